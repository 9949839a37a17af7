"""Rows of cells under the names of their columns. Every format of text is read as such a table."""

import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np

from dfsdca._data.streams.source import Source
from dfsdca._support.types import Array

# A file's header and columns are guessed from the rows in about this many of its first bytes.
SAMPLE_BYTES = 2**24
# This many rows are enough for the header, and for columns that a model or another file suggests.
SAMPLE_ROWS = 2000
# In the limit on a file's expansion, a cell counts as this many bytes plus its text.
BYTES_PER_CELL = 32


class _Absent:
    """The type of ``ABSENT``."""

    def __reduce__(self) -> str:
        return "ABSENT"  # It stays the one object when rows wait in a temporary file.


# The cell for a key that a JSON object lacks. A key whose value is null has the cell None.
ABSENT: Any = _Absent()


class TypedCell(str):
    """The text of a number, a truth value or a date. ``value`` is kept for writing it back."""

    value: Any

    @classmethod
    def of(cls, value: Any, text: str | None = None) -> "TypedCell":
        """Without a ``text``, the value 3.0 is spelt "3", and True is spelt "true"."""
        if text is None:
            if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
                value = int(value)
            text = str(value).lower() if isinstance(value, bool) else str(value)
        cell = cls(text)
        cell.value = value
        return cell


@dataclass
class CodedColumn:
    """A column whose cells repeat. The cell of row i is ``values[codes[i]]``."""

    values: list[Any]
    codes: Array

    @classmethod
    def of(cls, cells: "Column") -> "CodedColumn":
        """Finds a column's distinct cells. Lists and objects each count as distinct."""
        if isinstance(cells, CodedColumn):
            return cells
        try:
            code_of = dict(zip(dict.fromkeys(cells), count()))
        except TypeError:
            return cls(cells, np.arange(len(cells)))
        return cls(list(code_of), np.fromiter(map(code_of.__getitem__, cells), int, len(cells)))

    def __iter__(self) -> Iterator[Any]:
        return map(self.values.__getitem__, self.codes.tolist())

    def take(self, positions: Array) -> "CodedColumn":
        """Returns the cells at these positions, with only the values that they have."""
        used, codes = np.unique(self.codes[positions], return_inverse=True)
        return CodedColumn(take(self.values, used), codes)


Column = list[Any] | CodedColumn


def take(rows: Any, positions: Array) -> Any:
    """Returns some rows of a list, a coded column or an Arrow table. None stays None."""
    if rows is None:
        return None
    if isinstance(rows, list):
        return list(map(rows.__getitem__, positions.tolist()))
    return rows.take(positions)


@dataclass
class Block:
    """Rows that were read together, with the line on which each starts.

    A cell is a string, a truth value, None or ``ABSENT``, or a list or a dictionary of cells.
    """

    lines: Sequence[int]
    rows: list[list[Any]]

    def select(self, positions: list[int]) -> "Block":
        """Returns the rows at these positions."""
        return Block([self.lines[k] for k in positions], [self.rows[k] for k in positions])


@dataclass
class ColumnBlock:
    """The same as a ``Block``, but stored by column, and perhaps without the unwanted ones."""

    lines: Array
    columns: dict[int, Column]
    originals: Any = None  # As in ``Examples``.


@dataclass
class Wanted:
    """What is to be read from a table. It is narrowed once the columns have been chosen."""

    columns: set[int] | None = None  # None stands for all of them.
    texts: set[int] = field(default_factory=set)  # Those of the columns that should hold strings.
    originals: bool = False
    beside: tuple[str, ...] = ()  # As in ``Keep``.


@dataclass
class Table:
    """A file's rows, which can be read once."""

    names: list[str]  # The names of the columns, which are all empty if there is no header.
    blocks: Iterator[Block | ColumnBlock]  # All the rows, including those of the sample.
    sample: list[list[Any]] = field(default_factory=list)  # The first rows, to guess from.
    description: str = ""  # How the file was read, for the notice.
    # The positions of the text and of the label, if the format leaves no choice.
    fixed_columns: tuple[list[int], list[int]] | None = None
    # For a column that holds the numbers of classes, the names that the file stores for them.
    class_names: dict[str, list[str]] = field(default_factory=dict)
    # Originals without rows, if they are wanted and hold the columns' types, as Parquet's do.
    empty_originals: Any = None
    # Whether any row may bring another column, as in JSON. Then ``names`` may be extended.
    may_gain_columns: bool = False


def take_sample(source: Source, blocks: Iterator[Block], enough_rows: int | None) -> Block:
    """Takes rows from ``blocks`` until they are enough or fill ``SAMPLE_BYTES``, and joins them.

    If a pipe pauses, the rows that have come so far must do, since its writer may be waiting for
    their predictions.
    """
    lines: list[int] = []
    rows: list[list[Any]] = []
    with _without_garbage_collection():
        for block in blocks:
            lines += block.lines
            rows += block.rows
            has_enough = enough_rows is not None and len(rows) >= enough_rows
            if rows and (has_enough or source.bytes.expanded > SAMPLE_BYTES):
                break
            if rows and source.bytes.paused():
                break
    return Block(lines, rows)


def starting_with(first: list[Any], rest: Iterable[Any]) -> Iterator[Any]:
    """Yields the blocks of both. Unlike ``itertools.chain``, it lets go of the first ones."""
    while first:
        yield first.pop(0)
    yield from rest


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Pauses the collector. Rows hold no cycles, and searching them takes a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
