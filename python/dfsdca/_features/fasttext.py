"""The features that fastText computes. cpp/include/dfsdca/text/fasttext_terms.hpp finds them."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dfsdca import _text
from dfsdca._features.text import TermFeatures, TextFeatures
from dfsdca._support.types import Array, Csr

LABEL_PREFIX = "__label__"
END_OF_TEXT = "</s>"  # fastText reads no further in a text than this word.
TOKEN = re.compile("[^ \t\n\v\f\r\0]+")
"""fastText cuts a text into these, and does nothing else to it."""


@dataclass(kw_only=True)
class FastTextFeatures(TextFeatures):
    """A text's value in a column is the column's scale times its fraction of the text's terms.

    The columns are the dictionary's words, and then the ``used_buckets`` of the n-grams. There are
    no ``parts``, and no Unicode rule applies.
    """

    # Each entry ends with a NUL. The first ``word_count`` are words. Any others are labels that do
    # not start with LABEL_PREFIX, which fastText skips in a text as it does those that do.
    dictionary: bytes
    word_count: int
    bucket_count: int
    longest_word_ngram: int
    char_ngrams: tuple[int, int]
    used_buckets: Array | None = None  # They ascend. None stands for all the buckets.
    scales: Array | None = None  # There is a float32 for each column. None stands for ones.
    # The commonest term of some of the buckets with the largest weights, by column.
    spellings: dict[int, str] = field(default_factory=dict)
    parts: list[TermFeatures] = field(default_factory=list)
    compose: bool = False

    @property
    def width(self) -> int:
        """The number of columns."""
        buckets = self.bucket_count if self.used_buckets is None else len(self.used_buckets)
        return self.word_count + buckets

    @cached_property
    def table(self) -> _text.FastTextFeatures:
        """The engine's table of the terms. Making it raises ValueError if they are invalid."""
        return _text.FastTextFeatures(
            entries=self.dictionary,
            words=self.word_count,
            buckets=self.bucket_count,
            longest_word_ngram=self.longest_word_ngram,
            least_characters=self.char_ngrams[0],
            most_characters=self.char_ngrams[1],
            used_buckets=self.used_buckets,
            scales=self.scales,
        )

    @cached_property
    def compiled(self) -> _text.TextFeatures:
        return _text.TextFeatures(self.table)

    @property
    def longest_ngram(self) -> int:
        return self.longest_word_ngram

    def entries(self) -> list[bytes]:
        """Returns the dictionary's words and then its labels. They need not be valid UTF-8."""
        return self.dictionary.split(b"\0")[:-1]

    def names(self) -> dict[int, str]:
        words = self.dictionary.decode(errors="replace").split("\0")[: self.word_count]
        return dict(enumerate(words)) | self.spellings

    def transform(self, texts: tuple[str, ...], weighted: bool = True) -> Csr:
        values, columns, offsets, totals = self.table.count(texts)
        if weighted:
            values = values / totals.repeat(np.diff(offsets))
            if self.scales is not None:
                values *= self.scales[columns]
        return Csr(values, columns, offsets, (len(texts), self.width))
