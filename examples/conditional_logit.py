"""A conditional logit with sign constraints: which of several journeys does a traveller choose?

Each term couples all the alternatives of one choice, so no loss of a single score expresses it.
Cost, time and changes cannot make a journey more attractive, so their weights are at most zero.
"""

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.special import logsumexp, softmax

from dfsdca import FiniteSum, minimize

ATTRIBUTES = ["cost", "minutes", "changes", "comfort", "wifi"]
UPPER = np.array([0, 0, 0, np.inf, np.inf])


def data(n: int = 20_000, alternatives: int = 4) -> tuple[np.ndarray, np.ndarray]:
    """The attributes of each choice's alternatives, and the one that was chosen."""
    rng = np.random.default_rng(0)
    shape = n, alternatives
    columns = [rng.gamma(4, 10, shape), rng.gamma(6, 15, shape), rng.poisson(1, shape)]
    X = np.stack([*columns, rng.normal(size=shape), rng.random(shape) < 0.5], axis=2)
    utility = X @ [-0.05, -0.02, 0.03, 0.4, 0.2] + rng.gumbel(size=shape)
    return X, utility.argmax(axis=1)


def terms(X: np.ndarray, chosen: np.ndarray) -> FiniteSum:
    X = X - X[np.arange(len(X)), chosen][:, None]  # Relative to the chosen alternative.
    return FiniteSum(
        lambda rows, w: np.einsum("ia,iad->id", softmax(X[rows] @ w, axis=1), X[rows]),
        *X.shape[::2],
        value=lambda rows, w: logsumexp(X[rows] @ w, axis=1),
        vectorized=True,
    )


def fit(X: np.ndarray, chosen: np.ndarray, lam: float = 1e-3) -> OptimizeResult:
    return minimize(terms(X, chosen), lam, bounds=(None, UPPER), random_state=0)


if __name__ == "__main__":
    result = fit(*data())
    for name, weight in zip(ATTRIBUTES, result.x, strict=True):
        print(f"{name:8} {weight:+.4f}")
    print(f"{result.nit} epochs, with a proven gap of {result.gap:.1e}")
