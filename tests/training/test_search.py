import numpy as np
import pytest
import scipy.sparse as sp
from sklearn import metrics

from dfsdca._solver.linear import Objective, Targets
from dfsdca._solver.losses import resolve_loss
from dfsdca._solver.options import Options
from dfsdca._solver.rows import Rows
from dfsdca._training.folds import Folds
from dfsdca._training.search import Climb, merits

N = 1000


def test_the_merits_average_to_scikit_learns_measures():
    rng = np.random.default_rng(0)
    scores, weights = rng.normal(size=(N, 3)), rng.random(N)
    labels, values, marks = rng.integers(3, size=N), rng.normal(size=N), rng.random((N, 3)) < 0.4
    weighted = Targets.of_labels(labels, 3)
    weighted.weights = weights
    guess = scores.argmax(axis=1)
    for targets, loss, expected in [
        (Targets.of_labels(labels, 3), "logistic", metrics.accuracy_score(labels, guess)),
        (weighted, "logistic", metrics.accuracy_score(labels, guess, sample_weight=weights)),
        (
            Targets.of_values(values),
            "squared",
            -metrics.root_mean_squared_error(values, scores[:, 0]),
        ),
        (Targets.of_values(values), "huber", -metrics.mean_absolute_error(values, scores[:, 0])),
        (
            Targets.of_indicator(sp.csr_array(marks)),
            "logistic",
            metrics.f1_score(marks, scores > 0, average="micro"),
        ),
    ]:
        assert merits(targets, scores, loss)[1].mean() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("right", "chosen"),
    [
        ({1: (0, 800), 3: (20, 823)}, 1),  # 23 rows won and 20 lost is luck.
        ({1: (0, 800), 3: (20, 860)}, 3),
        ({1: (0, 700), 3: (0, 800), 10: (20, 823)}, 3),
        ({1: (0, 700), 0.1: (0, 800)}, 0.1),
    ],
)
def test_C_leaves_the_default_only_for_more_than_noise(monkeypatch, right, chosen):
    def merits(objective):
        first, last = right.get(objective.C, (0, 500))
        return np.isin(np.arange(N), np.arange(first, last)).astype(float)

    targets = Targets.of_labels(np.arange(N) % 2, 2)
    climb = Climb(Folds.shuffled(Rows(np.ones((N, 1))), targets, 5, Options()), print)
    monkeypatch.setattr(climb, "_merits", merits)
    assert chosen == climb.best(Objective(resolve_loss("logistic"))).C
