"""Recipes that turn a file's rows into a model's features."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._model.alphabets import Alphabet
from dfsdca._model.analyzers import (
    CUTS,
    Analyzer,
    NativeAnalyzer,
    PythonAnalyzer,
    as_tuple,
    preprocessor,
    require_strings,
    shortest_word,
)
from dfsdca._model.counting import NORMS, Part, assemble, buckets
from dfsdca._model.terms import Terms
from dfsdca._solver.types import Array, Csr, Floats, plain


def positions(indices: Array, among: Array) -> Array:
    """Each index's place in the ascending ``among``, or -1."""
    if among[-1] - among[0] == len(among) - 1:
        at = indices - among[0]
        return np.where((at >= 0) & (at < len(among)), at, -1).astype(np.int32)
    at = np.searchsorted(among, indices).clip(max=len(among) - 1)
    return np.where(among[at] == indices, at, -1).astype(np.int32)


@dataclass
class Indices:
    """Features of an svmlight file. Column j is index ``first + j``, or ``used[j]`` if given."""

    first: int = 1
    used: Array | None = None

    @classmethod
    def fit(cls, X: Csr) -> tuple["Indices", Csr]:
        """X has the file's indices for columns, and is used up."""
        recipe = cls(int(X.indices.all()))
        if X.shape[1] > 2**20 + len(X.data):  # Most indices do not occur, so they get no weight.
            recipe.used = np.unique(X.indices).astype(np.int64)
            X.indices, width = positions(X.indices, recipe.used), len(recipe.used)
        else:
            X.indices -= recipe.first
            width = max(X.shape[1] - recipe.first, 1)
        return recipe, Csr(X.data, X.indices, X.indptr, (X.shape[0], width))

    def indices(self, width: int) -> Array:
        return np.arange(width) + self.first if self.used is None else self.used


@dataclass(frozen=True)
class Grams:
    """How to cut a text into terms and weigh them, under ``TfidfVectorizer``'s names.

    The analyzer may also be "rich", for n-grams of the text engine's rich tokens.
    """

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
            self.analyzer in CUTS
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
        return self.analyzer in ("word", "rich")

    def build(self, alphabet: Alphabet | None) -> Analyzer:
        preprocess = (
            preprocessor(self.lowercase, self.strip_accents) if self.strip_accents else None
        )
        shortest = shortest_word(self.token_pattern) if self.analyzer == "word" else 1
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
            alphabet=alphabet,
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({f.name: state[f.name] for f in fields(self)})
        if isinstance(state["terms"], list):  # As the first release pickled them.
            self.terms = Terms(state["terms"])

    def count(self, analyzer: Analyzer, texts: tuple[str, ...]) -> Part:
        if self.terms is not None:
            return self.part(analyzer.count(texts, self.terms, 1), None)
        terms, counts = analyzer.learn(texts, 1, sort=False)
        return self.part(counts, self.buckets_of(terms))

    def part(self, counts: _text.Counts, columns: Array | None) -> Part:
        grams = self.grams
        weighting = grams.binary, grams.sublinear_tf, plain(self.idf), grams.norm
        return Part(counts, len(self.idf), columns, None, *weighting)

    def buckets_of(self, terms: Terms) -> Array:
        """Each term's column, or -1."""
        assert self.used is not None
        return positions(buckets(terms.hashes(), 2 ** (self.bits or 0)), self.used)

    def names(self) -> list[str]:
        if self.terms is None:
            return [f"(bucket {bucket})" for bucket in np.asarray(self.used)]
        return [term if self.grams.spaced else f"[{term}]" for term in self.terms.names()]


@dataclass
class Texts:
    """Features of raw text: the columns of each part in turn.

    With an ``alphabet`` of its own, a model cuts text in the same way on any version of Python and
    in C++, and its features are rounded to floats. Without one, it follows this interpreter.
    """

    parts: list[TfIdf]
    compose: bool = True  # Whether Python brings text to Unicode's composed form (NFC) first.
    text_column: str | None = None  # What the training file called its columns.
    label_column: str | None = None
    alphabet: Alphabet | None = None
    layout: dict[str, Any] | None = None  # How the training file was read.

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}

    @cached_property
    def _analyzers(self) -> list[Any]:
        return [part.grams.build(self.alphabet) for part in self.parts]

    @cached_property
    def compiled(self) -> _text.TextFeatures | None:
        """The features of one text at a time, with no Python on the way."""
        if self.alphabet is None:
            return None
        return _text.TextFeatures(
            [
                (analyzer.compiled, part.terms and part.terms.compiled(part.grams.spaced),
                 2 ** (part.bits or 0), part.used, plain(part.idf), part.grams.binary,
                 part.grams.sublinear_tf, NORMS.index(part.grams.norm))
                for part, analyzer in zip(self.parts, self._analyzers, strict=True)
            ]
        )  # fmt: skip

    def checked(self, texts: Iterable[str]) -> tuple[str, ...]:
        if (
            isinstance(texts, str)
            or getattr(texts, "ndim", 1) != 1
            or not (found := as_tuple(texts))
        ):
            raise ValueError("this model takes a list of one or more strings")
        require_strings(found)
        return found

    def transform(self, texts: tuple[str, ...], weighted: bool = True) -> Csr:
        """The features, or else the bare counts."""
        if self.compose:
            texts = tuple(unicodedata.normalize("NFC", text) for text in texts)
        parts = [p.count(a, texts) for p, a in zip(self.parts, self._analyzers, strict=True)]
        if not weighted:
            parts = [Part(part.counts, part.width, part.columns) for part in parts]
        return assemble(parts, np.float64 if self.alphabet is None else np.float32, sort=True)
