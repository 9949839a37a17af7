"""The text engine, which is the extension module built from cpp/bindings/text.cpp.

Arrays must be C-contiguous and of exactly the type that is named. Bad input raises ValueError, and
no object of these classes can be pickled.
"""

from typing import Any

import numpy as np

from dfsdca._features.counting import WeightedCounts
from dfsdca._features.hashed_rows import RowBlock
from dfsdca._support.types import Array

class Alphabet:
    """What the tokeniser knows of each character, from the uint32 tables of alphabet.hpp."""

    def __init__(
        self, traits: Array, folds: Array, combining: Array, decompositions: Array, /
    ) -> None: ...

class AccentStripper:
    """Removes accents, by replacing each of the uint32 ``characters`` with its replacement.

    With ``ascii_only``, it drops every other character beyond ASCII.
    """

    def __init__(
        self, alphabet: Alphabet, characters: Array, replacements: list[str], ascii_only: bool, /
    ) -> None: ...
    def strip(self, text: str, lowercase: bool) -> str: ...

class Vocabulary:
    """Numbered terms: words with blanks between them if ``spaced``, or else characters."""

    spaced: bool
    def __init__(self, terms: list[str], spaced: bool, /) -> None: ...
    @staticmethod
    def unpack(packed: bytes, spaced: bool, /) -> Vocabulary:
        """Reads what ``pack`` returned."""
    def pack(self, keep: Array | None, /) -> bytes:
        """Returns the terms as a model file holds them. ``keep`` has a uint8 flag for each."""
    def __len__(self) -> int: ...
    def spellings(self) -> list[str]: ...
    def lengths(self) -> Array:
        """Returns the number of words or characters in each term, up to 255."""
    def hashes(self) -> Array:
        """Returns the ``murmur_hash`` of each term."""

class Counts:
    """How often each term occurs in each text."""

    def __init__(self, ids: Array, offsets: Array, terms: int, /) -> None:
        """Text i has ``ids[offsets[i] : offsets[i + 1]]``. Ids from ``terms`` up are ignored."""
    def extend(self, later: Counts, /) -> None:
        """Copies the rows of ``later`` after these. Neither may come from ``Analyzer.learn``."""
    def document_frequencies(self, selected: Array | None = None, /) -> Array:
        """Returns how many texts have each term. ``selected`` has a uint8 flag for each text."""
    def term_frequencies(self) -> Array:
        """Returns the total number of occurrences of each term."""

class Buckets:
    """Gives each term a bucket and a sign, as scikit-learn's ``HashingVectorizer`` does."""

    def __init__(self, count: int, alternate_sign: bool) -> None: ...
    def count_terms(self, terms: tuple[str | bytes, ...], offsets: Array, /) -> Counts:
        """Counts by bucket. Text i has ``terms[offsets[i] : offsets[i + 1]]``."""

class Analyzer:
    """Finds the terms of texts. ``token_kind`` is a value of ``analyzers.TOKEN_KINDS``."""

    spaced: bool
    def __init__(
        self,
        *,
        alphabet: Alphabet,
        token_kind: int,
        min_n: int,
        max_n: int,
        shortest: int,
        lowercase: bool,
        stop_words: list[str],
        accent_stripper: AccentStripper | None,
    ) -> None: ...
    def learn(
        self, texts: tuple[str, ...], threads: int, alphabetical: bool, /
    ) -> tuple[Vocabulary, Counts]:
        """Finds and counts every term in the texts."""
    def count(self, texts: tuple[str, ...], vocabulary: Vocabulary, threads: int, /) -> Counts:
        """Counts only the terms of the vocabulary."""
    def count_buckets(self, texts: tuple[str, ...], buckets: Buckets, threads: int, /) -> Counts:
        """Counts every term by its bucket."""

class TermFeatures:
    """One part of a model's features. Without a vocabulary, terms are hashed into buckets."""

    def __init__(
        self,
        *,
        analyzer: Analyzer,
        vocabulary: Vocabulary | None,
        buckets: int,
        used_buckets: Array | None,
        idf: Array,
        binary: bool,
        sublinear: bool,
        norm: int,
    ) -> None: ...

class Hashing:
    """Hashes the terms of texts, with no vocabulary. Threads may share it."""

    def __init__(
        self,
        alphabet: Alphabet,
        least_words: int,
        most_words: int,
        least_characters: int,
        most_characters: int,
        /,
    ) -> None: ...
    def hash(self, texts: tuple[str, ...], /) -> tuple[Array, Array, Array]:
        """Returns the texts' distinct hashes in turn, their numbers, and the fingerprints."""
    def spell(self, texts: tuple[str, ...], buckets: Array, bits: int, /) -> dict[int, str]:
        """Returns the commonest term of each of ``buckets`` that occurs in the texts."""

class HashedFeatures:
    """The table from each bucket to its column and its scale."""

    def __init__(self, hashing: Hashing, bits: int, buckets: Array, codes: Array, /) -> None: ...
    def transform(self, texts: tuple[str, ...], weighted: bool, /) -> tuple[Array, Array, Array]:
        """Returns the CSR arrays of the texts' features, or of their counts if not weighted."""

# cpp/include/dfsdca/text/hashed_rows.hpp describes these four passes.
def count_buckets(block: RowBlock, counted: Array, counts: Array, /) -> None: ...
def assign_columns(block: RowBlock, entries: Array, /) -> None: ...
def count_columns(block: RowBlock, sides: Array, counts: Array, /) -> None: ...
def apply_scales(block: RowBlock, codes: Array, factors: Array, /) -> None: ...
def encode_buckets(buckets: Array, bits: int, /) -> Array:
    """Returns the bytes in which a model file lists its columns' buckets."""

def decode_buckets(encoded: Array, bits: int, /) -> Array: ...

class FastTextFeatures:
    """cpp/include/dfsdca/model/fasttext_features.hpp describes it. Threads may share it."""

    def __init__(
        self,
        *,
        entries: bytes,
        words: int,
        buckets: int,
        longest_word_ngram: int,
        least_characters: int,
        most_characters: int,
        used_buckets: Array | None,
        scales: Array | None,
    ) -> None: ...
    def count(self, texts: tuple[str, ...], /) -> tuple[Array, Array, Array, Array]:
        """Returns the CSR arrays of the texts' counts, and each text's number of all terms."""
    def locate(self, text: str, /) -> tuple[Array, Array]:
        """Returns a column and a token's position for each word of each occurrence of a term."""
    def spell(self, texts: tuple[str, ...], columns: Array, /) -> dict[int, str]:
        """Returns the commonest term of each of ``columns`` that occurs in the texts."""

class FastTextWordCounts:
    """Counts the texts that each word is in. Only one thread may use it at a time."""

    def __init__(self, capacity: int, /) -> None: ...
    def add(self, texts: tuple[str, ...], /) -> None: ...
    def commonest(self, least_texts: int, most_words: int, /) -> bytes:
        """Returns "</s>" and then the commonest words, each followed by a NUL."""

class TextFeatures:
    """All the features of a model of text, for ``Scorer.texts``."""

    def __init__(
        self, parts: list[TermFeatures] | HashedFeatures | FastTextFeatures, /
    ) -> None: ...

class Scorer:
    """Computes a linear model's scores, with a row for each input and a column for each output."""

    def __init__(self, *arrays: Array) -> None:
        """Takes (weights, intercepts), or if sparse (offsets, outputs, values, intercepts)."""
    def texts(self, features: TextFeatures, texts: tuple[str, ...], /) -> Array: ...
    def best_class(self, features: TextFeatures, text: str, offsets: Array | None, /) -> int:
        """Returns the number of the text's class, after adding any offsets to its scores."""
    def rows(self, values: Array, indices: Array, starts: Array, ends: Array, /) -> Array:
        """Row i has the entries from ``starts[i]`` to ``ends[i]``. Column -1 is skipped."""

def assemble(
    parts: tuple[WeightedCounts, ...], dtype: np.dtype[Any], sort: bool, /
) -> tuple[Array, Array, Array]:
    """Returns a CSR matrix's values, indices and offsets. The first two may have room to spare."""

def character_kinds(first: int, last: int, /) -> Array:
    """Returns the uint8 CharacterKind of each code point from ``first`` up to ``last``."""

def lower_cases(last: int, /) -> Array:
    """Returns in turn each code point below ``last`` that has a lower case, and that lower case."""

def murmur_hash(term: str | bytes, /) -> int:
    """Returns the signed 32-bit MurmurHash3 with a seed of zero."""

def line_feeds(text: str, /) -> tuple[str, int]:
    """Returns the text with each CR and CR LF made a line feed, and the number of line feeds."""

def split_rows(
    text: str, delimiter: str, quote: str, line: int, /
) -> tuple[list[list[str]], list[int], int, bool]:
    """Splits whole lines into rows of cells. cpp/bindings/delimited.cpp describes the result."""

def split_fasttext(text: str, /) -> tuple[list[str], list[str], Array, Array, int]:
    """Splits whole lines into fastText's labels and the rest. A blank line gives no row.

    Returns the stripped texts; their distinct lists of labels, with a blank after each label; each
    row's position among those; each row's line, counted from 0; and the number of lines.
    """

def count_object_lines(data: bytes, /) -> tuple[int, bool]:
    """Returns the number of lines, and whether they are all ASCII.

    The number is 0 unless each line is UTF-8 that starts with "{" and ends in "}" and a line feed.
    """
