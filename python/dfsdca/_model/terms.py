"""A vocabulary in whichever form it was given, with the others made when they are asked for."""

from collections.abc import Mapping
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._solver.types import Array


class Terms:
    """Term k is column k. The engine's form holds no Python string, which for millions counts."""

    def __init__(self, given: _text.Vocabulary | list[Any]) -> None:
        self._given = given
        self._compiled = {} if isinstance(given, list) else {given.spaced: given}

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
        return Terms.unpack(self._given.pack(keep.view(np.uint8)), self._given.spaced)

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
