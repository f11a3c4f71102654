import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asd_lightning import InputError, registry
from asd_lightning.config.files import dump_tree
from asd_lightning.config.flags import parse_flags
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load

CLEAN = """classifier:
  name: eegnet
  lr: 1e-4  # café
data: {name: bids, positive: 007, negative: no}
"""


def of(*words):
    return resolve(parse_flags([str(word) for word in words]).tree)


def test_defaults_follow_the_contract():
    assert (of().data.name, of().title) == ("simulated", "debcwgan+rest_hgcn")
    assert of("--classifier", "rest_hgcn").augmenter.name == "none"
    assert of("--augmenter", "oversample").classifier.name == "rest_hgcn"


def test_later_files_override_earlier_ones_and_flags_override_files(tmp_path):
    (a := tmp_path / "a.yaml").write_text("seed: 1\ncv: {folds: 3, repeats: 3, validation: 0.3}")
    (b := tmp_path / "b.yaml").write_text("cv.folds: 4\ncv: {repeats: 4}")
    config = of("--cv.folds", 6, "--config", a, "--config", b)
    assert (config.seed, config.cv.validation, config.cv.repeats, config.cv.folds) == (1, 0.3, 4, 6)


def test_naming_another_plugin_drops_the_options_of_the_first(tmp_path):
    (path := tmp_path / "a.yaml").write_text(CLEAN)
    assert "lr" not in of("--config", path, "--classifier", "riemann").classifier.options


def test_every_spelling_of_an_agent_gives_the_same_config(tmp_path):
    swept = {
        "classifier": "eegnet",
        "classifier.lr": 1e-05,
        "classifier.class_weights": True,
        "preprocess.bandpass": [2, 40],
        "preprocess.notch": None,
        "augmenter": None,
        "cv": {"folds": 3, "column": None},
        "trainer.precision": 32,
    }
    (path := tmp_path / "args.json").write_text(json.dumps(swept, indent="\t"))
    expected = resolve(load(swept))
    assert (expected.classifier.options["lr"], expected.preprocess.bandpass) == (1e-05, (2, 40))
    assert of(*(f"--{key}={value}" for key, value in swept.items())) == expected
    assert of(*(f"{key}={value}" for key, value in swept.items())) == expected
    assert of(*(f"++{key}={value}" for key, value in swept.items())) == expected
    assert of(json.dumps(swept)) == of(path) == of("--config", path) == expected
    assert of("--classifier.class_weights", "--seed", 1).classifier.options["class_weights"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_usual_ways_of_saving_a_config_give_the_same_values(tmp_path, encoding):
    (path := tmp_path / "a.yaml").write_text(CLEAN, encoding=encoding, newline="\r\n")
    config = of("--config", path)
    assert config.classifier.options["lr"] == 0.0001
    assert "007" in config.data.options["positive"]
    assert "no" in config.data.options["negative"]


def test_a_stray_byte_in_utf8_is_named_and_garbles_nothing(tmp_path):
    (path := tmp_path / "a.yaml").write_bytes("wandb: {project: café}\n".encode() + b"# \xe9")
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        of("--config", path)


def test_interpolation_sees_the_flags_and_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("STUDY", "/studies")
    text = "output: ${oc.env:STUDY}/${classifier.name}-${seed}\nseed: ${cv.folds}\ncv: {folds: 3}"
    (path := tmp_path / "a.yaml").write_text(text)
    assert str(of("--config", path, "--classifier", "eegnet").output) == "/studies/eegnet-3"


@pytest.mark.slow
@pytest.mark.parametrize("role", ["classifier", "augmenter", "features", "data"])
def test_every_plugins_resolved_config_reads_back_the_same(tmp_path, role):
    kind = {"data": "datasets", "features": "features"}.get(role, f"{role}s")
    for name in registry.names(kind):
        cls = registry.load(kind, name)
        needs = ["--data.evoked=8", "--data.event=face"] if getattr(cls, "locked", False) else []
        if role == "features" and cls.tabular:
            needs = ["--data=measures"]
        config = of(f"--{role}", name, *needs)
        (tmp_path / "a.yaml").write_text(dump_tree(config.tree()))
        assert of("--config", tmp_path / "a.yaml").tree() == config.tree()


@pytest.mark.slow
@given(
    st.sampled_from(["None", "1e3", "${seed}", "a,b", "no", "é: #", "C:\\a"]) | st.text(min_size=1)
)
def test_any_text_survives_a_config_file(tmp_path_factory, text):
    config = resolve({"classifier": "riemann"}).tree()
    config["wandb"]["project"] = text
    (path := tmp_path_factory.mktemp("text") / "a.yaml").write_text(dump_tree(config), "utf-8")
    assert of("--config", path).wandb.project == text


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))
CHAIN = "trainer:\n  a0: xx\n" + "".join(f"  a{i + 1}: ${{.a{i}}}${{.a{i}}}\n" for i in range(40))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: " + "[" * 5000, "limit"),
        (BOMB, "limit"),
        (CHAIN, "limit"),
        ("#" * 300_000, "limit"),
        ("seed: ${output}\noutput: ${seed}", "circle"),
        ("seed: ${nothing}", "Cannot fill in"),
        ("seed: !!python/object/apply:os.getpid []", "not allowed"),
        ("seed: 1\nseed: 2", "line 2: 'seed' is given twice"),
        ("cv:\n\tfolds: 3", "line 2.*tabs"),
        ("- seed", "key: value"),
        ("", "empty"),
        ("data: {name: }", "name of --data is empty"),
        ("cv: {validation: '0,2'}", "decimals with a point"),
        ("folds: 3", r"--cv\.folds"),
        ("trainer: {plugins: [a]}", "sets --trainer.plugins itself"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_config_is_refused_with_its_cause(tmp_path, text, message):
    (path := tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        of("--config", path)
