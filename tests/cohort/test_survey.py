import errno
import os
import pickle
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from lightning import LightningModule, Trainer

from asd_lightning import Dataset, InputError, Listing, Recording, Subject
from asd_lightning.cache import store as cache
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.datasets.table import Table
from asd_lightning.eeg.preprocess import prepare_recording
from asd_lightning.eeg.settings import Preprocess
from tests.recordings import (
    CAP,
    as_raw,
    labels_of,
    make_raw,
    messages,
    microvolts,
    save,
    save_set,
    windows_of,
    write_cohort,
)


@pytest.fixture
def table(tmp_path):
    return write_cohort(tmp_path / "data")


class Work:
    """A map that counts its jobs, and sends them as to another process."""

    done = 0

    def __call__(self, function, items):
        self.done += len(items)
        function, items = pickle.loads(pickle.dumps((function, items)))
        return map(function, items)


def build(table, run=map, data=None, **settings):
    dataset = Table(root=table, **data or {})
    return dataset.cohort(Preprocess(**settings), table.parent.parent / "cache", run)


def keys(cohort):
    return [recording.key for subject in cohort.subjects for recording in subject.recordings]


def everything(cohort):
    return np.concatenate([windows_of(subject) for subject in cohort.subjects])


def add(table, *lines):
    table.write_text(table.read_text() + "".join(f"{line}\n" for line in lines))


@pytest.mark.slow
def test_settings_a_b_a_never_mix_and_the_second_a_does_no_work(table):
    a = {"reference": ("average",), "reject": 5}
    first = build(table, **a)
    expected = everything(first)
    for b in ({"bandpass": (4, 30)}, {"reference": None}, {"window": 2}, {"max_windows": 1}):
        other = build(table, **a | b)
        assert not set(keys(other)) & set(keys(first))
        assert not np.array_equal(everything(other), expected)
    again = build(table, work := Work(), **a)
    assert (work.done, keys(again), again.info) == (0, keys(first), first.info)
    np.testing.assert_array_equal(everything(again), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [{"reject": 1000}, {"window": 1.5}, {"normalize": "channel"}, {"reference": ("Cz", "Pz")}],
    ids=str,
)
def test_a_used_cache_gives_the_windows_that_an_empty_one_does(tmp_path, change):
    table, rate = write_cohort(tmp_path / "data", n=2), make_raw().info["sfreq"]
    # The stride keeps the windows' starts, and only the longer window reaches this artefact.
    spike = make_raw().apply_function(
        lambda x: x + 2e-3 * (np.arange(len(x)) == round(1.9 * rate)), picks=[0]
    )
    save(spike, table.parent / "p0.fif")
    before = {"reference": ("average",), "reject": 4, "window": 2, "stride": 2}
    first, used = everything(build(table, **before)), everything(build(table, **before | change))
    empty = Table(root=table).cohort(Preprocess(**before | change), tmp_path / "empty")
    assert not np.array_equal(used, first)
    np.testing.assert_array_equal(used, everything(empty))


@pytest.mark.slow
def test_a_cached_recording_is_laid_anew_when_the_cohorts_electrodes_change(table, tmp_path):
    settings = {"reference": ("average",)}
    before = build(table, **settings)
    for i in (1, 2, 3):
        save(make_raw(CAP[2:], seed=i), table.parent / f"p{i}.fif")
    used = build(table, **settings)
    empty = Table(root=table).cohort(Preprocess(**settings), tmp_path / "empty")
    assert used.info.channels != before.info.channels
    np.testing.assert_array_equal(everything(used), everything(empty))


def test_keys_ignore_labels_and_places_and_nothing_is_written_beside_the_input(table):
    files = sorted(table.parent.iterdir())
    first = build(table)
    assert sorted(table.parent.iterdir()) == files
    moved = table.parent.rename(table.parent.with_name("moved")) / table.name
    (moved.parent / "p0.fif").rename(moved.parent / "q.fif")
    moved.write_text(moved.read_text().replace("p0,control,p0", "p0,asd,q"))
    again = build(moved, work := Work(), {"positive": "control", "negative": "asd"})
    assert (work.done, keys(again)) == (0, keys(first))


@pytest.mark.parametrize("remembered", [False, True])
def test_an_edit_in_place_is_seen_although_size_and_date_stay(table, monkeypatch, remembered):
    if remembered:
        monkeypatch.setattr(cache, "SMALL_BYTES", 0)
        monkeypatch.setattr(cache, "SETTLED_SECONDS", -1)
    save_set(table.parent / "x.set", microvolts(seed=9), fdt="x.fdt")
    add(table, "x,asd,x.set")
    before, samples = windows_of(build(table).subjects[-1]), table.parent / "x.fdt"
    status = samples.stat()
    (2 * np.fromfile(samples, "<f4")).tofile(samples)
    os.utime(samples, ns=(status.st_atime_ns, status.st_mtime_ns))
    after = windows_of(build(table, work := Work()).subjects[-1])
    assert work.done == 1
    np.testing.assert_allclose(after, 2 * before, atol=1e-3)


def test_the_options_of_reading_are_part_of_the_key(tmp_path):
    table = write_cohort(tmp_path / "data", suffix=".npy")
    micro, milli = (build(table, data={"sfreq": 128, "unit": unit}) for unit in ("uV", "mV"))
    np.testing.assert_allclose(everything(milli) / 1000, everything(micro), atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["signal.npy", "record.json", "checksums.json"])
@pytest.mark.parametrize("damage", ["deleted", "truncated", "altered"])
def test_a_damaged_entry_is_made_again(table, pattern, damage):
    expected = everything(build(table))
    victim = min((table.parent.parent / "cache").glob(f"signals/*/{pattern}"))
    content = victim.read_bytes()
    victim.unlink()
    if damage != "deleted":
        start, end = content[: len(content) // 8], content[len(content) // 8 :]
        victim.write_bytes(start + re.sub(rb"[1-9]", b"1", end) if damage == "altered" else start)
    np.testing.assert_array_equal(everything(build(table, work := Work())), expected)
    assert work.done == 1


def test_a_full_disk_drops_nobody_and_the_next_run_goes_on(table, monkeypatch):
    def save_two(path, array, real=np.save):
        real(path, array)
        if len(list(path.parents[1].glob("*/record.json"))) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(np, "save", save_two) or build(table, data={"skip_unusable": True})
    assert not list(table.parent.parent.rglob(".partial*"))
    assert len(build(table, work := Work()).subjects) == 4
    assert work.done == 2


def test_runs_that_share_a_cache_agree(tmp_path):
    table = write_cohort(tmp_path / "data", suffix=".npy")
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda _: everything(build(table, data={"sfreq": 128})), range(3)))
    shutil.rmtree(tmp_path / "cache")
    np.testing.assert_array_equal(found, [everything(build(table, data={"sfreq": 128}))] * 3)


def test_a_mixed_cohort_equals_the_uniform_one(table):
    expected = build(table)
    folder = table.parent
    save(make_raw(CAP[::-1], seed=0), folder / "p0.fif")
    save(make_raw([*CAP, "Oz", "A1"], seed=1), folder / "p1.fif")
    save(make_raw(CAP[:8] + CAP[9:], seed=2), folder / "p2.fif")
    save(make_raw(sfreq=500, seed=3), folder / "p3.fif")
    found = build(table)
    assert found.info == expected.info
    for ours, theirs, most in zip(
        found.subjects, expected.subjects, (0, 0, 0.01, 0.1), strict=True
    ):
        assert (windows_of(ours) - windows_of(theirs)).std() <= most * windows_of(theirs).std()
    assert "p2.fif (C3 missing)" in messages(found, "interpolated")
    assert "Oz" in messages(found, "channels")


def test_one_recording_is_prepared_as_in_the_cohort(table):
    save(make_raw(CAP[:0:-1], 20, 200), table.parent / "p0.fif")
    options = {"reference": ("average",), "notch": 50, "stride": 1, "max_windows": 5, "reject": 1.3}
    cohort = build(table, **options)
    raw = Table().read_file(table.parent / "p0.fif")
    alone = prepare_recording(raw, Preprocess(**options), cohort.info, "p0.fif")
    (listed,) = cohort.subjects[0].recordings
    np.testing.assert_array_equal(alone.windows, windows_of(cohort.subjects[0]))
    assert (alone.traits, alone.signature) == (listed.traits, listed.signature)


def test_a_recording_keeps_its_whole_stretches_however_few_windows_are_taken(table):
    raw = make_raw(CAP, 20, 200)
    raw.annotations.append(raw.first_time + 8, 2, "BAD")
    save(raw, table.parent / "p0.fif")
    (recording,) = build(table, sfreq=100, max_windows=1).subjects[0].recordings
    assert [*map(tuple, recording.stretches)] == [(0, 800), (800, 1800)]
    assert np.load(recording.windows.path).shape == (len(CAP), 1800)


def test_channels_are_taken_in_the_order_asked(table):
    whole, some = build(table), build(table, channels=("O2", "t3"))
    assert some.info.channels == ("O2", "T7")
    np.testing.assert_allclose(everything(some), everything(whole)[:, [18, 7]], atol=1e-5)
    assert "Cz" not in build(table, reference=("Cz",)).info.channels
    with pytest.raises(InputError, match=r"Q9.*Fp1"):
        build(table, channels=("Q9",))


def test_average_reference_and_interpolation_give_finite_scores(table):
    from asd_lightning.features.log_covariance import LogCovariance

    save(make_raw(CAP[2:]), table.parent / "p0.fif")
    cohort = build(table, reference=("average",))
    assert np.isfinite(LogCovariance(cohort.info).extract(everything(cohort))["x"]).all()


def test_a_trigger_under_a_name_that_says_nothing_is_no_input(tmp_path):
    table = write_cohort(tmp_path / "data", suffix=".npy")
    for i in range(4):
        trigger = (1 + i % 2) * (np.arange(1024) % 100 == 0)
        np.save(table.parent / f"p{i}.npy", np.vstack([microvolts(seed=i), trigger]))
    cohort = build(table, data={"sfreq": 128})
    assert cohort.info.n_channels == 19
    assert "EEG 020 (a trigger or counter)" in messages(cohort, "channels")


def test_runs_are_one_person_whose_windows_are_capped_together(table):
    save(make_raw(seconds=16, seed=8), table.parent / "again.fif")
    save(make_raw(seconds=2, seed=9), table.parent / "short.fif")
    add(table, "P0,control,again.fif", "p0,control,short.fif")
    cohort = build(table)
    assert [subject.n_windows for subject in cohort.subjects] == [6, 2, 2, 2]
    assert "short.fif of p0: it is too short" in messages(cohort, "excluded")
    capped = build(table, max_windows=3).subjects[0]
    np.testing.assert_array_equal(windows_of(capped), windows_of(cohort.subjects[0])[1::2])


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["empty", "truncated", "too short", "flat", "lacks 12"])
def test_an_unusable_recording_is_named_and_can_be_skipped(table, fault):
    path = table.parent / "p3.fif"
    raws = {"too short": make_raw(seconds=3), "flat": as_raw(np.ones((19, 999)))}
    save(raws.get(fault) or make_raw(CAP[:7], seed=3), path)
    if fault in ("empty", "truncated"):
        os.truncate(path, 20_000 * (fault == "truncated"))
    with pytest.raises(InputError, match=rf"p3.fif: .*{fault}.*\n.*--data.skip_unusable"):
        build(table)
    cohort = build(table, data={"skip_unusable": True})
    assert list(labels_of(cohort)) == ["p0", "p1", "p2"]
    assert fault in messages(cohort, "excluded")
    assert "1 person with no usable recording: p3" in messages(cohort, "excluded")


def test_recordings_with_one_fault_share_a_sentence(table):
    for seed in (2, 3):
        save(make_raw(seconds=3, seed=seed), table.parent / f"p{seed}.fif")
    cohort = build(table, data={"skip_unusable": True})
    assert "p2.fif, p3.fif, each because it" in messages(cohort, "excluded")


def test_microvolts_read_as_volts_are_named(table):
    save(as_raw(1e6 * microvolts(seed=1)), table.parent / "p1.fif")
    assert "in 1 recording: p1.fif" in messages(build(table), "amplitude")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "left"),
    [("twin,control", "p0 p1 p2 p3"), ("twin,asd", "p1 p2 p3"), ("p0,control", "p0 p1 p2 p3")],
)
def test_a_copy_in_another_format_order_and_unit_is_used_once(table, row, left):
    save(as_raw(3 * microvolts()[::-1], CAP[::-1]), table.parent / "copy.edf")
    save(make_raw(seed=7), table.parent / "other.fif")
    add(table, f"{row},copy.edf", *[f"{row},other.fif"] * row.startswith("twin"))
    cohort = build(table)
    assert list(labels_of(cohort)) == left.split()
    assert len(keys(cohort)) == len(left.split())
    assert all(name in messages(cohort, "duplicate") for name in ("p0.fif", "copy.edf"))
    copy = prepare_recording(
        Table().read_file(table.parent / "copy.edf"), Preprocess(), cohort.info, ""
    )
    original = prepare_recording(make_raw(), Preprocess(), cohort.info, "")
    assert copy.signature == original.signature


class Made(Dataset):
    def __init__(self, gain: float = 1.0):
        super().__init__()
        self._gain = gain

    def scan(self):
        return Listing(tuple(Subject(f"s{i}", i % 2, (Recording(str(i)),)) for i in range(10)))

    def read(self, recording):
        return as_raw(self._gain * microvolts(seed=int(recording.name)))


@pytest.mark.slow
def test_a_plugins_own_options_are_part_of_the_key(tmp_path):
    one, two = (everything(Made(gain).cohort(Preprocess(), tmp_path)) for gain in (1, 2))
    np.testing.assert_allclose(two, 2 * one, atol=1e-3)


class Linear(LightningModule):
    def __init__(self):
        super().__init__()
        self.weight, self.seen = torch.nn.Parameter(torch.ones(())), 0

    def training_step(self, batch):
        self.seen += len(batch["label"])
        return (self.weight * batch["x"]).square().mean()

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 1e-4)


@pytest.mark.filterwarnings("ignore")
def test_a_plain_trainer_gets_people_apart(tmp_path):
    data, model = Made().configure(cache=tmp_path, batch_size=4), Linear()
    Trainer(max_epochs=1, barebones=True, accelerator="cpu").fit(model, datamodule=data)
    loaders = data.train_dataloader(), data.val_dataloader(), data.test_dataloader()
    people = [set(loader.samples.subject) for loader in loaders]
    assert (model.seen, [len(some) for some in people]) == (12, [6, 2, 2])
    assert len(set.union(*people)) == 10
    assert all(set(loader.samples.label) == {0, 1} for loader in loaders)


def test_a_seed_keeps_drawing_the_people_whom_format_1_drew(tmp_path):
    data = Simulated(subjects=12, n_channels=4, seconds=4).configure(cache=tmp_path, seed=3)
    held = [loader().samples.subject for loader in (data.val_dataloader, data.test_dataloader)]
    assert [[int(name[-3:]) for name in names] for names in held] == [[2, 3, 4], [7, 10, 11]]
