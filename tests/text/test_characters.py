"""The tables of characters, against asking Python about each character in turn."""

import re
import sys
import unicodedata

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.feature_extraction import text as sk

from dfsdca._features import alphabets
from dfsdca._features.accents import accent_stripper

# Planes 4 to 13 are unassigned and planes 15 and 16 are for private use.
ASSIGNED_PLANES = [*range(0x40000), *range(0xE0000, 0xF0000)]


def test_the_alphabet_of_models_is_what_python_says_of_each_character():
    is_space = re.compile(r"[\s\x80-\x9f\u200b]").match
    is_word = re.compile(r"\w").match
    is_unspaced = re.compile(f"[{alphabets.IDEOGRAPHIC}{alphabets.UNSPACED_LETTERS}]").match
    traits, folds, combining, decompositions = [], {}, [], []
    for point in ASSIGNED_PLANES:
        c = chr(point)
        category = "So" if 0x12000 <= point <= 0x16000 else unicodedata.category(c)
        if c.lower() != c:
            folds[point] = ord(c.lower()[0])
        trait = alphabets.SINGLE
        if is_space(c):
            trait = alphabets.SPACE
        elif is_word(c) and not is_unspaced(c):
            trait = alphabets.WORD
        elif category.startswith("M"):
            trait = alphabets.MARK
            if unicodedata.combining(c):
                combining.append((point, unicodedata.combining(c)))
        elif category == "Cf":
            folds[point] = 0
        if not traits or traits[-1][1] != trait:
            traits.append((point, trait))
        pieces = unicodedata.decomposition(c).split()
        if pieces and not pieces[0].startswith("<") and not 0xAC00 <= point < 0xD800:
            first, second, *_ = (int(piece, 16) for piece in [*pieces, "0"])
            decompositions.append((point, first, second, unicodedata.normalize("NFC", c) == c))
    folds |= {0x3C2: 0x3C3, 0x2019: ord("'"), 0x2BC: ord("'"), 0x640: 0}
    folds |= {point: point - 0xFEE0 for point in range(0xFF01, 0xFF5F)}
    folds |= dict.fromkeys(range(0xFE00, 0xFE10), 0)

    found = alphabets.rich_alphabet()
    assert_array_equal(found.traits, traits)
    assert_array_equal(found.folds, sorted(folds.items()))
    assert_array_equal(found.combining, combining)
    assert_array_equal(found.decompositions, decompositions)


every_way_to_strip = pytest.mark.parametrize(
    ("strip_accents", "lowercase"),
    [("unicode", True), ("unicode", False), ("ascii", True), ("ascii", False)],
)


def assert_stripped_alike(texts, strip_accents, lowercase):
    theirs = sk.CountVectorizer(strip_accents=strip_accents, lowercase=lowercase)
    preprocess = theirs.build_preprocessor()
    stripper = accent_stripper(strip_accents == "ascii")
    for text in texts:
        assert stripper.strip(text, lowercase) == preprocess(text), ascii(text)


@every_way_to_strip
def test_every_code_point_is_stripped_as_in_scikit_learn(strip_accents, lowercase):
    starts = range(0, sys.maxunicode + 1, 256)
    texts = ("|".join(map(chr, range(start, start + 256))) for start in starts)
    assert_stripped_alike(texts, strip_accents, lowercase)


@every_way_to_strip
def test_marks_and_special_capitals_are_stripped_as_in_scikit_learn(strip_accents, lowercase):
    pieces = [
        *"aZ .'\0\xa0\xa8\xad\xb5\xbd\xc4\xdf\xff",
        "Plain ASCII Words",
        # Marks of several classes, of class zero, and that decompose into other marks.
        *"\u0301\u0307\u0323\u0334\u0344\u0345\u034f\u093e\u0f73\u3099\uff9e\U0001d165",
        # Capitals whose lower case depends on the neighbours, is longer, or is ASCII.
        *"\u03a3\u03a3\u0391\u0130\u01c5\u1e9e\u1f88\u212a\u212b\U00010400",
        # Characters that become capitals, sigmas, blanks, or many characters.
        *"\u2122\u210c\u03f9\U0001d6ba\ufb03\ufdfa\u3392\uac01\U0002f800\ud800",
    ]
    rng = np.random.default_rng(0)
    choices = (rng.integers(len(pieces), size=rng.integers(12)) for _ in range(3000))
    texts = ("".join(pieces[k] for k in chosen) for chosen in choices)
    assert_stripped_alike(texts, strip_accents, lowercase)
