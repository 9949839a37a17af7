"""Labels and class weights, as the solver's targets."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dfsdca._solver.linear import Targets
from dfsdca._support import checks
from dfsdca._support.types import Array, Floats, Matrix

SCHEMES = ("auto", "ovr", "multinomial")


@dataclass
class Labels:
    """What is to be learned. ``task`` and ``classes`` are as in ``Model``."""

    task: str
    classes: Array | None
    targets: Targets

    def for_loss(self, loss: str, scheme: str) -> "Labels":
        """Returns the same labels and weights, as the task for another loss or scheme."""
        if self.classes is None:
            return self
        task = Classification(loss, scheme).task(len(self.classes), self.task == "multilabel")
        return Labels(task, self.classes, replace(self.targets, softmax=task == "multinomial"))


@dataclass
class Classification:
    """The settings by which classes become targets. ``scheme`` is one of SCHEMES."""

    loss: str
    scheme: str = "auto"
    class_weight: Any = None

    def task(self, classes: int, multilabel: bool) -> str:
        checks.choice("multi_class", self.scheme, SCHEMES)
        if self.scheme == "multinomial" and self.loss != "logistic":
            raise ValueError('multi_class="multinomial" needs loss="logistic"')
        if self.scheme == "multinomial" and multilabel:
            raise ValueError('multi_class="multinomial" needs one label a row')
        if multilabel:
            return "multilabel"
        automatic = "multinomial" if self.loss == "logistic" and classes > 2 else "ovr"
        return automatic if self.scheme == "auto" else self.scheme

    def one_a_row(self, classes: Array, codes: Array, weights: Floats | None = None) -> Labels:
        """Returns the labels of rows that each have one class: row i has ``classes[codes[i]]``."""
        totals = np.bincount(codes, weights, len(classes))
        factors = class_factors(self.class_weight, classes, totals)
        task, targets = self.task(len(classes), False), Targets.of_labels(codes, len(classes))
        targets.softmax, targets.weights = task == "multinomial", weights
        if self.class_weight is not None:
            targets.weights = factors[codes] * (1.0 if weights is None else weights)
        return Labels(task, classes, targets)

    def several_a_row(self, classes: Array, marks: Matrix, weights: Floats | None = None) -> Labels:
        """Returns the labels in a sparse indicator matrix.

        Here ``class_weight`` weighs each label's negatives (class 0) and positives (class 1).
        """
        task, targets = self.task(len(classes), True), Targets.of_indicator(marks)
        targets.weights = weights
        if self.class_weight is not None:
            assert targets.label_offsets is not None
            assert targets.label_lists is not None
            row_weights = np.ones(marks.shape[0]) if weights is None else weights
            mark_weights = row_weights.repeat(np.diff(targets.label_offsets))
            positives = np.bincount(targets.label_lists, mark_weights, len(classes))
            negatives = row_weights.sum() - positives
            # Rounding could leave a trace of weight in the negatives of a label that has none.
            marked_rows = np.bincount(targets.label_lists, mark_weights > 0, len(classes))
            negatives[marked_rows == np.count_nonzero(row_weights)] = 0
            totals = np.column_stack([negatives, positives])
            targets.class_weights = np.array([label_factors(self.class_weight, x) for x in totals])
        return Labels(task, classes, targets)


def regression(y: Floats, weights: Floats | None = None) -> Labels:
    targets = Targets.of_values(y)
    targets.weights = weights
    return Labels("regression", None, targets)


def class_factors(class_weight: Any, classes: Array, totals: Array) -> Floats:
    """Returns each class's weight. ``totals`` has its total sample weight, which may be zero."""
    if len(classes) < 2:
        raise ValueError(f"y needs at least two classes, but has 1 class: {classes.tolist()}")
    factors = _factors(class_weight, classes, totals)
    if not (totals * factors).any():
        raise ValueError("class_weight is zero for every class that has any sample weight")
    return factors


def label_factors(class_weight: Any, totals: Array) -> Floats:
    """Returns the weights of the negatives and the positives of one label among several."""
    return _factors(class_weight, np.arange(2), totals)


def _factors(class_weight: Any, classes: Array, totals: Array) -> Floats:
    if class_weight is None:
        return np.ones(len(classes))
    if isinstance(class_weight, str) and class_weight == "balanced":
        present = totals > 0
        return np.where(present, totals.sum() / present.sum() / np.where(present, totals, 1), 0.0)
    if not isinstance(class_weight, dict):
        raise ValueError(f'class_weight must be None, "balanced" or a dict, not {class_weight!r}')
    names = classes.tolist()
    unnamed = [name for name in names if name not in class_weight]
    if unnamed and len(names) - len(unnamed) != len(class_weight):  # A key may be misspelt.
        known = set(names)
        more = f" and {len(unnamed) - 10:,} more" if len(unnamed) > 10 else ""
        stray = next(key for key in class_weight if key not in known)
        raise ValueError(
            f"The classes, {unnamed[:10]}{more}, are not in class_weight, "
            f"and its key {stray!r} is no class"
        )
    factors = np.array([class_weight.get(name, 1) for name in names], float)
    if not np.isfinite(factors).all() or factors.min() < 0:
        raise ValueError("class_weight must be finite and not negative")
    return factors
