"""Rows of a data file with their labels, in the one form that every reader gives."""

from dataclasses import dataclass, replace
from itertools import accumulate, chain
from typing import Any

import numpy as np

from dfsdca._solver.types import Array


@dataclass
class Examples:
    """The labels of row i are ``names[codes[offsets[i]:offsets[i + 1]]]``, as they were typed."""

    inputs: Any  # A list of texts, or a CSR matrix whose columns are the file's indices.
    lines: Array
    names: list[str]
    codes: Array
    offsets: Array
    numbers: Array | None = None  # The value of each name, if the format makes labels numbers.

    @classmethod
    def of_texts(cls, rows: list[tuple[int, str, list[str]]]) -> "Examples":
        """From each row's line number, text and labels."""
        names = sorted({name for *_, labels in rows for name in labels})
        code = {name: k for k, name in enumerate(names)}
        codes = [code[name] for name in chain.from_iterable(labels for *_, labels in rows)]
        offsets = accumulate((len(labels) for *_, labels in rows), initial=0)
        lines = np.array([line for line, *_ in rows], int)
        return cls(
            [row[1] for row in rows], lines, names, np.array(codes, int), np.array([*offsets])
        )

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
        )

    def labelled(self) -> "Examples":
        """The rows that have a label."""
        kept = np.flatnonzero(self.counts)
        inputs = (
            [self.inputs[i] for i in kept] if isinstance(self.inputs, list) else self.inputs[kept]
        )
        offsets = np.r_[0, self.offsets[kept + 1]]
        return replace(self, inputs=inputs, lines=self.lines[kept], offsets=offsets)
