"""The evaluator's folds and measures, and the choice of C."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.linear_model import LogisticRegression
from synthetic import text_like

from dfsdca._solver.linear import Objective, Targets
from dfsdca._solver.losses import resolve_loss
from dfsdca._solver.options import Options
from dfsdca._solver.rows import Rows
from dfsdca._training.evaluator import Candidate, Evaluator
from dfsdca._training.folds import Splitter, copy_groups
from dfsdca._training.held_out import HeldOut
from dfsdca._training.labels import Classification, regression
from dfsdca._training.search import climb

N = 1000
LOGISTIC = Classification("logistic")


def test_the_rows_contributions_average_to_scikit_learns_measures():
    rng = np.random.default_rng(0)
    scores, weights = rng.normal(size=(N, 3)), rng.random(N)
    codes, values, marks = rng.integers(3, size=N), rng.normal(size=N), rng.random((N, 3)) < 0.4
    classes, guess = np.arange(3), scores.argmax(axis=1)
    for labels, loss, expected in [
        (LOGISTIC.one_a_row(classes, codes), "logistic", metrics.accuracy_score(codes, guess)),
        (
            LOGISTIC.one_a_row(classes, codes, weights),
            "logistic",
            metrics.accuracy_score(codes, guess, sample_weight=weights),
        ),
        (regression(values), "squared", -metrics.root_mean_squared_error(values, scores[:, 0])),
        (regression(values), "huber", -metrics.mean_absolute_error(values, scores[:, 0])),
        (
            LOGISTIC.several_a_row(classes, sp.csr_array(marks)),
            "logistic",
            metrics.f1_score(marks, scores > 0, average="micro"),
        ),
    ]:
        own_scores = scores[:, : labels.targets.outputs]
        held_out = HeldOut(labels, resolve_loss(loss), np.arange(N), own_scores)
        assert held_out.row_contributions()[1].mean() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("right", "chosen"),
    [
        ({1: (0, 800), 3: (20, 823)}, 1),  # 23 rows won and 20 lost is luck.
        ({1: (0, 800), 3: (20, 860)}, 3),
        ({1: (0, 700), 3: (0, 800), 10: (20, 823)}, 3),
        ({1: (0, 700), 0.1: (0, 800)}, 0.1),
    ],
)
def test_C_leaves_the_default_only_for_more_than_noise(right, chosen):
    def contributions_at(C):
        return np.isin(np.arange(N), np.arange(*right.get(C, (0, 500)))).astype(float)

    assert climb(1.0, contributions_at) == chosen


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("count", [1, 3])
def test_held_out_scores_are_those_of_a_fit_without_their_rows(classes, count):
    X, y = text_like(classes=classes)
    labels = LOGISTIC.one_a_row(np.arange(classes), y)
    folds = Splitter(len(y), labels.targets, seed=0).folds(3, wanted=count)
    candidate = Candidate(Objective(resolve_loss("logistic"), C=2.0), labels, Rows(X))
    held_out = Evaluator(len(y), folds, Options(tol=1e-10)).held_out(candidate)
    expected = []
    for fold in folds:
        train = np.delete(np.arange(len(y)), fold.test)
        peer = LogisticRegression(C=2, solver="newton-cg", tol=1e-10).fit(X[train], y[train])
        expected.append(peer.decision_function(X[fold.test]).reshape(len(fold.test), -1))
    scores = held_out.scores - held_out.scores.mean(axis=1, keepdims=True) * (classes > 2)
    assert_allclose(scores, np.vstack(expected), atol=2e-3)


@pytest.mark.parametrize("rows", [7, 300, 4000, 50_000])
def test_copies_stay_in_one_fold_and_folds_are_stratified(rows):
    rng = np.random.default_rng(rows)
    texts = rng.integers(rows, size=2 * rows)
    splitter = Splitter(2 * rows, Targets.of_labels(texts % 3, 3), 0, copy_groups(texts))
    for folds in (splitter.folds(5), splitter.folds_for_a_score(), splitter.folds_holding(6000, 4)):
        assert folds
        held = np.concatenate([fold.test for fold in folds])
        assert len(set(held)) == len(held)
        for fold in folds:
            assert not set(texts[fold.test]) & set(np.delete(texts, fold.test))
            distinct = np.unique(texts[fold.test])
            shares = np.bincount(np.unique(texts) % 3, minlength=3) / splitter.size
            assert abs(np.bincount(distinct % 3, minlength=3) - shares * len(distinct)).max() < 2
