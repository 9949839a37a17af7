"""The fast path for JSON Lines, which decodes only the wanted keys, and straight from the bytes.

It takes a block only if the result is sure to be that of ``ObjectScanner``, and never reports an
error. Any block that it refuses goes to that scanner.
"""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from dfsdca import _text
from dfsdca._data.formats.json_scanner import DECODER
from dfsdca._data.table import ABSENT, CodedColumn, Column, ColumnBlock, Wanted


class _NoValue:
    """No JSON value has this type, so a key that must have it refuses the block."""


class LineDecoder:
    """Decodes the wanted columns of a table, whose ``keys`` are in the order of its columns.

    A block in which some object has one of ``refused_keys`` is refused.
    """

    def __init__(self, keys: list[str], wanted: Wanted, refused_keys: Iterable[str]) -> None:
        assert wanted.columns is not None
        self._wanted = wanted
        self._fields = {column: f"column_{column}" for column in wanted.columns}
        fields: list[tuple[str, Any, Any]] = []
        renamed = {}
        for column, name in self._fields.items():
            renamed[name] = keys[column]
            if column in wanted.texts:
                fields.append((name, str | None, ABSENT))
            else:  # Raw bytes keep a number's spelling, and each distinct value is decoded once.
                fields.append((name, msgspec.Raw, b""))
        for number, key in enumerate(refused_keys):
            renamed[f"refused_{number}"] = key
            fields.append((f"refused_{number}", _NoValue, None))
        self._decoder = None
        try:
            row_type = msgspec.defstruct("Row", fields, rename=renamed, gc=False)
        except ValueError:  # A key holds a quote, a backslash or a control character.
            return
        self._decoder = msgspec.json.Decoder(row_type)

    def decode(self, data: bytes, first_line: int) -> ColumnBlock | None:
        """Returns a row for each of these whole lines, or None to refuse them."""
        count = _text.count_object_lines(data)
        if count == 0 or self._decoder is None:
            return None
        try:
            rows = self._decoder.decode_lines(data)
            # No object can go on past a line that ends in a brace into one that starts with one.
            # So each line has at least one object, and equal counts mean exactly one.
            if len(rows) != count:
                return None
            columns = {column: self._column(rows, column) for column in self._fields}
        except (msgspec.MsgspecError, ValueError, RecursionError):
            return None
        originals = None
        if self._wanted.originals:
            originals = data.split(b"\r\n" if data.endswith(b"\r\n") else b"\n")[:-1]
            if len(originals) != count or (b"\r" in data and not data.endswith(b"\r\n")):
                originals = data.splitlines()  # This is slower, but takes mixed endings.
        return ColumnBlock(np.arange(first_line, first_line + count), columns, originals)

    def _column(self, rows: list[Any], column: int) -> Column:
        cells = map(attrgetter(self._fields[column]), rows)
        if column in self._wanted.texts:
            return list(cells)
        coded = CodedColumn.of(list(map(bytes, cells)))
        coded.values = [DECODER.decode(raw.decode()) if raw else ABSENT for raw in coded.values]
        return coded
