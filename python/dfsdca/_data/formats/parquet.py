"""Parquet files, which pyarrow reads."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

from dfsdca._data.streams.source import Source
from dfsdca._data.table import BYTES_PER_CELL, Block, Table, TypedCell, take_sample

_ROWS_PER_BLOCK = 1024


def parquet_table(source: Source, whole: bool) -> Table:
    """Opens a Parquet file. Its rows are numbered from 1, as if they were lines."""
    try:
        import pyarrow.parquet  # noqa: F401
    except ImportError:
        source.reject('is a Parquet file, which needs: pip install "dfsdca[parquet]"')
    with _reporting_errors(source):
        file = _ParquetFile(source)
    blocks = file.blocks()
    sample = take_sample(source, blocks, whole)
    return Table(
        names=file.names,
        blocks=chain([sample], blocks),
        sample=sample.rows,
        description="Parquet",
        class_names=file.class_names,
    )


@contextmanager
def _reporting_errors(source: Source) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
        source.reject(f"cannot be read as Parquet: {error}")


class _ParquetFile:
    """Reads a file while it stays within the source's limit on expansion.

    One long string may be repeated in many rows at almost no cost in the file. So strings are read
    as indices into a dictionary, and are copied out only once their total size is known.
    """

    def __init__(self, source: Source) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        self._source = source
        content = pa.py_buffer(b"".join(source.pieces))
        metadata = pq.read_metadata(pa.BufferReader(content))
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
        self._size = sum(BYTES_PER_CELL * c.num_values + c.total_uncompressed_size for c in chunks)
        source.check_expansion(self._size)

        strings = {c.path_in_schema for c in chunks if c.physical_type == "BYTE_ARRAY"}
        # pyarrow cannot read the delta encodings into a dictionary.
        strings -= {c.path_in_schema for c in chunks if any("DELTA" in e for e in c.encodings)}
        self._file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=sorted(strings))
        schema = self._file.schema_arrow
        self._has_nested_columns = any(map(pa.types.is_nested, schema.types))
        self.names = [name for name in schema.names if not name.startswith("__index_level_")]
        self.class_names = _hugging_face_class_names(schema.metadata or {})

    def blocks(self) -> Iterator[Block]:
        line = 1
        with _reporting_errors(self._source):
            for batch in self._batches():
                self._size += sum(map(_expanded_size, batch.columns))
                self._source.check_expansion(self._size)
                columns = [map(_as_cell, column.to_pylist()) for column in batch.columns]
                rows = list(map(list, zip(*columns, strict=True)))
                yield Block(range(line, line + len(batch)), rows)
                line += len(batch)

    def _batches(self) -> Iterator[Any]:
        groups = list(range(self._file.num_row_groups))
        # Each row group has its own dictionary, and a batch of a nested column cannot span two.
        runs = [[group] for group in groups] if self._has_nested_columns else [groups]
        for run in runs:
            yield from self._file.iter_batches(
                _ROWS_PER_BLOCK, row_groups=run, columns=self.names, use_threads=False
            )


def _expanded_size(array: Any) -> int:
    """Returns the bytes that an array's values take when each row has its own copy."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_dictionary(array.type) and not pa.types.is_primitive(array.type.value_type):
        return int(pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0)
    if pa.types.is_struct(array.type):
        return sum(map(_expanded_size, array.flatten()))
    if pa.types.is_nested(array.type):
        return _expanded_size(array.values)
    return int(array.nbytes)


def _as_cell(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, list) and value and isinstance(value[0], tuple):  # The pairs of a map.
        value = dict(value)
    if isinstance(value, list):
        return list(map(_as_cell, value))
    if isinstance(value, dict):
        return {str(_as_cell(key)): _as_cell(item) for key, item in value.items()}
    return TypedCell.of(value)


def _hugging_face_class_names(metadata: dict[bytes, bytes]) -> dict[str, list[str]]:
    """Returns the names of the classes of each ``ClassLabel`` column, by the column's path."""
    try:
        features = json.loads(metadata[b"huggingface"])["info"]["features"]
        return dict(_class_labels(features, ()))
    except (KeyError, TypeError, ValueError, RecursionError):
        return {}


def _class_labels(feature: Any, path: tuple[str, ...]) -> Iterator[tuple[str, list[str]]]:
    if isinstance(feature, list):  # The older way to describe a list of values.
        for item in feature:
            yield from _class_labels(item, path)
    elif not isinstance(feature, dict):
        return
    elif feature.get("_type") == "ClassLabel":
        if isinstance(feature.get("names"), list):
            yield ".".join(path), [str(name) for name in feature["names"]]
    elif "_type" in feature:  # A list, or a plain value.
        yield from _class_labels(feature.get("feature"), path)
    else:
        for key, item in feature.items():
            yield from _class_labels(item, (*path, key))
