import numpy as np
import pytest

from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.evaluation.splits.thinning import thinned
from asd_lightning.target import BINARY, Continuous


def subjects(labels, visits=1):
    return [
        PreparedSubject(f"{i}@{v}", label, {}, (), visit_of=str(i))
        for i, label in enumerate(labels)
        for v in range(visits)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_sets_are_nested_and_keep_the_share_of_each_class(seed):
    sets = thinned(subjects([1] * 20 + [0] * 60), [2, 20, 40], None, BINARY, seed)
    assert [len(own) for own in sets] == [4, 20, 40]
    assert [sum(s.label for s in own) for own in sets] == pytest.approx([2, 5, 10], abs=1)
    assert {*sets[0]} < {*sets[1]} < {*sets[2]}


def test_sizes_count_people_and_families_stay_whole():
    everybody = subjects(np.arange(40) // 2 % 2, visits=3)
    families = {s.id: str(int(s.person) // 2) for s in everybody}
    (kept,) = thinned(everybody, [16], families, BINARY, 0)
    assert len(kept) == 48
    assert len({families[s.id] for s in kept}) == 8


def test_a_small_set_spans_the_scores():
    (kept,) = thinned(subjects(np.arange(80.0)), [12], None, Continuous(), 0)
    assert np.bincount([int(s.label) // 20 for s in kept]).tolist() == [3, 3, 3, 3]
