"""An input file as bytes or lines, whatever its compression, encoding and line endings."""

import codecs
import io
import os
import re
import select
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import IO, NoReturn

import numpy as np

from dfsdca import _text
from dfsdca._data.messages import DataError, EncodingError, Message, Setting
from dfsdca._data.streams import encodings
from dfsdca._data.streams.compression import DamagedStream, decompressed
from dfsdca._data.streams.decoder import Decoder
from dfsdca._data.streams.encodings import Undecodable
from dfsdca._data.streams.line_endings import RowTest, lines_end_in_returns, with_line_feeds
from dfsdca._data.streams.progress import ReadingProgress
from dfsdca._support.memory import memory_for

LONGEST_LINE = 2**26
# A file may expand to this many bytes, or by this ratio if that is more.
_FREE_EXPANSION = 2**28
_LARGEST_RATIO = 200
_PIECE_BYTES = 2**18
_SIGNATURE_BYTES = 16  # Enough to tell how a file is compressed.
_PAUSE_SECONDS = 0.1  # A pipe has paused when it has given nothing for this long.
_BYTE_ORDER_MARK = "\ufeff"

# The first bytes of the files that are not plain text.
_CONTAINERS = {b"PK\x03\x04": "workbook", b"\xd0\xcf\x11\xe0": "workbook", b"PAR1\x15": "parquet"}
_UNSUPPORTED_COMPRESSIONS = {b"\x28\xb5\x2f\xfd": "Zstandard", b"\x04\x22\x4d\x18": "LZ4"}

Location = str | os.PathLike[str] | IO[bytes]
NoticeHandler = Callable[[Message], None]


class Source:
    """One pass over a file, through ``pieces``, ``text`` or ``blocks``. See ``open_source``.

    Errors and notices about the file go through ``reject`` and ``note``, which add its name.
    """

    def __init__(self, stream: IO[bytes], name: str, on_notice: NoticeHandler | None) -> None:
        self.name = name
        self.size: int | None = None  # The bytes on disk, if the source is a file there.
        self.folder: Path | None = None  # The path, if the source is a folder.
        self.container: str | None = None  # "folder", "workbook" or "parquet"; None for text.
        self.live = False  # Whether lines from a pipe are passed on without waiting for more.
        self.consumed = 0  # The bytes read so far, before any decompression.
        self.legacy_encoding = ""  # An encoding other than Unicode, for a model to remember.
        self.has_inner_returns = False  # Whether ``blocks`` has left a CR within some line.
        self.progress = ReadingProgress(None, enabled=False)
        self._stream = stream
        self._on_notice = on_notice
        self._may_have_paused = False  # Whether the last read was short, and ended a line.
        self._line = 1  # The line on which the piece that is being read starts.

    def start(self, encoding: str | None, fallback_encoding: str) -> None:
        """Reads the first piece, which tells the kind of file and its encoding."""
        pieces = self._decompressed_pieces()
        self._head = self._join_pieces(pieces, _PIECE_BYTES)
        self.pieces = chain([self._head], pieces)
        self.has_byte_order_mark = self._head.startswith(encodings.BYTE_ORDER_MARKS)
        if self.folder:
            self.container = "folder"
        for signature, container in _CONTAINERS.items():
            if self._head.startswith(signature):
                self.container = container
        for signature, compression in _UNSUPPORTED_COMPRESSIONS.items():
            if self._head.startswith(signature):
                self.reject(f"is compressed with {compression}; decompress it first")
        self.given_encoding = encoding
        self._fallback_encoding = fallback_encoding
        self.encoding = self._guess_encoding() if encoding is None else self._look_up(encoding)

    def note(self, notice: str | Message) -> None:
        """Tells the caller of something that was guessed or skipped."""
        if self._on_notice is not None:
            self._on_notice(Message(f"{self.name}: ", notice))

    def reject(
        self, cause: str | Message, line: int | None = None, kind: type[DataError] = DataError
    ) -> NoReturn:
        """Raises an error that names the file, and the line if one is at fault."""
        place = self.name if line is None else f"{self.name}, line {line}"
        raise kind(Message(f"{place}: ", cause)) from None

    @property
    def expansion_limit(self) -> int:
        """The number of bytes to which what has been read may expand."""
        return max(_FREE_EXPANSION, _LARGEST_RATIO * self.consumed)

    def check_expansion(self, size: int) -> None:
        """Refuses the file if it may not expand to ``size`` bytes."""
        if size > self.expansion_limit:
            self.reject_expansion()

    def reject_expansion(self) -> NoReturn:
        """Refuses the file for expanding beyond its limit."""
        advice = "save it as CSV" if self.container else "decompress it first"
        self.reject(
            f"expands more than {_LARGEST_RATIO} times and beyond 256 MiB; "
            f"if that is intended, {advice}"
        )

    def require_text(self) -> None:
        """Refuses a folder, a workbook or a Parquet file."""
        if self.container:
            kind = "Parquet file" if self.container == "parquet" else self.container
            self.reject(f"is not plain text, but a {kind}")

    def paused(self) -> bool:
        """Whether a live pipe has nothing more to give for now."""
        if not self.live or not self._may_have_paused:
            return False
        try:
            readable, _, _ = select.select([self._stream], [], [], _PAUSE_SECONDS)
        except (OSError, ValueError):  # On Windows, select takes only sockets.
            return True
        return not readable

    def advance(self, size: int) -> None:
        """Records that ``size`` more bytes have been read."""
        self.consumed += size
        self.progress.show(self.consumed)

    def preview(self, cut_at_returns: bool = True) -> list[str]:
        """Returns the first whole lines that are not blank, to tell the format by.

        Unless ``cut_at_returns``, a lone CR ends a line only in a file whose lines all end so.
        """
        if cut_at_returns or self._lines_end_in_returns:
            return self._universal_preview
        return self._head_lines(newline="\n")

    def blocks(self, is_row: RowTest | None = None) -> Iterator[str]:
        """Yields many whole lines at a time, each ending in LF.

        ``is_row`` is as for ``with_line_feeds``.
        """
        pieces = self.text() if self._lines_end_in_returns else self._decoded_pieces()
        for block in self._whole_lines(pieces):
            if _BYTE_ORDER_MARK in block:  # Files that were joined each bring a mark.
                block = re.sub(f"(?m)^{_BYTE_ORDER_MARK}+", "", block)
            if "\r" in block:
                block = with_line_feeds(block, is_row)
                if "\r" in block and not self.has_inner_returns:
                    self.has_inner_returns = True
                    self.note("took a carriage return within a line as part of its text")
            yield block

    def text(self, replace_invalid: bool = False) -> Iterator[str]:
        """Yields pieces of text, with LF in place of each CR LF and each lone CR.

        ``replace_invalid`` replaces the bytes that cannot be decoded, however many they are.
        """
        after_return = False
        for piece in self._decoded_pieces(replace_invalid):
            text, _ = _text.line_feeds(piece.removeprefix("\n") if after_return else piece)
            if piece:
                after_return = piece.endswith("\r")
            yield text

    def _whole_lines(self, pieces: Iterator[str]) -> Iterator[str]:
        """Cuts the pieces anew, so that each ends at the end of a line."""
        unfinished: list[str] = []
        for piece in pieces:
            finished, line_feed, rest = piece.rpartition("\n")
            first_line_length = piece.find("\n") if line_feed else len(piece)
            if sum(map(len, unfinished)) + first_line_length > LONGEST_LINE:
                self.reject("longer than the limit of 64 MiB", self._line)
            if line_feed:
                yield "".join([*unfinished, finished, line_feed])
                unfinished = []
            unfinished.append(rest)
        if last_line := "".join(unfinished).lstrip(_BYTE_ORDER_MARK):
            yield last_line + "\n"

    def _decoded_pieces(self, replace_invalid: bool = False) -> Iterator[str]:
        """Yields pieces of text, with their line endings as the file has them."""
        self.require_text()
        decoder = self._new_decoder(replace_invalid)
        first_replacement = 0  # The line on which a byte was first replaced.
        for piece in chain(self.pieces, [None]):
            try:
                text = decoder.decode(piece or b"", final=piece is None)
            except Undecodable as error:
                self.reject(error.cause, self._line + error.lines_before, EncodingError)
            if decoder.encoding != self.encoding:
                self._change_encoding(decoder.encoding)
            ending = "\r" if "\r" in text and self._lines_end_in_returns else "\n"
            if decoder.replaced and not first_replacement:
                first_replacement = self._line + text.count(ending, 0, text.find("\ufffd"))
            yield text
            if self.encoding.startswith(("utf-16", "utf-32")):
                self._line += text.count(ending)
            else:  # NumPy counts bytes many times as fast as Python counts characters.
                piece_bytes = np.frombuffer(piece or b"", np.uint8)
                self._line += int(np.count_nonzero(piece_bytes == ord(ending)))
        if decoder.replaced:
            self.note(
                f"replaced {decoder.replaced:,} byte(s) that are not text in {self.encoding}, "
                f"the first on line {first_replacement}"
            )

    @cached_property
    def _head_text(self) -> str:
        try:
            text = self._new_decoder().decode(self._head)
        except Undecodable:  # The error is raised later, when the rows are read.
            text = self._head.decode(self.encoding, "replace")
        return text.lstrip(_BYTE_ORDER_MARK)

    @cached_property
    def _universal_preview(self) -> list[str]:
        return self._head_lines(newline=None)

    def _head_lines(self, newline: str | None) -> list[str]:
        lines = list(io.StringIO(self._head_text, newline=newline))
        if len(self._head) >= _PIECE_BYTES and len(lines) > 1:
            lines.pop()  # The last line may be cut short.
        return [line for line in lines if line.strip()]

    @cached_property
    def _lines_end_in_returns(self) -> bool:
        is_whole = len(self._head) < _PIECE_BYTES
        return lines_end_in_returns(self._head_text, is_whole, self.live)

    def _new_decoder(self, replace_invalid: bool = False) -> Decoder:
        return Decoder(
            self.encoding,
            guessed=self.given_encoding is None,
            fallback=self._fallback_encoding,
            replace_all=replace_invalid,
        )

    def _change_encoding(self, encoding: str) -> None:
        self.encoding = encoding
        self.legacy_encoding = "" if encoding in ("utf-8", encodings.WESTERN) else encoding
        if encoding == "utf-8":
            self.note("is UTF-8 but for a few early bytes, so the rest is read as that")
        else:
            notice = f"not UTF-8, so read as {encodings.display_name(encoding)}; "
            self.note(Message(notice, Setting("encoding"), " names another"))

    def _guess_encoding(self) -> str:
        encoding = "utf-8" if self.container else encodings.unicode_encoding(self._head)
        if encoding.endswith(("-le", "-be")):  # No byte-order mark said so.
            self.note(f"read as {encoding}")
        return encoding

    def _look_up(self, encoding: str) -> str:
        """Returns Python's own name for an encoding that the caller named."""
        if not encodings.is_encoding(encoding):
            self.reject(f"{encoding!r} is not a known text encoding")
        name = codecs.lookup(encoding).name
        self.legacy_encoding = "" if name.startswith("utf") else name
        return name

    def _read(self) -> bytes:
        """Returns the stream's next bytes. From a live pipe, it takes only those that are there."""
        read = self._stream.read1 if self.live else self._stream.read  # type: ignore[attr-defined]
        data = read(_PIECE_BYTES)
        if not isinstance(data, bytes):
            self.reject("must be opened in binary mode")
        self._may_have_paused = len(data) < _PIECE_BYTES and data.endswith(b"\n")
        self.advance(len(data))
        if not data and not self.folder:
            self.progress.close()
        return data

    def _join_pieces(self, pieces: Iterator[bytes], size: int) -> bytes:
        """Joins the next pieces until they have ``size`` bytes, or the input ends or pauses."""
        joined = bytearray()
        while len(joined) < size and (piece := next(pieces, None)) is not None:
            joined += piece
            if joined.strip() and self.paused():
                break
        return bytes(joined)

    def _decompressed_pieces(self) -> Iterator[bytes]:
        total = 0
        try:
            signature = self._join_pieces(iter(self._read, b""), _SIGNATURE_BYTES)
            for piece in decompressed(signature, self._read, _PIECE_BYTES):
                total += len(piece)
                self.check_expansion(total)
                yield piece
        except DamagedStream as error:
            self.reject(f"cannot be decompressed: {error}")
        except (OSError, EOFError) as error:
            self.reject(f"cannot be read: {error}")


@contextmanager
def open_source(
    location: Location,
    encoding: str | None = None,
    on_notice: NoticeHandler | None = None,
    *,
    fallback_encoding: str = "",
    live: bool = False,
    progress: bool = False,
) -> Iterator[Source]:
    """Opens a path, a binary file, or "-" for standard input.

    ``fallback_encoding`` is for a file that turns out not to be in Unicode. With ``live``, the
    lines of a pipe are passed on as they come. With ``progress``, a long reading shows a bar.
    """
    with ExitStack() as stack:
        stream: IO[bytes]
        if location == "-":
            stream = sys.stdin.buffer
            source = Source(stream, "standard input", on_notice)
        elif isinstance(location, (str, os.PathLike)) and os.path.isdir(location):
            stream = io.BytesIO()
            source = Source(stream, os.fspath(location), on_notice)
            source.folder = Path(location)
        elif isinstance(location, (str, os.PathLike)):
            stream = stack.enter_context(open(location, "rb"))
            source = Source(stream, os.fspath(location), on_notice)
            source.size = os.stat(location).st_size
        elif hasattr(location, "read"):
            stream = location
            source = Source(stream, str(getattr(location, "name", "the file")), on_notice)
        else:
            raise ValueError(f"expected a path or a binary file, not {location!r}")
        source.live = live and _is_pipe(stream)
        source.progress = ReadingProgress(source.size, enabled=progress and not source.live)
        stack.callback(source.progress.close)
        stack.enter_context(memory_for(f"reading {source.name}"))
        source.start(encoding, fallback_encoding)
        yield source


def _is_pipe(stream: IO[bytes]) -> bool:
    """Whether a stream is a pipe or a terminal. On Windows, those claim to be seekable."""
    try:
        return not stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except (OSError, ValueError):  # The stream has no descriptor.
        return not stream.seekable()
