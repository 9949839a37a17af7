"""Cross-validation's fits, all on the one X.

A fold is the whole data with weight zero on the rows it leaves out, and a lower C is lower weights,
so both can share a pass over X. Each fit starts cold, which keeps it in float lanes and is faster
than starting from the last C.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from dfsdca._model.decode import log_probabilities
from dfsdca._solver.linear import Objective, Solution, Targets, solve_finite
from dfsdca._solver.losses import Loss
from dfsdca._solver.options import Options
from dfsdca._solver.report import Report
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array, Floats

_LANES = 16
_WIDEST_RATIO = 100  # Between values of C that share a fit, where all wait for the slowest.


@dataclass
class FoldFit:
    at: int  # The position of its C.
    fold: int
    solution: Solution
    scores: Floats  # Of every row.
    report: Report


@dataclass
class Folds:
    """Each fold has the numbers of its training rows and of its test rows."""

    rows: Rows
    targets: Targets
    trains: Sequence[Array]
    tests: Sequence[Array]
    options: Options

    @classmethod
    def shuffled(cls, rows: Rows, targets: Targets, count: int, options: Options) -> "Folds":
        n, tests = rows.shape[0], shuffled_tests(rows.shape[0], targets, count, options.seed)
        return cls(rows, targets, [np.delete(np.arange(n), test) for test in tests], tests, options)

    def fits(self, objective: Objective, Cs: Sequence[float]) -> Iterator[FoldFit]:
        """With one output the fits run side by side in lanes. Otherwise the outputs do."""
        rows, outputs = self.rows, self.targets.outputs
        for batch in _batches(Cs, len(self.trains), _LANES if outputs == 1 else 1):
            top = Cs[batch[0][0]]
            masks = [
                np.bincount(self.trains[k], minlength=rows.shape[0]) * (Cs[at] / top)
                for at, k in batch
            ]
            targets = masked(self.targets, np.column_stack(masks))
            problem = replace(objective, C=top).problem(rows, targets)
            solution = Solution.zeros(problem, self.options.threads)
            report = solve_finite(problem, solution, self.options)
            scores = rows.dot(solution.weights) + solution.intercepts
            for k, (at, fold) in enumerate(batch):
                lanes = slice(k * outputs, (k + 1) * outputs)
                own = Solution(solution.weights[:, lanes], solution.intercepts[lanes])
                yield FoldFit(at, fold, own, scores[:, lanes], report)

    def held_out_scores(self, objective: Objective) -> Floats:
        """Each row's scores from the fold that tests it."""
        scores = np.zeros((self.rows.shape[0], self.targets.outputs))
        for fit in self.fits(objective, [objective.C]):
            scores[self.tests[fit.fold]] = fit.scores[self.tests[fit.fold]]
        return scores

    def held_out_loss(self, loss: Loss, fit: FoldFit) -> float:
        """The weighted sum over the fold's test rows."""
        targets, test = self.targets, self.tests[fit.fold]
        z, y = fit.scores[test], targets.dense(test)
        if targets.softmax and targets.outputs > 1:
            values = -log_probabilities(z, "multinomial") * (y > 0)
        else:
            values = loss._values(z, y)
        weights = targets.dense_weights(test)
        return float((np.where(weights > 0, values, 0) * weights).sum())


def shuffled_tests(n: int, targets: Targets, count: int, seed: int) -> list[Array]:
    """Each fold's test rows. They are stratified by class, where each row has one."""
    order = np.random.default_rng(seed).permutation(n)
    if targets.labels is not None:
        order = order[targets.labels[order].argsort(kind="stable")]
    return [order[k::count] for k in range(count)]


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


def masked(targets: Targets, weights: Floats) -> Targets:
    """The targets once for each column of ``weights``, which multiply their own."""
    n, fits = weights.shape
    if targets.weights is not None:
        weights = weights * targets.weights.reshape(n, -1)
    if not weights.any(axis=0).all():
        raise ValueError("a fold has no training row of positive weight")
    if targets.outputs > 1:
        return replace(targets, weights=weights)
    values = np.repeat(targets.dense(np.arange(n)), fits, axis=1)
    return Targets(fits, values=values, weights=weights, softmax=targets.softmax)
