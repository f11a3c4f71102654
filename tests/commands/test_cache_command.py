import os

from asd_lightning.commands.cache import cache


def test_the_folds_that_an_earlier_release_cached_are_listed_and_cleared(tmp_path):
    (entry := tmp_path / "folds" / ("0" * 24)).mkdir(parents=True)
    (entry / "fold.json").write_bytes(bytes(100))
    os.utime(entry, (0, 0))
    assert cache(tmp_path).sizes["folds"] == 100
    assert cache(tmp_path, clear=True).freed == 100
    assert not entry.exists()
