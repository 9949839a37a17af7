"""A classifier's y, checked by scikit-learn's rules."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array, Floats
from dfsdca._training.labels import Classification, Labels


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


def encode(y: Any, weights: Floats | None, classification: Classification) -> Labels:
    if not is_multilabel(y):
        y = column_or_1d(y.toarray() if sp.issparse(y) else y, warn=True)
        classes = distinct_labels(y)
        return classification.one_a_row(classes, np.searchsorted(classes, y), weights)
    if sp.issparse(y):
        Rows(y)  # Checks the indices.
    if not np.isin(y.tocsr().data if sp.issparse(y) else y, (0, 1)).all():
        raise ValueError(
            "Unknown label type: a y with several columns must be an indicator matrix of 0 and 1"
        )
    marks = sp.csr_array(y.astype(bool))
    marks.sum_duplicates()
    return classification.several_a_row(np.arange(y.shape[1]), marks, weights)
