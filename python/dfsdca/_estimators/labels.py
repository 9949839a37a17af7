"""Checks a classifier's y by scikit-learn's rules, and encodes it for the solver."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array, Floats
from dfsdca._training.labels import Classification, Labels


def is_multilabel(y: Any) -> bool:
    """Returns whether y has several columns, and so is taken for an indicator matrix."""
    return bool(y.ndim == 2 and y.shape[1] > 1)


def distinct_labels(y: Array) -> Array:
    """Returns the sorted classes of y. Raises ValueError if they are missing or continuous."""
    assert_all_finite(y, input_name="y")
    try:
        if y.dtype.kind in "iuf":
            # When asked for counts, NumPy sorts instead of hashing, which is faster for numbers.
            classes: Array = np.unique(y, return_counts=True)[0]
        else:
            classes = np.unique(y)
    except TypeError:
        raise ValueError("y has missing labels, or labels of mixed types") from None
    # Checking the classes in place of y saves another sort. They are repeated because scikit-learn
    # warns when most labels are distinct.
    check_classification_targets(np.repeat(classes, 3))
    return classes


def _codes_among(classes: Array, y: Array) -> Array:
    """Returns each label's place in ``classes``. Raises ValueError for one that is not there."""
    present = distinct_labels(y)
    place_of = {label: place for place, label in enumerate(classes.tolist())}
    unknown = [label for label in present.tolist() if label not in place_of]
    if unknown:
        raise ValueError(
            f"y has labels that are not among the model's classes, such as {unknown[:5]}. "
            "The first call of partial_fit must name every class."
        )
    places = np.array([place_of[label] for label in present.tolist()])
    return places[np.searchsorted(present, y)]


def encode(
    y: Any, weights: Floats | None, classification: Classification, classes: Array | None = None
) -> Labels:
    """Encodes a vector of labels, or a dense or sparse indicator matrix, with the weights.

    The classes of a vector are its distinct labels, unless ``classes`` gives them.
    """
    if not is_multilabel(y):
        y = column_or_1d(y.toarray() if sp.issparse(y) else y, warn=True)
        if classes is not None:
            return classification.one_a_row(classes, _codes_among(classes, y), weights)
        classes = distinct_labels(y)
        return classification.one_a_row(classes, np.searchsorted(classes, y), weights)
    if sp.issparse(y):
        Rows(y)  # This raises if the indices are invalid, where SciPy would crash.
    if not np.isin(y.tocsr().data if sp.issparse(y) else y, (0, 1)).all():
        raise ValueError(
            "Unknown label type: a y with several columns must be an indicator matrix of 0 and 1"
        )
    marks = sp.csr_array(y.astype(bool))
    marks.sum_duplicates()
    return classification.several_a_row(np.arange(y.shape[1]), marks, weights)
