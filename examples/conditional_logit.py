"""A conditional logit with sign constraints: which of several journeys does a traveller choose?

Each term couples all the alternatives of one choice, so no loss of a single score expresses it.
Cost, time and changes cannot make a journey more attractive, so their weights are at most zero.
"""

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.special import logsumexp, softmax

from dfsdca import FiniteSum, minimize

ATTRIBUTES = ["cost", "minutes", "changes", "comfort", "wifi"]
UPPER_BOUNDS = np.array([0, 0, 0, np.inf, np.inf])
TRUE_WEIGHTS = [-0.05, -0.02, 0.03, 0.4, 0.2]  # The weight of changes breaks its bound on purpose.


def data(n: int = 20_000, alternatives: int = 4) -> tuple[np.ndarray, np.ndarray]:
    """Simulates n choices, and returns the alternatives' attributes and the chosen alternatives.

    The attributes are indexed by choice, alternative and attribute.
    """
    rng = np.random.default_rng(0)
    shape = n, alternatives
    cost = rng.gamma(4, 10, shape)
    minutes = rng.gamma(6, 15, shape)
    changes = rng.poisson(1, shape)
    comfort = rng.normal(size=shape)
    wifi = rng.random(shape) < 0.5
    X = np.stack([cost, minutes, changes, comfort, wifi], axis=2)
    utility = X @ TRUE_WEIGHTS + rng.gumbel(size=shape)
    return X, utility.argmax(axis=1)


def terms(X: np.ndarray, chosen: np.ndarray) -> FiniteSum:
    """Returns the sum whose terms are the negative log-likelihoods of the choices."""
    n_choices, _, n_attributes = X.shape
    # With the chosen alternative's attributes subtracted, its utility is zero, and the negative
    # log-likelihood is the log of the sum of the exponentials of the utilities.
    differences = X - X[np.arange(n_choices), chosen][:, None]

    def values(choices: np.ndarray, w: np.ndarray) -> np.ndarray:
        return logsumexp(differences[choices] @ w, axis=1)

    def gradients(choices: np.ndarray, w: np.ndarray) -> np.ndarray:
        """Averages each choice's differences, weighted by the alternatives' probabilities."""
        probabilities = softmax(differences[choices] @ w, axis=1)
        return np.einsum("ia,iad->id", probabilities, differences[choices])

    return FiniteSum(gradients, n_choices, n_attributes, value=values, vectorized=True)


def fit(X: np.ndarray, chosen: np.ndarray, lam: float = 1e-3) -> OptimizeResult:
    return minimize(terms(X, chosen), lam, bounds=(None, UPPER_BOUNDS), random_state=0)


if __name__ == "__main__":
    result = fit(*data())
    for name, weight in zip(ATTRIBUTES, result.x, strict=True):
        print(f"{name:8} {weight:+.4f}")
    print(f"{result.nit} epochs, with a proven gap of {result.gap:.1e}")
