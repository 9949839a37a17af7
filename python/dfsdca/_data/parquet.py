"""Parquet files, through pyarrow."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any

from dfsdca._data.source import Source
from dfsdca._data.table import Block, Table, Typed, peek

BYTES_PER_CELL = 32
_ROWS = 1024


def parquet_table(source: Source, whole: bool) -> Table:
    try:
        import pyarrow.parquet  # noqa: F401
    except ImportError:
        source.reject('is a Parquet file, which needs: pip install "dfsdca[parquet]"')
    names: list[str] = []
    first, rest = peek(source, _blocks(source, names), whole)
    return Table("Parquet", names, first.rows, chain([first], rest))


def _blocks(source: Source, names: list[str]) -> Iterator[Block]:
    """Fills in ``names``. Repeated strings stay in their dictionary until their size is known."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    content = pa.py_buffer(b"".join(source.pieces))
    try:
        metadata = pq.read_metadata(pa.BufferReader(content))
        groups = [*map(metadata.row_group, range(metadata.num_row_groups))]
        chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
        size = BYTES_PER_CELL * sum(chunk.num_values for chunk in chunks)
        source.check_expansion(size + sum(chunk.total_uncompressed_size for chunk in chunks))
        strings = {c.path_in_schema for c in chunks if c.physical_type == "BYTE_ARRAY"}
        strings -= {c.path_in_schema for c in chunks if any("DELTA" in e for e in c.encodings)}
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=sorted(strings))
        names += [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        line = 1
        for batch in file.iter_batches(_ROWS, columns=names, use_threads=False):
            source.check_expansion(size := size + sum(map(_expanded_size, batch.columns)))
            columns = [map(_cell, column.to_pylist()) for column in batch.columns]
            yield Block(range(line, line + len(batch)), [*map(list, zip(*columns, strict=True))])
            line += len(batch)
    except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
        if isinstance(error, MemoryError):
            raise
        source.reject(f"cannot be read as Parquet: {error}")


def _expanded_size(array: Any) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_dictionary(array.type) and not pa.types.is_primitive(array.type.value_type):
        return int(pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0)
    if pa.types.is_struct(array.type):
        return sum(map(_expanded_size, array.flatten()))
    return _expanded_size(array.values) if pa.types.is_nested(array.type) else int(array.nbytes)


def _cell(value: Any) -> Any:
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, list):
        return [*map(_cell, value)]
    return value if value is None or isinstance(value, (str, dict)) else Typed.of(value)
