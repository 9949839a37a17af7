"""Decompresses gzip, bzip2 and xz files, which may hold any number of streams.

Python's own readers of bzip2 and xz take a damaged later stream, and xz's padding, for the end of
the file. Here only NUL bytes may stand between or after the streams.
"""

import bz2
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import Any


class _Gzip:
    """Gives zlib's decompressor the interface that those of bz2 and lzma have."""

    def __init__(self) -> None:
        self._stream = zlib.decompressobj(wbits=31)
        self.eof = False
        self.needs_input = True
        self.unused_data = b""

    def decompress(self, data: bytes, size: int) -> bytes:
        piece = self._stream.decompress(self._stream.unconsumed_tail + data, size)
        self.eof, self.unused_data = self._stream.eof, self._stream.unused_data
        self.needs_input = len(piece) < size
        return piece


# The bytes that start each kind of file. "BZh" could start a text too, so for bzip2 they include
# the level and the start of either a block or the end of the stream.
_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": _Gzip,
    b"\xfd7zXZ\x00": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
    **{
        b"BZh%d%s" % (level, mark): bz2.BZ2Decompressor
        for level in range(1, 10)
        for mark in (b"1AY", b"\x17r")
    },
}


class DamagedStream(Exception):
    """A compressed stream is corrupt or cut short."""


def decompressed(head: bytes, read: Callable[[], bytes], size: int) -> Iterator[bytes]:
    """Yields a file's content, in pieces of at most ``size`` bytes if it is compressed.

    ``head`` is the file's first bytes, and ``read`` gives more of them until there are none.
    """
    kinds = (kind for signature, kind in _DECOMPRESSORS.items() if head.startswith(signature))
    new_decompressor = next(kinds, None)
    if new_decompressor is None:
        yield head
        yield from iter(read, b"")
        return
    data = head
    stream_number = 0
    while data:
        stream = new_decompressor()
        stream_number += 1
        while not stream.eof:
            if stream.needs_input and not data:
                data = read()
                if not data:
                    raise DamagedStream(f"it ends in the middle of stream {stream_number}")
            try:
                piece = stream.decompress(data, size)
            except (OSError, zlib.error, lzma.LZMAError) as error:
                raise DamagedStream(f"stream {stream_number} is damaged: {error}") from None
            data = b""
            yield piece
        data = stream.unused_data.lstrip(b"\0")
        while not data and (more := read()):
            data = more.lstrip(b"\0")
