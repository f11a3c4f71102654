"""Finding one person's rows in tables of measures."""

import numpy as np
import pytest

from asd_lightning.cohort.measures.likeness import matches

RNG = np.random.default_rng(0)
# Like spectra: a few factors, and a little noise in each measure.
SPECTRA = RNG.normal(size=(80, 4)) @ RNG.normal(0, 0.2, (4, 30)) + RNG.normal(0, 0.1, (80, 30))


@pytest.mark.slow
@pytest.mark.parametrize(
    "copy",
    [
        SPECTRA.round(1),
        np.vectorize(lambda value: float(f"{value:.2g}"))(SPECTRA),
        SPECTRA.round(3) + 7 * (np.arange(30) < 5),
        np.where(RNG.random(SPECTRA.shape) < 0.1, np.nan, SPECTRA),
    ],
    ids=["rounded", "two digits", "changed", "gaps"],
)
def test_every_row_of_an_edited_table_is_traced_to_its_own(copy):
    found = {(match.row, match.known) for match in matches(copy, SPECTRA) if match.is_copy}
    assert found == {(i, i) for i in range(80)}


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        SPECTRA,
        RNG.integers(0, 5, (80, 4)).astype(float),
        RNG.normal(size=(80, 4)).clip(0.5),
        np.where(RNG.random((80, 4)) < 0.25, np.nan, RNG.normal(size=(80, 4))),
        SPECTRA + 50 * (np.arange(80) < 2)[:, None],
    ],
    ids=["spectra", "scores", "a floor", "gaps", "two outliers"],
)
def test_different_people_do_not_match(values):
    assert matches(values) == matches(values[::2], values[1::2]) == []


def test_in_a_copied_table_those_with_a_close_neighbour_are_found_too():
    known = np.random.default_rng(1).normal(0, 0.3, (60, 3))
    copy = np.vstack([known[:50].round(4), known[50:].round(1)])
    assert {match.row for match in matches(copy, known) if match.is_copy} == {*range(60)}
