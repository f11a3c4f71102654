"""A small subject table, and the listing that it should give."""

CLEAN = """subject,label,path,age,site
007,ASD,raw/a.edf,7.5,Köln
NA,TD,raw/b.edf,8,Köln
1e3,ASD,raw/é c.edf,9.25,Nîmes
=1+1,TD,raw/d.edf,,Nîmes
<b>x,TD,raw/e.edf,11,Köln
"""
HEADER, BODY = CLEAN.split("\n", 1)
EXPECTED = {
    "007": (1, ["raw/a.edf"], {"age": "7.5", "site": "Köln"}),
    "NA": (0, ["raw/b.edf"], {"age": "8", "site": "Köln"}),
    "1e3": (1, ["raw/é c.edf"], {"age": "9.25", "site": "Nîmes"}),
    "=1+1": (0, ["raw/d.edf"], {"age": "", "site": "Nîmes"}),
    "<b>x": (0, ["raw/e.edf"], {"age": "11", "site": "Köln"}),
}


def summary(listing):
    return {s.id: (s.label, [r.name for r in s.recordings], s.columns) for s in listing.subjects}


def people_in(listing):
    """Each person's number of recordings."""
    return {subject.id: len(subject.recordings) for subject in listing.subjects}


def touch(root, *names):
    """Empty files, which are enough for listing a cohort."""
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    return root


def table_of(*rows, header="subject,label"):
    """The text of a table for the ``scan`` fixture, from rows that lack only their path."""
    return "\n".join([f"{header},path", *(f"{row},raw/a.edf" for row in rows)])
