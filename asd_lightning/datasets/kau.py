"""The King Abdulaziz University cohort."""

import re

from asd_lightning.cohort.exclusions import left_out
from asd_lightning.cohort.labels.matching import Row
from asd_lightning.cohort.subjects import Listing
from asd_lightning.cohort.tables.paths import recording_at, recordings_in
from asd_lightning.datasets.base import Labelled

_NAME = re.compile(r"(.+?)[ _]+(autism|normal)[ _]*\d", re.IGNORECASE)


class Kau(Labelled):
    """King Abdulaziz University: autistic and control children, several BCI2000 runs each.

    Person and label come from names like Name_Autism_1_1_2011S001R01.dat. The published names are
    first names, and they appear in the run's folder. Rename the files if you will share a run.

    Its authors' page is malhaddad.kau.edu.sa/Pages-BCI-Datasets-En.aspx.
    """

    reference = "Alhaddad et al. 2012"
    how_to_obtain = (
        "Ask the Brain Computer Interface group of King Abdulaziz University for the cohort "
        "(Alhaddad et al. 2012), and put its .dat files in one folder or in folders below it."
    )

    def scan(self) -> Listing:
        root = self.folder()
        rows, recordings, others = [], [], []
        for file in recordings_in(root, [".dat"]):
            recording = recording_at(file, root)
            if found := _NAME.match(file.name):
                rows.append(Row(found[1], self.reworded(found[2].lower(), "normal")))
                recordings.append((found[1], recording))
            else:
                others.append(recording.name)
        if not rows:
            raise self.absent(f"{root} holds no file such as Name_Autism_1_1_2011S001R01.dat.")
        # First names are not unique: one name in both classes is two children.
        shared = {a.subject for a in rows for b in rows if a.subject == b.subject and a != b}
        for i, row in enumerate(rows):
            if row.subject in shared:
                rows[i] = Row(f"{row.subject}_{row.label}", row.label)
                recordings[i] = rows[i].subject, recordings[i][1]
        notices = left_out(others, "whose name gives no person and class", "file")
        return self.join(rows, recordings, "the files' names", notices)
