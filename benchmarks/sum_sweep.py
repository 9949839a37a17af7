"""The sweep of general finite sums: how many fits fail, and their passes beside L-BFGS-B's.

A pass is one call for the gradient or for the value of every term, so an evaluation by L-BFGS-B is
two passes. Ours include the certificates and the estimates of curvature.
"""

import sys
from collections import Counter
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from measure import Results
from scipy import optimize

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import sum_cases

SEEDS = 1
MOST_EVALUATIONS = 1000  # L-BFGS-B gets as many as minimize has epochs.
FAULTS = (
    "did not converge",
    "success above the optimum",
    "worse than the start",
    "false certificate",
)


class Certified(Exception):
    pass


def lbfgs(case: sum_cases.Case, optimum: float) -> tuple[float, float]:
    """Returns L-BFGS-B's passes until it is within the tolerance, and until it can prove that.

    Either is infinite if that never happens. With an L1 term, w is split into its two signs.
    """
    d = case.X.shape[1]
    passes, reached = 0, np.inf

    def objective(variables: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal passes, reached
        passes += 2
        w = variables[:d] - variables[d:] if case.l1 else variables
        value, slope = case.objective(w), case.gradient(w)
        if np.isfinite(value) and value - optimum <= sum_cases.TOL * value:
            reached = min(reached, passes)
            if case.proven_distance(w) <= sum_cases.TOL * value:
                raise Certified
        if case.l1:
            value += case.l1 * (variables.sum() - abs(w).sum())
            slope = np.r_[slope, -slope] + case.l1
        return value, slope

    start = np.zeros(2 * d if case.l1 else d)
    bounds = optimize.Bounds(0, np.inf) if case.l1 else optimize.Bounds(case.low, case.high)
    options = {"ftol": 0, "gtol": 0, "maxfun": MOST_EVALUATIONS}
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            optimize.minimize(
                objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
            )
    except Certified:
        return reached, passes
    return reached, np.inf


def fit(case: sum_cases.Case) -> dict[str, Any]:
    optimum = case.optimum()
    found = case.solve()
    faults = sum_cases.faults(case, found, optimum)
    reached, certified = lbfgs(case, optimum)
    return {
        "faults": faults,
        "handed over": found.method != "sdca",
        "ours": np.inf if faults else case.evaluated / len(case.y),
        "reached": reached,
        "certified": certified,
    }


def median(passes: list[float]) -> float | None:
    """Returns the median, or None if half of the fits never finished."""
    found = float(np.median(passes))
    return found if np.isfinite(found) else None


def summary(fits: list[dict[str, Any]]) -> dict[str, Any]:
    faults = Counter(fault for one in fits for fault in one["faults"])
    return {
        "fits": len(fits),
        **{fault: faults[fault] for fault in FAULTS},
        "handed over": sum(one["handed over"] for one in fits),
        "median passes": median([one["ours"] for one in fits]),
        "L-BFGS-B's to a certificate": median([one["certified"] for one in fits]),
        "L-BFGS-B's to the accuracy": median([one["reached"] for one in fits]),
        "L-BFGS-B never certified": sum(bool(np.isinf(one["certified"])) for one in fits),
    }


def run(*_: object) -> Results:
    every = []
    for name, standardised in (("Raw", False), ("Standardised", True)):
        keys = product(sum_cases.TABLES, [standardised], sum_cases.LOSSES, range(SEEDS))
        fits = [fit(sum_cases.case(*key)) for key in keys]
        every += fits
        yield name, summary(fits)
    yield "All", summary(every)


if __name__ == "__main__":
    for row in run():
        print(*row)
