"""What the commands print. Users' text never reaches a terminal as a control sequence."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

from dfsdca._data import starts_with_labelled_rows
from dfsdca._model import container
from dfsdca._model.fasttext import layout
from dfsdca._model.predictor import CONTROL

# A model or a report is never written over a file whose name ends in one of these.
_DATA_SUFFIXES = (
    ".csv",
    ".tsv",
    ".jsonl",
    ".ndjson",
    ".svm",
    ".svmlight",
    ".gz",
    ".bz2",
    ".xz",
    ".zst",
    ".zstd",
    ".xlsx",
    ".xls",
    ".ods",
    ".parquet",
)
# These start a model of ours, of fastText and of LIBLINEAR. The last has lines of numbers, which
# could pass for labelled rows.
STARTS_OF_MODELS = (container.MAGIC, layout.MAGIC, b"solver_type")
# These kinds of file are costly to lose, so only a result of the same kind may replace one.
ProtectedKind = Literal["data file", "model"]


def printable(text: str) -> str:
    """Returns the text with each control character written as its escape in Python."""
    return CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def note(message: str) -> None:
    """Prints one line on standard error."""
    print(f"dfsdca: {printable(message)}", file=sys.stderr)


def print_table(rows: Sequence[Sequence[object]], left: int = 1) -> None:
    """Prints rows in columns. The first ``left`` columns are aligned left, and the others right."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell.ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(padded).rstrip())


def file_identity(path: str | Path) -> tuple[int, int] | str:
    """Returns a value that two names share if they lead to one file, which need not exist yet."""
    with suppress(OSError):
        status = os.stat(path)
        if status.st_ino:  # Some file systems do not number their files.
            return status.st_dev, status.st_ino
    return os.path.realpath(path)


def check_writable(path: str, *inputs: str, writes: ProtectedKind | None = None) -> None:
    """Refuses a path for a result before the work starts, if writing there would fail or do harm.

    ``inputs`` are the command's other files. ``writes`` is the result's own kind, if it has one.
    """
    target = Path(path)
    if path == "-" or target.is_dir() or path.endswith(os.sep):
        raise ValueError(f"{path}: name a file to write")
    if not target.resolve().parent.is_dir():
        raise ValueError(f"{path}: no such folder")
    if file_identity(path) in map(file_identity, inputs):
        raise ValueError(f"{path}: is named twice, and would be overwritten")
    if target.is_file() and (kind := _protected_kind(target)) not in (None, writes):
        raise ValueError(f"{path}: looks like a {kind}, and would be overwritten")


def _protected_kind(path: Path) -> ProtectedKind | None:
    """Judges an existing file by its ending, and failing that by how it starts."""
    if path.suffix.lower() in _DATA_SUFFIXES:
        return "data file"
    if not os.access(path, os.R_OK):
        return None
    with open(path, "rb") as stream:
        if stream.peek().startswith(STARTS_OF_MODELS):
            return "model"
    return "data file" if starts_with_labelled_rows(str(path)) else None
