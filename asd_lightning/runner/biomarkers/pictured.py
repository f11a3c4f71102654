"""What the report draws beyond the measures: effects at each electrode, and spectra with fits."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from asd_lightning.cohort.grouping import Grouping
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.eeg.electrodes.lobes import ALL
from asd_lightning.results.biomarkers import Curves, Effect, ScalpMap
from asd_lightning.runner.biomarkers.comparing import Design
from asd_lightning.runner.biomarkers.measuring import Panel

MOST_MAPS = 6


def scalp_maps(design: Design, panel: Panel, ranked: Sequence[Effect]) -> list[ScalpMap]:
    """A map for each of the first quantities that have a value at every electrode."""
    name_of = {measure.column: measure.name for measure in panel.measures}
    mapped = {name for person in panel.people for name in person.electrodes}
    wanted = dict.fromkeys((name_of[e.measure], e.contrast) for e in ranked)
    contrasts, maps = {contrast.name: contrast for contrast in design.contrasts}, []
    absent = np.full(panel.info.n_channels, np.nan)
    for name, contrast in [pair for pair in wanted if pair[0] in mapped][:MOST_MAPS]:
        values = np.array([person.electrodes.get(name, absent) for person in panel.people], float)
        found = design.slopes(values, contrasts[contrast])
        maps.append(ScalpMap(name, contrast, [slope.g for slope in found]))
    return maps


def spectra(cohort: Cohort, panel: Panel) -> tuple[list[Curves], list[Curves]]:
    """The mean curves of each set, and those of the people with the median and the worst fit."""
    own = {
        subject: np.array(astuple(person.spectra[ALL]))
        for subject, person in zip(cohort.subjects, panel.people, strict=True)
        if ALL in person.spectra
    }
    if not own:
        return [], []
    grouping, means = Grouping.of(cohort.target, cohort.subjects), []
    freqs = max(own.values(), key=np.size)[0]  # a table's spectra may have gaps
    for number, name in grouping.shown:
        members = [curves for s, curves in own.items() if grouping.number(s) == number]
        if on_freqs := [[np.interp(freqs, each[0], row) for row in each] for each in members]:
            means.append(Curves(name, *np.mean(on_freqs, axis=0).round(4).tolist()))
    by_misfit = sorted(own, key=lambda s: np.std(own[s][1] - own[s][3]))
    chosen = by_misfit[len(by_misfit) // 2], by_misfit[-1]
    return means, [Curves(subject.id, *own[subject].round(4).tolist()) for subject in chosen]
