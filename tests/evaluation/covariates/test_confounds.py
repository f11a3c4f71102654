from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score

from asd_lightning.cache.store import default_cache
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.evaluation.covariates import confounds
from asd_lightning.evaluation.covariates.confounds import Confound, audit_confounds, unexplained
from asd_lightning.runner.planning.confound_advice import confound_notices

LABEL = np.arange(60) % 2


def flagged(subjects):
    found = audit_confounds(subjects, 0)
    assert all(c.notice().code == "confound" and c.name in c.notice().message for c in found)
    return {confound.name: confound.auroc for confound in found if confound.flagged}


def described(**columns):
    return [
        SimpleNamespace(
            id=i,
            person=i,
            label=y,
            recordings=(),
            columns={k: str(v[i]) for k, v in columns.items()},
        )
        for i, y in enumerate(LABEL)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("confound", "expected"), [(0, set()), (0.8, {"site"})])
def test_a_planted_site_is_found_and_a_clean_cohort_is_quiet(confound, expected):
    dataset = Simulated(n_channels=4, seconds=8, site_confound=confound)
    assert set(flagged(dataset.cohort(Preprocess(), default_cache()).subjects)) == expected


@pytest.mark.parametrize("other", ["linked ears", None])
def test_a_reference_that_follows_the_class_is_named(other):
    subjects = described()
    for subject in subjects:
        traits = {"reference": "average" if subject.label else other}
        subject.recordings = [SimpleNamespace(traits=traits)] * 2
    (found,) = audit_confounds(subjects, 0)
    assert (found.name, found.auroc, found.flagged) == ("reference", 1, True)
    for reference in (None, "average"):
        config = resolve(load({"preprocess.reference": reference}))
        (notice,) = confound_notices([found], subjects, config)
        assert ("--preprocess.reference" in notice.message) == (reference is None)


def test_numbers_dates_and_gaps_are_tried_and_identifiers_are_not():
    order = np.argsort(np.argsort(LABEL, kind="stable"))
    subjects = described(
        age=[f"{8 + i / 10:.1f}".replace(".", ",") for i in order],
        day=[str(np.datetime64("2020-01-01") + i) for i in order],
        score=["n/a" if y else i for i, y in enumerate(LABEL)],
        record_id=order,
        file=[f"group{y}/{i}.edf" for i, y in enumerate(LABEL)],
    )
    assert set(flagged(subjects)) == {"age", "day", "score"}


@pytest.mark.slow
def test_columns_of_noise_seldom_raise_a_warning():
    rng = np.random.default_rng(0)
    tables = [described(a=rng.random(60), b=rng.integers(4, size=60)) for _ in range(60)]
    assert sum(bool(flagged(subjects)) for subjects in tables) <= 3


@pytest.mark.parametrize("seed", range(8))
def test_the_auroc_is_that_of_a_ridge_regression_in_stratified_folds(monkeypatch, seed):
    monkeypatch.setattr(confounds, "PERMUTATIONS", 9)
    rng = np.random.default_rng(seed)
    fold = np.empty(60, int)
    fold[np.lexsort([rng.random(60), LABEL])] = np.arange(60) % 5
    age = np.where(np.arange(60) % 3, (rng.normal(9, 2, 60) + LABEL).round(), np.nan)
    rank = np.nan_to_num(4 * (stats.rankdata(age, nan_policy="omit") - 0.5) / 40 - 2)
    room = rng.integers(5, size=60) + LABEL
    designs = {"age": np.c_[rank, np.isnan(age)], "room": np.eye(6)[room]}

    def auroc(x, test):
        score = Ridge().fit(x[~test], LABEL[~test]).predict(x[test])
        return roc_auc_score(LABEL[test], score.round(9))

    expected = {k: np.mean([auroc(x, fold == i) for i in range(5)]) for k, x in designs.items()}
    found = audit_confounds(described(room=room, age=age, lab=["x"] * 60), seed)
    assert {c.name: c.auroc for c in found} == pytest.approx(expected)
    assert [c.name for c in found] == sorted(expected, key=expected.get, reverse=True)
    assert {c.source for c in found} == {"column"}


def test_p_values_allow_for_the_columns_tried_and_a_perfect_one_is_flagged_among_many(monkeypatch):
    monkeypatch.setattr(confounds, "PERMUTATIONS", 99)
    found = audit_confounds(described(a=LABEL, b=np.arange(60) // 30, c=np.arange(60) // 20), 0)
    assert (found[0].name, found[0].p) == ("a", pytest.approx(3 / 100))
    assert [c.flagged for c in found] == [True, False, False]


@pytest.mark.parametrize(("n", "agree", "expected"), [(1200, 6, []), (200, 7, ["a"]), (20, 7, [])])
def test_a_flag_needs_both_a_sizeable_auroc_and_a_small_p(monkeypatch, n, agree, expected):
    monkeypatch.setattr(confounds, "PERMUTATIONS", 99)
    cells = [i % 2 ^ (i // 2 % 10 >= agree) for i in range(n)]
    subjects = [
        SimpleNamespace(id=i, person=i, label=i % 2, recordings=(), columns={"a": str(cell)})
        for i, cell in enumerate(cells)
    ]
    assert [*flagged(subjects)] == expected
    assert audit_confounds(subjects, 1) == audit_confounds(subjects, 1)


def test_a_class_needs_somebody_for_each_fold():
    subjects = described(a=LABEL)
    assert audit_confounds(subjects[:9], 0) == audit_confounds(subjects[::2], 0) == []
    assert audit_confounds(subjects[:10], 0)[0].auroc == 1


@pytest.mark.parametrize(
    ("negative", "positive", "expected"),
    [
        ([{"seconds": 60}], [{"seconds": 60}] * 2, ["recording length"]),
        ([{"sfreq": 250}], [{"sfreq": 200}, {"sfreq": 300}, {"sfreq": None}], []),
        ([{"channels": ["O1", "Cz"]}], [{"channels": ("Cz", "O1")}], []),
        ([{"channels": ["O1", "Cz"]}], [{"channels": ["O2", "Cz"]}], ["channel set"]),
        ([{"reference": "Cz"}], [{"reference": "Cz"}] * 2, []),
        ([{"reference": "Cz"}], [{"reference": "Cz"}, {"reference": "M1"}], ["reference"]),
        ([{"events": 9}], [{"events": 9}] * 2, ["number of trials"]),
    ],
)
def test_a_persons_recordings_are_taken_together(monkeypatch, negative, positive, expected):
    monkeypatch.setattr(confounds, "PERMUTATIONS", 99)
    subjects = described()
    for subject in subjects:
        own = positive if subject.label else negative
        subject.recordings = [SimpleNamespace(traits=traits) for traits in own]
        subject.n_windows = 9 * len(own)
    found = audit_confounds(subjects, 0)
    assert [(c.source, c.name) for c in found] == [("recording", name) for name in expected]


@pytest.mark.parametrize(
    ("name", "source", "start", "end"),
    [
        ("amplitude", "recording", "The amplitude of the recordings", "Mend it."),
        ("recording length", "recording", "The recording length", "Mend it."),
        ("number of trials", "recording", "A person's number of trials", "Mend it."),
        ("iq", "column", "The column 'iq'", "Mend it."),
        ("AGE", "column", "The column 'AGE'", "rely on the AUROC between matched people."),
    ],
)
def test_a_warning_names_the_confound_its_auroc_and_the_cure(name, source, start, end):
    found = Confound(name, source, 0.8, 0.01)
    said = found.notice(["Age", "amplitude"], cure="Mend it.").message
    assert said.startswith(f"{start} alone predicts the label of unseen people with AUROC 0.80")
    assert said.endswith(end)
    assert found.notice().message.endswith("instead of the condition.")


def test_only_a_column_that_the_run_allows_for_is_explained():
    found = [
        Confound("Age", "column", 0.8, 0.01, True),
        Confound("amplitude", "recording", 0.8, 0.01, True),
        Confound("iq", "column", 0.8, 0.01, True),
        Confound("sex", "column", 0.5, 0.9),
    ]
    assert unexplained(found, ["AGE", None, "amplitude"]) == ["amplitude", "iq"]


def test_many_numbered_sites_are_no_quantity():
    # The odd sites have the cases, so a site's rank says nothing.
    assert set(flagged(described(site=1 + np.arange(60) % 10))) == {"site"}


@pytest.mark.slow
def test_among_many_columns_only_the_promising_get_every_permutation(monkeypatch):
    rng, tried = np.random.default_rng(0), []
    columns = {f"x{i}": rng.normal(size=60) for i in range(110)}
    aurocs = confounds._aurocs

    def counted(x, labels, *args, **options):
        tried.append(len(labels))
        return aurocs(x, labels, *args, **options)

    monkeypatch.setattr(confounds, "_aurocs", counted)
    assert "room" in flagged(described(room=LABEL, **columns))
    assert 2000 < sum(tried) < 0.1 * 2000 * 111


@pytest.mark.slow
def test_a_crowd_of_noise_is_not_flagged_for_beating_every_permutation(monkeypatch):
    # One column in 200 beats 199 permutations, and here the crowd begins at 2.
    monkeypatch.setattr(confounds, "PERMUTATIONS", 199)
    monkeypatch.setattr(confounds, "MANY", 2)
    rng = np.random.default_rng(0)
    noise = {f"x{i}": rng.normal(size=60) for i in range(150)}
    lucky = rng.normal(size=60) + 0.9 * LABEL
    assert [*flagged(described(lucky=lucky))] == ["lucky"]
    found = flagged(described(lucky=lucky, age=rng.normal(size=60) + 3 * LABEL, **noise))
    assert [*found] == ["age"]


def test_the_items_of_a_questionnaire_share_a_warning_and_a_site_keeps_its_own():
    names = [*(f"item{i}" for i in range(8)), "site"]
    found = [Confound(name, "column", 0.9, 0.01, True) for name in names]
    *_, site, rest = notices = confound_notices(found, [])
    assert len(notices) == 7
    assert site.message.startswith("The column 'site'")
    assert "item5, item6, item7. That is expected" in rest.message
