import itertools

import pytest

from asd_lightning import InputError, registry
from asd_lightning.config.resolve import choice, resolve
from asd_lightning.runner.fold.pairing import level_of
from asd_lightning.testing.data import make_info
from tests.runs import SMALL, fit

SHORT = SMALL | {
    "data.subjects": 12,
    "data.n_channels": 16,
    "preprocess.max_windows": 2,
    "cv.only": 0,
    "cv.validation": 0,
    "synthesis": {"amount": 2, "audit": False},
    "trainer": {"max_epochs": 1, "limit_train_batches": 1},
}


def pair(augmenter, classifier, level=None):
    config = resolve({"augmenter": augmenter, "classifier": classifier, "synthesis.level": level})
    features = config.features.build(make_info(seconds=config.preprocess.window))
    return level_of(config, features), features


def test_a_refusal_names_pairs_that_work():
    with pytest.raises(
        InputError, match=r"eegnet after any of .*oversample.*debcwgan before .*hgcn"
    ):
        pair("debcwgan", "eegnet")
    with pytest.raises(InputError, match=r"--synthesis\.level features"):
        pair("debcwgan", "rest_hgcn", "signal")


@pytest.mark.parametrize(
    ("role", "name", "rival"),
    [
        ("features", "band_power", "covariance"),
        ("augmenter", "smote", "oversample"),
        ("classifier", "bandpower_logistic", "eegnet"),
    ],
)
def test_a_plugin_is_refused_for_a_target_that_it_does_not_declare(role, name, rival, monkeypatch):
    monkeypatch.setattr(choice(role, name).cls, "supported_targets", ("continuous",))
    with pytest.raises(InputError, match=rf"^{name} cannot .*'binary'.*--{role} .*{rival}") as e:
        pair("smote", "bandpower_logistic")
    assert str(e.value).count(name) == 1


def test_features_that_a_classifier_cannot_read_are_refused(tmp_path):
    with pytest.raises(
        InputError, match=r"cannot read the features band_power\. Set --features.*raw"
    ):
        fit(tmp_path, SMALL, classifier="eegnet", features="band_power")


@pytest.mark.slow
@pytest.mark.parametrize("augmenter", registry.names("augmenters"))
def test_every_kind_of_pair_runs_or_is_refused(augmenter, tmp_path):
    """An augmenter meets a classifier only through its features, so each of those is run once.

    At the signal level it does not even meet those: there, one of windows and one of people do.
    """
    tried = set()
    classifiers = sorted(
        [name for name in registry.names("classifiers") if name != "ensemble"],
        key=lambda name: "epochs" in resolve({"classifier": name}).classifier.options,
    )
    for classifier, wanted in itertools.product(classifiers, ("signal", "features")):
        try:
            level, features = pair(augmenter, classifier, wanted)
        except InputError as error:
            assert "would work" in str(error)  # noqa: PT017
            continue
        kind = (level, features.per_subject, level == "features" and features.layout)
        if kind not in tried:
            tried.add(kind)
            settings = {"augmenter": augmenter, "classifier": classifier, "synthesis.level": wanted}
            (fold,) = fit(tmp_path / f"{classifier}-{wanted}", SHORT | settings)["folds"]
            assert sum(fold["synthetic"].values()) == (4 if level else 0)
    assert tried
