"""Learns one batch, given the model and the curvature of the rows before it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from dfsdca._solver.linear import Objective, Problem, Solution, Targets, is_absent, solve_finite
from dfsdca._solver.losses import loss_traits
from dfsdca._solver.options import Options
from dfsdca._solver.report import Report
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array, Floats
from dfsdca._training.online.batch import Batch, row_curvatures, row_weights
from dfsdca._training.online.batch_problem import BatchProblem
from dfsdca._training.online.batch_solver import solve_batch
from dfsdca._training.online.curvature import (
    Curvature,
    DiagonalCurvature,
    FullCurvature,
    suits_full_curvature,
)

# Without a penalty, the intercept of a class that no row has had would fall without end. So its
# precision is at least this times a row's weight, which is less than one uncertain row gives it.
_LEAST_INTERCEPT_PRECISION = 0.1
_NO_CURVATURE = 1e-100  # An output with less was fitted by an intercept that is all but infinite.
# Targets of zero have no units, so rows that have no others are learned as if the targets to come
# were counts. If those are below this size, the zeros' curvature would outweigh theirs.
_SMALL_TARGET = 0.1


@dataclass
class Update:
    """What a batch changes.

    ``weights`` and ``curvature_rows`` have a row for each of ``columns``.
    """

    columns: Array
    weights: Floats
    curvature_rows: Array
    intercepts: Floats
    curvature: Curvature
    report: Report
    is_ordinary_fit: bool  # If so, the report is about the estimator's own objective.

    @contextmanager
    def applied(self, weights: Floats) -> Iterator[None]:
        """Stores the tables' new rows in place, and puts the old ones back if the block fails."""
        table = self.curvature.table
        old_weights, old_curvature = weights[self.columns], table[self.columns]
        try:
            weights[self.columns], table[self.columns] = self.weights, self.curvature_rows
            yield
        except BaseException:
            weights[self.columns], table[self.columns] = old_weights, old_curvature
            raise


def no_curvature(rows: Rows, outputs: int) -> Curvature:
    """Returns the curvature of no rows, in the form that suits a model that starts with these."""
    features = rows.shape[1]
    if suits_full_curvature(features, rows.dense is not None):
        return FullCurvature.zeros(features, outputs)
    return DiagonalCurvature.zeros(features, outputs)


def has_only_zeros(targets: Targets) -> bool:
    """Returns whether these are a regression's targets, and all those with weight are zero."""
    if targets.values is None:
        return False
    return not (
        targets.values if targets.weights is None else targets.values[targets.weights > 0]
    ).any()


def is_too_small_to_follow_zeros(objective: Objective, targets: Targets) -> bool:
    """Returns whether a model that has seen only targets of zero must start again for these."""
    if targets.values is None or loss_traits(objective.loss).depends_on_residual:
        return False
    return not has_only_zeros(targets) and bool(targets.values.max() < _SMALL_TARGET)


def predicts_far_too_much(
    objective: Objective, rows: Rows, targets: Targets, model: Solution
) -> bool:
    """Whether a model with a log link predicts a thousand times any target of these new rows.

    The exponential turns the errors of the batches' approximation into such factors. A prediction
    that is within that factor of the model's own baseline does not count, as a batch may be zeros.
    """
    if targets.values is None or loss_traits(objective.loss).link != "log":
        return False
    highest_scores = (rows.dot(model.weights) + model.intercepts).max(axis=0)
    with np.errstate(divide="ignore"):
        plausible_scores = np.maximum(np.log(targets.values.max(axis=0)), model.intercepts)
    return bool((highest_scores > plausible_scores + np.log(1000)).any())


def learn(
    objective: Objective,
    rows: Rows,
    targets: Targets,
    options: Options,
    *,
    model: Solution,
    curvature: Curvature,
    is_first: bool,
) -> Update:
    """Returns the update for these rows, and changes nothing. Raises ValueError on an overflow."""
    batch = Batch.of(rows, dense=isinstance(curvature, FullCurvature))
    problem = objective.problem(rows, targets)
    is_about_residuals = loss_traits(objective.loss).depends_on_residual
    is_ordinary_fit = is_first and (is_about_residuals or _has_finite_optimum(problem))
    with np.errstate(over="ignore", invalid="ignore"):
        if is_ordinary_fit:
            problem = objective.problem(Rows(batch.X, options.threads), targets)
            found = Solution.zeros(problem, options)
            report = solve_finite(problem, found, options)
        else:
            found, report = _continue(problem, batch, options, model, curvature, is_about_residuals)
        scores = batch.X @ found.weights + found.intercepts
        typical = scores
        if is_about_residuals:
            typical = _scores_before(batch, targets, model, scores, is_first)
        curvatures = row_curvatures(problem, np.arange(len(scores)), typical)
        curvature, curvature_rows = curvature.plus(batch, curvatures, objective.intercept)
    if not (np.isfinite(curvature_rows).all() and np.isfinite(scores).all()):
        raise ValueError("the fit overflowed: X, y or C is too large")
    return Update(
        columns=batch.columns,
        weights=found.weights,
        curvature_rows=curvature_rows,
        intercepts=found.intercepts,
        curvature=curvature,
        report=report,
        is_ordinary_fit=is_ordinary_fit,
    )


def _scores_before(
    batch: Batch, targets: Targets, model: Solution, scores: Floats, is_first: bool
) -> Floats:
    """Returns scores that leave the batch's rows with residuals like those of new rows.

    A robust loss has its greatest curvature at a residual of zero. The rows of a small batch can be
    fitted exactly, and at their fitted ``scores`` they would outweigh hundreds of later rows.
    """
    if not is_first:
        return np.asarray(batch.X @ model.weights[batch.columns] + model.intercepts)
    count, columns = batch.X.shape
    if count > 2 * (columns + 1):  # So many rows cannot be fitted exactly.
        return scores
    return np.full_like(scores, targets.dense(np.arange(count)).mean(axis=0))


def _has_finite_optimum(problem: Problem) -> bool:
    """Returns False if an intercept has no best value, as for a class that the rows lack."""
    if not problem.intercept:
        return True
    targets, rows = problem.targets, np.arange(problem.design.rows)
    values = targets.dense(rows)
    has_weight = np.broadcast_to(targets.dense_weights(rows) > 0, values.shape)
    lowest = values.min(axis=0, where=has_weight, initial=np.inf)
    highest = values.max(axis=0, where=has_weight, initial=-np.inf)
    if targets.values is None:
        return bool((lowest < highest).all())
    # Only a constant target at the end of the loss's range, such as counts that are all zero, is
    # fitted by an infinite score.
    constants = lowest[lowest == highest]
    return all(_is_finite_score(problem.loss.null_score(value)) for value in constants)


def _is_finite_score(score: float) -> bool:
    return not is_absent(-np.abs(score))


def _continue(
    problem: Problem,
    batch: Batch,
    options: Options,
    model: Solution,
    curvature: Curvature,
    is_about_residuals: bool,
) -> tuple[Solution, Report]:
    """Minimises the batch's losses plus the quadratic that stands for all that came before."""
    weights, intercepts = model.weights[batch.columns], model.intercepts
    sample_weights = row_weights(problem.targets, batch.X.shape[0])
    # An ordinary fit gives a class that it never saw an intercept of all but minus infinity. Such
    # an output has no curvature, and starts again from zero.
    has_curvature = curvature.totals >= _NO_CURVATURE
    intercepts = np.where(is_absent(-abs(intercepts)) & ~has_curvature, 0, intercepts)
    local = curvature.coordinates(batch, weights, intercepts, problem.l2, problem.intercept)
    least_precision = np.full(len(intercepts), _LEAST_INTERCEPT_PRECISION * sample_weights.mean())
    if is_about_residuals:
        # Such a loss always has a best intercept, and ridge regression must stay exact.
        least_precision[:] = 0
    elif problem.targets.values is not None and problem.intercept:
        # A regression's curvature has the units of y, so a fixed bound could outweigh all its rows.
        least_precision[has_curvature] = 0
    posed = BatchProblem(
        problem=replace(problem, design=Rows(local.X, options.threads).design),
        centre=np.vstack([local.weights, local.intercepts]),
        precision=np.vstack(
            [local.precision, np.maximum(local.intercept_precision, least_precision)]
        ),
        mean_row=local.mean_row,
        squares=np.append(sample_weights @ local.squared, sample_weights.sum())[:, None],
    )
    theta, report = solve_batch(posed, float(sample_weights.sum()), options)
    change = theta - posed.centre
    weight_changes, intercept_changes = local.to_model(change[:-1], change[-1])
    return Solution(weights + weight_changes, intercepts + intercept_changes), report
