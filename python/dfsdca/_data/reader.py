"""Reads a data file of any format as ``Examples``."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from dfsdca._data.columns.extract import ExampleExtractor
from dfsdca._data.columns.numbers import without_total
from dfsdca._data.columns.separators import note_possible_separator
from dfsdca._data.examples import Examples
from dfsdca._data.formats.delimited import delimited_table
from dfsdca._data.formats.detect import guess_format
from dfsdca._data.formats.folder import folder_table
from dfsdca._data.formats.json_objects import json_table
from dfsdca._data.formats.lines import fasttext_table, label_first_table, plain_table
from dfsdca._data.formats.svmlight import read_svmlight
from dfsdca._data.messages import Message, Setting
from dfsdca._data.settings import Layout, ReadSettings
from dfsdca._data.streams.source import Source
from dfsdca._data.table import Table

_SVMLIGHT_BATCH_BYTES = 2**21
_FORMATS_WITHOUT_COLUMNS = ("svmlight", "fasttext", "label-first", "lines", "folder")


class Reader:
    """Reads a file once, either whole or in batches of bounded size.

    ``format`` is known from the start. ``layout`` and ``names`` are filled in by the reading.
    """

    def __init__(self, source: Source, settings: ReadSettings) -> None:
        self._source = source
        self._settings = settings
        self.format = source.container or settings.format or guess_format(source, settings)
        self.layout = Layout(self.format)
        # The names of the columns of ``Examples.cells``. An svmlight row has only its line.
        self.names = ["line"]
        if settings.weight_column is not None and self.format in _FORMATS_WITHOUT_COLUMNS:
            cause = f"is read as {self.format}, which has no columns for "
            source.reject(Message(cause, Setting("weight_column"), " to name"))

    def whole(self, keep_cells: bool = False) -> Examples:
        """Returns all the rows. ``keep_cells`` fills in ``Examples.cells``."""
        if self.format == "svmlight":
            return next(read_svmlight(self._source))
        with _without_garbage_collection():
            examples = Examples.joined(list(self._texts(whole=True, keep_cells=keep_cells)))
        self.layout.encoding = self._source.legacy_encoding
        if self._settings.numeric:
            return without_total(examples, self._source)
        if not self._settings.label_separator and not examples.multilabel:
            note_possible_separator(self._source, examples.names)
        return examples

    def batches(self, keep_cells: bool = False) -> Iterator[Examples]:
        """Yields a few rows at a time. ``keep_cells`` fills in ``Examples.cells``."""
        if self.format == "svmlight":
            return read_svmlight(self._source, _SVMLIGHT_BATCH_BYTES)
        # To keep every cell of JSON, all its keys must be known, even one in the last object.
        whole = keep_cells and self.format in ("json", "jsonl")
        return self._texts(whole=whole, keep_cells=keep_cells)

    def _texts(self, *, whole: bool, keep_cells: bool) -> Iterator[Examples]:
        table = self._table(whole)
        self.names = table.names
        extractor = ExampleExtractor(self._source, table, self._settings, self.layout)
        return extractor.batches(keep_cells)

    def _table(self, whole: bool) -> Table:
        """Opens the table. If ``whole``, its sample holds all of its rows."""
        source, settings = self._source, self._settings
        match self.format:
            case "json" | "jsonl":
                return json_table(source, settings, whole)
            case "fasttext":
                return fasttext_table(source)
            case "label-first":
                return label_first_table(source)
            case "lines":
                return plain_table(source)
            case "folder":
                return folder_table(source, settings)
            case "workbook":
                from dfsdca._data.formats.workbook import workbook_table

                return workbook_table(source, settings, self.layout)
            case "parquet":
                from dfsdca._data.formats.parquet import parquet_table

                return parquet_table(source, whole)
        self.layout.quoting = settings.quoting or ""
        delimiter = "\t" if self.format == "tsv" else None
        return delimited_table(source, settings, delimiter, whole)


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
