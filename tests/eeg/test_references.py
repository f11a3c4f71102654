import pytest

from asd_lightning import read_recording
from asd_lightning.datasets.table import Table
from asd_lightning.eeg.references import NOT_AVERAGE, differ, reference_named
from asd_lightning.eeg.settings import Preprocess
from tests.recordings import (
    CAP,
    as_raw,
    messages,
    noise,
    outcome_of,
    save,
    warnings_of,
    write_cohort,
)

VALUES = noise(seconds=2)
AVERAGED = VALUES - VALUES.mean(0)


def suffixed(suffix, values=VALUES):
    return as_raw(values, [f"EEG {name}-{suffix}" for name in CAP])


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("Cz", ["CZ", "placed on Cz", "VREF", "Cz (E129)"]),
        ("average", ["AVG", "averef", "Common average reference"]),
        ("ears or mastoids", ["LE", "linked ears", "average of TP9 and TP10", "A1+A2"]),
        ("M1", ["Left mastoid", "M1"]),
        ("CMS", ["CMS/DRL", "CMS, between POz and PO3"]),
        (None, ["", "n/a", "REF", "common"]),
    ],
)
def test_spellings_name_one_reference(name, spellings):
    assert set(map(reference_named, spellings)) == {name}


@pytest.mark.parametrize(
    ("raw", "reference"),
    [
        (suffixed("LE"), "ears or mastoids"),
        (suffixed("LE", AVERAGED), "average"),
        (suffixed("Ref"), None),
        (as_raw(VALUES - VALUES[CAP.index("Cz")]), "Cz"),
        (as_raw(VALUES[:3], ["Fp1-F7", "F7-T7", "T7-P7"]), "bipolar"),
    ],
)
def test_the_reference_comes_from_the_signal_or_the_names(raw, reference):
    assert outcome_of(raw).traits["reference"] == reference


def test_brainvision_states_its_reference(tmp_path):
    path = save(as_raw(VALUES), tmp_path / "a.vhdr")
    path.write_bytes(path.read_bytes().replace(b",,0.1,", b",FCz,0.1,"))
    assert outcome_of(read_recording(path)).facts.reference == "FCz"


@pytest.mark.parametrize(
    "raws", [(suffixed("AVG", AVERAGED), suffixed("LE")), (as_raw(AVERAGED), as_raw(VALUES))]
)
def test_different_references_are_named_until_they_are_replaced(raws):
    def warning(groups, **settings):
        pairs = zip(raws * 2, groups, strict=True)
        return warnings_of(*(outcome_of(raw, "p", g, **settings) for raw, g in pairs))

    by_class = warning(["asd", "td", "asd", "td"])["reference"]
    assert "average (2 of 2 asd, 0 of 2 td" in by_class
    assert "differ by class" in by_class
    assert "--preprocess.reference" in by_class
    assert "by class" not in warning(["asd", "asd", "td", "td"])["reference"]
    assert not warning(["asd", "td"] * 2, reference=("average",))


def test_a_cohort_is_warned_when_the_reference_follows_the_class(tmp_path):
    table = write_cohort(tmp_path, 2)
    save(as_raw(noise() - noise().mean(0)), tmp_path / "p1.fif")

    def cohort(**settings):
        return Table(root=table).cohort(Preprocess(**settings), tmp_path / "cache")

    assert "average (1 of 1 asd, 0 of 1 control" in messages(cohort(), "reference")
    mended = cohort(reference=("average",))
    assert not messages(mended, "reference")
    assert {subject.recordings[0].traits["reference"] for subject in mended.subjects} == {None}


def test_an_average_that_lost_a_channel_is_no_other_reference():
    raws = as_raw(AVERAGED), as_raw(AVERAGED[1:], CAP[1:])
    assert not warnings_of(*map(outcome_of, raws))


def test_references_differ_only_if_both_tell_enough():
    assert differ("Cz", "FCz")
    assert differ(NOT_AVERAGE, "average")
    assert not any(differ("Cz", other) for other in ("Cz", NOT_AVERAGE, None))
    assert outcome_of(as_raw(VALUES)).apparent_reference == NOT_AVERAGE
    assert outcome_of(as_raw(VALUES), reference="average").apparent_reference is None
