"""Lines that lie below each row's convex loss, and the search for one with a given slope.

The tangent at a score t is the line l(t) + l'(t) (z - t). A weighted mean of tangents also lies
below the loss. That is all a certificate needs, so the loss's conjugate is never asked for.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dfsdca._solver.custom.loss import RowLosses
from dfsdca._support.types import Array, Floats

# A search multiplies its step by four, and so reaches 1e24 times as far as its first step.
_GROWTH, _MOST_GROWTHS = 4.0, 40


@dataclass
class Lines:
    """For each row, a line that is nowhere above its loss.

    The line has this slope, and at the row's ``score`` it has this height.
    """

    score: Floats
    height: Floats
    slope: Floats

    def at(self, scores: Floats) -> "Lines":
        """Returns the same lines, described at other scores."""
        return Lines(scores, self.height + self.slope * (scores - self.score), self.slope)

    def mixed_with(self, other: "Lines", share: Floats | float) -> "Lines":
        """Returns the weighted mean with other lines at the same scores. They get ``share``."""
        return Lines(
            self.score,
            (1 - share) * self.height + share * other.height,
            (1 - share) * self.slope + share * other.slope,
        )


def tangents(losses: RowLosses, points: Floats, scores: Floats) -> Lines:
    """Returns the tangents at ``points``, described at ``scores`` and lowered by their rounding."""
    values, slopes = losses.values(points), losses.slopes(points)
    rise = slopes * (scores - points)
    rounding = 4 * losses.precision * (abs(values) + abs(rise))
    return Lines(scores, values + rise - rounding, slopes)


@dataclass
class Bracket:
    """For each of several functions, two points between which it reaches a wanted value.

    ``near`` is on the side of the search's start. Where ``is_found`` is False, the function never
    got there. ``near`` is then where it last came closer, and ``far`` is where the search gave up.
    """

    near: Floats
    far: Floats
    is_found: Array


def bracket(
    function: Callable[[Floats, Array], Floats],
    start: Floats,
    wanted: Floats,
    first_step: float,
    bisections: int,
) -> Bracket:
    """Finds where each of several rising functions reaches its wanted value.

    ``function(points, which)`` evaluates the functions that ``which`` numbers. The search takes
    ever longer steps from ``start``, and then halves the last one ``bisections`` times. A result
    that is NaN counts as too far.
    """
    everyone = np.arange(len(start))
    shortfall = wanted - function(start, everyone)
    direction, least_shortfall = np.sign(shortfall), abs(shortfall)
    near, far, closest = start.copy(), start.copy(), start.copy()
    searching = moving = np.flatnonzero(least_shortfall > 0)
    for growth in range(_MOST_GROWTHS):
        if len(searching) == 0:
            break
        points = start[searching] + direction[searching] * first_step * _GROWTH**growth
        far[searching] = points
        left = direction[searching] * (wanted[searching] - function(points, searching))
        searching, points, left = searching[left > 0], points[left > 0], left[left > 0]
        near[searching] = points
        is_closer = left < least_shortfall[searching]
        closest[searching[is_closer]] = points[is_closer]
        least_shortfall[searching[is_closer]] = left[is_closer]
    is_found = np.ones(len(start), bool)
    is_found[searching], near[searching] = False, closest[searching]
    found = moving[is_found[moving]]
    for _ in range(bisections if len(found) else 0):
        middle = (near[found] + far[found]) / 2
        is_short = direction[found] * (wanted[found] - function(middle, found)) > 0
        near[found[is_short]] = middle[is_short]
        far[found[~is_short]] = middle[~is_short]
    return Bracket(near, far, is_found)


def lines_with_slopes(losses: RowLosses, scores: Floats, slopes: Floats, found: Bracket) -> Lines:
    """Returns lines with these slopes, by mixing the tangents at both ends of their brackets.

    A row whose loss never has its slope gets the tangent that comes closest.
    """
    near = tangents(losses, found.near, scores)
    far = tangents(losses, np.where(found.is_found, found.far, found.near), scores)
    is_usable = np.isfinite(far.height) & (far.slope != near.slope)
    far.height[~is_usable], far.slope[~is_usable] = 0, 0
    share = np.where(is_usable, (slopes - near.slope) / (far.slope - near.slope), 0)
    return near.mixed_with(far, share.clip(0, 1))


@dataclass
class RowMinima:
    """The least value of each row's loss, and lines below the losses that are level if any are."""

    values: Floats
    level_lines: Lines

    @classmethod
    def find(cls, losses: RowLosses, start: float, first_step: float) -> "RowMinima":
        """Searches downhill from the score ``start``, once for each distinct target."""
        targets, of_row = np.unique(losses.targets, return_inverse=True)
        distinct = RowLosses(losses.loss, targets)
        starts, zeros = np.full(len(targets), start), np.zeros(len(targets))
        found = bracket(distinct.slopes, starts, zeros, first_step, bisections=44)
        lines = lines_with_slopes(distinct, found.near, zeros, found)
        values = np.fmin(distinct.values(found.near), distinct.values(found.far))
        level_lines = Lines(lines.score[of_row], lines.height[of_row], lines.slope[of_row])
        return cls(values[of_row], level_lines)
