"""Writes rows as Parquet. Columns that came from Parquet keep their types."""

from contextlib import ExitStack, suppress
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from dfsdca._cli.spool import Spool
from dfsdca._cli.tables import Destination, Rows, TableWriter, as_text, as_value, distinct_names
from dfsdca._data import ABSENT

_ROW_GROUP_BYTES = 2**22
_ADDED_TYPES = {
    str: pa.string(),
    int: pa.int64(),
    float: pa.float64(),
    list[str]: pa.list_(pa.string()),
    list[float]: pa.list_(pa.float64()),
}
_CONVERSION_ERRORS = (ValueError, TypeError, OverflowError, NotImplementedError)


class ParquetWriter(TableWriter):
    """Writes each column in a type that holds all of its cells, or else as text.

    That type is known only after the last row, so the rows wait in a temporary file unless they
    come from a single Parquet file.
    """

    def __init__(self, destination: Destination, cleanup: ExitStack) -> None:
        super().__init__(destination, cleanup)
        self._spool = Spool(destination.temp_dir, cleanup)
        self._types: dict[str, Any] = {}  # Those of the input's columns.
        self._metadata: dict[bytes, bytes] = {}
        self._writer: Any = None
        self._group: list[Any] = []
        self._group_bytes = 0

    def write(self, rows: Rows) -> None:
        if rows.originals is not None:
            own = dict(zip(distinct_names(rows.names), rows.originals.columns, strict=True))
            stored = rows.originals.schema.metadata or {}
            if b"huggingface" in stored:  # It holds the names of numbered classes.
                self._metadata.setdefault(b"huggingface", stored[b"huggingface"])
        else:
            names = enumerate(distinct_names(rows.names))
            own = {name: _as_array([row[k] for row in rows.cells or []]) for k, name in names}
        for name, array in own.items():
            self._types[name] = _common_type(self._types.get(name, pa.null()), array.type)
        types = self._destination.added_types.values()
        added = [pa.array(x, _ADDED_TYPES[kind]) for x, kind in zip(rows.added, types, strict=True)]
        if rows.originals is not None and self._destination.has_fixed_columns:
            self._write_now(own, added)
        else:
            self._spool.append((own, added))

    def finish(self) -> None:
        for own, added in self._spool:
            self._write_now(own, added)
        self._end_group()
        self._writer.close()

    def _write_now(self, own: dict[str, Any], added: list[Any]) -> None:
        arrays = []
        for name, kind in self._types.items():
            array = own.get(name, pa.nulls(len(added[0])))
            try:
                arrays.append(_converted(array, _storable(kind)))
            except _CONVERSION_ERRORS as error:
                cause = f"no type of Parquet holds all of the column {name!r} ({error})"
                raise ValueError(f"{self._path}: {cause}; write .jsonl") from None
        names = [*self._types, *self._names_to_add(self._types)]
        table = pa.table(arrays + added, names, metadata=self._metadata)
        if self._writer is None:
            self._writer = pq.ParquetWriter(self._stream, table.schema)
            self._cleanup.callback(self._abandon)
        self._group.append(table)
        self._group_bytes += table.nbytes
        if self._group_bytes >= _ROW_GROUP_BYTES:
            self._end_group()

    def _end_group(self) -> None:
        if any(map(len, self._group)):
            self._writer.write_table(pa.concat_tables(self._group))
        self._group, self._group_bytes = [], 0

    def _abandon(self) -> None:
        """Closes the writer while its stream is open, since it would try to when it is freed."""
        with suppress(OSError, pa.ArrowException):
            self._writer.close()
        self._writer.is_open = False


def _as_array(cells: list[Any]) -> Any:
    try:
        return pa.array([None if cell is ABSENT else as_value(cell) for cell in cells])
    except _CONVERSION_ERRORS:
        return _as_texts(cells)


def _as_texts(cells: list[Any]) -> Any:
    texts = [None if cell is None or cell is ABSENT else as_text(cell) for cell in cells]
    return pa.array(
        [text and text.encode(errors="backslashreplace") for text in texts], pa.string()
    )


def _common_type(first: Any, second: Any) -> Any:
    if first == second:
        return first
    schemas = [pa.schema([("column", kind)]) for kind in (first, second)]
    try:
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except _CONVERSION_ERRORS:
        return pa.string()


def _storable(kind: Any) -> Any:
    """Returns the type, or text if it holds an object without keys, which Parquet cannot store."""

    def holds_empty_object(kind: Any) -> bool:
        inner = [kind.field(k).type for k in range(kind.num_fields)]
        return any(map(holds_empty_object, inner)) if inner else bool(pa.types.is_struct(kind))

    return pa.string() if holds_empty_object(kind) else kind


def _converted(array: Any, kind: Any) -> Any:
    if array.type == kind:
        return array
    if kind == pa.string():
        return _as_texts(array.to_pylist())
    return pa.array(array.to_pylist(), kind)
