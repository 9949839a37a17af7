"""Rows of a data file with their labels, in the one form that every reader gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any

import numpy as np

from dfsdca._support.types import Array


@dataclass
class Examples:
    """The labels of row i are ``names[codes[offsets[i]:offsets[i + 1]]]``, as they were typed."""

    inputs: Any  # A list of texts, or a CSR matrix whose columns are the file's indices.
    lines: Array
    names: list[str]
    codes: Array
    offsets: Array
    numbers: Array | None = None  # The value of each name, if the format makes labels numbers.
    cells: list[list[Any]] | None = None  # The whole rows, if they are to be written back.
    marked: bool = False  # Whether the labels are marks, so that a row may well have none.

    @classmethod
    def of_texts(
        cls, texts: list[str], lines: Sequence[int], labels: list[list[str]]
    ) -> "Examples":
        flat = [*chain.from_iterable(labels)]
        code = {name: k for k, name in enumerate(sorted({*flat}))}
        codes = np.fromiter(map(code.__getitem__, flat), int, len(flat))
        offsets = np.cumsum([0, *map(len, labels)])
        return cls(texts, np.array(lines, int), [*map(str, code)], codes, offsets)

    @classmethod
    def joined(cls, parts: list["Examples"]) -> "Examples":
        if len(parts) == 1:
            return parts[0]
        return cls.of_texts(
            [text for part in parts for text in part.inputs],
            [line for part in parts for line in part.lines.tolist()],
            [labels for part in parts for labels in part.label_lists()],
        )

    @property
    def multilabel(self) -> bool:
        return bool((self.counts > 1).any() or (self.marked and not self.counts.all()))

    def label_lists(self, names: list[str] | None = None) -> list[list[str]]:
        labels = [*map((names or self.names).__getitem__, self.codes.tolist())]
        return [labels[first:last] for first, last in pairwise(self.offsets.tolist())]

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def counts(self) -> Array:
        """Labels in each row."""
        return np.diff(self.offsets)

    def line_of(self, code: int) -> int:
        """Where a label first occurs."""
        return int(self.lines.repeat(self.counts)[np.argmax(self.codes == code)])

    def rows(self, first: int, last: int) -> "Examples":
        ends = self.offsets[first : last + 1]
        codes = self.codes[ends[0] : ends[-1]]
        return replace(
            self,
            inputs=self.inputs[first:last],
            lines=self.lines[first:last],
            codes=codes,
            offsets=ends - ends[0],
            cells=self.cells and self.cells[first:last],
        )

    def labelled(self) -> "Examples":
        """The rows that have a label."""
        kept = np.flatnonzero(self.counts)
        inputs = (
            [self.inputs[i] for i in kept] if isinstance(self.inputs, list) else self.inputs[kept]
        )
        offsets = np.r_[0, self.offsets[kept + 1]]
        return replace(self, inputs=inputs, lines=self.lines[kept], offsets=offsets)
