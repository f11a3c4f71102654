"""Finished folds of classical pipelines, kept in the cache for a run in another folder."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from asd_lightning import bases
from asd_lightning.cache.store import MANIFEST, Cache, key_of
from asd_lightning.errors import InputError, RunError
from asd_lightning.results.files import read_fold
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.needs import trains_by_epochs
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.progress import Progress
from asd_lightning.storage import atomic


@contextmanager
def reusing(plan: Plan, jobs: Sequence[Job], progress: Progress) -> Iterator[None]:
    """Copy in the folds that an earlier run finished, and keep those that the block finishes.

    Only the command line does so, and only while every model is one of ours: no key could tell
    what a notebook has patched, or which files a user's model reads. A fold that trains by epochs
    always runs, because its loggers and W&B follow it.
    """
    if not bases.is_postponed() or plan.level or trains_by_epochs(plan.config):
        yield
        return
    cache = Cache(plan.config.cache)
    keys = {job.folder: _key(plan, job) for job in jobs}
    copied = 0
    for folder, key in keys.items():
        if not folder.exists() and (kept := cache.find("folds", key)):
            with atomic(folder) as scratch:
                shutil.copytree(kept, scratch, ignore=shutil.ignore_patterns(MANIFEST))
            copied += 1
    if copied:
        progress.say(
            f"{copied} fold(s) come from the cache, since an earlier run had the same settings "
            "and data."
        )
    fresh = [folder for folder in keys if not read_fold(folder)]
    yield
    for folder in fresh:
        result = read_fold(folder)
        # A GPU that could not be used says nothing about the next run.
        if result and all(notice.code != "gpu_unusable" for notice in result.notices):
            copy = partial(shutil.copytree, folder, dirs_exist_ok=True)
            with suppress(OSError, InputError, RunError):  # a full cache must not cost the results
                cache.ensure("folds", keys[folder], copy)


def _key(plan: Plan, job: Job) -> str:
    return key_of([], plan.identity, plan.cohort_fingerprint, job.split.name, job.config.report)
