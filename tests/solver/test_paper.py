"""The paper's algorithm, its invariants and its two theorems."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from reference import LOSSES, papers_box
from synthetic import Quadratics, table

from dfsdca import FiniteSum, LinearLoss, minimize

LAM = 0.1


def as_sum(terms, **settings):
    return FiniteSum(terms.grad, terms.n, terms.d, value=terms.value, **settings)


def theorem_step(step, L, lam, n):
    return 1 / (L + lam * n) if step == "convex" else min(lam / (2 * L**2), 1 / (2 * lam * n))


@pytest.mark.parametrize("step", [0.05, "convex", "nonconvex"])
@pytest.mark.parametrize("spread", [0, 1])
def test_iterates_of_a_finite_sum(spread, step):
    terms, rng = Quadratics(spread=spread), np.random.default_rng(1)
    alpha0, order = rng.normal(size=(30, 5)), rng.integers(30, size=200)
    eta = step if step == 0.05 else theorem_step(step, terms.smoothness.max(), LAM, 30)
    problem = as_sum(terms, smoothness=terms.smoothness, convexity="average")
    for steps in (0, 1, 2, 30, 31, 200):
        found = minimize(problem, LAM, step=step, sampling=order[:steps], alpha0=alpha0, tol=0)
        w, alpha = papers_box(terms.grad, alpha0, LAM, eta, order[:steps])
        assert_allclose(found.x, w, rtol=0, atol=1e-11)
        assert_allclose(found.alpha, alpha, rtol=0, atol=1e-11)


@pytest.mark.parametrize("step", [0.02, "convex", "nonconvex"])
@pytest.mark.parametrize("container", [np.asarray, sp.csr_matrix])
@pytest.mark.parametrize(("loss", "bound"), [("logistic", 0.25), ("squared_hinge", 2)])
def test_iterates_of_a_linear_model(loss, bound, container, step):
    (X, labels), rng = table(40, 20), np.random.default_rng(1)
    X *= rng.random(X.shape) < 0.5
    y, a0, order = 2.0 * labels - 1, rng.normal(size=40), rng.integers(40, size=300)
    eta = step if step == 0.02 else theorem_step(step, bound * (X * X).sum(1).max(), LAM, 40)
    problem = LinearLoss(container(X), y, loss)
    found = minimize(problem, LAM, step=step, sampling=order, alpha0=a0, tol=0)

    def grad(i, w):
        return LOSSES[loss](X[i] @ w, y[i])[1] * X[i]

    w, alpha = papers_box(grad, a0[:, None] * X, LAM, eta, order)
    assert_allclose(found.x, w, rtol=0, atol=1e-11)
    assert_allclose(found.alpha[:, None] * X, alpha, rtol=0, atol=1e-11)


def test_w_is_the_sum_of_the_pseudo_duals_after_every_step():
    problem = as_sum(Quadratics(spread=1), convexity="average")
    order = np.random.default_rng(0).integers(30, size=70)
    for steps in range(71):
        found = minimize(problem, LAM, step=0.05, sampling=order[:steps], tol=0)
        assert_allclose(found.x, found.alpha.sum(axis=0) / (LAM * 30), rtol=0, atol=1e-13)


def test_the_update_is_an_unbiased_gradient_with_the_reported_moment():
    terms, eta = Quadratics(spread=1), 0.05
    alpha0 = np.random.default_rng(0).normal(size=(30, 5))

    def after(order):
        return minimize(as_sum(terms), LAM, step=eta, sampling=order, alpha0=alpha0, tol=0)

    start = after([])
    updates = np.array([(start.x - after([i]).x) / eta for i in range(30)])
    gradient = terms.A.mean(axis=0) @ start.x - terms.b.mean(axis=0) + LAM * start.x
    assert_allclose(updates.mean(axis=0), gradient, atol=1e-12)
    assert start.history["moment"][0] == pytest.approx((updates**2).sum(axis=1).mean())


@pytest.mark.parametrize(("step", "spread", "lam"), [("convex", 0, 0.02), ("nonconvex", 0.2, 0.2)])
def test_mean_potential_is_under_the_theorems_bound(step, spread, lam):
    terms, epochs = Quadratics(spread=spread), 15
    lowest = np.linalg.eigvalsh(terms.A).min(axis=1)
    assert np.linalg.eigvalsh(terms.A.mean(axis=0)).min() > 0
    assert (lowest < -0.05).mean() > 0.8 if spread else lowest.min() > -1e-12
    L, best = terms.smoothness.max(), terms.solution(lam)
    best_alpha = terms.b - terms.A @ best

    def potential(w, alpha):
        A, B = ((alpha - best_alpha) ** 2).sum(axis=1).mean(), ((w - best) ** 2).sum()
        return (A / (2 * L) + lam * B / 2) if step == "convex" else (A / L**2 + B) * lam / 2

    seen = []
    for seed in range(40):
        minimize(
            as_sum(terms, smoothness=L, convexity="average" if spread else "each"),
            lam, step=step, tol=0, max_iter=epochs, random_state=seed,
            callback=lambda state: seen.append(potential(state.x, state.alpha)),
        )  # fmt: skip
    steps = terms.n * np.arange(1, epochs + 1)
    decay = np.exp(-theorem_step(step, L, lam, terms.n) * lam * steps)
    assert (np.reshape(seen, (40, epochs)).mean(axis=0) <= decay * potential(0, 0)).all()


def splitmix64(state):
    while True:
        state = x = (state + 0x9E3779B97F4A7C15) % 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        yield x ^ x >> 31


def test_a_seed_gives_the_same_terms_on_every_platform():
    terms, bits = Quadratics(), splitmix64(7)
    order = [int((next(bits) >> 11) / 2**53 * 30) for _ in range(90)]
    found = minimize(as_sum(terms), LAM, step=0.05, tol=0, max_iter=3, random_state=7)
    assert_allclose(found.x, papers_box(terms.grad, np.zeros((30, 5)), LAM, 0.05, order)[0])
