"""Splits the lines of a CSV or TSV file into cells, in Python.

The core has a faster splitter for files whose quotes are regular. This one takes any dialect, and
says what is wrong with a malformed row.
"""

import csv
import re
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain

from dfsdca._data.messages import Message, Setting
from dfsdca._data.streams.source import LONGEST_LINE

# Commas are the likeliest to be part of the text, so they come last and lose a tie.
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
NO_DELIMITER = "\x1f"  # The delimiter of a file that has one column.

_QUOTING_DESCRIPTIONS = {
    "single": "cells quoted with apostrophes",
    "backslash": "quotes escaped with backslashes",
    "none": "no quoting",
}
# The csv module would end a row at a line break in an unquoted cell, so the break is hidden from
# it as this character, which decoded text never holds.
_HIDDEN_BREAK = "\ud800"
_ESCAPED_SPACES = {"\\n": _HIDDEN_BREAK, "\\r": _HIDDEN_BREAK, "\\t": "\t"}

NumberedLine = tuple[int, str]
NumberedRow = tuple[int, list[str]]


@dataclass
class MalformedRow(Exception):
    """A row's quotes do not fit the dialect."""

    cause: Message
    line: int
    following: list[NumberedLine]  # The lines after its first that were read to complete it.


@dataclass
class Dialect:
    """How a file's lines are split into cells."""

    delimiter: str
    quoting: str = "double"  # One of ``QUOTINGS``.
    escapes: bool = False  # Whether a backslash makes the next character part of the text.
    width: int = 0  # The usual number of cells in a row, or 0 if it is not known yet.
    evenness: float = 0.0  # The share of the sample's rows that have this width.
    keeps_rows_apart: bool = False  # Whether a quote never joins two lines that are whole rows.
    lenient: bool = False  # Whether a line with a malformed quote is split as if it had none.

    @property
    def quote(self) -> str:
        """The character that quotes a cell. Without quoting it is NUL, which no text holds."""
        return {"single": "'", "none": "\0"}.get(self.quoting, '"')

    def describe(self) -> str:
        """Says how the file is split, for the notice."""
        description = "one column"
        if self.width > 1:
            description = f"split by {DELIMITERS.get(self.delimiter, repr(self.delimiter))}"
        if self.quoting in _QUOTING_DESCRIPTIONS:
            description += f", {_QUOTING_DESCRIPTIONS[self.quoting]}"
        return description


class _FieldSizeLimit:
    """Raises the csv module's limit on a cell, which is global, only while rows are being split."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._original = 0

    @contextmanager
    def raised(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._original = csv.field_size_limit()
                csv.field_size_limit(max(self._original, LONGEST_LINE))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    csv.field_size_limit(self._original)


allowing_long_cells = _FieldSizeLimit().raised


def split_rows(
    lines: Iterable[NumberedLine],
    dialect: Dialect,
    on_malformed: Callable[[Message, int], None] | None = None,
) -> Iterator[NumberedRow]:
    """Yields each row's cells, or raises ``MalformedRow``. Use it under ``allowing_long_cells``.

    If ``on_malformed`` is given, it gets the cause and the line instead, and that line is skipped.
    """
    lines = iter(lines)
    put_back: deque[NumberedLine] = deque()
    while first := put_back.popleft() if put_back else next(lines, None):
        number, line = first
        if dialect.quote in line and dialect.quoting != "none":
            waiting = (put_back.popleft() for _ in range(len(put_back)))
            try:
                cells, unused = _split_quoted_row(first, chain(waiting, lines), dialect)
            except MalformedRow as error:
                if on_malformed is None:
                    raise
                on_malformed(error.cause, error.line)
                put_back.extendleft(reversed(error.following))
                continue
            if unused:  # The quote was never meant to open a cell, so later ones may not be.
                dialect = replace(dialect, keeps_rows_apart=True)
            put_back.extendleft(reversed(unused))
        else:
            cells = line.removesuffix("\n").split(dialect.delimiter) if line.strip() else []
        yield number, cells


def _split_quoted_row(
    first: NumberedLine, following: Iterable[NumberedLine], dialect: Dialect
) -> tuple[list[str], list[NumberedLine]]:
    """Returns the cells of the row that starts at ``first``, and any lines read but not used."""
    number, line = first
    delimiter, width = dialect.delimiter, dialect.width
    is_whole_row = width in (0, line.count(delimiter) + 1)
    stops_at_a_row = dialect.keeps_rows_apart and is_whole_row and width > 1
    # Writers that escape apostrophes, such as Weka, also write a line break as \n.
    has_escaped_spaces = dialect.escapes and dialect.quoting == "single"
    taken: list[NumberedLine] = []
    has_hidden_breaks = False

    def prepared(text: str) -> str:
        nonlocal has_hidden_breaks
        if has_escaped_spaces:
            text = re.sub(r"\\.", lambda found: _ESCAPED_SPACES.get(found[0], found[0]), text)
        elif "\r" not in text:
            return text
        has_hidden_breaks = True
        return text.replace("\r", _HIDDEN_BREAK)

    def lines_of_the_row() -> Iterator[str]:
        yield prepared(line)
        for next_number, next_line in following:
            taken.append((next_number, next_line))
            if stops_at_a_row and next_line.count(delimiter) + 1 == width:
                return
            yield prepared(next_line)

    reader = csv.reader(
        lines_of_the_row(),
        delimiter=delimiter,
        quotechar=dialect.quote,
        escapechar="\\" if dialect.escapes else None,
        strict=True,
        skipinitialspace=True,
    )
    try:
        cells = next(reader)
    except csv.Error as error:
        if dialect.lenient and is_whole_row:
            return line.removesuffix("\n").split(delimiter), taken
        was_closed = "expected after" in str(error)
        cause = "text follows a closing quote" if was_closed else "a quote is never closed"
        advice = _quoting_advice(line, dialect, is_whole_row)
        raise MalformedRow(Message(f"{cause}; ", advice), number, taken) from None
    if has_hidden_breaks:
        cells = [cell.replace(_HIDDEN_BREAK, "\n") for cell in cells]
    return cells, []


def _quoting_advice(line: str, dialect: Dialect, is_whole_row: bool) -> Message:
    if not dialect.escapes and '\\"' in line and dialect.quote == '"':
        return Message("add ", Setting("quoting", "backslash"))
    advice = Message(f"write a quote inside a quoted cell as {dialect.quote * 2}")
    if not is_whole_row:
        return advice
    advice = Message(advice, ", or add ", Setting("quoting", "none"), " if no cell is quoted")
    if dialect.quote == '"':
        advice = Message(advice, ", or ", Setting("quoting", "single"), " if apostrophes quote")
    return advice
