"""Class labels and class weights, as targets for the core."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from dfsdca._linear import Targets
from dfsdca._rows import Rows
from dfsdca._types import Array, Floats


def is_multilabel(y: Any) -> bool:
    return bool(y.ndim == 2 and y.shape[1] > 1)


def distinct_labels(y: Array) -> Array:
    assert_all_finite(y, input_name="y")
    try:
        # Asked for counts, NumPy sorts in place of hashing, which for numbers is much faster.
        classes: Array = (
            np.unique(y, return_counts=True)[0] if y.dtype.kind in "iuf" else np.unique(y)
        )
    except TypeError:
        raise ValueError("y has missing labels, or labels of mixed types") from None
    # Only the kind of label matters, and this spares another sort of y.
    check_classification_targets(np.repeat(classes, 3))
    return classes


def encode_classes(y: Any, weights: Floats | None, class_weight: Any) -> tuple[Array, Targets]:
    y = column_or_1d(y.toarray() if sp.issparse(y) else y, warn=True)
    classes = distinct_labels(y)
    targets = Targets.of_labels(np.searchsorted(classes, y), len(classes))
    assert targets.labels is not None
    totals = np.bincount(targets.labels, weights, len(classes))
    factors = class_factors(class_weight, classes, totals)
    if class_weight is not None:
        weights = factors[targets.labels] * (1.0 if weights is None else weights)
    targets.weights = weights
    return classes, targets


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
    factors: Floats = compute_class_weight(class_weight, classes=classes, y=classes)
    if not np.isfinite(factors).all() or factors.min() < 0:
        raise ValueError("class_weight must be finite and not negative")
    return factors


def encode_indicator(y: Any, weights: Floats | None, class_weight: Any) -> tuple[Array, Targets]:
    """``class_weight`` weighs the classes 0 and 1 of each label on its own."""
    if sp.issparse(y):
        Rows(y)  # Checks the indices.
    values = y.tocsr().data if sp.issparse(y) else y
    if not np.isin(values, (0, 1)).all():
        raise ValueError(
            "Unknown label type: a y with several columns must be an indicator matrix of 0 and 1"
        )
    marks = y if sp.issparse(y) else sp.csr_array(y.astype(bool))
    targets = Targets.of_indicator(marks)
    targets.weights = weights
    if class_weight is not None:
        base = np.ones(y.shape[0]) if weights is None else weights
        codes = marks.toarray().astype(np.int8)
        targets.weights = np.empty(codes.shape)
        for k, column in enumerate(codes.T):
            targets.weights[:, k] = (
                base * label_factors(class_weight, np.bincount(column, base, 2))[column]
            )
    return np.arange(y.shape[1]), targets
