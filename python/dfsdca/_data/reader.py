"""Reads one data file of any format as ``Examples``."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from dfsdca._data.columns.extract import ExampleExtractor
from dfsdca._data.columns.plan import ColumnPlan, fixed_plan, guess_plan
from dfsdca._data.examples import Examples
from dfsdca._data.formats.delimited import delimited_table
from dfsdca._data.formats.detect import guess_format
from dfsdca._data.formats.folder import folder_table
from dfsdca._data.formats.json_objects import json_table
from dfsdca._data.formats.lines import fasttext_table, label_first_table, plain_table
from dfsdca._data.formats.svmlight import read_svmlight
from dfsdca._data.listing import DataFile, is_named_json_lines
from dfsdca._data.messages import Message, Setting
from dfsdca._data.settings import Layout, ReadSettings
from dfsdca._data.streams.source import Source
from dfsdca._data.table import SAMPLE_ROWS, Table, Wanted

_SVMLIGHT_BATCH_BYTES = 2**21
_FORMATS_WITHOUT_COLUMNS = ("svmlight", "fasttext", "label-first", "lines", "folder")
_FORMATS_OF_LINES = ("jsonl", "fasttext", "label-first", "lines")


@dataclass
class SharedLayout:
    """What the files that have been read leave for the next ones."""

    layout: Layout = field(default_factory=Layout)  # That of the first file with rows.
    plan: ColumnPlan | None = None  # That of the first table with rows.
    # The plan of the first table with rows in each named input, by ``DataFile.input_number``.
    plan_of_input: dict[int, ColumnPlan] = field(default_factory=dict)


class Reader:
    """Reads a file once, in batches of bounded size."""

    def __init__(
        self, source: Source, file: DataFile, settings: ReadSettings, shared: SharedLayout
    ) -> None:
        self.source = source
        self.columns: list[str] = []  # The names of the columns, once the reading has begun.
        self.empty_originals: Any = None  # As in ``Table``, once the reading has begun.
        self._file = file
        self._shared = shared
        self._settings = settings = _after_earlier_files(settings, shared)
        # Among shards, one that is not what its name says is damaged, and is no other format.
        is_json_shard = not file.is_alone and is_named_json_lines(file)
        self.format = (
            source.container
            or settings.format
            or ("jsonl" if is_json_shard else None)
            or guess_format(source, settings, shared.layout.format, file.folder_class is not None)
        )
        self.is_empty = self.format in ("lines", "jsonl") and not source.preview()
        source.has_a_row_on_each_line = self.format in _FORMATS_OF_LINES
        source.keeps_every_line = self.format == "lines"
        lacks_columns = self.format in _FORMATS_WITHOUT_COLUMNS and not self.is_empty
        if settings.weight_column is not None and lacks_columns:
            cause = f"is read as {self.format}, which has no columns for "
            source.reject(Message(cause, Setting("weight_column"), " to name"))

    def batches(self, whole_svmlight: bool = False) -> Iterator[Examples]:
        """Yields a few rows at a time or, with ``whole_svmlight``, all those of such a file."""
        keep = self._file.keep
        wanted = Wanted(originals=self.format in keep.originals, beside=keep.beside)
        if self.format == "svmlight":
            self.columns = ["line"]
            batch_bytes = None if whole_svmlight else _SVMLIGHT_BATCH_BYTES
            yield from read_svmlight(self.source, batch_bytes, wanted.originals)
            return
        layout = Layout(self.format)
        table = self._table(wanted, layout)
        plan = self._plan(table, layout)
        table.sample, self.columns = [], table.names
        self.empty_originals = table.empty_originals
        folder = self._file.folder_class
        extractor = ExampleExtractor(self.source, table, self._settings, plan, folder)
        for examples in extractor.batches(wanted, keep.cells and not wanted.originals):
            if len(examples) and not self._shared.layout.format:
                self._shared.layout = layout
            yield examples
        self._shared.layout.encoding = self._shared.layout.encoding or self.source.legacy_encoding

    def _plan(self, table: Table, layout: Layout) -> ColumnPlan:
        if table.fixed_columns or not table.sample:
            return fixed_plan(table, self._settings)
        plan = self._shared_or_new_plan(table, layout)
        self._shared.plan_of_input.setdefault(self._file.input_number, plan)
        return plan

    def _shared_or_new_plan(self, table: Table, layout: Layout) -> ColumnPlan:
        settings, folder = self._settings, self._file.folder_class
        if (plan := self._shared.plan) is not None:
            misfit = plan.misfit(table, folder, settings)
            if misfit is None:
                return plan
            if settings.is_later_shard:
                self.source.reject(f"{misfit}, and the files to train on must have one layout")
        earlier = self._shared.plan_of_input.get(self._file.input_number)
        if earlier is not None and earlier.lacks_text(table):
            column = earlier.columns.text[0]
            self.source.reject(
                f"lacks the column {earlier.names[column] or column + 1!r}, "
                "which is the text of the shards before it in its folder"
            )
        plan = guess_plan(self.source, table, settings, folder)
        plan.record(layout)
        self._shared.plan = self._shared.plan or plan
        return plan

    def _table(self, wanted: Wanted, layout: Layout) -> Table:
        source, settings = self.source, self._settings
        match self.format:
            case "json" | "jsonl":
                return json_table(source, settings, wanted)
            case "fasttext":
                return fasttext_table(source, wanted)
            case "label-first":
                return label_first_table(source, wanted)
            case "lines":
                return plain_table(source, wanted)
            case "folder":
                offered = self._file.folder_class
                own_class = "" if offered is None else offered.name
                return folder_table(source, settings, self._file.text_files or [], own_class)
            case "workbook":
                from dfsdca._data.formats.workbook import workbook_table

                return workbook_table(source, settings, layout)
            case "parquet":
                from dfsdca._data.formats.parquet import parquet_table

                return parquet_table(source, settings, wanted)
        layout.quoting = settings.quoting or ""
        return delimited_table(source, settings, "\t" if self.format == "tsv" else None)


def _after_earlier_files(settings: ReadSettings, shared: SharedLayout) -> ReadSettings:
    """Returns the settings for a file whose columns an earlier one may have settled."""
    if shared.plan is None or settings.sample_rows is not None:
        return settings
    trained = replace(shared.layout)
    shared.plan.record(trained)
    return replace(settings, trained=trained, is_later_shard=True, sample_rows=SAMPLE_ROWS)
