"""Reads one sheet for `workbook.py`, in a process whose memory is limited."""

import io
import pickle
import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from datetime import time
from itertools import chain
from typing import Any, TypeVar

from dfsdca._data.formats.workbook_xml import CellRange, Position, sheet_extras
from dfsdca._data.messages import Message, Setting
from dfsdca._data.table import BYTES_PER_CELL

# The process prints this on standard error once it has set its own limit on memory.
MEMORY_IS_LIMITED = "[memory is limited]"
# What Python, Rust and calamine say when they cannot have the memory that they ask for.
OUT_OF_MEMORY = re.compile(
    "MemoryError|memory allocation of|limit exceeded|capacity overflow|PyObject pointer is null"
)
_MEMORY_PER_EXPANDED_BYTE = 4

_Cell = TypeVar("_Cell")


@dataclass
class SheetRequest:
    """Which sheet of which workbook to read."""

    content: bytes
    given_sheet: str | None  # The name or the number that the caller gave.
    trained_sheet: str  # The name that a model remembers.
    expansion_limit: int


@dataclass
class Sheet:
    """The cells of a sheet, without the empty rows and columns before them."""

    name: str
    other_names: list[str]  # The names of the other visible sheets.
    first_line: int  # The number that a spreadsheet shows beside ``rows[0]``.
    rows: list[list[Any]]
    errors: dict[Position, str]  # The cells of ``rows`` that hold an error, such as "#N/A".
    merged_cells: int  # The number of cells that took the value of a merged cell above them.


def main() -> None:
    """Answers a pickled ``SheetRequest`` on standard input with a pickle on standard output.

    The answer is a ``Sheet``, a ``Message`` that says what is wrong, or None for a sheet that
    expands too far.
    """
    from python_calamine import CalamineError

    request = pickle.load(sys.stdin.buffer)
    with suppress(ImportError, ValueError, OSError):  # Not every system can set these limits.
        import resource

        limit = _MEMORY_PER_EXPANDED_BYTE * request.expansion_limit
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        print(MEMORY_IS_LIMITED, file=sys.stderr, flush=True)
    try:
        answer = _read_sheet(request)
    except BaseException as error:  # A panic in Rust is not an Exception.
        is_malformed = isinstance(error, CalamineError) or type(error).__name__ == "PanicException"
        if not is_malformed or OUT_OF_MEMORY.search(str(error)):
            raise
        answer = Message(f"cannot be read as a workbook: {error}")
    pickle.dump(answer, sys.stdout.buffer)


def _read_sheet(request: SheetRequest) -> Sheet | Message | None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(request.content))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or names
    given = request.given_sheet
    if given is not None:
        choices = [name for name in names if name.casefold() == given.casefold()]
        choices = choices or [name for number, name in enumerate(names, 1) if str(number) == given]
    else:
        choices = [request.trained_sheet] if request.trained_sheet in names else visible
    if not choices:
        listed = ", ".join(map(repr, names))
        return Message(f"has no sheet {given!r}; ", Setting("sheet"), f" takes one of {listed}")

    sheet = max(map(book.get_sheet_by_name, choices), key=lambda sheet: sheet.height)
    size = BYTES_PER_CELL * sheet.height * sheet.width
    if size > request.expansion_limit:
        return None
    rows = sheet.to_python()
    top, left = sheet.start or (0, 0)
    has_times = time in map(type, chain.from_iterable(rows))
    extras = sheet_extras(request.content, sheet.name, top + len(rows), has_times=has_times)
    for (row, column), early_date in _within(rows, extras.early_dates, top, left).items():
        if type(rows[row][column]) is time:
            rows[row][column] = early_date
    for (row, column), text in _within(rows, extras.texts, top, left).items():
        rows[row][column] = text
    merges = extras.merges + (sheet.merged_cell_ranges or [])
    merged_cells = _fill_merged_cells(rows, merges, top, left)
    size += sum(len(cell) for row in rows for cell in row if type(cell) is str)
    if size > request.expansion_limit:
        return None
    return Sheet(
        name=sheet.name,
        other_names=[name for name in visible if name != sheet.name],
        first_line=top + 1,
        rows=rows,
        errors=_within(rows, extras.errors, top, left),
        merged_cells=merged_cells,
    )


def _within(
    rows: list[list[Any]], cells: dict[Position, _Cell], top: int, left: int
) -> dict[Position, _Cell]:
    """Moves positions in the sheet to positions in ``rows``, which start at ``top``, ``left``."""
    return {
        (row - top, column - left): text
        for (row, column), text in cells.items()
        if 0 <= row - top < len(rows) and 0 <= column - left < len(rows[0])
    }


def _fill_merged_cells(rows: list[list[Any]], merges: list[CellRange], top: int, left: int) -> int:
    """Copies each merged cell's value down its range, and returns the number of copies.

    ``rows[0][0]`` is the sheet's cell at (``top``, ``left``). A row that has nothing of its own
    stays empty, since it only makes the row above it taller.
    """
    has_content = [any(cell != "" for cell in row) for row in rows] if merges else []
    copies = 0
    for (first_row, first_column), (last_row, _) in merges:
        first, column = first_row - top, first_column - left
        if not (0 <= first < len(rows) and 0 <= column < len(rows[0])):
            continue
        value = rows[first][column]
        for row in range(first + 1, min(last_row - top + 1, len(rows))):
            if has_content[row] and rows[row][column] == "" != value:
                rows[row][column] = value
                copies += 1
    return copies
