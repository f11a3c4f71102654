from types import SimpleNamespace

import pytest
import torch
from asd_lightning_vision import MobileNet, MobileNetV2, ResNet50
from huggingface_hub import hf_hub_download
from safetensors import safe_open

from asd_lightning import InputError, testing

INFO = testing.make_info(16, seconds=2)


def test_resnet50_conforms(monkeypatch):
    monkeypatch.setattr(ResNet50, "supported_targets", ("binary",))  # the rest differ in the head
    testing.check_classifier(ResNet50)


@pytest.mark.parametrize(("target", "width"), [("multiclass", 3), ("continuous", 1)])
def test_the_head_is_as_wide_as_the_target_needs(target, width):
    info = testing.make_info(16, seconds=1, target=target)
    model = MobileNet(info, weights="random", frozen=False)
    assert target in model.supported_targets
    assert model(torch.randn(2, *info.shape)).shape == (2, width)


def test_resnet50_holds_the_published_weights_and_keeps_them_when_frozen():
    model = ResNet50(INFO).train()
    optimizer = model.configure_optimizers()
    model(torch.randn(2, *INFO.shape)).sum().backward()
    optimizer.step()
    with safe_open(hf_hub_download(ResNet50.imagenet, "model.safetensors"), "pt") as published:
        for name, value in model.backbone.state_dict().items():
            assert torch.equal(value, published.get_tensor(f"resnet.{name}")), name
    assert model.to_colour.weight.grad.any()


@pytest.mark.parametrize(("cls", "size"), [(MobileNet, 3_206_976), (MobileNetV2, 2_223_872)])
def test_a_mobilenet_has_its_real_size_fine_tunes_and_loads_from_a_folder(cls, size, tmp_path):
    torch.manual_seed(0)
    model = cls(INFO, weights="random", frozen=False)
    assert sum(weights.numel() for weights in model.backbone.parameters()) == size
    model(torch.randn(2, *INFO.shape)).sum().backward()
    assert all(weights.grad is not None for weights in model.parameters())
    model.backbone.save_pretrained(tmp_path)
    loaded = cls(INFO, weights=str(tmp_path)).backbone
    assert all(map(torch.equal, loaded.parameters(), model.backbone.parameters()))
    with pytest.raises(InputError, match=r"--classifier\.weights"):
        ResNet50(INFO, weights=str(tmp_path))


def test_rows_are_mirrored_above_and_below():
    model = MobileNet(INFO, weights="random", frozen=False, rows=20)
    assert model.rows.tolist() == [1, 0, *range(16), 15, 14]


def test_weights_that_cannot_work_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"--classifier\.weights"):
        MobileNet(INFO, weights=str(tmp_path))
    with pytest.raises(InputError, match=r"--classifier\.frozen"):
        MobileNet(INFO, weights="random")


def test_the_methods_text_names_the_weights_and_what_was_trained():
    frozen = SimpleNamespace(weights="imagenet", frozen=True, rows=None)
    text = ResNet50.methods_text(frozen, INFO)
    assert all(part in text for part in ("microsoft/resnet-50", "16 rows", "Only those two"))
    own = SimpleNamespace(weights="/home/lab/weights", frozen=False, rows=20)
    text = MobileNet.methods_text(own, INFO)
    assert all(part in text for part in ("the user supplied", "20 rows", "All layers"))
    assert "/home/lab" not in text
