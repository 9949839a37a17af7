"""The text engine's tables of characters, filled from this interpreter's Unicode database."""

import re
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._solver.types import Array

WORD, SINGLE, MARK, APOSTROPHE, SPACE, CASED, CASE_IGNORABLE = (1 << bit for bit in range(7))
_SIGMA, _DOTTED_I = 0x3A3, 0x130


def _no_rows() -> Array:
    return np.empty((0, 2), np.uint32)


@dataclass(eq=False)
class Alphabet:
    """The four tables of the core's ``AlphabetTables``."""

    traits: Array
    folds: Array
    combining: Array = field(default_factory=_no_rows)
    decompositions: Array = field(default_factory=_no_rows)

    def tables(self) -> dict[str, Array]:
        names = ("traits", "folds", "combining", "decompositions")
        return {name: np.ascontiguousarray(getattr(self, name), np.uint32) for name in names}

    @cached_property
    def compiled(self) -> _text.Alphabet:
        return _text.Alphabet(*self.tables().values())

    def __reduce__(self) -> tuple[Any, ...]:
        return Alphabet, tuple(self.tables().values())


def _string(points: Array) -> str:
    return points.astype("<u4").tobytes().decode("utf-32-le", "surrogatepass")


def _points(string: str) -> Array:
    return np.frombuffer(string.encode("utf-32-le", "surrogatepass"), "<u4")


@cache
def _characters() -> tuple[Array, str]:
    """The planes that hold characters, each with an unassigned end that stands for the rest."""
    points = np.r_[:0x40000, 0xE0000:0xE0200].astype(np.uint32)
    points[0xD800:0xE000] = 0x378  # Surrogates are as this unassigned one, but slow to decode.
    return np.r_[:0x40000, 0xE0000:0xE0200], _string(points)


def _matches(pattern: str) -> Array:
    """Marks the characters in the pattern's matches."""
    points, string = _characters()
    marked = np.zeros(len(points), bool)
    for found in re.finditer(pattern, string):
        marked[found.start() : found.end()] = True
    return marked


def _runs(traits: Array) -> Array:
    starts = np.flatnonzero(np.r_[True, traits[1:] != traits[:-1]])
    return np.column_stack([_characters()[0][starts], traits[starts]])


def _lower_cases() -> Array:
    """Of each character alone, but for the two whose lower case is not one fixed character."""
    own = _points(_characters()[1][:0x20000]).copy()
    own[[_SIGMA, _DOTTED_I]] = 0
    lower = _points(_string(own).lower())
    changed = np.flatnonzero(lower != own)
    return np.column_stack([changed, lower[changed]])


@cache
def python_alphabet() -> Alphabet:
    r"""Exactly this interpreter's ``\w``, ``\s`` and ``str.lower``."""
    points, _ = _characters()
    traits = WORD * _matches(r"\w+") | SPACE * _matches(r"\s+")
    # What a character is to the rule for a final sigma shows in what it does to one. Ideographs
    # and syllables, which are most characters, are nothing to it.
    spans = np.r_[:0x3400, 0xA000:0xAC00, 0xF900:0x12000, 0x13400:0x13500, 0x16000:0x17000]
    asked = np.r_[spans, 0x1AF00:0x1B000, 0x1BC00:0x20000, 0x40000 : len(points)]

    def stays_medial(after: str) -> Array:
        probes = np.tile(_points(f"A\u03a3?{after} "), (len(asked), 1))
        probes[:, 2] = np.where(points[asked] == _DOTTED_I, ord("I"), points[asked])
        medial: Array = _points(_string(probes.ravel()).lower())[1 :: probes.shape[1]] == 0x3C3
        return medial

    cased = stays_medial("")
    traits[asked] |= CASED * cased | CASE_IGNORABLE * (stays_medial("A") & ~cased)
    return Alphabet(_runs(traits), _lower_cases())
