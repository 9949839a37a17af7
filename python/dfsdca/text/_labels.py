"""The labels that ``TextClassifier`` is given, in any of their forms."""

from collections.abc import Mapping
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from dfsdca._estimators.labels import distinct_labels
from dfsdca._support.types import Array, Csr, Floats, is_sparse
from dfsdca._training.labels import Classification, Labels, class_factors

_ROWS = (list, tuple, np.ndarray)
_COLLECTIONS = (*_ROWS, set, frozenset)


def as_set(labels: Any) -> set[Any]:
    return {*labels} if isinstance(labels, _COLLECTIONS) else {labels}


def _is_nested_matrix(labels: Any) -> bool:
    """Lists of 0 and 1 of one length, which repeat as no list of labels would."""
    if not isinstance(labels, (list, tuple)) or not all(isinstance(r, _ROWS) for r in labels):
        return False
    marks = all(isinstance(x, Real) and x in (0, 1) for row in labels for x in row)
    return marks and len({*map(len, labels)}) == 1 and any(len({*r}) < len(r) for r in labels)


def rows_of(labels: Any, count: int) -> list[Any]:
    """A label or a list of them for each text. A matrix of 0 and 1 marks the columns' numbers."""
    if is_sparse(labels) or getattr(labels, "ndim", 1) == 2 or _is_nested_matrix(labels):
        table = np.asarray(labels.toarray() if is_sparse(labels) else labels)
        if table.shape[1] == 1:
            labels = table[:, 0]
        elif table.dtype.kind in "biuf" and np.isin(table, (0, 1)).all():
            names = np.asarray(getattr(labels, "columns", range(table.shape[1])))
            labels = [names[row != 0].tolist() for row in table]
        else:
            labels = table.tolist()
    if labels is None or isinstance(labels, str):
        raise ValueError("labels must have a label, or a list of labels, for each text")
    method = next(
        (name for name in ("to_pylist", "to_list", "tolist") if hasattr(labels, name)), None
    )
    rows = list(getattr(labels, method)() if method else labels)
    if len(rows) != count or not rows:
        raise ValueError(f"there are {count} texts and {len(rows)} rows of labels")
    return rows


def encode(labels: Any, count: int, weights: Floats | None, class_weight: Any) -> Labels:
    rows = rows_of(labels, count)
    several = any(isinstance(row, _COLLECTIONS) for row in rows)
    for at, row in enumerate(rows if several else ()):
        if row is None or (isinstance(row, float) and np.isnan(row)):
            raise ValueError(f"the labels of row {at} are {row}; for a text with none, give []")
    sets = [*map(as_set, rows)] if several else []
    flat = [*chain.from_iterable(sets)] if several else rows
    values: Array = np.array(flat, object if any(isinstance(x, str) for x in flat) else None)
    if len(classes := distinct_labels(values)) < 2:
        raise ValueError(f"there must be at least two classes, not {classes.tolist()}")
    codes = np.searchsorted(classes, values)
    if not several:
        return Classification("logistic", "auto", class_weight).one_a_row(classes, codes, weights)
    offsets = np.cumsum([0, *map(len, sets)])
    marks = Csr(np.ones(len(codes)), codes, offsets, (count, len(classes)))
    by_label = isinstance(class_weight, Mapping)
    found = Classification("logistic", "auto", None if by_label else class_weight).several_a_row(
        classes, marks, weights
    )
    if by_label:
        factors = class_factors(dict(class_weight), classes, np.ones(len(classes)))
        found.targets.class_weights = np.column_stack([np.ones(len(classes)), factors])
    return found
