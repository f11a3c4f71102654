"""What W&B gets of a finished run: numbers, pictures, tables and, on request, the models."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from asd_lightning.evaluation.metrics import columns
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.results.files import read_fold, read_results
from asd_lightning.results.run import RunResults
from asd_lightning.storage import digest, jsonable, write_json

MODEL_PARTS = ("features", "augmenter", "classifier", "members")
# Any other file of a model is a plugin's own, and we cannot know what it holds.
MODEL_FILES = ("*.safetensors", "*.skops", "inputs.json")


def numbers(results: RunResults) -> dict[str, float]:
    """A run's metrics and audit by their keys in W&B."""
    test = "test" if results.split == "subject" else "leaky_test"
    figures = {f"synthetic/{name}": v for name, v in results.synthetic_quality.items()}
    figures |= {f"{test}/{name}": value for name, value in columns(results.metrics).items()}
    if results.covariates and results.covariates_only:
        matched = results.covariates.matched
        figures[f"{test}/covariates_only"] = results.covariates_only.value
        figures |= (
            {f"{test}/matched_{results.target.primary.name}": matched.value} if matched else {}
        )
    if (gain := results.added_value) and results.added_value_p is not None:
        ends = {"": gain.value, "_low": gain.low, "_high": gain.high, "_p": results.added_value_p}
        figures |= {f"{test}/added_value{end}": value for end, value in ends.items()}
    if results.within_groups:
        figures[f"{test}/within_groups"] = results.within_groups.value
    for pair in results.pairs:
        figures[f"{test}/auroc/{'_vs_'.join(pair.classes)}"] = pair.auroc.value
    figures |= {f"{test}/recall/{name}": each.value for name, each in results.recalls.items()}
    for name, alone in results.baselines.items():
        figures |= {f"{test}/baseline/{name}/{m}": each.value for m, each in alone.known.items()}
    # Each visit's own figures stay here, since a visit may be named by a date or a person.
    if results.visits and results.visits.icc:
        figures[f"{test}/icc"] = results.visits.icc.value
    known = jsonable(figures | results.validation_figures)
    return {key: value for key, value in known.items() if value is not None}


def log_figures(run: Any, folder: Path) -> None:
    """Log the aggregate pictures of a finished folder."""
    import wandb

    from asd_lightning.runner.tracking.figures import aggregate_figures

    figures = aggregate_figures(folder).items()
    run.log({f"figures/{name}": wandb.Image(x, caption=title) for name, (x, title) in figures})


def log_tables(run: Any, folder: Path) -> None:
    """Log the aggregate tables of a finished folder."""
    import wandb

    for name, rows in _tables(read_results(folder)):
        if not rows:
            continue
        key, data = f"tables/{name}", [[*map(row.get, rows[0])] for row in jsonable(rows)]
        table = wandb.Table([*rows[0]], data, allow_mixed_types=True)
        # Unbound, it would become an artifact, whose manifest holds a path in the user's home.
        table.bind_to_run(run, key, run.step)
        run.log({key: table})


def _tables(results: object) -> Iterator[tuple[str, Sequence[Mapping[str, Any]]]]:
    """They are made from the figures, because the report's tables and messages name people."""
    if isinstance(results, RunResults):
        rows = [{"metric": name, **vars(each)} for name, each in results.metrics.known.items()]
        yield "metrics" if results.split == "subject" else "leaky_metrics", rows
    if isinstance(results, ComparisonResults):
        rows = [
            {"rank": results.places[v.name], "variant": v.name, "leaky": v.leaky}
            | columns(v.metrics)
            | {"cpu_seconds": v.cpu_seconds, "warnings": " ".join(v.warnings)}
            for v in results.finished
        ]
        yield "comparison", rows
        yield "differences", jsonable(results.differences)
        names = dict.fromkeys(name for v in results.audited for name in v.synthetic_quality)
        rows = [{"variant": v.marked} | names | v.synthetic_quality for v in results.audited]
        yield "generators", rows


def log_models(run: Any, folder: Path) -> None:
    """Log an artifact of each fold's weights. ``fold.json`` names people, so it is cut down."""
    import wandb

    if not isinstance(results := read_results(folder), RunResults):
        return
    # W&B sends the path from which it read each file, so they go through a nameless folder.
    copy = Path(tempfile.mkdtemp())
    if not run.offline:  # otherwise 'wandb sync' needs it later
        weakref.finalize(run, shutil.rmtree, copy, ignore_errors=True)
    for home in (model.folder for model in (*results.folds, results.final) if model):
        (copy / home).mkdir(parents=True)
        for part in MODEL_PARTS:
            for path in (p for kind in MODEL_FILES for p in (folder / home / part).rglob(kind)):
                if "logs" not in (within := path.relative_to(folder)).parts:
                    (copy / within).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(path, copy / within)
        if fold := read_fold(folder / home):
            use = {key: getattr(fold, key) for key in ("inputs", "calibrator", "threshold")}
            write_json(copy / home / "model.json", use)
    artifact = wandb.Artifact(f"models-{digest(run.id, results.settings)[:12]}", type="model")
    artifact.add_dir(str(copy), skip_cache=True, policy="immutable")
    run.log_artifact(artifact)
