"""Solves a ``BatchProblem`` to a proven gap.

The core's ``Shard`` takes SDCA's steps on the batch's rows, and keeps theta = centre + v / p. The
mean row takes its step after each round of them. If the precision p is too weak for the steps to
converge quickly, the proximal point method runs around them.
"""

import time
from dataclasses import replace

import numpy as np

from dfsdca._solver.options import Options
from dfsdca._solver.report import Report
from dfsdca._support.types import Array, Floats, plain
from dfsdca._training.online.batch_problem import BatchProblem, Bounds

# A round is this many epochs and a certificate. Most batches need only a few rounds.
_EPOCHS_PER_ROUND = 2
# Plain steps go on for as long as this many rounds leave at most this share of the gap.
_JUDGED_ROUNDS, _SLOWEST_PLAIN_RATE = 3, 0.3
# The proximal term is divided by these when one round solves its problem, or merely lowers F.
_WEAKENING_IF_SOLVED, _WEAKENING_IF_IMPROVED = 3, 1.2
# It is multiplied by the first number when the second number of rounds in a row do neither.
_STRENGTHENING, _PATIENCE = 4, 6
_MOST_MOMENTUM = 0.9  # The rounds are inexact, and more momentum would amplify their errors.


class _MeanRow:
    """The pseudo-duals of the mean row, and their steps.

    The batch's rows resemble the mean row, so they undo most of each step on it. The steps are
    therefore lengthened by a factor that Aitken's method finds from the last two residuals.
    """

    def __init__(self, batch: BatchProblem) -> None:
        self._batch = batch
        self.alpha = np.zeros(batch.problem.targets.outputs)
        self._last_step: Floats | None = None
        self._factor: Floats | float = 1.0
        self._extra = np.zeros_like(self.alpha)  # What the lengthening adds to the last step.

    def step(self, theta: Floats, metric: Floats) -> None:
        """Takes SDCA's exact step, which changes theta, and works out how to lengthen it."""
        batch, row = self._batch, self._batch.mean_row
        if row is None:
            return
        direction = metric * row
        damping = 1 + np.einsum("jk,jk->k", row, direction)
        step = -(np.einsum("jk,jk->k", row, theta - batch.centre) + self.alpha) / damping
        self.alpha += step
        theta += step * direction
        if self._last_step is not None:
            fall = (self._last_step - step)[None]
            along, square = batch.total(self._last_step[None], fall), batch.total(fall, fall)
            ratio = np.divide(along, square, np.zeros_like(square), where=square > 0)
            # If the rows undid the whole step, the factor would be the damping.
            self._factor = np.clip(self._factor * ratio, 1, damping)
        self._last_step, self._extra = step, (self._factor - 1) * step

    def lengthen_step(self, v: Floats) -> None:
        """Changes v to match. The exact step has the better gap, so it is certified first."""
        if self._batch.mean_row is not None:
            self.alpha += self._extra
            v += self._extra * self._batch.mean_row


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

    The result is never worse than the centre. ``total_weight`` is that of the batch's rows. Raises
    ValueError if the numbers overflow.
    """
    started, rows = time.perf_counter(), batch.problem.design.rows
    alpha, mean_row = np.zeros((rows, batch.problem.targets.outputs)), _MeanRow(batch)
    best, report = batch.centre, Report("out_of_epochs", [])
    bounds = batch.bounds(batch.shard(options), best, alpha, mean_row.alpha)
    upper, lower = bounds.objective, np.zeros_like(bounds.objective)  # They enclose the optimum.
    proximal: _ProximalTerm | None = None
    epochs, gaps = 0, [upper]
    while epochs < options.max_iter and not report.converged:
        more = min(_EPOCHS_PER_ROUND, options.max_iter - epochs)
        shard = batch.shard(replace(options, max_iter=more, seed=(options.seed + epochs) % 2**64))
        theta, metric = _start_of_round(batch, proximal, bounds.v)
        shard.step(theta, metric, alpha, total_weight / rows)
        mean_row.step(theta, metric)
        epochs += more

        bounds = batch.bounds(shard, theta, alpha, mean_row.alpha)
        if not np.isfinite(bounds.v).all():
            break
        improved = bounds.objective <= upper
        best = theta if improved.all() else np.where(improved, theta, best)
        upper = np.fmin(upper, bounds.objective)
        lower = np.fmax(lower, bounds.objective - bounds.gap - bounds.rounding)
        gaps = [*gaps[-_JUDGED_ROUNDS:], np.maximum(upper - lower, 0)]
        seconds = time.perf_counter() - started
        report.records.append(_record(epochs, seconds, upper, gaps[-1], total_weight))
        if options.on_epoch is not None:
            options.on_epoch(report.last)

        # Rows that are already fitted exactly have a gap that is nothing but rounding. The rounding
        # at a point that is far worse than the best says nothing about that.
        rounding = np.where(improved | (bounds.rounding < upper), 2 * bounds.rounding, 0)
        is_done = np.isfinite(upper) & (gaps[-1] <= options.tol * upper + rounding)
        is_slow = ~is_done & (gaps[-1] > _SLOWEST_PLAIN_RATE * gaps[0])
        if is_done.all():
            report.status = "converged"
        elif proximal is not None:
            proximal.update(theta, bounds, improved)
        elif len(gaps) > _JUDGED_ROUNDS and is_slow.any() and options.acceleration != "off":
            proximal = _ProximalTerm(batch, best, len(upper))
        else:
            mean_row.lengthen_step(bounds.v)
    if not (np.isfinite(upper).all() and np.isfinite(bounds.v).all()):
        cause = "step is too large" if options.step == "fixed" else "X, y or C is too large"
        raise ValueError(f"the fit overflowed in epoch {epochs}: {cause}")
    return best, report


def _record(
    epoch: int, seconds: float, objective: Floats, gap: Floats, total_weight: float
) -> dict[str, float]:
    """Returns a round's record for a ``Report``, from each output's objective and absolute gap."""
    relative = float(np.divide(gap, objective, np.zeros_like(gap), where=objective > 0).max())
    return {
        "epoch": epoch,
        "seconds": seconds,
        "objective": float(objective.sum() / total_weight),
        "gap": relative,
        "error": relative,
        "estimate": relative,
    }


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
