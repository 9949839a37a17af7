"""One-vs-rest on working sets is the same problem as on all the rows."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import Objective
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import MultiLabelBinarizer
from sklearn.svm import LinearSVC
from synthetic import tagged_documents

from dfsdca import SDCAClassifier
from dfsdca._solver import linear
from dfsdca._solver.losses import resolve_loss
from dfsdca._solver.options import Options
from dfsdca._solver.rows import Rows

TEXTS, TAGS = tagged_documents(1500, 100)
X = TfidfVectorizer().fit_transform(TEXTS)
Y = MultiLabelBinarizer().fit_transform(
    [[*own, *[f"lone{i}"] * (i < 3)] for i, own in enumerate(TAGS)]
)
LOSSES = {
    "logistic": lambda m: np.logaddexp(0, -m),
    "squared_hinge": lambda m: np.maximum(1 - m, 0) ** 2,
}


def objectives(loss, coef, intercept=0):
    margins = (2 * Y - 1) * (X @ coef.T + intercept)
    return LOSSES[loss](margins).sum(axis=0) + (coef**2).sum(axis=1) / 2


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("compact", [False, True])
def test_the_gap_bounds_the_distance_to_a_peers_optimum(loss, compact):
    kind = LinearSVC if loss == "squared_hinge" else LogisticRegression
    best = np.vstack([kind(fit_intercept=False, tol=1e-9).fit(X, y).coef_ for y in Y.T])
    ours = SDCAClassifier(loss, fit_intercept=False, compact=compact, tol=1e-3).fit(X, Y)
    assert sp.issparse(ours.coef_) == compact
    found = objectives(loss, ours.coef_.toarray() if compact else ours.coef_).sum()
    assert -1e-6 < 1 - objectives(loss, best).sum() / found <= ours.gap_ <= 1e-3


@pytest.mark.parametrize("settings", [{}, {"class_weight": "balanced"}, {"l1_ratio": 0.5}])
def test_each_label_is_as_if_alone(settings):
    weights = 1 + np.arange(len(Y)) % 3
    together = SDCAClassifier("squared_hinge", tol=1e-9, **settings).fit(X, Y, weights)
    for k in range(0, Y.shape[1], 17):
        alone = SDCAClassifier("squared_hinge", tol=1e-9, **settings).fit(X, Y[:, k], weights)
        assert_allclose(together.decision_function(X)[:, k], alone.decision_function(X), atol=2e-3)


def test_threads_change_nothing():
    one, two = (SDCAClassifier("squared_hinge", random_state=0, n_jobs=n).fit(X, Y) for n in (1, 2))
    assert_array_equal(one.coef_, two.coef_)


def test_sparsify_and_densify():
    classifier = SDCAClassifier("squared_hinge", l1_ratio=1).fit(X, Y[:, :20])
    dense, scores = classifier.coef_.copy(), classifier.decision_function(X)
    assert classifier.sparsify().coef_.nnz == np.count_nonzero(dense)
    assert_allclose(classifier.decision_function(X), scores)
    assert_array_equal(classifier.densify().coef_, dense)


def rare_labels(rows=12_000, labels=2000):
    """So few rows for each label that blocks are solved on working sets."""
    r = np.random.default_rng(0)
    y = np.arange(rows) % labels
    words = np.c_[3 * y[:, None] + r.integers(6, size=(rows, 3)), r.integers(6100, size=(rows, 2))]
    words[labels : labels + 200] = words[0]  # Their scores tie.
    counts = sp.csr_array((np.full(words.size, 0.45), (np.arange(rows).repeat(5), words.ravel())))
    return counts, y, 1.0 + np.arange(rows) % 3


@pytest.mark.parametrize("compact", [False, True])
def test_working_sets_prove_the_whole_problem(compact):
    X, y, weights = rare_labels()
    settings = {"multi_class": "ovr", "compact": compact, "tol": 1e-3, "random_state": 0}
    model = SDCAClassifier("squared_hinge", **settings).fit(X, y, weights).densify()
    assert model.gap_ <= 1e-3
    assert len(model.history_["epoch"]) == 1  # A block on all the rows would record each epoch.
    for k in range(0, 2000, 390):
        posed = Objective(X, 2 * (y == k) - 1, "squared_hinge", weights=weights)
        found = posed.at(model.coef_[k], model.intercept_[k])
        assert -1e-9 < 1 - posed.optimum() / found <= model.gap_


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("year", [0, 1])
def test_rough_scores_tend_to_those_of_the_optimum(loss, year):
    X, y, weights = rare_labels(3000, 750)
    X = sp.hstack([X, year * (2000.0 + np.arange(3000)[:, None] % 2)], format="csr")
    held = np.arange(5, 3000, 7)
    weights[held] = 0
    targets = linear.Targets(750, y.astype(np.int32), weights=weights)
    problem = linear.Objective(resolve_loss(loss), 1.0, 0.0, True).problem(Rows(X, 1), targets)
    scores = linear.rough_scores(problem, held, Options(tol=1e-7))
    for k in range(0, 750, 190):
        alone = SDCAClassifier(loss, tol=1e-10, random_state=0).fit(X, y == k, weights)
        assert_allclose(scores[:, k], alone.decision_function(X[held]), atol=0.02)
