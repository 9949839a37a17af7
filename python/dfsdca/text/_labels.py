"""The labels that ``TextClassifier`` is given, in any of their forms."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from dfsdca._estimators.labels import distinct_labels
from dfsdca._support.types import Array, Csr, Floats, is_sparse
from dfsdca._training.labels import Classification, Labels, class_factors

_SEQUENCES = (list, tuple, np.ndarray)
_COLLECTIONS = (*_SEQUENCES, set, frozenset)


@dataclass
class LabelRows:
    rows: list[Any]  # Each text's label, or a collection of its labels.
    columns: list[Any] | None = None  # If they came as a matrix of marks, its columns' names.

    def require_count(self, texts: int) -> None:
        if len(self.rows) != texts or not texts:
            raise ValueError(f"there are {texts} texts and {len(self.rows)} rows of labels")

    def spelt_as(self, classes: list[Any]) -> list[set[Any]]:
        """Returns each row's labels as the ``classes`` have them.

        A data file's classes are strings, such as "+1" or "true", which a data frame turns into
        numbers. So a number matches the one string that spells it, and the other way round.
        """
        known = set(classes)
        by_value = defaultdict(list)
        for name in classes:
            by_value[isinstance(name, str), _as_number(name)].append(name)

        def as_class(label: Any) -> Any:
            if label in known or (number := _as_number(label)) is None:
                return label
            matches = by_value[not isinstance(label, str), number]
            return matches[0] if len(matches) == 1 else label

        return [set(map(as_class, as_set(row))) for row in self.rows]


def _as_number(label: Any) -> Decimal | None:
    """Returns the number that a label is or spells, where true is 1, or else None."""
    text = str(label).casefold()
    try:
        number = Decimal({"true": "1", "false": "0"}.get(text, text))
    except InvalidOperation:
        return None
    return number if number.is_finite() else None


def as_set(labels: Any) -> set[Any]:
    return {*labels} if isinstance(labels, _COLLECTIONS) else {labels}


def as_key(labels: Any) -> Any:
    """Returns one text's label or labels in a form that can be hashed, and that means the same."""
    if isinstance(labels, np.ndarray):
        return tuple(labels.tolist())
    if isinstance(labels, list):
        return tuple(labels)
    return frozenset(labels) if isinstance(labels, set) else labels


def read_labels(labels: Any) -> LabelRows:
    """Accepts a list or a column, a table of labels, or a matrix or a data frame of 0 and 1."""
    return label_rows(*rows_and_names(labels))


def rows_and_names(labels: Any) -> tuple[list[Any], list[Any] | None]:
    """Returns the rows of ``read_labels``' argument as they are, and any names of its columns."""
    if labels is None or isinstance(labels, str):
        raise ValueError("y must have a label, or a list of labels, for each text")
    names = getattr(labels, "column_names", getattr(labels, "columns", None))
    if getattr(labels, "ndim", None) == 1:  # A Dask series has the attribute ``columns`` too.
        names = None
    if is_sparse(labels):
        labels = labels.toarray()
    if names is not None or getattr(labels, "ndim", 1) == 2:
        table = np.asarray(labels)
        rows = (table[:, 0] if table.shape[1] == 1 else table).tolist()
    else:
        method = next((x for x in ("to_pylist", "to_list", "tolist") if hasattr(labels, x)), None)
        rows = list(getattr(labels, method)() if method else labels)
    return rows, None if names is None else list(names)


def label_rows(rows: list[Any], names: list[Any] | None) -> LabelRows:
    """Replaces each row by the names of its marked columns, if all the rows are marks."""
    if not _are_marks(rows):
        return LabelRows(rows)
    columns = list(range(len(rows[0])) if names is None else names)
    if len(set(columns)) < len(columns):
        raise ValueError("the columns of y must have different names")
    named = [[name for name, mark in zip(columns, row, strict=True) if mark] for row in rows]
    return LabelRows(named, columns)


def _are_marks(rows: list[Any]) -> bool:
    """Returns whether the rows are equally long, with two or more numbers that are all 0 or 1."""
    if not rows or not all(isinstance(row, _SEQUENCES) for row in rows):
        return False
    if len(rows[0]) < 2 or any(len(row) != len(rows[0]) for row in rows):
        return False
    values = chain.from_iterable(rows)
    return all(isinstance(value, (Real, np.bool_)) and value in (0, 1) for value in values)


def encode(
    given: LabelRows, weights: Floats | None, class_weight: Any, chosen: Array | slice = slice(None)
) -> Labels:
    """Returns the solver's targets. The classes are sorted, unless they are a matrix's columns.

    If ``chosen`` is given, text i has the labels ``given.rows[chosen[i]]``.
    """
    rows = given.rows
    if not any(isinstance(row, _COLLECTIONS) for row in rows):
        classes, codes = _sorted_classes(rows)
        classification = Classification("logistic", "auto", class_weight)
        return classification.one_a_row(classes, codes[chosen], weights)

    for number, row in enumerate(rows):
        if row is None or (isinstance(row, float) and np.isnan(row)):
            raise ValueError(f"the labels of row {number} are {row}; for a text with none, give []")
    label_sets = [as_set(row) for row in rows]
    all_labels = list(chain.from_iterable(label_sets))
    if given.columns is None:
        classes, codes = _sorted_classes(all_labels)
    else:
        positions = {name: position for position, name in enumerate(given.columns)}
        classes, codes = _as_array(given.columns), np.array([positions[x] for x in all_labels], int)
    offsets = np.cumsum([0, *map(len, label_sets)])
    marks = Csr(np.ones(len(codes)), codes, offsets, (len(rows), len(classes)))[chosen]
    return weigh_label_sets(lambda task: task.several_a_row(classes, marks, weights), class_weight)


def weigh_label_sets(labels_for: Callable[[Classification], Labels], class_weight: Any) -> Labels:
    """Returns multilabel targets, in which a label's weight applies to the texts that have it."""
    if not isinstance(class_weight, Mapping):
        return labels_for(Classification("logistic", "auto", class_weight))
    labels = labels_for(Classification("logistic"))
    assert labels.classes is not None
    ones = np.ones(len(labels.classes))
    positives = class_factors(dict(class_weight), labels.classes, ones)
    labels.targets.class_weights = np.column_stack([ones, positives])
    return labels


def _as_array(labels: list[Any]) -> Array:
    """Strings stay Python's, since an array of fixed width would grow with the longest."""
    return np.array(labels, object if any(isinstance(label, str) for label in labels) else None)


def _sorted_classes(labels: list[Any]) -> tuple[Array, Array]:
    """Returns the distinct labels, and each label's position among them."""
    values = _as_array(labels)
    classes = distinct_labels(values)
    if len(classes) < 2:
        raise ValueError(f"there must be at least two classes, not {classes.tolist()}")
    return classes, np.searchsorted(classes, values)
