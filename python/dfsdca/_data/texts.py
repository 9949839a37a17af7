"""A table's texts and labels."""

import json
import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from dfsdca._data.columns import Columns
from dfsdca._data.examples import Examples
from dfsdca._data.layout import Layout, Wishes
from dfsdca._data.source import Source
from dfsdca._data.table import ABSENT, Block, Table
from dfsdca._data.tags import MARKS, MISSING, are_marks, guess_separator, split_labels

_TOTALS = ("total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt")


class TextReader:
    """Chooses the columns, and writes that into ``layout``."""

    def __init__(self, source: Source, table: Table, wishes: Wishes, layout: Layout) -> None:
        self._source, self._table, self._wishes = source, table, wishes
        self._textless: list[int] = []
        self._marked, self._text, self._label = False, list[int](), list[int]()
        separator = wishes.separator or "none"
        if table.fixed:
            self._text, self._label = table.fixed
        elif table.sample:
            cells = [*map(_flat_column, zip(*table.sample, strict=True))]
            separator = self._choose(cells, layout)
        self._label *= wishes.needs_label
        self._split: Callable[[str], list[str]] = cache(
            lambda cell: (
                []
                if wishes.numeric and cell.strip().casefold() in MISSING
                else split_labels(cell.strip(), separator)
            )
        )

    def _choose(self, cells: list[tuple[str, ...]], layout: Layout) -> str:
        """Returns what separates the labels in a cell."""
        names, wishes = self._table.names, self._wishes
        columns = Columns(self._source, names, cells, wishes)
        self._text, self._label = text, label = columns.choose()
        self._marked = len(label) > 1 and all(are_marks(cells[k]) for k in label)
        found = f"{self._table.description}; the text is {columns.describe(text)}"
        if label and wishes.needs_label:
            verb = "labels are the marks in" if self._marked else "label is"
            found += f" and the {verb} {columns.describe(label)}"
        self._source.note(found)
        layout.header, layout.width = any(names), len(names)
        layout.text, layout.label = ([names[k] or str(k + 1) for k in ks] for ks in (text, label))
        layout.separator = wishes.separator or wishes.trained.separator
        if not layout.separator and wishes.needs_label and not (wishes.numeric or self._marked):
            typed = (row[k] for row in self._table.sample for k in label)
            unknown = (cell.strip() for cell in typed if isinstance(cell, str))
            layout.separator = guess_separator(self._source, unknown)
        return layout.separator or "none"

    def examples(self, keep_cells: bool) -> Iterator[Examples]:
        for block in self._table.blocks:
            block = self._with_text(block)
            texts = [
                self._text_of(row, line) for row, line in zip(block.rows, block.lines, strict=True)
            ]
            labels = [*map(self._labels_of, block.rows, block.lines)]
            examples = Examples.of_texts(texts, block.lines, labels)
            examples.cells, examples.marked = block.rows if keep_cells else None, self._marked
            yield examples
        if self._textless:
            verb = "skipped" if self._wishes.needs_label else "took as empty"
            key = self._table.names[self._text[0]]
            self._source.note(
                f"{verb} {len(self._textless):,} row(s) without {key!r}, "
                f"the first on line {self._textless[0]}"
            )

    def _with_text(self, block: Block) -> Block:
        if not (self._text and any(row[self._text[0]] is ABSENT for row in block.rows)):
            return block
        has = [any(row[k] is not ABSENT for k in self._text) for row in block.rows]
        self._textless += [line for line, kept in zip(block.lines, has, strict=True) if not kept]
        at = [k for k, kept in enumerate(has) if kept or not self._wishes.needs_label]
        return Block([block.lines[k] for k in at], [block.rows[k] for k in at])

    def _text_of(self, row: list[Any], line: int) -> str:
        if len(self._text) == 1 and type(cell := row[self._text[0]]) is str:
            return cell.strip()
        for k in self._text:
            if isinstance(row[k], (list, dict)):
                self._source.reject(f"has no string under {self._table.names[k]!r}", line)
        return "\n".join(filter(None, (flat(row[k]) for k in self._text)))

    def _labels_of(self, row: list[Any], line: int) -> list[str]:
        if len(self._label) == 1 and isinstance(cell := row[self._label[0]], str):
            return self._split(cell)
        if self._table.fixed and self._label:  # A list of words.
            return [*dict.fromkeys(row[self._label[0]])]
        found = []
        for k in self._label:
            cell = row[k]
            if isinstance(cell, dict) or (
                isinstance(cell, list) and any(isinstance(item, (dict, list)) for item in cell)
            ):
                self._source.reject("a label must be a string, a number or a list of them", line)
            if self._marked:
                name = self._table.names[k] or str(k + 1)
                if (mark := MARKS.get(flat(cell).casefold())) is None:
                    self._source.reject(f"has {flat(cell)[:40]!r} under {name!r}, not 0 or 1", line)
                found += [name] * mark
            else:
                found += map(flat, cell) if isinstance(cell, list) else self._split(flat(cell))
        return [*dict.fromkeys(filter(None, found))]


def flat(value: Any) -> str:
    """Any cell as text."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, list):
        return flat(value[0]) if value else ""
    return json.dumps(value) if isinstance(value, bool) else ""


def _flat_column(cells: tuple[Any, ...]) -> tuple[str, ...]:
    return tuple(map(str.strip if {*map(type, cells)} == {str} else flat, cells))


def without_total(examples: Examples, source: Source) -> Examples:
    """Tells of a last row that may sum up a regression's targets, and drops it if it does."""
    if len(examples) < 3 or (text := examples.inputs[-1]).casefold().rstrip(" :") not in _TOTALS:
        return examples
    try:
        *targets, last = (float(examples.names[k].replace(",", ".")) for k in examples.codes)
    except ValueError:
        return examples
    if examples.counts[-1] and math.isclose(sum(targets), last, rel_tol=1e-3):
        source.note(f"skipped the last row, {text!r}, which is the sum of the others")
        return examples.rows(0, len(examples) - 1)
    source.note(f"line {examples.lines[-1]}, {text!r}, looks like a total; if it is one, delete it")
    return examples
