import re
import shlex
from pathlib import Path

import pytest

from asd_lightning.cli.main import COMMANDS, main
from asd_lightning.config import sections
from asd_lightning.options import options_of

ROOT = Path(__file__).parents[1]
FOLDERS = ("docs/*.md", "experiments/**/*.md", "plugins/*/README.md", "*.md")
PAGES = sorted(path for pattern in FOLDERS for path in ROOT.glob(pattern))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text(encoding="utf-8")):
            path, _, anchor = target.partition("#")
            linked = page.parent / path if path else page
            assert linked.exists(), f"{page}: {target}"
            assert not anchor or anchor in anchors(linked), f"{page}: {target}"


def test_every_command_and_option_is_documented():
    text = "".join(
        (ROOT / f"docs/{p}.md").read_text("utf-8") for p in ("reference", "clusters", "sweeps")
    )
    blocks = [("", sections.General), ("cv.", sections.CrossValidation), ("wandb.", sections.Wandb)]
    blocks += [("synthesis.", sections.Synthesis), ("sweep.", sections.Search)]
    blocks += [("", sections.Comparison), *(("executor.", c) for c in sections.EXECUTIONS.values())]
    expected = [f"--{prefix}{name}" for prefix, cls in blocks for name in options_of(cls)]
    assert not [word for word in (*expected, *(f"`{c}" for c in COMMANDS)) if word not in text]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_commands_of_a_page_have_valid_options(page, monkeypatch, capsys):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    monkeypatch.chdir(ROOT)
    for command in re.findall(r"^asd-lightning ((?:fit|compare) .*)", text, re.MULTILINE):
        words = shlex.split(command, comments=True)
        status = main([*words, "--print_config"])
        said = capsys.readouterr().err
        # Some commands follow a step that writes their file or installs their plugin.
        assert status == 0 or re.search("Cannot read (?!experiments)|is installed", said), command
