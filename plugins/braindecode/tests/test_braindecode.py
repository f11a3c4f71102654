from types import SimpleNamespace

import pytest
import torch
from asd_lightning_braindecode import Braindecode

from asd_lightning import InputError, testing

INFO = testing.make_info()


def test_the_default_model_conforms():
    testing.check_classifier(Braindecode)


@pytest.mark.parametrize("name", ["ShallowFBCSPNet", "Deep4Net", "EEGConformer", "eegtcnet"])
def test_a_model_is_found_by_name_and_sized_from_the_data(name):
    model = Braindecode(INFO, model=name)
    assert type(model.network).__name__.lower() == name.lower()
    assert model(torch.randn(3, *INFO.shape)).shape == (3, 2)


def test_arguments_reach_the_model():
    assert Braindecode(INFO, arguments={"F1": 4}).network.F1 == 4


@pytest.mark.parametrize(
    ("seconds", "options", "message"),
    [
        (4, {"model": "EGGNet"}, "Did you mean 'EEGNet'"),
        (4, {"arguments": {"depth_of": 1}}, r"depth_of.*--classifier\.arguments"),
        (0.05, {}, r"--preprocess\.window"),
    ],
)
def test_mistakes_are_explained(seconds, options, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        Braindecode(testing.make_info(seconds=seconds), **options)


def test_the_methods_text_names_the_model_and_its_arguments():
    text = Braindecode.methods_text(SimpleNamespace(model="eegnet", arguments={"F1": 4}), INFO)
    assert "EEGNet [cite] with F1=4" in text
    text = Braindecode.methods_text(SimpleNamespace(model="Deep4Net", arguments=None), INFO)
    assert "Deep4Net [cite] with its default arguments" in text
