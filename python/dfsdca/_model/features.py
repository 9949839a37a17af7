"""Recipes that turn a file's rows into a model's features."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from dfsdca._solver.types import Array, Floats, Matrix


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


@dataclass
class TfIdf:
    """One kind of term. The columns are ``terms``, or the ``used`` ones of 2**bits buckets."""

    grams: Grams
    bits: int | None = None
    terms: list[str] | None = None
    used: Array | None = None
    idf: Floats = field(default_factory=lambda: np.empty(0))

    def fit_transform(self, texts: list[str]) -> Matrix:
        if self.bits is None:
            counter = self._counter(None)
            counts = counter.fit_transform(texts)
            self.terms = counter.get_feature_names_out().tolist()
        else:
            counts = self._fitted_counter.transform(texts)
            self.used = np.unique(counts.indices).astype(np.int64)
            if counts.nnz == 0:
                raise ValueError("empty vocabulary")
            counts = keep_columns(counts, self.used)
        self.idf = np.log((1 + len(texts)) / (1 + np.bincount(counts.indices))) + 1
        return self._weigh(counts)

    def transform(self, texts: list[str]) -> Matrix:
        counts = self._fitted_counter.transform(texts)
        return self._weigh(counts if self.used is None else keep_columns(counts, self.used))

    def names(self) -> list[str]:
        if self.used is not None:
            return [f"(bucket {bucket})" for bucket in self.used]
        words = self.grams.analyzer == "word"
        return [term if words else f"[{term}]" for term in self.terms or ()]

    @cached_property
    def _fitted_counter(self) -> Any:
        return self._counter(self.terms)

    def _counter(self, terms: list[str] | None) -> Any:
        """Counting is nearly all of the time, and only this method knows who does it."""
        from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer

        settings = asdict(self.grams) | {"dtype": np.float64}
        del settings["sublinear_tf"], settings["norm"]
        if self.bits is None:
            return CountVectorizer(vocabulary=terms, **settings)
        return HashingVectorizer(
            n_features=2**self.bits, alternate_sign=False, norm=None, **settings
        )

    def _weigh(self, counts: Matrix) -> Matrix:
        from sklearn.feature_extraction.text import TfidfTransformer

        transformer = TfidfTransformer(sublinear_tf=self.grams.sublinear_tf, norm=self.grams.norm)
        transformer.idf_ = self.idf
        return transformer.transform(counts, copy=False)


@dataclass
class Texts:
    """Features of raw text: the columns of each part in turn."""

    parts: list[TfIdf]
    compose: bool = True  # Whether to bring text to Unicode's composed form (NFC) first.
    text_column: str | None = None  # What the training file called its columns.
    label_column: str | None = None

    def fit_transform(self, texts: Iterable[str]) -> Matrix:
        cleaned = self._clean(texts)
        return _beside([part.fit_transform(cleaned) for part in self.parts])

    def transform(self, texts: Iterable[str]) -> Matrix:
        cleaned = self._clean(texts)
        return _beside([part.transform(cleaned) for part in self.parts])

    def _clean(self, texts: Iterable[str]) -> list[str]:
        if hasattr(texts, "to_pylist"):  # Arrow's arrays iterate over scalars of their own.
            texts = texts.to_pylist()
        listed = [None] if isinstance(texts, str) or getattr(texts, "ndim", 1) != 1 else list(texts)
        if not listed or not all(isinstance(text, str) for text in listed):
            raise ValueError("this model takes a list of one or more strings")
        return [
            unicodedata.normalize("NFC", text) if self.compose else text
            for text in map(str, listed)
        ]


def _beside(matrices: list[Matrix]) -> Matrix:
    return matrices[0] if len(matrices) == 1 else sp.hstack(matrices, format="csr")
