"""The proximal Newton method for one output of a custom loss (Lee, Sun and Saunders 2014).

Each step replaces the loss of every row by a parabola with the loss's slope g and a curvature h.
With the penalty, that is weighted least squares on the targets ``score - g / h``, which the core
solves. A line search then makes sure that the true objective falls.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dfsdca._solver.custom.certificate import duality_gap
from dfsdca._solver.custom.consistency import (
    check_derivative,
    check_loss,
    sample_of_rows,
    scattered_sample,
)
from dfsdca._solver.custom.objective import OutputProblem, Point
from dfsdca._solver.custom.tangents import Lines, RowMinima, bracket, lines_with_slopes
from dfsdca._support.types import Array, Floats

# The core solves each model to this share of the objective's likely distance from its optimum.
# The share is small because starting on a new model costs as much as several more epochs would.
_FORCING = 1e-3
_TIGHTEST_TOL = 1e-30
_ARMIJO = 1e-4
_MOST_HALVINGS = 40
# The damping falls by this factor after a full step, and rises by as much after a short one.
_DAMPING_FACTOR, _LEAST_DAMPING, _MOST_DAMPING = 4.0, 1e-4, 4.0
# The method gives up after this many steps that neither halve the error nor lower the objective by
# this share. That happens at a kink, and at the limit of precision.
_PATIENCE, _NOTABLE_DECREASE = 20, 1e-3
# An exact fit leaves about this share of the first objective: a thousand roundings, squared.
_NEGLIGIBLE_SHARE = 1e-25
# The core takes no larger target.
_LARGEST_SCORE = 1e100


@dataclass
class LeastSquares:
    """A weighted least-squares problem on all the rows, with the penalty of the whole problem.

    It is solved to the relative gap ``tol``. ``w``, ``b`` and ``alpha`` hold its start, which is
    cold if ``is_cold`` is set, and then its solution.
    """

    targets: Floats
    weights: Floats
    tol: float
    is_cold: bool
    w: Floats
    b: Floats
    alpha: Floats


class ProximalNewton:
    """Improves ``point`` by one ``step`` at a time. ``error`` is what the tolerance limits."""

    def __init__(
        self,
        problem: OutputProblem,
        tol: float,
        solve_model: Callable[[LeastSquares], None],
        start: tuple[Floats, float] | None,
        prefers_better_start: bool,
    ) -> None:
        """Starts from the weights and intercept in ``start``, or else from the null model.

        With ``prefers_better_start``, the null model also replaces a start that is worse.
        """
        self._problem, self._tol, self._solve_model = problem, tol, solve_model
        losses = problem.losses
        # A wrong derivative would mislead the searches that find the scale of the scores.
        scores, rows = scattered_sample(losses, centre=0.0, spread=1.0)
        check_derivative(losses, scores, rows, spread=1.0)
        self.point = null = _null_model(problem)
        self._minima = RowMinima.find(losses, null.b, _first_step(losses.targets))
        self.slopes = losses.required(losses.slopes(null.scores))
        self._measure_distances()
        scores, rows = scattered_sample(losses, null.b, self._spread)
        check_loss(losses, scores, rows, self._spread)
        self._first_objective = null.objective
        self._first_gradient = 0.0
        if not problem.has_duality_gap:
            self._first_gradient = _reference_gradient(problem, null, self.slopes)
        self.duals = np.zeros(len(problem.rows))  # The weights are about sum(c * duals * x) / l2.
        self._is_cold = True
        if start is not None:
            given = problem.point(*start, problem.scores(*start))
            if not prefers_better_start or given.objective < null.objective:
                losses.required(given.values)
                self._move_to(given, losses.required(losses.slopes(given.scores)))
                self.duals, self._is_cold = -self.slopes, False
        self._damping = 1.0
        self._predicted_decrease = math.inf
        self._last_move = math.inf  # The mean change of a score in the last step.
        self._tightening = 1.0  # A factor on the models' tolerance. It falls when a step is poor.
        self._steps_without_progress = 0
        # The last result that was not finite, unless a full step has made progress since.
        self._blocked_by = ""
        self.gap = self.error = math.inf
        self._certify()
        self._last_progress = self.point.objective, self.error

    @property
    def has_converged(self) -> bool:
        if self._problem.has_duality_gap or self.error == 0:
            return self.error <= self._tol
        # A small gradient can hide a long, shallow valley, so the last model must also have
        # predicted little decrease. If the infimum is zero, that never holds in relative terms, and
        # the fit goes on until the decrease is negligible or rounding stalls it.
        negligible = self._tol**2 if self.has_stalled else _NEGLIGIBLE_SHARE
        limit = max(self._tol * abs(self.point.objective), negligible * abs(self._first_objective))
        return self.error <= self._tol and self._predicted_decrease <= limit

    @property
    def has_stalled(self) -> bool:
        return self._steps_without_progress >= _PATIENCE

    def step(self) -> None:
        """Solves one quadratic model, searches along the line to its solution, and certifies."""
        problem, before, error_before = self._problem, self.point, self.error
        curvatures = self._curvatures()
        model = self._least_squares(curvatures)
        self._solve_model(model)
        self._is_cold = False
        w, b = model.w, float(model.b[0])
        model_duals = model.alpha[problem.rows] * curvatures
        length = self._line_search(w, b, problem.scores(w, b))
        self._last_move = float(abs(self.point.scores - before.scores).mean())
        self.duals += length * (model_duals - self.duals)
        if length == 1:
            self._damping = max(self._damping / _DAMPING_FACTOR, _LEAST_DAMPING)
        elif length > 0:
            self._damping = min(self._damping * _DAMPING_FACTOR, _MOST_DAMPING)
        self._certify(model_duals)
        self._note_progress()
        if length == 1 and self._steps_without_progress == 0:
            self._blocked_by = ""
        is_slow = self._predicted_decrease < self._tol * abs(before.objective)
        if length == 0 or (is_slow and self.error > 0.5 * error_before):
            self._tightening /= 10

    def finish(self) -> None:
        """Raises ValueError if the loss is faulty at the result, or not finite on the way to it."""
        rows = sample_of_rows(self.point.scores)
        check_loss(self._problem.losses, self.point.scores[rows], rows, self._spread)
        if self._blocked_by and not self.has_converged:
            raise ValueError(f"{self._blocked_by}, where the fit needs it")

    def _note_progress(self) -> None:
        objective, error = self._last_progress
        has_fallen = self.point.objective < objective - _NOTABLE_DECREASE * abs(objective)
        self._steps_without_progress += 1
        if has_fallen or self.error < error / 2:
            self._last_progress = self.point.objective, min(self.error, error)
            self._steps_without_progress = 0

    def _move_to(self, point: Point, slopes: Floats) -> None:
        self.point, self.slopes = point, slopes
        self._measure_distances()

    def _measure_distances(self) -> None:
        """Estimates how far each score is from the minimum of its own loss.

        The distance is that of the parabola with the loss's value, slope and minimum. Its median,
        ``_spread``, is the unit in which scores are measured, whatever the scale of the targets.
        """
        values, least = self.point.values, self._minima.values
        rounding = self._problem.losses.precision * (abs(values) + abs(least))
        distances = 2 * (abs(values - least) + rounding) / abs(self.slopes)
        usable = distances[np.isfinite(distances) & (distances > 0)]
        self._spread = float(np.median(usable)) if len(usable) else 1.0
        # A distance of zero would give a row infinite curvature, and a huge one a huge target.
        self._distances = np.nan_to_num(distances).clip(1e-9 * self._spread, 1e6 * self._spread)

    def _curvatures(self) -> Floats:
        """Returns the curvature of each row's parabola.

        Where a loss is straight or concave, its own curvature would send the score too far. The
        floor is that of iteratively reweighted least squares, times the damping.
        """
        # The differences span about one step, so that they see any bend that the next will cross.
        spacing = float(np.clip(self._last_move, 1e-6 * self._spread, 1e-2 * self._spread))
        own = self._problem.losses.curvatures(self.point.scores, spacing)
        curvatures = np.maximum(own, self._damping * abs(self.slopes) / self._distances)
        # If every loss is level here, any small curvature lets the penalty pull the weights in.
        return curvatures if curvatures.any() else np.full(len(curvatures), 1e-30)

    def _least_squares(self, curvatures: Floats) -> LeastSquares:
        problem, point = self._problem, self.point
        inverses = np.where(curvatures > 1e-300, 1 / curvatures, 0)
        shifts = self.slopes * inverses
        targets = point.scores - shifts
        if abs(targets).max() > _LARGEST_SCORE:
            raise ValueError(
                f"the scores are growing beyond {_LARGEST_SCORE:g}, so with this CustomLoss the "
                "objective seems to have no minimum; check the sign of the loss and the targets"
            )
        model_objective = float(problem.c @ (shifts * self.slopes)) / 2 + problem.penalty(point.w)
        size = abs(point.objective)
        distance = min(model_objective, self._predicted_decrease)
        if problem.has_duality_gap:
            distance = min(distance, self.gap * size)
        wanted_gap = self._tightening * max(_FORCING * distance, 0.3 * self._tol * size)
        tol = min(wanted_gap / model_objective, _FORCING) if model_objective > 0 else _FORCING
        if problem.l2 == 0 and problem.l1 == 0:
            # With no penalty the core's tolerance is relative to its gradient at zero weights. That
            # grows with the targets, whereas the step that it has to find grows with the shifts.
            at_zero = float(problem.c @ (curvatures * targets**2)) / 2
            tol *= math.sqrt(model_objective / at_zero) if at_zero > model_objective else 1
        return LeastSquares(
            targets=problem.for_all_rows(targets),
            weights=problem.for_all_rows(problem.c * curvatures),
            tol=max(tol, _TIGHTEST_TOL),
            is_cold=self._is_cold,
            w=point.w.copy(),
            b=np.array([point.b]),
            alpha=problem.for_all_rows(self.duals * inverses),
        )

    def _line_search(self, w: Floats, b: float, scores: Floats) -> float:
        """Moves toward this model by Armijo's rule. Returns the share of the way, or zero."""
        problem, start, losses = self._problem, self.point, self._problem.losses
        rate = float(problem.c @ (self.slopes * (scores - start.scores)))
        rate += problem.penalty(w) - problem.penalty(start.w)
        if not rate < 0 and not math.isfinite(rate):
            return 0.0
        self._predicted_decrease = abs(rate)
        rounding = 4 * losses.precision * float(problem.c @ abs(start.values))
        for halvings in range(_MOST_HALVINGS):
            length = 0.5**halvings
            trial = problem.point(
                (1 - length) * start.w + length * w,
                (1 - length) * start.b + length * b,
                (1 - length) * start.scores + length * scores,
            )
            if not math.isfinite(trial.objective):
                self._blocked_by = losses.last_failure
            elif trial.objective <= start.objective + _ARMIJO * length * min(rate, 0) + rounding:
                slopes = losses.slopes(trial.scores)
                if np.isfinite(slopes).all():
                    self._move_to(trial, slopes)
                    return length
                self._blocked_by = losses.last_failure
            elif rate >= 0:  # The model was solved too roughly to point downhill.
                break
        return 0.0

    def _certify(self, model_duals: Floats | None = None) -> None:
        """Sets ``gap`` and ``error``. The last model's pseudo-duals may give a closer bound."""
        problem, point = self._problem, self.point
        if not problem.has_duality_gap:
            self.gap = math.nan
            self.error = problem.gradient_norm(point, self.slopes) / (self._first_gradient or 1)
            return
        self.gap = self._relative_gap(Lines(point.scores, point.values, self.slopes))
        # The tangents at the scores are loose on badly scaled columns and near kinks. Lines with
        # the model's slopes are not, but cost a search, so they wait until the end is near.
        seems_close = self._predicted_decrease <= 10 * self._tol * abs(point.objective)
        if model_duals is not None and seems_close and self.gap > self._tol:
            slopes, losses = -model_duals, problem.losses
            found = bracket(losses.slopes, point.scores, slopes, 1e-3 * self._spread, 16)
            lines = lines_with_slopes(losses, point.scores, slopes, found)
            self.gap = min(self.gap, self._relative_gap(lines))
        self.error = self.gap

    def _relative_gap(self, lines: Lines) -> float:
        """Returns the gap that these lines prove at the present point, relative to its objective.

        No lower bound is kept from an earlier point. It would have the rounding error of that
        point's objective, which can exceed the whole of the present one.
        """
        problem, point = self._problem, self.point
        gap = duality_gap(problem, point, lines, self._minima.level_lines, self._spread)
        gap += problem.losses.precision * float(problem.c @ abs(point.values))
        return 0.0 if gap == 0 else float(np.divide(gap, abs(point.objective)))


def _reference_gradient(problem: OutputProblem, null: Point, slopes: Floats) -> float:
    """Returns the gradient norm that the tolerance is relative to, when there is no gap."""
    if problem.intercept and problem.pull(-problem.weighted_row_sum(slopes)).max() <= problem.l1:
        # No weight leaves zero, so the null model's gradient is only the error of its intercept.
        return float(problem.c @ abs(slopes))
    return problem.gradient_norm(null, slopes)


def _first_step(targets: Floats) -> float:
    """Returns a short step for a search that knows nothing yet of the scale of the scores."""
    return 1e-3 * min(float(abs(targets).max()) or 1.0, 1.0)


def _null_model(problem: OutputProblem) -> Point:
    """Returns the model with no weights, and the best intercept that a search downhill finds."""
    losses, w = problem.losses, np.zeros(problem.design.columns)

    def constant(b: float) -> Point:
        return problem.point(w, b, np.full(len(problem.rows), b))

    best = constant(0.0)
    if not problem.intercept:
        losses.required(best.values)
        return best
    # Far from its target a loss may level off or overflow, so the median may be the better start.
    failure_at_zero = losses.last_failure
    at_median = constant(float(np.median(losses.targets)))
    if math.isfinite(at_median.objective) and not best.objective <= at_median.objective:
        best = at_median
    if not np.isfinite(best.values).all():
        raise ValueError(failure_at_zero)
    # The rows share one score, so those with the same target can be taken together.
    targets, of_row = np.unique(losses.targets, return_index=True)
    weights = np.bincount(np.searchsorted(targets, losses.targets), problem.c)

    def total_slope(points: Floats, _: Array) -> Floats:
        return np.array([weights @ losses.slopes(np.full(len(targets), points[0]), of_row)])

    found = bracket(total_slope, np.array([best.b]), np.zeros(1), _first_step(targets), 30)
    for b in (found.near[0], found.far[0]) if found.is_found[0] else found.near:
        candidate = constant(float(b))
        best = candidate if candidate.objective < best.objective else best
    return best
