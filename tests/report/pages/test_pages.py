import csv
import shutil
import subprocess
import sys
from collections import Counter

import pytest

from asd_lightning import InputError
from asd_lightning.errors import DISCLAIMER
from asd_lightning.evaluation.metrics import METRICS
from asd_lightning.evaluation.synthetic.figures import AUDIT
from asd_lightning.evaluation.synthetic.quality import FIGURES
from asd_lightning.report.sections.performance import PANELS
from asd_lightning.report.writing import write_report
from asd_lightning.storage import read_json
from asd_lightning.target import Binary, Continuous, Multiclass
from tests.report.reading import FORMULA, MARKUP, edited, figures_of, text_of

pytestmark = pytest.mark.slow


def test_a_fit_starts_with_its_result_and_shows_its_evidence(fitted):
    results, text = read_json(fitted / "results.json"), text_of(fitted)
    negative, positive = results["cohort"]["classes"]
    top = text[: text.index("Performance")]
    assert f"scored AUROC {results['metrics']['auroc']['value']:.2f}" in top
    assert f"telling {positive} from {negative}" in top
    assert all(warning["message"][:200] in top for warning in results["warnings"])
    assert DISCLAIMER in top
    assert f"training samples covered {results['synthetic_quality']['coverage']:.2f}" in text
    assert results["pipeline"]["classifier"]["reference"] in text
    assert set(figures_of(fitted)) >= {
        *("roc", "confusion", "calibration", "scores", "synthetic-mean"),
        *("training-augmenter-1", "training-classifier-1", "scalp-1", "graph-1", "share-1"),
    }


def test_the_confusion_matrix_counts_the_predictions(fitted):
    with (fitted / "predictions.csv").open() as file:
        counts = Counter(row["label"] + row["predicted"] for row in csv.DictReader(file))
    drawn = [int(text) for text in figures_of(fitted)["confusion"] if text.isdigit()]
    assert drawn == [counts[cell] for cell in ("00", "01", "10", "11")]


def test_every_metric_and_every_figure_of_the_audit_has_a_row():
    assert {metric.name for metric in Binary.metrics} == {*METRICS}
    assert {*Binary.panels, *Multiclass.panels, *Continuous.panels} == {*PANELS}
    assert set(AUDIT) == {*FIGURES, "received_auroc", "received_spread"}


@pytest.mark.parametrize(
    ("run", "stamp"),
    [
        ("fitted", "SIMULATED"),
        ("swept", "SIMULATED"),
        ("inspected", "SIMULATED"),
        ("compared", "PARTLY LEAKY · SIMULATED"),
        ("extreme", "LEAKY · SIMULATED"),
    ],
)
def test_marks_head_the_page_and_are_on_every_figure(request, run, stamp):
    folder = request.getfixturevalue(run)
    assert text_of(folder).startswith(stamp)
    assert {stamp in texts for texts in figures_of(folder).values()} == {True}


def test_a_comparison_gives_its_conclusions_and_marks_its_variants(compared):
    results, text = read_json(compared / "results.json"), text_of(compared)
    figures = figures_of(compared)
    assert all(sentence in text for sentence in results["conclusions"])
    assert "failed impossible" in text
    assert f"{results['differences'][0]['value']:+.3f}" in text
    assert "For _windows: The windows were split" in text
    for name in ("ranking-auroc", "roc"):
        assert {MARKUP, FORMULA, "LEAKY _windows"} <= {label.strip() for label in figures[name]}
    assert any(MARKUP in label and FORMULA in label for label in figures["differences-auroc"])


def test_a_variant_has_a_report_of_its_own_with_its_permutation_test(compared):
    variants = read_json(compared / "results.json")["variants"]
    variant = next(variant for variant in variants if variant["name"] == FORMULA)
    folder = write_report(compared / variant["folder"]).parent
    assert (
        f"2 more times on shuffled labels, and p is {variant['permutation_test']['p']:.3f}"
        in text_of(folder)
    )
    assert "permutations" in figures_of(folder)
    assert "LEAKY" not in text_of(folder)


def test_a_sweep_of_one_fold_says_what_it_chose_and_what_it_cannot_show(swept):
    chosen = read_json(swept / "results.json")["sweep"]["chosen"]["repeat0-fold0"]
    text = text_of(swept)
    assert f"repeat0-fold0 augmenter {chosen['settings']['augmenter'] or 'none'}" in text
    assert "tuned anew within each outer fold" in text
    assert "10 of 20 people were tested, in 1 fold. One fold cannot show" in text


def test_a_cohort_with_nothing_usable_says_why_and_drops_only_its_own_figures(inspected, tmp_path):
    assert "It is ready for fit" in text_of(inspected)
    assert f"left out: {MARKUP} is empty" in text_of(inspected)
    folder = shutil.copytree(inspected, tmp_path / "again")
    shutil.copy(folder / "figures/recordings-amplitude_uv.svg", folder / "figures/mine.svg")
    with edited(folder / "cohort.json") as cohort:
        unread = cohort["recordings"][-1:]
        cohort |= {
            "info": None,
            "confounds": [],
            "recordings": unread,
            "refusal": "None is usable.",
            "spectra": None,
            "traces": [],
        }
    write_report(folder)
    assert "fit would refuse it as it is. None is usable." in text_of(folder)
    assert set(figures_of(folder)) == {"mine"}


def test_a_huge_run_stays_small_and_says_what_it_leaves_out(extreme):
    assert (extreme / "report.html").stat().st_size < 1_000_000
    text, figures = text_of(extreme), figures_of(extreme)
    assert "These are the first 300 of 10,000 rows" in text
    assert " =1+1 " in text
    assert f"of unknown position are not shown: {MARKUP}" in text
    assert FORMULA in figures["scalp-1"]
    assert {MARKUP, FORMULA} <= set(figures["confusion"])
    assert {"synthetic-spectrum", "synthetic-correlation"} <= set(figures)


def test_a_map_of_patches_says_that_it_is_one(copied):
    write_report(copied)
    assert "patches" not in text_of(copied)
    with edited(copied / "folds/repeat0-fold0/fold.json") as fold:
        title, n = "Sensitivity to each electrode", len(fold["inputs"]["channels"])
        fold["explanation"] |= {f"scalp:{title}": [*range(n)], f"patches:{title}": 3.0}
    write_report(copied)
    assert "This dense cap has 3 patches" in (text := text_of(copied))
    assert "changes when one electrode" not in text


def test_null_figures_unknown_places_and_folds_that_differ_are_drawn(copied):
    with edited(copied / "results.json") as results:
        results["metrics"]["auroc"] = dict.fromkeys(("value", "low", "high"))
        results["folds"][0]["metrics"]["auroc"] = None
        results |= {"warnings": [], "synthetic_quality": {"coverage": 0.5}}
    with edited(copied / "folds/repeat0-fold0/fold.json") as fold:
        fold["inputs"] |= {"channels": ["one", "two"], "positions": [None, None]}
        fold["explanation"] = {"scalp:A": [0, 0], "scalp:B": [1, None], "graph:C": [[0, 0], [0, 0]]}
        fold["curves"] = {"classifier": {"loss": [None, 1.0], "empty": []}}
        fold["preview"]["real_mean"][0] = None
    write_report(copied)
    text, figures = text_of(copied), figures_of(copied)
    assert "is undefined" in text
    assert "covered 0.50 n/a" in text
    assert "No two electrodes are connected. The electrodes are drawn on a ring" in text
    assert {"one", "two"} <= set(figures["scalp-1"])
    assert "Cz" in figures["scalp-2"]
    assert "SIMULATED" not in text + str(figures)


def test_a_new_process_draws_the_same_bytes_without_heavy_imports_or_the_users_style(copied):
    before = (copied / "report.html").read_bytes()
    (copied / "report.html").unlink()
    (copied / "matplotlibrc").write_text("text.usetex: True\naxes.facecolor: black\n")
    script = (
        "import sys, pathlib\n"
        "from asd_lightning.report.writing import write_report\n"
        "write_report(pathlib.Path())\n"
        "print({'torch', 'mne', 'sklearn', 'scipy', 'pandas', 'matplotlib.pyplot'} & "
        "{*sys.modules})"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=copied, capture_output=True, text=True
    )
    assert done.stdout == "set()\n", done.stderr
    assert (copied / "report.html").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("results.json", "{"),
        ("results.json", "{}"),
        ("predictions.csv", ""),
        ("predictions.csv", "subject;label\na;1"),
        ("predictions.csv", None),
        ("folds/repeat0-fold0/fold.json", "{"),
    ],
)
def test_a_damaged_folder_is_refused_and_keeps_its_report(copied, name, content):
    before = (copied / "report.html").read_bytes()
    (copied / name).unlink()
    if content is not None:
        (copied / name).write_text(content)
    with pytest.raises(InputError, match="copy"):
        write_report(copied)
    assert (copied / "report.html").read_bytes() == before
