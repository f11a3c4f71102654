import pytest

from asd_lightning.cohort.identity.identifiers import lookalikes
from asd_lightning.datasets.folders import Folders
from tests.cohort.written import people_in, table_of, touch
from tests.recordings import messages

NAMES = ("ada", "ben", "cem", "dan", "eva", "fay", "gus", "hao")


def cohort(form, runs):
    """Eight people in two classes: for each, their class and a name for each run."""
    for p, name in enumerate(NAMES, 1):
        group = "ASD" if p <= 4 else "TD"
        words = {"group": group, "p": p, "name": name, "own": p % 4}
        tasks = list(enumerate(("faces", "tones", "video"), 1))[:runs]
        yield group, [form.format(k=k, task=task, **words) for k, task in tasks]


def in_folders(root, form, runs, **options):
    files = (f"{group}/{name}.edf" for group, names in cohort(form, runs) for name in names)
    return Folders(root=touch(root, *files), **options).scan()


@pytest.mark.parametrize(
    "form",
    ["S{p:03}R{k:02}", "visit{k}_{name}", "ses-{k}_sub-{p}", "p{p}Run{k}", "rest/p{p}_run{k}"],
)
def test_runs_in_folders_are_one_person(tmp_path, form):
    listing = in_folders(tmp_path, form, 2)
    assert (list(people_in(listing).values()), listing.notices) == ([2] * 8, ())


@pytest.mark.parametrize(
    "form", ["{group}_participant{p:02}", "{group}_rec{p}", "{group}_{own}", "session{p}"]
)
def test_people_in_folders_stay_apart(tmp_path, form):
    listing = in_folders(tmp_path, form, 1)
    assert (len(listing.subjects), listing.notices) == (8, ())


def test_a_site_that_became_one_person_is_named(tmp_path):
    sites = {"ASD": ("NYU", "UCLA"), "TD": ("Yale", "Duke")}
    touch(tmp_path, *(f"{g}/{s}_rec{i}.edf" for g in sites for s in sites[g] for i in range(6)))
    warning = messages(Folders(root=tmp_path).scan(), "identifiers")
    assert "6 recordings in ASD count as one person, UCLA" in warning


def test_a_class_that_became_one_person_is_named_and_the_cure_works(tmp_path):
    touch(tmp_path, *(f"{g}/{g}kids_rec{i}.edf" for g in ("ASD", "TD") for i in range(6)))
    warning = messages(Folders(root=tmp_path).scan(), "identifiers")
    assert "All 6 recordings in ASD count as one person" in warning
    assert len(Folders(root=tmp_path, person=warning.split("'")[1]).scan().subjects) == 12


def test_a_table_joins_sessions_and_only_warns_of_zeros(scan):
    table = table_of("001,ASD", "1,ASD", "p2_ses1,TD", "p2_ses2,TD")
    listing = scan(table)
    assert people_in(listing) == {"001": 1, "1": 1, "p2": 2}
    for part in ("001 and 1", "p2_ses1 and p2_ses2 as p2"):
        assert part in messages(listing, "identifiers")
    vouched = scan(table, person=".+")
    assert (len(vouched.subjects), vouched.notices) == (4, ())
    assert people_in(scan(table, person=r"0*(\d+)")) == {"1": 2, "2": 2}


def test_a_letter_after_an_identifier_is_named_and_a_pattern_joins_it(scan):
    table = table_of("sub-2177,ASD", "sub-2177A,ASD", "sub-2178,TD", "sub-2180A,TD")
    assert "alike: sub-2177 and sub-2177A." in messages(scan(table), "identifiers")
    joined = scan(table, person=r"\d+")
    assert (people_in(joined), joined.notices) == ({"2177": 2, "2178": 1, "2180": 1}, ())


@pytest.mark.parametrize(
    "form",
    [
        *("p{p}_{k}", "T{k}_p{p}", "{task}_{p}", "{name}{k}", "{task}_{name}", "s{p}t{k}"),
        *("{group}{own}-{k}", "p{p}_2020010{k}", "site1_p{p}_{k}", "{group}_{task}_{p}"),
    ],
)
def test_a_run_or_condition_is_seen_wherever_it_stands(form):
    people = list(cohort(form, 3))
    labels = {name: int(group == "ASD") for group, names in people for name in names}
    assert lookalikes(labels) == sorted(sorted(names) for _, names in people)


@pytest.mark.parametrize(
    "form",
    ["{group}{own}", "2020_{p}", "p{p}_rest", "{name}_{own}", "site{own}_{p}", "Study2_part{p}"],
)
def test_different_people_do_not_look_alike(form):
    assert lookalikes({names[0]: int(group == "ASD") for group, names in cohort(form, 1)}) == []


@pytest.mark.parametrize("form", ["G{g}_visit1_{name}", "{site}_rec{g}{p}", "Group{g}_Part{p}"])
def test_a_table_keeps_people_apart_when_more_than_a_run_may_differ(scan, form):
    rows = [
        f"{form.format(g=g, site=site, p=p, name=name)},{g % 2}"
        for g, site in enumerate(("NYU", "KKI", "USM", "SBL"))
        for p, name in enumerate(NAMES)
    ]
    assert len(scan(table_of(*rows)).subjects) == 32


@pytest.mark.parametrize(
    ("form", "column"), [("S{k}_{p:03}", "site"), ("{k}-{p}", "Centre"), ("fam{p}_{k}", "sex")]
)
def test_names_are_not_alike_if_the_table_tells_the_people_apart(scan, form, column):
    def warning(cells):
        rows = [f"{form.format(k=k, p=p)},{p % 2},{cells[k]}" for k in (0, 1) for p in range(3, 9)]
        return messages(scan(table_of(*rows, header=f"subject,label,{column}")), "identifiers")

    assert warning(["F", "M"]) == ""
    assert "look alike" in warning(["F", ""])


@pytest.mark.parametrize("form", ["S{k}_{serial:03}", "202{k}_{serial}", "P{serial}_25{k}"])
def test_a_batch_of_people_is_no_person_but_many_runs_are(form):
    names = {form.format(k=n // 8, serial=10 + n): n // 16 for n in range(32)}
    assert lookalikes(names) == []
    assert len(lookalikes({f"P{n // 8}_{10 + n % 8}": n // 16 for n in range(32)})) == 4


def test_one_second_visit_is_seen_before_the_person():
    labels = {f"T1_P{p:02}": p % 2 for p in range(12)} | {"T2_P03": 1}
    assert lookalikes(labels) == [["T1_P03", "T2_P03"]]
