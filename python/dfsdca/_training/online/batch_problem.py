"""The problem that one batch poses, and its solver.

For each output, or with softmax for all of them together, the problem is

    minimise  F(theta) = sum_i c_i l(x_i . w + b, y_i) + 1/2 sum_j p_j move_j^2 + 1/2 (m . move)^2

where theta holds the weights w and then the intercept b, and move = theta - centre. The two
quadratics stand for the ridge penalty and for all the earlier rows. The vector p is called the
precision. The vector m is the mean row, which acts as one more row with a squared loss.

The core's ``Shard`` takes SDCA's steps on such a problem, and keeps theta = centre + v / p for
v = sum_i c_i a_i x_i. The mean row takes its step after each round of them. If the precision is too
weak for the steps to converge quickly, the proximal point method runs around them.
"""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dfsdca._solver.extension import core
from dfsdca._solver.linear import Problem
from dfsdca._solver.options import Options
from dfsdca._solver.report import Report
from dfsdca._support.types import Array, Floats, plain

# A round is this many epochs and a certificate. Most batches need only a few rounds.
_EPOCHS_PER_ROUND = 2
# The batch's rows undo a part of the mean row's step, so it is lengthened by this factor.
_MEAN_ROW_RELAXATION = 1.3
# Plain steps go on for as long as each round leaves at most this share of the gap.
_SLOWEST_PLAIN_RATE = 0.7
# The proximal term is divided by these when one round solves its problem, or merely lowers F.
_WEAKENING_IF_SOLVED, _WEAKENING_IF_IMPROVED = 3, 1.2
# It is multiplied by the first number when the second number of rounds in a row do neither.
_STRENGTHENING, _PATIENCE = 4, 6
_MOST_MOMENTUM = 0.9  # The rounds are inexact, and more momentum would amplify their errors.
# The allowance for rounding in a gap, as a share of the size of the terms that were added up.
_ROUNDING = 16 * np.finfo(float).eps


@dataclass
class Bounds:
    """A certificate. Each array has an entry for each output, or a single one for softmax."""

    objective: Floats
    gap: Floats  # The duality gap, which is absolute here.
    rows_gap: Floats  # Its part sum_i c_i (l(z_i) + l*(-a_i) + a_i z_i), which the steps reduce.
    rounding: Floats  # How far rounding may have moved the gap.
    v: Floats  # It has the shape of theta.


@dataclass
class BatchProblem:
    """The arrays have a row for each column of ``problem``, and a last one for the intercept."""

    problem: Problem  # It gives the rows, the targets and the loss. Its penalty is not used.
    centre: Floats  # (columns + 1, outputs)
    precision: Floats  # (columns + 1, outputs)
    squares: Floats  # sum_i c_i x_ij^2, with shape (columns + 1, 1).
    mean_row: Floats | None = None  # (columns + 1, outputs), as each output has its own.

    def shard(self, options: Options) -> Any:
        return core.Shard(self.problem, np.ones(self.problem.targets.outputs), options)

    def total(self, *factors: Floats) -> Floats:
        """Sums the product of these tables for each output, or over all the classes of softmax."""
        sums: Floats = np.einsum(",".join(["jk"] * len(factors)) + "->k", *factors)
        return sums.sum(keepdims=True) if self.problem.coupled else sums

    def step_mean_row(self, theta: Floats, metric: Floats, mean_alpha: Floats) -> None:
        """Takes SDCA's step on the mean row, which changes theta and its pseudo-duals."""
        if self.mean_row is None:
            return
        direction = metric * self.mean_row
        score = np.einsum("jk,jk->k", self.mean_row, theta - self.centre)
        change = (
            -_MEAN_ROW_RELAXATION
            * (score + mean_alpha)
            / (1 + np.einsum("jk,jk->k", self.mean_row, direction))
        )
        mean_alpha += change
        theta += change * direction

    def bounds(self, shard: Any, theta: Floats, alpha: Floats, mean_alpha: Floats) -> Bounds:
        """Returns the certificate of any weights and any pseudo-duals."""
        columns = len(theta) - 1
        sums = np.empty((columns + core.Shard.totals, theta.shape[1]))
        shard.measure(theta, alpha, None, sums)
        loss, conjugate, alpha_sum, size = sums[columns : columns + 4, None].copy()
        v = sums[: columns + 1]
        v[-1] = alpha_sum
        move = theta - self.centre
        pull = self.precision * move
        objective = self.total(loss) + self.total(pull, move) / 2
        terms = v * theta
        rows_gap = self.total(loss + conjugate) + self.total(terms)
        size = self.total(size) + np.sqrt(self.total(terms, terms))
        if self.mean_row is not None:
            score = np.einsum("jk,jk->k", self.mean_row, move)[None]
            objective += self.total(score, score) / 2
            rows_gap += self.total((score + mean_alpha) ** 2) / 2
            v += mean_alpha * self.mean_row
        if not self.problem.intercept:
            v[-1] = 0
        excess = v - pull
        gap = rows_gap + self.total(excess, excess / self.precision) / 2
        return Bounds(objective, gap, rows_gap, _ROUNDING * (objective + size), v)


class _ProximalTerm:
    """The term 1/2 sum_j kappa_j (theta_j - centre_j)^2, with p + kappa = max(p, scale * squares).

    The centre moves on when a round lowers F or nearly solves the problem with this term. Each
    output has its own scale, which falls while every round does so, and rises while none does.
    """

    def __init__(self, batch: BatchProblem, centre: Floats, groups: int) -> None:
        rows, columns = batch.problem.design.rows, len(centre)
        self._batch = batch
        self.centre = self._best = centre
        # With a curvature of one, this scale gives the rows a mean stiffness of about one.
        self._scale = np.full(groups, min(columns / rows, 1.0))
        self._successes = np.zeros(groups, int)  # The latest rounds in a row that lowered F.
        self._failures = np.zeros(groups, int)  # Those that did not move the centre.

    @property
    def kappa(self) -> Floats:
        return np.maximum(self._scale * self._batch.squares - self._batch.precision, 0)

    def update(self, theta: Floats, bounds: Bounds, improved: Array) -> None:
        """Follows a round that ended at theta. ``improved`` says where that is the best so far."""
        move = theta - self.centre
        solved = bounds.rows_gap <= self._batch.total(self.kappa, move, move) / 2 + bounds.rounding
        moves = solved | improved
        # This is Nesterov's momentum, which starts again whenever a round brings no improvement.
        momentum = _MOST_MOMENTUM * self._successes / (self._successes + 3)
        ahead = theta + np.where(improved, momentum, 0) * (theta - self._best)
        self.centre = np.where(moves, ahead, self._best)
        self._best = np.where(improved, theta, self._best)
        self._successes = np.where(improved, self._successes + 1, 0)

        # A gap that is lost in rounding does not show that the round was enough.
        was_easy = moves & (self._failures == 0) & (bounds.rows_gap > bounds.rounding)
        self._failures = np.where(moves, 0, self._failures + 1)
        self._scale[was_easy & solved] /= _WEAKENING_IF_SOLVED
        self._scale[was_easy & ~solved] /= _WEAKENING_IF_IMPROVED
        self._scale[~moves & (self._failures % _PATIENCE == 0)] *= _STRENGTHENING


def solve_batch(
    batch: BatchProblem, total_weight: float, options: Options
) -> tuple[Floats, Report]:
    """Returns the best theta that was found, and a report with a record for each round.

    The result is never worse than the centre. ``total_weight`` is that of the batch's rows.
    """
    started, rows = time.perf_counter(), batch.problem.design.rows
    alpha = np.zeros((rows, batch.problem.targets.outputs))
    mean_alpha = np.zeros(batch.problem.targets.outputs)
    best, report = batch.centre, Report("out_of_epochs", [])
    bounds = batch.bounds(batch.shard(options), best, alpha, mean_alpha)
    upper, lower = bounds.objective, np.zeros_like(bounds.objective)  # They enclose the optimum.
    proximal: _ProximalTerm | None = None
    epochs, last_gap = 0, np.full_like(upper, np.inf)
    while epochs < options.max_iter and not report.converged:
        more = min(_EPOCHS_PER_ROUND, options.max_iter - epochs)
        shard = batch.shard(replace(options, max_iter=more, seed=(options.seed + epochs) % 2**64))
        theta, metric = _start_of_round(batch, proximal, bounds.v)
        shard.step(theta, metric, alpha, total_weight / rows)
        batch.step_mean_row(theta, metric, mean_alpha)
        epochs += more

        bounds = batch.bounds(shard, theta, alpha, mean_alpha)
        if not np.isfinite(bounds.v).all():
            raise ValueError(f"the fit overflowed in epoch {epochs}: X, y or C is too large")
        improved = bounds.objective <= upper
        best = theta if improved.all() else np.where(improved, theta, best)
        upper = np.fmin(upper, bounds.objective)
        lower = np.fmax(lower, bounds.objective - bounds.gap - bounds.rounding)
        gap = np.maximum(upper - lower, 0)
        rounding = np.where(improved | (bounds.rounding < upper), 2 * bounds.rounding, 0)
        done: Array = np.isfinite(upper) & (gap <= options.tol * upper + rounding)
        relative_gap = float(np.divide(gap, upper, np.zeros_like(gap), where=upper > 0).max())
        report.records.append(
            {
                "epoch": epochs,
                "seconds": time.perf_counter() - started,
                "objective": float(upper.sum() / total_weight),
                "gap": relative_gap,
                "error": relative_gap,
                "estimate": relative_gap,
            }
        )
        if options.on_epoch is not None:
            options.on_epoch(report.last)

        is_slow = ~done & ~(bounds.gap <= _SLOWEST_PLAIN_RATE * last_gap)
        last_gap = bounds.gap
        if done.all():
            report.status = "converged"
        elif proximal is not None:
            proximal.update(theta, bounds, improved)
        elif is_slow.any() and options.acceleration != "off":
            proximal = _ProximalTerm(batch, best, len(upper))
    if not np.isfinite(upper).all():
        raise ValueError(f"the fit overflowed in epoch {epochs}: X, y or C is too large")
    return best, report


def _start_of_round(
    batch: BatchProblem, proximal: _ProximalTerm | None, v: Floats
) -> tuple[Floats, Floats]:
    """Returns the theta that belongs to v, and the metric of the steps."""
    if proximal is None:
        metric, pull = 1 / batch.precision, v
    else:
        kappa = proximal.kappa
        metric, pull = 1 / (batch.precision + kappa), v + kappa * (proximal.centre - batch.centre)
    if not batch.problem.intercept:
        metric[-1] = 0
    return plain(batch.centre + metric * pull), plain(metric)
