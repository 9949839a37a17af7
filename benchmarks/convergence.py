"""The sweep of realistic tables: how many default fits end in a warning."""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

from measure import Results

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import families

SEEDS = 1


def fit(key: tuple[str, str, int]) -> tuple[bool, bool, bool]:
    model, arguments = families.problem(*key)
    model.fit(*arguments)
    return bool(model.gap_ > model.tol), model.method_ == "newton", bool(model.l1_ratio == 1)


def run(*_: object) -> Results:
    keys = [*product(families.FAMILIES, families.LOSSES, range(SEEDS))]
    with ProcessPoolExecutor() as pool:  # Nothing is timed here.
        found = dict(zip(keys, pool.map(fit, keys), strict=True))
    for family in families.FAMILIES:
        own = [result for key, result in found.items() if key[0] == family]
        yield (
            family,
            {
                "fits": len(own),
                "newton": sum(newton for _, newton, _ in own),
                "warnings": sum(warned for warned, *_ in own),
                "lasso warnings": sum(warned and lasso for warned, _, lasso in own),
            },
        )
