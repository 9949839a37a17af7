"""``minimize`` on ordinary tables: its steps, its handover, and what it returns when cut short."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import sum_cases
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from scipy.special import logsumexp, softmax
from sum_cases import Case, faults

from dfsdca import FiniteSum, minimize

# Seven is prime to the numbers of losses and of scalings, so the slice meets all of them.
SLICE = list(product(sum_cases.TABLES, [False, True], sum_cases.LOSSES))[::7]


def on_table(name, loss, standardised=False, **settings):
    X, y = sum_cases.table(name, standardised, 0)
    return Case(X, sum_cases.targets_for(loss, y), loss, **settings)


@pytest.mark.parametrize(("name", "standardised", "loss"), SLICE)
def test_a_slice_of_the_sweep(name, standardised, loss):
    case = sum_cases.case(name, standardised, loss, seed=1)
    assert faults(case, case.solve(), case.optimum()) == []


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("standardised", [False, True])
def test_hubers_loss_on_the_diabetes_table(standardised, vectorized):
    case = on_table("diabetes", "huber", standardised, vectorized=vectorized)
    found, optimum = case.solve(), case.optimum()
    assert faults(case, found, optimum) == []
    assert found.nit <= 35
    assert standardised or optimum == pytest.approx(44.17, abs=0.005)


@pytest.mark.parametrize("has_value", [False, True])
@pytest.mark.parametrize("loss", ["huber", "log_cosh"])
def test_sweeps_alone_find_the_curvature_that_bounded_gradients_hide(loss, has_value):
    case = on_table("diabetes", loss, standardised=True, has_value=has_value)
    found = case.solve(sampling="shuffle")
    assert found.method == "sdca"
    assert faults(case, found, case.optimum()) == []


def test_single_terms_find_it_too():
    case = on_table("linnerud", "huber", standardised=True, vectorized=False)
    found = case.solve(acceleration=True, tol=1e-4)
    assert (found.method, found.success) == ("sdca", True)
    assert found.fun == pytest.approx(case.optimum(), rel=1e-4)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_collinear_table_without_values(vectorized):
    case = on_table("yearly series", "squared", has_value=False, vectorized=vectorized)
    found = case.solve()
    assert faults(case, found, case.optimum()) == []
    assert f"within {found.gap:.3g} of its minimum" in found.message


@pytest.mark.parametrize(("power", "offset"), [(2, 1e7), (4, 1e4)])
def test_a_huge_first_objective_does_not_end_the_quasi_newton_method_early(power, offset):
    random = np.random.default_rng(0)
    X = np.c_[random.normal(size=(50, 2)), np.ones(50)]
    y = X[:, 0] + random.normal(size=50)
    terms = FiniteSum(
        lambda rows, w: power * (X[rows] @ w - y[rows] - offset)[:, None] ** (power - 1) * X[rows],
        n=50,
        d=3,
        value=lambda rows, w: (X[rows] @ w - y[rows] - offset) ** power,
        vectorized=True,
    )
    optimum = optimize.minimize(lambda w: np.mean((X @ w - y) ** power), np.zeros(3)).fun
    found = minimize(terms, lam=0.0)
    assert found.success
    assert found.fun == pytest.approx(optimum, rel=1e-5)


def test_without_a_penalty_the_objective_must_settle_too():
    case = on_table("yearly series", "squared", lam=0.0)
    found = case.solve()
    least = case.objective(np.linalg.lstsq(case.X, case.y, rcond=None)[0])
    assert found.fun == pytest.approx(least, rel=1e-6)
    assert "no gap is proven" in found.message


@pytest.mark.parametrize("settings", [{}, {"sampling": "shuffle"}, {"acceleration": False}])
@pytest.mark.parametrize("has_value", [False, True])
@pytest.mark.parametrize("loss", ["huber", "logistic", "poisson"])
def test_a_solve_that_is_cut_short_is_no_worse_than_its_start(loss, has_value, settings):
    case = on_table("wine", loss, has_value=has_value)
    near = case.solve(tol=1e-2).x
    for start, epochs in product([np.zeros_like(near), near], [1, 2, 5]):
        found = case.solve(x0=start, max_iter=epochs, **settings)
        assert found.nit <= epochs
        assert case.objective(found.x) <= case.objective(start) * (1 + 1e-10)
        assert not has_value or found.fun == pytest.approx(case.objective(found.x), rel=1e-12)


def test_easy_sums_of_many_terms_are_left_to_the_sweeps():
    found = on_table("wild scales, tall", "logistic", standardised=True).solve()
    assert (found.method, found.success) == ("sdca", True)


@pytest.mark.parametrize("name", ["collinear", "collinear, tall"])
def test_the_history_and_the_callback_run_through_the_handover(name):
    case, seen = on_table(name, "logistic", l1=0.01), []
    found = case.solve(callback=seen.append)
    assert found.method == "quasi-newton"
    assert [state.nit for state in seen] == list(range(1, found.nit + 1))
    assert_array_equal(found.history["objective"], [state.fun for state in seen])
    assert_array_equal(seen[-1].x, found.x)
    optimum = case.optimum()
    for state in seen:
        assert state.fun == pytest.approx(case.objective(state.x), rel=1e-12)
        assert 1 - optimum / state.fun <= state.gap + 1e-12

    def stop_early(state):
        if state.nit == found.nit - 2:
            raise StopIteration

    stopped = case.solve(callback=stop_early)
    assert (stopped.nit, stopped.success) == (found.nit - 2, False)
    assert_array_equal(stopped.x, seen[-3].x)


@pytest.mark.parametrize("limits", [{}, {"l1": 0.05}, {"low": -0.1, "high": 0.2}])
@pytest.mark.parametrize("settings", [{}, {"max_iter": 3}, {"sampling": "shuffle"}])
def test_the_pseudo_duals_lead_back_to_the_result(settings, limits):
    case = on_table("collinear", "logistic", standardised=True, **limits)
    found = case.solve(**settings)
    assert_allclose(case.solve(alpha0=found.alpha, sampling=[]).x, found.x, atol=1e-9)
    assert not found.success or case.solve(alpha0=found.alpha).nit == 0


def test_a_tolerance_of_zero_runs_every_epoch():
    found = on_table("iris", "squared").solve(tol=0, max_iter=100)
    assert (found.nit, found.success, len(found.history["gap"])) == (100, True, 100)
    assert found.gap < 1e-20


def test_a_tolerance_below_rounding_ends_early_and_says_so():
    found = on_table("iris", "squared").solve(tol=1e-40)
    assert (found.success, found.nit < 200) == (False, True)
    assert "limit of rounding" in found.message


def test_a_gradient_that_contradicts_its_value_is_named_as_a_cause():
    found = minimize(FiniteSum(lambda i, w: w + 1, 5, 2, value=lambda i, w: 9 - w.sum()), 0.1)
    assert (found.success, found.fun) == (False, pytest.approx(9))
    assert "do not match their values" in found.message


def test_a_term_that_is_finite_only_at_the_start_is_named():
    def grad(i, w):
        return w - 1 if i != 3 or not w.any() else w * np.nan

    with pytest.raises(ValueError, match="gradient of term 3 is not finite"):
        minimize(FiniteSum(grad, 5, 2), 0.1)


def test_terms_of_several_scores_on_a_raw_table():
    X, y = sum_cases.table("iris", False, 0)
    Y, every = np.eye(3)[y.astype(int)], np.arange(len(y))

    def grad(i, w):
        errors = softmax(X[i] @ w.reshape(5, 3), axis=1) - Y[i]
        return (X[i][:, :, None] * errors[:, None]).reshape(-1, 15)

    def value(i, w):
        scores = X[i] @ w.reshape(5, 3)
        return logsumexp(scores, axis=1) - (scores * Y[i]).sum(axis=1)

    found = minimize(FiniteSum(grad, len(y), 15, value=value, vectorized=True), 1e-3)
    best = optimize.minimize(
        lambda w: value(every, w).mean() + 5e-4 * w @ w,
        np.zeros(15),
        jac=lambda w: grad(every, w).mean(axis=0) + 1e-3 * w,
        tol=1e-9,
    )
    assert -1e-12 <= 1 - best.fun / found.fun <= found.gap <= 1e-6


def test_a_wide_collinear_table_of_many_variables():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 4)) @ rng.normal(size=(4, 520)) + 0.05 * rng.normal(size=(60, 520))
    X = (X + 3) * rng.lognormal(0, 2, 520)
    case = Case(X, rng.normal(size=60), "squared", lam=0.01)
    found = case.solve()
    best = X.T @ np.linalg.solve(X @ X.T + 0.6 * np.eye(60), case.y)
    assert found.method == "quasi-newton"
    assert faults(case, found, case.objective(best)) == []


@pytest.mark.parametrize(
    "settings",
    [{}, {"sampling": "shuffle"}, {"step": 1e-3}, {"sampling": np.arange(90)}],
    ids=["default", "sweeps", "paper", "given order"],
)
@pytest.mark.parametrize("convexity", ["each", "average"])
@pytest.mark.parametrize(("n", "d"), [(101, 5), (1009, 5), (701, 120)])
def test_a_vectorized_function_sees_at_most_two_lengths(n, d, convexity, settings):
    rng, lengths = np.random.default_rng(0), set()
    X = rng.normal(size=(n, d)) * np.logspace(-2, 0, d)
    case = Case(X, 50 * rng.normal(size=n), "huber")
    terms = case.terms()

    def recorded(function):
        return lambda indices, w: lengths.add(len(indices)) or function(indices, w)

    problem = FiniteSum(
        recorded(terms.grad),
        n,
        d,
        value=recorded(terms.value),
        convexity=convexity,
        vectorized=True,
    )
    epochs = 1 if "step" in settings else 26  # The curvature is measured again after 24.
    found = minimize(problem, 1e-3, max_iter=epochs, random_state=0, **settings)
    assert 1 <= len(lengths) <= 2
    assert found.fun == pytest.approx(case.objective(found.x), rel=1e-12)


@pytest.mark.parametrize("settings", [{}, {"sampling": "shuffle"}, {"step": 0.05, "tol": 1e-7}])
def test_unpenalized_variables_of_a_general_sum(settings):
    case = on_table("iris", "squared", standardised=True, lam=0.1, vectorized=not settings)
    case = replace(case, X=case.X[::5], y=case.y[::5] + 10)
    found = case.solve(unpenalized=[0, -1], **settings)
    ridge = np.diag([0, 0.1, 0.1, 0.1, 0])
    best = np.linalg.solve(case.X.T @ case.X / 30 + ridge, case.X.T @ case.y / 30)
    assert (found.success, np.isnan(found.gap)) == (True, True)
    assert_allclose(found.x, best, atol=2e-4)
    assert found.fun == pytest.approx(
        ((case.X @ best - case.y) ** 2).mean() / 2 + best @ ridge @ best / 2
    )
    if "step" not in settings:
        again = case.solve(unpenalized=[0, -1], alpha0=found.alpha, sampling=[])
        assert_allclose(again.x, found.x, atol=1e-9)
