"""One Optuna study over the parameters of a sweep file."""

import math

import numpy as np
import optuna

from asd_lightning.config.objectives import Objective
from asd_lightning.config.sweep_file import SweepFile
from asd_lightning.results.run import Trial

RANDOM_START = 5


def grid_size(file: SweepFile) -> int:
    """The number of cells of a grid."""
    return math.prod(len(parameter.values or ()) for parameter in file.parameters.values())


class Study:
    """Proposes the settings to try.

    The same seed and scores give the same proposals. A sweep therefore resumes by replaying the
    study against the trials on disk.
    """

    def __init__(self, file: SweepFile, seed: int, objective: Objective) -> None:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler: optuna.samplers.BaseSampler = optuna.samplers.RandomSampler(seed % 2**32)
        if file.method == "bayes":
            sampler = optuna.samplers.TPESampler(n_startup_trials=RANDOM_START, seed=seed % 2**32)
        self.file = file
        self.objective = objective
        self.trials: list[Trial] = []
        self._study = optuna.create_study(direction="maximize", sampler=sampler)
        self._asked = 0

    def ask(self) -> Trial:
        """The next setting to try."""
        parameters, grid = self.file.parameters, self.file.method == "grid"
        if grid:
            cell = np.unravel_index(self._asked, [len(p.values or ()) for p in parameters.values()])
            self._study.enqueue_trial(dict(zip(parameters, map(int, cell), strict=True)))
        self._asked += 1
        trial, settings = self._study.ask(), {}
        for name, parameter in parameters.items():
            values = parameter.values or ()
            if parameter.quantile and not grid:
                settings[name] = parameter.quantile(trial.suggest_float(name, 0, 1))
            else:
                settings[name] = values[trial.suggest_categorical(name, list(range(len(values))))]
        return Trial(trial.number, settings)

    def tell(self, trial: Trial) -> None:
        """Record a trial's outcome. A failure scores the worst, so that the search avoids it."""
        self.trials.append(trial)
        self._study.tell(trial.number, self._score(trial))

    @property
    def best(self) -> Trial | None:
        """The trial with the best score; few people tie often, so the log loss settles ties."""
        ran = [trial for trial in self.trials if trial.error is None]
        scored = [trial for trial in ran if self.objective.name in trial.figures] or ran
        return max(scored, key=lambda t: (round(self._score(t), 9), -(t.loss or 0)), default=None)

    def _score(self, trial: Trial) -> float:
        return self.objective.merit(trial.figures.get(self.objective.name))
