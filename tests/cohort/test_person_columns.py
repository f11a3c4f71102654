"""Every kind of dataset reads a person's columns alike, whatever the order of their rows."""

import numpy as np
import pandas as pd
import pytest

import asd_lightning
from asd_lightning.cohort.covariates import checked
from asd_lightning.datasets.bids import Bids
from asd_lightning.evaluation.columns import sites_of
from asd_lightning.evaluation.groups import group_notices, groups_of, unused_family_notices
from asd_lightning.evaluation.splits.folds import make_splits
from tests.cohort.written import table_of, touch
from tests.recordings import messages
from tests.runs import codes, fit, warned

N = 40
IDS = [f"p{i:02}" for i in range(N)]
LABELS = ["ASD", "ASD", "TD", "TD"] * (N // 4)
IQ = [str(iq) for iq in range(55, 55 + 2 * N, 2)]


@pytest.fixture(params=["table", "bids", "measures", "arrays"])
def load(request, scan, tmp_path):
    """Lists people from columns of cells. ``ids`` says whose each row is."""

    def load(ids=IDS, **columns):
        labels = [LABELS[int(name[1:3])] for name in ids]
        frame = pd.DataFrame({"subject": ids, "label": labels, **columns})
        if request.param == "table":
            dataset = scan(frame.assign(path="raw/a.edf").to_csv(index=False))
        elif request.param == "bids":
            touch(tmp_path, *(f"sub-{name}/eeg/sub-{name}_eeg.edf" for name in ids))
            frame.columns = ["participant_id", "group", *columns]
            frame.to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
            dataset = Bids(root=tmp_path).scan()
        elif request.param == "measures":
            dataset = asd_lightning.from_measures(frame.assign(m=1.5), "m").scan()
        else:
            if len(set(ids)) < len(ids):
                frame.subject += [f"_run{row}" for row in range(len(ids))]
            dataset = asd_lightning.from_arrays(
                np.ones((len(ids), 1, 8)),
                frame.label == "ASD",
                frame.subject,
                sfreq=8,
                channels=["Cz"],
                unit="uV",
                columns=frame.set_index("subject")[[*columns]],
            ).scan()
        return checked(dataset)

    return load


@pytest.mark.slow
def test_codes_and_words_are_missing_and_named(load):
    listing = load(iq=["-9"] * 4 + ["not tested"] * 12 + IQ[16:])
    assert [subject.columns["iq"] for subject in listing.subjects] == [""] * 16 + IQ[16:]
    said = messages(listing, "table")
    assert said.count("'-9' in iq (4 cells)") == said.count("'not tested' in iq (12 cells)") == 1
    assert not messages(listing, "suspect_values")


@pytest.mark.slow
def test_suspect_values_are_named_and_kept(load):
    listing = load(iq=["0"] * 4 + IQ[4:], sex=["1", "2"] + ["M", "F"] * 19)
    said = messages(listing, "suspect_values")
    assert "'iq' holds 0 for 4 people" in said
    assert "'sex' holds '1' and '2' for 2 people" in said
    assert listing.subjects[0].columns["iq"] == "0"


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
def test_rows_that_disagree_give_one_value_and_join_their_groups(load, order):
    columns = {
        "ids": IDS * 3,
        "nest": [*range(N), *[i - i % 2 for i in range(N)] * 2],
        "iq": [*IQ, *["-9"] * N, *(str(int(iq) + 1) for iq in IQ)],
        "site": ["York", *["Hull"] * (3 * N - 1)],
    }
    people = load(**{name: cells[::order] for name, cells in columns.items()}).subjects
    people = sorted(people, key=lambda subject: subject.id)
    assert (people[0].columns["iq"], people[0].columns["site"]) == ("55.5", "Hull + York")
    groups = groups_of(people, "nest")
    assert [groups[subject.id] for subject in people[::2]] == [groups[s.id] for s in people[1::2]]
    assert len(set(groups.values())) == N // 2
    (notice,) = group_notices(people, "nest")
    assert notice.code == "rows_disagree"
    assert "20 people disagree in 'nest'" in notice.message


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sibling_id", "related_to"])
def test_people_who_name_each_other_are_one_group(load, name):
    people = load(**{name: [IDS[i ^ 1] for i in range(N)]}).subjects
    groups = [*groups_of(people, name).values()]
    assert groups[::2] == groups[1::2]
    assert len(set(groups)) == N // 2
    assert [notice.code for notice in group_notices(people, name)] == ["groups"]
    assert bool(unused_family_notices(people)) == (name == "sibling_id")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("2|1|4|3|6|5", "aabbcc"),
        ("2||4||6|", "aabbcc"),
        ("2;3|1;3|1;2|5|4|", "aaabb-"),
        ("1|1|2|2|3|3", "aabbcc"),
        ("2|3|4|5|6|1", "abcdef"),
    ],
)
def test_a_number_names_a_person_only_if_their_own_cell_agrees(scan, cells, expected):
    rows = (f"{i + 1},{LABELS[i]},{cell}" for i, cell in enumerate(cells.split("|")))
    people = scan(table_of(*rows, header="subject,label,sibling")).subjects
    groups, letters = groups_of(people, "sibling"), {None: "-"}
    found = [letters.setdefault(groups.get(s.id), "-abcdef"[len(letters)]) for s in people[:5]]
    assert "".join(found) == expected[:5]
    alone = "groups_of_one" in {notice.code for notice in group_notices(people, "sibling")}
    assert alone == (expected == "abcdef")


@pytest.mark.parametrize(("select", "n"), [("iq<70", 6), ("iq!=-9", 38), ("iq!=n/a", 38)])
def test_a_code_is_in_no_range_of_a_selection(scan, select, n):
    rows = map(",".join, zip(IDS, LABELS, ["-9", "-9", *IQ[2:]], strict=True))
    assert len(scan(table_of(*rows, header="subject,label,iq"), select=(select,)).subjects) == n


def test_a_family_on_one_row_holds_for_the_row_that_is_selected(scan):
    rows = "a,ASD,1,F1", "a,ASD,2,", "b,TD,1,F1", "b,TD,2,"
    listing = scan(table_of(*rows, header="subject,label,visit,family"), select=("visit=2",))
    assert groups_of(listing.subjects, "family") == {"a": "F1", "b": "F1"}


@pytest.mark.slow
def test_inspect_fit_and_evaluate_name_what_is_doubtful(tmp_path):
    rng = np.random.default_rng(0)

    def cohort(prefix):
        months = rng.uniform(70, 120, N).round()
        months[::3] = (months[::3] / 12).round(1)
        frame = pd.DataFrame(rng.normal(size=(2 * N, 3)), columns=["m0", "m1", "m2"]).assign(
            subject=[prefix + name for name in IDS] * 2,
            label=LABELS * 2,
            age=[*months] * 2,
            iq=["0", "0", *IQ[2:]] * 2,
            height=[*range(100, 100 + 2 * N)],
            family=[f"{prefix}{i}" for i in range(N)] * 2,
        )
        return asd_lightning.from_measures(frame, "m*")

    settings = {"data": cohort("x"), "classifier": "logistic", "cv.folds": 2, "report": False}
    settings |= {"cv.calibrate": False, "cv.adjust_checks": False, "executor.workers": 1}
    run = fit(tmp_path / "run", settings, cv__adjust="age,height", cv__groups="family")
    assert [*run["covariates"]["suspect"]] == ["age"]
    assert "40 people disagree in 'height'" in warned(run, "rows_disagree")
    assert "'family' groups nobody" in warned(run, "groups_of_one")
    other = {"data": cohort("y"), "report": False}
    tested = asd_lightning.evaluate(run, other, output=tmp_path / "tested")
    seen = asd_lightning.inspect(other | {"output": tmp_path / "seen"})
    for results in (run, tested, seen):
        assert "'age' holds values from" in warned(results, "suspect_values")
        assert "'iq' holds 0 for 2 people" in warned(results, "suspect_values")
    assert warned(run, "suspect_values").count("'age'") == 1
    assert "'height'" in warned(tested, "rows_disagree")
    assert "rows_disagree" not in codes(seen)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("where", ["participants.tsv", "sessions.tsv"])
def test_families_are_joined_from_the_other_tables_of_bids(tmp_path, where, order):
    touch(tmp_path, *(f"sub-{name}/ses-1/eeg/sub-{name}_ses-1_eeg.edf" for name in "abc"))
    (tmp_path / "labels.csv").write_text("participant_id,group\na,ASD\nb,TD\nc,TD")
    rows = ["a\tses-1\t1", "b\tses-1\t2", "b\tses-1\t1", "c\tses-1\t3"][::order]
    (tmp_path / where).write_text("\n".join(["participant_id\tsession_id\tfamily", *rows]))
    people = Bids(root=tmp_path, labels=tmp_path / "labels.csv").scan().subjects
    assert [*groups_of(people, "family").values()] == ["1", "1", "3"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["site", "hospital"])
@pytest.mark.parametrize("code", ["99", "999", "-9"])
def test_a_site_with_a_number_like_a_code_gets_a_fold(load, name, code):
    people = load(**{name: ["1"] * 16 + ["2"] * 16 + [code] * 8}).subjects
    folds = {split.held_out: [*split.test] for split in make_splits(people, 0, column=name)}
    assert folds.keys() == {"1", "2", code}
    assert folds[code] == [subject.id for subject in people[32:]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["family_id", "nest"])
@pytest.mark.parametrize(("cell", "related"), [("999", True), ("7b", True), ("-9", False)])
def test_a_family_with_a_name_unlike_the_others_stays_whole(load, name, cell, related):
    people = load(**{name: [cell] * 2 + [str(100 + i // 2) for i in range(2, N)]}).subjects
    groups = groups_of(people, name)
    assert [groups.get(subject.id) for subject in people[:2]] == [cell if related else None] * 2


def test_a_code_that_many_share_as_their_family_is_named(load):
    people = load(nest=["999"] * 10 + [str(100 + i // 2) for i in range(10, N)]).subjects
    (notice,) = group_notices(people, "nest")
    assert "10 people have 999" in notice.message


@pytest.mark.slow
def test_sites_whose_rows_disagree_are_not_averaged(load):
    sites = ["1", "2", "3", "3"] * (N // 4)
    people = load(IDS * 2, hospital=[*sites, "3", *sites[1:]]).subjects
    assert sites_of(people, "hospital")[:3] == ["1 + 3", "2", "3"]
