"""The envelope of a model file: a JSON header and raw arrays, with a version and a checksum."""

import json
import math
import os
import struct
import zlib
from typing import IO, Any

import numpy as np

from dfsdca._support.types import Array

MAGIC = b"\x89DFSDCA\n"
VERSION = 2
_PREFIX = struct.Struct("<8sIIQ")  # The magic, the version, the CRC-32 and the header's length.
_FLOATS, _INTEGERS = ("<f2", "<f4", "<f8"), ("|u1", "<u2", "<u4", "<i8")
_TYPES = _FLOATS + _INTEGERS


def narrowest(array: Array) -> Array:
    """In the smallest type that holds every number exactly."""
    *narrow, widest = _FLOATS if array.dtype.kind == "f" else _INTEGERS
    with np.errstate(over="ignore"):
        for kind in narrow:
            for sample in (array.ravel("K")[:1000], array):  # Most types fail on the first few.
                if not ((converted := sample.astype(kind, order="C")) == sample).all():
                    break
            else:
                return converted
    return np.ascontiguousarray(array, widest)


def write(stream: IO[bytes], header: dict[str, Any], arrays: dict[str, Array]) -> None:
    arrays = {name: narrowest(array) for name, array in arrays.items()}
    listed = [{"name": name, "type": a.dtype.str, "shape": a.shape} for name, a in arrays.items()]
    text = json.dumps(header | {"arrays": listed}, allow_nan=False, separators=(",", ":")).encode()
    checksum = zlib.crc32(text)
    for array in arrays.values():
        checksum = zlib.crc32(array.ravel().data, checksum)
    stream.write(_PREFIX.pack(MAGIC, VERSION, checksum, len(text)) + text)
    for array in arrays.values():
        stream.write(array.ravel().data)


def read(stream: IO[bytes]) -> tuple[dict[str, Any], dict[str, Array]]:
    """Allocates nothing that the file's true size does not vouch for."""
    prefix = stream.read(_PREFIX.size)
    if not prefix or not MAGIC.startswith(prefix[:8]):
        raise ValueError("is not a dfsdca model")
    left = stream.seek(0, os.SEEK_END) - _PREFIX.size
    stream.seek(_PREFIX.size)
    if left < 0:
        raise ValueError("is truncated")
    _, version, expected, length = _PREFIX.unpack(prefix)
    if not 1 <= version <= VERSION:
        raise ValueError(
            f"has format version {version}, but this dfsdca reads up to {VERSION}; upgrade it"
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
        if not all(type(n) is int and 0 <= n < 2**48 for *_, shape in listed for n in shape):
            raise ValueError
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError("is damaged: its header cannot be read") from None
    claimed = length + sum(int(kind[2]) * math.prod(shape) for _, kind, shape in listed)
    if claimed != left:
        raise ValueError("is truncated or damaged: its size is not what its header claims")
    arrays, checksum = {}, zlib.crc32(text)
    for name, kind, shape in listed:
        arrays[name] = np.empty(shape, kind)
        stream.readinto(arrays[name].ravel().view(np.uint8))  # type: ignore[attr-defined]
        checksum = zlib.crc32(arrays[name].ravel().data, checksum)
    if checksum != expected:
        raise ValueError("is damaged: its checksum is wrong")
    return header, arrays
