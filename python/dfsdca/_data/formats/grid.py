"""Makes a table of the rows of a CSV file or a sheet, which may have a title and a header."""

from collections.abc import Iterator

from dfsdca._data.formats.header import count_subheaders, find_header, repeats_header
from dfsdca._data.messages import Message, Setting
from dfsdca._data.settings import ReadSettings
from dfsdca._data.streams.source import Source
from dfsdca._data.table import SAMPLE_ROWS, Block, Table, starting_with, take_sample

# A repeat of the header may pad a name with this many spaces. The bound makes the test of most
# rows one comparison of lengths.
_MOST_PADDING = 8


def grid_table(
    source: Source,
    settings: ReadSettings,
    blocks: Iterator[Block],
    *,
    width: int,
    description: str,
) -> Table:
    """Finds the header, and skips the rows that are not data. Most rows have ``width`` cells."""
    blocks = _without_empty_rows(source, blocks, width)
    sample = take_sample(source, blocks, settings.sample_rows)
    while True:
        top = [[cell.strip() for cell in row] for row in sample.rows[:SAMPLE_ROWS]]
        data_start, header = find_header(top, sample.rows, width, settings)
        # A pipe may have paused before its first row of data.
        if data_start < len(top) or (more := next(blocks, None)) is None:
            break
        sample = Block([*sample.lines, *more.lines], sample.rows + more.rows)
    title_rows = data_start - 1 if header else data_start
    if title_rows:
        source.note(f"skipped the title above line {sample.lines[title_rows]}")
    if header:
        width = len(header)
        if subheaders := count_subheaders(top[data_start:]):
            data_start += subheaders
            source.note(f"took the rows up to line {sample.lines[data_start - 1]} as the header")
    sample = Block(sample.lines[data_start:], sample.rows[data_start:])

    fitter = _RowFitter(source, header, width, sample)
    sample = fitter.fitted(sample)
    if not sample.rows:
        source.note("has no rows below its header" if header else "has no rows")
    return Table(
        names=header or [""] * width,
        blocks=starting_with([sample], map(fitter.fitted, blocks)),
        sample=sample.rows,
        description=f"{description}, with {'a' if header else 'no'} header",
    )


class _RowFitter:
    """Gives each row the table's width, and skips repeats of the header."""

    def __init__(self, source: Source, header: list[str] | None, width: int, sample: Block) -> None:
        self._source = source
        self._header = header
        self._width = width
        # A row may lack its last cells only if those columns are empty throughout the sample.
        self._least_width = width
        while self._least_width and not _has_cell(sample, self._least_width - 1):
            self._least_width -= 1

    def fitted(self, block: Block) -> Block:
        header, width = self._header, self._width
        longest_first_cell = len(header[0]) + _MOST_PADDING if header else -1
        lines, rows = [], []
        for line, row in zip(block.lines, block.rows, strict=True):
            if header and len(row[0]) <= longest_first_cell and repeats_header(row, header):
                self._source.note(f"skipped a repeat of the header on line {line}")
                continue
            if len(row) != width:
                if row == ["```"]:  # It closes a Markdown fence, whose start passed for a title.
                    continue
                if len(row) < self._least_width or any(map(str.strip, row[width:])):
                    cause = f"has {len(row)} cell(s), not {width}; "
                    self._source.bad_line(Message(cause, self._advice(row)), line)
                    continue
                row = (row + [""] * width)[:width]
            lines.append(line)
            rows.append(row)
        return Block(lines, rows)

    def _advice(self, row: list[str]) -> Message:
        if len(row) < self._width:
            return Message("add the missing cells, or quote any text that holds a line break")
        if any(cell.startswith("'") for cell in row) and any(cell.endswith("'") for cell in row):
            return Message("if apostrophes quote its cells, add ", Setting("quoting", "single"))
        return Message("quote any text that holds a delimiter")


def _has_cell(block: Block, column: int) -> bool:
    return any(column < len(row) and row[column] for row in block.rows)


def _without_empty_rows(source: Source, blocks: Iterator[Block], width: int) -> Iterator[Block]:
    for block in blocks:
        # In a table of one column, a quoted empty cell is an empty text and not an empty row.
        filled = [any(map(str.strip, row)) or len(row) == width == 1 for row in block.rows]
        if not all(filled):
            empty = [block.lines[k] for k, is_filled in enumerate(filled) if not is_filled]
            source.count_rows("skipped", "empty row(s)", empty)
            block = block.select([k for k, is_filled in enumerate(filled) if is_filled])
        yield block
