from types import SimpleNamespace

import pytest

from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load
from asd_lightning.evaluation.covariates.confounds import Confound
from asd_lightning.runner.planning.confound_advice import confound_notices

PEOPLE = [
    SimpleNamespace(
        recordings=[SimpleNamespace(traits={"mains_power": 1})],
        id=f"p{i:02}",
        person=f"p{i:02}",
        label=i % 2,
        n_windows=7 + i,
        differing={},
        columns={
            "clinic": "ab"[i // 8],
            "ward": "abcd"[i % 4],
            "room": "abcdefgh"[i // 2],
            "age": str(6.5 + i),
            "family_id": f"F{i // 2}",
            "pair": f"P{i % 8}",
        },
    )
    for i in range(16)
]
EXPECTED = "That is expected if the column measures the condition itself."
NOISIER = "A mean of fewer trials is noisier, and so has larger peaks."
ADD = "see whether the EEG adds anything to it (--cv.covariates)"
ADJUST, HOLD = "regress it out (--cv.adjust)", "hold out each of its values in turn (--cv.column)"


def cure(name, settings, **more):
    source = "column" if name in PEOPLE[0].columns else "recording"
    config = settings is not None and resolve(load({"classifier": "bandpower_logistic"} | settings))
    found = [Confound(name, source, 0.9, 0.001, True), Confound("sex", "column", 0.5, 1)]
    (notice,) = confound_notices(found, PEOPLE, config or None, **more)
    return notice.message.partition("instead of the condition. ")[2]


@pytest.mark.parametrize(
    ("name", "settings", "ways"),
    [
        ("clinic", {}, [ADD, ADJUST, HOLD]),
        ("clinic", {"classifier": "eegnet"}, [ADD, HOLD]),
        ("clinic", {"cv.covariates": "age"}, ["add it to the covariates of this run", HOLD]),
        ("clinic", {"cv.covariates": "ward"}, [HOLD]),
        ("clinic", {"cv.holdout": 0.3}, [ADD, ADJUST]),
        ("clinic", {"cv.folds": "loo"}, [ADD, ADJUST]),
        ("clinic", {"cv.column": "room"}, [ADD, ADJUST]),
        ("clinic", {"cv.positive_subjects": 5}, [ADD, ADJUST]),
        ("clinic", {"cv.positive_subjects": 1, "cv.validation": 0.2}, [ADD, ADJUST]),
        ("clinic", {"cv.groups": "pair"}, [ADD, ADJUST]),
        ("clinic", {"cv.split": "window"}, []),
        ("ward", {}, [ADD, ADJUST]),
        ("room", {}, [HOLD]),
        ("age", {}, [ADD, ADJUST]),
        ("family_id", {}, []),
        ("clinic", None, []),
    ],
)
def test_a_column_gets_the_ways_that_the_run_could_take(name, settings, ways):
    otherwise = f" Otherwise, {', or '.join(ways)}." if ways else ""
    assert cure(name, settings) == EXPECTED + otherwise


@pytest.mark.parametrize(
    ("name", "settings", "start"),
    [
        ("clinic", {"cv.column": "Clinic"}, "This run holds out each of its values"),
        ("room", {"cv.groups": "room"}, "This run keeps people who share a value"),
        ("age", {"cv.adjust": "age"}, "It is a covariate of this run"),
        ("reference", {"preprocess.reference": None}, "Give all recordings one reference"),
        ("reference", {"preprocess.reference": "average"}, "Check that both classes"),
        ("reference", None, "Check that both classes"),
        ("amplitude", {"preprocess.reference": None}, "Check that both classes"),
        ("number of trials", {}, f"{NOISIER} Give everybody the same number"),
        (
            "number of trials",
            {"preprocess.max_windows": 20},
            f"{NOISIER} Lower the limit of 20 windows to 7,",
        ),
    ],
)
def test_an_option_that_is_in_use_is_not_advised(name, settings, start):
    assert cure(name, settings).startswith(start)


def test_without_anything_to_fit_no_option_is_advised():
    assert cure("number of trials", None) == NOISIER
    assert cure("age", None, matched_on=["age"]).startswith("It is a covariate")


def test_a_property_of_the_recordings_is_offered_as_a_covariate_until_it_is_one():
    assert "under the name mains_power, " + ADD in cure("mains power", {})
    assert cure("mains power", {"cv.adjust": "mains_power"}).startswith("It is a covariate")
