"""An input file as bytes or lines, whatever its compression, encoding and line endings."""

import codecs
import io
import os
import re
import select
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import IO, Any, NoReturn

from dfsdca import _text
from dfsdca._data.compression import Damaged, expanded
from dfsdca._data.decoding import Decoder, Undecodable, detect_encoding, is_encoding, title
from dfsdca._support.memory import memory_for

LONGEST_LINE = 2**26
FREE_EXPANSION = 2**28  # Decompressed bytes, beyond which the ratio below applies.
LARGEST_RATIO = 200
_PIECE = 2**18
_PATIENCE = 0.1  # Seconds without input, after which a pipe has paused.
_QUIET = 1.0  # Seconds of reading before progress is shown.

_CONTAINERS = {b"PK\x03\x04": "workbook", b"\xd0\xcf\x11\xe0": "workbook", b"PAR1\x15": "parquet"}
_UNSUPPORTED = {b"\x28\xb5\x2f\xfd": "Zstandard", b"\x04\x22\x4d\x18": "LZ4"}

Location = str | os.PathLike[str] | IO[bytes]


class Source:
    """One pass over a file. ``note`` hears of whatever is guessed or skipped."""

    def __init__(self, stream: IO[bytes], name: str, note: Callable[[str], None]) -> None:
        self.name, self._stream, self._note = name, stream, note
        self.size: int | None = None  # Of the file on disk, if it is one.
        self.folder: Path | None = None
        self.live = (
            False  # Whether what has come from a pipe is passed on without waiting for more.
        )
        self.show_progress = False
        self.consumed = 0  # Bytes of the stream, before any decompression.
        self.legacy_encoding = ""  # One that was named or detected, and is worth remembering.
        self._started, self._drained = time.monotonic(), False
        self._bar: Any = None

    def start(self, encoding: str | None, usual_encoding: str) -> None:
        """``usual_encoding`` is for a file that turns out not to be in Unicode."""
        pieces = self._decompressed()
        self._head = self._at_least(_PIECE, pieces)
        self.pieces = chain([self._head], pieces)
        found = (kind for mark, kind in _CONTAINERS.items() if self._head.startswith(mark))
        self.container = "folder" if self.folder else next(found, None)
        for mark, name in _UNSUPPORTED.items():
            if self._head.startswith(mark):
                self.reject(f"is compressed with {name}; decompress it first")
        self.given_encoding, self._usual = encoding, usual_encoding
        self.encoding = self._detect() if encoding is None else self._named(encoding)

    def note(self, message: str) -> None:
        self._note(f"{self.name}: {message}")

    def reject(self, cause: str, line: int | None = None) -> NoReturn:
        place = self.name if line is None else f"{self.name}, line {line}"
        raise ValueError(f"{place}: {cause}") from None

    @property
    def allowance(self) -> int:
        """The bytes that the file may expand to."""
        return max(FREE_EXPANSION, LARGEST_RATIO * self.consumed)

    def check_expansion(self, size: float) -> None:
        if size > self.allowance:
            cure = "save it as CSV" if getattr(self, "container", None) else "decompress it first"
            self.reject(
                f"expands more than {LARGEST_RATIO} times and beyond 256 MiB; "
                f"if that is intended, {cure}"
            )

    def require_text(self) -> None:
        if self.container:
            self.reject(
                f"is not plain text, but a {self.container.replace('parquet', 'Parquet file')}"
            )

    def paused(self) -> bool:
        """Whether a live pipe has nothing more to give for now."""
        if not self.live or not self._drained:
            return False
        try:
            return not select.select([self._stream], [], [], _PATIENCE)[0]
        except (OSError, ValueError):  # On Windows, a pipe cannot be asked.
            return True

    def preview(self) -> list[str]:
        """The first whole lines that are not blank, good enough to tell the format by."""
        return self._preview

    @cached_property
    def _preview(self) -> list[str]:
        try:
            text = self._decoder().decode(self._head)
        except Undecodable:
            text = self._head.decode(self.encoding, "replace")
        lines = list(io.StringIO(text.lstrip("\ufeff"), newline=None))
        whole = lines[:-1] if len(self._head) >= _PIECE and len(lines) > 1 else lines
        return [line for line in whole if line.strip()]

    def blocks(self) -> Iterator[str]:
        """Whole lines, each of which ends in a line feed."""
        pending: list[str] = []
        for text in self.text():
            ended, newline, rest = text.rpartition("\n")
            if sum(map(len, pending)) + (text.find("\n") if newline else len(text)) > LONGEST_LINE:
                self.reject("longer than the limit of 64 MiB", self._line)
            if newline:
                block = "".join([*pending, ended, newline])
                # Files that were joined each bring a byte-order mark.
                yield re.sub("(?m)^\ufeff+", "", block) if "\ufeff" in block else block
                pending = []
            pending.append(rest)
        if last := "".join(pending).lstrip("\ufeff"):
            yield last + "\n"

    def text(self) -> Iterator[str]:
        """Decoded pieces, with every line ending as a line feed."""
        self.require_text()
        decoder, after_return, self._line = self._decoder(), False, 1
        for piece in chain(self.pieces, [None]):
            try:
                raw = decoder.decode(piece)
            except Undecodable as error:
                self.reject(error.cause, self._line + error.lines_before)
            if decoder.encoding != self.encoding:
                self.encoding = decoder.encoding
                self.legacy_encoding = self.encoding * (self.encoding != "cp1252")
                self.note(f"not UTF-8, so read as {title(self.encoding)}; --encoding names another")
            text, lines = _text.line_feeds(raw.removeprefix("\n") if after_return else raw)
            after_return = raw.endswith("\r") if raw else after_return
            yield text
            self._line += lines

    def advance(self, size: int) -> None:
        self.consumed += size
        if self._bar is not None:
            self._bar.update(size)
        elif self.show_progress and time.monotonic() > self._started + _QUIET:
            from tqdm import tqdm

            sizes = {"total": self.size or None, "initial": self.consumed}
            self._bar = tqdm(desc="reading", unit="B", unit_scale=True, leave=False, **sizes)

    def end_progress(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar, self.show_progress = None, False

    def _decoder(self) -> Decoder:
        return Decoder(self.encoding, self.given_encoding is None, self._usual)

    def _read(self) -> bytes:
        data = (self._stream.read1 if self.live else self._stream.read)(_PIECE)  # type: ignore[attr-defined]
        if not isinstance(data, bytes):
            self.reject("must be opened in binary mode")
        self._drained = len(data) < _PIECE and data.endswith(b"\n")
        self.advance(len(data))
        if not data and not self.folder:
            self.end_progress()
        return data

    def _at_least(self, size: int, pieces: Iterator[bytes]) -> bytes:
        """The first pieces, joined. They are shorter than ``size`` if no more are to be had."""
        joined = bytearray()
        while len(joined) < size and (piece := next(pieces, None)) is not None:
            joined += piece
            if joined.strip() and self.paused():
                break
        return bytes(joined)

    def _decompressed(self) -> Iterator[bytes]:
        total = 0
        try:
            for piece in expanded(self._at_least(16, iter(self._read, b"")), self._read, _PIECE):
                self.check_expansion(total := total + len(piece))
                yield piece
        except Damaged as error:
            self.reject(f"cannot be decompressed: {error}")
        except (OSError, EOFError) as error:
            self.reject(f"cannot be read: {error}")

    def _detect(self) -> str:
        encoding = "utf-8" if self.container else detect_encoding(self._head)
        if encoding.endswith(("-le", "-be")):
            self.note(f"read as {encoding}")
        return encoding

    def _named(self, encoding: str) -> str:
        if not is_encoding(encoding):
            self.reject(f"{encoding!r} is not a known text encoding")
        name = codecs.lookup(encoding).name
        self.legacy_encoding = "" if name.startswith("utf") else name
        return name


def numbered_lines(blocks: Iterable[str], first: int) -> Iterator[tuple[int, str]]:
    return enumerate((line + "\n" for block in blocks for line in block.split("\n")[:-1]), first)


@contextmanager
def open_source(
    location: Location,
    encoding: str | None = None,
    note: Callable[[str], None] = lambda _: None,
    usual_encoding: str = "",
    *,
    live: bool = False,
    progress: bool = False,
) -> Iterator[Source]:
    """``location`` is a path, "-" for standard input, or a binary file."""
    with ExitStack() as stack:
        if location == "-":
            source = Source(sys.stdin.buffer, "standard input", note)
        elif isinstance(location, (str, os.PathLike)) and os.path.isdir(location):
            source = Source(io.BytesIO(), os.fspath(location), note)
            source.folder = Path(location)
        elif isinstance(location, (str, os.PathLike)):
            source = Source(stack.enter_context(open(location, "rb")), os.fspath(location), note)
            source.size = os.stat(location).st_size
        elif hasattr(location, "read"):
            source = Source(location, str(getattr(location, "name", "the file")), note)
        else:
            raise ValueError(f"expected a path or a binary file, not {location!r}")
        source.live = live and not source._stream.seekable()
        source.show_progress = progress and not source.live
        stack.callback(source.end_progress)
        stack.enter_context(memory_for(f"reading {source.name}"))
        source.start(encoding, usual_encoding)
        yield source
