import ast
from pathlib import Path

import numpy as np
import psutil
import pytest

from asd_lightning import InputError, samples
from asd_lightning.samples import JoinedRows, Samples, WindowRows, as_one, mapped


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(10, 3), (1, 2, 5), (0, 4)])
def test_a_mapped_file_holds_what_numpy_saved(tmp_path, shape, order):
    array = np.asarray(np.random.default_rng(0).normal(size=shape), np.float32, order)
    np.save(tmp_path / "x.npy", array)
    assert np.array_equal(mapped(tmp_path / "x.npy"), array)


@pytest.mark.parametrize("chosen", [None, [], [4, 0, 4], [-1, 2, -5], np.array([3, 1], np.int32)])
def test_rows_that_are_joined_twice_are_those_that_numpy_would_pick(chosen):
    a, b, c = np.arange(18, dtype=np.float32).reshape(3, 3, 2)
    inner = JoinedRows([(a, np.array([-1, 0])), (c[:0], None), (b, None)])
    rows = JoinedRows([(c, None), (inner, chosen), (a, np.array([1, 1]))])
    middle = np.vstack([a[[2, 0]], b])
    expected = np.vstack([c, middle if chosen is None else middle[chosen], a[[1, 1]]])
    assert rows.shape == expected.shape
    for index in (np.arange(len(expected)), [-1, 0, 3, 0], []):
        assert np.array_equal(rows[index], expected[index])


@pytest.mark.parametrize(
    ("room", "chosen", "copied"), [(192, None, True), (191, None, False), (192, [1], False)]
)
def test_only_small_and_whole_arrays_are_copied_into_one(monkeypatch, room, chosen, copied):
    monkeypatch.setattr(samples, "CHUNK_BYTES", room)
    a, b = (np.asfortranarray(each) for each in np.arange(24.0).reshape(2, 2, 2, 3))
    rows = as_one([(a, None), (b, chosen)])
    assert isinstance(rows, np.ndarray) == copied
    read = rows[np.arange(rows.shape[0])]
    assert np.array_equal(read, np.vstack([a, b[chosen or [0, 1]]]))
    assert (read.dtype, read.flags.c_contiguous) == (np.float32, True)


@pytest.mark.parametrize(("files", "copied"), [(2, False), (1, True)])
def test_many_windows_stay_mapped_unless_they_need_too_many_files(
    tmp_path, monkeypatch, files, copied
):
    monkeypatch.setattr(samples, "SHARED_BYTES", 0)
    monkeypatch.setattr(samples, "MOST_OPEN", files)
    signals, people = np.arange(48, dtype=np.float32).reshape(2, 2, 12), []
    for i, signal in enumerate(signals):
        np.save(path := tmp_path / f"{i}.npy", signal)
        people.append(Samples.real({"x": WindowRows(path, np.array([0, 5]), 2, 4)}, i))
    loaded = Samples.join(people).loaded(10**6)
    assert isinstance(loaded.arrays["x"], np.ndarray) == copied
    expected = [signals[1, :, 5:9], signals[0, :, :4]]
    assert np.array_equal(loaded.take(np.array([3, 0])).read()["x"], expected)


def test_sets_of_the_same_person_keep_one_file_open_and_only_while_they_exist(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(samples, "SHARED_BYTES", 0)
    np.save(path := tmp_path / "signal.npy", np.zeros((2, 8), np.float32))
    person = Samples.join([Samples.real({"x": WindowRows(path, np.array([0, 4]), 2, 4)}, 0)])

    def times_open():
        return [file.path for file in psutil.Process().open_files()].count(str(path))

    sets = [person.loaded(10**6) for _ in range(3)]
    assert times_open() == 1
    sets.clear()
    assert times_open() == 0


@pytest.mark.parametrize("label", [0.7, [0, 1.5], [1, np.nan], np.inf, "asd", None])
def test_a_label_that_would_be_truncated_is_refused(label):
    with pytest.raises(InputError, match="number of a class"):
        Samples.real({"x": np.zeros((2, 1))}, label)


@pytest.mark.parametrize("label", [[0.0, 1.0], [False, True], np.array([0, 1], np.uint8)])
def test_whole_labels_of_any_type_become_integers(label):
    found = Samples.real({"x": np.zeros((2, 1))}, label).label
    assert (found.tolist(), found.dtype) == ([0, 1], np.int64)


def test_the_released_names_for_two_classes_keep_their_values():
    assert (samples.N_CLASSES, [*samples.LABELS]) == (2, [0, 1])
    assert samples.CLASS_NAMES == ("negative", "positive")


def test_our_own_code_asks_the_target_instead_of_those_names():
    root, names = Path(__file__).parents[1], {"N_CLASSES", "LABELS", "CLASS_NAMES"}
    files = [*root.glob("asd_lightning/**/*.py"), *root.glob("plugins/*/asd_lightning_*/**/*.py")]
    uses = [
        f"{path.relative_to(root)}:{node.lineno}"
        for path, text in ((path, path.read_text("utf-8")) for path in files)
        if any(name in text for name in names)
        for node in ast.walk(ast.parse(text))
        if (isinstance(node, ast.alias) and node.name in names)
        or (isinstance(node, ast.Attribute) and node.attr in names)
    ]
    assert len(files) > 100
    assert uses == []
