"""Labelled text as a table, JSON Lines, fastText lines or bare lines."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any, TypeVar

from dfsdca._data.columns import Columns, Wishes
from dfsdca._data.delimited import DELIMITERS, Row, guess_delimiter, rows_of
from dfsdca._data.header import looks_like_header, named_header, same_cells
from dfsdca._data.source import Source

FASTTEXT_LABEL = re.compile(r"(?<!\S)__label__(\S+)")

Text = tuple[int, str, list[str]]
"""A row's line number, text and labels."""
T = TypeVar("T")


class TextReader:
    """After the first row, ``column_names`` has the header's names for the text and the label."""

    def __init__(self, source: Source, wishes: Wishes, sample: int | None) -> None:
        self._source, self._wishes = source, wishes
        self._sample = sample  # Rows to judge the columns by; None for all.
        self.column_names: tuple[str | None, str | None] = (None, None)

    def plain(self) -> Iterator[Text]:
        return ((number, line.strip(), []) for number, line in self._source.lines())

    def fasttext(self) -> Iterator[Text]:
        for number, line in self._source.lines():
            if line.strip():
                yield number, FASTTEXT_LABEL.sub("", line).strip(), FASTTEXT_LABEL.findall(line)

    def jsonl(self) -> Iterator[Text]:
        sample, records = self._peek(self._objects())
        if not sample:
            return
        keys = list(dict.fromkeys(key for _, record in sample for key in record))
        cells = [tuple(_flat(record.get(key)) for _, record in sample) for key in keys]
        text, label = self._choose(keys, cells, "JSON Lines")
        for number, record in records:
            body = record.get(keys[text], False)
            if body is not None and not isinstance(body, str):
                self._source.reject(f"has no string under {keys[text]!r}", number)
            labels = (
                record.get(keys[label]) if label is not None and self._wishes.needs_label else None
            )
            labels = labels if isinstance(labels, list) else [labels]
            if any(isinstance(name, (dict, list)) for name in labels):
                self._source.reject("a label must be a string, a number or a list of them", number)
            yield number, body or "", [name for name in map(_flat, labels) if name]

    def table(self, delimiter: str | None = None) -> Iterator[Text]:
        source = self._source
        delimiter, width = guess_delimiter(source.preview(), delimiter)
        sample, rows = self._peek(rows_of(source, delimiter, width))
        skipped, names = self._top(sample, width)
        body = [cells for _, cells in sample[skipped:] if not same_cells(cells, names or [])]
        if not body:
            source.note("has no rows" + " below its header" * bool(names))
            return
        width = len(names) if names else width
        cells = [tuple(row[k] if k < len(row) else "" for row in body) for k in range(width)]
        split = (
            f"split by {DELIMITERS.get(delimiter, repr(delimiter))}" if width > 1 else "one column"
        )
        layout = f"{split}, {'with a' if names else 'with no'} header"
        text, label = self._choose(names or [""] * width, cells, layout)
        for at, (number, row) in enumerate(rows):
            if at < skipped:
                continue
            if names and same_cells(row, names):
                source.note(f"skipped a repeat of the header on line {number}")
                continue
            if any(row[width:]) or (len(row) < width and any(map(any, cells[len(row) :]))):
                cause = (
                    f"has {len(row)} cell(s), not {width}; quote any text that holds a delimiter"
                )
                source.reject(cause, number)
            yield number, row[text], [row[label]] if label is not None and row[label] else []

    def _top(self, sample: list[Row], width: int) -> tuple[int, list[str] | None]:
        """How many rows stand above the data, and the header among them."""
        rows = [cells for _, cells in sample]
        header = None if self._wishes.header is False else named_header(rows, self._wishes)
        first = header
        if first is None:
            full = (
                at
                for at, row in enumerate(rows[:20])
                if len(row) >= width and (width < 2 or sum(map(bool, row)) > 1)
            )
            first = next(full, 0)
            wanted = self._wishes.header
            if wanted is None:
                wanted = len(rows) > first + 1 and looks_like_header(
                    rows[first], rows[first + 1 :], self._wishes
                )
            if wanted and rows:
                header = first
            elif not self._wishes.needs_label:  # Each row is owed a prediction.
                first = next(
                    (at for at, row in enumerate(rows[:first]) if len(row) >= width), first
                )
        if first:
            self._source.note(f"skipped the title above line {sample[first][0]}")
        return (first, None) if header is None else (first + 1, rows[first])

    def _choose(
        self, names: list[str], cells: list[tuple[str, ...]], layout: str
    ) -> tuple[int, int | None]:
        columns = Columns(self._source, names, cells, self._wishes)
        text, label = columns.choose()
        self.column_names = names[text] or None, None if label is None else names[label] or None
        found = f"{layout}; the text is column {columns.describe(text)}"
        if label is not None and self._wishes.needs_label:
            found += f" and the label is column {columns.describe(label)}"
        self._source.note(found)
        return text, label

    def _peek(
        self, rows: Iterator[tuple[int, T]]
    ) -> tuple[list[tuple[int, T]], Iterator[tuple[int, T]]]:
        """A sample from the start, and all the rows."""
        sample = []
        for row in rows:
            sample.append(row)
            if self._sample and (len(sample) == self._sample or self._source.consumed > 2**24):
                break
        return sample, chain(sample, rows)

    def _objects(self) -> Iterator[tuple[int, dict[str, Any]]]:
        for number, line in self._source.lines():
            if not line.strip():
                continue
            if line.lstrip().startswith("["):
                self._source.reject(
                    "starts a JSON array, but the file needs one object a line", number
                )
            try:  # Numbers stay as they were typed.
                record = json.loads(
                    line,
                    parse_int=str,
                    parse_float=str,
                    parse_constant=lambda _: None,
                    strict=False,
                )
            except (json.JSONDecodeError, RecursionError) as error:
                self._source.reject(
                    f"is not JSON: {getattr(error, 'msg', 'nested too deeply')}", number
                )
            if not isinstance(record, dict):
                self._source.reject("is not a JSON object; the file needs one on each line", number)
            yield number, record


def _flat(value: Any) -> str:
    """A JSON value as a table's cell."""
    if isinstance(value, list):
        value = value[0] if value else None
    if isinstance(value, bool):
        return json.dumps(value)
    return value.strip() if isinstance(value, str) else ""
