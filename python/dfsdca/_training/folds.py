"""Ways to split the rows into folds, each of which holds some rows out of a fit."""

import math
from dataclasses import dataclass

import numpy as np

from dfsdca._solver.linear import Targets
from dfsdca._support.types import Array, Floats

# A fold holds out at most a fifth of the rows, so that its model is much like the final one.
FOLDS = 5
# These two bound the rows of an ordinary held-out score. With 500 its standard error is about two
# points at worst, and beyond 2,000 the calibration gains nothing.
LEAST_HELD_OUT, MOST_HELD_OUT = 500, 2000
# Further folds are fitted until the rarest class has this many held-out rows, but only while the
# rows times the classes times the folds stay within the second number.
RARE_CLASS_ROWS, MOST_WORK_FOR_RARE_CLASS = 50, 200_000
# The held-out rows times the outputs stay within this number, which bounds their scores' memory.
MOST_SCORES = 4_000_000


@dataclass
class Fold:
    """The numbers of the rows that a fit is scored on, and of those that it trains on."""

    test: Array
    train: Array | None = None  # None stands for all the other rows.
    copies: Array | None = None  # How many rows have each test row's text. None stands for one.

    def multiplicities(self, rows: int) -> Floats:
        """Returns how many times each row is among the training rows."""
        if self.train is not None:
            return np.bincount(self.train, minlength=rows).astype(float)
        counts = np.ones(rows)
        counts[self.test] = 0
        return counts


class Splitter:
    """Deals rows into folds at random. The folds are stratified where each row has one class.

    Rows with the same number in ``groups`` always go to the same fold. The numbers run from 0
    without a gap. Sizes count such a group as one row.
    """

    def __init__(self, rows: int, targets: Targets, seed: int, groups: Array | None = None) -> None:
        self.row_count = rows
        self._targets = targets
        groups = np.arange(rows) if groups is None else groups
        group_sizes = np.bincount(groups)
        self.size = len(group_sizes)
        self.usual_copies = int(np.sort(group_sizes)[self.size // 2])  # This is their median.
        self._copies = group_sizes[groups] if self.size < rows else None
        order = np.random.default_rng(seed).permutation(self.size)
        if targets.labels is not None:
            group_classes = np.zeros(self.size, np.int32)
            group_classes[groups] = targets.labels
            order = order[group_classes[order].argsort(kind="stable")]
        places = np.empty(self.size, np.int64)
        places[order] = np.arange(self.size)
        self._places = places[groups]  # Each row's place in the order of dealing.

    def folds(self, count: int, wanted: int | None = None) -> list[Fold]:
        """Cuts the rows into ``count`` folds, and returns the first ``wanted``, or all of them.

        A fold is left out if it has no rows, or if no row of positive weight is outside it.
        """
        weights, hands = self._targets.weights, self._places % count
        folds = []
        for number in range(min(count, wanted or count)):
            held = hands == number
            can_train = not held.all() if weights is None else weights[~held].any()
            if held.any() and can_train:
                copies = None if self._copies is None else self._copies[held]
                folds.append(Fold(np.flatnonzero(held), copies=copies))
        return folds

    def folds_holding(self, rows: int, most_folds: int = FOLDS) -> list[Fold]:
        """Returns as few folds as hold out about this many rows, if their scores fit in memory."""
        affordable = max(MOST_SCORES // self._targets.outputs, 100)
        copies = self.row_count / self.size
        count = max(FOLDS, math.ceil(self.size * copies / affordable))
        wanted = math.ceil(min(rows, affordable / copies) * count / self.size)
        return self.folds(count, min(wanted, most_folds))

    def folds_for_a_score(self) -> list[Fold]:
        """Returns the folds for the held-out score and the calibration of an ordinary fit.

        Large data has a single fold, of a tenth of the rows or less. Small data has several.
        """
        targets = self._targets
        size = min(max(self.size // 10, LEAST_HELD_OUT), MOST_HELD_OUT)
        if targets.label_offsets is not None:  # The labels' thresholds need twice as many rows.
            size *= 2
        if targets.labels is not None:
            class_sizes = np.bincount(targets.labels)
            rarest_share = class_sizes[class_sizes > 0].min() / len(targets.labels)
            for_rare_class = int(min(RARE_CLASS_ROWS / rarest_share, self.size))
            folds_needed = math.ceil(for_rare_class * FOLDS / self.size)
            work = self.size * len(class_sizes) * folds_needed
            if for_rare_class > size and work <= MOST_WORK_FOR_RARE_CLASS:
                size = for_rare_class
        size = min(size, max(MOST_SCORES * self.size // targets.outputs // self.row_count, 100))
        if FOLDS * size <= self.size:
            return self.folds(self.size // size, wanted=1)
        return self.folds_holding(size)


def copy_groups(fingerprints: Array) -> Array:
    """Numbers the distinct fingerprints from 0, in the order of their first rows."""
    _, first_rows, groups = np.unique(fingerprints, return_index=True, return_inverse=True)
    numbers: Array = first_rows.argsort().argsort()[groups]
    return numbers
