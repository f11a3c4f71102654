"""How often the intervals of ``evaluation.appraisal`` cover the truth.

Run ``python -m experiments.intervals_for_screening``. Each simulated cohort goes through 5 folds of
a ridge regression. In families, two people share their class and most of their features. The truth
is what the folds' models score on 4,000 new people.
"""

import argparse
import itertools

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from asd_lightning.evaluation.appraisal import appraise
from asd_lightning.evaluation.metrics import Estimate, Metrics, estimate
from asd_lightning.evaluation.roc import BAND_RATES
from asd_lightning.evaluation.scores import Scores
from experiments.intervals import FEATURES, POPULATION, linear

FOLDS, PREVALENCE, RATES = 5, 0.02, (0.04, 0.1, 0.2, 0.5)


def draw(n: int, size: int, effect: float, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """The features, the label and the family of ``n`` people in families of this size."""
    family = np.arange(n) // size
    x = 0.9 * rng.normal(size=(n, FEATURES))[family] + 0.44 * rng.standard_t(6, (n, FEATURES))
    return x + np.outer(effect * (family % 2), np.arange(FEATURES) < 8), family % 2, family


def study(n: int, size: int, effect: float, rng: np.random.Generator) -> dict[str, bool]:
    """Whether each interval of one cohort holds the truth."""
    (x, y, family), (new, truth, _) = draw(n, size, effect, rng), draw(POPULATION, 1, effect, rng)
    names, folds, said = np.arange(n).astype(str), [], []
    for test in (family // 2 % FOLDS == k for k in range(FOLDS)):
        model = linear(x[~test], y[~test], rng)
        folds.append(Scores.at(0.5, names[test], y[test], model(x[test])))
        said.append(model(new))
    groups, trained = dict(zip(names, family.astype(str), strict=True)), n * (1 - 1 / FOLDS)
    rates = {m: estimate(folds, m, trained, groups=groups) for m in ("sensitivity", "specificity")}
    found = appraise(
        folds, Metrics(**rates), trained, groups, prevalence=PREVALENCE, repeats=[0] * FOLDS
    )
    negative, positive = (np.array(said)[:, truth == c] for c in (0, 1))

    def sensitivity(rate: float) -> float:
        return (positive > np.quantile(negative, 1 - rate, axis=1, keepdims=True)).mean()

    hit, false = PREVALENCE * (positive >= 0.5).mean(), (1 - PREVALENCE) * (negative >= 0.5).mean()
    odds, label = logit(np.concatenate(said)), np.tile(truth, FOLDS)
    slope = LogisticRegression(C=1e9).fit(odds[:, None], label).coef_[0, 0]
    (line,), at, band = found.calibration, found.at_prevalence, found.roc_band
    pairs = {
        "Sensitivity at 90%": (found.sensitivity_at_90_specificity, sensitivity(0.1)),
        "PPV": (at.ppv, hit / (hit + false)),
        "NPV": (at.npv, (1 - PREVALENCE - false) / (1 - hit - false)),
        "Slope": (line.slope, slope),
        "Intercept": (line.intercept, brentq(lambda a: (expit(odds + a) - label).mean(), -9, 9)),
    }
    for rate in RATES:
        ends = (np.interp(rate, BAND_RATES, end) for end in (band.low, band.high))
        pairs[f"Band at {rate}"] = Estimate(np.nan, *ends), sensitivity(rate)
    return {name: own.low <= true <= own.high for name, (own, true) in pairs.items() if own}


def main() -> None:
    """Print a table in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=200)
    cohorts, rng, rows = parser.parse_args().cohorts, np.random.default_rng(0), []
    for (n, size), effect in itertools.product(((40, 1), (80, 1), (200, 1), (80, 2)), (0, 0.5, 1)):
        studies = [study(n, size, effect, rng) for _ in range(cohorts)]
        if not rows:
            names = [*studies[0]]
            rows = [["People", "Family size", "Effect", *names], ["---"] * (3 + len(names))]
        covered = (np.mean([each[name] for each in studies if name in each]) for name in names)
        rows.append([str(n), str(size), str(effect), *(f"{share:.0%}" for share in covered)])
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))


if __name__ == "__main__":
    main()
