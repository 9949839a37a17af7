"""The fast path for JSON Lines, which decodes only the wanted keys, and straight from the bytes.

It takes a block only if the result is sure to be that of ``ObjectScanner``, and never reports an
error. Any block that it refuses goes to that scanner.
"""

from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from dfsdca._data.formats.json_scanner import DECODER
from dfsdca._data.table import ABSENT, CodedColumn, Column, ColumnBlock, Wanted


class _NoValue:
    """No JSON value has this type, so a key that must have it refuses the block."""


class LineDecoder:
    """Decodes the wanted columns of a table, whose ``keys`` are in the order of its columns.

    A block in which some object has one of ``refused_keys`` is refused.
    """

    def __init__(self, keys: list[str], wanted: Wanted, refused_keys: list[str]) -> None:
        assert wanted.columns is not None
        self._keys, self._wanted, self._refused_keys = keys, wanted, refused_keys
        self._fields = {column: f"column_{column}" for column in wanted.columns}
        # Strings are the quickest to decode. Once a label is something else, labels are kept as
        # raw bytes, which keep a number's spelling, and each distinct one is decoded apart.
        self._raw_columns: set[int] = set()
        self._decoder = self._new_decoder()

    def decode(self, data: bytes, first_line: int, count: int) -> ColumnBlock | None:
        """Returns a row for each of ``count`` lines between braces, or None to refuse them."""
        if self._decoder is None:
            return None
        try:
            rows = self._decoder.decode_lines(data)
            # No object can go on past a line that ends in a brace into one that starts with one.
            # So each line has at least one object, and equal counts mean exactly one.
            if len(rows) != count:
                return None
            columns = {column: self._column(rows, column) for column in self._fields}
        except msgspec.ValidationError:
            others = self._fields.keys() - self._wanted.texts
            if self._raw_columns == others:
                return None
            self._raw_columns = others
            self._decoder = self._new_decoder()
            return self.decode(data, first_line, count)
        except (msgspec.MsgspecError, ValueError, RecursionError):
            return None
        originals = None
        if self._wanted.originals:  # Only splitlines takes CR LF, but it is slower.
            originals = data.splitlines() if b"\r" in data else data.split(b"\n")[:-1]
        return ColumnBlock(np.arange(first_line, first_line + count), columns, originals)

    def _new_decoder(self) -> msgspec.json.Decoder[Any] | None:
        fields: list[tuple[str, Any, Any]] = []
        key_of = {}
        for column, name in self._fields.items():
            key_of[name] = self._keys[column]
            if column in self._raw_columns:
                fields.append((name, msgspec.Raw, b""))
            else:
                fields.append((name, str | None, ABSENT))
        for number, key in enumerate(self._refused_keys):
            key_of[f"refused_{number}"] = key
            fields.append((f"refused_{number}", _NoValue, None))
        try:
            row_type = msgspec.defstruct("Row", fields, rename=key_of, gc=False)
        except ValueError:  # A key holds a quote, a backslash or a control character.
            return None
        return msgspec.json.Decoder(row_type)

    def _column(self, rows: list[Any], column: int) -> Column:
        cells = map(attrgetter(self._fields[column]), rows)
        if column not in self._raw_columns:
            return list(cells)
        coded = CodedColumn.of(list(map(bytes, cells)))
        coded.values = [DECODER.decode(raw.decode()) if raw else ABSENT for raw in coded.values]
        return coded
