"""Cross-validation's fits, all on the one X.

A fold is the whole data with weight zero on the rows it leaves out, and a lower C is lower weights,
so both can share a pass over X. Each fit starts cold, which keeps it in float lanes and is faster
than starting from the last C.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from dfsdca._decode import log_probabilities
from dfsdca._linear import Objective, Solution, Targets, solve_finite
from dfsdca._losses import Loss
from dfsdca._options import Options
from dfsdca._report import Report
from dfsdca._rows import Rows
from dfsdca._types import Array, Floats

_LANES = 16
_WIDEST_RATIO = 100  # Between values of C that share a fit, where all wait for the slowest.


@dataclass
class FoldFit:
    at: int  # The position of its C.
    fold: int
    solution: Solution
    scores: Floats  # Of every row.
    report: Report


def fit_folds(
    objective: Objective,
    Cs: Sequence[float],
    rows: Rows,
    targets: Targets,
    trains: Sequence[Array],
    options: Options,
) -> Iterator[FoldFit]:
    """With one output the fits run side by side in lanes. Otherwise the outputs do."""
    shared = targets.outputs == 1
    for batch in _batches(Cs, len(trains), _LANES if shared else 1):
        top = Cs[batch[0][0]]
        masks = [
            np.bincount(trains[k], minlength=rows.shape[0]) * (Cs[at] / top) for at, k in batch
        ]
        problem = replace(objective, C=top).problem(rows, _mask(targets, np.column_stack(masks)))
        solution = Solution.zeros(problem, options.threads)
        report = solve_finite(problem, solution, options)
        scores = rows.dot(solution.weights) + solution.intercepts
        for k, (at, fold) in enumerate(batch):
            lanes = slice(k * targets.outputs, (k + 1) * targets.outputs)
            own = Solution(solution.weights[:, lanes], solution.intercepts[lanes])
            yield FoldFit(at, fold, own, scores[:, lanes], report)


def total_loss(loss: Loss, targets: Targets, scores: Floats, rows: Array) -> float:
    """The weighted sum of the losses of these rows. ``scores`` are of every row."""
    z, y = scores[rows], targets.dense(rows)
    if targets.softmax and targets.outputs > 1:
        values = -log_probabilities(z, "multinomial") * (y > 0)
    else:
        values = loss._values(z, y)
    if targets.weights is not None:
        weights = targets.weights.reshape(len(scores), -1)[rows]
        values = np.where(weights > 0, values, 0) * weights
    return float(values.sum())


def _batches(Cs: Sequence[float], folds: int, lanes: int) -> Iterator[list[tuple[int, int]]]:
    """Each (position of C, fold) once, from the largest C down."""
    waiting = sorted(range(len(Cs)), key=lambda at: -Cs[at])
    while waiting:
        near = [
            at
            for at in waiting[: max(1, lanes // folds)]
            if Cs[waiting[0]] <= _WIDEST_RATIO * Cs[at]
        ]
        del waiting[: len(near)]
        fits = list(product(near, range(folds)))
        yield from (fits[first : first + lanes] for first in range(0, len(fits), lanes))


def _mask(targets: Targets, weights: Floats) -> Targets:
    n, fits = weights.shape
    if targets.weights is not None:
        weights = weights * targets.weights.reshape(n, -1)
    if not weights.any(axis=0).all():
        raise ValueError("a fold has no training row of positive weight")
    if targets.outputs > 1:
        return replace(targets, weights=weights)
    values = np.repeat(targets.dense(np.arange(n)), fits, axis=1)
    return Targets(fits, values=values, weights=weights, softmax=targets.softmax)
