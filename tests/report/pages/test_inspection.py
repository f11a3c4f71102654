"""What inspect shows of the EEG and of the people."""

import shutil
import statistics
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest

import asd_lightning
from asd_lightning.report.sections.characteristics import characteristics
from asd_lightning.report.sections.electrode_faults import electrode_faults
from asd_lightning.report.writing import write_report
from asd_lightning.results.files import read_results
from tests.report.reading import figures_of, text_of
from tests.runs import LINEAR, on_table, table

CHANNELS = ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
AGES = ["6", "7.5", "n/a", "9", "12", "8", "10.5", "11"]
SEXES = ["F", "f", "M", "", "M", "M", "M", "F"]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Eight people. p1 clips at C3, p2 and p3 have a bad O2, and p5 has a burst at 9 s."""
    folder, rng = tmp_path_factory.mktemp("cohort"), np.random.default_rng(0)
    rows = ["subject,label,path,sex,age"]
    for i in range(8):
        signal = rng.normal(0, 10, (8, 16 * 128))
        if i == 1:
            signal[2] = signal[2].clip(-10, 10)
        if i == 5:
            signal[:, 9 * 128 : 10 * 128] *= 30
        info = mne.create_info(CHANNELS, 128, "eeg")
        info["bads"] = ["O2"] if i in (2, 3) else []
        raw = mne.io.RawArray(signal * 1e-6, info, verbose="ERROR")
        raw.save(folder / f"p{i}_eeg.fif", verbose="ERROR")
        rows.append(f"p{i},{'asd' if i < 4 else 'td'},p{i}_eeg.fif,{SEXES[i]},{AGES[i]}")
    (folder / "people.csv").write_text("\n".join(rows) + "\n")
    data = {"name": "table", "root": folder / "people.csv", "positive": "asd", "negative": "td"}
    settings = {"data": data, "cv.folds": 2, "executor.workers": 1, "output": folder / "out"}
    return asd_lightning.inspect(settings)


@pytest.mark.slow
def test_the_traces_show_a_clean_recording_and_the_planted_faults(cohort):
    typical, *worst = cohort.traces
    assert typical.subject in {"p0", "p4", "p6", "p7"}
    by_title = {trace.title: trace for trace in worst}
    clipped, burst = by_title["The most clipped"], by_title["The most unusual spectrum"]
    assert (clipped.subject, clipped.faulty) == ("p1", ["C3"])
    assert (burst.subject, burst.start) == ("p5", 8)
    # White noise of 10 µV keeps 44 of its 64 Hz.
    assert np.std(typical.values) == pytest.approx(10 * (44 / 64) ** 0.5, rel=0.1)
    figures = figures_of(Path(cohort.output))
    assert "C3*" in figures["trace-2"]
    assert all(any(text.endswith(" µV") for text in figures[f"trace-{i}"]) for i in (1, 2, 3))


@pytest.mark.slow
def test_bad_channels_are_counted_by_class_and_mapped(cohort):
    folder = Path(cohort.output)
    assert "O2 2 0 marked bad (2) C3 1 0 clipping (1)" in text_of(folder)
    assert {*CHANNELS, "30%"} <= set(figures_of(folder)["bad-channels"])


def test_the_first_table_counts_missing_values_and_joins_spellings(cohort):
    rows = table(Path(cohort.output, "cohort-by-class.csv"))
    found = {(r["characteristic"], r["category"], r["statistic"]): r for r in rows}
    asd, td = [6, 7.5, 9], [12, 8, 10.5, 11]
    spread = ((statistics.variance(asd) + statistics.variance(td)) / 2) ** 0.5
    mean = found["age", "", "mean"]
    assert [float(mean[key]) for key in ("asd", "td", "standardised_difference")] == pytest.approx(
        [7.5, 10.375, (7.5 - 10.375) / spread], rel=1e-5
    )
    assert [found["age", "", "missing"][key] for key in ("asd", "td", "all")] == ["1", "0", "1"]
    text = text_of(Path(cohort.output))
    assert "age mean (SD) 7.5 (1.5) 10.4 (1.7)" in text
    assert "sex F 2 (67%) 1 (25%) 3 (43%)" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pipeline", "each", "said"),
    [
        ({}, 8, "last 5 s and start every 1 s, so they overlap by 4 s"),
        ({"classifier": "bandpower_logistic"}, 3, "last 4 s and start every 4 s, so they do not"),
    ],
)
def test_windows_are_counted_with_the_defaults_of_the_pipeline(tmp_path, pipeline, each, said):
    small = {k: v for k, v in LINEAR.items() if k not in ("classifier", "preprocess.window")}
    results = asd_lightning.inspect(small | pipeline | {"report": True, "output": tmp_path})
    assert {subject.windows for subject in results.subjects} == {each}  # in 12 s
    assert said in text_of(tmp_path)


def test_a_released_folder_gets_what_its_file_allows(tmp_path):
    stored = Path(__file__).parents[2] / "stored_runs/format1-inspect"
    folder = write_report(shutil.copytree(stored, tmp_path / "old")).parent
    assert "age mean (SD)" in text_of(folder)
    assert "Run inspect again" in text_of(folder)
    assert "bad-channels" in figures_of(folder)


def test_a_code_for_a_missing_value_is_not_averaged(cohort):
    scores = ["90", "100", "-999", "110", "95", "105", "115", "85"]
    pairs = zip(cohort.subjects, scores, strict=True)
    people = [replace(subject, columns={"iq": score}) for subject, score in pairs]
    _, mean, _, missing = characteristics(
        replace(read_results(Path(cohort.output)), subjects=people)
    )
    assert mean.figures["mean"] == [100, 100, 100]
    assert (missing.level, missing.cells) == ("missing, or coded -999", ["1", "0", "1"])


@pytest.mark.slow
def test_faults_are_mapped_from_another_cap_and_from_recordings_that_are_left_out(tmp_path):
    """On a HydroCel net, E36 stands for C3. p1 clips there, and p2 has only two sensors."""
    rng, rows = np.random.default_rng(0), ["subject,label,path"]
    for i in range(4):
        names = ["E36", "E104"] if i == 2 else [f"E{n}" for n in range(1, 129)]
        signal = rng.normal(0, 1e-5, (len(names), 6 * 128))
        if i == 1:
            signal[35] = signal[35].clip(-1e-5, 1e-5)
        raw = mne.io.RawArray(signal, mne.create_info(names, 128, "eeg"), verbose="ERROR")
        raw.set_montage("GSN-HydroCel-128").save(tmp_path / f"p{i}_eeg.fif", verbose="ERROR")
        rows.append(f"p{i},{'asd' if i < 2 else 'td'},p{i}_eeg.fif")
    (tmp_path / "people.csv").write_text("\n".join(rows) + "\n")
    settings = {"preprocess.channels": ["C3", "C4", "O1", "O2"], "output": tmp_path / "out"}
    results = asd_lightning.inspect(on_table(tmp_path / "people.csv") | settings)
    faults = electrode_faults(results)
    assert (faults["C3"][0], faults["O1"]) == ((1, "clipping"), [(0, "missing")])
    assert [recording.rejected for recording in results.recordings] == [0, 0, None, 0]
    assert (results.traces[1].subject, results.traces[1].faulty) == ("p1", ["C3"])
