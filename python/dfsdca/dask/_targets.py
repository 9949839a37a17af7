"""What the client needs to know of y, from summaries that the workers make of each block."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dfsdca._estimators.labels import distinct_labels
from dfsdca._solver.linear import Targets
from dfsdca._support.types import Array, Floats
from dfsdca._training.labels import class_factors, label_factors
from dfsdca.dask._blocks import Part


@dataclass
class Coding:
    """Turns any rows' y into the core's targets. ``means`` and ``varies`` are by output."""

    means: Floats
    varies: Array
    total_weight: Any  # One number, or one for each output.
    classes: Array | None = None
    indicator: bool = False
    factors: Floats | None = None  # By class or, for an indicator, by 0 or 1 and by label.
    softmax: bool = False

    def targets(self, part: Part) -> Targets:
        if self.classes is not None:
            targets = Targets.of_labels(
                np.searchsorted(self.classes, part.y.ravel()), len(self.classes)
            )
            assert self.factors is not None
            targets.weights, targets.softmax = (
                part.weights * self.factors[targets.labels],
                self.softmax,
            )
            return targets
        targets = Targets.of_values(2.0 * part.y - 1 if self.indicator else part.y)
        targets.weights = part.weights
        if self.factors is not None:
            by_label = np.where(part.y, self.factors[1], self.factors[0])
            targets.weights = np.ascontiguousarray(part.weights[:, None] * by_label)
        return targets

    def placeholder(self) -> Targets:
        """Targets of the right kind for one row."""
        y = np.ones((1, len(self.means))) if self.classes is None else self.classes[:1]
        return self.targets(Part(None, y, np.ones(1)))


def summarise_classes(part: Part) -> tuple[Array, Array]:
    """The classes and their total weights."""
    y = part.y.ravel()
    classes = distinct_labels(y) if len(y) else y
    return classes, np.bincount(np.searchsorted(classes, y), part.weights, len(classes))


def code_classes(summaries: list[tuple[Array, Floats]], class_weight: Any) -> Coding:
    found = np.concatenate([classes for classes, _ in summaries if len(classes)])
    classes = distinct_labels(found)
    totals = np.bincount(np.searchsorted(classes, found), np.concatenate([t for _, t in summaries]))
    factors = class_factors(class_weight, classes, totals)
    shares = (totals * factors / (totals @ factors))[len(classes) == 2 :]
    varies = (shares > 0) & (np.count_nonzero(totals * factors) > 1)
    return Coding(2 * shares - 1, varies, float(totals @ factors), classes, factors=factors)


def summarise_values(part: Part, indicator: bool) -> Floats:
    """Each output's total weight, weighted sum, least value and largest value."""
    y = np.asarray(part.y if part.y.ndim == 2 else part.y[:, None], float)
    if not np.isfinite(y).all():
        raise ValueError("y contains NaN or infinity")
    if indicator and not np.isin(y, (0, 1)).all():
        raise ValueError("a y with several columns must be an indicator matrix of 0 and 1")
    counted = y[part.weights > 0]
    extremes = counted.min(axis=0, initial=np.inf), counted.max(axis=0, initial=-np.inf)
    return np.array([np.full(y.shape[1], part.weights.sum()), part.weights @ y, *extremes])


def code_values(summaries: list[Floats], indicator: bool, class_weight: Any) -> Coding:
    weights, sums, lows, highs = np.stack(summaries, axis=1)
    total, sums = weights.sum(axis=0), sums.sum(axis=0)
    if total[0] == 0:
        raise ValueError("sample weights must contain at least one non-zero number")
    varies = lows.min(axis=0) < highs.max(axis=0)
    coding = Coding(np.where(varies, sums / total, lows.min(axis=0)), varies, total[0])
    if indicator:
        coding.means, coding.indicator = 2 * coding.means - 1, True
    if class_weight is not None:
        sides = np.column_stack([np.where(varies, total - sums, total * (sums == 0)), sums])
        coding.factors = np.column_stack([label_factors(class_weight, side) for side in sides])
        coding.total_weight = (coding.factors * sides.T).sum(axis=0)
    return coding
