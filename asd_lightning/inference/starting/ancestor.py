"""The stored model that ``--start`` names."""

import hashlib
from functools import cached_property
from pathlib import Path

from asd_lightning.config.start import Start
from asd_lightning.config.tree import Tree, load
from asd_lightning.errors import InputError
from asd_lightning.inference.stored import StoredRun
from asd_lightning.report.wording import cohort_name
from asd_lightning.results.files import read_fold
from asd_lightning.results.lineage import Exposure, StartSummary
from asd_lightning.results.seals import damaged
from asd_lightning.runner.fold.pipeline import windows_info
from asd_lightning.runner.supplied import with_plugins
from asd_lightning.storage import digest
from asd_lightning.target import Continuous

PARTS = ("features", "augmenter", "classifier")


class Ancestor:
    """A run's final model, or else that of its first fold, since weights cannot be averaged.

    Attributes:
        tree: The settings that it was fitted with. An own plugin need not be at hand.
        inputs: Describes what its classifier read.
        info: Describes its windows.
        trained: The roles that have weights which were learnt by gradient.
    """

    def __init__(self, path: Path) -> None:
        self.run = StoredRun(path)
        self.results = results = self.run.results
        self.target = results.cohort.target
        self.model = results.final or results.folds[0]
        self.folder = self.run.folder / self.model.folder
        if damaged(self.folder, "fold") or (fold := read_fold(self.folder)) is None:
            raise InputError(f"{self.folder} is missing or damaged. Copy the whole run folder.")
        home = self.folder if results.tuned else self.run.folder
        self.inputs, self.info = fold.inputs, windows_info(fold.inputs)
        self.tree: Tree = load(home / "config.yaml")
        self.names = {role: str(self.tree[role]["name"]) for role in PARTS}
        self.trained: list[str] = []
        if not results.pipeline.members:
            self.tree = with_plugins(self.tree, home, results.versions, fold.inputs)[0]
            self.trained = [role for role in PARTS if role in fold.curves]

    @cached_property
    def content(self) -> str:
        """A hash of its weights and its fitted features."""
        files = sorted(file for role in PARTS for file in (self.folder / role).rglob("*"))
        weights = [f for f in files if f.is_file() and f.suffix not in (".json", ".jsonl")]
        names = [file.relative_to(self.folder).as_posix() for file in weights]
        return digest(names, [hashlib.sha256(file.read_bytes()).hexdigest() for file in weights])

    @cached_property
    def exposures(self) -> list[Exposure]:
        """Whom it has seen in its own run, and then in each run behind that."""
        return self.run.exposures({*self.model.train, *self.model.validation})

    def summary(self, start: Start, *, frozen: bool) -> StartSummary:
        """What the results of a run say of it, if it has this start."""
        results, settings = self.results, self.results.settings
        return StartSummary(
            parts=start.parts,
            cohort=cohort_name(settings.data),
            source=digest(results.fingerprint, [getattr(settings, role) for role in PARTS]),
            classes=results.cohort.classes,
            people=len(results.cohort.people_of(self.exposures[0].people)),
            final=results.final is not None,
            shuffled=settings.cv.shuffle_labels,
            earlier=len(results.ancestors),
            frozen=frozen,
            score=self.target.name if isinstance(self.target, Continuous) else None,
            new_head=start.other_target is not None,
        )
