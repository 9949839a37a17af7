"""JSON objects: one a line, in an array, inside one outer object, or in a Markdown fence."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from dfsdca._data.columns.names import TEXT_NAMES
from dfsdca._data.columns.paths import follow_path
from dfsdca._data.settings import ReadSettings
from dfsdca._data.streams.source import LONGEST_LINE, Source
from dfsdca._data.table import ABSENT, Block, Table, TypedCell, take_sample

FENCED_JSON = re.compile(r"(?m)^```\w*[ \t]*\n\s*[\[{]")

_LONGEST_OBJECT = 2 * LONGEST_LINE
# An unfinished object longer than this is tried again only when its text has doubled.
_SHORT_OBJECT = 2**16
# An error this near the end of the text may be a word or an escape that has been cut in two.
_LONGEST_TOKEN = 12
_LONGEST_INTEGER = 100  # Longer runs of digits are slow to convert, and stay text.
_BETWEEN_OBJECTS = re.compile(r"[\s,\ufeff]*")
# Numbers keep the spelling that they have in the file, and NaN is taken for null.
_DECODER = json.JSONDecoder(
    parse_int=lambda text: TypedCell.of(int(text) if len(text) < _LONGEST_INTEGER else text, text),
    parse_float=lambda text: TypedCell.of(float(text), text),
    parse_constant=lambda _: None,
    strict=False,
)

Record = dict[str, Any]


def json_table(source: Source, settings: ReadSettings, whole: bool) -> Table:
    """Opens a file of JSON. Its columns are the keys of the objects in the sample."""
    blocks = _ObjectScanner(source).blocks()
    sample = take_sample(source, blocks, whole)
    records = [record for (record,) in sample.rows]
    if len(records) == 1 and (inner := _rows_within(records[0], source, settings)):
        records = inner
        sample = Block([sample.lines[0]] * len(inner), [[record] for record in inner])
    keys = list(dict.fromkeys(chain.from_iterable(records)))

    def as_cells(block: Block) -> Block:
        rows = [[record.get(key, ABSENT) for key in keys] for (record,) in block.rows]
        return Block(block.lines, rows)

    sample = as_cells(sample)
    return Table(keys, chain([sample], map(as_cells, blocks)), sample.rows, "JSON")


def _rows_within(outer: Record, source: Source, settings: ReadSettings) -> list[Record]:
    """Returns the rows that a file's only object wraps, or none if it is itself a row."""
    text_names = TEXT_NAMES | settings.column_names()
    if any(isinstance(follow_path(outer, name), str) for name in text_names):
        return []
    values = list(outer.values())
    if len(values) == 1 and type(values[0]) is dict and _lists_of_objects(values[0]):
        return _rows_within(values[0], source, settings)

    lists = _lists_of_objects(outer)
    with_texts = [rows for rows in lists.values() if text_names.intersection(rows[0])]
    for candidates in (list(lists.values()), with_texts):
        if len(candidates) == 1 and len(candidates[0]) > 1:
            return candidates[0]
    if len(with_texts) > 1:
        keys = ", ".join(map(repr, list(lists)[:10]))
        source.reject(f"holds several lists of rows, under {keys}; save one as a file of its own")

    # pandas writes an object for each column, keyed by the row. Others write a list for each.
    if values and all(type(x) is dict and x.keys() == values[0].keys() for x in values):
        values = [[column[key] for key in values[0]] for column in values]
    if values and all(type(x) is list and len(x) == len(values[0]) for x in values):
        return [dict(zip(outer, row, strict=True)) for row in zip(*values, strict=True)]
    return []


def _lists_of_objects(record: Record) -> dict[str, list[Record]]:
    return {
        key: value
        for key, value in record.items()
        if isinstance(value, list) and value and all(type(item) is dict for item in value)
    }


class _ObjectScanner:
    """Finds the objects at the top of a file, or of its arrays, without holding the whole file."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._line = 1
        self._array_line = 0  # The line on which the open array started, or 0 outside an array.
        start = "".join(source.preview()[:50])
        self._is_markdown = not start.lstrip().startswith(("{", "[")) and "```" in start
        self._outside_fence = self._is_markdown

    def blocks(self) -> Iterator[Block]:
        """Yields rows whose only cell is an object."""
        unscanned = ""
        length_to_scan = 0
        for text in self._source.text():
            unscanned += text
            if len(unscanned) >= length_to_scan:
                block, unscanned = self._scan(unscanned, is_last=False)
                length_to_scan = 2 * len(unscanned) if len(unscanned) > _SHORT_OBJECT else 0
                yield block
            if len(unscanned) > _LONGEST_OBJECT:
                self._source.reject("starts a JSON object beyond the limit of 128 MiB", self._line)
        block, _ = self._scan(unscanned + "\n", is_last=True)
        yield block
        if self._array_line:
            self._source.reject("starts a JSON array that is never closed", self._array_line)

    def _scan(self, text: str, is_last: bool) -> tuple[Block, str]:
        """Returns the whole objects in the text, and the text that is left after them."""
        lines, rows = [], []
        position = 0
        counted = 0  # ``self._line`` is the line of this position.
        while True:
            position = _BETWEEN_OBJECTS.match(text, position).end()  # type: ignore[union-attr]
            self._line += text.count("\n", counted, position)
            counted = position
            if position == len(text):
                break
            character = text[position]
            if character == "{" and not self._outside_fence:
                try:
                    record, position = _DECODER.raw_decode(text, position)
                except RecursionError:
                    self._source.reject("is not JSON: nested too deeply", self._line)
                except json.JSONDecodeError as error:
                    near_end = error.pos > len(text) - _LONGEST_TOKEN
                    if not is_last and (near_end or "Unterminated" in error.msg):
                        break
                    self._source.reject(f"is not JSON: {error.msg}", self._line)
                lines.append(self._line)
                rows.append([record])
            elif self._starts_skipped_line(text, position):
                line_end = text.find("\n", position)
                if line_end < 0:
                    break
                if text.startswith("```", position):
                    self._outside_fence = not self._outside_fence
                position = line_end + 1
            elif character == ("]" if self._array_line else "["):
                self._array_line = 0 if self._array_line else self._line
                position += 1
            else:
                self._source.reject("is not a JSON object, and each row must be one", self._line)
        return Block(lines, rows), text[position:]

    def _starts_skipped_line(self, text: str, position: int) -> bool:
        """Whether a comment, a fence, or the prose around a fence starts here."""
        is_fence = self._is_markdown and text[position] == "`"
        return self._outside_fence or is_fence or text.startswith("//", position)
