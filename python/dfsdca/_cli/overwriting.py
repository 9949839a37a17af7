"""Keeps a mistyped command from writing its result over a file that is costly to lose."""

import os
from codecs import BOM_UTF8
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import Literal

from dfsdca._data import starts_with_labelled_rows, unicode_encoding
from dfsdca._model import container
from dfsdca._model.fasttext import layout

# These kinds of file are replaced only by a command that says it may replace them.
ProtectedKind = Literal["a data file", "a model", "an exported model"]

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
# Reports and plots have these endings, and are not data although some of them are lines of text.
_PAGE_SUFFIXES = (".html", ".htm", ".svg", ".pdf")
_STARTS_OF_EXPORTS = (layout.MAGIC, b"solver_type ")  # The second is LIBLINEAR's.
_BYTES_TO_JUDGE_BY = 2**20  # This much of a data file shows more than one line.


def file_identity(path: str | Path) -> tuple[int, int] | str:
    """Returns a value that two names share if they lead to one file, which need not exist yet."""
    with suppress(OSError):
        status = os.stat(path)
        if status.st_ino:  # Some file systems do not number their files.
            return status.st_dev, status.st_ino
    return os.path.realpath(path)


def check_writable(path: str, *inputs: str, may_replace: Container[ProtectedKind] = ()) -> None:
    """Refuses a path for a result before the work starts, if writing there would fail or do harm.

    ``inputs`` are the command's other files.
    """
    target = Path(path)
    if path == "-" or target.is_dir() or path.endswith(os.sep):
        raise ValueError(f"{path}: name a file to write")
    if not target.resolve().parent.is_dir():
        raise ValueError(f"{path}: no such folder")
    if file_identity(path) in map(file_identity, inputs):
        raise ValueError(f"{path}: is named twice, and would be overwritten")
    kind = protected_kind(target)
    if kind is not None and kind not in may_replace:
        raise ValueError(f"{path}: looks like {kind}, and would be overwritten")


def protected_kind(path: Path) -> ProtectedKind | None:
    """Returns what an existing file holds, judged by its start and its ending, if that matters."""
    if not path.is_file():
        return None
    start = b""
    with suppress(PermissionError), open(path, "rb") as stream:
        start = stream.read(_BYTES_TO_JUDGE_BY)
    if start.startswith(container.MAGIC):
        return "a model"
    if start.startswith(_STARTS_OF_EXPORTS):
        return "an exported model"
    if path.suffix.lower() in _DATA_SUFFIXES:
        return "a data file"
    if not start or path.suffix.lower() in _PAGE_SUFFIXES:
        return None
    if _is_text_of_rows(start) or starts_with_labelled_rows(str(path)):
        return "a data file"
    return None


def _is_text_of_rows(start: bytes) -> bool:
    """Whether a file starts as data does: with a byte-order mark, UTF-16, JSON or several lines.

    Such a file counts even if the reader would refuse it. A report does not, whatever its name.
    """
    if start.startswith(BOM_UTF8) or unicode_encoding(start) != "utf-8":
        return True
    if b"\0" in start or start.lower().startswith(b"<!doctype html"):
        return False
    is_json = start.lstrip().startswith((b"[", b"{"))
    return is_json or len(start.splitlines()) > 1
