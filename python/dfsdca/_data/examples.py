"""Rows of a data file with their labels, in the one form that every reader gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any

import numpy as np

from dfsdca._support.types import Array, Floats


@dataclass
class Examples:
    """Some rows of a data file.

    Each distinct label is stored once, in ``names``. The labels of row i are the names at the
    positions ``codes[offsets[i]:offsets[i + 1]]``.
    """

    inputs: Any  # A list of texts, or a CSR matrix whose columns are the file's indices.
    lines: Array  # The line of the file on which each row starts.
    names: list[str]
    codes: Array
    offsets: Array
    numbers: Array | None = None  # The value of each name, if the format's labels are numbers.
    cells: list[list[Any]] | None = None  # All the cells of each row, if the caller asked.
    marked: bool = False  # Whether each label is marked 0 or 1, so that a row may have none.
    weights: Floats | None = None  # The weight of each row, if a column of them was named.

    @classmethod
    def of_texts(
        cls, texts: list[str], lines: Sequence[int], labels: list[list[str]]
    ) -> "Examples":
        """Builds examples from a text, a line number and a list of labels for each row."""
        all_labels = list(chain.from_iterable(labels))
        code_of = {name: code for code, name in enumerate(sorted(set(all_labels)))}
        codes = np.fromiter(map(code_of.__getitem__, all_labels), int, len(all_labels))
        offsets = np.cumsum([0, *map(len, labels)])
        return cls(texts, np.array(lines, int), list(map(str, code_of)), codes, offsets)

    @classmethod
    def joined(cls, parts: list["Examples"]) -> "Examples":
        """Returns the rows of several batches of texts, one batch after another."""
        if len(parts) == 1:
            return parts[0]
        whole = cls.of_texts(
            [text for part in parts for text in part.inputs],
            [line for part in parts for line in part.lines.tolist()],
            [labels for part in parts for labels in part.label_lists()],
        )
        whole.marked = any(part.marked for part in parts)
        if cells := [part.cells for part in parts if part.cells is not None]:
            whole.cells = list(chain.from_iterable(cells))
        if weights := [part.weights for part in parts if part.weights is not None]:
            whole.weights = np.concatenate(weights)
        return whole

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

    def rows(self, first: int, last: int) -> "Examples":
        """Returns the rows from ``first`` up to, but not including, ``last``."""
        offsets = self.offsets[first : last + 1]
        return replace(
            self,
            inputs=self.inputs[first:last],
            lines=self.lines[first:last],
            codes=self.codes[offsets[0] : offsets[-1]],
            offsets=offsets - offsets[0],
            cells=None if self.cells is None else self.cells[first:last],
            weights=None if self.weights is None else self.weights[first:last],
        )

    def labelled(self) -> "Examples":
        """Returns the rows that have at least one label."""
        kept = np.flatnonzero(self.counts)
        is_text = isinstance(self.inputs, list)
        return replace(
            self,
            inputs=[self.inputs[row] for row in kept] if is_text else self.inputs[kept],
            lines=self.lines[kept],
            offsets=np.r_[0, self.offsets[kept + 1]],
            cells=None if self.cells is None else [self.cells[row] for row in kept],
            weights=None if self.weights is None else self.weights[kept],
        )
