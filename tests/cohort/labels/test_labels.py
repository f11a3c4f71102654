import pytest

from asd_lightning import InputError
from tests.cohort.written import CLEAN, EXPECTED, summary
from tests.recordings import labels_of, messages


def test_everybody_left_out_is_counted(scan):
    extra = ["s,ASD SIBLING,raw/f.edf", "u,n/a,raw/f.edf", "v,TD,raw/absent.edf", ",TD,raw/f.edf"]
    listing = scan(CLEAN + "\n".join(extra), positive="asd", negative="TD")
    assert summary(listing) == EXPECTED
    for part in (
        "'ASD SIBLING', which is neither class: s",
        "no label: u",
        "absent.edf (v)",
        "line 10",
    ):
        assert part in messages(listing, "excluded")


def test_classes_may_join_labels_or_be_numbers(scan):
    joined = scan(CLEAN + "s,PDD,raw/f.edf", positive=("ASD", "pdd"))
    assert (labels_of(joined)["s"], joined.classes) == (1, ("TD", "ASD + PDD"))
    numbered = scan(CLEAN.replace("ASD", "2.0").replace("TD", "1"), positive="1", negative="2")
    assert labels_of(numbered) == {name: 1 - row[0] for name, row in EXPECTED.items()}


def test_columns_leave_out_paths_identifiers_and_the_label_again(scan):
    rows = [f"p{i},{i % 2},raw/a.edf,{i},{'ny'[i % 2]},x/{i}.nii,{'AB'[i % 2]}" for i in range(4)]
    listing = scan("\n".join(["subject,label,path,old_id,diagnosis,mri,site", *rows]))
    assert listing.subjects[1].columns == {"site": "B"}


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (CLEAN + "sub-007,TD,raw/f.edf", {}, "007 has two labels.*'ASD' and 'TD'"),
        (CLEAN, {"positive": "AS"}, r"'as' given in --data.positive.*'TD' \(3\), 'ASD' \(2\)"),
        (CLEAN, {"positive": "TD", "negative": "td"}, "is both"),
        (CLEAN.replace("TD", "ASD SIBLING"), {}, "Give --data.negative"),
    ],
    ids=range(4),
)
def test_a_faulty_label_is_named(scan, content, options, cause):
    with pytest.raises(InputError, match=cause):
        scan(content, **options)
