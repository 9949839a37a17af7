"""The text engine's tables of characters, filled from this interpreter's Unicode database.

cpp/include/dfsdca/text/alphabet.hpp describes the tables. They are made whenever a process first
needs them, so the code works on whole arrays of characters.
"""

import unicodedata
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._features import characters
from dfsdca._features.characters import to_code_points, to_string
from dfsdca._support.types import Array

# The bits of the core's namespace ``trait``.
WORD, SINGLE, MARK, APOSTROPHE, SPACE, CASED, CASE_IGNORABLE = (1 << bit for bit in range(7))

# The lower case of these two capitals is not one fixed character.
_CAPITAL_SIGMA, _DOTTED_CAPITAL_I = 0x3A3, 0x130
_SMALL_SIGMA, _FINAL_SIGMA = 0x3C3, 0x3C2
_FULL_WIDTH_ASCII = range(0xFF01, 0xFF5F)
_VARIATION_SELECTORS = range(0xFE00, 0xFE10)
_TATWEEL = 0x640  # It only stretches an Arabic word.
_CONTROL_CODES = slice(0x80, 0xA0)
_ZERO_WIDTH_SPACE = 0x200B
# Cuneiform and hieroglyphs. Models have always taken the marks and format characters here for
# symbols, and their alphabet does not change.
_ANCIENT_SCRIPTS = range(0x12000, 0x16001)

# Scripts that put no spaces between words. In the first kind a character is a word or a syllable:
# Han, kana, Bopomofo and Yi. In the second it is a letter: Thai, Lao, Tibetan, Burmese, Khmer, the
# Tai scripts, Balinese and Javanese. Each is a list of ranges, as a regular expression writes them.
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


def _trait_table(traits: Array) -> Array:
    """Takes each examined character's traits, and returns a row for each place that they change."""
    starts = np.r_[0, 1 + np.flatnonzero(traits[1:] != traits[:-1])]
    return np.column_stack([characters.code_points_at(starts), traits[starts]])


def _word_and_space_traits() -> Array:
    r"""Returns WORD for each examined character that ``\w`` matches, and SPACE for ``\s``."""
    kinds = characters.kinds()
    is_word, is_space = kinds == characters.IS_WORD, kinds == characters.IS_SPACE
    traits: Array = is_word.view(np.uint8) * WORD | is_space.view(np.uint8) * SPACE
    return traits


def _lower_cases() -> Array:
    """Returns rows of a character and its lower case, without the capital sigma and dotted I."""
    rows = characters.lower_cases()
    kept: Array = rows[(rows[:, 0] != _CAPITAL_SIGMA) & (rows[:, 0] != _DOTTED_CAPITAL_I)]
    return kept


@cache
def python_alphabet() -> Alphabet:
    r"""Returns the alphabet that matches this interpreter's ``\w``, ``\s`` and ``str.lower``."""
    traits = _word_and_space_traits()
    # Python does not expose Unicode's properties Cased and Case_Ignorable, but they show in how it
    # lowers a sigma before the character. The blocks left out are ideographs and syllables, which
    # are most of all characters and have neither property.
    in_plane_0 = np.r_[:0x3400, 0xA000:0xAC00, 0xF900:0x10000]
    in_plane_1 = np.r_[0x10000:0x12000, 0x13400:0x13500, 0x16000:0x17000, 0x1AF00:0x1B000]
    tested = np.r_[in_plane_0, in_plane_1, 0x1BC00:0x20000, 0x40000 : len(traits)]
    points = characters.code_points_at(tested)
    is_cased = _keeps_sigma_from_being_final(points, then="")
    is_ignorable = _keeps_sigma_from_being_final(points, then="A") & ~is_cased
    traits[tested[is_cased]] |= CASED
    traits[tested[is_ignorable]] |= CASE_IGNORABLE
    return Alphabet(_trait_table(traits), _lower_cases())


def _keeps_sigma_from_being_final(points: Array, then: str) -> Array:
    """Lowers "A", a capital sigma, each character and ``then``. Says if the sigma is not final."""
    probes = np.tile(to_code_points(f"A{chr(_CAPITAL_SIGMA)}?{then} "), (len(points), 1))
    # The dotted I lowers to two characters, which would shift all the later probes.
    probes[:, 2] = np.where(points == _DOTTED_CAPITAL_I, ord("I"), points)
    lowered = to_code_points(to_string(probes.ravel()).lower())
    is_not_final: Array = lowered[1 :: probes.shape[1]] == _SMALL_SIGMA
    return is_not_final


@cache
def rich_alphabet() -> Alphabet:
    """Returns the alphabet of the models that dfsdca trains from text.

    It composes accents, folds variants of one character together, and drops invisible characters.
    Each character of a script without spaces is a token by itself.
    """
    marks, invisible = map(_outside_ancient_scripts, characters.marks_and_format_characters())
    traits = _word_and_space_traits()
    traits[traits == 0] = SINGLE
    traits[_CONTROL_CODES] = traits[_ZERO_WIDTH_SPACE] = SPACE
    unspaced = IDEOGRAPHIC + UNSPACED_LETTERS
    for first, last in zip(unspaced[::3], unspaced[2::3], strict=True):
        script = traits[ord(first) : ord(last) + 1]
        script[script == WORD] = SINGLE
    traits[marks] = MARK

    mark_points = characters.code_points_at(marks)
    classes = np.fromiter(map(unicodedata.combining, to_string(mark_points)), int)
    return Alphabet(
        traits=_trait_table(traits),
        folds=_rich_folds(characters.code_points_at(invisible[invisible != _ZERO_WIDTH_SPACE])),
        combining=np.column_stack([mark_points, classes])[classes != 0],
        decompositions=_decompositions(),
    )


def _outside_ancient_scripts(positions: Array) -> Array:
    is_outside = (positions < _ANCIENT_SCRIPTS.start) | (positions >= _ANCIENT_SCRIPTS.stop)
    outside: Array = positions[is_outside]
    return outside


def _rich_folds(invisible: Array) -> Array:
    """Returns the table of folds, in which the ``invisible`` characters are dropped."""
    capitals, lower_cases = _lower_cases().T.tolist()
    folds = dict(zip(capitals, lower_cases, strict=True))
    folds |= {_CAPITAL_SIGMA: _SMALL_SIGMA, _FINAL_SIGMA: _SMALL_SIGMA, _DOTTED_CAPITAL_I: ord("i")}
    folds |= dict.fromkeys(map(ord, "\u2019\u02bc"), ord("'"))  # Two curly apostrophes.
    folds |= {c: ord("!") + k for k, c in enumerate(_FULL_WIDTH_ASCII)}
    folds |= dict.fromkeys([*invisible.tolist(), *_VARIATION_SELECTORS, _TATWEEL], 0)
    folded = sorted(folds)
    return np.column_stack([folded, [folds[c] for c in folded]])


def _decompositions() -> Array:
    """Returns the table of canonical decompositions. The engine works out those of Hangul."""
    composites = characters.decomposable("NFD")
    # A decomposition is one or two hexadecimal numbers, with a blank between them.
    pieces = [found.partition(" ") for found in map(unicodedata.decomposition, composites)]
    firsts = [int(first, 16) for first, _, _ in pieces]
    seconds = [int(second, 16) if second else 0 for _, _, second in pieces]
    composes_again = [unicodedata.is_normalized("NFC", character) for character in composites]
    return np.column_stack([to_code_points(composites), firsts, seconds, composes_again])
