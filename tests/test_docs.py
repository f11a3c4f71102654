import ast
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest

import asd_lightning
from asd_lightning.cli.main import COMMANDS, main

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


@pytest.mark.parametrize("command", COMMANDS)
def test_the_page_of_every_option_has_each_flag_of_a_commands_help(command, capsys):
    page = (ROOT / "docs/options.md").read_text("utf-8")
    own = page.partition(f"### `{command}`\n")[2].partition("\n#")[0]
    shared = page.partition("## Options of a pipeline")[2]
    assert main([command, "--help"]) == 0
    rows = re.findall(r"^  (--[\w.]+)", capsys.readouterr().out, re.MULTILINE)
    described = re.findall(r"^\| `(--[\w.]+)", own + shared, re.MULTILINE)
    assert own
    assert not set(rows) - set(described)


def test_every_option_says_what_it_means():
    page = (ROOT / "docs/options.md").read_text("utf-8")
    assert not re.findall(r"^\| `(--[\w.]+).*\| +\|$", page, re.MULTILINE)


def warning_codes(path):
    """The codes that a module gives to a Notice, or to a function that passes a code on."""
    places = {"Notice": 0, "Listed": 0, "naming": 0, "_notice": 0, "warn": 0, "doubt": 1}
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        given = []
        if isinstance(node, ast.Call) and (name := getattr(node.func, "id", "")) in places:
            given = node.args[places[name] :]
        elif isinstance(node, ast.Yield) and path.name == "differences.py":
            given = node.value.elts if isinstance(node.value, ast.Tuple) else []
            given = given if given and ast.unparse(given[-1]) != "''" else []  # it has a cure
        for code in given[:1]:
            either = [code.body, code.orelse] if isinstance(code, ast.IfExp) else [code]
            yield from (each.value for each in either if isinstance(each, ast.Constant))


@pytest.mark.slow
def test_the_reference_has_a_row_for_every_warning_and_for_no_other():
    codes = {code for path in ROOT.glob("asd_lightning/**/*.py") for code in warning_codes(path)}
    section = (ROOT / "docs/reference.md").read_text("utf-8").partition("\n## Warnings")[2]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", " ".join(cells))) == sorted(codes)


def test_the_package_and_its_citation_state_one_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["version"] == asd_lightning.__version__
    assert f"\nversion: {project['version']}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_readme_links_every_page_of_the_manual():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert not [p.name for p in ROOT.glob("docs/*.md") if f"](docs/{p.name})" not in readme]


def test_the_page_of_every_option_is_as_the_code_gives_it():
    page = runpy.run_path(str(ROOT / "docs/write_options.py"))["page"]()
    written = (ROOT / "docs/options.md").read_text("utf-8")
    assert written.splitlines() == page.splitlines(), "run `make options`"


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
