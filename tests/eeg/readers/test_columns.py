"""Text files with columns that are not numbers."""

import gzip
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import asd_lightning
from asd_lightning.datasets import base
from asd_lightning.eeg.readers.columns import Body
from asd_lightning.eeg.readers.text import numbers_in
from asd_lightning.errors import InputError
from tests.recordings import CAP, make_raw, microvolts, save


@pytest.mark.parametrize(
    "row", ['1.5,-2,3,"a, b",', "1,5;-2;3;rest;NA", '"1,5"\t-2\t3\tTRUE\t', "1.5  -2 3 rest n/a"]
)
def test_a_column_of_text_does_not_send_a_file_cell_by_cell(row, monkeypatch):
    monkeypatch.delattr(Body, "_split")
    separator = next(mark for mark in "\t;, " if mark in row)
    values, _ = numbers_in(separator.join(["Fz", "Cz", "Pz", "state", "key"]) + f"\n{row}" * 3)
    np.testing.assert_array_equal(values.T, [[1.5, -2, 3, np.nan, np.nan]] * 3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1,oops,3,rest", r"line 9 holds 'oops' where a number belongs, in column 2 \(Cz\)"),
        ("1,2,3", "line 9 has 3 values and the others have 4"),
        ("1,2,3,rest,0", "line 9 has 5 values and the others have 4"),
    ],
)
def test_a_fault_is_named_by_its_place_in_the_file(line, message):
    lines = ["% a comment", "Fz,Cz,Pz,state", "", *["1,2,3,rest"] * 5, line]
    with pytest.raises(InputError, match=message):
        numbers_in("\n".join(lines))


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Marker", ["0", "start", "0"]),
        ("note", ["eyes shut; still"] * 3),
        ("note", ["left|right"] * 3),
        ("subject,group,sex,task", ["s1,asd,m,rest"] * 3),
    ],
)
def test_words_beside_the_electrodes_leave_those_as_they_are(names, cells):
    lines = [f"Fz,Cz,Pz,O1,{names}", *(f"1.5,-2,3,4,{text}" for text in cells)]
    values, header = numbers_in("\n".join(lines))
    assert header[:4] == ["Fz", "Cz", "Pz", "O1"]
    np.testing.assert_array_equal(values[:4].T, [[1.5, -2, 3, 4]] * 3)
    assert np.isnan(values[4:]).all()


def test_a_list_of_channels_is_no_recording():
    with pytest.raises(InputError, match="no table of numbers"):
        numbers_in("name,type,unit,low\nFz,EEG,uV,1\nCz,EEG,uV,1\nPz,EEG,uV,1")


def test_numbers_keep_their_value_in_a_long_column_with_one_odd_gap():
    lines = [";".join(CAP), *[";".join(["1.234,5"] * len(CAP))] * 33_000]
    lines[-1] = lines[-1].replace("1.234,5", " n/a ", 1)
    values, _ = numbers_in("\n".join(lines))
    np.testing.assert_array_equal(values[0], [1234.5] * 32_999 + [np.nan])


def test_an_inspection_decodes_each_recording_once(tmp_path, monkeypatch):
    names = ["a.csv.gz", "b.edf", "c.set", "d.vhdr", "e_eeg.fif", "f.npy"]
    with gzip.open(tmp_path / names[0], "wt") as file:
        np.savetxt(file, microvolts().T, "%.2f", ",", header=",".join(CAP), comments="")
    for seed, name in enumerate(names[1:], 1):
        save(make_raw(seed=seed), tmp_path / name)
    rows = [f"p{i},{'asd' if i % 2 else 'td'},{name}" for i, name in enumerate(names)]
    (tmp_path / "people.csv").write_text("\n".join(["subject,label,path", *rows]))
    reads = Counter()

    def counted(path, **options):
        reads[Path(path).name] += 1
        return asd_lightning.read_recording(path, **options)

    monkeypatch.setattr(base, "read_recording", counted)
    data = {"name": "table", "root": tmp_path / "people.csv", "sfreq": 128, "channels": CAP}
    settings = {"executor.workers": 1, "report": False, "cache": tmp_path / "cache"}
    asd_lightning.inspect({"data": data, "output": tmp_path / "out", **settings})
    assert reads == dict.fromkeys(names, 1)
