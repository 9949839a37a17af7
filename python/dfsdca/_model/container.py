"""The envelope of a model file: a JSON header and raw arrays, with a version and a checksum."""

import json
import math
import os
import struct
import zlib
from typing import IO, Any

import numpy as np

from dfsdca._solver.types import Array

MAGIC = b"\x89DFSDCA\n"
VERSION = 1
_PREFIX = struct.Struct("<8sIIQ")  # The magic, the version, the CRC-32 and the header's length.
_TYPES = ("<f8", "<i8")


def write(stream: IO[bytes], header: dict[str, Any], arrays: dict[str, Array]) -> None:
    arrays = {
        name: np.ascontiguousarray(a, _TYPES[a.dtype.kind != "f"]) for name, a in arrays.items()
    }
    listed = [{"name": name, "type": a.dtype.str, "shape": a.shape} for name, a in arrays.items()]
    text = json.dumps(header | {"arrays": listed}, allow_nan=False, separators=(",", ":")).encode()
    checksum = zlib.crc32(text)
    for array in arrays.values():
        checksum = zlib.crc32(array.data, checksum)
    stream.write(_PREFIX.pack(MAGIC, VERSION, checksum, len(text)) + text)
    for array in arrays.values():
        stream.write(array.data)


def read(stream: IO[bytes]) -> tuple[dict[str, Any], dict[str, Array]]:
    """Allocates nothing that the file's true size does not vouch for."""
    prefix = stream.read(_PREFIX.size)
    if not prefix or not MAGIC.startswith(prefix[:8]):
        raise ValueError("is not a dfsdca model")
    left = os.fstat(stream.fileno()).st_size - _PREFIX.size
    if left < 0:
        raise ValueError("is truncated")
    _, version, expected, length = _PREFIX.unpack(prefix)
    if version != VERSION:
        raise ValueError(
            f"has format version {version}, but this dfsdca reads {VERSION}; upgrade it"
        )
    if length > left:
        raise ValueError("is truncated")
    text = stream.read(length)
    try:
        header = json.loads(text)
        listed = [
            (a["name"], _TYPES[_TYPES.index(a["type"])], tuple(a["shape"]))
            for a in header["arrays"]
        ]
        if not all(type(n) is int and n > 0 for *_, shape in listed for n in shape):
            raise ValueError
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError("is damaged: its header cannot be read") from None
    claimed = length + sum(8 * math.prod(shape) for *_, shape in listed)
    if claimed != left:
        raise ValueError("is truncated or damaged: its size is not what its header claims")
    arrays, checksum = {}, zlib.crc32(text)
    for name, kind, shape in listed:
        arrays[name] = np.fromfile(stream, kind, math.prod(shape)).reshape(shape)
        checksum = zlib.crc32(arrays[name].data, checksum)
    if checksum != expected:
        raise ValueError("is damaged: its checksum is wrong")
    return header, arrays
