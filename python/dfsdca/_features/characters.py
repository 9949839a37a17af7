"""Asks this interpreter's Unicode database about many characters at once.

Every training run waits for these answers, and there are too many characters to ask about each from
Python. So the engine reads what Python's C interface offers, and the other questions are asked only
where the answer is in doubt. tests/text/test_characters.py asks about every character, to confirm.
"""

import unicodedata
from functools import cache
from typing import Literal

import numpy as np

from dfsdca import _text
from dfsdca._support.types import Array

# The values of the enum CharacterKind in cpp/bindings/characters.hpp.
UNPRINTABLE, IS_SPACE, IS_WORD, OTHER_PRINTABLE = range(4)

# The characters that are examined are planes 0 to 3, and then the start of plane 14. Both ranges
# end in unassigned characters, whose properties hold for everything up to the next. An array with
# an item for each has them end to end, so in the first range a position equals its code point.
_PLANES_0_TO_3 = range(0x40000)
_START_OF_PLANE_14 = range(0xE0000, 0xE0200)
_END_OF_CASES = 0x20000  # No later plane has capitals.

HANGUL_SYLLABLES = range(0xAC00, 0xD7A4)
# The characters outside these ranges are unified ideographs or Hangul syllables, or lie in planes
# where nothing decomposes.
_MAY_DECOMPOSE = (
    range(0x3400),
    range(0xA000, HANGUL_SYLLABLES.start),
    range(0xF900, 0x20000),
    range(0x2F800, 0x2FA20),
)
# Characters are passed over this many at a time. Smaller blocks take more calls, and larger ones
# leave more characters to be asked about singly.
_BLOCK = 64


def to_string(points: Array) -> str:
    return points.astype("<u4").tobytes().decode("utf-32-le", "surrogatepass")


def to_code_points(string: str) -> Array:
    return np.frombuffer(string.encode("utf-32-le", "surrogatepass"), "<u4")


@cache
def kinds() -> Array:
    """Returns the kind of each examined character, such as IS_WORD. Callers must not change it."""
    ranges = (_PLANES_0_TO_3, _START_OF_PLANE_14)
    return np.concatenate([_text.character_kinds(each.start, each.stop) for each in ranges])


def code_points_at(positions: Array) -> Array:
    """Returns the code point at each of these positions among the examined characters."""
    gap = _START_OF_PLANE_14.start - _PLANES_0_TO_3.stop
    return np.where(positions < _PLANES_0_TO_3.stop, positions, positions + gap)


def lower_cases() -> Array:
    """Returns rows of a character that ``str.lower`` changes, and the first that it becomes."""
    return _text.lower_cases(_END_OF_CASES).reshape(-1, 2)


def marks_and_format_characters() -> tuple[Array, Array]:
    """Returns the positions of the marks that are not word characters, and of category Cf."""
    # Python counts format characters as unprintable, like the far more numerous unassigned ones.
    # Outside plane 14, they always share their block with printable characters.
    blocks = kinds().reshape(-1, _BLOCK)
    is_in_use = blocks.max(axis=1) != UNPRINTABLE
    is_in_use[_PLANES_0_TO_3.stop // _BLOCK :] = True
    is_in_doubt = (blocks == OTHER_PRINTABLE) | ((blocks == UNPRINTABLE) & is_in_use[:, None])
    tested = np.flatnonzero(is_in_doubt)
    categories = "".join(map(unicodedata.category, to_string(code_points_at(tested))))
    major, minor = np.frombuffer(categories.encode(), "S1").reshape(-1, 2).T
    return tested[major == b"M"], tested[(major == b"C") & (minor == b"f")]


def decomposable(form: Literal["NFD", "NFKD"]) -> str:
    """Returns the characters that this normal form changes, except the Hangul syllables."""
    assigned = [
        each.start + np.flatnonzero(kinds()[each.start : each.stop]) for each in _MAY_DECOMPOSE
    ]
    string = to_string(np.concatenate(assigned))
    is_normalized = unicodedata.is_normalized
    blocks = (string[start : start + _BLOCK] for start in range(0, len(string), _BLOCK))
    in_doubt = "".join(block for block in blocks if not is_normalized(form, block))
    return "".join([character for character in in_doubt if not is_normalized(form, character)])
