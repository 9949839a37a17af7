"""Seeded finite sums on raw and standardised tables, with optima found by Newton's method."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, optimize
from scipy.special import expit
from sklearn import datasets

from dfsdca import FiniteSum, minimize

TOL = 1e-6

# Each loss is its value, derivative and curvature at a score z and a target y.
LOSSES = {
    # Unbounded gradients.
    "squared": (lambda z, y: (z - y) ** 2 / 2, lambda z, y: z - y, lambda z, y: np.ones_like(z)),
    "poisson": (
        lambda z, y: np.exp(z) - y * z + y * np.log(np.maximum(y, 1)) - y + 1,
        lambda z, y: np.exp(z) - y,
        lambda z, y: np.exp(z),
    ),
    # Bounded gradients, which show no curvature far from the optimum.
    "huber": (
        lambda z, y: np.where(abs(z - y) < 1, (z - y) ** 2 / 2, abs(z - y) - 0.5),
        lambda z, y: np.minimum(np.maximum(z - y, -1), 1),
        lambda z, y: 1.0 * (abs(z - y) < 1),
    ),
    "log_cosh": (
        lambda z, y: np.logaddexp(z - y, y - z) - np.log(2),
        lambda z, y: np.tanh(z - y),
        lambda z, y: 1 - np.tanh(z - y) ** 2,
    ),
    # Gradients that vanish on rows that are classified well.
    "logistic": (
        lambda z, y: np.logaddexp(0, -y * z),
        lambda z, y: -y * expit(-y * z),
        lambda z, y: expit(z) * expit(-z),
    ),
    "squared_hinge": (
        lambda z, y: np.maximum(1 - y * z, 0) ** 2,
        lambda z, y: -2 * y * np.maximum(1 - y * z, 0),
        lambda z, y: 2.0 * (y * z < 1),
    ),
}


def with_response(rng, X):
    """Returns X and a noisy linear response of a random scale and offset."""
    signal = (X - X.mean(axis=0)) / X.std(axis=0) @ rng.normal(size=X.shape[1])
    y = signal / signal.std() + 0.5 * rng.standard_t(4, len(X))
    return X, 10 ** rng.uniform(0, 3) * (y + rng.uniform(0, 5))


def wild_scales(rng, n):
    return with_response(rng, rng.normal(size=(n, 10)) * 10 ** rng.uniform(-3, 4, 10))


def offsets(rng, n):
    return with_response(rng, rng.normal(size=(n, 8)) + 10 ** rng.uniform(0, 3.5, 8))


def collinear(rng, n):
    factors = rng.normal(size=(n, 3)) @ rng.normal(size=(3, 12))
    return with_response(rng, (factors + 0.01 * rng.normal(size=(n, 12))) * rng.lognormal(2, 2, 12))


def skewed(rng, n):
    amounts = rng.lognormal(rng.uniform(0, 8, 5), 1.2, (n, 5))
    return with_response(rng, np.c_[amounts, np.eye(6)[rng.permutation(n) % 6]])


def yearly_series(rng, n):
    """Economic series that all grow with the year, as in Longley's table."""
    trend = np.linspace(0, 1, n)[:, None]
    series = [80, 2e5, 2e3, 2e3, 1e5] * (1 + trend * [0.4, 1.4, 0.8, 0.6, 0.2])
    series *= 1 + rng.normal(size=(n, 5)) * [0.01, 0.01, 0.2, 0.2, 0.002]
    employed = 6e4 + 1e4 * trend[:, 0] - 0.5 * series[:, 2] + rng.normal(0, 300, n)
    return np.c_[series, 1947 + 15 * trend], employed


def bundled(load, **settings):
    return lambda _rng, _n: load(return_X_y=True, **settings)


def linnerud(_rng, _n):
    exercises, body = datasets.load_linnerud(return_X_y=True)
    return exercises, body[:, 0]


# Each table's maker and its number of rows, which scikit-learn's tables do not need.
TABLES = {
    "wild scales": (wild_scales, 300),
    "wild scales, tall": (wild_scales, 3000),
    "offsets": (offsets, 200),
    "offsets, tall": (offsets, 2000),
    "collinear": (collinear, 150),
    "collinear, tall": (collinear, 2000),
    "skewed": (skewed, 400),
    "skewed, tall": (skewed, 3000),
    "yearly series": (yearly_series, 16),
    "fewer rows than columns": (wild_scales, 8),
    "diabetes": (bundled(datasets.load_diabetes, scaled=False), None),
    "wine": (bundled(datasets.load_wine), None),
    "iris": (bundled(datasets.load_iris), None),
    "breast cancer": (bundled(datasets.load_breast_cancer), None),
    "linnerud": (linnerud, None),
}


@cache
def table(name, standardised, seed):
    """Returns the table with a last column of ones, and its response."""
    make, n = TABLES[name]
    X, y = make(np.random.default_rng([seed, list(TABLES).index(name)]), n)
    if standardised:
        X = (X - X.mean(axis=0)) / X.std(axis=0)
    return np.c_[X, np.ones(len(X))], y.astype(float)


def targets_for(loss, y):
    if loss in ("logistic", "squared_hinge"):
        return np.where(y > y.mean(), 1.0, -1.0)
    if loss == "poisson":
        return np.round(5 * (y - y.min()) / y.std())
    return y


@dataclass
class Case:
    """A loss on a table. ``evaluated`` counts the terms whose gradient or value was asked for."""

    X: np.ndarray
    y: np.ndarray
    loss: str
    lam: float = 1e-3
    l1: float = 0.0
    low: float = -np.inf
    high: float = np.inf
    vectorized: bool = True
    has_value: bool = True
    evaluated: int = 0

    def terms(self):
        loss, slope, _ = LOSSES[self.loss]

        def grad(i, w):
            self.evaluated += np.size(i)
            rows = self.X[i]
            return slope(rows @ w, self.y[i])[..., None] * rows

        def value(i, w):
            self.evaluated += np.size(i)
            return loss(self.X[i] @ w, self.y[i])[()]

        return FiniteSum(
            grad, *self.X.shape, value=value if self.has_value else None, vectorized=self.vectorized
        )

    def solve(self, **settings):
        settings = {"tol": TOL, "random_state": 0} | settings
        with np.errstate(over="ignore", invalid="ignore"):
            return minimize(
                self.terms(), self.lam, l1=self.l1, bounds=(self.low, self.high), **settings
            )

    def objective(self, w):
        with np.errstate(over="ignore"):
            mean = LOSSES[self.loss][0](self.X @ w, self.y).mean()
        return mean + self.lam / 2 * w @ w + self.l1 * abs(w).sum()

    def gradient(self, w):
        """Of the objective without its L1 term."""
        return LOSSES[self.loss][1](self.X @ w, self.y) @ self.X / len(self.y) + self.lam * w

    def proven_distance(self, w):
        """A bound on P(w) - P*, from the shortest subgradient."""
        least = np.where(w <= self.low, -np.inf, np.where(w > 0, self.l1, -self.l1))
        most = np.where(w >= self.high, np.inf, np.where(w < 0, -self.l1, self.l1))
        gradient = self.gradient(w)
        return ((gradient + (-gradient).clip(least, most)) ** 2).sum() / (2 * self.lam)

    def newton_point(self, w):
        """Minimises the exact quadratic model at w, with either the bounds or the L1 term."""
        n, d = self.X.shape
        roots = np.sqrt(LOSSES[self.loss][2](self.X @ w, self.y) / n)
        R = np.linalg.qr(np.r_[roots[:, None] * self.X, self.lam**0.5 * np.eye(d)], mode="r")
        inverse = linalg.solve_triangular(R, np.eye(d))
        target = R @ w - inverse.T @ self.gradient(w)
        if self.l1:  # The dual of a lasso is least squares within a box.
            dual = optimize.lsq_linear(inverse.T, target, (-self.l1, self.l1), "bvls", tol=1e-15)
            return inverse @ (target - inverse.T @ dual.x) * (dual.active_mask != 0)
        point = optimize.lsq_linear(R, target, (self.low, self.high), "bvls", tol=1e-15).x
        return point.clip(self.low, self.high)

    def optimum(self):
        """The least objective, by Newton's method with exact Hessians and line searches."""
        w = np.zeros(self.X.shape[1])
        for _ in range(500):
            step = self.newton_point(w) - w

            def slope(t, w=w, step=step):
                with np.errstate(over="ignore", invalid="ignore"):
                    found = (self.gradient(w + t * step) + self.l1 * np.sign(w + t * step)) @ step
                return found if np.isfinite(found) else 1e300

            if slope(1e-20) >= -1e-14 * self.objective(w):
                break
            length = 1 if slope(1) <= 0 else optimize.brentq(slope, 1e-20, 1, xtol=1e-25, rtol=1e-6)
            w = w + length * step
        return self.objective(w)


def case(name, standardised, loss, seed=0):
    """Returns a case whose penalties, bounds and kind of functions are drawn at random."""
    X, y = table(name, standardised, seed)
    rng = np.random.default_rng(
        [seed, list(TABLES).index(name), standardised, list(LOSSES).index(loss)]
    )
    limits = [{}, {}, {"l1": 0.01}, {"low": 0.0}, {"low": -0.5, "high": 2.0}][rng.integers(5)]
    return Case(
        X,
        targets_for(loss, y),
        loss,
        lam=rng.choice([1e-2, 1e-3, 1e-5]),
        # A Python call for each term is slow, so only short tables are solved that way.
        vectorized=bool(rng.random() < 0.6 or len(X) > 200),
        has_value=bool(rng.random() < 0.7),
        **limits,
    )


def faults(case, found, optimum):
    """Returns the names of the ways in which a result is wrong."""
    objective = case.objective(found.x)
    claimed = found.gap * objective if case.has_value else found.gap
    checks = {
        "did not converge": not found.success,
        "success above the optimum": found.success and objective - optimum > TOL * objective,
        "worse than the start": objective > case.objective(np.zeros_like(found.x)),
        "false certificate": not objective - optimum <= claimed + 1e-11 * objective,
    }
    return [name for name, failed in checks.items() if failed]
