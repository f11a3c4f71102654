import pytest

from asd_lightning.config.files import read_tree


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("pasted.yaml", "```yaml\r\nurl: a//b\r\n```\r\n"),
        ("commented.json", '// of: the study\n{\n\t// where\n\t"url": "a//b"\n}'),
    ],
)
def test_fences_and_comments_around_the_settings_are_passed_over(name, text, tmp_path):
    (tmp_path / name).write_bytes(text.encode())
    assert read_tree(tmp_path / name) == {"url": "a//b"}
