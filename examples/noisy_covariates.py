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
    terms = FiniteSum(
        lambda i, w: (Z[i] @ w - y[i]) * Z[i] - variance * w,
        *Z.shape,
        value=lambda i, w: ((Z[i] @ w - y[i]) ** 2 - variance * w @ w) / 2,
        smoothness=np.maximum((Z * Z).sum(axis=1) - variance, variance),
        convexity="average",
    )
    return minimize(terms, lam, tol=1e-10, random_state=0)


def data(variance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The noisy covariates, the responses and the true weights."""
    rng = np.random.default_rng(0)
    X, truth = rng.normal(size=(2000, 10)), rng.normal(size=10)
    return X + rng.normal(0, variance**0.5, X.shape), X @ truth + rng.normal(0, 0.1, 2000), truth


if __name__ == "__main__":
    Z, y, truth = data(variance=0.5)
    found = corrected_least_squares(Z, y, variance=0.5, lam=1e-3)
    ordinary = np.linalg.lstsq(Z, y, rcond=None)[0]
    print(f"distance from the true weights: ordinary {np.linalg.norm(ordinary - truth):.3f}")
    print(f"                               corrected {np.linalg.norm(found.x - truth):.3f}")
    print(f"proven gap {found.gap:.1e} after {found.nit} epochs")
