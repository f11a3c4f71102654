"""The parts of a pipeline's input that can be taken away: bands, regions and named measures."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from asd_lightning.config.refits import Kind
from asd_lightning.eeg.electrodes import canonical, is_site
from asd_lightning.eeg.electrodes.lobes import ALL, lobe_of, scalp_regions
from asd_lightning.eeg.references import AVERAGE
from asd_lightning.eeg.removal import Removal
from asd_lightning.features.base import Features
from asd_lightning.features.joined import Joined
from asd_lightning.features.person import PersonFeatures
from asd_lightning.features.spectrum import FIVE_BANDS, pass_band
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.samples import DataInfo
from asd_lightning.storage import digest

BANDS = dict(zip(("delta", "theta", "alpha", "beta", "gamma"), FIVE_BANDS, strict=True))


@dataclass(frozen=True)
class Ablation:
    """A pipeline's input without one part, or with that part ``alone``."""

    kind: Kind
    name: str
    alone: bool

    @property
    def folder(self) -> str:
        """Where its refits go. A measure's name may hold anything, so a hash tells it apart."""
        words = re.sub(r"\W+", "-", self.name, flags=re.ASCII)[:40]
        return f"{'only' if self.alone else 'without'}-{words}-{digest(self.kind, self.name)[:6]}"

    def removal(self, plan: Plan) -> Removal:
        """What goes from the signal, if the part is a band or a region."""
        info, normalize = plan.cohort.info, plan.config.preprocess.normalize
        if self.kind == "band":
            bands = _partition(info)
            edges = tuple(bands[name] for name in bands if (name == self.name) != self.alone)
            return Removal(bands=edges, normalize=normalize)
        own = scalp_regions(info)[self.name]
        rows = tuple(row for row in range(info.n_channels) if (row in own) != self.alone)
        references = _references(plan)
        gone = {AVERAGE, *(info.channels[row] for row in rows)}
        # A reference such as Cz seldom has a channel of its own, and yet it is in every channel.
        unrecorded = filter(is_site, references - {*info.channels})
        gone |= {site for site in unrecorded if (lobe_of(site) == self.name) != self.alone}
        return Removal(electrodes=rows, rereference=bool(references & gone), normalize=normalize)

    def measures(self, plan: Plan) -> tuple[str, ...]:
        """The measures that go, if the part is one."""
        return tuple(name for name in measures_of(plan) if (name == self.name) != self.alone)


def parts_of(plans: Sequence[Plan], kinds: Collection[Kind]) -> Iterator[tuple[Kind, str]]:
    """The parts that all these plans have. A kind with a single part has nothing to compare."""
    for kind in kinds:
        first, *others = (_names(plan, kind) for plan in plans)
        shared = [name for name in first if all(name in own for own in others)]
        yield from ((kind, name) for name in shared if shared[1:])


def _names(plan: Plan, kind: Kind) -> list[str]:
    info = plan.cohort.info
    if kind == "measure":
        return measures_of(plan)
    if info.tabular:
        return []
    return [*(bands_of(info) if kind == "band" else regions_of(info))]


def bands_of(info: DataInfo) -> dict[str, tuple[float, float]]:
    """The edges of each band within what preprocessing kept. The outer ones reach its edges."""
    low, high = pass_band(info)
    return {name: (max(a, low), min(b, high)) for name, (a, b) in _partition(info).items()}


def _partition(info: DataInfo) -> dict[str, tuple[float, float]]:
    """Bands that leave no frequency out, since a filter lets a little of each through."""
    low, high = pass_band(info)
    starts = {name: a for name, (a, b) in BANDS.items() if b > low and a < high}
    edges = [0.0, *[*starts.values()][1:], math.inf]
    return {name: (edges[i], edges[i + 1]) for i, name in enumerate(starts)}


def regions_of(info: DataInfo) -> dict[str, list[int]]:
    """The electrodes of each region that has any."""
    return {name: rows for name, rows in scalp_regions(info).items() if rows and name != ALL}


def measures_of(plan: Plan) -> list[str]:
    """The named measures of a pipeline; none if any of its members reads features with no names."""
    each = [_measures(own.features.build(plan.cohort.info)) for own in plan.config.parts.values()]
    return [*dict.fromkeys(name for own in each for name in own)] if all(each) else []


def _measures(features: Features) -> list[str]:
    """Among joined features, those that name nothing count as one measure each."""
    if isinstance(features, Joined):
        return [m for name, part in features.parts.items() for m in _measures(part) or [name]]
    if isinstance(features, PersonFeatures):
        return [measure.name for measure in features.measures()]
    return [each.measure for each in features.named_inputs()] if features.tabular else []


def _references(plan: Plan) -> set[str]:
    """The electrodes in the reference of any recording, or the word for their average."""
    if chosen := plan.config.preprocess.reference:
        return {AVERAGE if name.lower() == AVERAGE else canonical(name) for name in chosen}
    traits = [each.traits for subject in plan.cohort.subjects for each in subject.recordings]
    named = {name for own in traits for name in (own.get("reference") or "").split(" and ")}
    # Channels that nearly cancel were averaged with others, which were dropped afterwards.
    near = sum(not own.get("apparent_reference") and own.get("channels", 0) > 2 for own in traits)
    return named | ({AVERAGE} if near > len(traits) / 2 else set())
