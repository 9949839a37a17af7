"""``Terms``, a vocabulary that converts itself to whichever form is needed."""

from collections.abc import Mapping
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from dfsdca import _text
from dfsdca._support.types import Array


class _Packed(NamedTuple):
    """A vocabulary in the form that a model file holds."""

    content: bytes
    spaced: bool
    size: int


class Terms:
    """The terms of a vocabulary, where term k is column k.

    They are kept in the form in which they came: a list, the engine's ``Vocabulary``, or packed
    bytes. A million Python strings or a million-entry hash table take long to make, so each other
    form is made only when it is asked for.
    """

    def __init__(self, given: list[Any] | _text.Vocabulary | _Packed) -> None:
        self._given = given
        self._compiled: dict[bool, _text.Vocabulary] = {}  # The keys are values of ``spaced``.

    @classmethod
    def of_mapping(cls, columns: Mapping[Any, int]) -> "Terms":
        """Takes a mapping from each term to its column, such as ``vocabulary_``."""
        if sorted(columns.values()) != list(range(len(columns))):
            raise ValueError("the vocabulary must give each column from 0 to exactly one term")
        return cls(sorted(columns, key=columns.__getitem__))

    @classmethod
    def unpack(cls, packed: bytes, spaced: bool) -> "Terms":
        """Reads and checks what ``packed`` returned. Released pickles call this by name."""
        return cls(_text.Vocabulary.unpack(packed, spaced))

    def __getstate__(self) -> dict[str, Any]:
        """The state is plain data, so that skops can save it as well as pickle."""
        if isinstance(self._given, list):
            return {"names": self._given}
        return {"packed": self.packed(self._given.spaced), "spaced": self._given.spaced}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._compiled = {}
        if "names" in state:
            self._given = state["names"]
        else:
            self._given = _text.Vocabulary.unpack(state["packed"], state["spaced"])

    def __len__(self) -> int:
        return self._given.size if isinstance(self._given, _Packed) else len(self._given)

    def _unpacked(self) -> list[Any] | _text.Vocabulary:
        given = self._given
        if isinstance(given, _Packed):
            given = self._given = _text.Vocabulary.unpack(given.content, given.spaced)
        return given

    def names(self) -> list[Any]:
        """Returns the terms as a list, which the caller must not change."""
        given = self._unpacked()
        return given if isinstance(given, list) else given.spellings()

    @cached_property
    def columns(self) -> dict[Any, int]:
        """A dict from each term to its column."""
        return dict(zip(self.names(), range(len(self)), strict=True))

    def compiled(self, spaced: bool) -> _text.Vocabulary:
        """Returns the engine's form, with terms split at blanks if ``spaced`` or else anywhere."""
        given = self._unpacked()
        if not isinstance(given, list) and given.spaced == spaced:
            return given
        if spaced not in self._compiled:
            self._compiled[spaced] = _text.Vocabulary(self.names(), spaced)
        return self._compiled[spaced]

    def packed(self, spaced: bool) -> bytes:
        """Returns the form that a model file holds."""
        given = self._given
        if isinstance(given, _Packed) and given.spaced == spaced:
            return given.content
        return self.compiled(spaced).pack(None)

    def select(self, keep: Array) -> "Terms":
        """Returns the terms for which the boolean array ``keep`` is true."""
        if keep.all():
            return self
        given = self._unpacked()
        if isinstance(given, list):
            return Terms(list(compress(given, keep.tolist())))
        # These stay packed, because a model's terms are often only written to its file.
        return Terms(_Packed(given.pack(keep.view(np.uint8)), given.spaced, int(keep.sum())))

    def hashes(self) -> Array:
        """Returns each term's signed 32-bit MurmurHash3."""
        given = self._unpacked()
        if not isinstance(given, list):
            return given.hashes()
        return np.fromiter(map(_text.murmur_hash, given), np.int32)
