"""The sweep of realistic tables: how many default fits warn, or state too small a gap."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from measure import Results
from sklearn.base import clone

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import families
import reference

SEEDS = 5


def objective(model: Any, loss: str, X: Any, y: np.ndarray, weights: Any) -> float:
    settings = {"C": model.C, "l1_ratio": model.l1_ratio, "weights": weights}
    if loss in families.CLASS_LOSSES:
        return float(reference.for_classes(X, y, loss, **settings).of(model))
    return float(reference.Objective(X, y, loss, **settings).of(model))


def fit(key: tuple[str, str, int]) -> tuple[bool, bool, bool]:
    """Whether Newton's method finished it, it warned, and a tighter fit disproves its gap."""
    model, arguments = families.problem(*key)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model.fit(*arguments)
        found = model.method_ == "newton", bool(said)
        if np.isnan(model.gap_):
            return *found, False
        tighter = clone(model).set_params(tol=1e-7, random_state=1).fit(*arguments)
    own, least = (objective(fitted, key[1], *arguments) for fitted in (model, tighter))
    # NumPy's own scores of uncentred columns are only this exact.
    return *found, bool(1 - least / own > model.gap_ + 1e-9)


def run(*_: object) -> Results:
    keys = [*product(families.FAMILIES, families.LOSSES, range(SEEDS))]
    with ProcessPoolExecutor() as pool:  # Nothing is timed here.
        found = dict(zip(keys, pool.map(fit, keys), strict=True))
    for family in families.FAMILIES:
        own = [result for key, result in found.items() if key[0] == family]
        totals = map(sum, zip(*own, strict=True))
        names = "fits", "newton", "warnings", "disproved"
        yield family, dict(zip(names, (len(own), *totals), strict=True))
