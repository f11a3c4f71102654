"""Sphinx's settings for `make site`.

The pages are plain Markdown, which the repository's web page shows too. So the navigation and the
docstrings are added here, as each page is read.
"""

import dataclasses
import inspect
import re
import shutil
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, get_type_hints

import docstring_parser
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

import asd_lightning
import asd_lightning.testing

ROOT = Path(__file__).parents[1]
MANUAL = "tutorial data evaluating biomarkers models own-code sweeps reference results architecture"
NAVIGATION = {
    "Manual": [f"docs/{page}" for page in MANUAL.split()],
    "Look up": ["docs/options", "docs/api", "docker/README", "CONTRIBUTING"],
    "Experiments": ["experiments/README", "experiments/**"],
    "Plugins": ["plugins/*/README"],
}
# An item of a list in api.md: a name, and perhaps those of its members that are to be shown.
ENTRY = re.compile(r"^- `(asd_lightning[\w.]+)`(.*)$", re.MULTILINE)
LISTED = [
    resolve_name(name) for name, _ in ENTRY.findall((ROOT / "docs/api.md").read_text("utf-8"))
]

project = "asd_lightning"
release = asd_lightning.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
source_suffix = {".md": "markdown"}
SOURCES = {"README.md", "CONTRIBUTING.md", "docs", "docker", "experiments", "plugins"}
exclude_patterns = [path.name for path in ROOT.iterdir() if path.name not in SOURCES]
exclude_patterns += ["**/.*", "**/build", "**/runs"]

myst_heading_anchors = 6
myst_ref_domains = ["std"]  # or a missing heading could pass for a Python name
myst_enable_extensions = ["html_image"]  # so that the file of an <img> is checked too
smartquotes = False  # they would turn the hyphens of --seed into a dash
suppress_warnings = ["misc.highlighting_failure"]  # an example may leave things out with "..."

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = html_css_files = ["site.css"]


def navigation() -> str:
    return "".join(
        "\n\n```{toctree}\n:hidden:\n:glob:\n"
        + "\n".join([f":caption: {caption}\n", *pages, "```"])
        for caption, pages in NAVIGATION.items()
    )


def ancestors(cls: type) -> list[type]:
    """Our own bases of a class, without those that the page shows elsewhere."""
    shown = {base for other in cls.__mro__[1:] if other in LISTED for base in other.__mro__}
    return [b for b in cls.__mro__[1:] if b not in shown and b.__module__.startswith(project)]


def directive(entry: re.Match[str]) -> str:
    name, thing = entry[1], resolve_name(entry[1])
    if not thing.__doc__:
        getLogger(__name__).warning(f"{name} has no docstring", location="docs/api")
    if not inspect.isclass(thing):
        return f"```{{eval-rst}}\n.. autofunction:: {name}\n```"
    members = re.findall(r"`(\w+)`", entry[2]) or [
        key
        for cls in (thing, *ancestors(thing))
        for key, value in vars(cls).items()
        if key[0] != "_" and (inspect.isroutine(value) or isinstance(value, property))
        if value.__doc__
    ]
    options = f"   :members: {', '.join(dict.fromkeys(members))}\n" if members else ""
    if any(base in LISTED for base in thing.__bases__):
        options += "   :show-inheritance:\n"
    return f"```{{eval-rst}}\n.. autoclass:: {name}\n{options}```"


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += navigation()
    if page == "docs/api":
        for module in (asd_lightning, asd_lightning.testing):
            for name in (f"{module.__name__}.{each}" for each in module.__all__):
                if f"`{name}`" not in source[0]:
                    getLogger(__name__).warning(f"{name} is exported but not listed", location=page)
        source[0] = ENTRY.sub(directive, source[0])


def inherit_attributes(
    app: Sphinx, what: str, name: str, cls: Any, _: Any, lines: list[str]
) -> None:
    """Describe a class in one place, although its attributes come from several bases."""
    if what != "class":
        return
    for base in filter(dataclasses.is_dataclass, ancestors(cls)):
        fields = {field.name for field in dataclasses.fields(base)}
        for each in docstring_parser.parse(base.__doc__ or "").params:
            if each.arg_name in fields:
                lines += [f":ivar {each.arg_name}: {' '.join(each.description.split())}", ""]


def hide_limits(app: Sphinx) -> None:
    """Show an option's type as ``float``, and not with pydantic's record of its limits."""
    for thing in LISTED:
        if "Annotated" in str(getattr(thing.__init__, "__annotations__", "")):
            thing.__init__.__annotations__ = get_type_hints(thing.__init__)


def hide_constructor(app: Sphinx, what: str, name: str, thing: Any, *_: Any) -> Any:
    """Users receive results, and never build them."""
    is_result = what == "class" and thing.__module__.startswith("asd_lightning.results")
    return ("", None) if is_result else None


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", hide_limits)
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-docstring", inherit_attributes, priority=600)  # after Napoleon
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("build-finished", add_front_page)
