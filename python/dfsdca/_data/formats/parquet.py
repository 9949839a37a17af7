"""Parquet files, which pyarrow reads."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dfsdca._data.settings import ReadSettings
from dfsdca._data.streams.source import Source
from dfsdca._data.table import (
    BYTES_PER_CELL,
    SAMPLE_BYTES,
    CodedColumn,
    Column,
    ColumnBlock,
    Table,
    TypedCell,
    Wanted,
    starting_with,
)

# A batch has at most this many rows, and about this many bytes.
_MOST_BATCH_ROWS, _BATCH_BYTES = 2**13, 2**20
# A row group of up to this many bytes is small enough to be read into dictionaries.
_SMALL_GROUP_BYTES = 2**23
# A batch of a larger group could take this many bytes, if each row repeated its longest string.
_WORST_BATCH_BYTES = 2**26
_BUFFER_BYTES = 2**20


def parquet_table(source: Source, settings: ReadSettings, wanted: Wanted) -> Table:
    """Opens a Parquet file. Its rows are numbered from 1, as if they were lines."""
    try:
        import pyarrow.parquet  # noqa: F401
    except ImportError:
        source.reject('is a Parquet file, which needs: pip install "dfsdca[parquet]"')
    first_batches = []
    sample: list[list[Any]] = []
    with _reporting_errors(source):
        file = _ParquetFile(source, wanted)
        batches = file.batches()
        size = 0
        for batch in batches:
            first_batches.append(batch)
            sample += map(list, zip(*map(_as_column, batch.columns), strict=True))
            size += sum(map(_expanded_size, batch.columns))
            if size > SAMPLE_BYTES or len(sample) >= (settings.sample_rows or math.inf):
                break
    return Table(
        names=file.names,
        blocks=file.blocks(starting_with(first_batches, batches)),
        sample=sample,
        description="Parquet",
        class_names=file.class_names,
        empty_originals=file.without_rows() if wanted.originals else None,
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
    """Reads a file a batch at a time, while it stays within the source's limit on expansion.

    One long string may be repeated in many rows at almost no cost in the file. So strings are read
    as indices into a dictionary, and are copied out only once their total size is known. In a
    large row group that dictionary would grow with every batch, so there it only sets their size.
    """

    def __init__(self, source: Source, wanted: Wanted) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        self._source = source
        self._wanted = wanted
        content = _seekable_content(source)
        self._metadata = metadata = pq.read_metadata(content)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
        self._size = sum(BYTES_PER_CELL * c.num_values + c.total_uncompressed_size for c in chunks)
        source.check_expansion(self._size)

        def opened(dictionaries: set[str]) -> Any:
            return pq.ParquetFile(
                content,
                metadata=metadata,
                read_dictionary=sorted(dictionaries),
                buffer_size=_BUFFER_BYTES,
                pre_buffer=False,
            )

        schema = opened(set()).schema_arrow
        strings = {c.path_in_schema for c in chunks if c.physical_type == "BYTE_ARRAY"}
        # pyarrow cannot read the delta encodings into a dictionary.
        strings -= {c.path_in_schema for c in chunks if any("DELTA" in e for e in c.encodings)}
        self._flat_strings = strings.intersection(schema.names)
        self._small_groups = opened(strings)
        self._large_groups = opened(strings - self._flat_strings)
        fields = [field for field in schema if not field.name.startswith("__index_level_")]
        self._schema = pa.schema(fields, schema.metadata)
        self.names: list[str] = self._schema.names
        self.class_names = _hugging_face_class_names(schema.metadata or {})

    def without_rows(self) -> Any:
        """Returns an Arrow table that has the file's columns and no rows."""
        import pyarrow as pa

        return pa.Table.from_batches([], self._schema)

    def batches(self) -> Iterator[Any]:
        """Yields Arrow's batches, each with at least the columns that were wanted at the time."""
        source, metadata = self._source, self._metadata
        unread_bytes = max((source.size or 0) - source.bytes.consumed, 0)
        for group in range(metadata.num_row_groups):
            for batch in self._batches_of(group):
                self._size += sum(map(_expanded_size, batch.columns))
                source.check_expansion(self._size)
                source.bytes.advance(unread_bytes * len(batch) // max(metadata.num_rows, 1))
                yield batch

    def blocks(self, batches: Iterator[Any]) -> Iterator[ColumnBlock]:
        """Turns the wanted columns of the batches into cells."""
        import pyarrow as pa

        wanted, line = self._wanted, 1
        with _reporting_errors(self._source):
            for batch in batches:
                positions = range(len(self.names)) if wanted.columns is None else wanted.columns
                is_whole = batch.num_columns == len(self.names)
                columns = {
                    k: _as_column(batch.column(k if is_whole else self.names[k])) for k in positions
                }
                originals = None
                if wanted.originals:
                    originals = pa.Table.from_batches([batch]).cast(self._schema)
                yield ColumnBlock(np.arange(line, line + len(batch)), columns, originals)
                line += len(batch)

    def _batches_of(self, group: int) -> Iterator[Any]:
        wanted, names = self._wanted, self.names
        if wanted.columns is not None and not wanted.originals:
            names = [names[k] for k in sorted(wanted.columns)]
        sizes = self._metadata.row_group(group)
        file = self._small_groups
        rows = min(_MOST_BATCH_ROWS, _BATCH_BYTES * sizes.num_rows // (sizes.total_byte_size or 1))
        if sizes.total_byte_size > _SMALL_GROUP_BYTES:
            file = self._large_groups
            rows = min(rows, _WORST_BATCH_BYTES // self._longest_repeated_string(group, names))
        yield from file.iter_batches(max(rows, 1), [group], names, use_threads=False)

    def _longest_repeated_string(self, group: int, names: list[str]) -> int:
        """Returns the greatest length in the dictionaries that a row group stores, or 1."""
        import pyarrow as pa
        import pyarrow.compute as pc

        strings = [name for name in names if name in self._flat_strings]
        first_row = next(self._small_groups.iter_batches(1, [group], strings, False), None)
        longest = 1
        for column in first_row.columns if first_row else []:
            if pa.types.is_dictionary(column.type):
                longest = max(longest, pc.max(pc.binary_length(column.dictionary)).as_py() or 0)
        return longest


def _seekable_content(source: Source) -> Any:
    """Returns the file for pyarrow. A pipe or a compressed file is copied to a temporary one."""
    import tempfile
    import weakref

    import pyarrow as pa

    if source.path is not None and not source.bytes.is_compressed:
        return pa.OSFile(source.path)
    copy = tempfile.SpooledTemporaryFile(SAMPLE_BYTES)  # noqa: SIM115
    weakref.finalize(source, copy.close)
    for piece in source.pieces:
        copy.write(piece)
    return pa.PythonFile(copy, "r")


def _as_column(array: Any) -> Column:
    """Returns an array's cells. Strings, integers and truth values need no loop in Python."""
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_string(array.type) or pa.types.is_large_string(array.type):
        return list(array.to_pylist())  # Its to_numpy would import pandas, which takes 30 MB.
    if pa.types.is_integer(array.type) or pa.types.is_boolean(array.type):
        coded = array.dictionary_encode(null_encoding="encode")
        values = list(map(_as_cell, coded.dictionary.to_pylist()))
        return CodedColumn(values, np.array(coded.indices.to_pylist(), int))
    return list(map(_as_cell, array.to_pylist()))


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
