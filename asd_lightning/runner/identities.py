"""What tells a run's people, and their relatives, in another cohort."""

from asd_lightning.results.identities import Identity
from asd_lightning.runner.plan import Plan


def identities_of(plan: Plan) -> dict[str, Identity]:
    """What a run stores of each of its people."""
    groups = plan.groups or {}
    return {subject.id: Identity(groups.get(subject.id)) for subject in plan.cohort.subjects}
