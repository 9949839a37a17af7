"""A proven bound on how far a point's objective is above the optimum, for a convex custom loss.

Replace each row's loss by a line below it, with slope s. The objective can only fall, so its new
minimum is a lower bound. With v = -sum(c s x), the distance from F(w, b) down to that bound is

    sum(c (loss - line)) + [R(w) + R*(v) - w . v]

where R is the penalty and R* its conjugate. That is the duality gap at the pseudo-duals -s. It is
finite only if sum(c s) = 0 when there is an intercept, and |v| <= l1 when there is no L2 penalty.
"""

import math

import numpy as np

from dfsdca._solver.custom.consistency import check_above_lines
from dfsdca._solver.custom.objective import OutputProblem, Point
from dfsdca._solver.custom.tangents import Lines, bracket, tangents
from dfsdca._support.types import Array, Floats


def duality_gap(
    problem: OutputProblem, point: Point, lines: Lines, level_lines: Lines, spread: float
) -> float:
    """Returns a bound on ``F(point) - F*`` from lines at the point's scores, or else infinity.

    ``level_lines`` are those of ``RowMinima``, and ``spread`` is a typical change of a score.
    """
    balanced = _balanced(problem, lines, spread)
    if balanced is None:
        return math.inf
    v = -problem.weighted_row_sum(balanced.slope)
    largest_pull = float(problem.pull(v).max())
    gap = math.inf
    if problem.l2 > 0 or largest_pull <= problem.l1:
        gap = _gap_of_losses(problem, point, balanced, spread)
        gap += _gap_of_penalty(problem, point.w, v)
    if problem.l1 > 0 and largest_pull > problem.l1:
        # Level lines have slopes near zero, so mixing them in shrinks v until |v| <= l1.
        level = _balanced(problem, level_lines.at(point.scores), spread)
        if level is None:
            return gap
        level_v = -problem.weighted_row_sum(level.slope)
        level_pull = float(problem.pull(level_v).max())
        if level_pull < problem.l1:
            share = (largest_pull - problem.l1) / (largest_pull - level_pull)
            shrunk_v = (1 - share) * v + share * level_v
            of_losses = _gap_of_losses(problem, point, balanced.mixed_with(level, share), spread)
            gap = min(gap, of_losses + problem.penalty(point.w) - float(point.w @ shrunk_v))
    return max(gap, 0.0) if math.isfinite(gap) else math.inf


def _balanced(problem: OutputProblem, lines: Lines, spread: float) -> Lines | None:
    """Returns lines whose weighted slopes sum to zero if there is an intercept, or None.

    It shifts all the scores until the tangents' slopes sum to the other sign, and mixes those in.
    """
    c, losses = problem.c, problem.losses
    total = float(c @ lines.slope)
    if not problem.intercept or abs(total) <= 1e-15 * float(c @ abs(lines.slope)):
        return lines

    def total_slope(shifts: Floats, _: Array) -> Floats:
        # The search looks for a zero, so this returns zero at any shift that changes the sign.
        found = float(c @ losses.slopes(lines.score + shifts[0]))
        return np.array([0.0 if found * total < 0 else total])

    first_step = spread * max(abs(total) / float(c @ abs(lines.slope)), 1e-9)
    shift = bracket(total_slope, np.zeros(1), np.zeros(1), first_step, bisections=0)
    others = tangents(losses, lines.score + shift.far[0], lines.score)
    other_total = float(c @ others.slope)
    if not other_total * total < 0:
        return None
    return lines.mixed_with(others, total / (total - other_total))


def _gap_of_losses(problem: OutputProblem, point: Point, lines: Lines, spread: float) -> float:
    """Returns the weighted sum of the losses' heights above their lines."""
    check_above_lines(problem.losses, point, lines, spread)
    # A negative height is a rounding error, and an error of that size may have either sign.
    return float(problem.c @ abs(point.values - lines.height))


def _gap_of_penalty(problem: OutputProblem, w: Floats, v: Floats) -> float:
    """Returns R(w) + R*(v) - w . v, as a sum of terms that are never negative."""
    l1, l2 = problem.l1, problem.l2
    # Split v into a part within the L1 penalty's subgradients, and a rest for the L2 penalty.
    resisted = np.minimum(v, l1) if problem.positive else v.clip(-l1, l1)
    gap = float((l1 * abs(w) - resisted * w).sum())
    if l2 > 0:
        residual = l2 * w - (v - resisted)
        gap += float(residual @ residual) / (2 * l2)
    return gap
