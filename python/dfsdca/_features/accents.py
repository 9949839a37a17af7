"""Fills the text engine's table for ``strip_accents`` from this interpreter's Unicode database."""

import unicodedata
from functools import cache

from dfsdca import _text
from dfsdca._features import characters
from dfsdca._features.alphabets import python_alphabet


@cache
def accent_stripper(to_ascii: bool) -> _text.AccentStripper:
    """Returns what strips texts as scikit-learn's "ascii" does, or else as its "unicode" does."""
    changed = characters.decomposable("NFKD")
    if not to_ascii:  # Otherwise these are dropped, like all else that is not in the table.
        marks, _ = characters.marks_and_format_characters()
        changed += characters.to_string(characters.code_points_at(marks))
        changed += "".join(map(chr, characters.HANGUL_SYLLABLES))
    return _text.AccentStripper(
        python_alphabet().compiled,
        characters.to_code_points(changed),
        [_stripped(character, to_ascii) for character in changed],
        to_ascii,
    )


def _stripped(character: str, to_ascii: bool) -> str:
    pieces = unicodedata.normalize("NFKD", character)
    if to_ascii:
        return "".join(filter(str.isascii, pieces))
    return "".join([piece for piece in pieces if unicodedata.combining(piece) == 0])
