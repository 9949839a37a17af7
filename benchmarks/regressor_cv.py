"""``SDCARegressorCV`` against ``ElasticNetCV``, with their defaults."""

import re
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
from measure import Results, alternate
from sklearn.linear_model import ElasticNetCV

from dfsdca import SDCARegressorCV

# The rows, the columns, and the correlation between neighbouring columns.
SHAPES = ((2000, 200, 0.0), (20_000, 50, 0.7), (200, 1000, 0.5), (500, 20, 0.9))
L1_RATIOS = [0.5, 1.0]
REAL_FEATURES, NOISE, TEST_ROWS = 5, 3.0, 5000
TABLES = 5  # The choice of a penalty is noisy, so each shape is drawn this many times.


def table(rows: int, columns: int, correlation: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns standard columns, and a noisy sum of a few of them."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, columns))
    for j in range(1, columns):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    real = random.choice(columns, REAL_FEATURES, replace=False)
    return X, X[:, real].sum(axis=1) + NOISE * random.normal(size=rows)


def compare(rows: int, columns: int, correlation: float) -> dict[str, Any]:
    """Returns each estimator's seconds, R^2 on new rows and number of weights, as means."""
    models = {
        "dfsdca": SDCARegressorCV(l1_ratio=L1_RATIOS, random_state=0),
        "ElasticNetCV": ElasticNetCV(l1_ratio=L1_RATIOS),
    }
    found = {name: dict.fromkeys(("seconds", "r2", "weights"), 0.0) for name in models}
    for seed in range(TABLES):
        X, y = table(rows + TEST_ROWS, columns, correlation, seed)
        fits = {name: partial(model.fit, X[:rows], y[:rows]) for name, model in models.items()}
        seconds = alternate(fits, budget=0, least=3)
        for name, model in models.items():
            found[name]["seconds"] += seconds[name] / TABLES
            found[name]["r2"] += model.score(X[rows:], y[rows:]) / TABLES
            found[name]["weights"] += int(np.count_nonzero(model.coef_)) / TABLES
    return found


def run(args: Namespace, _: object) -> Results:
    for rows, columns, correlation in SHAPES:
        name = f"{rows:,} x {columns:,}"
        if re.search(args.only, name):
            yield name, compare(rows, columns, correlation)
