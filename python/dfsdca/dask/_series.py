"""Reads Dask series of texts, labels and weights, a partition at a time, on the workers.

The three may be cut from one source that orders its rows anew each time it is computed. So one task
takes the same partition of all three, and their graphs are not optimised apart.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from dfsdca._features.inputs import require_strings
from dfsdca._support import checks
from dfsdca._support.types import Array, Floats
from dfsdca.dask._arrays import is_frame
from dfsdca.text._labels import LabelRows, as_key, label_rows, read_labels, rows_and_names

_BATCH_TEXTS = 1024  # Only this many texts at a time become Python's strings.
_HOW_TO_ALIGN = "take both from one data frame, after any filtering, sorting or repartitioning"
# This is how Python and NumPy print a list, a tuple or a set of strings or of integers.
_ITEMS = r"""(['"].*['"],?|[-\d, ]*)"""
_PRINTED_LIST = re.compile(rf"\[{_ITEMS}\]|\({_ITEMS}\)|\{{{_ITEMS}\}}|set\(\)", re.DOTALL)


@dataclass
class CodedLabels:
    """The labels of some rows in few bytes: row i has ``distinct[codes[i]]``."""

    distinct: list[Any]
    codes: Array
    names: list[Any] | None  # The names of the columns, if the labels came as a data frame.

    @classmethod
    def of(cls, labels: Any) -> "CodedLabels":
        rows, names = rows_and_names(labels)
        numbers: dict[Any, int] = {}
        try:
            codes = [numbers.setdefault(as_key(row), len(numbers)) for row in rows]
        except TypeError as error:
            raise ValueError(f"a label must be a string or an integer ({error})") from None
        return cls(list(numbers), np.array(codes, np.min_scalar_type(len(numbers))), names)


def joined_labels(parts: Sequence[CodedLabels]) -> tuple[LabelRows, Array]:
    """Returns the distinct labels of all the parts, and each row's position among them."""
    positions = []
    distinct: list[Any] = []
    for part in parts:
        positions.append(part.codes.astype(np.intp) + len(distinct))
        distinct += part.distinct
    return label_rows(distinct, parts[0].names), np.concatenate(positions)


@dataclass
class Annotations:
    """A partition's labels and weights. Either is None unless it was given as a Dask series."""

    labels: CodedLabels | None
    weights: Floats | None


@dataclass
class Partition:
    """One partition on a worker. Its texts are a pandas series."""

    texts: Any
    annotations: Annotations

    def batches(self) -> Iterator[tuple[str, ...]]:
        """Yields the texts a few at a time, and raises ValueError at one that is not a string."""
        for first in range(0, len(self.texts), _BATCH_TEXTS):
            batch = tuple(self.texts.iloc[first : first + _BATCH_TEXTS].tolist())
            require_strings(batch, first_row=first)
            yield batch


class LabelledSeries:
    """A user's texts with their labels and weights. Those two may also be in memory."""

    def __init__(self, texts: Any, labels: Any, weights: Any) -> None:
        require_series(texts)
        self.partition_count: int = texts.npartitions
        self._texts = texts.to_delayed(optimize_graph=False)
        self._labels = self._partitions_of(labels, "labels")
        self._weights = self._partitions_of(weights, "sample weights")
        self.labels_in_memory = None if is_frame(labels) else read_labels(labels)
        self._weights_in_memory = None if is_frame(weights) else weights

    def _partitions_of(self, data: Any, name: str) -> list[Any]:
        """Returns a delayed object for each partition, or None for each if the data is not lazy."""
        if not dask.is_dask_collection(data):
            return [None] * self.partition_count
        if not is_frame(data):
            raise ValueError(
                f"the {name} must be a Dask series or be in memory, "
                f"not a Dask {type(data).__name__}"
            )
        if data.npartitions != self.partition_count:
            raise ValueError(
                f"the texts and the {name} are not aligned, as they have {self.partition_count} "
                f"and {data.npartitions} partitions; {_HOW_TO_ALIGN}"
            )
        return list(data.to_delayed(optimize_graph=False))

    def task(self, number: int, work: Callable[..., Any], *arguments: Any, key: str) -> Any:
        """Returns ``work(partition, *arguments)`` for one partition, as a delayed object."""
        parts = self._texts[number], self._labels[number], self._weights[number]
        return dask.delayed(_on_partition)(number, *parts, work, *arguments, dask_key_name=key)

    def labels(self, annotations: Sequence[Annotations], rows: int) -> tuple[LabelRows, Array]:
        """Returns a table of labels and ``positions``: text i has those of row ``positions[i]``."""
        if rows == 0:
            raise ValueError("there are no texts: every partition is empty")
        if self.labels_in_memory is not None:
            self.labels_in_memory.require_count(rows)
            return self.labels_in_memory, np.arange(rows)
        given, positions = joined_labels([each.labels for each in annotations if each.labels])
        if all(isinstance(row, str) and _PRINTED_LIST.fullmatch(row) for row in given.rows):
            raise ValueError(
                f"the labels are strings that look like lists, such as {given.rows[0][:40]!r}. "
                "Dask turns lists into strings unless you first call "
                'dask.config.set({"dataframe.convert-string": False}). '
                "If these are the names of classes, remove their brackets"
            )
        return given, positions

    def weights(self, annotations: Sequence[Annotations], rows: int) -> Floats | None:
        """Returns the checked weight of each text, or None if there are none."""
        parts = [each.weights for each in annotations if each.weights is not None]
        given = np.concatenate(parts) if parts else self._weights_in_memory
        return checks.sample_weights(given, rows)


def require_series(texts: Any) -> None:
    """Raises ValueError unless the texts are a Dask series."""
    if is_frame(texts) and texts.ndim == 1:
        return
    if is_frame(texts):
        advice = "choose its column of texts"
    elif dask.is_dask_collection(texts):
        advice = "convert it to a Dask data frame, and choose its column of texts"
    else:
        advice = "for texts in memory, use dfsdca.text.TextClassifier"
    raise ValueError(f"the texts must be a Dask series, not {type(texts).__name__}; {advice}")


@contextmanager
def naming_partition(number: int) -> Iterator[None]:
    """Makes a ValueError in the block say which partition it is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"in partition {number}: {error}") from None


def _on_partition(
    number: int, texts: Any, labels: Any, weights: Any, work: Callable[..., Any], *arguments: Any
) -> Any:
    with naming_partition(number):
        annotations = Annotations(labels=None, weights=None)
        if labels is not None:
            _require_value_for_each_text(labels, texts, "labels")
            annotations.labels = CodedLabels.of(labels)
        if weights is not None:
            _require_value_for_each_text(weights, texts, "sample weights")
            annotations.weights = weights.to_numpy(float)
        return work(Partition(texts, annotations), *arguments)


def _require_value_for_each_text(values: Any, texts: Any, name: str) -> None:
    if len(values) != len(texts):
        raise ValueError(
            f"the texts and the {name} are not aligned, as they have {len(texts):,} and "
            f"{len(values):,} rows; {_HOW_TO_ALIGN}"
        )
    if len(texts) and not values.index.equals(texts.index):
        raise ValueError(
            f"the texts and the {name} are not aligned, as their indexes differ; {_HOW_TO_ALIGN}"
        )
    missing_rows = values.isna().to_numpy().nonzero()[0]
    if len(missing_rows):
        raise ValueError(
            f"row {missing_rows[0]} of the {name} is missing; drop such rows from the data frame "
            "first, with dropna"
        )
