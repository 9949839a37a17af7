"""The text engine's tables of characters, filled from this interpreter's Unicode database.

cpp/include/dfsdca/text/alphabet.hpp describes the tables. They are made whenever a process first
needs them, so the code asks about many characters at once, and skips blocks with a known answer.
"""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._support.types import Array

# The bits of the core's namespace ``trait``.
WORD, SINGLE, MARK, APOSTROPHE, SPACE, CASED, CASE_IGNORABLE = (1 << bit for bit in range(7))

# The lower case of these two capitals is not one fixed character.
_CAPITAL_SIGMA, _DOTTED_CAPITAL_I = 0x3A3, 0x130
_SMALL_SIGMA, _FINAL_SIGMA = 0x3C3, 0x3C2
_UNASSIGNED = 0x378
_HANGUL_SYLLABLES = range(0xAC00, 0xD800)
_FULL_WIDTH_ASCII = range(0xFF01, 0xFF5F)
_VARIATION_SELECTORS = range(0xFE00, 0xFE10)
_TATWEEL = 0x640  # It only stretches an Arabic word.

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
    """What the tokeniser knows of each character: the tables of the core's ``AlphabetTables``."""

    traits: Array
    folds: Array
    combining: Array = field(default_factory=_no_rows)
    decompositions: Array = field(default_factory=_no_rows)

    def tables(self) -> dict[str, Array]:
        """Returns the tables by name, in the order and the type that the engine takes."""
        names = ("traits", "folds", "combining", "decompositions")
        return {name: np.ascontiguousarray(getattr(self, name), np.uint32) for name in names}

    @cached_property
    def compiled(self) -> _text.Alphabet:
        return _text.Alphabet(*self.tables().values())

    def __reduce__(self) -> tuple[Any, ...]:
        return Alphabet, tuple(self.tables().values())


def _to_string(points: Array) -> str:
    return points.astype("<u4").tobytes().decode("utf-32-le", "surrogatepass")


def _to_code_points(string: str) -> Array:
    return np.frombuffer(string.encode("utf-32-le", "surrogatepass"), "<u4")


@cache
def _characters() -> tuple[Array, str]:
    """Returns the code points that are examined, and a string with one character for each.

    They are planes 0 to 3, where a position equals its code point, and the start of plane 14. Both
    ranges end in unassigned characters, whose traits then hold for everything up to the next.
    """
    points = np.r_[:0x40000, 0xE0000:0xE0200]
    in_string = points.copy()
    in_string[0xD800:0xE000] = _UNASSIGNED  # Surrogates have the same traits, but decode slowly.
    return points, _to_string(in_string)


def _matches(pattern: str) -> Array:
    """Returns whether each of the examined characters is in a match of the pattern."""
    points, string = _characters()
    is_matched = np.zeros(len(points), bool)
    for match in re.finditer(pattern, string):
        is_matched[match.start() : match.end()] = True
    return is_matched


def _trait_table(traits: Array) -> Array:
    """Takes each examined character's traits, and returns a row for each place that they change."""
    points, _ = _characters()
    starts = np.flatnonzero(np.r_[True, traits[1:] != traits[:-1]])
    return np.column_stack([points[starts], traits[starts]])


def _lower_cases() -> Array:
    """Returns rows of a character and its lower case, without the capital sigma and dotted I."""
    _, string = _characters()
    original = _to_code_points(string[:0x20000]).copy()  # No later plane has cases.
    original[[_CAPITAL_SIGMA, _DOTTED_CAPITAL_I]] = 0
    lowered = _to_code_points(_to_string(original).lower())
    changed = np.flatnonzero(lowered != original)
    return np.column_stack([changed, lowered[changed]])


@cache
def python_alphabet() -> Alphabet:
    r"""Returns the alphabet that matches this interpreter's ``\w``, ``\s`` and ``str.lower``."""
    points, _ = _characters()
    traits = WORD * _matches(r"\w+") | SPACE * _matches(r"\s+")
    # Python does not expose Unicode's properties Cased and Case_Ignorable, but they show in how it
    # lowers a sigma before the character. The blocks left out are ideographs and syllables, which
    # are most of all characters and have neither property.
    in_plane_0 = np.r_[:0x3400, 0xA000:0xAC00, 0xF900:0x10000]
    in_plane_1 = np.r_[0x10000:0x12000, 0x13400:0x13500, 0x16000:0x17000, 0x1AF00:0x1B000]
    tested = np.r_[in_plane_0, in_plane_1, 0x1BC00:0x20000, 0x40000 : len(points)]
    is_cased = _keeps_sigma_from_being_final(points[tested], then="")
    is_ignorable = _keeps_sigma_from_being_final(points[tested], then="A") & ~is_cased
    traits[tested] |= CASED * is_cased | CASE_IGNORABLE * is_ignorable
    return Alphabet(_trait_table(traits), _lower_cases())


def _keeps_sigma_from_being_final(points: Array, then: str) -> Array:
    """Lowers "A", a capital sigma, each character and ``then``. Says if the sigma is not final."""
    probes = np.tile(_to_code_points(f"A{chr(_CAPITAL_SIGMA)}?{then} "), (len(points), 1))
    # The dotted I lowers to two characters, which would shift all the later probes.
    probes[:, 2] = np.where(points == _DOTTED_CAPITAL_I, ord("I"), points)
    lowered = _to_code_points(_to_string(probes.ravel()).lower())
    is_not_final: Array = lowered[1 :: probes.shape[1]] == _SMALL_SIGMA
    return is_not_final


@cache
def rich_alphabet() -> Alphabet:
    """Returns the alphabet of the models that dfsdca trains from text.

    It composes accents, folds variants of one character together, and drops invisible characters.
    Each character of a script without spaces is a token by itself.
    """
    points, string = _characters()
    is_word = _matches(r"\w+")
    is_space = _matches(r"[\s\x80-\x9f\u200b]+")  # With control codes and the zero-width space.
    traits = np.where(is_space, SPACE, np.where(is_word, WORD, SINGLE))
    traits[is_word & _matches(f"[{IDEOGRAPHIC}{UNSPACED_LETTERS}]+")] = SINGLE
    marks, invisible = _marks_and_format_characters(~is_word & ~is_space)
    traits[marks] = MARK

    folds = dict(_lower_cases().tolist())
    folds |= {_CAPITAL_SIGMA: _SMALL_SIGMA, _FINAL_SIGMA: _SMALL_SIGMA, _DOTTED_CAPITAL_I: ord("i")}
    folds |= dict.fromkeys(map(ord, "\u2019\u02bc"), ord("'"))  # Two curly apostrophes.
    folds |= {c: ord("!") + k for k, c in enumerate(_FULL_WIDTH_ASCII)}
    dropped = [*points[invisible].tolist(), *_VARIATION_SELECTORS, _TATWEEL]
    folds |= dict.fromkeys(dropped, 0)

    classes = [(c, unicodedata.combining(chr(c))) for c in points[marks].tolist()]
    return Alphabet(
        traits=_trait_table(traits),
        folds=np.array(sorted(folds.items())),
        combining=np.array([(c, combining) for c, combining in classes if combining != 0]),
        decompositions=np.array(_decompositions(string)),
    )


def _marks_and_format_characters(is_candidate: Array) -> tuple[Array, Array]:
    """Returns the positions of the candidates that are marks, and of those in category Cf."""
    _, string = _characters()
    # Asking for a category is slow, so private use, ideographs and large blocks of symbols and
    # ancient scripts are left out.
    is_left_out = _matches(f"[{chr(_UNASSIGNED)}\ue000-\uf8ff]+")
    is_left_out[0x12000:0x16001] = True
    is_left_out[0x1F000:0x40000] = True
    tested = np.flatnonzero(is_candidate & ~is_left_out)
    characters = map(string.__getitem__, tested.tolist())
    categories = np.array(list(map(unicodedata.category, characters)), "U2")
    return tested[np.isin(categories, ("Mn", "Mc", "Me"))], tested[categories == "Cf"]


def _decompositions(string: str) -> list[tuple[int, int, int, int]]:
    """Returns the table of canonical decompositions. The engine works out those of Hangul."""
    block_size = 64
    rows = []
    for start in range(0, 0x30000, block_size):
        block = string[start : start + block_size]
        if start in _HANGUL_SYLLABLES or unicodedata.is_normalized("NFD", block):
            continue
        for character in block:
            pieces = unicodedata.decomposition(character).split()
            # A tag such as <font> starts a compatibility decomposition, which NFC does not use.
            if pieces and not pieces[0].startswith("<"):
                second = int(pieces[1], 16) if len(pieces) > 1 else 0
                composes_again = unicodedata.is_normalized("NFC", character)
                rows.append((ord(character), int(pieces[0], 16), second, int(composes_again)))
    return rows
