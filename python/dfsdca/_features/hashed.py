"""The features of a model that was trained on a large corpus, which keeps no vocabulary."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dfsdca import _text
from dfsdca._features.alphabets import Alphabet
from dfsdca._features.text import TextFeatures
from dfsdca._support.types import Array, Csr

MOST_BITS = 24


def make_hashing(
    alphabet: Alphabet, word_ngrams: tuple[int, int], char_ngrams: tuple[int, int]
) -> _text.Hashing:
    """Returns the engine's hasher of these kinds of term. A range of (0, 0) stands for none."""
    return _text.Hashing(alphabet.compiled, *word_ngrams, *char_ngrams)


def scale_codes(scales: Array) -> Array:
    """Returns the nearest code to each float32 scale. The codes span the scales from 2^-11 to 31.

    Only the ratios of the scales matter, because each row is given length one. A code is the low
    four bits of a float's exponent and the high four of its fraction (support/packed_entry.hpp).
    """
    least = np.float32(2**-11).view(np.int32) >> 19
    rounded = (scales.view(np.int32) + (1 << 18)) >> 19
    rounded -= least
    return np.asarray(rounded.clip(1, 255, out=rounded).astype(np.uint8))


@dataclass(kw_only=True)
class HashedTextFeatures(TextFeatures):
    """Column j is the bucket ``buckets[j]``, among 2**bits, and has the scale ``codes[j]``.

    Each distinct term of a text gets the scale of its column, and the row then gets length one.
    There are no ``parts``.
    """

    word_ngrams: tuple[int, int]
    char_ngrams: tuple[int, int]
    bits: int
    buckets: Array
    codes: Array
    # The commonest term of some of the columns with the largest weights, for ``explain``.
    spellings: dict[int, str] = field(default_factory=dict)

    @cached_property
    def hashing(self) -> _text.Hashing:
        assert self.alphabet is not None
        return make_hashing(self.alphabet, self.word_ngrams, self.char_ngrams)

    @cached_property
    def table(self) -> _text.HashedFeatures:
        """The engine's table of the buckets. Making it raises ValueError if they are invalid."""
        return _text.HashedFeatures(self.hashing, self.bits, self.buckets, self.codes)

    @cached_property
    def compiled(self) -> _text.TextFeatures:
        return _text.TextFeatures(self.table)

    @property
    def longest_ngram(self) -> int:
        return max(self.word_ngrams[1], 1)

    def names(self) -> dict[int, str]:
        return self.spellings

    def transform(self, texts: tuple[str, ...], weighted: bool = True) -> Csr:
        return Csr(*self.table.transform(texts, weighted), (len(texts), len(self.buckets)))
