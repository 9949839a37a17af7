"""Analyzers, which find the terms of texts and count them.

``choose_analyzer`` gives the text engine's analyzer wherever that finds exactly the terms that
scikit-learn would. Otherwise the terms are found in Python, and the engine only counts them.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from numbers import Integral
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._features.accents import accent_stripper
from dfsdca._features.alphabets import Alphabet, python_alphabet
from dfsdca._features.inputs import require_strings
from dfsdca._features.terms import Terms
from dfsdca._support.types import Array

# The analyzers that the engine has, each with its number in the core's enum TokenKind.
TOKEN_KINDS = {"word": 0, "rich": 1, "char_wb": 2, "char": 3}
DEFAULT_TOKEN_PATTERN = r"(?u)\b\w\w+\b"

# Matches the ways to write "k or more word characters", such as \w\w+ and (?u)\b\w{3,}\b.
_WORD_RUN_PATTERN = re.compile(
    r"(?:\(\?u\))?(?:\\b)?(?P<letters>(?:\\w)+)(?:\+|\{(?P<repeats>[1-9]),\})(?:\\b)?"
)
# No text has this many symbols, so a larger n changes nothing and need not fit in C++.
_LARGEST_N = 2**31

# Terms are hashed in batches, so that the work needs little memory beyond its result. A thread of
# the engine takes about this many characters at a time, divided by the number of lengths of n-gram.
# That is a few milliseconds of work, which repays starting the thread.
_BATCH_CHARACTERS = 2**19
# The engine's records of one text take about as much memory as the counts of this many characters.
_CHARACTERS_FOR_EACH_TEXT = 32
# A batch of terms that Python has found has about this many, counting one more for each text.
_BATCH_TERMS = 2**12

Preprocess = Callable[[Any], str]
FindTerms = Callable[[Any], Iterable[Any]]


@dataclass
class NativeAnalyzer:
    """Finds the terms in the engine. Each text first goes through any ``preprocess``."""

    compiled: _text.Analyzer
    preprocess: Preprocess | None
    ngram_lengths: int  # How many values n takes. At most this many terms start at one place.

    def learn(
        self, texts: tuple[Any, ...], threads: int, sort: bool = True
    ) -> tuple[Terms, _text.Counts]:
        """Finds and counts every term. They are in alphabetical order if ``sort`` is true."""
        vocabulary, counts = self.compiled.learn(self._preprocessed(texts), threads, sort)
        return Terms(vocabulary), counts

    def count(self, texts: tuple[Any, ...], terms: Terms, threads: int) -> _text.Counts:
        """Counts the given terms, and ignores all others."""
        vocabulary = terms.compiled(self.compiled.spaced)
        return self.compiled.count(self._preprocessed(texts), vocabulary, threads)

    def count_buckets(
        self, texts: Iterable[Any], buckets: _text.Buckets, threads: int
    ) -> Iterator[_text.Counts]:
        """Counts the texts' terms by bucket, and yields the counts of one batch after another."""
        if self.preprocess is not None:
            texts = map(self.preprocess, texts)
        limit = threads * _BATCH_CHARACTERS // self.ngram_lengths
        batch: list[str] = []
        size = 0
        for row, text in enumerate(texts):
            if not isinstance(text, str):
                require_strings((text,), first_row=row)
            batch.append(text)
            size += len(text) + _CHARACTERS_FOR_EACH_TEXT
            if size >= limit:
                yield self.compiled.count_buckets(tuple(batch), buckets, threads)
                batch, size = [], 0
        if batch:
            yield self.compiled.count_buckets(tuple(batch), buckets, threads)

    def _preprocessed(self, texts: tuple[Any, ...]) -> tuple[str, ...]:
        if self.preprocess is not None:
            texts = tuple(map(self.preprocess, texts))
        require_strings(texts)
        return texts


@dataclass
class PythonAnalyzer:
    """Has the methods of ``NativeAnalyzer``, for any function from a text to its terms.

    Neither the texts nor the terms need be strings. It works on one thread.
    """

    find_terms: FindTerms

    def learn(
        self, texts: tuple[Any, ...], threads: int, sort: bool = True
    ) -> tuple[Terms, _text.Counts]:
        # Looking up a new term gives it the next free id, without running any Python code.
        id_of: defaultdict[Any, int] = defaultdict()
        id_of.default_factory = id_of.__len__
        ids, offsets = self._term_ids(texts, lambda found: map(id_of.__getitem__, found))
        names = list(id_of)
        if sort:
            names.sort()
            sorted_id_of = np.argsort([id_of[name] for name in names]).astype(np.uint32)
            ids = sorted_id_of[ids]
        return Terms(names), _text.Counts(ids, offsets, len(names))

    def count(self, texts: tuple[Any, ...], terms: Terms, threads: int) -> _text.Counts:
        column_of = terms.columns.get
        ignored_id = repeat(len(terms))
        ids, offsets = self._term_ids(texts, lambda found: map(column_of, found, ignored_id))
        return _text.Counts(ids, offsets, len(terms))

    def count_buckets(
        self, texts: Iterable[Any], buckets: _text.Buckets, threads: int
    ) -> Iterator[_text.Counts]:
        terms: list[Any] = []
        offsets = [0]
        for text in texts:
            terms.extend(self.find_terms(text))
            offsets.append(len(terms))
            if len(terms) + len(offsets) >= _BATCH_TERMS:
                yield buckets.count_terms(tuple(terms), np.array(offsets, np.int64))
                terms, offsets = [], [0]
        if len(offsets) > 1:
            yield buckets.count_terms(tuple(terms), np.array(offsets, np.int64))

    def _term_ids(
        self, texts: tuple[Any, ...], ids_of: Callable[[Iterable[Any]], Iterable[int]]
    ) -> tuple[Array, Array]:
        """Returns the ids of all the texts' terms, and the offset at which each text starts."""
        ids, offsets = array("I"), [0]
        for text in texts:
            ids.extend(ids_of(self.find_terms(text)))
            offsets.append(len(ids))
        return np.asarray(ids, np.uint32), np.array(offsets, np.int64)


Analyzer = NativeAnalyzer | PythonAnalyzer


def choose_analyzer(
    kind: Any,
    ngram_range: tuple[Any, Any],
    *,
    lowercase: bool,
    strip_accents: str | None,
    token_pattern: str | None,
    stop_words: Collection[Any] | None,
    alphabet: Alphabet | None = None,
    preprocess: Preprocess | None = None,
    find_terms: FindTerms | None = None,
) -> Analyzer:
    """Returns the quickest analyzer for these settings, which are as in scikit-learn.

    ``kind`` is a key of TOKEN_KINDS, or None if only ``find_terms`` can find the terms. Any
    ``preprocess`` takes the place of ``lowercase`` and ``strip_accents``. If the engine cannot
    follow the settings, ``find_terms`` does all the work. Without one, the terms are then n-grams
    of the matches of ``token_pattern``.
    """
    stripper = None
    if preprocess is None and strip_accents and kind is not None:
        stripper = accent_stripper(strip_accents == "ascii")
    shortest = shortest_word(token_pattern) if kind == "word" else 1
    if kind is None or shortest is None or not _is_ordinary_range(ngram_range):
        if find_terms is None:
            assert token_pattern is not None
            if stripper is not None:
                preprocess = partial(stripper.strip, lowercase=bool(lowercase))
            preprocess = preprocess or (str.lower if lowercase else str)
            find_terms = _word_ngram_finder(preprocess, token_pattern, stop_words, ngram_range)
        return PythonAnalyzer(find_terms)
    if kind != "word" or stop_words is None:
        stop_words = ()
    min_n, max_n = (min(int(n), _LARGEST_N) for n in ngram_range)
    compiled = _text.Analyzer(
        alphabet=(alphabet or python_alphabet()).compiled,
        token_kind=TOKEN_KINDS[kind],
        min_n=min_n,
        max_n=max_n,
        shortest=shortest,
        lowercase=bool(lowercase) and preprocess is None,
        stop_words=[word for word in stop_words if isinstance(word, str)],
        accent_stripper=stripper,
    )
    return NativeAnalyzer(compiled, preprocess, ngram_lengths=max_n - min_n + 1)


def shortest_word(token_pattern: Any) -> int | None:
    r"""Returns k if the pattern is equivalent to ``\w{k,}``, and otherwise None."""
    match = _WORD_RUN_PATTERN.fullmatch(token_pattern) if isinstance(token_pattern, str) else None
    if match is None:
        return None
    # Only the last \w is repeated, and a plus sign repeats it at least once.
    return match["letters"].count("w") - 1 + int(match["repeats"] or 1)


def _is_ordinary_range(ngram_range: tuple[Any, Any]) -> bool:
    """scikit-learn also takes ranges such as (0, 2), which the engine does not."""
    low, high = ngram_range
    return isinstance(low, Integral) and isinstance(high, Integral) and 1 <= int(low) <= int(high)


def _word_ngram_finder(
    preprocess: Preprocess,
    token_pattern: str,
    stop_words: Collection[Any] | None,
    ngram_range: tuple[int, int],
) -> FindTerms:
    """Returns scikit-learn's analyzer of words, which a saved model needs without scikit-learn."""
    pattern, stop_set = re.compile(token_pattern), frozenset(stop_words or ())
    lengths = range(ngram_range[0], ngram_range[1] + 1)

    def find_terms(text: str) -> list[str]:
        words = [word for word in pattern.findall(preprocess(text)) if word not in stop_set]
        return [" ".join(words[k : k + n]) for n in lengths for k in range(len(words) - n + 1)]

    return find_terms
