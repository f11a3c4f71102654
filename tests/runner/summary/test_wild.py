import numpy as np
from sklearn.metrics import r2_score

from asd_lightning.evaluation.scores import Scores
from asd_lightning.runner.summary.wild import wild_prediction
from asd_lightning.target import Continuous


def test_one_wild_prediction_is_named_with_the_figure_without_it():
    rng, names = np.random.default_rng(0), np.array([f"p{i}" for i in range(30)])
    score = rng.normal(size=30)
    said = score + rng.normal(0, 0.5, 30)
    rows = Scores.at(0, names, score, said, Continuous()).against(score[1:].mean())
    assert not [*wild_prediction([rows])]
    said[0] = 20
    (notice,) = wild_prediction([rows])
    assert notice.message.startswith("p0 alone")
    assert f"the R² is {r2_score(score[1:], said[1:]):.2f}" in notice.message
