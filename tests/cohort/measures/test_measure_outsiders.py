"""Columns among the measures that are not from the EEG."""

import numpy as np
import pandas as pd
import pytest

import asd_lightning
from asd_lightning.cohort.measures.outsiders import outsiders
from tests.runs import codes, warned

N = 100
LABEL = np.arange(N) % 2


def named(measures, **extra):
    """The columns that each code names."""
    names = [*(f"m{k}x" for k in range(measures.shape[1])), *extra]
    notices = outsiders(names, np.column_stack([measures, *extra.values()]).astype(float), LABEL)
    return {n.code: [name for name in names if f"{name} (" in n.message] for n in notices}


def noise(seed=0, m=20):
    return np.random.default_rng(seed).normal(size=(N, m))


def strangers():
    rng = np.random.default_rng(1)
    return {
        "wits": rng.normal(105 - 20 * LABEL, 13).round(),
        "traits": rng.normal(45 + 18 * LABEL, 11).round(),
        "enrolled": 1001 + np.argsort(np.argsort(LABEL + rng.normal(0, 0.6, N))),
        "flag": np.where(np.arange(N) % 7, LABEL, 1 - LABEL),
    }


@pytest.mark.parametrize("name", strangers())
def test_a_score_a_serial_number_or_a_code_is_named_by_its_values(name):
    found = named(noise(), **{name: strangers()[name]})
    assert found == {"not_eeg": [name], "single_column": [name]}


def test_several_such_columns_do_not_vouch_for_each_other():
    every = [*strangers()]
    assert named(noise(3, 3), **strangers()) == {"not_eeg": every, "single_column": every}


def test_a_score_with_gaps_and_a_filled_in_mean_is_still_named():
    score = strangers()["wits"]
    score[:10], score[10:15] = np.nan, 95.37
    assert named(noise(), wits=score) == {"not_eeg": ["wits"], "single_column": ["wits"]}


def test_a_score_beside_a_true_effect_is_named_but_does_not_carry_the_result():
    assert named(noise() + 0.7 * LABEL[:, None], wits=strangers()["wits"]) == {"not_eeg": ["wits"]}


def test_a_score_in_fractions_or_among_counts_is_named_for_carrying_the_result():
    score, counts = strangers()["wits"], np.random.default_rng(2).poisson(5, (N, 20))
    assert named(noise(), wits=(score - 100) / 15) == {"single_column": ["wits"]}
    assert named(counts, wits=score) == {"single_column": ["wits"]}
    assert named(counts, enrolled=np.arange(N)) == {"not_eeg": ["enrolled"]}


@pytest.mark.parametrize("seed", range(5))
def test_null_tables_counts_latencies_and_broad_effects_stay_quiet(seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(np.geomspace(0.2, 200, 20), (N, 20))
    assert not named(noise(seed))
    assert not named(counts)
    assert not named(np.c_[counts, noise(seed, 4)])
    assert not named(np.c_[noise(seed, 8), rng.normal(300, 30, (N, 8)).round()])
    assert not named(noise(seed) + 0.6 * LABEL[:, None])


def test_a_table_with_every_column_as_a_measure_warns(tmp_path):
    table = pd.DataFrame(noise(m=5)).add_prefix("m").assign(IQscore=strangers()["wits"])
    table = table.assign(subject=[f"p{i}" for i in range(N)], group=LABEL)
    cohort = asd_lightning.from_measures(table, "*")
    results = asd_lightning.inspect({"data": cohort, "output": tmp_path, "report": False})
    assert "iqscore (whole numbers" in warned(results, "not_eeg")
    assert "iqscore (AUROC 0." in warned(results, "single_column")


@pytest.mark.slow
def test_the_spectra_of_szu_autism_stay_quiet(real_data, tmp_path):
    data = {"name": "measures", "root": real_data / "szu-autism/measures.csv", "columns": "psd_*"}
    results = asd_lightning.inspect({"data": data, "output": tmp_path, "report": False})
    assert not codes(results) & {"not_eeg", "single_column"}
