"""Checks that a custom loss's derivative is that of its value, and that a convex loss is convex.

A certificate is true only if both hold. No finite test can prove them, but these find the usual
mistakes: a wrong sign or factor, a missing term, and a forgotten ``convex=False``.
"""

import numpy as np

from dfsdca._solver.custom.loss import RowLosses
from dfsdca._solver.custom.objective import Point
from dfsdca._solver.custom.rounding import rounding_errors
from dfsdca._solver.custom.tangents import Lines
from dfsdca._support.types import Array, Floats

_MOST_ROWS = 200
# The derivative is compared with the value over intervals of these lengths, in units of the
# scores' spread. A row is reported only if it fails on both, since one may happen to hold a kink.
_INTERVALS = (1e-2, 1e-3)
# A derivative that is wrong by this share moves the optimum's objective by about its square.
_RELATIVE_ERROR = 1e-5
# Convexity is tested at these multiples of the scores' spread, on both sides of each score.
_LADDER = np.geomspace(1 / 64, 32, 23)
# A line may seem to be above its loss by this many roundings of a typical loss.
_ROUNDINGS = 1e6


def sample_of_rows(scores: Floats) -> Array:
    """Returns a few rows that span the range of the scores, with the lowest and the highest."""
    ranks = np.linspace(0, len(scores) - 1, min(len(scores), _MOST_ROWS)).astype(int)
    return np.asarray(np.argsort(scores, kind="stable")[ranks])


def scattered_sample(losses: RowLosses, centre: float, spread: float) -> tuple[Floats, Array]:
    """Returns scores around ``centre``, and for each a row. The rows span the targets.

    The scores differ because a derivative can be right at one score and wrong at all others.
    """
    rows = np.resize(sample_of_rows(losses.targets), _MOST_ROWS)
    return centre + spread * np.sin(np.arange(len(rows)) + 1), rows


def check_loss(losses: RowLosses, scores: Floats, rows: Array, spread: float) -> None:
    """Runs both checks near these scores of ``rows``. ``spread`` is a typical change of a score."""
    check_derivative(losses, scores, rows, spread)
    if losses.loss.convex:
        _check_convexity(losses, scores, rows, spread)
        # A loss that levels off, such as Tukey's, may show its bend only near the target.
        _check_convexity(losses, losses.targets[rows], rows, spread)


def check_derivative(losses: RowLosses, scores: Floats, rows: Array, spread: float) -> None:
    """Raises ValueError if the derivative disagrees with the value near the scores of ``rows``.

    The value's mean slope over an interval must match Simpson's rule on the derivative.
    """
    middle = losses.slopes(scores, rows)
    typical_slope = abs(middle[np.isfinite(middle)]).sum() / len(middle)
    disagrees = np.ones(len(rows), bool)
    for length in _INTERVALS:
        low, high = scores - length * spread, scores + length * spread
        value_low, value_high = losses.values(low, rows), losses.values(high, rows)
        slope_low, slope_high = losses.slopes(low, rows), losses.slopes(high, rows)
        mean_slope = (value_high - value_low) / (high - low)
        simpson = (slope_low + 4 * middle + slope_high) / 6
        magnitude = abs(value_low) + abs(value_high) + abs(middle * scores)
        allowance = (
            abs(slope_low - 2 * middle + slope_high)
            + 100 * losses.precision * magnitude / (high - low)
            + max(_RELATIVE_ERROR, 1e4 * losses.precision) * (abs(middle) + typical_slope)
        )
        if (disagrees & (abs(mean_slope - simpson) > allowance)).any():
            radius = length * spread
            allowance += rounding_errors(losses.values, scores, rows, radius) / radius
            allowance += rounding_errors(losses.slopes, scores, rows, radius)
        disagrees &= abs(mean_slope - simpson) > allowance
    if disagrees.any():
        worst = np.where(disagrees, abs(mean_slope - simpson), 0).argmax()
        raise ValueError(
            f"the derivative of the CustomLoss disagrees with its value: at the score "
            f"{scores[worst]:.6g} and the target {losses.targets[rows[worst]]:.6g} it is "
            f"{middle[worst]:.6g}, but the value's slope is {mean_slope[worst]:.6g}"
        )


def _check_convexity(losses: RowLosses, scores: Floats, rows: Array, spread: float) -> None:
    """Raises ValueError if the derivative falls anywhere on a ladder around these rows' scores."""
    ladder = scores[:, None] + spread * np.r_[-_LADDER[::-1], 0, _LADDER]
    slopes = losses.slopes(ladder.ravel(), rows.repeat(ladder.shape[1])).reshape(ladder.shape)
    slopes[~np.isfinite(slopes)] = np.nan
    sizes = abs(slopes[:, :-1]) + abs(slopes[:, [len(_LADDER)]])
    sizes += np.nansum(abs(slopes[:, len(_LADDER)])) / len(rows)
    drops, allowance = slopes[:, :-1] - slopes[:, 1:], 1e4 * losses.precision * sizes
    if (drops > allowance).any():
        allowance += rounding_errors(losses.slopes, scores, rows, _INTERVALS[-1] * spread)[:, None]
    falls = drops > allowance
    if falls.any():
        row, rung = np.argwhere(falls)[0]
        raise _not_convex(
            f"for the target {losses.targets[rows[row]]:.6g} its derivative falls from "
            f"{slopes[row, rung]:.6g} at the score {ladder[row, rung]:.6g} to "
            f"{slopes[row, rung + 1]:.6g} at {ladder[row, rung + 1]:.6g}"
        )


def check_above_lines(losses: RowLosses, point: Point, lines: Lines, spread: float) -> None:
    """Raises ValueError if a loss is below its line by more than rounding explains.

    Each line is a weighted mean of tangents, so a convex loss cannot be below it.
    """
    sizes = abs(point.values) + abs(lines.slope * point.scores)
    allowance = min(_ROUNDINGS * losses.precision, 1e-3) * (sizes + sizes.mean())
    excess = lines.height - point.values - allowance
    suspects = np.flatnonzero(excess > 0)
    if len(suspects) == 0:
        return
    rows = suspects[np.argsort(excess[suspects])[-_MOST_ROWS:]]
    errors = rounding_errors(losses.values, point.scores[rows], rows, _INTERVALS[0] * spread)
    # A line also has the errors of the values at which its tangents touch.
    if excess[rows[-1]] > 10 * errors.max():
        raise _not_convex(
            f"at the score {point.scores[rows[-1]]:.6g} and the target "
            f"{losses.targets[rows[-1]]:.6g} it lies below one of its tangents"
        )


def _not_convex(evidence: str) -> ValueError:
    return ValueError(f"the CustomLoss is not convex: {evidence}. Give it convex=False.")
