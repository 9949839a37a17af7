"""Mini-batches, starts, bounds and the L1 term of ``minimize``, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from scipy.special import expit
from sklearn.datasets import load_wine
from synthetic import Quadratics, table

from dfsdca import FiniteSum, LinearLoss, minimize


def logistic(X, y, vectorized, **settings):
    A = X * np.where(y, 1, -1)[:, None]

    def grad(i, w):
        logistic.terms += np.size(i)
        return -expit(-A[i] @ w)[..., None] * A[i]

    logistic.terms = 0
    return FiniteSum(
        grad,
        *A.shape,
        value=lambda i, w: np.logaddexp(0, -A[i] @ w),
        vectorized=vectorized,
        **settings,
    )


def scipys_optimum(problem, lam, l1=0.0, low=-np.inf, high=np.inf):
    """With w split into its two signs. The terms must take arrays of indices."""
    d, every = problem.d, np.arange(problem.n)
    low, high = np.broadcast_to(low, d), np.broadcast_to(high, d)

    def objective(parts):
        w = parts[:d] - parts[d:]
        slope = problem.grad(every, w).mean(axis=0) + lam * w
        value = problem.value(every, w).mean() + lam / 2 * w @ w + l1 * parts.sum()
        return value, np.r_[slope, -slope] + l1

    bounds = optimize.Bounds(np.r_[low, -high].clip(0), np.r_[high, -low].clip(0))
    options = {"ftol": 0, "gtol": 1e-12, "maxiter": 20_000, "maxcor": 40}
    start = bounds.lb
    for _ in range(5):  # The L-BFGS-B of older SciPy can stop early, and goes on if restarted.
        found = optimize.minimize(objective, start, jac=True, bounds=bounds, options=options)
        start = found.x
    return found.fun


X, Y = table(1500, 8)
X = X / np.arange(1, 9) ** 2
LIMITS = [
    {},
    {"l1": 0.003},
    {"bounds": (0, None)},
    {"bounds": (np.linspace(-1, 0.3, 8), 0.3), "l1": 1e-3},
    {"bounds": optimize.Bounds(-0.2, 0.4), "x0": np.ones(8)},
]


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("kind", ["single", "vectorized", "linear"])
def test_the_gap_holds_within_bounds_and_under_l1(kind, limits):
    problem = LinearLoss(X, Y) if kind == "linear" else logistic(X, Y, kind == "vectorized")
    found = minimize(problem, 1e-4, random_state=0, **limits)
    bounds = limits.get("bounds", (-np.inf, None))
    low, high = (
        (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else (bounds[0], bounds[1] or np.inf)
    )
    l1, w = limits.get("l1", 0), found.x
    value = np.logaddexp(0, (1 - 2 * Y) * (X @ w)).mean() + 5e-5 * w @ w + l1 * abs(w).sum()
    assert found.fun == pytest.approx(value, rel=1e-12)
    assert ((low <= w) & (w <= high)).all()
    assert (
        -1e-9
        < 1 - scipys_optimum(logistic(X, Y, True), 1e-4, l1, low, high) / value
        <= found.gap + 1e-13
    )
    assert found.gap <= 1e-6
    assert not l1 or "bounds" in limits or (w == 0).any()


def test_mini_batches_ration_their_certificates():
    X, y = table(20_000, 20)
    found = minimize(logistic(X / np.arange(1, 21), y, True), 1e-4, random_state=0)
    assert found.success
    assert logistic.terms <= 22 * 20_000
    assert np.isfinite(found.history["gap"]).sum() <= 3
    seen = []
    minimize(logistic(X, y, True), 1e-4, max_iter=3, callback=lambda now: seen.append(now.gap))
    assert np.isfinite(seen).tolist() == [True] * 3


@pytest.mark.parametrize("step", ["convex", "nonconvex", 0.01])
def test_the_papers_steps_are_the_same_when_vectorized(step):
    one, many = (
        minimize(
            logistic(X, Y, vectorized, smoothness=4), 0.01, step=step, max_iter=2, random_state=0
        )
        for vectorized in (False, True)
    )
    assert_allclose(many.x, one.x, rtol=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_indefinite_terms_in_mini_batches(seed):
    terms = Quadratics(3000, 10, spread=1, seed=seed)
    problem = FiniteSum(terms.grad, 3000, 10, convexity="average", vectorized=True)
    found = minimize(problem, 1e-3, tol=1e-8, random_state=0)
    assert found.success
    assert_allclose(found.x, terms.solution(1e-3), atol=1e-6)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("acceleration", ["auto", True])  # True keeps to the sweeps.
def test_steps_back_off_from_the_edge_of_a_domain(seed, vectorized, acceleration):
    returns = np.random.default_rng(seed).normal(0.05, 0.1, (200, 6))

    def value(i, w):
        with np.errstate(divide="ignore"):
            return -np.log(np.maximum(1 + returns[i] @ w, 0))

    def grad(i, w):
        return -returns[i] / (1 + returns[i] @ w)[..., None]

    problem = FiniteSum(grad, 200, 6, value=value, vectorized=vectorized)
    found = minimize(problem, 1e-4, acceleration=acceleration, random_state=0)
    every = np.arange(200)
    best = optimize.minimize(
        lambda w: value(every, w).mean() + 5e-5 * w @ w, np.zeros(6), method="trust-exact",
        jac=lambda w: grad(every, w).mean(axis=0) + 1e-4 * w,
        hess=lambda w: grad(every, w).T @ grad(every, w) / 200 + 1e-4 * np.eye(6),
    )  # fmt: skip
    assert found.success
    assert found.fun == pytest.approx(best.fun, rel=2e-6)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("label", range(3))
@pytest.mark.parametrize("acceleration", ["auto", True])  # True keeps to the sweeps.
def test_a_metric_is_learned_for_an_unscaled_table(label, vectorized, acceleration):
    X, y = load_wine(return_X_y=True)
    problem = logistic(X, y == label, vectorized)
    found = minimize(problem, 0.01, acceleration=acceleration, random_state=0)
    assert found.success
    assert found.fun == pytest.approx(scipys_optimum(logistic(X, y == label, True), 0.01), rel=2e-6)


@pytest.mark.parametrize("lam", [0, 1e-5])
def test_matrix_factorisation_needs_a_start(lam):
    rng = np.random.default_rng(0)
    M = np.outer(rng.normal(size=8), rng.normal(size=8))

    def grad(i, w):
        (a, b), g = divmod(i, 8), np.zeros(16)
        g[[a, 8 + b]] = (w[a] * w[8 + b] - M[a, b]) * w[[8 + b, a]]
        return g

    problem = FiniteSum(grad, 64, 16, convexity="none")
    stuck = minimize(problem, lam)
    assert not stuck.success
    assert "stationary" in stuck.message
    found = minimize(problem, lam, x0=rng.normal(size=16), random_state=0)
    assert_allclose(np.outer(found.x[:8], found.x[8:]), M, atol=0.01)


@pytest.mark.parametrize("problem", [logistic(X, Y, True), LinearLoss(X, Y)])
def test_a_start_at_the_optimum_takes_no_step(problem):
    best = minimize(problem, 1e-3, tol=1e-10).x
    again = minimize(problem, 1e-3, x0=best)
    assert (again.nit, again.success) == (0, True)
    assert_array_equal(again.x, best)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"x0": np.zeros(7)}, "x0 must be 8 finite"),
        ({"x0": np.zeros(8), "alpha0": np.zeros(8)}, "not both"),
        ({"bounds": (1, 0)}, "not above"),
        ({"bounds": (np.nan, 0)}, "not above"),
        ({"bounds": [(0, 1), (0, 1)]}, "not a list of pairs"),
        ({"l1": -1}, "l1"),
        ({"unpenalized": 8}, "not among the 8"),
        ({"unpenalized": [0.5]}, "must be an index"),
        ({"unpenalized": [True, False]}, "8 booleans"),
        ({"unpenalized": True}, "8 booleans"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(logistic(X, Y, True), 0.1, **settings)


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [(((0, None), (0, None)), [0, 0.5]), (np.array([[0, 5], [0, 5]]), [0, 5])],
)
def test_bounds_that_scipy_would_read_otherwise_get_a_warning(bounds, expected):
    with pytest.warns(UserWarning, match="not as a pair for each variable") as caught:
        result = minimize(FiniteSum(lambda _, w: w - 1, 5, 2), 1.0, bounds=bounds)
    assert caught[0].filename == __file__
    assert_allclose(result.x, expected, atol=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "bounds", [((0, 0), (0.25, 5)), (np.array([0, 0.1]), np.array([0.25, 5])), (0, (0.25, 5))]
)
def test_plain_bounds_on_two_variables_get_no_warning(bounds):
    result = minimize(FiniteSum(lambda _, w: w - 1, 5, 2), 1.0, bounds=bounds)
    assert_allclose(result.x, [0.25, 0.5], atol=1e-5)


def test_a_vectorized_gradient_must_have_a_row_for_each_term():
    with pytest.raises(ValueError, match=r"has shape \(3,\), not \(50, 3\)"):
        minimize(FiniteSum(lambda _, w: w, 50, 3, vectorized=True), 0.1)
