from types import SimpleNamespace

import numpy as np
import pytest

from asd_lightning.cache.store import default_cache
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.evaluation.covariates.confounds import audit_confounds
from asd_lightning.runner.planning.confound_advice import confound_notices

LABEL = np.arange(60) % 2


def flagged(subjects):
    confounds = audit_confounds(subjects, 0)
    assert all(c.notice().code == "confound" and c.name in c.notice().message for c in confounds)
    return {confound.name: confound.auroc for confound in confounds if confound.flagged}


def described(**columns):
    return [
        SimpleNamespace(label=y, recordings=(), columns={k: str(v[i]) for k, v in columns.items()})
        for i, y in enumerate(LABEL)
    ]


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


def test_columns_of_noise_seldom_raise_a_warning():
    rng = np.random.default_rng(0)
    tables = [described(a=rng.random(60), b=rng.integers(4, size=60)) for _ in range(60)]
    assert sum(bool(flagged(subjects)) for subjects in tables) <= 3
