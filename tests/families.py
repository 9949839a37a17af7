"""Seeded problems of the kinds that real tables are, for the tests and the benchmarks' sweep."""

import numpy as np
import scipy.sparse as sp

from dfsdca import SDCAClassifier, SDCARegressor


def one_hot(rng, n, sizes):
    columns = [(size ** rng.random(n)).astype(int) - 1 for size in np.add(sizes, 1)]
    parts = [
        sp.csr_matrix((np.ones(n), own, np.arange(n + 1)), (n, size))
        for own, size in zip(columns, sizes, strict=True)
    ]
    return sp.hstack(parts).tocsr()


def mixed(rng, n):
    """One-hot columns beside a year, a latitude, a Unix time, an income and a ratio."""
    numbers = [
        rng.integers(1990, 2025, n),
        rng.normal(40.7, 0.05, n),
        rng.normal(1.7e9, 1e6, n),
        rng.lognormal(10.5, 0.8, n),
        rng.random(n),
    ]
    kept = np.column_stack(numbers)[:, rng.permutation(5)[: rng.integers(2, 6)]]
    return sp.hstack([one_hot(rng, n, [7, 50, 300, 2000]), kept]).tocsr()


def counts(rng, n, d=3000, sigma=1.2):
    lengths = np.ceil(rng.lognormal(3.5, sigma, n)).astype(int)
    words = (d ** rng.random(lengths.sum())).astype(int) - 1
    return sp.csr_matrix((np.ones(len(words)), (np.arange(n).repeat(lengths), words)), (n, d))


def duplicates(rng, n):
    """Repeated rows, and columns that are nearly copies of each other."""
    base = rng.normal(size=(n // 4, 6)) @ rng.normal(size=(6, 30))
    base += 1e-3 * rng.normal(size=base.shape)
    X = sp.hstack([one_hot(rng, n // 4, [20, 2100]), base]).tocsr()
    return X[rng.integers(n // 4, size=n)]


def embeddings(rng, n):
    """Dense, wide, and with a mean direction that dominates."""
    n, d = n // 4, 2100
    X = rng.normal(size=d) + (rng.normal(size=(n, 60)) / np.arange(1, 61)) @ rng.normal(
        size=(60, d)
    )
    X += 0.05 * rng.normal(size=(n, d))
    return X / np.linalg.norm(X, axis=1, keepdims=True) * rng.choice([1, 20])


def spectra(rng, n):
    """Few rows of smooth, overlapping peaks on a high baseline."""
    n, grid = n // 12, np.linspace(0, 1, 2200)
    peaks = np.exp(-(((grid - rng.random((10, 1))) / rng.uniform(0.02, 0.2, (10, 1))) ** 2))
    return 5 + rng.lognormal(0, 0.4, (n, 10)) @ peaks + 0.01 * rng.normal(size=(n, len(grid)))


FAMILIES = {
    "mixed": mixed,
    "heavy weights": mixed,
    "exposures": mixed,
    "counts": counts,
    "duplicates": duplicates,
    "embeddings": embeddings,
    "spectra": spectra,
}
CLASS_LOSSES = ["logistic", "softmax", "squared_hinge", "hinge", "smoothed_hinge", "sigmoid"]
LOSSES = [*CLASS_LOSSES[:-1], "squared", "huber", "poisson", "sigmoid", "cauchy"]


def problem(family, loss, seed, n=2000):
    """An estimator with a drawn penalty, and the arguments of its ``fit``."""
    rng = np.random.default_rng([[*FAMILIES].index(family), LOSSES.index(loss), seed])
    X = FAMILIES[family](rng, n)
    n, d = X.shape
    means = np.ravel(X.mean(axis=0))
    squares = np.ravel((X.multiply(X) if sp.issparse(X) else X * X).mean(axis=0))
    w = (
        rng.normal(size=(d, 4))
        / np.sqrt(np.maximum(squares - means**2, 1e-5) + 0.01 * sp.issparse(X))[:, None]
    )
    z = X @ w
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    weights = {"heavy weights": rng.lognormal(0, 2, n), "exposures": rng.uniform(0.01, 1, n)}.get(
        family
    )
    settings = {"C": rng.choice([0.1, 1, 10, 100]), "l1_ratio": rng.choice([0, 0, 0.5, 1])}
    noisy = z + 0.4 * rng.normal(size=z.shape)
    if loss in CLASS_LOSSES:
        y = noisy.argmax(axis=1) if loss == "softmax" else noisy[:, 0] > 0.5
        return SDCAClassifier(loss.replace("softmax", "logistic"), random_state=0, **settings), (
            X,
            y,
            weights,
        )
    y = 50 + 10 * noisy[:, 0]
    if loss == "poisson":
        exposure = weights if family == "exposures" else 1
        y = rng.poisson(exposure * np.exp(z[:, 0].clip(max=4))) / exposure
    return SDCARegressor(loss, random_state=0, **settings), (X, y, weights)
