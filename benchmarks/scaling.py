"""The time of an epoch against one ``X @ w``, and how time and memory grow with the data."""

import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import datasets
import numpy as np
import scipy.sparse as sp
from measure import Results, in_child, timed, watch_memory

from dfsdca import SDCAClassifier

REAL = {"imdb": 1, "imdb-bigrams": 10, "imdb-counts": 1, "wordnet-nouns": 10, "fashion": 1}
SYNTHETIC = {
    "base": (50_000, 50_000),
    "10 x rows": (500_000, 50_000),
    "10 x features": (50_000, 500_000),
}


def zipf_rows(n: int, d: int, per_row: int = 50, seed: int = 0) -> datasets.Data:
    """Every seed has the same true weights."""
    rng, truth = np.random.default_rng([seed, 1]), np.random.default_rng(0).normal(size=d)
    columns = (d ** rng.random(n * per_row)).astype(np.int32) - 1
    X = sp.csr_matrix(
        (np.full(n * per_row, per_row**-0.5), columns, np.arange(n + 1) * per_row), (n, d)
    )
    X.sum_duplicates()
    return X, X @ truth + rng.normal(0, 0.3, n) > 0


def epoch(X: Any, y: np.ndarray, C: float) -> dict[str, float]:
    """The median epoch of a default fit, which leaves out the few that hold a certificate."""
    model = SDCAClassifier(C=C, fit_intercept=False, tol=1e-6, random_state=0)
    epochs, products = [], []
    for _ in range(3):
        epochs += np.diff(model.fit(X, y).history_["seconds"], prepend=0).tolist()
        products += [timed(partial(X.dot, model.coef_[0]))[0] for _ in range(5)]

    def memory(tick: Callable[[], None]) -> float:
        tick()
        tick()
        added = watch_memory()
        model.fit(X, y)
        return added()

    times = {"epoch": statistics.median(epochs), "product": statistics.median(products)}
    return times | {"entries": int(X.size), "shape": X.shape, "megabytes": in_child(memory, 60)}


def run(*_: object) -> Results:
    for name, C in REAL.items():
        yield name, epoch(*datasets.load(name), C)
    for name, shape in SYNTHETIC.items():
        yield f"synthetic, {name}", epoch(*zipf_rows(*shape), 1)
