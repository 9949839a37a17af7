"""A vocabulary in whichever form it was given, with the others made when they are asked for."""

from collections.abc import Mapping
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._support.types import Array


class Terms:
    """Term k is column k. The engine's form holds no Python string, which for millions counts."""

    def __init__(self, given: _text.Vocabulary | list[Any]) -> None:
        self._given = given
        self._compiled: dict[bool, _text.Vocabulary] = {}

    @classmethod
    def of_mapping(cls, columns: Mapping[Any, int]) -> "Terms":
        if sorted(columns.values()) != list(range(len(columns))):
            raise ValueError("the vocabulary must give each column from 0 to exactly one term")
        return cls(sorted(columns, key=columns.__getitem__))

    @classmethod
    def unpack(cls, packed: bytes, spaced: bool) -> "Terms":
        return cls(_text.Vocabulary.unpack(packed, spaced))

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self._given, list):
            return Terms, (self._given,)
        return Terms.unpack, (self._given.pack(None), self._given.spaced)

    def __len__(self) -> int:
        return len(self._given)

    def names(self) -> list[Any]:
        return self._given if isinstance(self._given, list) else self._given.spellings()

    @cached_property
    def columns(self) -> dict[Any, int]:
        return dict(zip(self.names(), range(len(self)), strict=True))

    def compiled(self, spaced: bool) -> _text.Vocabulary:
        """With blanks between the words of a term if ``spaced``, and else as characters."""
        if not isinstance(self._given, list) and self._given.spaced == spaced:
            return self._given
        if spaced not in self._compiled:
            self._compiled[spaced] = _text.Vocabulary(self.names(), spaced)
        return self._compiled[spaced]

    def packed(self, spaced: bool) -> bytes:
        return self.compiled(spaced).pack(None)

    def select(self, keep: Array) -> "Terms":
        if keep.all():
            return self
        if isinstance(self._given, list):
            return Terms(list(compress(self._given, keep.tolist())))
        return _Packed(self._given.pack(keep.view(np.uint8)), self._given.spaced, int(keep.sum()))

    def hashes(self) -> Array:
        """Each term's signed 32-bit MurmurHash3."""
        if not isinstance(self._given, list):
            return self._given.hashes()
        if not all(isinstance(name, (str, bytes)) for name in self._given):
            raise TypeError("feature names must be strings")
        encoded = (
            n if isinstance(n, bytes) else n.encode("utf-8", "surrogatepass") for n in self._given
        )
        return np.fromiter(map(_text.murmur_hash, encoded), np.int32)


class _Packed(Terms):
    """Terms that may only ever be written to a file, and then need no tables."""

    def __init__(self, packed: bytes, spaced: bool, count: int) -> None:
        self._packed, self._spaced, self._count, self._compiled = packed, spaced, count, {}

    @cached_property
    def _given(self) -> _text.Vocabulary | list[Any]:  # type: ignore[override]
        return _text.Vocabulary.unpack(self._packed, self._spaced)

    def __len__(self) -> int:
        return self._count

    def packed(self, spaced: bool) -> bytes:
        return self._packed if spaced == self._spaced else super().packed(spaced)
