"""Cross-validation's fits, all on the one X.

A fold is the whole data with weight zero on the rows it leaves out. Each fit starts cold, which
keeps it in float lanes and is faster than starting from the last C.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dfsdca._linear import Objective, Solution, Targets, solve_finite
from dfsdca._options import Options
from dfsdca._report import Report
from dfsdca._rows import Rows
from dfsdca._types import Array, Floats

_FOLDS_AT_ONCE = 16


@dataclass
class FoldFit:
    fold: int
    solution: Solution
    scores: Floats  # Of every row.
    report: Report


def fit_folds(
    objective: Objective, rows: Rows, targets: Targets, trains: Sequence[Array], options: Options
) -> Iterator[FoldFit]:
    """With one output the folds run side by side in lanes. Otherwise the outputs do."""
    at_once = _FOLDS_AT_ONCE if targets.outputs == 1 else 1
    for first in range(0, len(trains), at_once):
        group = trains[first : first + at_once]
        problem = objective.problem(rows, _mask(targets, group, rows.shape[0]))
        solution = Solution.zeros(problem, options.threads)
        report = solve_finite(problem, solution, options)
        scores = rows.dot(solution.weights) + solution.intercepts
        for k in range(len(group)):
            lanes = slice(k * targets.outputs, (k + 1) * targets.outputs)
            own = Solution(solution.weights[:, lanes], solution.intercepts[lanes])
            yield FoldFit(first + k, own, scores[:, lanes], report)


def _mask(targets: Targets, trains: Sequence[Array], n: int) -> Targets:
    weights = np.column_stack([np.bincount(train, minlength=n) for train in trains]).astype(float)
    if targets.weights is not None:
        weights = weights * targets.weights.reshape(n, -1)
    if not weights.any(axis=0).all():
        raise ValueError("a fold has no training row of positive weight")
    if targets.outputs > 1:
        return replace(targets, weights=weights)
    y = targets.values if targets.labels is None else 2.0 * targets.labels - 1
    assert y is not None
    values = np.repeat(y.reshape(n, 1), len(trains), axis=1)
    return Targets(len(trains), values=values, weights=weights, softmax=targets.softmax)
