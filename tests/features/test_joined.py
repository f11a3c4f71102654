import numpy as np
import pytest

from asd_lightning import InputError, Missing, PersonFeatures
from asd_lightning.features.joined import Joined
from asd_lightning.features.raw import Raw
from asd_lightning.features.windows import Windows
from asd_lightning.samples import Samples
from asd_lightning.testing import ConformanceError, check_features
from tests.runner.fold.toys import INFO, Doubled, Means


class Level(PersonFeatures):
    """The first time point of the first channel, unless that is negative."""

    def measures(self):
        return [*self.in_regions("level")[-2:]]  # occipital, and all

    def measure(self, stretches):
        first = stretches[0][0, 0]
        return {"level_occipital": Missing("never"), "level_all": first if first >= 0 else np.nan}


class Twice(Doubled):
    per_subject = True


class Older(Twice):
    reads_covariates = True

    def transform(self, arrays):
        return {"x": arrays["covariates"]}


def samples(features, *levels):
    found = (features.of_subject(np.full((2, 2, 4), level, np.float32)) for level in levels)
    return Samples.join([Samples.real(each.arrays, 0) for each in found])


def fitted():
    features = Joined(INFO, {"twice": Twice(INFO), "level": Level(INFO)})
    features.fit(samples(features, 1, 2, 9, -5))
    return features


def test_a_missing_value_is_the_training_median_and_a_measure_that_nobody_had_is_dropped():
    features = fitted()
    x = features.transform(samples(features, -1, 100).read())["x"]
    assert x.tolist() == [[-2, -2, 2], [200, 200, 100]]
    inputs = [(each.name, each.measure) for each in features.named_inputs()]
    assert inputs == [("twice_0", "twice"), ("twice_1", "twice"), ("level_all", "level")]


def test_the_inputs_are_the_same_after_loading(tmp_path):
    fitted().save(tmp_path)
    features = Joined(INFO, {"twice": Twice(INFO), "level": Level(INFO)})
    features.load(tmp_path)
    assert features.transform(samples(features, -1).read())["x"].tolist() == [[-2, -2, 2]]
    assert [each.name for each in features.named_inputs()] == ["twice_0", "twice_1", "level_all"]


def test_covariates_reach_only_the_part_that_reads_them():
    class Blind(Twice):
        def transform(self, arrays):
            return {"x": np.full((1, 1), len(arrays))}

    features = Joined(INFO, {"blind": Blind(INFO), "older": Older(INFO)})
    arrays = samples(features, 1).read() | {"covariates": np.array([[7.0]])}
    features.fit(Samples.real(arrays, 0))
    assert features.reads_covariates
    assert features.transform(arrays)["x"].tolist() == [[1, 7]]


def test_a_vector_for_each_window_is_joined_by_its_mean():
    features = Joined(INFO, {"means": Means(INFO), "level": Level(INFO)})
    windows = np.array([[[1] * 4, [10] * 4], [[3] * 4, [30] * 4]], np.float32)
    arrays = features.of_subject(windows).arrays
    features.fit(Samples.real(arrays, 0))
    assert features.transform(arrays)["x"].tolist() == [[2, 20, 1]]


class Course(Means):
    layout = "image"


@pytest.mark.parametrize(
    ("other", "said"),
    [
        (Course, "other are no vector.*band_power.*log_covariance"),
        (Raw, "other are the signal itself"),
        (Windows, "other are the signal itself"),
        (Level, "both give level_occipital and level_all"),
    ],
)
def test_features_that_cannot_be_joined_are_refused(other, said):
    with pytest.raises(InputError, match=said):
        Joined(INFO, {"level": Level(INFO), "other": other(INFO)})


class Spread(PersonFeatures):
    """Each electrode's standard deviation."""

    units = {"spread": "uV"}

    def measure(self, stretches):
        return {"spread": np.hstack(stretches).std(1)}


class Centring(Spread):
    """Writes into its input."""

    def measure(self, stretches):
        stretches[0] -= 1
        return super().measure(stretches)


class Remembering(Spread):
    """Carries one person into the next."""

    last = 0

    def measure(self, stretches):
        self.last = self.last + super().measure(stretches)["spread"]
        return {"spread": self.last}


class Greedy(Spread):
    """Needs a long stretch."""

    def measure(self, stretches):
        return {"spread": stretches[0][:, 2000]}


def test_the_conformance_check_tells_sound_measures_from_faulty_ones():
    check_features(Spread)
    for cls, said in [(Centring, "changes"), (Remembering, "come alone"), (Greedy, "Missing")]:
        with pytest.raises(ConformanceError, match=said):
            check_features(cls)


def giving(value, units=Spread.units):
    cls = type("Mine", (PersonFeatures,), {"units": units, "measure": lambda self, _: value})
    return cls(INFO).describe([]).values


def test_one_missing_value_stands_for_all_of_a_persons_measures():
    assert giving(Missing("asleep"))["spread_all"] == Missing("asleep")


def test_measures_without_names_are_refused():
    with pytest.raises(InputError, match=r"Mine needs at least one measure.*units"):
        giving({"spread": 1.0}, units={})
    with pytest.raises(InputError, match=r"returned ndarray\. Return a dict"):
        giving(np.ones(2))
