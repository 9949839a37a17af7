"""Names, checks and opens the files of ``--out``. Each appears only when it is whole."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

from dfsdca._cli.overwriting import check_writable, file_identity
from dfsdca._cli.tables import DelimitedWriter, Destination, JsonLinesWriter, TableWriter
from dfsdca._data import DataFile, DataFiles, split_suffixes, zstandard
from dfsdca._support.atomic import replacing

# A folder's output keeps the name of an input that ends in ".json", and is then JSON Lines too.
JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
TABLE_SUFFIXES = (".csv", ".tsv", *JSON_SUFFIXES, ".parquet", ".xlsx")
_SELF_COMPRESSED_SUFFIXES = (".parquet", ".xlsx")
# gzip's usual level of 6 would take several times as long as the scoring, to save a tenth.
_GZIP_LEVEL = 3


def check_table(path: str, inputs: list[str]) -> None:
    """Refuses the name of a table before the work starts. It must not replace the ``inputs``."""
    suffix, compression = split_suffixes(Path(path))
    if suffix not in TABLE_SUFFIXES or suffix == ".json":
        raise ValueError(
            f"{path}: the name must end in .csv, .tsv, .jsonl, .parquet or .xlsx, "
            "perhaps with .gz or .zst after one of the first three; "
            "for predict, a name that ends in / is a folder"
        )
    if compression and suffix in _SELF_COMPRESSED_SUFFIXES:
        raise ValueError(f"{path}: {suffix} is compressed already, so leave out {compression}")
    if suffix == ".parquet" and find_spec("pyarrow") is None:
        raise ValueError(f'{path}: writing Parquet needs: pip install "dfsdca[parquet]"')
    check_writable(path, *inputs, may_replace=["a data file"])


def names_a_folder(path: str) -> bool:
    return path.endswith(("/", os.sep)) or os.path.isdir(path)


def paths_in_folder(folder: str, data: DataFiles, model: str) -> list[str]:
    """Returns the path of each input's output, or refuses those that would replace a wrong file."""
    if os.path.exists(Path(folder)) and not os.path.isdir(folder):
        raise ValueError(f"{folder}: is a file, and not a folder")
    protected = set(map(file_identity, [*data.paths(), model]))
    input_of: dict[str, str] = {}
    paths = []
    for file in data.files:
        path = str(Path(folder, _output_name(file)))
        if file_identity(path) in protected:
            raise ValueError(f"{path}: is an input, and would be overwritten")
        if os.path.isdir(path):
            raise ValueError(f"{path}: is a folder, so the output of {file.name} cannot go there")
        # Names that differ only in case are one file on macOS and Windows.
        if (earlier := input_of.get(path.casefold())) is not None:
            raise ValueError(
                f"{path}: would be the output of both {earlier} and {file.name}; "
                "name the folder that holds both, or run the command for each"
            )
        input_of[path.casefold()] = file.name
        paths.append(path)
    return paths


def _output_name(file: DataFile) -> str:
    if file.own_name is None:
        raise ValueError(f"{file.name}: has no name for its output; give --out a file")
    if file.text_files is not None:
        return f"{file.own_name}.jsonl"
    if file.own_name.suffix.lower() in (".xls", ".ods"):  # These are read, but not written.
        return f"{file.own_name}.xlsx"
    suffix, compression = split_suffixes(file.own_name)
    if compression and suffix in _SELF_COMPRESSED_SUFFIXES:
        return str(file.own_name.with_suffix(""))
    return str(file.own_name)


@contextmanager
def open_stream(path: str) -> Iterator[IO[bytes]]:
    """Yields a stream that is compressed as the path's ending says."""
    with replacing(path) as file:
        stream = _compressing(file, split_suffixes(Path(path))[1])
        if stream is file:
            yield file
            return
        try:
            yield stream
        except BaseException:
            with suppress(OSError):  # The first error is the one to report.
                stream.close()
            raise
        stream.close()


def _compressing(file: IO[bytes], suffix: str) -> Any:
    match suffix:
        case ".gz":
            import gzip

            # Without a name and a time in its header, the same rows always give the same bytes.
            return gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0)
        case ".bz2":
            import bz2

            return bz2.BZ2File(file, "wb")
        case ".xz":
            import lzma

            return lzma.LZMAFile(file, "wb", preset=1)
        case ".zst" | ".zstd":
            zstd = zstandard()
            return zstd.ZstdFile(file, "wb", options={zstd.CompressionParameter.checksum_flag: 1})
    return file


@contextmanager
def writing(destination: Destination) -> Iterator[TableWriter]:
    """Yields the writer for the destination's format, and finishes it if nothing is raised."""
    writer_type: type[TableWriter] = DelimitedWriter
    if destination.suffix in JSON_SUFFIXES:
        writer_type = JsonLinesWriter
    elif destination.suffix == ".parquet":
        from dfsdca._cli.parquet_writer import ParquetWriter

        writer_type = ParquetWriter
    elif destination.suffix == ".xlsx":
        from dfsdca._cli.workbook_writer import WorkbookWriter

        writer_type = WorkbookWriter
    with ExitStack() as cleanup:
        writer = writer_type(destination, cleanup)
        yield writer
        writer.finish()


@contextmanager
def open_table(
    path: str, added_types: dict[str, Any], *, has_fixed_columns: bool, byte_order_mark: bool
) -> Iterator[TableWriter]:
    """Opens the writer that the path's ending asks for. ``Destination`` describes the rest."""
    with open_stream(path) as stream:
        destination = Destination(
            stream=stream,
            name=path,
            suffix=split_suffixes(Path(path))[0],
            added_types=added_types,
            temp_dir=os.path.dirname(os.path.realpath(path)),
            has_fixed_columns=has_fixed_columns,
            byte_order_mark=byte_order_mark,
        )
        with writing(destination) as writer:
            yield writer
