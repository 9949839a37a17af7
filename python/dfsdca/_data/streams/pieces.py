"""The bytes of a file or a pipe, decompressed and a piece at a time."""

import select
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO

from dfsdca._data.streams.compression import DamagedStream, decompressed, is_compressed
from dfsdca._data.streams.progress import ReadingProgress

PIECE_BYTES = 2**18
# A file may expand to this many bytes, or by this ratio if that is more.
FREE_EXPANSION = 2**28
LARGEST_RATIO = 200

_SIGNATURE_BYTES = 16  # Enough to tell how a file is compressed.
# Text seldom expands by this ratio. The start of a file is measured in slices of this size.
_SUSPICIOUS_RATIO, _SLICE_BYTES = 40, 2**14
_PAUSE_SECONDS = 0.1  # A pipe has paused when it has given nothing for this long.
_REFILL_SECONDS = 0.005  # A writer that is in the middle of a line gets this long to go on.
_MOST_JOINED_BYTES = 2**23  # A longer line is passed on in parts.


class Unreadable(Exception):
    """The stream failed. The argument is the cause."""


class ExpandsTooFar(Exception):
    """A compressed stream has passed its limit on expansion."""


class ByteStream:
    """Reads a stream once. If it is ``live``, bytes are passed on without waiting for more."""

    def __init__(self, stream: IO[bytes], *, live: bool, progress: ReadingProgress) -> None:
        self.live = live
        self.consumed = 0  # The bytes read so far, before any decompression.
        self.expanded = 0  # The bytes that they have given.
        self.is_compressed = False
        # This is called before a read from a live pipe that has nothing to give yet.
        self.before_waiting: Callable[[], None] | None = None
        self._stream = stream
        self._progress = progress
        self._may_have_paused = False  # Whether the last read was short, and ended a line.

    @property
    def expansion_limit(self) -> int:
        """The number of bytes to which what has been read may expand."""
        return max(FREE_EXPANSION, LARGEST_RATIO * self.consumed)

    def advance(self, size: int) -> None:
        """Records that ``size`` more bytes have been read."""
        self.consumed += size
        self._progress.advance(size)

    def paused(self) -> bool:
        """Whether a live pipe has nothing more to give for now."""
        return self.live and self._may_have_paused and not self._is_readable(_PAUSE_SECONDS)

    def would_wait(self) -> bool:
        """Whether the next read from a live pipe would have to wait for its writer."""
        return self.live and not self._is_readable(0 if self._may_have_paused else _REFILL_SECONDS)

    def pieces(self) -> Iterator[bytes]:
        """Yields the content. It may raise Unreadable, DamagedStream or ExpandsTooFar."""
        start = self.join(iter(self._read, b""), _SIGNATURE_BYTES)
        self.is_compressed = is_compressed(start)
        if self.is_compressed and not self.live:
            pieces = self._decompressed_warily(start)
        else:
            pieces = decompressed(start, self._read, PIECE_BYTES)
        for piece in pieces:
            self.expanded += len(piece)
            if self.expanded > self.expansion_limit:
                raise ExpandsTooFar
            yield piece

    def join(self, pieces: Iterator[bytes], size: int) -> bytes:
        """Joins the next pieces until they have ``size`` bytes, or the input ends or pauses."""
        joined = bytearray()
        while len(joined) < size and (piece := next(pieces, None)) is not None:
            joined += piece
            if self.live and joined.strip() and self.paused():
                break
        return bytes(joined)

    def _decompressed_warily(self, start: bytes) -> Iterator[bytes]:
        """Yields the content, but looks ahead if the start of the file expands suspiciously.

        Parsing all the rows up to the limit could take minutes, and merely counting their bytes
        takes less than a second.
        """
        start += self.join(iter(self._read, b""), FREE_EXPANSION // LARGEST_RATIO - len(start))
        slices = deque(start[k : k + _SLICE_BYTES] for k in range(0, len(start), _SLICE_BYTES))
        slice_count, has_looked_ahead = len(slices), False

        def read() -> bytes:
            return slices.popleft() if slices else self._read()

        for piece in decompressed(read(), read, PIECE_BYTES):
            used = (slice_count - len(slices)) * _SLICE_BYTES + self.consumed - len(start)
            if not has_looked_ahead and self.expanded > _SUSPICIOUS_RATIO * used:
                has_looked_ahead = True
                self._check_expansion_of(start)
            yield piece

    def _check_expansion_of(self, start: bytes) -> None:
        size = 0
        with suppress(DamagedStream):  # The start is usually cut short.
            for piece in decompressed(start, bytes, PIECE_BYTES):
                size += len(piece)
                if size > self.expansion_limit:
                    raise ExpandsTooFar

    def _read(self) -> bytes:
        """Returns the stream's next bytes. From a live pipe, it takes only those that are there."""
        if self.before_waiting is not None and self.would_wait():
            self.before_waiting()
        read = self._stream.read1 if self.live else self._stream.read  # type: ignore[attr-defined]
        try:
            data = read(PIECE_BYTES)
        except (OSError, EOFError) as error:
            raise Unreadable(f"cannot be read: {error}") from None
        if not isinstance(data, bytes):
            raise Unreadable("must be opened in binary mode")
        self._may_have_paused = len(data) < PIECE_BYTES and data.endswith(b"\n")
        self.advance(len(data))
        return data

    def _is_readable(self, seconds: float) -> bool:
        try:
            readable, _, _ = select.select([self._stream], [], [], seconds)
        except (OSError, ValueError):  # On Windows, select takes only sockets.
            return False
        return bool(readable)


class WholeLines(Iterator[bytes]):
    """Cuts pieces anew, so that each ends in a line feed unless its line is very long."""

    def __init__(self, pieces: Iterator[bytes], would_wait: Callable[[], bool]) -> None:
        self._pieces = pieces
        self._would_wait = would_wait
        self._rest = b""
        self._put_back = b""

    def __next__(self) -> bytes:
        if lines := self.take(0):
            return lines
        raise StopIteration

    def take(self, least: int) -> bytes:
        """Returns about ``least`` bytes or more, unless the input ends or has no more for now."""
        if self._put_back:
            lines, self._put_back = self._put_back, b""
            return lines
        parts, size, has_line = [self._rest], len(self._rest), False
        self._rest = b""
        for piece in self._pieces:
            size += len(piece)
            end = piece.rfind(b"\n") + 1
            if end and size >= least:  # This is the usual case, and copies the bytes only once.
                self._rest = piece[end:]
                return b"".join([*parts, memoryview(piece)[:end]])
            parts.append(piece)
            has_line = has_line or end > 0
            if has_line and (size > _MOST_JOINED_BYTES or self._would_wait()):
                lines, line_feed, self._rest = b"".join(parts).rpartition(b"\n")
                return lines + line_feed
            if size > _MOST_JOINED_BYTES:
                break
        return b"".join(parts)

    def put_back(self, lines: bytes) -> None:
        """Makes what ``take`` has just returned the next piece."""
        self._put_back = lines
