import pytest

from asd_lightning.datasets.table import Table


@pytest.fixture
def scan(tmp_path):
    (tmp_path / "raw").mkdir()
    for name in ("a", "b", "é c", "d", "e", "f"):
        (tmp_path / f"raw/{name}.edf").touch()

    def scan(content, **options):
        path = tmp_path / "subjects.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Table(root=path, **options).scan()

    return scan
