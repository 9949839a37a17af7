"""Works out how to encode y, from summaries that the workers make of each block.

The ``summarise`` functions run on the workers, and the ``encode`` functions on the client.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dfsdca._estimators.labels import distinct_labels
from dfsdca._solver.linear import Targets
from dfsdca._support.types import Array, Floats
from dfsdca._training.labels import class_factors, label_factors
from dfsdca.dask._blocks import LabelledRows


@dataclass
class TargetEncoding:
    """What is known of the whole of y, so that every shard encodes its own part alike."""

    means: Floats  # Each output's weighted mean target, where classes count as -1 and +1.
    varies: Array  # For each output, whether its target differs among the rows that have weight.
    total_weight: Any  # The sum of the rows' weights: one number, or one for each output.
    classes: Array | None = None  # The sorted classes, if each row has exactly one.
    indicator: bool = False  # Whether y is a multilabel matrix of 0 and 1.
    # The class weights. For an indicator, factors[0] and factors[1] weigh each label's 0s and 1s.
    factors: Floats | None = None
    softmax: bool = False

    def targets(self, rows: LabelledRows) -> Targets:
        """Returns the core's targets for these rows, with the class weights multiplied in."""
        if self.classes is not None:
            targets = Targets.of_labels(
                np.searchsorted(self.classes, rows.y.ravel()), len(self.classes)
            )
            assert self.factors is not None
            targets.weights = rows.weights * self.factors[targets.labels]
            targets.softmax = self.softmax
            return targets
        targets = Targets.of_values(2.0 * rows.y - 1 if self.indicator else rows.y)
        targets.weights = rows.weights
        if self.factors is not None:
            by_label = np.where(rows.y, self.factors[1], self.factors[0])
            targets.weights = np.ascontiguousarray(rows.weights[:, None] * by_label)
        return targets

    def placeholder(self) -> Targets:
        """Returns targets of the right kind for a problem that has a single, made-up row."""
        y = np.ones((1, len(self.means))) if self.classes is None else self.classes[:1]
        return self.targets(LabelledRows(None, y, np.ones(1)))


def summarise_classes(rows: LabelledRows) -> tuple[Array, Array]:
    """Returns the classes that occur in a block, and the total sample weight of each."""
    y = rows.y.ravel()
    classes = distinct_labels(y) if len(y) else y
    return classes, np.bincount(np.searchsorted(classes, y), rows.weights, len(classes))


def encode_classes(summaries: list[tuple[Array, Floats]], class_weight: Any) -> TargetEncoding:
    """Combines the results of ``summarise_classes`` for all the blocks."""
    found = np.concatenate([classes for classes, _ in summaries if len(classes)])
    classes = distinct_labels(found)
    totals = np.bincount(np.searchsorted(classes, found), np.concatenate([t for _, t in summaries]))
    factors = class_factors(class_weight, classes, totals)
    total_weight = totals @ factors
    shares = totals * factors / total_weight
    if len(classes) == 2:
        shares = shares[1:]  # Two classes make one output, which is positive for the second.
    return TargetEncoding(
        means=2 * shares - 1,
        varies=(shares > 0) & (np.count_nonzero(totals * factors) > 1),
        total_weight=float(total_weight),
        classes=classes,
        factors=factors,
    )


def summarise_values(rows: LabelledRows, indicator: bool) -> Floats:
    """Returns four rows: each output's total weight, weighted sum, least and largest value."""
    y = np.asarray(rows.y if rows.y.ndim == 2 else rows.y[:, None], float)
    if not np.isfinite(y).all():
        raise ValueError("y contains NaN or infinity")
    if indicator and not np.isin(y, (0, 1)).all():
        raise ValueError("a y with several columns must be an indicator matrix of 0 and 1")
    counted = y[rows.weights > 0]
    extremes = counted.min(axis=0, initial=np.inf), counted.max(axis=0, initial=-np.inf)
    return np.array([np.full(y.shape[1], rows.weights.sum()), rows.weights @ y, *extremes])


def encode_values(summaries: list[Floats], indicator: bool, class_weight: Any) -> TargetEncoding:
    """Combines the results of ``summarise_values`` for all the blocks."""
    weights, sums, lows, highs = np.stack(summaries, axis=1)
    total, sums = weights.sum(axis=0), sums.sum(axis=0)
    if total[0] == 0:
        raise ValueError("sample weights must contain at least one non-zero number")
    varies = lows.min(axis=0) < highs.max(axis=0)
    encoding = TargetEncoding(np.where(varies, sums / total, lows.min(axis=0)), varies, total[0])
    if indicator:
        encoding.means, encoding.indicator = 2 * encoding.means - 1, True
    if class_weight is not None:
        # A constant label is treated apart, so that rounding cannot give weight to its absent side.
        weight_of_zeros = np.where(varies, total - sums, np.where(sums == 0, total, 0))
        sides = np.column_stack([weight_of_zeros, sums])
        encoding.factors = np.column_stack([label_factors(class_weight, side) for side in sides])
        encoding.total_weight = (encoding.factors * sides.T).sum(axis=0)
    return encoding
