"""The leading eigenvector of A = X'X / n, by shift-and-invert.

Each power step solves (shift I - A) w = v. That is the minimum of the average of the terms
w'(shift I - x_i x_i')w / 2 - v'w. They are indefinite, yet their average is convex while the shift
is above A's largest eigenvalue: the case of Theorem 2.
"""

import numpy as np

from dfsdca import FiniteSum, minimize


def invert(
    X: np.ndarray, shift: float, margin: float, v: np.ndarray, guess: np.ndarray
) -> np.ndarray:
    """Solves (shift I - A) w = v, where the shift is at least ``margin`` above A's spectrum."""
    rest = shift - margin  # The margin serves as lambda.
    terms = FiniteSum(
        lambda i, w: rest * w - X[i] * (X[i] @ w) - v,
        *X.shape,
        smoothness=np.maximum((X * X).sum(axis=1) - rest, rest),
        convexity="average",
    )
    return minimize(terms, margin, alpha0=margin * guess, tol=1e-2, random_state=0).x


def leading_eigenvector(X: np.ndarray, tol: float = 1e-6) -> tuple[float, np.ndarray]:
    v = np.random.default_rng(0).normal(size=X.shape[1])
    v /= np.linalg.norm(v)
    margin = (X * X).sum(axis=1).mean()  # The trace bounds the largest eigenvalue.
    shift = 2 * margin
    for _ in range(200):
        image = X.T @ (X @ v) / len(X)
        value = v @ image
        if np.linalg.norm(image - value * v) <= tol * value:
            return value, v
        # shift - value overstates the true distance, so the shift comes down cautiously.
        if shift - value > 0.2 * value:
            shift -= (shift - value) / 4
            margin = (shift - value) / 4
        v = invert(X, shift, margin, v, v / (shift - value))
        v /= np.linalg.norm(v)
    raise RuntimeError("the two largest eigenvalues are too close")


def data() -> np.ndarray:
    return np.random.default_rng(1).normal(size=(400, 20)) * 0.85 ** np.arange(20)


if __name__ == "__main__":
    from scipy.sparse.linalg import eigsh

    X = data()
    value, vector = leading_eigenvector(X)
    values, vectors = eigsh(X.T @ X / len(X), k=1)
    print(f"eigenvalue {value:.10f}; eigsh gives {values[0]:.10f}")
    print(f"1 - |cosine| between the vectors: {1 - abs(vector @ vectors[:, 0]):.1e}")
