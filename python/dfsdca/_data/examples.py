"""Rows of a data file with their labels, in the one form that every reader gives."""

from dataclasses import dataclass, field, replace
from itertools import chain, pairwise
from typing import Any

import numpy as np

from dfsdca._data.table import CodedColumn, take
from dfsdca._support.types import Array, Csr, Floats


@dataclass
class Examples:
    """Some rows of a data file.

    Each distinct label is stored once, in ``names``. The labels of row i are the names at the
    positions ``codes[offsets[i]:offsets[i + 1]]``.
    """

    # A list of texts, a CSR matrix whose columns are the file's indices, or None if not kept.
    inputs: Any
    lines: Array  # The line on which each row starts or, among several files, its place.
    names: list[str]
    codes: Array
    offsets: Array
    numbers: Array | None = None  # The value of each name, if the format's labels are numbers.
    marked: bool = False  # Whether each label is marked 0 or 1, so that a row may have none.
    weights: Floats | None = None  # The weight of each row, if a column of them was named.
    # If the caller asked, the rows come as all their cells or else as the file has them. Originals
    # are lines in UTF-8 without their endings or, from Parquet, an Arrow table.
    cells: list[list[Any]] | None = None
    originals: Any = None
    columns: list[str] = field(default_factory=list)  # The names of the file's columns so far.

    @classmethod
    def of(cls, inputs: Any, lines: Array, labels: CodedColumn) -> "Examples":
        """Builds examples from a column whose cells are lists of labels."""
        all_labels = list(chain.from_iterable(labels.values))
        code_of = {name: code for code, name in enumerate(sorted(set(all_labels)))}
        codes = np.fromiter(map(code_of.__getitem__, all_labels), int, len(all_labels))
        entries, offsets = _entries_of(np.cumsum([0, *map(len, labels.values)]), labels.codes)
        return cls(inputs, lines, list(map(str, code_of)), codes[entries], offsets)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def counts(self) -> Array:
        """The number of labels in each row."""
        return np.diff(self.offsets)

    @property
    def multilabel(self) -> bool:
        """Whether some row has several labels, or is marked as having none."""
        return bool((self.counts > 1).any() or (self.marked and not self.counts.all()))

    def label_lists(self, names: list[str] | None = None) -> list[list[str]]:
        """Returns the labels of each row. ``names`` can give the labels other spellings."""
        labels = list(map((names or self.names).__getitem__, self.codes.tolist()))
        return [labels[first:last] for first, last in pairwise(self.offsets.tolist())]

    def line_of(self, code: int) -> int:
        """Returns the first line that has the label ``names[code]``."""
        return int(self.lines.repeat(self.counts)[np.argmax(self.codes == code)])

    def take(self, rows: Array) -> "Examples":
        """Returns these rows, which must be in order, with only the names that they use."""
        if len(rows) == len(self):
            return self
        entries, offsets = _entries_of(self.offsets, rows)
        codes = self.codes[entries]
        is_used = np.bincount(codes, minlength=len(self.names)) > 0
        return replace(
            self,
            inputs=self.inputs[rows] if isinstance(self.inputs, Csr) else take(self.inputs, rows),
            lines=self.lines[rows],
            names=take(self.names, np.flatnonzero(is_used)),
            codes=(is_used.cumsum() - 1)[codes],
            offsets=offsets,
            numbers=None if self.numbers is None else self.numbers[is_used],
            weights=take(self.weights, rows),
            cells=take(self.cells, rows),
            originals=take(self.originals, rows),
        )


def _entries_of(offsets: Array, rows: Array) -> tuple[Array, Array]:
    """Returns the positions of some rows' entries in a CSR layout, and those rows' own offsets."""
    starts = offsets[rows]
    counts = offsets[rows + 1] - starts
    new_offsets = np.zeros(len(rows) + 1, int)
    np.cumsum(counts, out=new_offsets[1:])
    return (starts - new_offsets[:-1]).repeat(counts) + np.arange(new_offsets[-1]), new_offsets
