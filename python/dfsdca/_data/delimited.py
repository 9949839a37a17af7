"""Splits a CSV or TSV file into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

from dfsdca import _text
from dfsdca._data.source import LONGEST_LINE, Source, numbered_lines
from dfsdca._data.table import SAMPLE_ROWS, Block

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
NO_DELIMITER = "\x1f"  # For a file of one column.
_LONGEST_OPEN_QUOTE = 2**21  # Each new block goes over it again.
QUOTINGS = {
    "double": "",
    "single": "cells quoted with apostrophes",
    "backslash": "quotes escaped with backslashes",
    "none": "no quoting",
}

Lines = Iterable[tuple[int, str]]
Row = tuple[int, list[str]]


class Malformed(Exception):
    """Its arguments are the cause and the line."""


@dataclass
class Dialect:
    delimiter: str
    quoting: str = "double"
    width: int = 0
    evenness: float = 0.0  # The share of the sample's rows that have this width.
    bare: bool = False  # Whether a quote never joins two lines that are whole rows.
    lenient: bool = False  # Whether a line with a malformed quote may be taken as it stands.

    @property
    def quote(self) -> str:
        return {"single": "'", "none": "\0"}.get(self.quoting, '"')

    def describe(self) -> str:
        split = f"split by {DELIMITERS.get(self.delimiter, repr(self.delimiter))}"
        parts = split if self.width > 1 else "one column", QUOTINGS[self.quoting]
        return ", ".join(filter(None, parts))


def guess_dialect(
    lines: list[str], delimiter: str | None = None, quoting: str | None = None, usual: str = ""
) -> Dialect:
    """The one that gives the most rows the same width. The ``usual`` quoting wins a tie."""
    if declared := re.fullmatch(r"sep=(.)\s*", "".join(lines[:1])):
        delimiter = declared[1]
    found = [_best_quoting(lines, each, quoting, usual) for each in delimiter or DELIMITERS]
    # Commas are the likeliest to be part of the text, so they come last among equals.
    best = max(found, key=lambda dialect: dialect.evenness)
    if delimiter or best.evenness >= 0.5:
        return replace(best, width=max(best.width, 1))
    return Dialect(NO_DELIMITER, quoting or "double", 1, lenient=True)


def _best_quoting(lines: list[str], delimiter: str, given: str | None, usual: str) -> Dialect:
    def tried(quoting: str) -> Dialect:
        tabs = delimiter == "\t" and quoting == "double" and not given
        dialect = Dialect(delimiter, quoting, bare=tabs and _has_bare_quotes(lines), lenient=tabs)
        widths = Counter(map(len, sample_rows(lines, dialect)))
        width = max(widths, key=lambda width: (width > 1, widths[width]), default=0)
        return replace(
            dialect, width=width, evenness=(width > 1) and widths[width] / widths.total()
        )

    if given or not any(delimiter in line for line in lines):
        return tried(given or "double")
    edge = re.escape(delimiter)
    wrapped = re.compile(f"(?:^|{edge})'.*'(?:$|{edge})")
    apostrophes = sum(bool(wrapped.search(line[:2000])) for line in lines[:100] if "'" in line)
    order = ["single"] * (2 * apostrophes > len(lines[:100])) + [usual] * (usual in QUOTINGS)
    if (best := tried([*order, "double"][0])).evenness == 1 or best.width < 2:
        return best
    if order:
        best = max(tried("double"), best, key=lambda dialect: dialect.evenness)
    # Another quoting must mend all the rows, but for a title.
    for quoting in ["single"] * bool(apostrophes) + ["backslash", "none"]:
        other = tried(quoting)
        widths = [*map(len, sample_rows(lines, other))]
        if other.evenness > best.evenness and {*widths[widths.index(other.width) :]} == {
            other.width
        }:
            return other
    return best


def sample_rows(lines: list[str], dialect: Dialect) -> list[list[str]]:
    """The first rows, with a malformed one as a row of no cells."""
    rows: list[list[str]] = []
    numbered = enumerate(lines[:1000])
    for _ in range(20):
        with suppress(Malformed):
            rows.extend([*map(str.strip, cells)] for _, cells in _split(numbered, dialect))
            break
        rows.append([])
    return rows


def _has_bare_quotes(lines: list[str]) -> bool:
    """Whether a TSV file shows that its writer knew no quoting, as many do not.

    A writer that quotes puts every quote inside a quoted cell. Only a breach of that is evidence,
    as a quoted cell may hold lines that look like whole rows.
    """
    opened = r'"[^"]*(?:""[^"]*)*'
    cell, text = rf'(?:{opened}"|[^"\t\n]*)', "".join(lines)
    rest = re.sub(rf"\A(?:{cell}[\t\n])*", "", text)
    return re.fullmatch(f"{cell}|{opened}", rest) is None  # The sample may end within a cell.


def delimited_blocks(source: Source, dialect: Dialect) -> Iterator[Block]:
    warned = dialect.width < 2
    try:
        for block, several_lines in _blocks(source, dialect):
            for line, cells in zip(block.lines, block.rows, strict=True) if several_lines else ():
                if not warned and any(_holds_rows(cell, dialect) for cell in cells):
                    source.note(f"a quoted cell from line {line} holds what look like rows")
                    warned = True
            yield block
    except Malformed as error:
        source.reject(*error.args)


def _blocks(source: Source, dialect: Dialect) -> Iterator[tuple[Block, bool]]:
    """Each with whether a cell may span lines. From the first irregular quote, line by line."""
    texts, line, pending, quoted = source.blocks(), 1, "", False
    for text in texts if not dialect.bare and dialect.quoting != "backslash" else ():
        pending += text
        rows, lines, used, irregular = _text.split_rows(
            pending, dialect.delimiter, dialect.quote, line
        )
        quoted |= pending.find(dialect.quote, 0, used) >= 0
        yield Block(lines[:-1], rows), lines[-1] - line > len(rows)
        pending, line = pending[used:], lines[-1]
        if irregular or len(pending) > _LONGEST_OPEN_QUOTE:
            break
    if not (quoted or dialect.lenient):  # Nothing so far shows that the writer quotes.
        dialect = replace(dialect, lenient=dialect.quote not in "".join(source.preview()))
    rest = _split(numbered_lines(chain([pending], texts), line), dialect)
    while taken := [*islice(rest, 1 if source.live else SAMPLE_ROWS)]:
        yield Block([number for number, _ in taken], [cells for _, cells in taken]), True


def _holds_rows(cell: str, dialect: Dialect) -> bool:
    delimiter, width = dialect.delimiter, dialect.width
    inner = cell.split("\n")[1 : None if delimiter == "\t" else -1]
    bare = (line.count(delimiter) == width - 1 and f"{delimiter} " not in line for line in inner)
    return bool(inner) and all(bare)


def _split(lines: Lines, dialect: Dialect) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    lines = iter(lines)
    returned: list[tuple[int, str]] = []
    while first := returned.pop(0) if returned else next(lines, None):
        number, line = first
        cells = line.removesuffix("\n").split(dialect.delimiter) if line.strip() else []
        if dialect.quote in line and dialect.quoting != "none":
            waiting, returned = iter(returned), []
            cells, unused = _unquote(first, chain(waiting, lines), dialect)
            dialect = replace(dialect, bare=True) if unused else dialect
            returned = [*unused, *waiting]
        yield number, cells


def _unquote(
    first: tuple[int, str], rest: Lines, dialect: Dialect
) -> tuple[list[str], list[tuple[int, str]]]:
    """The cells of the row that starts at ``first``, and any lines read but not used."""
    (number, line), delimiter, width = first, dialect.delimiter, dialect.width
    taken = []
    fits = width in (0, line.count(delimiter) + 1)

    def feed() -> Iterator[str]:
        yield line
        for entry in rest:
            taken.append(entry)
            if dialect.bare and fits and width > 1 and entry[1].count(delimiter) + 1 == width:
                return
            yield entry[1]

    escape, quote = "\\" if dialect.quoting == "backslash" else None, dialect.quote
    cells = csv.reader(
        feed(), delimiter=delimiter, quotechar=quote, escapechar=escape, strict=True,
        skipinitialspace=True,
    )  # fmt: skip
    try:
        return next(cells), []
    except csv.Error as error:
        if dialect.lenient and fits:
            return line.removesuffix("\n").split(delimiter), taken
        closed = "expected after" in str(error)
        cause = "text follows a closing quote" if closed else "a quote is never closed"
        cure = f"write a quote inside a quoted cell as {quote * 2}"
        if escape is None and f"\\{quote}" in line:
            cure = "add --quoting backslash"
        elif fits:
            cure += ", or add --quoting none if no cell is quoted"
        raise Malformed(f"{cause}; {cure}", number) from None
