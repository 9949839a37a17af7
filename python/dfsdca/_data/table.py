"""Rows of cells under the names of their columns, which is what each format of text is read as."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from dfsdca._data.header import find_header, same_cells
from dfsdca._data.layout import Wishes
from dfsdca._data.source import Source

SAMPLE_ROWS, SAMPLE_BYTES = 2000, 2**24
ABSENT: Any = type("Absent", (), {})()  # In the place of a key that a record lacks.


class Typed(str):
    """A number, a truth value or a date as its text, with the value for writing it back."""

    value: Any

    @classmethod
    def of(cls, value: Any, text: str | None = None) -> "Typed":
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 and text is None:
            value = int(value)
        cell = cls(text or (str(value).lower() if isinstance(value, bool) else str(value)))
        cell.value = value
        return cell


@dataclass
class Block:
    """Rows that were read together, with the line that each starts on."""

    lines: Sequence[int]
    rows: list[list[Any]]


@dataclass
class Table:
    """The ``sample`` is the first rows, which ``blocks`` has too."""

    description: str
    names: list[str]  # Each is empty if there is no header.
    sample: list[list[Any]]
    blocks: Iterator[Block]
    fixed: tuple[list[int], list[int]] | None = None  # The text and the label, if the format says.


def peek(
    source: Source, blocks: Iterator[Block], whole: bool, least: int = 1
) -> tuple[Block, Iterator[Block]]:
    """The first rows as one block, and the other blocks. From a pipe that pauses, ``least`` do."""
    lines: list[int] = []
    rows: list[list[Any]] = []
    for block in blocks:
        lines += block.lines
        rows += block.rows
        enough = len(rows) >= SAMPLE_ROWS or source.consumed > SAMPLE_BYTES or source.paused()
        if not whole and len(rows) >= least and enough:
            break
    return Block(lines, rows), blocks


def grid_table(
    source: Source, wishes: Wishes, whole: bool, blocks: Iterator[Block], width: int, kind: str
) -> Table:
    """From a CSV file or a sheet, which may have a title, a header and empty rows."""
    first, rest = peek(source, _filled(source, blocks, width), whole)
    while True:
        top = [[cell.strip() for cell in row] for row in first.rows[:SAMPLE_ROWS]]
        start, names = find_header(top, first.rows, width, wishes)
        if start < len(top) or (more := next(rest, None)) is None:
            break
        first = Block([*first.lines, *more.lines], first.rows + more.rows)
    if above := start - bool(names):
        source.note(f"skipped the title above line {first.lines[above]}")
    width = len(names) if names else width
    first = Block(first.lines[start:], first.rows[start:])
    needed = max(
        (
            k + 1
            for k in range(width)
            if any(row[k : k + 1] not in ([], [""]) for row in first.rows)
        ),
        default=0,
    )

    def checked(block: Block) -> Block:
        lines, rows = [], []
        for line, row in zip(block.lines, block.rows, strict=True):
            if names and len(row[0]) < len(names[0]) + 9 and same_cells(row, names):
                source.note(f"skipped a repeat of the header on line {line}")
                continue
            if len(row) != width:
                if row == ["```"]:  # The end of a Markdown fence, whose start passed for a title.
                    continue
                if len(row) < needed or any(map(str.strip, row[width:])):
                    cause = f"has {len(row)} cell(s), not {width}"
                    source.reject(f"{cause}; quote any text that holds a delimiter", line)
                row = [*row, *[""] * width][:width]
            lines.append(line)
            rows.append(row)
        return Block(lines, rows)

    first = checked(first)
    if not first.rows:
        source.note("has no rows" + " below its header" * bool(names))
    description = f"{kind}, {'with a' if names else 'with no'} header"
    return Table(description, names or [""] * width, first.rows, chain([first], map(checked, rest)))


def _filled(source: Source, blocks: Iterator[Block], width: int) -> Iterator[Block]:
    empty: list[int] = []
    count = 0
    for block in blocks:
        # In one column, "" is a text.
        kept = [any(map(str.strip, row)) or len(row) == width == 1 for row in block.rows]
        if not all(kept):
            empty, count = empty or [block.lines[kept.index(False)]], count + kept.count(False)
            at = [k for k, filled in enumerate(kept) if filled]
            block = Block([block.lines[k] for k in at], [block.rows[k] for k in at])
        yield block
    if count:
        source.note(f"skipped {count:,} empty row(s), the first on line {empty[0]}")
