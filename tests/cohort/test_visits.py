"""Subjects that are visits of one person."""

from dataclasses import replace

import numpy as np
import pytest

from asd_lightning import Listing, Subject
from asd_lightning.cohort.identity.identifiers import identified
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.evaluation.groups import group_notices, groups_of, unused_family_notices
from tests.runs import LINEAR, fit

SIZE = {"subjects": 16, "positive_share": 0.5, "n_channels": 4, "seconds": 12}


class Visits(Simulated):
    """Everybody comes twice, and the two identifiers have nothing in common."""

    def scan(self):
        listing = super().scan()
        ordered = sorted(listing.subjects, key=lambda subject: subject.label)
        visits = [replace(s, visit_of=f"child{i // 2}") for i, s in enumerate(ordered)]
        return replace(listing, subjects=tuple(visits))


def people_of(names):
    person = {subject.id: subject.visit_of for subject in Visits(**SIZE).scan().subjects}
    return {person[name] for name in names}


def subject(name, visit_of=None, family=""):
    return Subject(name, 0, (), {"family": family}, visit_of=visit_of).prepared(())


def test_a_subject_is_its_own_person_unless_it_is_a_visit():
    assert replace(Subject("ada", 0, ()), id="ben").person == "ben"
    assert subject("first", visit_of="ada").person == "ada"
    assert groups_of([subject("ada"), subject("ben")], None) is None


def test_a_family_takes_in_every_visit_of_its_members():
    subjects = [
        subject("ada"),
        subject("a2", "ada", "smith"),
        subject("ben", family="smith"),
        subject("c1", "smith"),
        subject("c2", "smith"),
        subject("dan"),
    ]
    family = dict.fromkeys(["ada", "a2", "ben"], "smith")
    assert groups_of(subjects, "family") == family | dict.fromkeys(["c1", "c2"], "person smith")


def test_the_warnings_on_families_count_people_and_not_visits():
    subjects = [subject(f"s{i}", f"p{i // 2}", f"f{i // 2}" * (i > 1)) for i in range(24)]
    assert not unused_family_notices(subjects)
    blank, alone = group_notices(subjects, "family")
    assert "empty for 1 person: p0." in blank.message
    assert alone.code == "groups_of_one"


def test_visits_are_neither_merged_nor_called_lookalikes():
    names = [(f"sub-{p}_ses-{visit}", p) for p in ("01", "02", "03") for visit in (1, 2)]
    listing = Listing(tuple(Subject(name, 0, (), visit_of=p) for name, p in names))
    assert identified(listing) == replace(listing, identified=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "cv", [{"cv.validation": 0.3}, {"cv.folds": "loo"}, {"cv.shuffle_labels": True}], ids=str
)
def test_two_visits_of_a_person_never_cross_a_split(cv, tmp_path):
    settings = {key: value for key, value in LINEAR.items() if not key.startswith("data.")}
    results = fit(tmp_path, settings | cv, data=Visits(**SIZE))
    for fold in results["folds"]:
        sets = [people_of(fold[part]) for part in ("train", "validation", "test")]
        assert sum(map(len, sets)) == len(set().union(*sets))
    assert sum(len(fold["test"]) for fold in results["folds"]) == SIZE["subjects"]


def test_nor_do_they_cross_the_split_of_a_plain_trainer(tmp_path):
    data = Visits(**SIZE).configure(cache=tmp_path, validation=0.3, test=0.3)
    loaders = data.train_dataloader(), data.val_dataloader(), data.test_dataloader()
    names = [np.unique(loader.samples.subject) for loader in loaders]
    assert sum(map(len, names)) == SIZE["subjects"]
    assert sum(len(people_of(own)) for own in names) == SIZE["subjects"] / 2
