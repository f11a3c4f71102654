from dataclasses import replace
from pathlib import Path

import pytest

from asd_lightning import InputError
from asd_lightning.cli.main import main
from asd_lightning.config.flags import parse_flags
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load, merge
from asd_lightning.config.variants import variants_of
from asd_lightning.testing.data import make_info

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
TITLES = {
    "recommended": "kernel_stack",
    "linear": "logcov_logistic",
    "biomarkers": "ridge",
    "scarce": "transforms+eegnet",
    "debcwgan": "debcwgan+rest_hgcn",
    "diffusion": "diffusion+cnn_lstm",
    "ragnn": "ragnn",
    "wavelet_entropy": "entropy_mlp",
    "image_networks": "cnn2d",
}


@pytest.mark.parametrize(("name", "title"), TITLES.items())
def test_a_preset_is_listed_and_found_beside_a_folder_of_its_name(name, title, monkeypatch, capsys):
    monkeypatch.chdir(EXPERIMENTS)
    assert resolve(parse_flags(["--config", name]).tree).title == title
    assert main(["list"]) == 0
    assert f"\n  {name} " in capsys.readouterr().out.partition("presets")[2]


def test_the_file_of_the_recommended_pipeline_is_the_preset():
    assert load(EXPERIMENTS / "recommended.yaml") == load("recommended")


def test_the_preset_for_few_cases_is_the_row_that_the_table_measured():
    files = (load(EXPERIMENTS / f"augmentation/{name}.yaml") for name in ("few_people", "rows"))
    row, preset = variants_of(merge(*files), {})[0]["transforms"], resolve(load("scarce"))
    assert (preset.augmenter, preset.classifier) == (row.augmenter, row.classifier)
    assert preset.synthesis == replace(row.synthesis, audit=True)
    assert preset.preprocess.window == row.preprocess.window


def test_keys_beside_a_preset_override_it_wherever_they_stand():
    config = resolve(load({"classifier.c": 3, "preset": "recommended"}))
    assert (config.classifier.options["c"], config.features.name) == (3, "spectral_views")
    flags = parse_flags(["--classifier.c=3", "--preset", "recommended"])
    assert resolve(flags.tree).settings == config.settings


@pytest.mark.parametrize(
    ("settings", "seconds", "n_bands"),
    [({}, 4, 22), ({"features.bands": [[4, 8], [8, 13]]}, 4, 2), ({}, 0.25, 11)],
)
def test_the_recommended_bands_give_way_to_the_users_and_to_short_windows(
    settings, seconds, n_bands
):
    features = resolve(load({"preset": "recommended", **settings})).features
    info = replace(make_info(4, 128, seconds), bandpass=(1, 45))
    assert len(features.build(info).spectrum.bins) == n_bands


def test_a_presets_window_gives_way_to_events_and_the_users_does_not():
    locked = {"data": {"evoked": 8, "event": "face", "tmin": -0.25, "tmax": 0.75}}
    members = {"classifier": {"name": "ensemble", "members": "recommended,linear"}}
    for settings in ({"preset": "recommended"}, members):
        assert resolve(load(settings | locked)).preprocess.n_times == 129
    assert resolve(load("wavelet_entropy")).preprocess.window == 20
    with pytest.raises(InputError, match="window is 4 s"):
        resolve(load({"preset": "recommended", "preprocess.window": "4"} | locked))


def test_a_file_with_the_name_of_a_preset_is_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("recommended").write_text("seed: 7")
    assert load("recommended") == {"seed": "7"}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("recomended", "no file or preset named 'recomended'. Did you mean 'recommended'"),
        ({"preset": "../../x"}, "no preset named"),
        ("gone/recommended.yaml", "For the preset, give 'recommended'"),
    ],
)
def test_a_mistaken_preset_is_explained(source, message):
    with pytest.raises(InputError, match=message):
        load(source)
