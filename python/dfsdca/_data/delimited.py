"""Splits the lines of a CSV or TSV file into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from dfsdca._data.source import LONGEST_LINE, Source

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
NO_DELIMITER = "\x1f"  # For a file of one column.

Lines = Iterable[tuple[int, str]]
Row = tuple[int, list[str]]


class Malformed(Exception):
    """Its arguments are the cause and the line."""


def guess_delimiter(lines: list[str], given: str | None = None) -> tuple[str, int]:
    """The delimiter that gives the most rows the same width, and that width."""
    if declared := re.fullmatch(r"sep=(.)\s*", "".join(lines[:1])):
        given = declared[1]
    found = {delimiter: _evenness(lines, delimiter) for delimiter in given or DELIMITERS}
    # Commas are the likeliest to be part of the text, so they come last among equals.
    best = max(found, key=lambda delimiter: found[delimiter][0])
    share, width = found[best]
    return (best, max(width, 1)) if given or share >= 0.5 else (NO_DELIMITER, 1)


def sample_rows(lines: list[str], delimiter: str, width: int = 0) -> list[list[str]]:
    """The first rows, with a malformed one as a row of no cells."""
    rows: list[list[str]] = []
    numbered, bare = enumerate(lines[:1000]), _has_bare_quotes(lines, delimiter)
    for _ in range(20):
        with suppress(Malformed):
            rows.extend(cells for _, cells in _split(numbered, delimiter, width, bare))
            break
        rows.append([])
    return rows


def _evenness(lines: list[str], delimiter: str) -> tuple[float, int]:
    """The commonest width above one, with the share of the rows that have it."""
    widths = Counter(map(len, sample_rows(lines, delimiter)))
    width = max(widths, key=lambda width: (width > 1, widths[width]), default=0)
    return (widths[width] / widths.total() if width > 1 else 0), width


def rows_of(source: Source, delimiter: str, width: int) -> Iterator[Row]:
    """Each row that is not empty, with the line that it starts on."""
    empty = first_empty = 0
    warned, bare = width < 2, _has_bare_quotes(source.preview(), delimiter)
    try:
        for number, cells in _split(source.lines(), delimiter, width, bare):
            if not (any(cells) or len(cells) == width == 1):  # In one column, "" is a text.
                empty, first_empty = empty + 1, first_empty or number
                continue
            if not warned and any(_holds_rows(cell, delimiter, width) for cell in cells):
                source.note(f"a quoted cell from line {number} holds what look like rows")
                warned = True
            yield number, cells
    except Malformed as error:
        source.reject(*error.args)
    if empty:
        source.note(f"skipped {empty:,} empty row(s), the first on line {first_empty}")


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    inner = cell.split("\n")[1 : None if delimiter == "\t" else -1]
    bare = (line.count(delimiter) == width - 1 and f"{delimiter} " not in line for line in inner)
    return bool(inner) and all(bare)


def _has_bare_quotes(lines: list[str], delimiter: str) -> bool:
    """Whether a TSV file shows that its writer knew no quoting, as many do not.

    A writer that quotes puts every quote inside a quoted cell. Only a breach of that is evidence,
    as a quoted cell may hold lines that look like whole rows.
    """
    if delimiter != "\t":
        return False
    opened = r'"[^"]*(?:""[^"]*)*'
    cell, text = rf'(?:{opened}"|[^"\t\n]*)', "".join(lines)
    rest = re.sub(rf"\A(?:{cell}[\t\n])*", "", text)
    return re.fullmatch(f"{cell}|{opened}", rest) is None  # The sample may end within a cell.


def _split(lines: Lines, delimiter: str, width: int, bare: bool) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    lines = iter(lines)
    returned: list[tuple[int, str]] = []
    while first := returned.pop(0) if returned else next(lines, None):
        number, line = first
        cells = line.split(delimiter) if line.strip() else []
        if '"' in line:
            waiting, returned = iter(returned), []
            cells, unused = _unquote(first, chain(waiting, lines), delimiter, width, bare)
            bare |= bool(unused)
            returned = [*unused, *waiting]
        yield number, [cell.strip() for cell in cells]


def _unquote(
    first: tuple[int, str], rest: Lines, delimiter: str, width: int, bare: bool
) -> tuple[list[str], list[tuple[int, str]]]:
    """The cells of the row that starts at ``first``, and any lines read but not used.

    In a file of ``bare`` quotes, a quote never joins two lines that are whole rows.
    """
    number, line = first
    taken = []
    may_be_bare = delimiter == NO_DELIMITER or (
        delimiter == "\t" and width in (0, line.count("\t") + 1)
    )

    def feed() -> Iterator[str]:
        yield line
        for entry in rest:
            taken.append(entry)
            if bare and may_be_bare and width > 1 and entry[1].count("\t") + 1 == width:
                return
            yield entry[1]

    try:
        return next(csv.reader(feed(), delimiter=delimiter, strict=True, skipinitialspace=True)), []
    except csv.Error as error:
        if may_be_bare:
            return line.split(delimiter), taken
        closed = "expected after" in str(error)
        cause = "text follows a closing quote" if closed else "a quote is never closed"
        raise Malformed(f'{cause}; write a quote inside a quoted cell as ""', number) from None
