"""CSV and TSV files."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from dfsdca import _text
from dfsdca._data.formats.dialect import Dialect, allowing_long_cells, split_rows
from dfsdca._data.formats.grid import grid_table
from dfsdca._data.formats.sniff import guess_dialect
from dfsdca._data.settings import ReadSettings
from dfsdca._data.streams.source import Source
from dfsdca._data.table import SAMPLE_ROWS, Block, Table

# The core's splitter goes over an unfinished cell again with each new block, so a longer cell than
# this is left to Python's.
_LONGEST_UNFINISHED_CELL = 2**21


def delimited_table(source: Source, settings: ReadSettings, delimiter: str | None) -> Table:
    """Opens a CSV or TSV file. A ``delimiter`` of None is guessed."""
    dialect = guess_dialect(source.preview(), delimiter, settings.quoting, settings.trained.quoting)
    return grid_table(
        source,
        settings,
        _checked_blocks(source, dialect),
        width=dialect.width,
        description=dialect.describe(),
    )


def _checked_blocks(source: Source, dialect: Dialect) -> Iterator[Block]:
    """Yields the rows, and gives one notice if a stray quote seems to have swallowed some."""
    should_warn = dialect.width > 1
    for block, may_span_lines in _split_blocks(source, dialect):
        if source.has_inner_returns:
            block.rows = [[cell.replace("\r", "\n") for cell in row] for row in block.rows]
        if should_warn and may_span_lines:
            for line, cells in zip(block.lines, block.rows, strict=True):
                if any(_holds_rows(cell, dialect) for cell in cells if "\n" in cell):
                    source.note(f"a quoted cell from line {line} holds what look like rows")
                    should_warn = False
                    break
        yield block


def _split_blocks(source: Source, dialect: Dialect) -> Iterator[tuple[Block, bool]]:
    """Yields blocks of rows, each with whether one of its cells may span several lines.

    The core splits the file up to the first irregular quote, and Python splits the rest.
    """

    def is_row(text: str) -> bool:
        return dialect.width > 1 and text.count(dialect.delimiter) >= dialect.width - 1

    texts = source.blocks(is_row)
    unsplit = ""
    line = 1  # The line on which ``unsplit`` starts.
    has_quoted_cells = False
    if not dialect.keeps_rows_apart and not dialect.escapes:
        for text in texts:
            unsplit += text
            rows, lines, used, is_irregular = _text.split_rows(
                unsplit, dialect.delimiter, dialect.quote, line
            )
            has_quoted_cells |= unsplit.find(dialect.quote, 0, used) >= 0
            next_line = lines.pop()
            yield Block(lines, rows), next_line - line > len(rows)
            unsplit, line = unsplit[used:], next_line
            if is_irregular or len(unsplit) > _LONGEST_UNFINISHED_CELL:
                break
    if not has_quoted_cells and not dialect.lenient:
        # If nothing so far shows that the file's writer quotes, a quote may be mere text.
        dialect = replace(dialect, lenient=dialect.quote not in "".join(source.preview()))

    rest = (each + "\n" for text in chain([unsplit], texts) for each in text.split("\n")[:-1])
    numbered_rows = split_rows(enumerate(rest, line), dialect, source.bad_line)
    while True:
        with allowing_long_cells():
            taken = list(islice(numbered_rows, 1 if source.bytes.live else SAMPLE_ROWS))
        if not taken:
            return
        yield Block([number for number, _ in taken], [cells for _, cells in taken]), True


def _holds_rows(cell: str, dialect: Dialect) -> bool:
    """Whether each inner line of a cell has a row's delimiters, with no space after them."""
    delimiter = dialect.delimiter
    # Text seldom holds a tab, so in TSV even the cell's last line is evidence.
    inner_lines = cell.split("\n")[1:] if delimiter == "\t" else cell.split("\n")[1:-1]
    return bool(inner_lines) and all(
        line.count(delimiter) == dialect.width - 1 and f"{delimiter} " not in line
        for line in inner_lines
    )
