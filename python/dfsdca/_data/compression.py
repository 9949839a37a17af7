"""gzip, bzip2 and xz files of any number of streams.

Python's own readers of bzip2 and xz take a damaged later stream, and xz's padding, for the end of
the file. Here only NUL bytes may stand between or after the streams.
"""

import bz2
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import Any


class _Gzip:
    """zlib's decompressor under the interface of the other two."""

    def __init__(self) -> None:
        self._stream = zlib.decompressobj(wbits=31)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, size: int) -> bytes:
        piece = self._stream.decompress(self._stream.unconsumed_tail + data, size)
        self.eof, self.unused_data = self._stream.eof, self._stream.unused_data
        self.needs_input = len(piece) < size
        return piece


_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": _Gzip,
    b"\xfd7zXZ\x00": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
    **{
        b"BZh%d%s" % (level, mark): bz2.BZ2Decompressor
        for level in range(1, 10)
        for mark in (b"1AY", b"\x17r")
    },
}


class Damaged(Exception):
    pass


def expanded(head: bytes, read: Callable[[], bytes], size: int) -> Iterator[bytes]:
    """A file's content, in pieces of at most ``size`` bytes if it is compressed.

    ``head`` is its first bytes, and ``read`` gives more until there are none.
    """
    begin = next((kind for mark, kind in _DECOMPRESSORS.items() if head.startswith(mark)), None)
    if begin is None:
        yield head
        yield from iter(read, b"")
        return
    data, streams = head, 0
    while data:
        stream, streams = begin(), streams + 1
        while not stream.eof:
            if stream.needs_input and not (data := data or read()):
                raise Damaged(f"it ends in the middle of stream {streams}")
            try:
                piece, data = stream.decompress(data, size), b""
            except (OSError, zlib.error, lzma.LZMAError) as error:
                raise Damaged(f"stream {streams} is damaged: {error}") from None
            yield piece
        data = stream.unused_data.lstrip(b"\0")
        while not data and (more := read()):
            data = more.lstrip(b"\0")
