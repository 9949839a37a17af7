"""The leading eigenvector of A = X'X / n, by shift-and-invert.

Each power step solves (shift I - A) w = v. That is the minimum of the average of the terms
w'(shift I - x_i x_i')w / 2 - v'w. They are indefinite, yet their average is convex while the shift
is above A's largest eigenvalue. Theorem 2 in docs/theory.md covers that case.
"""

import numpy as np

from dfsdca import FiniteSum, minimize

MAX_POWER_STEPS = 200
INNER_TOL = 1e-2  # A rough solve is enough, as the next power step corrects it.
CLOSEST_SHIFT = 0.2  # The shift stops falling within this fraction of the eigenvalue's estimate.


def solve_shifted(
    X: np.ndarray, v: np.ndarray, *, shift: float, margin: float, guess: np.ndarray
) -> np.ndarray:
    """Solves (shift I - A) w = v, starting from ``guess``.

    The shift must exceed A's largest eigenvalue by at least ``margin``. That much of the shift
    serves as the solver's penalty lambda, and the rest stays in the terms.
    """
    n_rows, n_columns = X.shape
    rest = shift - margin

    def gradient(i: int, w: np.ndarray) -> np.ndarray:
        return rest * w - X[i] * (X[i] @ w) - v

    # The Hessian of term i has the eigenvalues rest and rest - |x_i|^2.
    smoothness = np.maximum((X * X).sum(axis=1) - rest, rest)
    terms = FiniteSum(gradient, n_rows, n_columns, smoothness=smoothness, convexity="average")
    # The solver starts at w = alpha0 / lambda.
    return minimize(terms, margin, alpha0=margin * guess, tol=INNER_TOL, random_state=0).x


def leading_eigenvector(X: np.ndarray, tol: float = 1e-6) -> tuple[float, np.ndarray]:
    """Returns A's largest eigenvalue and its unit eigenvector, to a relative residual of tol."""
    v = np.random.default_rng(0).normal(size=X.shape[1])
    v /= np.linalg.norm(v)
    margin = (X * X).sum(axis=1).mean()  # The trace bounds the largest eigenvalue.
    shift = 2 * margin
    for _ in range(MAX_POWER_STEPS):
        image = X.T @ (X @ v) / len(X)
        value = v @ image  # The Rayleigh quotient, which is at most the largest eigenvalue.
        if np.linalg.norm(image - value * v) <= tol * value:
            return value, v
        # A closer shift converges faster, but it must stay above the largest eigenvalue. As the
        # estimate is too low, the shift moves only a quarter of the way toward it.
        if shift - value > CLOSEST_SHIFT * value:
            shift -= (shift - value) / 4
            margin = (shift - value) / 4
        v = solve_shifted(X, v, shift=shift, margin=margin, guess=v / (shift - value))
        v /= np.linalg.norm(v)
    raise RuntimeError("the two largest eigenvalues are too close")


def data() -> np.ndarray:
    """Returns random rows whose columns shrink in scale, so that the eigenvalues differ."""
    return np.random.default_rng(1).normal(size=(400, 20)) * 0.85 ** np.arange(20)


if __name__ == "__main__":
    from scipy.sparse.linalg import eigsh

    X = data()
    value, vector = leading_eigenvector(X)
    values, vectors = eigsh(X.T @ X / len(X), k=1)
    print(f"eigenvalue {value:.10f}; eigsh gives {values[0]:.10f}")
    print(f"1 - |cosine| between the vectors: {1 - abs(vector @ vectors[:, 0]):.1e}")
