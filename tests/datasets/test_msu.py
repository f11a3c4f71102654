import zipfile

import numpy as np
import pytest

from asd_lightning import InputError, read_recording
from asd_lightning.datasets.bids import Bids
from asd_lightning.datasets.msu import Msu
from experiments.cohorts import msu_to_bids
from tests.datasets.published import ORDER, eea, from_bids, write_archives

NAMES = ["norm/S10W1", "norm/S155W1", "norm/s12w1", "sch/155w1", "sch/387-02w1", "sch/387-03w1"]


@pytest.mark.slow
@pytest.mark.parametrize("unpacked", [False, True])
def test_archives_and_their_folders_give_the_signals_of_the_bids_copy(
    tmp_path, real_data, unpacked
):
    root = write_archives(tmp_path / "msu", from_bids(real_data / "msu-rest", every=83))
    for archive in root.glob("*.zip") if unpacked else ():
        zipfile.ZipFile(archive).extractall(root / archive.stem)
        archive.unlink()
    dataset = Msu(root=root)
    listing = dataset.scan()
    assert listing.classes == ("control", "schizophrenia")
    assert [(s.id, s.label) for s in listing.subjects] == [("norm-S10W1", 0), ("sch-s425w1", 1)]
    ours = dataset.read(listing.subjects[1].recordings[0])
    theirs = read_recording(next((real_data / "msu-rest/sub-084").rglob("*.edf")))
    assert ours.info["sfreq"] == 128
    assert ours.get_data(theirs.ch_names) == pytest.approx(theirs.get_data(), abs=1e-8)


def test_each_file_is_a_person_whatever_else_the_archive_holds(tmp_path):
    write_archives(tmp_path, dict.fromkeys([*NAMES[::-1], "sch/__MACOSX/._155w1"], "1"))
    listing = Msu(root=tmp_path).scan()
    assert {s.id for s in listing.subjects} == {name.replace("/", "-") for name in NAMES}
    assert not listing.notices


@pytest.mark.parametrize(
    ("text", "message"), [(eea(np.ones(16 * 7000)), "112,000 values"), ("<html>", "not a number")]
)
def test_a_damaged_file_is_refused(tmp_path, text, message):
    dataset = Msu(root=write_archives(tmp_path, {"norm/a": text, "sch/b": text}))
    with pytest.raises(InputError, match=message):
        dataset.read(dataset.scan().subjects[0].recordings[0])


def test_a_missing_or_cut_archive_is_named(tmp_path):
    write_archives(tmp_path, {"norm/a": "1"})
    with pytest.raises(InputError, match=r"no \.eea file in sch\.zip.*It holds norm\.zip\."):
        Msu(root=tmp_path).scan()
    (tmp_path / "sch.zip").write_bytes((tmp_path / "norm.zip").read_bytes()[:40])
    with pytest.raises(InputError, match=r"sch\.zip is not a complete ZIP archive"):
        Msu(root=tmp_path).scan()


def test_a_half_unpacked_archive_does_not_lose_people_in_silence(tmp_path):
    write_archives(tmp_path, dict.fromkeys(["norm/a", "sch/inner/b", "sch/inner/c"], "1"))
    (tmp_path / "sch").mkdir()
    (tmp_path / "sch/b.eea").write_text("1")
    (notice,) = Msu(root=tmp_path).scan().notices
    assert notice.message.endswith("in place of the archive: sch.zip/inner/c.eea.")
    (tmp_path / "sch.zip").write_text("<html>")
    listing = Msu(root=tmp_path).scan()
    assert ([s.id for s in listing.subjects], [*listing.notices]) == (["norm-a", "sch-b"], [])


def test_the_archives_can_be_written_as_bids(tmp_path):
    values = np.random.default_rng(0).normal(0, 200, (2, 16, 7680))
    root = write_archives(tmp_path / "msu", {"sch/1w": eea(values[1]), "norm/2w": eea(values[0])})
    msu_to_bids.main(root, tmp_path / "bids")
    dataset = Bids(root=tmp_path / "bids", positive="schizophrenia", negative="control")
    subjects = dataset.scan().subjects
    assert [subject.label for subject in subjects] == [0, 1]
    for subject, written in zip(subjects, values, strict=True):
        read = dataset.read(subject.recordings[0]).get_data(ORDER, units="uV")
        np.testing.assert_allclose(read, written, atol=0.05)
