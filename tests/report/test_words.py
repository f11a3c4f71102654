import pytest

from asd_lightning.report.methods import methods
from asd_lightning.results.run import RunResults
from asd_lightning.storage import read_json, typed


def described(results):
    run = typed(RunResults, results)
    return methods(run, {"run": run})


@pytest.fixture
def results(fitted):
    return read_json(fitted / "results.json")


@pytest.mark.parametrize(
    ("low", "high", "cv", "said"),
    [
        (0.6, 0.9, {}, "The interval excludes chance"),
        (0.4, 0.9, {}, "The interval includes chance"),
        (0.5, 0.9, {}, "The interval includes chance"),
        (0.502, 0.9, {}, "0.502 to 0.900"),
        (0.1, 0.4, {}, "below chance"),
        (0.6, 0.9, {"split": "window"}, "nothing about a new person"),
        (0.4, 0.9, {"shuffle_labels": True}, "with these labels shuffled"),
    ],
)
def test_the_headline_says_what_the_interval_shows(results, low, high, cv, said):
    results["metrics"]["auroc"] = {"value": (low + high) / 2, "low": low, "high": high}
    results["settings"]["cv"] |= cv
    assert said in typed(RunResults, results).verdict.headline


@pytest.mark.parametrize(
    ("section", "change", "said", "unsaid"),
    [
        ("cv", {}, "people were split into 2 folds", "inflates"),
        (
            "cv",
            {"folds": 7, "repeats": 3},
            "7 folds, stratified by class, and this was done 3",
            "2 folds",
        ),
        ("cv", {"stratify": ["sex", "age"]}, "by class, sex and age", "by class."),
        ("cv", {"column": "site"}, "column site was held out in turn", "stratified"),
        ("cv", {"holdout": 0.3}, "30% of the people", "split into"),
        ("cv", {"only": 0}, "only fold 0", "resampled t-interval"),
        ("cv", {}, "positive share of the training samples", "Platt"),
        ("cv", {"validation": 0.2, "threshold": "validation"}, "at most 2 epochs", "was 0.5"),
        ("cv", {"split": "window"}, "same people were thus in training and test", "No person"),
        ("cv", {"threshold": "validation"}, "threshold was 0.5", "best validation AUROC"),
        ("cv", {"threshold": "fixed"}, "threshold was 0.5", "best balanced accuracy"),
        ("cv", {"positive_subjects": 4}, "limited to 4 people of the positive", "permutation"),
        ("cv", {"permutations": 99}, "The threshold", "permutation"),
        ("cv", {"shuffle_labels": True}, "labels were first shuffled", "permutation"),
        ("synthesis", {}, "to make the classes equal", "replaced"),
        ("synthesis", {"amount": "2.5x"}, "2.5 times their number", "smaller class"),
        ("synthesis", {"amount": 500}, "500 of each class", "smaller class"),
        ("synthesis", {"amount": 0}, "The classifier", "augmenter"),
        ("synthesis", {"amount": 9, "only": True}, "replaced the real training", "joined"),
        ("trainer", {"max_epochs": 77}, "trained for 77 epochs (optimiser", "2 epochs"),
        ("preprocess", {"bandpass": None}, "brought to a rate of 128 Hz", "filtered"),
        ("preprocess", {"bandpass": [None, 30]}, "low-pass filtered at 30 Hz", "band-pass"),
        ("preprocess", {"bandpass": [1, 64]}, "high-pass filtered at 1 Hz", "band-pass"),
        ("preprocess", {"notch": 60}, "notch filtered at 60 Hz", "harmonics"),
        ("preprocess", {"notch": 20}, "20 Hz and its harmonics", "high-pass"),
        ("preprocess", {"notch": 64}, "band-pass", "notch"),
        ("preprocess", {}, "No artefact rejection was applied", "was rejected"),
        ("preprocess", {"ica": "iclabel"}, "No further artefact rejection", "No artefact"),
        ("preprocess", {"reference": ["Cz"]}, "referenced to Cz", "kept the reference"),
        ("preprocess", {"stride": None}, "without overlap", "began every"),
        ("preprocess", {"ica": "iclabel", "notch": 50}, "notch filtered at 50", "Fp1"),
        ("preprocess", {"bad_channels": ["flat"], "max_clipped": 0}, "5 s or over 0%", "range"),
        ("preprocess", {"reference": ["average"], "reject": 4}, "to the average", "clipped"),
        ("preprocess", {"reject": 3}, "3 times its median, or fell below 1/9 of it", "clipped"),
        ("preprocess", {"bad_channels": ["noisy"], "noise_z": 6}, "noise above 6", "set aside"),
        ("preprocess", {"max_interpolated": 0.2}, "No test for bad channels", "interpolated"),
        ("preprocess", {"max_interpolated": 0}, "Each window held", "interpolated"),
        ("preprocess", {"ica": "ocular", "channels": ["Cz"]}, "F8, reduced to the", "Fz"),
        ("trainer", {"max_epochs": -1, "max_steps": 9}, "epochs, and at most 9 steps", "-1 epoch"),
        ("trainer", {"accumulate_grad_batches": 4}, "gradients of 4 batches", "clipped"),
        ("trainer", {"callbacks": {"classifier": ["Stop 0a"]}}, "at most 2 epochs", "0a"),
    ],
)
def test_the_methods_follow_the_settings(results, section, change, said, unsaid):
    results["settings"][section] |= change
    found = described(results)
    (text,) = found.paragraphs
    assert said in text
    assert unsaid not in text
    first_mentions = [text.index(f"[{n + 1}]") for n in range(len(found.references))]
    assert first_mentions == sorted(first_mentions)


def test_the_methods_claim_no_synthetic_samples_where_none_were_made(results):
    for fold in results["folds"]:
        fold["synthetic"] = {"negative": 0, "positive": 0}
    assert "none were made" in described(results).paragraphs[0]


def test_the_methods_say_that_data_were_left_out(results):
    assert "left out" not in described(results).paragraphs[0]
    results["warnings"].append({"code": "excluded", "message": "Left out p1."})
    assert "some data had been left out" in described(results).paragraphs[0]


def test_the_methods_name_the_cohort_but_not_its_path(results):
    results["settings"]["data"] = {"name": "table", "root": "/secret/study/people.csv"}
    found = described(results)
    assert "The cohort (study)" in found.paragraphs[0]
    assert "secret" not in repr(found)
