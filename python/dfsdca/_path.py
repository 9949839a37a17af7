"""Cross-validation's fits: a path over C for each fold, all on the one X.

A fold is the whole data with weight zero on the rows it leaves out. Each C starts from the last.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dfsdca._linear import Model, Objective, Start, Targets, solve_finite
from dfsdca._options import Options
from dfsdca._report import Report
from dfsdca._rows import Rows
from dfsdca._types import Array, Floats

_FOLDS_AT_ONCE = 16


@dataclass
class PathFit:
    """One fold at one C. The arrays hold only until the next fit is asked for."""

    fold: int
    position: int  # In the path.
    model: Model
    scores: Floats  # Of every row.
    report: Report


def fit_paths(
    objective: Objective,
    rows: Rows,
    targets: Targets,
    trains: Sequence[Array],
    Cs: Floats,
    options: Options,
) -> Iterator[PathFit]:
    """With one output the folds run side by side in lanes. Otherwise the outputs do."""
    at_once = _FOLDS_AT_ONCE if targets.outputs == 1 else 1
    for first in range(0, len(trains), at_once):
        group = trains[first : first + at_once]
        masked = _mask(targets, group, rows.shape[0])
        model = None
        for position in np.argsort(Cs):
            problem = replace(objective, C=Cs[position]).problem(rows, masked)
            start = Start.COLD if model is None else Start.BOTH
            model = model or Model.zeros(problem, options.threads, keep_alpha=True)
            report = solve_finite(problem, model, options, start)
            scores = rows.dot(model.weights) + model.intercepts
            for k in range(len(group)):
                lanes = slice(k * targets.outputs, (k + 1) * targets.outputs)
                own = Model(model.weights[:, lanes], model.intercepts[lanes])
                yield PathFit(first + k, int(position), own, scores[:, lanes], report)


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
