import re
import runpy
import shlex
from pathlib import Path

import pytest

from asd_lightning.cli.main import COMMANDS, main
from asd_lightning.config import sections
from asd_lightning.config.trainer import RESERVED
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.options import checked, options_of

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


def test_the_readme_links_every_page_of_the_manual():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert not [p.name for p in ROOT.glob("docs/*.md") if f"](docs/{p.name})" not in readme]


def test_the_page_of_every_option_is_as_the_code_gives_it():
    page = runpy.run_path(str(ROOT / "docs/write_options.py"))["page"]()
    written = (ROOT / "docs/options.md").read_text("utf-8")
    assert written.splitlines() == page.splitlines(), "run `make options`"


def test_the_refused_trainer_options_are_named():
    text = (ROOT / "docs/clusters.md").read_text("utf-8")
    assert not [name for name in RESERVED if f"| `--trainer.{name}` |" not in text]


def stated_defaults(page):
    """The option and the default in each row of a page's tables of options."""
    text = (ROOT / f"docs/{page}.md").read_text("utf-8")
    for table in re.findall(r"^\| Option \| Default .*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE):
        for row in table.splitlines():
            names, defaults = (cell.strip().replace("`", "") for cell in row.split("|")[1:3])
            names, values = names.split(", "), defaults.split(", ")
            values = values if len(values) == len(names) else [defaults] * len(names)
            yield from zip(names, values, strict=True)


@pytest.mark.parametrize(
    ("page", "blocks"),
    [
        ("reference", {"--": sections.General, "--cv.": sections.CrossValidation}),
        ("reference", {"--synthesis.": sections.Synthesis, "--wandb.": sections.Wandb}),
        ("clusters", {"--executor.": sections.SlurmExecution}),
        ("sweeps", {"--sweep.": sections.Search}),
        ("preprocessing", {"": Preprocess}),
        ("datasets", {"": Simulated}),
    ],
)
def test_the_defaults_in_a_pages_tables_are_those_of_the_code(page, blocks):
    options = {p + name: o for p, cls in blocks.items() for name, o in options_of(cls).items()}
    rows = [(name, text) for name, text in stated_defaults(page) if name in options]
    assert rows
    for name, text in rows:
        option = options[name]
        if option.default in (None, ()):  # the page says in words what happens instead
            assert not re.fullmatch(r"[\d.]+|true|false", text), name
        else:
            assert checked(text or 0, option, name) == option.default, name


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_commands_of_a_page_have_valid_options(page, monkeypatch, capsys):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    # Some commands follow a step that writes their file or installs their plugin.
    excuses = (
        [
            "holds no results.json",
        ]
        if page.is_relative_to(ROOT / "experiments")
        else ["Cannot read (?!experiments)"]
    )
    if "plugins" in str(page.relative_to(ROOT)) or "plugins/vision" in text:
        excuses.append("is installed")
    if "--start runs/" in text:
        excuses.append("holds no results.json")
    for command in re.findall(r"^asd-lightning ((?:fit|compare) .*)", text, re.MULTILINE):
        words = shlex.split(command, comments=True)
        beside = any((page.parent / word).is_file() for word in words)
        monkeypatch.chdir(page.parent if beside else ROOT)
        status = main([*words, "--print_config"])
        said = capsys.readouterr().err
        assert status == 0 or any(re.search(excuse, said) for excuse in excuses), (command, said)
