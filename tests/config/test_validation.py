"""Which classifiers get validation people without being asked."""

import pytest

from asd_lightning import InputError, registry
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load


@pytest.fixture
def share(tmp_path):
    """The share of validation people for a classifier that has this body."""

    def share(body, **given):
        file = tmp_path / "monitoring.py"
        lines = ["from asd_lightning import Classifier", "class Mine(Classifier):", *body, "pass"]
        file.write_text("\n    ".join(lines).replace("    class Mine", "class Mine"))
        with registry.using(file):
            return resolve(load({"classifier": "Mine", **given})).cv.validation

    return share


@pytest.mark.parametrize(
    "line",
    [
        "needs_validation = True",
        "def f(self): return {'monitor': 'val_loss'}",
        'def f(self): return dict(monitor="val_auroc")',
        "def f(self): self.lr_monitor = 'val_' + self.metric",
        "def f(self, a, monitor='val_loss', *, b): ...",
    ],
)
def test_a_classifier_that_declares_or_monitors_validation_gets_a_fifth(share, line):
    assert share([line]) == 0.2


@pytest.mark.parametrize(
    "body",
    [
        ['# monitor="val_loss"'],
        ["'''Once had monitor='val_loss'.'''"],
        ["hint = 'try monitor=\"val_loss\"'"],
        ["monitor = 'train_loss'"],
        ["needs_validation = False", "monitor = 'val_loss'"],
    ],
)
def test_words_change_no_protocol_and_a_declaration_decides(share, body):
    assert share(body) == 0


def test_a_declared_need_takes_any_share_but_none(share):
    assert share(["needs_validation = True"], **{"cv.validation": 0.3}) == 0.3
    with pytest.raises(InputError, match="Mine needs validation people"):
        share(["needs_validation = True"], **{"cv.validation": 0})
