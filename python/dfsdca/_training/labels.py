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

    def under(self, loss: str, scheme: str) -> "Labels":
        """The same labels and weights, for another loss or scheme."""
        if self.classes is None:
            return self
        task = Classification(loss, scheme).task(len(self.classes), self.task == "multilabel")
        return Labels(task, self.classes, replace(self.targets, softmax=task == "multinomial"))


@dataclass
class Classification:
    """How classes become targets."""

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
        """Row i has the class ``classes[codes[i]]``."""
        totals = np.bincount(codes, weights, len(classes))
        factors = class_factors(self.class_weight, classes, totals)
        task, targets = self.task(len(classes), False), Targets.of_labels(codes, len(classes))
        targets.softmax, targets.weights = task == "multinomial", weights
        if self.class_weight is not None:
            targets.weights = factors[codes] * (1.0 if weights is None else weights)
        return Labels(task, classes, targets)

    def several_a_row(self, classes: Array, marks: Matrix, weights: Floats | None = None) -> Labels:
        """From a sparse indicator matrix. ``class_weight`` weighs each label's 0 and 1."""
        task, targets = self.task(len(classes), True), Targets.of_indicator(marks)
        targets.weights = weights
        if self.class_weight is not None:
            assert targets.label_offsets is not None
            assert targets.label_lists is not None
            base = np.ones(marks.shape[0]) if weights is None else weights
            each = base.repeat(np.diff(targets.label_offsets))
            positives = np.bincount(targets.label_lists, each, len(classes))
            everywhere = np.bincount(
                targets.label_lists, each > 0, len(classes)
            ) == np.count_nonzero(base)
            sides = np.column_stack([np.where(everywhere, 0, base.sum() - positives), positives])
            targets.class_weights = np.array(
                [label_factors(self.class_weight, side) for side in sides]
            )
        return Labels(task, classes, targets)


def regression(y: Floats, weights: Floats | None = None) -> Labels:
    targets = Targets.of_values(y)
    targets.weights = weights
    return Labels("regression", None, targets)


def class_factors(class_weight: Any, classes: Array, totals: Array) -> Floats:
    """Each class's weight, given its total sample weight, which a resampling may leave at zero."""
    if len(classes) < 2:
        raise ValueError(f"y needs at least two classes, but has 1 class: {classes.tolist()}")
    factors = _factors(class_weight, classes, totals)
    if not (totals * factors).any():
        raise ValueError("class_weight is zero for every class that has any sample weight")
    return factors


def label_factors(class_weight: Any, totals: Array) -> Floats:
    """The same for the classes 0 and 1 of one label among several. Either may be absent."""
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
        known, more = {*names}, f" and {len(unnamed) - 10:,} more" * (len(unnamed) > 10)
        stray = next(key for key in class_weight if key not in known)
        raise ValueError(
            f"The classes, {unnamed[:10]}{more}, are not in class_weight, "
            f"and its key {stray!r} is no class"
        )
    factors = np.array([class_weight.get(name, 1) for name in names], float)
    if not np.isfinite(factors).all() or factors.min() < 0:
        raise ValueError("class_weight must be finite and not negative")
    return factors
