import pytest

from asd_lightning import InputError
from asd_lightning.datasets.simulated import Simulated


def ten_and_five():
    return Simulated(subjects=15, positive_share=1 / 3, n_channels=2, seconds=4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("validation", "test", "sizes"),
    [
        (0.2, 0.4, [(4, 2), (2, 1), (4, 2)]),
        (0, 0.01, [(9, 4), (0, 0), (1, 1)]),
        (0.4, 0, [(6, 3), (4, 2), (0, 0)]),
        (0, 0, [(10, 5), (0, 0), (0, 0)]),
    ],
)
def test_shares_are_of_each_whole_class(tmp_path, validation, test, sizes):
    data = ten_and_five().configure(cache=tmp_path, validation=validation, test=test)
    loaders = data.train_dataloader(), data.val_dataloader(), data.test_dataloader()
    sets = [loader.samples for loader in loaders]
    assert [tuple(len(set(s.subject[s.label == c])) for c in (0, 1)) for s in sets] == sizes
    assert len({subject for s in sets for subject in s.subject}) == 15


def test_shares_that_use_up_a_class_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"'positive' has only 5 people.*configure\(\)"):
        ten_and_five().configure(cache=tmp_path, validation=0.31, test=0.51).setup()
