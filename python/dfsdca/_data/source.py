"""An input file as bytes or lines, whatever its compression, encoding and line endings."""

import codecs
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from typing import IO, NoReturn

from dfsdca._data.compression import Damaged, expanded
from dfsdca._data.decoding import Decoder, Undecodable, detect_encoding
from dfsdca._solver.memory import memory_for

LONGEST_LINE = 2**26
FREE_EXPANSION = 2**28  # Decompressed bytes, beyond which the ratio below applies.
LARGEST_RATIO = 200
_PIECE = 2**18

_NOT_TEXT = {
    b"PK\x03\x04": "is a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "is a spreadsheet; save it as CSV",
    b"\x28\xb5\x2f\xfd": "is compressed with Zstandard; decompress it first",
    b"\x04\x22\x4d\x18": "is compressed with LZ4; decompress it first",
}

Location = str | os.PathLike[str] | IO[bytes]


class Source:
    """One pass over a file. ``note`` hears of whatever is guessed or skipped."""

    def __init__(
        self, stream: IO[bytes], name: str, encoding: str | None, note: Callable[[str], None]
    ) -> None:
        self.name = name
        self.size: int | None = None  # Of the file on disk, if it is one.
        self._note = note
        self._stream = stream
        self.consumed = 0  # Bytes of the stream, before any decompression.
        pieces = self._decompressed()
        self._head = _at_least(_PIECE, pieces)
        self.pieces = chain([self._head], pieces)
        self._guessing = encoding is None
        self.encoding = self._detect() if encoding is None else self._named(encoding)

    def note(self, message: str) -> None:
        self._note(f"{self.name}: {message}")

    def reject(self, cause: str, line: int | None = None) -> NoReturn:
        place = self.name if line is None else f"{self.name}, line {line}"
        raise ValueError(f"{place}: {cause}") from None

    def preview(self) -> list[str]:
        """The first whole lines that are not blank, good enough to tell the format by."""
        text = self._head.decode(self.encoding, "replace").lstrip("\ufeff")
        lines = list(io.StringIO(text, newline=None))
        whole = lines[:-1] if len(self._head) >= _PIECE and len(lines) > 1 else lines
        return [line for line in whole if line.strip()]

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line's number and its text, which ends in a line feed."""
        number = length = 0
        pending: list[str] = []
        for text in self.text():
            *ended, rest = text.split("\n")
            if length + len(ended[0] if ended else rest) > LONGEST_LINE:
                self.reject("longer than the limit of 64 MiB", number + 1)
            for line in ended:
                number += 1
                yield number, "".join([*pending, line, "\n"]).lstrip("\ufeff")
                pending, length = [], 0
            pending.append(rest)
            length += len(rest)
        if length:
            yield number + 1, "".join([*pending, "\n"]).lstrip("\ufeff")

    def text(self) -> Iterator[str]:
        """Decoded pieces, with every line ending as a line feed."""
        decoder = Decoder(self.encoding, self._guessing)
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        line = 1
        for piece in chain(self.pieces, [None]):
            try:
                text = newlines.decode(decoder.decode(piece), final=piece is None)
            except Undecodable as error:
                self.reject(error.cause, line + error.lines_before)
            if decoder.encoding != self.encoding:
                self.encoding = decoder.encoding
                self.note("not UTF-8, so read as Windows-1252; --encoding names another")
            line += text.count("\n")
            yield text

    def _read(self) -> bytes:
        data = self._stream.read(_PIECE)
        if not isinstance(data, bytes):
            self.reject("must be opened in binary mode")
        self.consumed += len(data)
        return data

    def _decompressed(self) -> Iterator[bytes]:
        total = 0
        try:
            for piece in expanded(_at_least(16, iter(self._read, b"")), self._read, _PIECE):
                total += len(piece)
                if total > max(FREE_EXPANSION, LARGEST_RATIO * self.consumed):
                    self.reject(
                        f"expands more than {LARGEST_RATIO} times and beyond 256 MiB; "
                        "if that is intended, decompress it first"
                    )
                yield piece
        except Damaged as error:
            self.reject(f"cannot be decompressed: {error}")
        except (OSError, EOFError) as error:
            self.reject(f"cannot be read: {error}")

    def _detect(self) -> str:
        for mark, cause in _NOT_TEXT.items():
            if self._head.startswith(mark):
                self.reject(cause)
        encoding = detect_encoding(self._head)
        if encoding.endswith(("-le", "-be")):
            self.note(f"read as {encoding}")
        return encoding

    def _named(self, encoding: str) -> str:
        try:
            b"a".decode(encoding, "replace")
        except LookupError:
            self.reject(f"{encoding!r} is not a known text encoding")
        return codecs.lookup(encoding).name


def _at_least(size: int, pieces: Iterator[bytes]) -> bytes:
    """The first pieces, joined. They are shorter than ``size`` only if there are no more."""
    joined = bytearray()
    while len(joined) < size and (piece := next(pieces, None)) is not None:
        joined += piece
    return bytes(joined)


@contextmanager
def open_source(
    location: Location, encoding: str | None = None, note: Callable[[str], None] = lambda _: None
) -> Iterator[Source]:
    """``location`` is a path, "-" for standard input, or a binary file."""
    with ExitStack() as stack:
        size = None
        stream: IO[bytes]
        if location == "-":
            stream, name = sys.stdin.buffer, "standard input"
        elif isinstance(location, (str, os.PathLike)):
            stream, name = stack.enter_context(open(location, "rb")), os.fspath(location)
            size = os.fstat(stream.fileno()).st_size
        elif hasattr(location, "read"):
            stream, name = location, str(getattr(location, "name", "the file"))
        else:
            raise ValueError(f"expected a path or a binary file, not {location!r}")
        stack.enter_context(memory_for(f"reading {name}"))
        source = Source(stream, name, encoding, note)
        source.size = size
        yield source
