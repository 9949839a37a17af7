"""An input file as bytes or lines, whatever its compression, encoding and line endings."""

import codecs
import io
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from itertools import chain
from typing import IO, NoReturn, TypeVar

import numpy as np

from dfsdca import _text
from dfsdca._data.messages import BadLine, DataError, EncodingError, Message, Setting
from dfsdca._data.notices import LineNumbers, Notices
from dfsdca._data.streams import encodings
from dfsdca._data.streams.compression import DamagedStream
from dfsdca._data.streams.damaged_lines import DamagedLines
from dfsdca._data.streams.decoder import Decoder
from dfsdca._data.streams.encodings import Undecodable
from dfsdca._data.streams.line_endings import RowTest, lines_end_in_returns, with_line_feeds
from dfsdca._data.streams.pieces import (
    LARGEST_RATIO,
    PIECE_BYTES,
    ByteStream,
    ExpandsTooFar,
    Unreadable,
    WholeLines,
)
from dfsdca._data.streams.progress import ReadingProgress
from dfsdca._support.memory import memory_for

LONGEST_LINE = 2**26
_UNDECODED_BYTES = 2**19  # A fast path takes about this many bytes at a time.
_BYTE_ORDER_MARK = "\ufeff"

# The first bytes of the files that are not plain text.
_CONTAINERS = {b"PK\x03\x04": "workbook", b"\xd0\xcf\x11\xe0": "workbook", b"PAR1\x15": "parquet"}
# The first bytes of the files that cannot be read, and what is wrong with each.
_UNREADABLE_FILES = {
    (b"\x04\x22\x4d\x18",): "is compressed with LZ4; decompress it first",
    (b"ARROW1\0\0", b"\xff\xff\xff\xff"): "seems to be an Arrow file; save it as Parquet",
    (b"\x80\x04\x95", b"\x80\x05\x95"): "is a pickle; save its table as CSV or Parquet",
}

Location = str | os.PathLike[str] | IO[bytes]
Parsed = TypeVar("Parsed")


class Source:
    """One pass over a file, through ``pieces``, ``text`` or ``blocks``. See ``open_source``.

    Errors and notices about the file go through ``reject`` and ``note``, which add its name.
    """

    def __init__(self, stream: ByteStream, name: str, notices: Notices) -> None:
        self.bytes = stream
        self.name = name
        self.path: str | None = None  # It is set if the source is a regular file or a folder.
        self.size: int | None = None  # The bytes on disk, if the source is a regular file.
        self.container: str | None = None  # "folder", "workbook" or "parquet"; None for text.
        self.skips_bad_lines = False
        self.has_a_row_on_each_line = False  # Whether a line can be skipped before it is parsed.
        self.keeps_every_line = False  # Whether even a blank line is a row.
        self.legacy_encoding = ""  # An encoding other than Unicode, for a model to remember.
        self.has_inner_returns = False  # Whether ``blocks`` has left a CR within some line.
        self._notices = notices
        self._line = 1  # The line on which the piece that is being read starts.
        self._decoder: Decoder | None = None
        self._ended_a_line = False  # Whether the last piece that was decoded ended in LF.

    def start(self, encoding: str | None, fallback_encoding: str) -> None:
        """Reads the first piece, which tells the kind of file and its encoding."""
        pieces = self._checked_pieces()
        self._head = self.bytes.join(pieces, PIECE_BYTES)
        self.pieces: Iterator[bytes] = chain([self._head], pieces)
        self.has_byte_order_mark = self._head.startswith(encodings.BYTE_ORDER_MARKS)
        for signature, container in _CONTAINERS.items():
            if self._head.startswith(signature):
                self.container = container
        for signatures, cause in _UNREADABLE_FILES.items():
            if self._head.startswith(signatures):
                self.reject(cause)
        self.given_encoding = encoding
        self._fallback_encoding = fallback_encoding
        self.encoding = self._guess_encoding() if encoding is None else self._look_up(encoding)

    def close(self) -> None:
        """Frees the buffers now, since thousands of files may be read before a collection."""
        self.pieces, self._head = iter(()), b""
        self._head_text, self._universal_preview = "", []

    def note(self, notice: str | Message) -> None:
        """Tells the caller of something that was guessed or skipped."""
        self._notices.note(self.name, notice)

    def count_rows(self, action: str, fault: str, lines: LineNumbers) -> None:
        """Counts the rows on these lines towards one notice, as ``Notices.count`` does."""
        self._notices.count(self.name, action, fault, lines)

    def reject(
        self, cause: str | Message, line: int | None = None, kind: type[DataError] = DataError
    ) -> NoReturn:
        """Raises an error that names the file, and the line if one is at fault."""
        place = self.name if line is None else f"{self.name}, line {line}"
        raise kind(Message(f"{place}: ", cause)) from None

    def bad_line(self, cause: str | Message, line: int) -> None:
        """Refuses the file for one row or, if bad lines are skipped, counts the row and returns."""
        if not self.skips_bad_lines:
            self.reject(cause, line, BadLine)
        self._notices.count(self.name, "skipped", "bad line(s)", [line], Message(cause))

    def check_expansion(self, size: int) -> None:
        """Refuses the file if it may not expand to ``size`` bytes."""
        if size > max(self.bytes.expansion_limit, LARGEST_RATIO * (self.size or 0)):
            self.reject_expansion()

    def reject_expansion(self) -> NoReturn:
        """Refuses the file for expanding beyond its limit."""
        advice = "save it as CSV" if self.container else "decompress it first"
        self.reject(
            f"expands more than {LARGEST_RATIO} times and beyond 256 MiB; "
            f"if that is intended, {advice}"
        )

    def require_text(self) -> None:
        """Refuses a folder, a workbook or a Parquet file."""
        if self.container:
            kind = "Parquet file" if self.container == "parquet" else self.container
            self.reject(f"is not plain text, but a {kind}")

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

    def text(self, replace_invalid: bool = False, whole_lines: bool = False) -> Iterator[str]:
        """Yields pieces of text, with LF in place of each CR LF and each lone CR.

        ``replace_invalid`` replaces the bytes that cannot be decoded, however many they are.
        ``whole_lines`` ends the pieces of UTF-8 with their lines, as ``object_lines`` needs.
        """
        if whole_lines and self.encoding == "utf-8" and not self._lines_end_in_returns:
            self.pieces = WholeLines(self.pieces, self.bytes.would_wait)
        after_return = False
        for piece in self._decoded_pieces(replace_invalid):
            text, _ = _text.line_feeds(piece.removeprefix("\n") if after_return else piece)
            if piece:
                after_return = piece.endswith("\r")
            yield text

    def object_lines(self, parse: Callable[[bytes, int], Parsed | None]) -> Iterator[Parsed]:
        """Offers the next lines to a fast path, between two pieces of ``text(whole_lines=True)``.

        ``parse`` gets the bytes and the number of some lines, if each is UTF-8 between braces.
        Otherwise, or when it returns None, those bytes are left for ``text``.
        """
        pieces, decoder = self.pieces, self._decoder
        if not isinstance(pieces, WholeLines) or decoder is None or decoder.encoding != "utf-8":
            return
        while self._ended_a_line and (data := pieces.take(_UNDECODED_BYTES)):
            count, is_ascii = _text.count_object_lines(data)
            parsed = parse(data, count) if count else None
            if parsed is None:
                pieces.put_back(data)
                return
            decoder.pass_over(len(data), is_ascii)
            self._line += count
            yield parsed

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
        decoder = self._decoder = self._new_decoder(replace_invalid)
        damaged_lines = self._damaged_lines(decoder)
        first_replacement = 0  # The line on which a byte was first replaced.
        for piece in chain(self.pieces, [None]):
            try:
                text = decoder.decode(piece or b"", final=piece is None)
            except Undecodable as error:
                self.reject(error.cause, self._line + error.lines_before, EncodingError)
            if decoder.encoding != self.encoding:
                self._change_encoding(decoder.encoding)
            if damaged_lines is not None:
                text = damaged_lines.remove(text, self._line, is_last=piece is None)
            ending = "\r" if "\r" in text and self._lines_end_in_returns else "\n"
            if decoder.replaced and not first_replacement:
                first_replacement = self._line + text.count(ending, 0, text.find("\ufffd"))
            self._ended_a_line = piece is not None and piece.endswith(b"\n")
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

    def _damaged_lines(self, decoder: Decoder) -> DamagedLines | None:
        """Returns what skips the lines that are not text, if this file's can be skipped."""
        if not (self.skips_bad_lines and self.has_a_row_on_each_line):
            return None
        if self.encoding != "utf-8" or self._lines_end_in_returns:
            return None
        on_line = partial(self.bad_line, "has bytes that are not text")
        return DamagedLines(decoder, on_line, LONGEST_LINE, self.keeps_every_line)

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
        if len(self._head) >= PIECE_BYTES and len(lines) > 1:
            lines.pop()  # The last line may be cut short.
        return [line for line in lines if line.strip()]

    @cached_property
    def _lines_end_in_returns(self) -> bool:
        is_whole = len(self._head) < PIECE_BYTES
        return lines_end_in_returns(self._head_text, is_whole, self.bytes.live)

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

    def _checked_pieces(self) -> Iterator[bytes]:
        try:
            yield from self.bytes.pieces()
        except DamagedStream as error:
            self.reject(f"cannot be decompressed: {error}")
        except Unreadable as error:
            self.reject(str(error))
        except ExpandsTooFar:
            self.reject_expansion()


def name_of(location: Location) -> str:
    """Returns what messages call a path, a binary file, or "-" for standard input."""
    if location == "-":
        return "standard input"
    if isinstance(location, (str, os.PathLike)):
        return os.fspath(location)
    if hasattr(location, "read"):
        return str(getattr(location, "name", "the file"))
    raise ValueError(f"expected a path or a binary file, not {location!r}")


@contextmanager
def open_source(
    location: Location,
    encoding: str | None = None,
    notices: Notices | None = None,
    *,
    name: str | None = None,
    fallback_encoding: str = "",
    live: bool = False,
    progress: ReadingProgress | None = None,
) -> Iterator[Source]:
    """Opens a path, a binary file, or "-" for standard input.

    ``fallback_encoding`` is for a file that turns out not to be in Unicode. With ``live``, the
    lines of a pipe are passed on as they come.
    """
    name = name or name_of(location)
    with ExitStack() as stack:
        stream: IO[bytes]
        path = None
        if location == "-":
            stream = sys.stdin.buffer
        elif isinstance(location, (str, os.PathLike)):
            path = os.fspath(location)
            stream = io.BytesIO() if os.path.isdir(path) else stack.enter_context(open(path, "rb"))
        else:
            stream = location
        is_live = live and _is_pipe(stream)
        byte_stream = ByteStream(stream, live=is_live, progress=progress or ReadingProgress())
        source = Source(byte_stream, name, notices or Notices())
        if path is not None and os.path.isdir(path):
            source.path, source.container = path, "folder"
        elif path is not None and os.path.isfile(path):
            source.path, source.size = path, os.path.getsize(path)
        stack.callback(source.close)
        stack.enter_context(memory_for(f"reading {name}"))
        source.start(encoding, fallback_encoding)
        yield source


def _is_pipe(stream: IO[bytes]) -> bool:
    """Whether a stream is a pipe or a terminal. On Windows, those claim to be seekable."""
    try:
        return not stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except (OSError, ValueError):  # The stream has no descriptor.
        return not stream.seekable()
