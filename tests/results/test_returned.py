import copy
import json
import pickle

import pytest
import yaml

import asd_lightning
from tests.runs import LINEAR
from tests.test_stored_runs import STORED


@pytest.fixture(scope="module")
def returned(tmp_path_factory):
    home = tmp_path_factory.mktemp("returned")
    (home / "sweep.yaml").write_text("method: grid\nparameters: {classifier.c: {values: [1, 2]}}")
    settings = LINEAR | {"cv.only": 0, "cv.calibrate": False}
    return {
        "fit": asd_lightning.fit(settings | {"output": home / "fit"}),
        "sweep": asd_lightning.sweep(home / "sweep.yaml", settings | {"output": home / "sweep"}),
        "compare": asd_lightning.compare(
            settings | {"augmenters": "none,smote,debcwgan", "output": home / "compare"}
        ),
        "inspect": asd_lightning.inspect(settings | {"output": home / "inspect"}),
        "predict": asd_lightning.predict(home / "fit", STORED / "simulated-003_eeg.fif.gz")[0],
        "sample": asd_lightning.sample(STORED / "format1-classical", home / "sample", n=2),
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fit", "sweep", "compare", "inspect", "predict", "sample"])
def test_a_result_is_still_a_plain_dict_with_a_short_repr(returned, name):
    result = returned[name]
    assert isinstance(result, dict)
    assert json.loads(json.dumps(result, allow_nan=False)) == result
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert twin == result
        assert twin.warnings[0].code == result["warnings"][0]["code"] == "simulated"
    assert type(result)(result.items()) == result
    assert "simulated" in repr(result)
    assert len(repr(result)) < 500
    assert yaml.safe_load(yaml.safe_dump(result)) == yaml.safe_load(yaml.dump(result)) == result


@pytest.mark.slow
def test_attributes_give_what_keys_give(returned):
    fit, compared = returned["fit"], returned["compare"]
    assert fit.metrics.auroc.value == fit["metrics"]["auroc"]["value"]
    assert fit.folds[0].test == fit["folds"][0]["test"]
    assert f"AUROC {fit.metrics.auroc.value:.3f} [" in repr(fit)
    assert returned["sweep"].sweep.best.settings == returned["sweep"]["sweep"]["best"]["settings"]
    assert [variant.name for variant in compared.failed] == ["debcwgan+bandpower_logistic"]
    assert "sweep" not in fit
    with pytest.raises(AttributeError):
        _ = fit.metrics.auc
