"""Which runs studied the same cohort, judged by its people and not by its folder."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from asd_lightning.cohort.grouping import n_people
from asd_lightning.collecting.finding import Found
from asd_lightning.collecting.naming import key_of, told_apart
from asd_lightning.report.wording import cohort_name
from asd_lightning.results.run import RunResults
from asd_lightning.target import Continuous

# These options of a dataset say where its files are, and whether a bad one stops the run.
ACCESS = ("root", "participants", "skip_unusable")
# These only find the people and their labels, which are compared themselves.
LISTING = (
    "name",
    "label",
    "positive",
    "negative",
    "label_pattern",
    "subject",
    "sheet",
    "classes",
    "score",
    "visit",
)


@dataclass(frozen=True, eq=False)
class _People:
    """What a run stored of its cohort."""

    results: RunResults
    labels: dict[str, float]
    signatures: dict[str, set[str]]

    @classmethod
    def of(cls, results: RunResults) -> "_People":
        people = results.cohort.subjects
        signatures = {s.subject: {r.signature for r in s.recordings} for s in people}
        return cls(results, {s.subject: s.label for s in people}, signatures)

    def is_cohort_of(self, other: "_People") -> bool:
        ours, theirs = self.results, other.results
        shared = self.labels.keys() & other.labels.keys()
        if ours.target != theirs.target or not shared:
            return False
        a, b = ours.settings.data, theirs.settings.data
        changed = {key for key in a.keys() & b.keys() if key_of(a[key]) != key_of(b[key])}
        same_options = changed <= {*ACCESS}
        if ours.settings.cv.shuffle_labels or theirs.settings.cv.shuffle_labels:
            if changed.intersection(LISTING):
                return False
        elif any(self.labels[name] != other.labels[name] for name in shared):
            return False
        if a["name"] == "simulated" and changed:  # another effect can leave the signatures alike
            return False
        in_one_place = bool(a.get("root")) and "root" not in changed
        # A table's signatures depend on the columns that were read.
        if in_one_place and ours.cohort.info.measures != theirs.cohort.info.measures:
            return self.labels.keys() == other.labels.keys()
        if any(self.signatures[name].isdisjoint(other.signatures[name]) for name in shared):
            return False
        if self.labels.keys() == other.labels.keys():
            return True
        return same_options and self._left_out(other, changed) and other._left_out(self, changed)

    def _left_out(self, other: "_People", changed: Collection[str]) -> bool:
        """Whether this run met the people whom only the other kept."""
        if (exclusions := self.results.cohort.exclusions) is None:
            return "root" not in changed  # it did not store them, so the same folder has to do
        return other.labels.keys() - self.labels.keys() <= {each.subject for each in exclusions}


def cohorts_of(runs: Sequence[Found]) -> list[list[Found]]:
    """The runs of each cohort, in the order in which the cohorts were given."""
    people = {run: _People.of(run.results) for run in runs}
    cohorts: list[list[Found]] = []
    # A shuffled run fits any labelling, so it comes last, and never joins two cohorts into one.
    for run in sorted(runs, key=lambda run: run.results.settings.cv.shuffle_labels):
        own = [c for c in cohorts if any(people[run].is_cohort_of(people[each]) for each in c)]
        if not own:
            cohorts.append([run])
            continue
        own[0].append(run)
        for other in own[1:]:
            if _may_join(own[0], other, people):
                own[0] += other
                cohorts.remove(other)
    return sorted(cohorts, key=lambda cohort: min(map(runs.index, cohort)))


def _may_join(first: list[Found], second: list[Found], people: dict[Found, _People]) -> bool:
    """Whether no person has one label in the first and another in the second."""
    labelled = {
        pair
        for run in (*first, *second)
        if not run.results.settings.cv.shuffle_labels
        for pair in people[run].labels.items()
    }
    return len(labelled) == len(dict(labelled))


def cohort_names(cohorts: Sequence[Sequence[Found]], people: Collection[str]) -> list[str]:
    """A name for each cohort: that of its folder, and what differs if two have the same."""
    titles, facts = [], []
    for runs in cohorts:
        counts = Counter(cohort_name(run.results.settings.data) for run in runs)
        title = min(counts, key=lambda name: (-counts[name], name))
        unmarked = any("simulated" in run.codes for run in runs) and title != "simulated"
        largest = max((run.results for run in runs), key=lambda each: len(each.cohort.subjects))
        title = _with_question(title, largest)
        titles.append(f"SIMULATED {title}" if unmarked else title)
        options = largest.settings.data.items()
        facts.append(
            {"classes": " vs ".join(name for _, name in largest.target.shown)}
            | {"people": n_people(largest.cohort.subjects)}
            | {
                f"data.{k}": v
                for k, v in options
                if k not in (*ACCESS, "positive", "negative", "classes")
            }
        )
    return told_apart(titles, facts, people)


def _with_question(title: str, results: RunResults) -> str:
    """A cohort's name with what was predicted, unless that is one of two classes a person."""
    if isinstance(target := results.target, Continuous):
        title = f"{target.name} in {title}"
    elif target.pairs:
        title = f"{target.n_classes} classes in {title}"
    return f"{title} by visit" if results.cohort.has_visits else title


def identifiers(runs: Sequence[Found]) -> set[str]:
    """Everybody whom these runs name."""
    cohorts = [run.results.cohort for run in runs]
    kept = {n for cohort in cohorts for s in cohort.subjects for n in (s.subject, s.person)}
    gone = (each.subject for cohort in cohorts for each in cohort.exclusions or ())
    return kept | {*filter(None, gone)}
