"""The one loop that fits candidates on folds and measures them on the held-out rows.

``-C auto``, ``--cv``, ``--tune``, calibration, ``dfsdca audit`` and the CV estimators all use it.
They differ in their folds, their candidates and their measure.

X is never copied for a fold. A fold is the whole data with weight zero on the rows that it leaves
out, and a lower C is the same as lower weights. So fits with one output can run side by side in
the solver's lanes, and share its passes over X. Each fit starts cold, which keeps it in float
lanes and is faster than starting from the last C. A lasso on a tall table is the exception: each
fold's rows are reduced to a few (``reduced_rows.py``), and only its values of C share a solve.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, product
from typing import TypeVar, cast

import numpy as np

from dfsdca._solver.linear import Objective, Solution, Targets, rough_scores, solve_finite
from dfsdca._solver.losses import convex_relative
from dfsdca._solver.options import Options
from dfsdca._solver.report import Report
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array, Floats
from dfsdca._training.folds import Fold
from dfsdca._training.held_out import HeldOut
from dfsdca._training.labels import Labels
from dfsdca._training.reduced_rows import ReducedRows, can_reduce

Result = TypeVar("Result")

# Held-out scores settle long before the objective does, so a fold is fitted only to this gap.
ROUGH_TOL = 3e-2
# Naive Bayes ratios can do without the labels of this share of the rows.
_SPARE_SHARE = 0.02
_MOST_LANES = 16
# Values of C share a solve only within this ratio, because all its lanes wait for the slowest.
_WIDEST_RATIO = 100


@dataclass
class Candidate:
    """One way to fit the data.

    Where the features depend on the labels, as naive Bayes ratios do, ``rows`` is a function. It
    takes a boolean mask of the rows whose labels may be used, and makes the features of all rows.
    """

    objective: Objective
    labels: Labels
    rows: Rows | Callable[[Array], Rows]

    def features(self, visible: Array) -> Rows:
        return self.rows(visible) if callable(self.rows) else self.rows


@dataclass
class FoldFit:
    """A candidate's fit on one fold. The last three fields are set if the fit is certified."""

    held_out: HeldOut
    solution: Solution | None = None
    report: Report | None = None
    all_scores: Floats | None = None  # The scores of every row, with shape (rows, outputs).


@dataclass
class Evaluator:
    """Unless it is ``certified``, a fit may stop on an estimate of its gap and keep no weights."""

    row_count: int
    folds: Sequence[Fold]
    options: Options
    certified: bool = False
    # The rows and the labels that were last reduced, and the result for each fold.
    _reduced: tuple[Rows, Labels, list[ReducedRows]] | None = field(default=None, init=False)

    def evaluate(
        self, candidates: Sequence[Candidate], measure: Callable[[FoldFit], Result]
    ) -> list[list[Result]]:
        """Returns, for each candidate, the measure of its fit on each fold."""
        results: dict[tuple[int, int], Result] = {}
        for batch in self._batches(candidates):
            first, fold_number = candidates[batch[0][0]], batch[0][1]
            if self._can_reduce(first):
                fits = self._fit_reduced([candidates[k] for k, _ in batch], fold_number)
            else:
                fits = self._fit_together([(candidates[k], self.folds[fold]) for k, fold in batch])
            for key, fit in zip(batch, fits, strict=True):
                results[key] = measure(fit)
        folds = range(len(self.folds))
        return [[results[k, fold] for fold in folds] for k in range(len(candidates))]

    def held_out(self, candidate: Candidate) -> HeldOut:
        """Returns the scores of all the folds' test rows together."""
        (by_fold,) = self.evaluate([candidate], lambda fit: fit.held_out)
        return HeldOut.joined(by_fold)

    def fold_for_final_fit(self, candidate: Candidate) -> Fold | None:
        """Returns the only fold, if the final fit can score it on its way, at almost no cost.

        That fit leaves the fold's rows out of its first sweeps, and then lets them in. Its features
        stay the same throughout, so any that depend on the labels never learn from those rows.
        """
        fold, *others = self.folds
        is_convex_classifier = (
            candidate.labels.classes is not None
            and convex_relative(candidate.objective.loss) is None
        )
        loses_labels = callable(candidate.rows) and len(fold.test) > _SPARE_SHARE * self.row_count
        return fold if is_convex_classifier and not others and not loses_labels else None

    def _batches(self, candidates: Sequence[Candidate]) -> Iterator[list[tuple[int, int]]]:
        """Yields the pairs of a candidate's number and a fold's number that share each solve."""

        def all_but_C(number: int) -> tuple[object, ...]:
            candidate = candidates[number]
            return id(candidate.rows), id(candidate.labels), replace(candidate.objective, C=1.0)

        def C_of(number: int) -> float:
            return candidates[number].objective.C

        for _, numbers in groupby(range(len(candidates)), all_but_C):
            waiting = sorted(numbers, key=C_of, reverse=True)
            first = candidates[waiting[0]]
            shares_lanes = first.labels.targets.outputs == 1 and not callable(first.rows)
            lanes = _MOST_LANES if shares_lanes else 1
            is_reduced = self._can_reduce(first)
            while waiting:
                room = waiting[: lanes if is_reduced else max(1, lanes // len(self.folds))]
                near = [k for k in room if C_of(waiting[0]) <= _WIDEST_RATIO * C_of(k)]
                del waiting[: len(near)]
                if is_reduced:
                    yield from ([(k, fold) for k in near] for fold in range(len(self.folds)))
                    continue
                pairs = list(product(near, range(len(self.folds))))
                for start in range(0, len(pairs), lanes):
                    yield pairs[start : start + lanes]

    def _fit_together(self, batch: list[tuple[Candidate, Fold]]) -> Iterator[FoldFit]:
        """Solves fits that differ only in their folds and their C. The first has the largest C."""
        first, first_fold = batch[0]
        labels, loss = first.labels, first.objective.loss
        factors = np.column_stack(
            [
                fold.multiplicities(self.row_count) * (candidate.objective.C / first.objective.C)
                for candidate, fold in batch
            ]
        )
        rows = first.features(factors[:, 0] > 0)
        problem = first.objective.problem(rows, _reweighted(labels.targets, factors))
        if not self.certified and problem.targets.values is None and problem.warm_up is None:
            scores = rough_scores(problem, first_fold.test, self.options)
            yield FoldFit(HeldOut(labels, loss, first_fold.test, scores, first_fold.copies))
            return
        solution = Solution.zeros(problem, self.options)
        report = solve_finite(problem, solution, self.options)
        yield from _fold_fits(first, rows, [fold for _, fold in batch], solution, report)

    def _can_reduce(self, candidate: Candidate) -> bool:
        rows, outputs = candidate.rows, candidate.labels.targets.outputs
        is_fixed = self.certified and isinstance(rows, Rows)
        return is_fixed and can_reduce(candidate.objective, cast(Rows, rows), outputs)

    def _reduced_folds(self, rows: Rows, labels: Labels, intercept: bool) -> list[ReducedRows]:
        """Returns each fold's reduced training rows, which all its values of C share."""
        if self._reduced is None or self._reduced[0] is not rows or self._reduced[1] is not labels:
            assert rows.dense is not None
            y, reduced = labels.targets.dense(np.arange(self.row_count)), []
            for fold in self.folds:
                factors = fold.multiplicities(self.row_count)[:, None]
                weights = _reweighted(labels.targets, factors).weights
                assert weights is not None
                reduced.append(ReducedRows.of(rows.dense, y, weights[:, 0], intercept))
            self._reduced = rows, labels, reduced
        return self._reduced[2]

    def _fit_reduced(self, candidates: list[Candidate], fold_number: int) -> Iterator[FoldFit]:
        """As ``_fit_together``, for one fold whose rows can be reduced."""
        objective, labels, rows = candidates[0].objective, candidates[0].labels, candidates[0].rows
        assert isinstance(rows, Rows)
        fold = self.folds[fold_number]
        reduced = self._reduced_folds(rows, labels, objective.intercept)[fold_number]
        shares = [candidate.objective.C / objective.C for candidate in candidates]
        factors = np.tile(shares, (len(reduced.values), 1))
        targets = _reweighted(Targets.of_values(reduced.values), factors)
        problem = replace(objective, intercept=False).problem(reduced.rows, targets)
        solution = Solution.zeros(problem, self.options)
        report = solve_finite(problem, solution, self.options)
        means = np.tile(reduced.target_means, len(candidates))
        solution.intercepts = means - reduced.feature_means @ solution.weights
        folds = [fold] * len(candidates)
        return _fold_fits(candidates[0], rows, folds, solution, report)


def _fold_fits(
    candidate: Candidate, rows: Rows, folds: list[Fold], solution: Solution, report: Report
) -> Iterator[FoldFit]:
    """Scores a solution that holds one fit for each of ``folds``, side by side."""
    labels, loss = candidate.labels, candidate.objective.loss
    scores = rows.dot(solution.weights) + solution.intercepts
    outputs = labels.targets.outputs
    for place, fold in enumerate(folds):
        lanes = slice(place * outputs, (place + 1) * outputs)
        yield FoldFit(
            held_out=HeldOut(labels, loss, fold.test, scores[fold.test, lanes], fold.copies),
            solution=Solution(solution.weights[:, lanes], solution.intercepts[lanes]),
            report=report,
            all_scores=scores[:, lanes],
        )


def rough(options: Options, tol: float = ROUGH_TOL) -> Options:
    """Returns the options for fitting a fold, given those for the final fit."""
    return replace(options, tol=max(options.tol, tol))


def _reweighted(targets: Targets, factors: Floats) -> Targets:
    """Repeats the targets once for each column of ``factors``, which multiply their weights."""
    rows, fits = factors.shape
    weights = factors if targets.weights is None else factors * targets.weights.reshape(rows, -1)
    if not weights.any(axis=0).all():
        raise ValueError("a fold has no training row of positive weight")
    if fits == 1:
        return replace(targets, weights=weights)
    values = np.repeat(targets.dense(np.arange(rows)), fits, axis=1)
    return Targets(fits, values=values, weights=weights, softmax=targets.softmax)
