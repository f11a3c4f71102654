from dataclasses import replace

import numpy as np
import pytest
import torch

from asd_lightning import InputError
from asd_lightning.errors import Notice
from asd_lightning.evaluation.synthetic import quality, realism
from asd_lightning.runner.fold import synthesis
from asd_lightning.runner.fold.features import fit_features
from asd_lightning.runner.fold.stages import run_fold
from asd_lightning.runner.fold.synthesis import Generator
from tests.runner.fold.toys import SHOWN, TEST, TRAIN, Doubled, Pooled, Readout, Shift, people_of

SIGNAL = {"synthesis__level": "signal"}


@pytest.fixture
def generator(job, store):
    """Makes a generator that can come from the cache alone."""

    def make(change=lambda own: own, **options):
        own = change(replace(job(**{"augmenter": Shift} | options), role="trial"))
        return Generator(own, *fit_features(own, store), store)

    return make


def numbers(samples):
    return np.array([int(name[1:]) for name in samples.subject])


def changed_person(**changes):
    return lambda own: replace(
        own, subjects={**own.subjects, "p00": replace(own.subjects["p00"], **changes)}
    )


def older(own):
    return replace(own, covariates={**own.covariates, "p00": {"age": "40", "iq": "90"}})


def fewer_windows(own):
    train = {**own.split.train, "p00": np.array([0, 1])}
    return replace(own, split=replace(own.split, train=train))


@pytest.mark.slow
@pytest.mark.parametrize(
    "other",
    [
        {"cv__adjust": "age"},
        {"seed": 8},
        {"train": TRAIN[1:]},
        {"features": Doubled},
        {"augmenter__by": 5},
        {"trainer__max_epochs": 2},
        SIGNAL,
        {"change": changed_person(key="other windows")},
        {"change": changed_person(label=1)},
        {"change": older},
        {"change": fewer_windows},
        {"change": lambda own: replace(own, groups={"p00": "f", "p01": "f"})},
    ],
)
def test_a_generator_is_trained_again_for_whatever_changes_its_training(generator, other):
    assert not generator(cv__covariates="age").reused
    assert not generator(cv__covariates="age", **other).reused
    assert generator(cv__covariates="age", **other).reused
    assert len(SHOWN["augmenter"]) == 2


@pytest.mark.parametrize("more", [{"cv__covariates": "age"}, {}])
def test_other_features_need_another_generator_whatever_else_is_in_its_key(generator, more):
    def family(own):
        return replace(own, groups={"p00": "f", "p01": "f"})

    options = more | {"change": family}
    generator(**options)
    assert not generator(features=Doubled, **options).reused


@pytest.mark.parametrize(
    "other",
    [{"test": (20, 21)}, {"classifier__gain": 2}, {"features": Doubled}, {"cv__adjust": "age"}],
)
def test_a_generator_of_signals_serves_whatever_comes_after_it(generator, other):
    generator(cv__covariates="age", **SIGNAL)
    assert generator(cv__covariates="age", **SIGNAL, **other).reused


def test_an_edit_of_the_augmenters_file_trains_it_again(generator, tmp_path):
    class Reading(Shift):
        def __init__(self, info, file: str = ""):
            super().__init__(info)

    reused = []
    for text in "112":
        (tmp_path / "file").write_text(text)
        reused.append(generator(augmenter=Reading, augmenter__file=str(tmp_path / "file")).reused)
    assert reused == [False, True, False]


def test_a_fold_keeps_its_generator_and_needs_no_cache_for_it(generator, tmp_path):
    def stored(own):
        return replace(own, role="fold")

    generator()
    assert not (tmp_path / "fold/augmenter").exists()
    generator(stored)
    assert generator(stored, cache=tmp_path / "empty").reused
    (tmp_path / "fold/augmenter/weights.safetensors").write_text("cut")
    generator(stored)
    assert generator(stored, cache=tmp_path / "empty").reused


@pytest.mark.parametrize(("options", "shape", "shift"), [({}, (2,), 100), (SIGNAL, (2, 4), 200)])
def test_samples_come_from_donors_of_their_class_in_the_classifiers_format(
    generator, options, shape, shift
):
    made = generator(features=Doubled, cv__covariates="age", **options)
    (shown,) = SHOWN["augmenter"]
    assert (people_of(shown), made.info.shape) == ([*TRAIN], shape)
    assert made.info.layout == ("signal" if options else "vector")
    samples = made.synthesise([2, 5])
    donors, arrays = numbers(samples), samples.read()
    assert samples.label.tolist() == (donors % 2).tolist() == [0] * 2 + [1] * 5
    assert samples.synthetic.all()
    assert arrays["x"][:, 1] == pytest.approx(2 * donors + shift, abs=0.01)
    ages = (donors - np.mean(TRAIN)) / np.std(TRAIN)
    assert arrays["covariates"][:, 0] == pytest.approx(ages, abs=1e-5)


def test_a_new_and_a_reused_generator_sample_with_what_was_learned(generator):
    class Remembering(Shift):
        def __init__(self, info):
            super().__init__(info)
            self.rows = torch.nn.Buffer(torch.zeros(()))

        def prepare(self, train):
            self.rows.fill_(len(train))

        def generate(self, x, label):
            return torch.full_like(x, self.rows)

    for _ in range(2):
        assert generator(augmenter=Remembering).synthesise([1, 0]).read()["x"].tolist() == [
            [24, 24]
        ]


def test_the_same_fold_gives_the_same_samples_and_another_gives_others(generator):
    first, again, other = (generator(seed=s).synthesise([3, 3]).read()["x"] for s in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize(("room", "sizes"), [(24, [3, 3, 1]), (1, [1] * 7)])
def test_many_samples_are_drawn_in_parts_that_do_not_repeat(generator, monkeypatch, room, sizes):
    monkeypatch.setattr(synthesis, "DRAW_BYTES", room)
    parts = [*generator().draws(7, 1, 0)]
    assert [*map(len, parts)] == sizes
    assert len({tuple(row) for part in parts for row in part.read()["x"]}) == 7


def test_every_donor_has_a_turn_and_a_person_has_their_donors_number_of_windows(generator):
    made = generator(fewer_windows)
    people = [*made.people(6, 0, 0)]
    sizes = {(*people_of(person), len(person)) for person in people[:5]}
    assert sizes == {(0, 2), (2, 3), (4, 3), (6, 3), (8, 3)}
    assert people[0].read()["x"].tolist() != people[5].read()["x"].tolist()
    assert [len(person) for person in made.people(3, 1, 0, most=2)] == [2, 2, 2]


def test_features_of_a_whole_person_are_pooled_over_a_synthetic_persons_windows(generator):
    samples = generator(features=Pooled, **SIGNAL).synthesise([0, 3])
    assert sorted(samples.read()["x"][:, 0]) == pytest.approx([100.55, 100.65, 100.75], abs=0.002)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda x: x[:, :1], r"gave the shape \(2, 1\) where \(2, 2\) was"),
        (lambda x: x * torch.tensor([1, torch.inf]), "did not give 2 finite samples"),
    ],
)
def test_samples_of_another_shape_or_that_are_not_finite_are_refused(generator, spoil, said):
    made = generator()
    whole = made.augmenter.sample(2, 1, made.real, 0)
    made.augmenter.sample = lambda *_: replace(whole, x=spoil(torch.tensor(whole.x)).numpy())
    with pytest.raises(InputError, match=f"Shift {said}"):
        made.synthesise([0, 2])


@pytest.mark.parametrize(
    ("options", "shape", "people", "received"),
    [
        ({"features": Doubled}, (2,), [3] * 24, None),
        ({"features": Pooled}, (2,), [1] * 8, None),
        ({"features": Doubled, **SIGNAL}, (2, 4), [3] * 24, (24, 72)),
        ({"features": Pooled, **SIGNAL}, (2, 4), [3] * 24, (8, 2)),
        ({"features": "raw"}, (2, 4), [3] * 24, None),
    ],
)
def test_the_audit_compares_new_samples_with_training_and_test_people(
    job, monkeypatch, options, shape, people, received
):
    given = {}

    def audit(train, drawn, unseen, info, seed, made, judged, **_):
        given.update(train=train, drawn=drawn, unseen=unseen, people=made, judged=judged)
        assert (info.shape, type(seed)) == (shape, int)
        return {"figure": 1.0}, [Notice("audited", "")]

    monkeypatch.setattr(quality, "audit_synthetic", audit)
    monkeypatch.setattr(quality, "preview", lambda a, b, info: {"rows": [len(a), len(b)]})
    monkeypatch.setattr(realism, "judge_received", lambda a, b, *_: (len(a), len(b)))
    monkeypatch.setattr(Readout, "forward", lambda self, x: x.flatten(1)[:, 0])
    result = run_fold(job(augmenter=Shift, synthesis__audit=True, cv__calibrate=False, **options))
    assert (result.quality, result.notices[0]) == ({"figure": 1.0}, Notice("audited", ""))
    assert result.preview == {"rows": [len(given["train"]), 512]}
    assert (people_of(given["train"]), people_of(given["unseen"])) == ([*TRAIN], [*TEST])
    assert np.bincount(given["drawn"].label).tolist() == [256, 256]
    assert given["judged"] == received
    factor = 2 if options == {"features": Doubled} else 1
    for real in (given["train"], given["unseen"]):
        assert real.read()["x"].reshape(len(real), -1)[:, -1] == pytest.approx(
            factor * numbers(real)
        )
    samples, donors = given["people"]
    assert np.unique(samples.subject, return_counts=True)[1].tolist() == people
    lent = [factor * int(donors[name][1:]) + 100 for name in samples.subject]
    assert samples.read()["x"].reshape(len(samples), -1)[:, -1] == pytest.approx(lent, abs=0.01)
