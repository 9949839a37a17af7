"""A table of JSON objects, which may also be wrapped in one outer object."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from dfsdca._data.columns.names import TEXT_NAMES, unused_name
from dfsdca._data.columns.paths import follow_path
from dfsdca._data.formats.json_scanner import ObjectScanner
from dfsdca._data.settings import ReadSettings
from dfsdca._data.streams.source import Source
from dfsdca._data.table import (
    ABSENT,
    Block,
    Column,
    ColumnBlock,
    Table,
    Wanted,
    starting_with,
    take_sample,
)

if TYPE_CHECKING:
    from dfsdca._data.formats.json_lines import LineDecoder

FENCED_JSON = re.compile(r"(?m)^```\w*[ \t]*\n\s*[\[{]")

Record = dict[str, Any]


def json_table(source: Source, settings: ReadSettings, wanted: Wanted) -> Table:
    """Opens a file of JSON. Its first columns are the keys of the objects in the sample."""
    scanner = ObjectScanner(source, wanted.originals)
    blocks = scanner.blocks()
    sample = take_sample(source, blocks, settings.sample_rows)
    records = [record for record, _ in sample.rows]
    if len(records) == 1 and (inner := _rows_within(records[0], source, settings)):
        records = inner
        sample = Block([sample.lines[0]] * len(inner), [[record, None] for record in inner])
        wanted.originals = False  # These rows have no text of their own.
    elif (
        len(records) == 1 and settings.needs_label and _holds_only_containers(records[0], settings)
    ):
        source.reject(
            "is one JSON object, with no list of rows in it; "
            "write an object with a text and a label for each row"
        )
    keys = list(dict.fromkeys(chain.from_iterable(records)))
    reader = _KeyReader(source, scanner, keys, wanted)
    return Table(
        names=keys,
        blocks=reader.blocks(starting_with([sample], blocks)),
        sample=[[record.get(key, ABSENT) for key in keys] for record in records],
        description="JSON",
        may_gain_columns=True,
    )


class _KeyReader:
    """Reads the wanted keys of the objects, by the fast path wherever it takes their lines.

    A key that first occurs after the sample is appended to ``keys`` if all columns are wanted, or
    if it has the name that one of ``wanted.beside`` would get.
    """

    def __init__(
        self,
        source: Source,
        scanner: ObjectScanner,
        keys: list[str],
        wanted: Wanted,
    ) -> None:
        self._source = source
        self._scanner = scanner
        self._keys = keys
        self._wanted = wanted
        self._line_decoder: LineDecoder | None = None

    def blocks(self, scanned: Iterator[Block]) -> Iterator[ColumnBlock]:
        for columns in map(self._columns_of, scanned):
            yield columns
            if self._wanted.columns is not None and self._scanner.is_between_objects:
                yield from self._source.object_lines(self._decode_lines)

    def _names_to_add(self) -> list[str]:
        return [unused_name(name, self._keys) for name in self._wanted.beside]

    def _columns_of(self, block: Block) -> ColumnBlock:
        keys, wanted = self._keys, self._wanted
        records = [record for record, _ in block.rows]
        if wanted.columns is None:
            keys[:] = dict.fromkeys(chain(keys, *records))
        elif wanted.beside:
            present = set(chain.from_iterable(records))
            while taken := [name for name in self._names_to_add() if name in present]:
                keys += taken
                self._line_decoder = None
        columns: dict[int, Column] = {
            column: [record.get(keys[column], ABSENT) for record in records]
            for column in (range(len(keys)) if wanted.columns is None else wanted.columns)
        }
        originals = [original for _, original in block.rows] if wanted.originals else None
        return ColumnBlock(np.array(block.lines, int), columns, originals)

    def _decode_lines(self, data: bytes, count: int) -> ColumnBlock | None:
        if self._line_decoder is None:
            from dfsdca._data.formats.json_lines import LineDecoder  # A small file is spared it.

            self._line_decoder = LineDecoder(self._keys, self._wanted, self._names_to_add())
        block = self._line_decoder.decode(data, self._scanner.line, count)
        if block is not None:
            self._scanner.line += count
        return block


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

    if all(type(x) is dict and text_names.intersection(x) for x in values):  # Rows by their ids.
        return values
    # pandas writes an object for each column, keyed by the row. Others write a list for each.
    if values and all(type(x) is dict and x.keys() == values[0].keys() for x in values):
        values = [[column[key] for key in values[0]] for column in values]
    if values and all(type(x) is list and len(x) == len(values[0]) for x in values):
        return [dict(zip(outer, row, strict=True)) for row in zip(*values, strict=True)]
    return []


def _holds_only_containers(record: Record, settings: ReadSettings) -> bool:
    """Whether an object cannot be a row, as it has no string and nothing says where its text is."""
    has_known_text = settings.text_column or settings.trained.text
    return not has_known_text and all(type(value) in (list, dict) for value in record.values())


def _lists_of_objects(record: Record) -> dict[str, list[Record]]:
    return {
        key: value
        for key, value in record.items()
        if isinstance(value, list) and value and all(type(item) is dict for item in value)
    }
