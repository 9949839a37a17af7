"""Decompresses gzip, bzip2, xz and Zstandard files, which may hold any number of streams.

Python's own readers of bzip2 and xz take a damaged later stream, and xz's padding, for the end of
the file. Here only NUL bytes may stand between or after the streams.
"""

import bz2
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Any

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")
# Large archives are often written with `zstd --long=31`, whose window has this many bits.
_LARGEST_WINDOW_BITS = 31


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


def zstandard() -> Any:
    """Returns the module for Zstandard, which is imported only for a file that needs it."""
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


class _Zstandard:
    """Decompresses one frame, and raises the kind of error that bz2 does."""

    def __init__(self) -> None:
        self._module = zstandard()
        window = self._module.DecompressionParameter.window_log_max
        bits = min(_LARGEST_WINDOW_BITS, window.bounds()[1])
        self._stream = self._module.ZstdDecompressor(options={window: bits})
        self.eof = False
        self.needs_input = True
        self.unused_data = b""

    def decompress(self, data: bytes, size: int) -> bytes:
        try:
            piece: bytes = self._stream.decompress(data, size)
        except self._module.ZstdError as error:
            raise OSError(error) from None
        self.eof, self.needs_input = self._stream.eof, self._stream.needs_input
        self.unused_data = self._stream.unused_data
        return piece


# The bytes that start each kind of file. "BZh" could start a text too, so for bzip2 they include
# the level and the start of either a block or the end of the stream.
_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": _Gzip,
    b"\x28\xb5\x2f\xfd": _Zstandard,
    # A Zstandard file may also start with a frame that is to be skipped, as pzstd's do.
    **{bytes([first]) + b"\x2a\x4d\x18": _Zstandard for first in range(0x50, 0x60)},
    b"\xfd7zXZ\x00": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
    **{
        b"BZh%d%s" % (level, mark): bz2.BZ2Decompressor
        for level in range(1, 10)
        for mark in (b"1AY", b"\x17r")
    },
}


class DamagedStream(Exception):
    """A compressed stream is corrupt or cut short."""


def is_compressed(head: bytes) -> bool:
    """Whether a file that starts with these bytes is compressed."""
    return head.startswith(tuple(_DECOMPRESSORS))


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
