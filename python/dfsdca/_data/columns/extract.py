"""Extracts the texts, labels and weights from a table's rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from dfsdca._data.columns.choice import ColumnChoice, choose_columns
from dfsdca._data.columns.label_cells import (
    LabelParser,
    MarkedColumns,
    NamedLabels,
    Row,
    ScoredLabels,
    label_parser,
)
from dfsdca._data.columns.numbers import parse_weight
from dfsdca._data.columns.paths import follow_path, inner_values
from dfsdca._data.columns.profile import TableProfile, cell_text
from dfsdca._data.examples import Examples
from dfsdca._data.messages import Message, Setting
from dfsdca._data.settings import Layout, ReadSettings
from dfsdca._data.streams.source import Source
from dfsdca._data.table import ABSENT, Block, RowTally, Table
from dfsdca._support.types import Floats


@dataclass
class _RowFilter:
    """Finds and counts the rows that have one kind of fault."""

    find: Callable[[list[Row]], list[int]]  # Returns the positions of the faulty rows.
    tally: RowTally
    skips: bool = True  # Whether those rows are left out.


class ExampleExtractor:
    """Chooses a table's columns, records the choice in ``layout``, and then reads the rows.

    A path that the settings name, such as "data.text", is treated as one more column after the
    table's own.
    """

    def __init__(
        self, source: Source, table: Table, settings: ReadSettings, layout: Layout
    ) -> None:
        self._source = source
        self._table = table
        self._settings = settings
        self._paths = _paths_in_use(table, settings)
        self._names = table.names + self._paths
        self._columns = ColumnChoice([], [])
        self._parser = LabelParser()
        if table.fixed_columns:
            self._use_fixed_columns(*table.fixed_columns)
        elif table.sample:
            self._choose_columns(layout)
        self._filters = self._row_filters()

    def batches(self, keep_cells: bool) -> Iterator[Examples]:
        """Yields the examples of each block. ``keep_cells`` fills in ``Examples.cells``."""
        width = len(self._table.names)
        empty_texts = RowTally(self._source, "kept", "row(s) whose text is empty")
        for block in self._table.blocks:
            block = self._without_skipped_rows(Block(block.lines, self._with_paths(block.rows)))
            texts = list(map(self._text_of, block.rows, block.lines))
            labels = list(map(self._parser.labels, block.rows, block.lines))
            examples = Examples.of_texts(texts, block.lines, labels)
            examples.marked = self._parser.marked
            examples.weights = self._weights_of(block)
            if keep_cells:
                examples.cells = [row[:width] for row in block.rows] if self._paths else block.rows
            if self._settings.needs_label and not all(texts):
                empty_texts.add([block.lines[k] for k, text in enumerate(texts) if not text])
            yield examples
        for row_filter in self._filters:
            row_filter.tally.report()
        empty_texts.report()

    def _use_fixed_columns(self, text: list[int], label: list[int]) -> None:
        self._columns = ColumnChoice(text, label)
        if label and self._settings.needs_label:
            separator = self._settings.label_separator or ""
            columns = {k: self._names[k] for k in label}
            self._parser = NamedLabels(self._source, self._settings, columns, separator)

    def _choose_columns(self, layout: Layout) -> None:
        table, settings = self._table, self._settings
        width = len(table.names)
        profile = TableProfile(self._source, self._names, self._with_paths(table.sample), width)
        self._columns = columns = choose_columns(profile, settings)
        if settings.needs_label:
            self._parser = label_parser(profile, settings, columns.label, table.class_names)
        self._source.note(self._describe_choice(profile))
        layout.header = any(table.names)
        layout.width = width
        layout.text = [self._names[k] or str(k + 1) for k in columns.text]
        layout.label = [self._names[k] or str(k + 1) for k in columns.label]
        layout.separator = self._parser.separator

    def _describe_choice(self, profile: TableProfile) -> str:
        columns = self._columns
        notice = f"{self._table.description}; the text is {profile.describe(columns.text)}"
        if isinstance(self._parser, MarkedColumns):
            notice += f" and the labels are the marks in {profile.describe(columns.label)}"
        elif self._settings.needs_label:
            notice += f" and the label is {profile.describe(columns.label)}"
        if columns.weight is not None:
            notice += f"; the weight is {profile.describe([columns.weight])}"
        used = {*columns.text, *columns.label, columns.weight, columns.verdict}
        used_paths = [self._names[k] for k in used if k is not None and k >= profile.width]
        left_out = [
            k
            for k, name in enumerate(self._table.names)
            if k not in used
            and (name or any(profile.cells[k]))
            and not any(path.startswith(f"{name.casefold()}.") for path in used_paths)
        ]
        if left_out:
            notice += f"; left out {profile.describe(left_out)}"
        return notice

    def _with_paths(self, rows: list[Row]) -> list[Row]:
        """Returns the rows with one more cell for each path."""
        if not self._paths:
            return rows
        extended = []
        for row in rows:
            record = dict(zip(self._table.names, row, strict=True))
            extended.append(row + [follow_path(record, path) for path in self._paths])
        return extended

    def _row_filters(self) -> list[_RowFilter]:
        source, columns = self._source, self._columns
        filters = []
        if columns.text and not self._table.fixed_columns:
            skips = self._settings.needs_label  # Every row is owed a prediction.
            fault = f"row(s) without {self._names[columns.text[0]]!r}"
            tally = RowTally(source, "skipped" if skips else "took as empty", fault)
            filters.append(_RowFilter(self._rows_without_text, tally, skips))
        if columns.verdict is not None:
            unusable = {"ignore"} if columns.label == [columns.verdict] else {"reject", "ignore"}
            verdict = columns.verdict
            fault = f"row(s) whose answer is {' or '.join(sorted(unusable))}"
            is_unusable = _rows_where(lambda row: cell_text(row[verdict]).casefold() in unusable)
            filters.append(_RowFilter(is_unusable, RowTally(source, "skipped", fault)))
        if isinstance(self._parser, ScoredLabels):
            tally = RowTally(source, "skipped", "row(s) with no label")
            filters.append(_RowFilter(_rows_where(self._parser.is_blank), tally))
        return filters

    def _rows_without_text(self, rows: list[Row]) -> list[int]:
        first, *others = self._columns.text
        lacking = [k for k, row in enumerate(rows) if row[first] is ABSENT]
        return [k for k in lacking if all(rows[k][column] is ABSENT for column in others)]

    def _without_skipped_rows(self, block: Block) -> Block:
        for row_filter in self._filters:
            if found := row_filter.find(block.rows):
                row_filter.tally.add([block.lines[k] for k in found])
                if row_filter.skips:
                    block = block.select(sorted(set(range(len(block.rows))) - set(found)))
        return block

    def _text_of(self, row: Row, line: int) -> str:
        columns = self._columns.text
        if len(columns) == 1 and type(cell := row[columns[0]]) is str:
            return cell.strip()
        for column in columns:
            if isinstance(row[column], (list, dict)):
                self._refuse_nested_text(row[column], self._names[column], line)
        return "\n".join(filter(None, (cell_text(row[column]) for column in columns)))

    def _refuse_nested_text(self, cell: Any, name: str, line: int) -> NoReturn:
        cause = Message(f"has no string under {name!r}")
        strings = {path: x for path, x in inner_values(cell, name) if isinstance(x, str)}
        if strings:
            longest = Setting("text_column", max(strings, key=lambda path: len(strings[path])))
            cause = Message(cause, "; choose a part of it by its path, such as ", longest)
        self._source.reject(cause, line)

    def _weights_of(self, block: Block) -> Floats | None:
        column = self._columns.weight
        if column is None:
            return None
        weights = np.empty(len(block.rows))
        for position, row in enumerate(block.rows):
            cell = row[column]
            try:
                weights[position] = parse_weight(cell.strip() if isinstance(cell, str) else "")
            except ValueError as error:
                self._source.reject(str(error), block.lines[position])
        return weights


def _rows_where(test: Callable[[Row], bool]) -> Callable[[list[Row]], list[int]]:
    return lambda rows: [position for position, row in enumerate(rows) if test(row)]


def _paths_in_use(table: Table, settings: ReadSettings) -> list[str]:
    """Returns the names in the settings that are no column's, but lead into some row's cells."""
    own_names = {name.casefold() for name in table.names}
    paths = []
    for path in sorted(settings.column_names() - own_names):
        records = (dict(zip(table.names, row, strict=True)) for row in table.sample)
        if "." in path and any(follow_path(record, path) is not ABSENT for record in records):
            paths.append(path)
    return paths
