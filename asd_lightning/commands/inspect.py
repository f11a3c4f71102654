"""What a cohort holds and what is wrong with it, before any training."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asd_lightning.commands.fit import report
from asd_lightning.config.resolve import Config
from asd_lightning.errors import DISCLAIMER, InputError
from asd_lightning.evaluation.confounds import audit_confounds
from asd_lightning.runner.folder import FORMAT, claimed
from asd_lightning.runner.plan import splits_of
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.quiet import quiet
from asd_lightning.runner.session import Session
from asd_lightning.storage import digest, jsonable, write_json

if TYPE_CHECKING:
    from asd_lightning.cohort.assembly import Survey
    from asd_lightning.cohort.survey import Entry


def inspect(
    config: Config, output: Path | None, *, progress: Progress | None = None
) -> dict[str, Any]:
    """Preprocess a cohort as ``fit`` would, and describe it even if ``fit`` would refuse it.

    Args:
        config: Its data, preprocessing, folds and seed are used.
        output: The folder for ``cohort.json``; ``None`` for a new one under ``runs/``.
        progress: Told how the work goes; silent by default.

    Returns:
        The contents of ``cohort.json``, and under ``output`` its folder.
    """
    with Session(config, progress) as session:
        run = partial(session.map, "Preparing recordings")
        survey = config.data.build().survey(config.preprocess, config.cache, run)
        if not any(entry.cleaned for entry in survey.entries):
            raise InputError(survey.refusal)  # nothing could be read, so there is nothing to show
        results = jsonable(_describe(config, survey))
    # Another look at the same cohort may replace the last one, as the data is being mended.
    identity = digest(config.data.name, config.data.options.get("root"))
    with claimed(output, "inspect", f"inspect-{config.data.name}", identity) as folder:
        write_json(folder / "cohort.json", results)
        with quiet():
            report(folder, session.progress, config.report)
    return results | {"output": str(folder)}


def _refusal(config: Config, survey: "Survey") -> str | None:
    try:
        splits_of(config, survey.cohort().subjects)
    except InputError as error:
        return str(error)
    return None


def _recording(entry: "Entry") -> dict[str, Any]:
    described: dict[str, Any] = {
        "subject": entry.subject.id,
        "label": entry.subject.label,
        "name": entry.recording.name,
        "sfreq": None,
        "seconds": None,
        "channels": [],
    }
    if entry.cleaned:
        described |= asdict(entry.state.facts)
        described |= {"interpolated": entry.interpolated, "rejected": entry.rejected}
    return described | {
        "n_channels": len(described["channels"]),
        "windows": 0 if entry.problem else len(entry.starts),
        "problem": entry.problem,
    }


def _describe(config: Config, survey: "Survey") -> dict[str, Any]:
    confounds, confounded = audit_confounds(survey.subjects, config.seed)
    windows = {subject.id: subject.n_windows for subject in survey.subjects}
    listed = {entry.subject.id: entry.subject for entry in survey.entries}
    return {
        "format": FORMAT,
        "command": "inspect",
        "disclaimer": DISCLAIMER,
        "data": {"name": config.data.name, **config.data.options},
        "preprocess": config.preprocess,
        "classes": survey.classes,
        "info": survey.info,
        "subjects": [
            {
                "subject": subject.id,
                "label": subject.label,
                "windows": windows.get(subject.id, 0),
                "columns": subject.columns,
            }
            for subject in listed.values()
        ],
        "recordings": [_recording(entry) for entry in survey.entries],
        "confounds": confounds,
        "warnings": [*survey.notices, *confounded],
        "refusal": _refusal(config, survey),
    }
