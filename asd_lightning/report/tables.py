"""A comparison's ranking and differences as CSV, Markdown and LaTeX."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asd_lightning.errors import DISCLAIMER
from asd_lightning.storage import write_table, write_text

SHOWN = {"auroc": "AUROC", "balanced_accuracy": "Balanced accuracy"}
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}


def interval(estimate: Mapping[str, float | None], sign: str = "") -> str:
    """A figure with its interval."""
    if estimate["value"] is None:
        return "undefined"
    value, low, high = (estimate[key] for key in ("value", "low", "high"))
    return f"{value:{sign}z.3f} [{low:{sign}z.2f}, {high:{sign}z.2f}]"


def ranking(results: Mapping[str, Any]) -> list[list[str]]:
    """The ranked table as text, its header first."""
    rows = [["Rank", "Variant", *SHOWN.values(), "Window accuracy", "CPU seconds"]]
    for variant in results["variants"]:
        if variant["error"]:
            rows.append(["failed", variant["name"], "", "", "", ""])
            continue
        rows.append(
            [
                "LEAKY" if variant["leaky"] else str(variant["rank"] or "unranked"),
                variant["name"],
                *(interval(variant["metrics"][metric]) for metric in SHOWN),
                f"{variant['window_metrics']['accuracy']['value']:.3f}",
                f"{variant['cpu_seconds']:.0f}",
            ]
        )
    return rows


def paired(results: Mapping[str, Any]) -> list[list[str]]:
    """The paired differences as text, their header first."""
    header = ["First", "Second", "Metric", "Difference", "Adjusted p", "Detectable gap"]
    return [header] + [
        [
            row["first"],
            row["second"],
            SHOWN[row["metric"]] + " (LEAKY)" * row["leaky"],
            interval(row, "+"),
            f"{row['p_adjusted']:.3f}",
            f"{row['detectable']:.2f}",
        ]
        for row in results["differences"]
    ]


def write_tables(folder: Path, results: Mapping[str, Any]) -> None:
    """Write ``comparison.csv``, ``.md`` and ``.tex``, and ``differences.csv``."""
    codes = sorted({warning["code"] for warning in results["warnings"]})
    caption = "Per person, with 95% intervals."
    caption += f" Warnings: {', '.join(codes)}." * bool(codes) + f" {DISCLAIMER}"
    tables = [table for table in (ranking(results), paired(results)) if len(table) > 1]
    words = "\n".join(f"- {_markdown_cell(sentence)}" for sentence in results["conclusions"])
    write_text(
        folder / "comparison.md", "\n\n".join([words, *map(markdown, tables), caption]) + "\n"
    )
    write_text(folder / "comparison.tex", "\n".join(_latex(table, caption) for table in tables))

    rows = []
    for variant in results["variants"]:
        row = {key: variant.get(key) for key in ("rank", "name", "leaky")}
        for metric, estimate in variant.get("metrics", {}).items():
            row |= {
                metric if end == "value" else f"{metric}_{end}": estimate[end] for end in estimate
            }
        row |= {"cpu_seconds": variant.get("cpu_seconds"), "error": variant["error"]}
        rows.append(row | {"warnings": " ".join(variant.get("warnings", ()))})
    write_table(folder / "comparison.csv", list(rows[0]), [map(r.get, rows[0]) for r in rows])
    keys = [
        "first",
        "second",
        "metric",
        "value",
        "low",
        "high",
        "p",
        "p_adjusted",
        "significant",
        "leaky",
        "detectable",
    ]
    write_table(
        folder / "differences.csv", keys, [map(r.get, keys) for r in results["differences"]]
    )


def markdown(table: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its header."""
    lines = [f"| {' | '.join(map(_markdown_cell, row))} |" for row in table]
    return "\n".join([lines[0], "|" + "---|" * len(table[0]), *lines[1:]])


def _markdown_cell(text: str) -> str:
    return re.sub(r"([|<*\\])", r"\\\1", text)


def _latex(table: Sequence[Sequence[str]], caption: str) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\~^<>|&%$#_{}]", lambda m: _LATEX.get(m[0], "\\" + m[0]), text)

    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in table)
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{escaped(caption)}}}"]
    lines += [rf"\begin{{tabular}}{{{'l' * len(table[0])}}}", r"\hline", header, r"\hline", *rows]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}", ""])
