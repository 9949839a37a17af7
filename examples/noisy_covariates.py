"""Least squares when the covariates are observed with noise of known variance.

Noise inflates Z'Z, which shrinks the ordinary estimate toward zero. Taking the noise's share out
of each term, (z_i'w - y_i)^2 / 2 - variance |w|^2 / 2, removes that bias and makes the term
indefinite. With enough rows the average is still convex, and so the gap is still a proof.
"""

import numpy as np
from scipy.optimize import OptimizeResult

from dfsdca import FiniteSum, minimize


def corrected_least_squares(
    Z: np.ndarray, y: np.ndarray, variance: float, lam: float
) -> OptimizeResult:
    """Fits y to the rows of Z, whose entries have noise of this variance, with the penalty lam."""
    n_rows, n_columns = Z.shape

    def value(i: int, w: np.ndarray) -> float:
        return ((Z[i] @ w - y[i]) ** 2 - variance * w @ w) / 2

    def gradient(i: int, w: np.ndarray) -> np.ndarray:
        return (Z[i] @ w - y[i]) * Z[i] - variance * w

    # The Hessian of term i has the eigenvalues |z_i|^2 - variance and -variance.
    smoothness = np.maximum((Z * Z).sum(axis=1) - variance, variance)
    terms = FiniteSum(
        gradient, n_rows, n_columns, value=value, smoothness=smoothness, convexity="average"
    )
    return minimize(terms, lam, tol=1e-10, random_state=0)


def data(variance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns simulated noisy covariates, the responses and the true weights."""
    rng = np.random.default_rng(0)
    n_rows, n_columns = 2000, 10
    X = rng.normal(size=(n_rows, n_columns))
    truth = rng.normal(size=n_columns)
    Z = X + rng.normal(0, variance**0.5, X.shape)
    y = X @ truth + rng.normal(0, 0.1, n_rows)
    return Z, y, truth


if __name__ == "__main__":
    Z, y, truth = data(variance=0.5)
    found = corrected_least_squares(Z, y, variance=0.5, lam=1e-3)
    ordinary = np.linalg.lstsq(Z, y, rcond=None)[0]
    print(f"distance from the true weights: ordinary {np.linalg.norm(ordinary - truth):.3f}")
    print(f"                               corrected {np.linalg.norm(found.x - truth):.3f}")
    print(f"proven gap {found.gap:.1e} after {found.nit} epochs")
