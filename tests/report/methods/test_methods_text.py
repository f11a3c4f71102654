import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from asd_lightning import Classifier, registry
from asd_lightning.classifiers.logistic import Logistic
from asd_lightning.options import options_of
from asd_lightning.report.methods import methods
from asd_lightning.results.files import read_results
from asd_lightning.testing.data import make_info
from tests.runs import LINEAR, fit, warned

SILENT = ("none", "ensemble")  # the report has its own sentences for these
PLUGINS = [
    (kind, name)
    for kind in ("features", "augmenters", "classifiers")
    for name in registry.names(kind)
    if name not in SILENT
]


def text_of(kind, name, layout="signal", **changes):
    cls = registry.load(kind, name)
    options = {key: option.default for key, option in options_of(cls).items()} | changes
    info = replace(make_info(), tmin=-0.2, layout=layout)
    return cls.methods_text(SimpleNamespace(**options), info)


@pytest.mark.parametrize(("kind", "name"), PLUGINS)
def test_every_built_in_describes_itself_and_cites_its_source(kind, name):
    text = text_of(kind, name)
    assert text
    assert not re.search(r"None|[{}]|\.$", text)
    assert ("[cite]" in text) == bool(registry.load(kind, name).reference)


@pytest.mark.parametrize(
    ("kind", "name", "changes", "said", "unsaid"),
    [
        ("features", "log_covariance", {"band_width": 2}, "22 bands of 2 Hz from 1 to 45", "1-4"),
        ("features", "band_power", {"bands": [[8, 13], [30, 60]]}, "8-13 and 30-45 Hz", "60"),
        ("augmenters", "debcwgan", {"warmup": 1, "residuals": False}, "without its", "errors"),
        ("augmenters", "diffusion", {"spectral_gate": False}, "whitened samples", "gate"),
        ("classifiers", "ragnn", {"attention": False}, "without attention", "regional"),
        ("classifiers", "ragnn", {"hemispheres": "left"}, "without attention", "regional"),
        ("classifiers", "ragnn", {"graph": "none"}, "10 filters, 64 dense", "at random"),
        ("classifiers", "green", {"layout": "windows"}, "drew up to 4 windows", "Gabor"),
        ("classifiers", "green", {}, "covariances and a linear head", "person"),
        ("classifiers", "kernel_stack", {"c": 4}, "penalty was 0.25", "chosen"),
        ("classifiers", "cnn2d", {"rows": 64}, "mirroring to 64 rows", "source's have"),
        ("features", "evoked_peaks", {"measures": ["mean"]}, "mean amplitude", "peak"),
        ("features", "wavelet_entropy", {"entropy": "none"}, "the mean and", "Unlike"),
        ("augmenters", "dcgan", {"novelty": 0.2}, "drew 20% of their variance", "50%"),
        ("augmenters", "dcgan", {"layout": "map"}, "whitened samples", "person"),
        ("augmenters", "diffusion", {"layout": "map"}, "whitened samples", "people"),
        ("augmenters", "diffusion", {"condition": "embedding"}, "in place of", "rows"),
        ("augmenters", "gaussian", {"layout": "covariance"}, "matrix logarithms", "person"),
        ("augmenters", "transforms", {"kinds": ["mask"], "mask": 0.3}, "over 30%", "other"),
    ],
)
def test_the_text_follows_the_options(kind, name, changes, said, unsaid):
    text = text_of(kind, name, **changes)
    assert said in text
    assert unsaid not in text


def paragraph(folder, **changes):
    results = read_results(folder)
    results = replace(results, settings=replace(results.settings, **changes))
    return " ".join(methods(results, {"run": results}).paragraphs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("select", "said"),
    [
        (["ses=pre", "age>=8"], "by the rule ses=pre,age>=8."),
        ({"site": ["A", "B"]}, 'by the rule {"site": ["A", "B"]}.'),
        (["sub=0", *map(str, range(1, 40))], "selected from the whole cohort."),
    ],
)
def test_a_selection_of_the_cohort_is_stated(fitted, select, said):
    data = read_results(fitted).settings.data
    assert "were selected" not in paragraph(fitted)
    assert said in paragraph(fitted, data={**data, "select": select})


class Mine(Logistic):
    reference = "Our lab, 2026"


@pytest.mark.slow
def test_a_users_subclass_does_not_inherit_our_words(tmp_path):
    fit(tmp_path / "ours", LINEAR, classifier__c=0.5, cv__calibrate=False)
    assert "logistic regression (C = 0.5)" in paragraph(tmp_path / "ours")
    fit(tmp_path / "own", LINEAR, classifier=Mine, classifier__c=0.5, cv__calibrate=False)
    assert "was Mine (c 0.5), which follows [2] but may depart from it." in paragraph(
        tmp_path / "own"
    )

    block = {"name": "Mine", "epochs": 20, "max_batches": 50, "lr": 0.01}
    text = paragraph(tmp_path / "own", classifier=block, trainer={"max_steps": 70})
    assert "20 epochs of at most 50 batches, and at most 70 steps (learning rate 0.01)" in text


QUICK = LINEAR | {"cv.only": 0, "cv.calibrate": False}


def test_an_estimator_is_described_with_its_parameters(tmp_path):
    estimator = make_pipeline(StandardScaler(), SVC(C=7), memory=str(tmp_path / "secret"))
    more = {"augmenter": "gaussian", "synthesis.audit": False}
    fit(tmp_path / "run", QUICK | more, classifier=estimator)
    text = paragraph(tmp_path / "run")
    assert "('svc', SVC(C=7))]). A sample's probability was the sigmoid" in text
    assert "secret" not in text
    assert "a Gaussian over the features of each class" in text
    assert "Each window held 4 electrodes (F3, F4, C3 and C4)" in text
    assert "mean probability of their test samples" in text


class Stubborn(Classifier):
    def __init__(self, info, **options):
        super().__init__(info, **options)
        self.head = torch.nn.Linear(info.n_channels, 2)

    def forward(self, x):
        return self.head(x.std(-1))

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), lr=1e-4)

    @classmethod
    def methods_text(cls, options, info):
        return f"a network of {options.width} units"


def test_a_users_optimiser_is_not_called_adam_and_a_broken_text_costs_no_result(tmp_path):
    results = fit(tmp_path, QUICK, classifier=Stubborn, classifier__epochs=1)
    assert "no attribute 'width'" in warned(results, "methods_text")
    text = paragraph(tmp_path)
    assert "1 epoch (batch size 64), with an optimiser that its own code set up" in text


@pytest.mark.slow
def test_an_ensemble_says_which_member_was_not_adjusted(tmp_path):
    members = {"classifier.members": ["eegnet", "riemann"], "classifier.weights": "equal"}
    more = {"cv.adjust": ["age"], "cv.adjust_checks": False, "trainer.max_epochs": 1}
    fit(tmp_path, QUICK | members | more, classifier="ensemble")
    text = paragraph(tmp_path)
    assert "so the input of eegnet was not" in text
    assert "adjusted as their matrix logarithms" in text
    assert "1 epoch (optimiser adam" in text


def test_a_comparison_names_its_test_and_its_baseline():
    stored = read_results(Path(__file__).parents[2] / "stored_runs/format1-compare")
    runs = {variant.name: variant for variant in stored.finished}

    def said(**changes):
        return " ".join(methods(replace(stored, **changes), runs).paragraphs)

    assert "the more cautious of a paired t-test" in said()
    text = said(intervals="people", baseline="riemann")
    assert "with riemann, in AUROC and balanced accuracy, by a two-sided paired t-test" in text
    assert "repeated splits" not in text
    assert "compared with each other" in said(baseline=stored.failed[0].name)
