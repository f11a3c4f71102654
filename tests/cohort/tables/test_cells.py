import pytest

from asd_lightning.cohort.tables.cells import normalised
from tests.cohort.written import table_of
from tests.recordings import messages


@pytest.mark.parametrize(
    ("cells", "plain"),
    [
        *((cells, "1250.5|23000") for cells in ("1,250.5|23,000", "1.250,5|23.000")),
        ("1 250,5|23 000", "1250.5|23000"),
        ("1 250|980", "1250|980"),
        ("7,5|8.25|0,125", "7.5|8.25|0.125"),
        ("1.500|2.125", "1.500|2.125"),
        ("14/03/2021|02/04/2021 09:30", "2021-03-14|2021-04-02"),
        ("3/14/21|4/2/21", "2021-03-14|2021-04-02"),
        ("02.04.2021", "2021-04-02"),
        ("14 Mar 2021|2 April 2021", "2021-03-14|2021-04-02"),
        ("01/02/2024|03/04/2024", "01/02/2024|03/04/2024"),
        ("007|1.2.3|A", "007|1.2.3|A"),
    ],
)
def test_numbers_and_dates_get_one_spelling(cells, plain):
    assert normalised(cells.split("|")) == (plain.split("|"), None)


def test_a_comma_that_may_mark_thousands_is_named_unless_another_column_settles_it(scan):
    table = table_of('a,ASD,"1,500",7', "b,TD,980,8", header="subject,label,income,age")
    assert "'1,500' in income was read as a decimal mark" in messages(scan(table), "table")
    assert scan(table.replace(",7,", ',"7,5",')).notices == ()


def test_a_word_among_numbers_is_named_and_does_not_cost_the_column(scan):
    ages = ["about 7", *range(8, 18)]
    rows = (f"p{i},{i % 2},{age}" for i, age in enumerate(ages))
    listing = scan(table_of(*rows, header="subject,label,age"))
    assert [subject.columns["age"] for subject in listing.subjects[:2]] == ["", "8"]
    assert "'about 7' in age" in messages(listing, "table")
