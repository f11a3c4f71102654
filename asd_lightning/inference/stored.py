"""A finished run, opened from its folder alone."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from asd_lightning.config.legacy import cuts_events_first
from asd_lightning.config.resolve import Config, resolve
from asd_lightning.config.tree import load
from asd_lightning.errors import InputError, Notice
from asd_lightning.results.files import read_fold, read_results
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.lineage import Exposure
from asd_lightning.results.run import FinalModel, FoldSummary, RunResults
from asd_lightning.runner.fold.committee import form_of, member_inputs, part_folder
from asd_lightning.runner.fold.pipeline import Pipeline, windows_info
from asd_lightning.runner.quiet import overheard
from asd_lightning.runner.summary.folds import LIBRARIES
from asd_lightning.runner.supplied import file_notices, with_plugins
from asd_lightning.samples import DataInfo

Summary = TypeVar("Summary", FoldSummary, FinalModel)


@dataclass(frozen=True, eq=False)
class StoredFold(Generic[Summary]):
    """One fold of a stored run, or its final model. In a sweep, each has its own ``config``."""

    folder: Path
    config: Config
    summary: Summary
    result: FoldResult

    @property
    def info(self) -> DataInfo:
        """Describes the windows that it was trained on."""
        return windows_info(self.result.inputs)

    @property
    def first_part(self) -> Self:
        """The part of its pipeline that its result describes, as if that had been fitted alone."""
        name, config = next(iter(self.config.parts.items()))
        return replace(self, folder=part_folder(self.folder, name), config=config)

    def pipeline(self) -> Pipeline:
        """Its fitted pipeline."""
        return form_of(self.config).load(self.folder, self.config, self.result.inputs)


class StoredRun:
    """A finished ``fit`` or ``sweep``, wherever its folder now lies. Nothing in it is run as code.

    Attributes:
        notices: Warnings that arose while its models were loaded.
    """

    def __init__(self, path: str | Path | Mapping[str, Any]) -> None:
        path = str(path["output"]) if isinstance(path, Mapping) else path  # what fit returned
        self.folder = Path(path).expanduser().absolute()
        results = read_results(self.folder)
        if not isinstance(results, RunResults):
            cure = (
                "one of the folders in its variants/" if results.command == "compare" else "a fit"
            )
            raise InputError(f"{self.folder} was made by '{results.command}'. Give {cure}.")
        self.results = results
        self.notices: list[Notice] = []
        self._configs: dict[Path, Config] = {}
        self._versions = {name: results.versions[name] for name in LIBRARIES}

    @property
    def cut_first(self) -> bool:
        """Whether its models were fitted on events whose stretches were each filtered alone."""
        has_events = bool(self.results.settings.data.get("event"))
        return has_events and cuts_events_first(self.results.revision)

    def exposures(self, people: Collection[str]) -> list[Exposure]:
        """Whom a model of these people has seen: here, and then in each run behind this one."""
        results, settings = self.results, self.results.settings
        own = Exposure(
            people=sorted(people),
            cohort=results.cohort,
            data=settings.data,
            preprocess=settings.preprocess,
            groups=settings.cv.groups,
            identities=results.identities,
            shuffled=settings.cv.shuffle_labels,
            cut_first=self.cut_first,
        )
        return [own, *results.ancestors]

    def folds(
        self, fold: int | None = None, repeat: int | None = None
    ) -> list[StoredFold[FoldSummary]]:
        """All folds, or those with these numbers."""
        every = self.results.folds
        chosen = [f for f in every if fold in (None, f.fold) and repeat in (None, f.repeat)]
        if not chosen:
            folds, repeats = sorted({f.fold for f in every}), sorted({f.repeat for f in every})
            raise InputError(
                f"The run has the folds {folds} and the repeats {repeats}. Name those."
            )
        return [self._opened(summary) for summary in chosen]

    def final(self) -> StoredFold[FinalModel] | None:
        """The model that was fitted on everybody, if the run has one."""
        return self._opened(self.results.final) if self.results.final else None

    def _opened(self, summary: Summary) -> StoredFold[Summary]:
        folder = self.folder / summary.folder
        if (result := read_fold(folder)) is None:
            raise InputError(f"{folder} is missing or damaged. Copy the whole run folder.")
        home = folder if self.results.tuned else self.folder
        if home not in self._configs:
            tree, notices = with_plugins(
                load(home / "config.yaml"),
                home,
                self.results.versions,
                result.inputs,
                partial(member_inputs, folder),
            )
            self._configs[home] = resolve(tree)
            notices += file_notices(self._configs[home], home)
            self.notices += [notice for notice in notices if notice not in self.notices]
        return StoredFold(folder, self._configs[home], summary, result)

    @contextmanager
    def using_models(self) -> Iterator[None]:
        """Explain a stored model's failure, and name the libraries that have changed since."""
        failure = None
        with overheard("InconsistentVersionWarning") as heard:
            try:
                yield
            except InputError:
                raise
            except Exception as error:
                failure = error
        if heard:
            self._versions["scikit-learn"] = vars(heard[0])["original_sklearn_version"]
            message = f"{_changes(self._versions)} Its probabilities may be wrong."
            self.notices.append(Notice("versions", message))
        if failure:
            cure = "Restore the run folder from a copy"
            if changes := _changes(self._versions):
                cure = f"{changes} Install those versions"
            if edits := [n.message for n in self.notices if n.code.startswith("plugin_")]:
                raise InputError(
                    f"The model in {self.folder} fails: {failure}. {edits[0]}"
                ) from failure
            raise InputError(
                f"The model in {self.folder} does not load or run ({type(failure).__name__}: "
                f"{failure}). {cure}, or fit it again from its config.yaml."
            ) from failure


def _changes(then: Mapping[str, str]) -> str:
    """A sentence on the libraries whose versions have changed since; empty if none has."""
    changed = [
        f"{name} {version} (installed: {metadata.version(name)})"
        for name, version in then.items()
        if version != metadata.version(name)
    ]
    return f"The model was stored under {', '.join(changed)}." if changed else ""
