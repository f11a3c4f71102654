from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from asd_lightning import InputError
from asd_lightning.cache.store import Cache
from asd_lightning.cohort.subjects import PreparedRecording, PreparedSubject
from asd_lightning.runner.fold.extraction import Extractor, Store, extracted, transformed
from asd_lightning.samples import DataInfo, Samples, WindowRows
from tests.runner.fold.toys import INFO, Doubled, Means, Pooled


@pytest.fixture
def person(tmp_path):
    """Makes somebody with two recordings, whose two channels count up from 0 and from 8."""

    def make(key="k", starts=(0, 4), factor=1.0):
        np.save(path := tmp_path / f"{key}.npy", factor * np.arange(16.0).reshape(2, 8))
        windows = [WindowRows(path, np.array(own), 2, 4) for own in (starts, [2])]
        recordings = tuple(PreparedRecording("r", key, "", each, {}) for each in windows)
        return PreparedSubject("p01", 1, {}, recordings)

    return make


@pytest.fixture
def extractor(job, tmp_path):
    return lambda features: Extractor(job(features=features).config.features, INFO, Cache(tmp_path))


def test_features_are_extracted_once_from_all_of_a_persons_recordings(extractor, person):
    assert extractor(Means).find(person()) is None
    for found in (extractor(Means).extract(person()), extractor(Means).find(person())):
        assert (found.id, found.label, found.windows.shape) == ("p01", 1, (3, 2, 4))
        assert found.arrays["x"].shape == (3, 2)
        assert found.arrays["x"][np.arange(3)].tolist() == [[1.5, 9.5], [5.5, 13.5], [3.5, 11.5]]


def test_other_signals_windows_or_features_are_extracted_anew(extractor, person):
    extractor(Means).extract(person())
    assert extractor(Means).find(person("other")) is None
    assert extractor(Means).find(person(starts=(0, 3))) is None
    assert replace(extractor(Means), info=replace(INFO, sfreq=8.0)).find(person()) is None
    assert extractor(Pooled).find(person()) is None
    assert extractor(Pooled).extract(person()).arrays["x"][np.arange(1)].tolist() == [[3.5, 11.5]]


def test_raw_windows_and_tables_need_no_entry_in_the_cache(extractor, person):
    raw = extractor("raw").find(person())
    assert raw.arrays["x"][np.array([1])].tolist() == [[[4, 5, 6, 7], [12, 13, 14, 15]]]
    assert raw.key != extractor("raw").find(person("other")).key
    plugin = SimpleNamespace(build=lambda info: Means(replace(info)))
    table = Extractor(plugin, DataInfo.of_measures(["a", "b"]), None).find(person())
    assert table.arrays["x"][0].tolist() == [1.5, 9.5]


def test_features_that_are_not_finite_are_refused_with_the_persons_name(extractor, person):
    with pytest.raises(InputError, match="'Means' of p01 are not finite"):
        extractor(Means).extract(person(factor=np.array([[1], [np.nan]])))


@pytest.mark.parametrize(("kind", "rows"), [(Means, [0, 1, 2]), (Pooled, [1])])
def test_windows_are_read_in_chunks_and_give_single_precision(monkeypatch, kind, rows):
    monkeypatch.setattr("asd_lightning.samples.CHUNK_BYTES", 64)
    x = extracted(kind(INFO), np.arange(3.0)[:, None, None] + np.zeros((2, 4)))["x"]
    assert (x[:, 0].tolist(), x.dtype) == (rows, np.float32)


def test_what_does_not_fit_the_memory_goes_to_files_of_its_own(tmp_path):
    store = Store(tmp_path)
    store.room = 48
    sets = [Samples.real({"x": np.full((3, 2), i, np.float32)}, i % 2) for i in range(4)]
    kept = [store.keep(each) for each in sets]
    assert [a is b for a, b in zip(kept, sets, strict=True)] == [True, True, False, False]
    assert Samples.join(kept).read()["x"].tolist() == Samples.join(sets).read()["x"].tolist()
    assert len([*tmp_path.iterdir()]) == 2


def test_covariates_pass_a_transform_untouched_and_the_result_may_go_to_disk(store):
    arrays = {"x": np.ones((2, 1), np.float32), "covariates": np.ones((2, 1), np.float32)}
    samples, features, store.room = Samples.real(arrays, 0), Doubled(INFO), 0
    features.fit(samples)
    found = transformed(features, samples, store).read()
    assert (found["x"].tolist(), found["covariates"].tolist()) == ([[2], [2]], [[1], [1]])
    assert len([*store.folder.iterdir()]) == 2
    assert transformed(Means(INFO), samples) is samples
