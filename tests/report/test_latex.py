import shutil
import subprocess

import pytest

from asd_lightning.report.latex import latex

NAMES = [
    "[a] 50%_&#",
    "*Müller \N{GREEK SMALL LETTER LAMDA} 脑",
    "WM" * 30,
    "debcwgan+bandpower_logistic",
]
WIDE = [
    ["Variant", *(f"Average precision {i}" for i in range(11))],
    *([name, *["-0.912 [-0.78, -0.97]\n0.912 ± 0.041"] * 11] for name in NAMES * 5),
]


def test_a_wide_table_keeps_every_cell_and_names_its_rows_in_each_part():
    text = latex(WIDE, "Caption")
    assert text.count(r"0.912 $\pm$ 0.041") == 11 * 20
    assert text.count("Variant &") == text.count(r"\begin{tabular}") > 1


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_it_compiles_with_no_package_and_fits_the_page(tmp_path):
    pairs = [["First", "Second", "Metric", "Difference"]]
    pairs += [[NAMES[3], NAMES[3], "Balanced accuracy", "+0.050 [-0.06, +0.16]"]] * 30
    body = latex(WIDE, "95% of a_b") + latex(pairs, "Differences")
    page = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "page.tex").write_text(page, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    assert "too large" not in done.stdout


def test_a_long_name_breaks_at_its_hyphens_and_not_within_its_words():
    text = latex([["Cohort", "AUROC"], ["-".join(["children"] * 8), "0.5"]], "Caption")
    assert text.count(r"children-\allowbreak{}") == 7
