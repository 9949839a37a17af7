"""The text engine's tables of characters, filled from this interpreter's Unicode database."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._support.types import Array

WORD, SINGLE, MARK, APOSTROPHE, SPACE, CASED, CASE_IGNORABLE = (1 << bit for bit in range(7))
_SIGMA, _DOTTED_I = 0x3A3, 0x130

# Scripts that put no spaces between words. In the first kind a character is a word or a syllable:
# Han, kana, Bopomofo and Yi. In the second it is a letter: Thai, Lao, Tibetan, Burmese, Khmer, the
# Tai scripts, Balinese and Javanese.
IDEOGRAPHIC = (
    "\u2e80-\u2fdf\u3005-\u3007\u3021-\u303c\u3040-\u312f\u31a0-\u31ff\u3400-\ua4cf"
    "\uf900-\ufaff\uff66-\uff9f\U0001aff0-\U0001b2ff\U00020000-\U0003ffff"
)
UNSPACED_LETTERS = (
    "\u0e00-\u109f\u1780-\u17ff\u1950-\u19ff\u1a20-\u1aaf\u1b00-\u1b7f\ua980-\ua9ff\uaa60-\uaadf"
)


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


@cache
def rich_alphabet() -> Alphabet:
    """For rich tokens. It also composes accents, and folds variants that mean the same."""
    points, string = _characters()
    word, space = _matches(r"\w+"), _matches(r"[\s\x80-\x9f\u200b]+")
    traits = np.where(space, SPACE, np.where(word, WORD, SINGLE))
    traits[word & _matches(f"[{IDEOGRAPHIC}{UNSPACED_LETTERS}]+")] = SINGLE
    # Marks and invisible characters lie among the other assigned ones that are not letters.
    others = np.flatnonzero(
        ~word & ~space & ~_matches("[\u0378\ue000-\uf8ff\U00020000-\U0003ffff]+")
    )
    others = others[
        (others < 0x12000) | (others > 0x16000) & (others < 0x1F000) | (others >= 0x40000)
    ]
    kinds = np.array([*map(unicodedata.category, map(string.__getitem__, others.tolist()))], "U2")
    marks = others[np.isin(kinds, ("Mn", "Mc", "Me"))]
    traits[marks] = MARK

    folds = dict(_lower_cases().tolist())
    folds |= {_SIGMA: 0x3C3, 0x3C2: 0x3C3, _DOTTED_I: ord("i"), 0x2019: ord("'"), 0x2BC: ord("'")}
    folds |= {c: c - 0xFEE0 for c in range(0xFF01, 0xFF5F)}  # Full-width ASCII.
    invisible = [*points[others[kinds == "Cf"]].tolist(), *range(0xFE00, 0xFE10), 0x640]
    folds |= dict.fromkeys(
        invisible, 0
    )  # With variation selectors, and Arabic's stretching stroke.

    combining = [(c, k) for c in points[marks].tolist() if (k := unicodedata.combining(chr(c)))]
    tables = sorted(folds.items()), combining, _decompositions(string)
    return Alphabet(_runs(traits), *map(np.array, tables))


def _decompositions(string: str) -> list[tuple[int, int, int, int]]:
    found = []
    for first in range(0, 0x30000, 64):
        block = string[first : first + 64]
        if 0xAC00 <= first < 0xD800 or unicodedata.is_normalized(
            "NFD", block
        ):  # Hangul is by rule.
            continue
        for c in block:
            parts = unicodedata.decomposition(c).split()
            if parts and not parts[0].startswith("<"):
                a, b = (int(part, 16) for part in [*parts, "0"][:2])
                found.append((ord(c), a, b, int(unicodedata.is_normalized("NFC", c))))
    return found
