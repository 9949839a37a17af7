"""Tells a data file's format, and reads it as ``Examples``."""

import gc
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dfsdca._data import lines as line_formats
from dfsdca._data.columns import TEXT_NAMES
from dfsdca._data.delimited import delimited_blocks, guess_dialect, sample_rows
from dfsdca._data.examples import Examples
from dfsdca._data.header import named_header
from dfsdca._data.layout import Layout, Wishes
from dfsdca._data.records import FENCED, json_table
from dfsdca._data.source import Source
from dfsdca._data.svmlight import read_svmlight
from dfsdca._data.table import Table, grid_table
from dfsdca._data.texts import TextReader, without_total

_SVMLIGHT = re.compile(
    r"\s*(?:[-+.\deE]+(?:\s*,\s*[-+.\deE]+)*\s+)?(?:qid|\d+):[-+.\w]*(?:\s+\S*:|\s*#|\s*$)"
)
_WORD_AND_PAIRS = re.compile(r"\w+(?: \d+:[-+.\deE]+)+\s*$")
_LABEL_IN_A_CELL = re.compile(r"__label__[^\s,;]+[,;]\S")
_JSON = re.compile(r'\s*(?:\[\s*)?\{\s*(?:["}]|$)|\s*\[\s*\]?\s*$')
_BATCH_BYTES = 2**21


def guess_format(source: Source, wishes: Wishes) -> str:
    """By the content. Only for predictions may a file be bare lines of text."""
    lines = source.preview()[:200]
    if not lines:
        return "lines"

    def most(matches: Callable[[str], object], among: list[str]) -> bool:
        return 2 * sum(bool(matches(line[:2000])) for line in among) >= max(len(among), 1)

    top = "".join(line[:200] for line in lines[:6] if not line.startswith("//"))
    if _JSON.match(top) or (FENCED.search(top) and '"' not in top.partition("```")[0]):
        return "jsonl"
    if most(line_formats.FASTTEXT_LABEL.search, lines) and not most(_LABEL_IN_A_CELL.search, lines):
        source.note("read as fastText lines")
        return "fasttext"
    pairs = [line for line in lines if not re.fullmatch(r"[-+.,\d\s]*(#.*\n?)?", line[:2000])]
    svmlight = most(_SVMLIGHT.match, pairs) or (
        wishes.needs_label and most(_WORD_AND_PAIRS.match, pairs)
    )
    if svmlight and (wishes.needs_label or len(pairs) > 1):
        return "svmlight"
    if wishes.text or wishes.label or wishes.header:
        return "csv"
    if line_formats.start_with_labels(source.preview(), wishes):
        dialect = guess_dialect(lines)
        in_first = most(lambda line: dialect.delimiter in line.split()[0], lines)
        ragged = dialect.evenness < 0.9 and _is_prose(lines, dialect.delimiter) and not in_first
        if dialect.width == 1 or ragged:
            source.note("read the first word of each line as its label")
            return "label-first"
    if wishes.needs_label or re.search(r"\.[ct]sv\b", source.name.lower()):
        return "csv"
    return "csv" if _is_table(lines, wishes) else "lines"


def _is_table(lines: list[str], wishes: Wishes) -> bool:
    """Whether a file to predict is more than lines, in which any word or comma may stand."""
    dialect = guess_dialect(lines)
    rows = sample_rows(lines, dialect)
    if dialect.width == 1:
        return len(rows) > 1 and "".join(rows[0]).casefold() in TEXT_NAMES | wishes.names()
    prose = _is_prose(lines, dialect.delimiter)
    labelled = 2 * sum(bool(wishes.classes & {*row}) for row in rows) > len(rows)
    return (labelled and not prose) or named_header(rows, wishes) is not None


def _is_prose(lines: list[str], delimiter: str) -> bool:
    return all(line.count(delimiter) == line.count(f"{delimiter} ") for line in lines)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Rows are many lists and no cycles, and collecting would take a third of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Reader:
    """Reads a file whole, or in batches of bounded size."""

    def __init__(self, source: Source, wishes: Wishes) -> None:
        self._source, self._wishes = source, wishes
        self.format = source.container or wishes.format or guess_format(source, wishes)
        self.layout = Layout(self.format)
        self.names = ["line"]  # Of the columns of ``Examples.cells``.

    def whole(self) -> Examples:
        if self.format == "svmlight":
            return next(read_svmlight(self._source))
        with _without_collection():
            examples = Examples.joined([*self._texts(whole=True, keep_cells=False)])
        self.layout.encoding = self._source.legacy_encoding
        return without_total(examples, self._source) if self._wishes.numeric else examples

    def batches(self, keep_cells: bool = False) -> Iterator[Examples]:
        if self.format == "svmlight":
            return read_svmlight(self._source, _BATCH_BYTES)
        # A key that only a late object has needs a column too.
        return self._texts(keep_cells and self.format in ("json", "jsonl"), keep_cells)

    def _texts(self, whole: bool, keep_cells: bool) -> Iterator[Examples]:
        table = self._table(whole)
        self.names = table.names
        return TextReader(self._source, table, self._wishes, self.layout).examples(keep_cells)

    def _table(self, whole: bool) -> Table:
        source, wishes = self._source, self._wishes
        match self.format:
            case "json" | "jsonl":
                return json_table(source, whole)
            case "fasttext":
                return line_formats.fasttext_table(source)
            case "label-first":
                return line_formats.label_first_table(source)
            case "lines":
                return line_formats.plain_table(source)
            case "folder":
                return line_formats.folder_table(source, wishes)
            case "workbook":
                from dfsdca._data.workbook import workbook_table

                return workbook_table(source, wishes, self.layout)
            case "parquet":
                from dfsdca._data.parquet import parquet_table

                return parquet_table(source, whole)
        delimiter = "\t" if self.format == "tsv" else None
        dialect = guess_dialect(source.preview(), delimiter, wishes.quoting, wishes.trained.quoting)
        self.layout.quoting = wishes.quoting or ""
        blocks = delimited_blocks(source, dialect)
        return grid_table(source, wishes, whole, blocks, dialect.width, dialect.describe())
