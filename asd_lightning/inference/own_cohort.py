"""The cohort that a stored run was fitted on, read again."""

from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.own import MEMORY
from asd_lightning.config.resolve import Config
from asd_lightning.config.tree import Tree, merge
from asd_lightning.errors import InputError
from asd_lightning.evaluation.splits.folds import Split, derived_seed
from asd_lightning.inference.stored import StoredRun
from asd_lightning.results.run import FoldSummary
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.session import Session
from asd_lightning.runner.supplied import remembered_cohort
from asd_lightning.text import listed


def settings_again(config: Config, stored: StoredRun, given: Tree) -> Tree:
    """The settings of one of a run's models, for this machine, and then the ``given`` ones."""
    tree, own = config.tree_with_objects(), config.data.own
    if own and own.record.form == "dataset":  # an object, which no run folder holds
        data = given.get("data", {}).get("name") or remembered_cohort(stored.results.fingerprint)
        if data:  # any other object brings its options with it
            tree["data"] = (tree["data"] if own.record.name == MEMORY else {}) | {"name": data}
        elif own.record.name == MEMORY:
            raise InputError(
                "This needs the run's cohort, and a run folder does not hold one that was in "
                "memory. From Python, give settings={'data': cohort} with what from_mne or "
                "from_arrays returns."
            )
    return merge({**tree, "executor": {"name": "local"}}, given)


def plan_again(session: Session, config: Config, stored: StoredRun) -> Plan:
    """A plan on the run's people, without any who have joined the cohort since."""
    prepared = session.prepare(config, {each.subject for each in stored.results.cohort.subjects})
    _check_unchanged(prepared.cohort, config, stored)
    return session.plan(config, prepared)


def split_again(fold: FoldSummary, stored: StoredRun) -> Split:
    """A fold as the run stored it, whichever release divided its people."""
    train, validation, test = map(dict.fromkeys, (fold.train, fold.validation, fold.test))
    seed = derived_seed(stored.results.seed, fold.repeat, fold.fold)
    return Split(fold.repeat, fold.fold, seed, train, validation, test, fold.held_out)


def _check_unchanged(cohort: Cohort, config: Config, stored: StoredRun) -> None:
    """Refuse a cohort in which anybody of the run is gone, or has another label or signal."""
    now = {s.id: (s.label, [r.signature for r in s.recordings]) for s in cohort.subjects}
    if changed := [
        s.subject
        for s in stored.results.cohort.subjects
        if now.get(s.subject) != (s.label, [r.signature for r in s.recordings])
    ]:
        cure = "Point --data.root at" if config.data.options.get("root") else "Give"
        raise InputError(
            f"This needs the data of {listed(changed, 6)}, but the cohort has changed since the "
            f"run. {cure} the cohort as it was, or fit again."
        )
