"""Sample weights, intercepts and bounds of a ``LinearLoss``, against scikit-learn and SciPy."""

import pickle
import warnings
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear
from sklearn.linear_model import ElasticNet, LogisticRegression
from synthetic import responses, table, text_like

import dfsdca
from dfsdca import LinearLoss

minimize = partial(dfsdca.minimize, random_state=0)
X, LABELS = text_like(200, 30)
Y = responses(X) + 3
COUNTS = np.random.default_rng(0).integers(4, size=200)


def with_constant(X, constant):
    """Returns X with a constant first column."""
    return sp.hstack([np.full((X.shape[0], 1), constant), X]).tocsr()


def bounded_ridge(X, y, lam, low, high):
    n, d = X.shape
    rows = np.r_[X.toarray(), (lam * n) ** 0.5 * np.eye(d)]
    return lsq_linear(rows, np.r_[y, np.zeros(d)], (low, high), "bvls").x


@pytest.mark.parametrize("bounds", [None, (None, 0), (-0.3, 0.5)])
def test_a_weight_counts_a_row_that_many_times(bounds):
    rows, settings = np.arange(200).repeat(COUNTS), {"bounds": bounds, "tol": 1e-12, "l1": 1e-3}
    weighted = minimize(LinearLoss(X, LABELS, sample_weight=COUNTS), 0.01, **settings)
    repeated = minimize(LinearLoss(X[rows], LABELS[rows]), 0.01, **settings)
    assert weighted.success
    assert weighted.fun == pytest.approx(repeated.fun, rel=1e-10)
    assert_allclose(weighted.x, repeated.x, atol=1e-4)


@pytest.mark.parametrize(
    ("weights", "cause"), [([1, 2], "shape"), (-COUNTS, "not negative"), (0, "non-zero")]
)
def test_bad_weights(weights, cause):
    with pytest.raises(ValueError, match=cause):
        LinearLoss(X, LABELS, sample_weight=weights)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("unpenalized", [0, [-31], np.arange(31) == 0])
def test_a_constant_column_becomes_a_certified_intercept(unpenalized, dense):
    rows = with_constant(X, 2.0).toarray() if dense else with_constant(X, 2.0)
    terms = LinearLoss(rows, LABELS, sample_weight=COUNTS)
    found = minimize(terms, 0.01, unpenalized=unpenalized, tol=1e-12)
    peer = LogisticRegression(C=1 / (0.01 * COUNTS.sum()), solver="newton-cholesky", tol=1e-12)
    peer.fit(X, LABELS, COUNTS)
    assert (found.alpha.shape, found.gap <= 1e-12) == ((200,), True)
    assert_allclose(found.x, np.r_[peer.intercept_ / 2, peer.coef_[0]], atol=1e-4)
    assert minimize(terms, 0.01, unpenalized=unpenalized, x0=found.x).nit == 0
    again = minimize(terms, 0.01, unpenalized=unpenalized, alpha0=found.alpha)
    assert again.fun == pytest.approx(found.fun, rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_intercept_beside_l1_and_signs(sign):
    limits = np.r_[-np.inf, np.zeros(30)]
    found = minimize(
        LinearLoss(with_constant(sign * X, 1.0), Y, "squared"),
        0.01,
        l1=0.01,
        bounds=(limits, None) if sign > 0 else (None, -limits),
        unpenalized=0,
        tol=1e-12,
    )
    peer = ElasticNet(0.02, positive=True, tol=1e-12).fit(X.toarray(), Y)
    assert found.alpha.shape == (200,)
    assert_allclose(found.x, np.r_[peer.intercept_, sign * peer.coef_], atol=1e-4)


def test_other_unpenalized_columns_prove_no_gap():
    found = minimize(LinearLoss(X, Y, "squared"), 0.1, unpenalized=[0, 1], tol=1e-9)
    ridge = np.diag(np.r_[0, 0, np.full(28, 0.1)])
    assert_allclose(found.x, np.linalg.solve(X.T @ X / 200 + ridge, X.T @ Y / 200).T, atol=1e-6)
    assert (found.success, np.isnan(found.gap)) == (True, True)


@pytest.mark.parametrize("upward", [np.zeros(30, bool), np.arange(30) % 2 == 0])
def test_bounds_on_signs_keep_one_number_for_each_sparse_row(upward):
    low, high = np.where(upward, 0, -np.inf), np.where(upward, np.inf, 0)
    data, seen = X.data.copy(), []
    terms = LinearLoss(X, Y - 3, "squared")
    found = minimize(terms, 0.01, bounds=(low, high), tol=1e-12, callback=seen.append)
    assert "alpha" not in found  # The table of vectors is made only when it is read.
    assert found.alpha.shape == X.shape
    assert_allclose(found.x, bounded_ridge(X, Y - 3, 0.01, low, high), atol=1e-5)
    assert_allclose(seen[-1].x, found.x, atol=1e-4)  # An epoch may go on after its callback.
    assert_array_equal(X.data, data)
    for start in ({"alpha0": found.alpha}, {"x0": found.x}):
        assert minimize(terms, 0.01, bounds=(low, high), **start).nit <= 1


def test_a_bound_from_above_works_where_dense_rows_could_not_fit():
    rows = sp.csr_matrix((np.ones(50_000), np.arange(50_000), np.arange(50_001)), (50_000, 400_000))
    terms = LinearLoss(rows, -np.ones(50_000), "squared")
    found = minimize(terms, 2e-5, bounds=(None, 0), tol=1e-11)
    assert_allclose(found.x[:50_000], -0.5, atol=1e-3)


def test_vector_pseudo_duals_are_still_taken_and_given():
    rows, labels = table(50, 4)
    dense = minimize(LinearLoss(rows, labels), 0.1, bounds=(None, 0))
    sparse = LinearLoss(sp.csr_matrix(rows), labels)
    again = minimize(sparse, 0.1, bounds=(None, 0), alpha0=dense.alpha)
    assert (dense.alpha.shape, again.alpha.shape, again.nit) == ((50, 4), (50, 4), 0)
    found = pickle.loads(pickle.dumps(minimize(sparse, 0.1, bounds=(None, 0), tol=1e-12)))
    slopes = -np.where(labels, 1, -1) / (1 + np.exp(np.where(labels, 1, -1) * (rows @ found.x)))
    assert_allclose(found.alpha, -slopes[:, None] * rows, atol=1e-4)


def test_going_dense_is_announced_before_any_step():
    rows, labels = text_like(1000, 2000)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(sp.SparseEfficiencyWarning, match=r"16 MB .* 2,000,000 numbers"):
            minimize(LinearLoss(rows, labels), 0.01, bounds=(-1, 1), callback=pytest.fail)


def test_a_loss_with_a_kink_takes_signs_and_no_other_bounds():
    below = minimize(LinearLoss(X.toarray(), LABELS, "hinge"), 0.01, bounds=(None, 0))
    above = minimize(LinearLoss(-X, LABELS, "hinge"), 0.01, bounds=(0, None))
    assert below.fun == pytest.approx(above.fun, rel=2e-6)
    assert below.x.max() <= 0
    with pytest.raises(ValueError, match="need a smooth loss"):
        minimize(LinearLoss(X, LABELS, "hinge"), 0.01, bounds=(-1, 1))


@pytest.mark.parametrize("loss", ["quantile", "epsilon_insensitive"])
def test_other_kinks_are_refused_within_bounds_too(loss):
    with pytest.raises(ValueError, match="need a smooth loss"):
        minimize(LinearLoss(X, Y, loss), 0.01, bounds=(-1, 1))


def test_targets_outside_the_losss_range_are_refused_within_bounds_too():
    with pytest.raises(ValueError, match="poisson loss needs y from 0"):
        minimize(LinearLoss(X, -Y, "poisson"), 0.01, bounds=(-1, 1))


def test_a_solve_that_is_cut_short_is_no_worse_than_its_start():
    rng = np.random.default_rng(0)
    rows, y = 30 * rng.normal(size=(100, 10)), rng.normal(size=100)
    terms = LinearLoss(rows, y, "squared")
    found = minimize(terms, 1e-3, max_iter=1, acceleration=False)
    assert (found.success, found.x.any()) == (False, False)
    assert found.fun == pytest.approx(y @ y / 200)
    assert 1 - minimize(terms, 1e-3).fun / found.fun <= found.gap
