"""Rows of cells under the names of their columns. Every format of text is read as such a table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from dfsdca._data.streams.source import Source

# When a file is read in batches, its header and columns are guessed from at least this many
# rows, or from as many as this many bytes hold.
SAMPLE_ROWS = 2000
SAMPLE_BYTES = 2**24
# In the limit on a file's expansion, a cell counts as this many bytes plus its text.
BYTES_PER_CELL = 32


class _Absent:
    """The type of ``ABSENT``."""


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
class Table:
    """A file's rows, which can be read once."""

    names: list[str]  # The names of the columns, which are all empty if there is no header.
    blocks: Iterator[Block]  # All the rows, including those of the sample.
    sample: list[list[Any]] = field(default_factory=list)  # The first rows, to guess from.
    description: str = ""  # How the file was read, for the notice.
    # The positions of the text and of the label, if the format leaves no choice.
    fixed_columns: tuple[list[int], list[int]] | None = None
    # For a column that holds the numbers of classes, the names that the file stores for them.
    class_names: dict[str, list[str]] = field(default_factory=dict)


def take_sample(source: Source, blocks: Iterator[Block], whole: bool) -> Block:
    """Takes the first rows from ``blocks``, or all of them if ``whole``, and joins them.

    If a pipe pauses, the rows that have come so far must do, since its writer may be waiting for
    their predictions.
    """
    lines: list[int] = []
    rows: list[list[Any]] = []
    for block in blocks:
        lines += block.lines
        rows += block.rows
        if whole or not rows:
            continue
        if len(rows) >= SAMPLE_ROWS or source.consumed > SAMPLE_BYTES or source.paused():
            break
    return Block(lines, rows)


class RowTally:
    """Counts the rows that have some fault, so that one notice can tell of them all."""

    def __init__(self, source: Source, action: str, fault: str) -> None:
        self._source = source
        self._action = action  # What was done with the rows, such as "skipped".
        self._fault = fault  # What they are, such as "empty row(s)".
        self._count = 0
        self._first_line = 0

    def add(self, lines: list[int]) -> None:
        """Counts the rows that start on these lines."""
        if lines and not self._count:
            self._first_line = lines[0]
        self._count += len(lines)

    def report(self) -> None:
        """Gives the notice, if any row was counted."""
        if self._count:
            self._source.note(
                f"{self._action} {self._count:,} {self._fault}, "
                f"the first on line {self._first_line}"
            )
