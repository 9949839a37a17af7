"""Recipes that turn a file's rows into a model's features."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from dfsdca._model.analyzers import (
    Analyzer,
    NativeAnalyzer,
    PythonAnalyzer,
    as_tuple,
    preprocessor,
    require_strings,
    shortest_word,
)
from dfsdca._model.counting import Part, assemble, buckets, inverse_frequencies
from dfsdca._model.terms import Terms
from dfsdca._solver.types import Array, Floats, Matrix, plain


def keep_columns(X: Matrix, columns: Array) -> Matrix:
    """``X[:, columns]`` for ascending columns, at a cost that does not grow with X's width."""
    at = np.searchsorted(columns, X.indices).clip(max=len(columns) - 1)
    kept = columns[at] == X.indices
    offsets = np.r_[0, kept.cumsum()][X.indptr]
    return sp.csr_matrix((X.data[kept], at[kept], offsets), (X.shape[0], len(columns)))


@dataclass
class Indices:
    """Features of an svmlight file. Column j is index ``first + j``, or ``used[j]`` if given."""

    first: int = 1
    used: Array | None = None

    @classmethod
    def fit(cls, X: Matrix) -> tuple["Indices", Matrix]:
        """X has the file's indices for columns, and is used up."""
        recipe = cls(int(X.indices.all()))
        if X.shape[1] > 2**20 + X.nnz:  # Most indices do not occur, so they get no weight.
            recipe.used = np.unique(X.indices).astype(np.int64)
            return recipe, keep_columns(X, recipe.used)
        X.indices -= recipe.first
        shape = (X.shape[0], max(X.shape[1] - recipe.first, 1))
        return recipe, sp.csr_matrix((X.data, X.indices, X.indptr), shape)

    def indices(self, width: int) -> Array:
        return np.arange(width) + self.first if self.used is None else self.used


@dataclass(frozen=True)
class Grams:
    """How to cut a text into terms and weigh them, under ``TfidfVectorizer``'s names."""

    analyzer: str = "word"
    ngram_range: tuple[int, int] = (1, 1)
    lowercase: bool = True
    strip_accents: str | None = None
    token_pattern: str | None = r"(?u)\b\w\w+\b"
    stop_words: list[str] | None = None
    binary: bool = False
    sublinear_tf: bool = True
    norm: str | None = "l2"

    def __post_init__(self) -> None:
        low, high = self.ngram_range
        if not (
            self.analyzer in ("word", "char", "char_wb")
            and type(low) is type(high) is int
            and 1 <= low <= high <= 64
            and self.strip_accents in (None, "ascii", "unicode")
            and self.norm in (None, "l1", "l2")
            and (self.analyzer != "word" or re.compile(self.token_pattern or "()()").groups <= 1)
            and isinstance(self.token_pattern, str | None)
            and isinstance(self.stop_words, list | None)
            and all(isinstance(word, str) for word in self.stop_words or ())
            and all(type(flag) is bool for flag in (self.lowercase, self.binary, self.sublinear_tf))
        ):
            raise ValueError(f"these settings of the text features are not supported: {self}")

    @property
    def spaced(self) -> bool:
        return self.analyzer == "word"

    def build(self) -> Analyzer:
        preprocess = (
            preprocessor(self.lowercase, self.strip_accents) if self.strip_accents else None
        )
        shortest = shortest_word(self.token_pattern) if self.spaced else 1
        if shortest is None:
            return PythonAnalyzer(
                partial(self._words, preprocess, frozenset(self.stop_words or ()))
            )
        return NativeAnalyzer(
            self.analyzer,
            self.ngram_range,
            lowercase=self.lowercase,
            shortest=shortest,
            stop_words=self.stop_words,
            preprocess=preprocess,
        )

    def _words(self, preprocess: Any, stop_words: frozenset[str], text: str) -> list[str]:
        text = preprocess(text) if preprocess else text.lower() if self.lowercase else text
        words = [w for w in re.findall(self.token_pattern or "", text) if w not in stop_words]
        lengths = range(self.ngram_range[0], self.ngram_range[1] + 1)
        return [" ".join(words[k : k + n]) for n in lengths for k in range(len(words) - n + 1)]


@dataclass
class TfIdf:
    """One kind of term. The columns are ``terms``, or the ``used`` ones of 2**bits buckets."""

    grams: Grams
    bits: int | None = None
    terms: Terms | None = None
    used: Array | None = None
    idf: Floats = field(default_factory=lambda: np.empty(0))

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({f.name: state[f.name] for f in fields(self)})
        if isinstance(state["terms"], list):  # As the first release pickled them.
            self.terms = Terms(state["terms"])

    @cached_property
    def analyzer(self) -> Analyzer:
        return self.grams.build()

    def fit(self, texts: tuple[str, ...], threads: int) -> Part:
        terms, counts = self.analyzer.learn(texts, threads, sort=self.bits is None)
        if len(terms) == 0:
            raise ValueError("empty vocabulary")
        if self.bits is None:
            self.terms, columns, frequencies = terms, None, counts.document_frequencies()
        else:
            self.used = np.unique(buckets(terms.hashes(), 2**self.bits)).astype(np.int64)
            columns = self._columns(terms)
            merged = assemble([Part(counts, len(self.used), columns)], np.float32, sort=True)
            frequencies = np.bincount(merged.indices)
        self.idf = inverse_frequencies(frequencies, len(texts))
        return self._part(counts, columns)

    def count(self, texts: tuple[str, ...], threads: int) -> Part:
        if self.terms is not None:
            return self._part(self.analyzer.count(texts, self.terms, threads), None)
        terms, counts = self.analyzer.learn(texts, threads, sort=False)
        return self._part(counts, self._columns(terms))

    def names(self) -> list[str]:
        if self.terms is None:
            return [f"(bucket {bucket})" for bucket in np.asarray(self.used)]
        return [term if self.grams.spaced else f"[{term}]" for term in self.terms.names()]

    def _columns(self, terms: Terms) -> Array:
        assert self.used is not None
        found = buckets(terms.hashes(), 2 ** (self.bits or 0))
        at = np.searchsorted(self.used, found).clip(max=len(self.used) - 1)
        return np.where(self.used[at] == found, at, -1).astype(np.int32)

    def _part(self, counts: Any, columns: Array | None) -> Part:
        grams = self.grams
        weighting = grams.binary, grams.sublinear_tf, plain(self.idf), grams.norm
        return Part(counts, len(self.idf), columns, None, *weighting)


@dataclass
class Texts:
    """Features of raw text: the columns of each part in turn."""

    parts: list[TfIdf]
    compose: bool = True  # Whether to bring text to Unicode's composed form (NFC) first.
    text_column: str | None = None  # What the training file called its columns.
    label_column: str | None = None

    def fit_transform(self, texts: Iterable[str], threads: int = 1) -> Matrix:
        cleaned = self._clean(texts)
        return self._assemble([part.fit(cleaned, threads) for part in self.parts])

    def transform(self, texts: Iterable[str]) -> Matrix:
        cleaned = self._clean(texts)
        return self._assemble([part.count(cleaned, 1) for part in self.parts])

    def _assemble(self, parts: list[Part]) -> Matrix:
        return assemble(parts, sort=any(part.bits for part in self.parts))

    def _clean(self, texts: Iterable[str]) -> tuple[str, ...]:
        if (
            isinstance(texts, str)
            or getattr(texts, "ndim", 1) != 1
            or not (found := as_tuple(texts))
        ):
            raise ValueError("this model takes a list of one or more strings")
        require_strings(found)
        return (
            tuple(unicodedata.normalize("NFC", text) for text in found) if self.compose else found
        )
