"""A variant's own choice of data, beside the shared one and the flags."""

import pytest

from asd_lightning.config.variants import variants_of
from asd_lightning.errors import InputError


def selections(shared, own, flags=None):
    data = {"name": "measures", "root": "table.csv", "columns": "m*", "select": shared}
    base = {"data": data, "variants": {"shared": {}, "own": {"data.select": own}}}
    return variants_of(base, {"data": flags} if flags else {})[0]["own"].data.options["select"]


@pytest.mark.parametrize("shared", ["qc=pass", "eyes=open,half, QC!=bad", {"qc": 1}, ["qc>=2"]])
def test_a_shared_condition_is_not_dropped_in_silence(shared):
    with pytest.raises(InputError, match="drop its condition on qc"):
        selections(shared, "eyes=closed")


def test_a_variant_may_change_a_shared_condition():
    assert selections("qc=pass,eyes=open", "eyes=closed,qc=pass") == ("eyes=closed", "qc=pass")


def test_a_flag_does_not_make_the_variants_read_the_same_rows():
    with pytest.raises(InputError, match=r"would replace the data\.select of the variant 'own'"):
        selections(None, "eyes=closed", {"select": "qc=pass"})
