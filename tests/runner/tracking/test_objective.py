import pytest

from asd_lightning.errors import InputError
from asd_lightning.runner.tracking.objective import check_metric
from asd_lightning.target import BINARY


@pytest.mark.parametrize(
    ("command", "wrong", "said", "right"),
    [
        ("fit", "leaky_test/auroc maximize", "not allowed", "val/auroc maximize"),
        ("fit", "val/log_loss maximize", "goal: minimize", "val/log_loss"),
        ("fit", "val/auroc", "W&B minimises", "synthetic/coverage maximize"),
        ("fit", "val/r2 maximize", "name: val/auroc", "val/f1 maximize"),
        ("fit", "val_loss", "not known", "repeat0-fold0/classifier/val_loss"),
        ("compare", "smote/test/auroc maximize", "not allowed", "smote/val/auroc maximize"),
        ("compare", "smote/synthetic/coverage maximize", "test people", ""),
    ],
)
def test_an_agents_metric_is_refused_if_it_would_mislead(command, wrong, said, right):
    def block(words):
        return dict(zip(("name", "goal"), words.split(), strict=False))

    check_metric(block(right), command, BINARY)
    with pytest.raises(InputError, match=said):
        check_metric(block(wrong), command, BINARY)
