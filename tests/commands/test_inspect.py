import json

import pytest

from asd_lightning.cli.main import main
from tests.recordings import write_cohort
from tests.runs import warned

QUICK = ["--executor.workers", "1", "--classifier", "bandpower_logistic", "--report", "false"]


@pytest.fixture
def inspect(tmp_path, capsys):
    def inspect(name, *flags, status=0):
        output = tmp_path / "out"
        argv = ["inspect", "--data", name, "--output", str(output), *QUICK, *map(str, flags)]
        assert main(argv) == status
        shown = capsys.readouterr()
        stored = None if status else json.loads((output / "cohort.json").read_text())
        return stored, shown.out + shown.err

    return inspect


@pytest.mark.slow
def test_kau_names_the_small_cap_the_short_run_and_the_clipping(real_data, inspect):
    cohort, shown = inspect("kau", "--data.root", real_data / "kau-autism")
    recordings = cohort["recordings"]
    labels = {recording["subject"]: recording["label"] for recording in recordings}
    assert (len(recordings), len(labels), sum(labels.values())) == (17, 9, 6)
    assert {r["subject"] for r in recordings if len(r["channels"]) == 7} == {"PersonF"}
    assert min(recording["seconds"] for recording in recordings) == pytest.approx(3.69, abs=0.01)
    assert "PersonD_Autism_1_1_2000S001R02.dat: it is too short" in warned(cohort, "excluded")
    assert "2000S001R03.dat, each because it has 7 usable" in warned(cohort, "excluded")
    assert "PersonB" in warned(cohort, "clipping")
    assert "PersonE" not in warned(cohort, "clipping")
    assert "9 people and 17 recordings" in shown
    assert "--data.skip_unusable" in shown


@pytest.mark.slow
def test_a_cohort_that_fit_would_refuse_is_described(tmp_path, inspect):
    table = write_cohort(tmp_path / "data")
    cohort, _ = inspect("table", "--data.root", table)
    assert "--cv.folds" in cohort["refusal"]
    for i in range(3):
        (table.parent / f"p{i}.fif").write_bytes(b"")
    cohort, shown = inspect("table", "--data.root", table, "--preprocess.window", 9)
    found = [(r["sfreq"], r["windows"]) for r in cohort["recordings"]]
    assert found == [(None, 0)] * 3 + [(128, 0)]
    assert "p2.fif is empty" in shown
    assert "fit would stop here" in shown


def test_when_nothing_can_be_read_the_cause_is_an_error(tmp_path, inspect):
    _, shown = inspect("table", "--data.root", write_cohort(tmp_path / "data", 7, ".npy"), status=2)
    assert "7 recordings, each because it does not state its sampling rate" in shown


@pytest.mark.slow
def test_a_confounded_site_is_found(tmp_path, inspect):
    options = {"subjects": 30, "seconds": 8, "site_effect": 1, "site_confound": 1}
    flags = [f"--data.{name}={value}" for name, value in options.items()]
    cohort, shown = inspect("simulated", *flags, "--report", "true")
    assert "mains power" in (tmp_path / "out/report.html").read_text()
    flagged = {confound["name"] for confound in cohort["confounds"] if confound["flagged"]}
    assert {"site", "mains power"} <= flagged <= {"site", "mains power", "amplitude"}
    assert "Warning (simulated)" in shown
    assert "ready for fit" in shown


@pytest.mark.parametrize("name", ["results.json", "cohort.json", "run.json"])
def test_other_results_are_not_overwritten(tmp_path, inspect, name):
    (tmp_path / "out").mkdir()
    theirs = '{"command": "fit", "identity": "theirs"}'
    (tmp_path / "out" / name).write_text(theirs)
    _, shown = inspect("simulated", "--data.subjects", 2, "--data.seconds", 8, status=2)
    assert "another --output" in shown
    assert (tmp_path / "out" / name).read_text() == theirs


@pytest.mark.slow
def test_people_and_visits_are_counted_apart_in_the_terminal_the_results_and_the_page(
    inspect, tmp_path
):
    size = ["--data.subjects", 15, "--data.n_channels", 4, "--data.seconds", 8, "--report", "true"]
    cohort, shown = inspect("simulated", *size, "--data.score", "ados", "--data.visit", "wave")
    first = cohort["subjects"][1]
    assert (first["person"], first["visit"], cohort["score"]) == ("simulated-001", "2", "ados")
    assert cohort["format"] == 2
    assert "15 people with 30 visits and 30 recordings" in shown
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "The cohort holds 15 people with 30 visits: ados" in page
    lines = (tmp_path / "out/cohort-by-class.csv").read_text().splitlines()
    totals = {tuple(cells[:3]): cells[-2] for cells in (line.split(",") for line in lines)}
    assert int(totals["sex", "F", "n"]) + int(totals["sex", "M", "n"]) == 15
    assert totals["Visits", "", "n"] == "30"


@pytest.mark.slow
def test_three_classes_are_described_in_the_order_in_which_they_were_named(inspect):
    size = ["--data.subjects", 15, "--data.n_channels", 4, "--data.seconds", 8]
    cohort, shown = inspect("simulated", *size, "--data.classes", "td,asd,adhd")
    assert cohort["classes"] == ["td", "asd", "adhd"]
    assert [each["people"] for each in cohort["spectra"]["classes"]] == [5, 5, 5]
    assert shown.index("\ntd ") < shown.index("\nasd ") < shown.index("\nadhd ")
    assert {*cohort["subjects"][0]} == {"subject", "label", "windows", "columns"}
