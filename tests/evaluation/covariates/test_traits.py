from types import SimpleNamespace

from asd_lightning.evaluation.covariates.confounds import Confound, unexplained
from asd_lightning.evaluation.covariates.traits import measured_among, row_of


def person(**columns):
    recordings = [SimpleNamespace(traits={"seconds": s, "mains_power": s / 10}) for s in (20, 40)]
    return SimpleNamespace(columns=columns, recordings=recordings, n_windows=9)


def test_a_tables_column_comes_before_a_property_of_its_name():
    names = ["age", "Mains Power", "recording_length", "number_of_trials"]
    assert measured_among(names, [person(age="5")]) == names[1:3]
    assert measured_among(names, [person(mains_power="1")]) == ["recording_length"]


def test_what_a_run_measured_is_measured_again_whatever_the_new_table_holds():
    row = row_of(person(age="5", MAINS_POWER="1"), ["mains_power", "recording length"])
    assert row == {"age": "5", "mains_power": "3", "recording length": "60"}


def test_a_property_is_allowed_for_only_if_it_was_measured():
    found = [Confound("mains power", "recording", 0.8, 0.001, True)]
    assert unexplained(found, ["mains_power"]) == ["mains power"]
    assert unexplained(found, ["mains_power"], ["mains_power"]) == []


def test_a_row_of_measures_has_no_length_and_no_sampling_rate():
    row = SimpleNamespace(traits={"seconds": 0.0, "sfreq": 0.0})
    subject = SimpleNamespace(columns={}, recordings=[row])
    assert measured_among(["recording_length", "sampling_rate"], [subject]) == []
