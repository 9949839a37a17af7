"""NumPy and SciPy versions of the losses, the objective and its optimum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog, minimize
from scipy.special import expit, logsumexp, softmax, xlogy


def _huber(r, delta):
    return np.where(abs(r) <= delta, r * r / 2, delta * (abs(r) - delta / 2))


def _shortfall(z, y):
    return np.maximum(0, 1 - y * z)


def pinball(q):
    return lambda z, y: (np.where(z < y, q, q - 1) * (y - z), np.where(z < y, -q, 1 - q))


def epsilon_insensitive(epsilon):
    return lambda z, y: ((abs(z - y) - epsilon).clip(0), np.sign(z - y) * (abs(z - y) > epsilon))


def tweedie(p):
    def half_deviance(z, y):
        slope = np.exp((2 - p) * z) - y * np.exp((1 - p) * z)
        if p == 1:
            return np.exp(z) - y * z + xlogy(y, y) - y, slope
        if p == 2:
            return z - np.log(y) + y * np.exp(-z) - 1, slope
        at_target = y ** (2 - p) / ((2 - p) * (p - 1))
        return np.exp((2 - p) * z) / (2 - p) + y * np.exp((1 - p) * z) / (p - 1) - at_target, slope

    return half_deviance


# Each maps a score and a target to the loss and its derivative, at the default parameter.
LOSSES = {
    "logistic": lambda z, y: (np.logaddexp(0, -y * z), -y * expit(-y * z)),
    "squared_hinge": lambda z, y: (_shortfall(z, y) ** 2, -2 * y * _shortfall(z, y)),
    "hinge": lambda z, y: (_shortfall(z, y), -y * (y * z < 1)),
    "smoothed_hinge": lambda z, y: (_huber(_shortfall(z, y), 1), -y * _shortfall(z, y).clip(0, 1)),
    "sigmoid": lambda z, y: (expit(-y * z), -y * expit(z) * expit(-z)),
    "squared": lambda z, y: ((z - y) ** 2 / 2, z - y),
    "huber": lambda z, y: (_huber(z - y, 1), np.clip(z - y, -1, 1)),
    "poisson": lambda z, y: (np.exp(z) - y * z + xlogy(y, y) - y, np.exp(z) - y),
    "cauchy": lambda z, y: (np.log1p((z - y) ** 2) / 2, (z - y) / (1 + (z - y) ** 2)),
    "quantile": pinball(0.5),
    "epsilon_insensitive": epsilon_insensitive(0),
    "tweedie": tweedie(1.5),
    "cross_entropy": lambda z, y: (np.logaddexp(0, z) - y * z, expit(z) - y),
}


def softmax_loss(z, onehot):
    return logsumexp(z, axis=1, keepdims=True) - (z * onehot).sum(1, keepdims=True), (
        softmax(z, axis=1) - onehot
    )


@dataclass
class Objective:
    """The paper's P for one output, or for softmax with a one-hot y."""

    X: Any
    y: np.ndarray
    loss: Any = "logistic"
    C: float = 1.0
    l1_ratio: float = 0.0
    intercept: bool = True
    weights: Any = None

    def __post_init__(self):
        self.X = self.X.astype(float)
        self.y = np.asarray(self.y, float).reshape(len(self.y), -1)
        self.loss = {**LOSSES, "softmax": softmax_loss}.get(self.loss, self.loss)
        c = np.ones(len(self.y)) if self.weights is None else self.weights
        self.share = (c / c.sum())[:, None]
        self.lam = 1 / (self.C * c.sum())

    def smooth(self, w, b):
        """All but the L1 term, with its gradients in w and b."""
        value, slope = self.loss(self.X @ w + b, self.y)
        l2 = self.lam * (1 - self.l1_ratio)
        slope = self.share * slope
        total = (self.share * value).sum() + l2 / 2 * (w * w).sum()
        return total, self.X.T @ slope + l2 * w, slope.sum(axis=0)

    def at(self, coef, intercept=0.0):
        w = np.atleast_2d(coef).T
        return self.smooth(w, intercept)[0] + self.lam * self.l1_ratio * abs(w).sum()

    def of(self, model):
        return self.at(model.coef_, model.intercept_)

    def optimum(self):
        """By L-BFGS-B on rescaled columns, with w split into two signs under an L1 penalty."""
        d, k = self.X.shape[1], self.y.shape[1]
        squares = self.X.multiply(self.X) if hasattr(self.X, "multiply") else self.X**2
        unit = 1 / np.sqrt(np.asarray(squares.T @ self.share).reshape(d, 1) + self.lam)
        l1 = self.lam * self.l1_ratio
        signs = np.array([1, -1] if l1 else [1]).reshape(-1, 1, 1)

        def split(x):
            parts = x[k:].reshape(-1, d, k) * unit
            return parts, (signs * parts).sum(axis=0), x[:k] * self.intercept

        def value_and_gradient(x):
            parts, w, b = split(x)
            value, by_w, by_b = self.smooth(w, b)
            by_parts = (signs * by_w + l1) * unit
            return value + l1 * parts.sum(), np.r_[by_b * self.intercept, by_parts.ravel()]

        size = len(signs) * d * k
        bounds = [(None, None)] * k + [(0 if l1 else None, None)] * size
        options = {"ftol": 0, "gtol": 1e-13, "maxiter": 5000, "maxcor": 30}
        with np.errstate(all="ignore"):
            found = minimize(
                value_and_gradient, np.zeros(k + size), jac=True, bounds=bounds, options=options
            )
        _, w, b = split(found.x)
        return self.at(w.T, b)

    def error(self, model):
        """The model's relative suboptimality."""
        return 1 - self.optimum() / self.of(model)


def least_absolute_optimum(objective, slope_above, slope_below, epsilon):
    """The optimum under an L1 penalty alone, by a linear program.

    The loss has the given slopes for targets more than ``epsilon`` above and below their scores.
    """
    X, y, share = objective.X, objective.y[:, 0], objective.share[:, 0]
    (n, d), unit = X.shape, abs(y).max()
    # The variables are the two signs of w, the intercept, and the three parts of each residual.
    equations = np.hstack([X, -X, np.ones((n, 1)), np.eye(n), -np.eye(n), np.eye(n)])
    costs = np.r_[np.full(2 * d, objective.lam), 0, slope_above * share, slope_below * share, 0 * y]
    bounds = [(0, None)] * (2 * d) + [(None, None) if objective.intercept else (0, 0)]
    bounds += [(0, None)] * (2 * n) + [(-epsilon / unit, epsilon / unit)] * n
    x = unit * linprog(costs, A_eq=equations, b_eq=y / unit, bounds=bounds).x
    return objective.at(x[:d] - x[d : 2 * d], x[2 * d])


def for_classes(X, labels, loss="logistic", **settings):
    """The objective of a binary or softmax problem."""
    classes, codes = np.unique(labels, return_inverse=True)
    if len(classes) == 2:
        return Objective(X, 2 * codes - 1, loss, **settings)
    return Objective(X, np.eye(len(classes))[codes], "softmax", **settings)


def papers_box(grad, alpha0, lam, eta, order):
    """The algorithm as the paper prints it. Returns w and alpha."""
    alpha = alpha0.copy()
    n = len(alpha)
    w = alpha.sum(axis=0) / (lam * n)
    for i in order:
        v = grad(i, w) + alpha[i]
        alpha[i] = alpha[i] - eta * lam * n * v
        w = w - eta * v
    return w, alpha


# A pinned pickle of a CustomLoss names these two functions.
def log_cosh(scores, targets):
    return np.logaddexp(scores - targets, targets - scores)


def log_cosh_slope(scores, targets):
    return np.tanh(scores - targets)
