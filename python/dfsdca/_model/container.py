"""The outer layer of a model file: a prefix, a JSON header and raw arrays.

docs/model-file.md describes it, and cpp/include/dfsdca/model/container.hpp is its reader in C++.
"""

import json
import math
import os
import struct
import zlib
from itertools import chain
from typing import IO, Any, NamedTuple, NoReturn

import numpy as np

from dfsdca._support.types import Array

MAGIC = b"\x89DFSDCA\n"
VERSION = 3  # This is the latest version that can be read.
_PREFIX = struct.Struct("<8sIIQ")  # The magic, the version, the CRC-32 and the header's length.
# The types that an array may have, each from the narrowest to the widest.
_FLOAT_TYPES = ("<f2", "<f4", "<f8")
_INTEGER_TYPES = ("|u1", "<u2", "<u4", "<i8")
# Limits on the header, which the reader in C++ shares.
_DEEPEST_NESTING = 64
_LARGEST_EXTENT = 2**48 - 1
# A type that is too narrow for an array nearly always fails on this many of its first numbers.
_SAMPLE_SIZE = 1000


class _ListedArray(NamedTuple):
    """What the header says of one array."""

    name: str
    type: str
    shape: tuple[int, ...]

    def size_in_bytes(self) -> int:
        return np.dtype(self.type).itemsize * math.prod(self.shape)


def narrowest(array: Array) -> Array:
    """Returns the array in the smallest of the file's types that holds every number exactly."""
    *narrow_types, widest_type = _FLOAT_TYPES if array.dtype.kind == "f" else _INTEGER_TYPES
    sample = array.ravel("K")[:_SAMPLE_SIZE]
    with np.errstate(over="ignore"):
        for narrow_type in narrow_types:
            if (sample.astype(narrow_type) == sample).all():
                converted = array.astype(narrow_type, order="C")
                if (converted == array).all():
                    return converted
    return np.ascontiguousarray(array, widest_type)


def write(
    stream: IO[bytes], header: dict[str, Any], arrays: dict[str, Array], version: int = VERSION
) -> None:
    """Writes a whole file. It adds the list of arrays to the header."""
    arrays = {name: narrowest(array) for name, array in arrays.items()}
    listed = [
        {"name": name, "type": array.dtype.str, "shape": array.shape}
        for name, array in arrays.items()
    ]
    text = json.dumps(header | {"arrays": listed}, allow_nan=False, separators=(",", ":")).encode()
    checksum = zlib.crc32(text)
    for array in arrays.values():
        checksum = zlib.crc32(array.ravel().data, checksum)
    stream.write(_PREFIX.pack(MAGIC, version, checksum, len(text)) + text)
    for array in arrays.values():
        stream.write(array.ravel().data)


def read(stream: IO[bytes]) -> tuple[dict[str, Any], dict[str, Array]]:
    """Reads a whole file, and returns its header and its arrays by name.

    The sizes in the file are compared with its true size before anything is allocated. A bad file
    raises ValueError, with a message that is written to follow the file's name.
    """
    prefix = stream.read(_PREFIX.size)
    if not prefix or not MAGIC.startswith(prefix[: len(MAGIC)]):
        raise ValueError("is not a dfsdca model")
    size_after_prefix = stream.seek(0, os.SEEK_END) - _PREFIX.size
    stream.seek(_PREFIX.size)
    if size_after_prefix < 0:
        raise ValueError("is truncated")
    _, version, expected_checksum, header_length = _PREFIX.unpack(prefix)
    if not 1 <= version <= VERSION:
        raise ValueError(
            f"has format version {version}, but this dfsdca reads up to {VERSION}; upgrade it"
        )
    if header_length > size_after_prefix:
        raise ValueError("is truncated")
    text = stream.read(header_length)
    try:
        header = _parse_header(text)
        listed = _listed_arrays(header["arrays"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError("is damaged: its header cannot be read") from None
    if header_length + sum(array.size_in_bytes() for array in listed) != size_after_prefix:
        raise ValueError("is truncated or damaged: its size is not what its header claims")
    arrays, checksum = {}, zlib.crc32(text)
    for name, item_type, shape in listed:
        arrays[name] = np.empty(shape, item_type)
        stream.readinto(arrays[name].ravel().view(np.uint8))  # type: ignore[attr-defined]
        checksum = zlib.crc32(arrays[name].ravel().data, checksum)
    if checksum != expected_checksum:
        raise ValueError("is damaged: its checksum is wrong")
    return header, arrays


def _parse_header(text: bytes) -> Any:
    """Parses JSON in UTF-8. It refuses NaN and repeated keys, which ``json`` would let through."""
    header = json.loads(
        text.decode("utf-8", "surrogatepass"),
        parse_constant=_refuse_constant,
        object_pairs_hook=_object_with_distinct_keys,
    )
    values_at_depth = [header]
    for _ in range(_DEEPEST_NESTING):
        lists = [value for value in values_at_depth if type(value) is list]
        objects = [value.values() for value in values_at_depth if type(value) is dict]
        values_at_depth = list(chain(*lists, *objects))
        if not values_at_depth:
            return header
    raise ValueError("the header is nested too deeply")


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")


def _object_with_distinct_keys(members: list[tuple[str, Any]]) -> dict[str, Any]:
    by_key = dict(members)
    if len(by_key) < len(members):
        raise ValueError("a key is repeated")
    return by_key


def _listed_arrays(entries: Any) -> list[_ListedArray]:
    if not isinstance(entries, list) or not all(map(_is_valid_entry, entries)):
        raise ValueError("an array is not described rightly")
    if len({entry["name"] for entry in entries}) < len(entries):
        raise ValueError("two arrays have the same name")
    return [_ListedArray(entry["name"], entry["type"], tuple(entry["shape"])) for entry in entries]


def _is_valid_entry(entry: Any) -> bool:
    shape = entry["shape"]
    return (
        isinstance(entry["name"], str)
        and entry["type"] in _FLOAT_TYPES + _INTEGER_TYPES
        and isinstance(shape, list)
        and len(shape) <= 2
        and all(type(extent) is int and 0 <= extent <= _LARGEST_EXTENT for extent in shape)
    )
