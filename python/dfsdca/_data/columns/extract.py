"""Extracts the texts, labels and weights from a table's rows.

It works on whole columns, and on each distinct label once, so that ordinary rows need no loop.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import repeat
from operator import itemgetter
from typing import Any

import numpy as np

from dfsdca._data.columns.label_cells import ScoredLabels, is_blank
from dfsdca._data.columns.numbers import parse_number, parse_weight
from dfsdca._data.columns.paths import follow_path, inner_values
from dfsdca._data.columns.plan import ColumnPlan, FolderClass, path_roots
from dfsdca._data.columns.profile import cell_text
from dfsdca._data.examples import Examples
from dfsdca._data.messages import BadCell, LateSurprise, Message, Setting
from dfsdca._data.settings import ReadSettings
from dfsdca._data.streams.source import Source
from dfsdca._data.table import ABSENT, Block, CodedColumn, Column, ColumnBlock, Table, Wanted, take
from dfsdca._model.predictor import CONTROL
from dfsdca._support.types import Array


@dataclass
class _Batch:
    """Some rows, with the columns that the plan uses under their positions in the plan."""

    lines: Array
    columns: dict[int, Column]
    cells: list[list[Any]] | None
    originals: Any
    faults: dict[int, BadCell] = field(default_factory=dict)  # By the positions of their rows.

    def take(self, rows: Array) -> "_Batch":
        columns = {k: take(column, rows) for k, column in self.columns.items()}
        return _Batch(self.lines[rows], columns, take(self.cells, rows), take(self.originals, rows))

    def convert(self, cells: Column, convert: Callable[[Any], Any], spare: Any) -> CodedColumn:
        """Converts each distinct cell. A bad one becomes ``spare``, and its rows get a fault."""
        coded = CodedColumn.of(cells)
        values, faults = [], {}
        for code, cell in enumerate(coded.values):
            try:
                values.append(convert(cell))
            except BadCell as fault:
                values.append(spare)
                faults[code] = fault.with_traceback(None)
        if faults:
            for row in np.flatnonzero(np.isin(coded.codes, list(faults))).tolist():
                self.faults.setdefault(row, faults[coded.codes[row]])
        return CodedColumn(values, coded.codes)


class ExampleExtractor:
    """Reads a table by a plan, which may have been made for an earlier shard."""

    def __init__(
        self,
        source: Source,
        table: Table,
        settings: ReadSettings,
        plan: ColumnPlan,
        folder: FolderClass | None,
    ) -> None:
        self._source = source
        self._table = table
        self._settings = settings
        self._plan = plan
        self._folder = folder if plan.uses_folders else None
        self._positions = plan.positions_in(table)
        for k in plan.used:
            if k < plan.width and k not in self._positions:  # A later object may have this key.
                self._positions[k] = len(table.names)
                table.names.append(plan.names[k])
        self._roots = {k: path_roots(table, plan.names[k]) for k in plan.used if k >= plan.width}

    def batches(self, wanted: Wanted, keeps_cells: bool) -> Iterator[Examples]:
        """Tells the table through ``wanted`` which columns it needs, and then yields the rows."""
        if not keeps_cells:
            roots = set[int]().union(*self._roots.values())
            wanted.columns = roots.union(self._positions.values())
            texts = (k for k in self._plan.columns.text if k in self._positions)
            wanted.texts = {self._positions[k] for k in texts} - roots
        # Unlike a loop, map does not hold a block while its examples are in use.
        return map(self._examples_of, self._table.blocks, repeat(keeps_cells))

    def _examples_of(self, block: Block | ColumnBlock, keeps_cells: bool) -> Examples:
        batch = self._without_skipped_rows(self._batch_of(block, keeps_cells))
        examples = Examples.of(self._texts(batch), batch.lines, self._labels(batch))
        examples.marked = self._plan.parser.marked
        examples.cells, examples.originals = batch.cells, batch.originals
        examples.columns = list(self._table.names)
        if (column := self._plan.columns.weight) is not None:
            weights = batch.convert(batch.columns[column], _weight_of, spare=0.0)
            examples.weights = np.array(weights.values, float)[weights.codes]
        if (column := self._plan.columns.question) is not None:
            batch.convert(batch.columns[column], self._check_question, spare=None)

        for row, fault in sorted(batch.faults.items()):
            if isinstance(fault, LateSurprise):
                self._source.reject(fault.cause, batch.lines[row])
            self._source.bad_line(fault.cause, batch.lines[row])
        if batch.faults:
            examples = examples.take(np.delete(np.arange(len(examples)), list(batch.faults)))
        if self._settings.needs_label and not all(examples.inputs):
            empty = examples.lines[[not text for text in examples.inputs]]
            self._source.count_rows("kept", "row(s) whose text is empty", empty)
        return examples

    def _batch_of(self, block: Block | ColumnBlock, keeps_cells: bool) -> _Batch:
        def column(position: int) -> Column:
            if isinstance(block, Block):
                return list(map(itemgetter(position), block.rows))
            return block.columns[position]

        columns = {k: column(position) for k, position in self._positions.items()}
        for k, roots in self._roots.items():
            names = [self._table.names[root] for root in roots]
            rows = zip(*map(column, roots), strict=True) if roots else [()] * len(block.lines)
            records = (dict(zip(names, row, strict=True)) for row in rows)
            columns[k] = [follow_path(record, self._plan.names[k]) for record in records]
        lines = np.asarray(block.lines, int)
        if isinstance(block, Block):
            return _Batch(lines, columns, block.rows if keeps_cells else None, None)
        cells = None
        if keeps_cells:
            rows = zip(*block.columns.values(), strict=True) if block.columns else [()] * len(lines)
            cells = list(map(list, rows))
        return _Batch(lines, columns, cells, block.originals)

    def _without_skipped_rows(self, batch: _Batch) -> _Batch:
        plan = self._plan
        text, verdict = plan.columns.text, plan.columns.verdict
        may_lack_text = self._table.may_gain_columns or self._roots
        if text and may_lack_text and all(ABSENT in batch.columns[k] for k in text):
            rows = zip(*(batch.columns[k] for k in text), strict=True)
            lacks_text = np.array([all(cell is ABSENT for cell in row) for row in rows])
            fault = f"row(s) without {plan.names[text[0]]!r}"
            if self._settings.needs_label:
                batch = self._skip(batch, lacks_text, fault)
            else:  # Every row is owed a prediction.
                self._source.count_rows("took as empty", fault, batch.lines[lacks_text])
        if verdict is not None:
            unusable = {"ignore"} if plan.columns.label == [verdict] else {"reject", "ignore"}
            answers = (cell_text(cell).casefold() for cell in batch.columns[verdict])
            is_unusable = np.array([answer in unusable for answer in answers], bool)
            fault = f"row(s) whose answer is {' or '.join(sorted(unusable))}"
            batch = self._skip(batch, is_unusable, fault)
        if isinstance(plan.parser, ScoredLabels):
            lacks_scores = np.array(list(map(is_blank, batch.columns[plan.columns.label[0]])), bool)
            batch = self._skip(batch, lacks_scores, "row(s) with no label")
        return batch

    def _skip(self, batch: _Batch, is_skipped: Array, fault: str) -> _Batch:
        self._source.count_rows("skipped", fault, batch.lines[is_skipped])
        return batch.take(np.flatnonzero(~is_skipped)) if is_skipped.any() else batch

    def _texts(self, batch: _Batch) -> list[str]:
        positions = self._plan.columns.text
        columns = [batch.columns[k] for k in positions]
        if len(columns) == 1:
            try:
                return list(map(str.strip, columns[0]))
            except TypeError:  # Some cell is not a string.
                pass
        texts = []
        for row, cells in enumerate(zip(*columns, strict=True)):
            for position, cell in zip(positions, cells, strict=True):
                if isinstance(cell, (list, dict)):
                    fault = BadCell(_explain_nested_text(cell, self._plan.names[position]))
                    batch.faults.setdefault(row, fault)
            texts.append("\n".join(filter(None, map(cell_text, cells))))
        return texts

    def _labels(self, batch: _Batch) -> CodedColumn:
        """Returns a column whose cells are lists of labels."""
        positions, parser = self._plan.columns.label, self._plan.parser
        if not positions:
            labels = [] if self._folder is None or len(batch.lines) == 0 else [self._folder.name]
            return CodedColumn([labels], np.zeros(len(batch.lines), int))

        def labels_of(cells: Any) -> list[str]:
            row = dict(zip(positions, cells if len(positions) > 1 else [cells], strict=True))
            labels = parser.labels(row)
            if self._source.skips_bad_lines:  # Otherwise the checks of all the labels find these.
                _check_labels(labels, self._settings.numeric)
            return labels

        columns = [batch.columns[k] for k in positions]
        cells = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
        return batch.convert(cells, labels_of, spare=[])

    def _check_question(self, cell: Any) -> None:
        """Checks that a row's verdict is about the same label as those of the sample."""
        label, question = cell_text(cell), self._plan.question
        if label not in ("", question):
            raise LateSurprise(
                f"has the label {label[:40]!r}, but the first rows all had {question[:40]!r}, so "
                "their answers were taken as the classes; shuffle the rows"
            )


def _weight_of(cell: Any) -> float:
    try:
        return parse_weight(cell.strip() if isinstance(cell, str) else "")
    except ValueError as error:
        raise BadCell(str(error)) from None


def _check_labels(labels: list[str], numeric: bool) -> None:
    for label in labels:
        if numeric:
            try:
                parse_number(label, "target")
            except ValueError as error:
                raise BadCell(str(error)) from None
        elif CONTROL.search(label):
            raise BadCell(explain_control_character(label))


def explain_control_character(label: str) -> str:
    """Says why a label in which ``CONTROL`` finds something is refused."""
    return f"the label {label[:40]!r} holds a tab, a line break or a control character"


def _explain_nested_text(cell: Any, name: str) -> Message:
    cause = Message(f"has no string under {name!r}")
    strings = {path: x for path, x in inner_values(cell, name) if isinstance(x, str)}
    if isinstance(cell, list) and cell and isinstance(cell[0], str):
        return Message(cause, "; join a list of words, or give each text of a list its own row")
    if not strings:
        return cause
    longest = Setting("text_column", max(strings, key=lambda path: len(strings[path])))
    return Message(cause, "; choose a part of it by its path, such as ", longest)
