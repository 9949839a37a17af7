"""The problem of one output with a custom loss, and a point of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dfsdca._solver.custom.loss import RowLosses
from dfsdca._support.types import Array, Floats


@dataclass
class Point:
    """A model, with its scores and losses on the rows that count. ``objective`` is F(w, b)."""

    w: Floats
    b: float
    scores: Floats
    values: Floats
    objective: float


@dataclass
class OutputProblem:
    """The problem of minimising ``F(w, b) = sum(c * loss) + l2 / 2 * |w|**2 + l1 * |w|_1``.

    Only the rows of positive weight count. ``rows`` has their numbers in ``design``, ``c`` has
    their weights, and every other array with a number for each row is about them alone.
    """

    design: Any
    rows: Array
    c: Floats
    losses: RowLosses
    l2: float
    l1: float
    positive: bool
    intercept: bool

    @property
    def has_duality_gap(self) -> bool:
        return bool(self.losses.loss.convex) and (self.l2 > 0 or self.l1 > 0)

    def for_all_rows(self, numbers: Floats) -> Floats:
        """Returns the numbers with a zero for each row that does not count."""
        spread = np.zeros(self.design.rows)
        spread[self.rows] = numbers
        return spread

    def scores(self, w: Floats, b: float) -> Floats:
        return np.asarray(self.design.predict(w)[self.rows, 0] + b)

    def weighted_row_sum(self, factors: Floats) -> Floats:
        """Returns the sum over the rows of ``c[i] * factors[i] * X[i]``."""
        return np.asarray(self.design.transposed_product(self.for_all_rows(self.c * factors)))

    def penalty(self, w: Floats) -> float:
        total = self.l2 / 2 * float(w @ w)
        return total + self.l1 * float(abs(w).sum()) if self.l1 > 0 else total

    def pull(self, v: Floats) -> Floats:
        """Returns how hard ``v`` pulls each weight away from zero, before any penalty resists."""
        return np.maximum(v, 0) if self.positive else abs(v)

    def point(self, w: Floats, b: float, scores: Floats) -> Point:
        values = self.losses.values(scores)
        return Point(w, b, scores, values, float(self.c @ values) + self.penalty(w))

    def gradient_norm(self, point: Point, slopes: Floats) -> float:
        """Returns the norm of the least subgradient of F. ``slopes`` are the losses' there."""
        v, w = -self.weighted_row_sum(slopes), point.w
        at_zero = np.maximum(self.pull(v) - self.l1, 0)
        by_weight = np.where(w == 0, at_zero, self.l2 * w + self.l1 * np.sign(w) - v)
        by_intercept = float(self.c @ slopes) if self.intercept else 0.0
        return float(np.hypot(np.linalg.norm(by_weight), by_intercept))
