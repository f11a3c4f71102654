"""``report.html`` and ``figures/``, made from the files of a finished folder and nothing else."""

import base64
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from asd_lightning.errors import DISCLAIMER, InputError
from asd_lightning.report.document import MOST_ROWS, Bar, Flag, Page, Table
from asd_lightning.report.pages.biomarkers import biomarkers_page
from asd_lightning.report.pages.collect import collection_page
from asd_lightning.report.pages.compare import compare_page
from asd_lightning.report.pages.curve import curve_page
from asd_lightning.report.pages.evaluate import external_page
from asd_lightning.report.pages.explain import explanation_page
from asd_lightning.report.pages.fit import fit_page
from asd_lightning.report.pages.inspect import inspect_page
from asd_lightning.report.plots.canvas import FONTS, Canvas, styled
from asd_lightning.results.files import Results, read_results
from asd_lightning.results.seals import seal, seal_of
from asd_lightning.storage import write_text

PAGES: dict[str, Callable[[Path, Any, Canvas], Page]] = {
    "fit": fit_page,
    "compare": compare_page,
    "biomarkers": lambda _, results, canvas: biomarkers_page(results, canvas),
    "collect": lambda _, results, canvas: collection_page(results, canvas),
    "explain": lambda _, results, canvas: explanation_page(results, canvas),
    "curve": lambda _, results, canvas: curve_page(results, canvas),
    "inspect": lambda _, results, canvas: inspect_page(results, canvas),
    "evaluate": lambda _, results, canvas: external_page(results, canvas),
}
MARKS = {"leaky_split": "LEAKY", "simulated": "SIMULATED", "shuffled": "SHUFFLED"}
FIRST = ("confound", "seen_in_training", "classes", "unlike_training")
_NUMBER = re.compile(r"[-+<]?\d[-+\d.,e%()\[\] to]{0,32}|undefined|not tested|n/a|")


def write_report(folder: Path) -> Path:
    """Write the report of a finished command's folder.

    Returns:
        The path of ``report.html``. It is written last, after its figures.
    """
    results = read_results(folder)
    with styled():
        page = PAGES[results.page](folder, results, Canvas(stamp_of(results)))
    report = folder / "report.html"
    figures = {
        folder / "figures" / f"{picture.name}.svg": picture.svg
        for section in page.sections
        for picture in section.pictures
    }
    for path in (report, *figures):
        if path.exists() and not _is_ours(path):
            raise InputError(
                f"The report would overwrite {path}, which it did not write. The results are "
                f"safe. Move that file away, and run: asd-lightning report {folder}"
            )
    remove_report(folder)
    for path, svg in figures.items():
        write_text(path, svg)
    write_text(report, _html(page, results))
    seal(folder, "report", [report, *figures])
    return report


def remove_report(folder: Path) -> None:
    """Delete a report that we wrote, and the figures that it shows."""
    report = folder / "report.html"
    if _is_ours(report):
        names = re.findall(r'<figure id="([\w-]+)">', report.read_text("utf-8", "replace"))
        for path in filter(_is_ours, [*(folder / "figures" / f"{n}.svg" for n in names), report]):
            path.unlink()
        seal_of(folder, "report").unlink(missing_ok=True)


def _is_ours(path: Path) -> bool:
    """Every page of ours holds the disclaimer, and every figure our list of fonts."""
    mark = FONTS if path.suffix == ".svg" else DISCLAIMER
    return path.is_file() and mark in path.read_text("utf-8", "replace")


def stamp_of(results: Results) -> str:
    """The words across the top of each figure of these results."""
    return " · ".join(_marks(results).values())


def _marks(results: Results) -> dict[str, str]:
    """The warnings that no figure may be shown without, by their code."""
    codes = {warning.code for warning in results.warnings}
    return {
        code: f"PARTLY {word}" if results.is_partly(code) else word
        for code, word in MARKS.items()
        if code in codes
    }


def _column_kinds(table: Table) -> list[str]:
    """The style class of each column."""
    kinds = []
    for index, column in enumerate(zip(*table.rows[:MOST_ROWS], strict=True)):
        texts = [str(cell) for cell in column if isinstance(cell, str | int)]
        numeric = len(texts) == len(column) and all(map(_NUMBER.fullmatch, texts))
        if any(isinstance(cell, Bar) for cell in column):
            kinds.append("drawn")
        elif index in table.right or (index and numeric):
            kinds.append("n")
        else:
            kinds.append("long" if max(map(len, texts), default=0) > 26 else "")
    return kinds


def _html(page: Page, results: Results) -> str:
    environment = Environment(
        loader=PackageLoader("asd_lightning.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    environment.filters["column_kinds"] = _column_kinds
    environment.tests["bar"] = lambda cell: isinstance(cell, Bar)
    environment.tests["flag"] = lambda cell: isinstance(cell, Flag)
    marks = _marks(results)
    warnings = sorted(results.warnings, key=lambda warning: warning.code not in FIRST)
    return environment.get_template("report.html").render(
        page=page,
        sections=[section for section in page.sections if section],
        marks=marks,
        banners=[warning for warning in warnings if warning.code in marks],
        warnings=[warning for warning in warnings if warning.code not in marks],
        disclaimer=results.disclaimer,
        most_rows=MOST_ROWS,
    )
