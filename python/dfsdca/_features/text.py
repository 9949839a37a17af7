"""The features of a model of text."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._features.alphabets import Alphabet
from dfsdca._features.analyzers import (
    Analyzer,
    as_tuple,
    require_strings,
)
from dfsdca._features.counting import NORMS, WeightedCounts, assemble, buckets
from dfsdca._features.settings import TermSettings
from dfsdca._features.svmlight import positions
from dfsdca._features.terms import Terms
from dfsdca._support.types import Array, Csr, Floats, plain


@dataclass
class TermFeatures:
    """One kind of term. The columns are ``terms``, or the ``used`` ones of 2**bits buckets."""

    grams: TermSettings
    bits: int | None = None
    terms: Terms | None = None
    used: Array | None = None
    idf: Floats = field(default_factory=lambda: np.empty(0))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({f.name: state[f.name] for f in fields(self)})
        if isinstance(state["terms"], list):  # As the first release pickled them.
            self.terms = Terms(state["terms"])

    def count(self, analyzer: Analyzer, texts: tuple[str, ...]) -> WeightedCounts:
        if self.terms is not None:
            return self.part(analyzer.count(texts, self.terms, 1), None)
        terms, counts = analyzer.learn(texts, 1, sort=False)
        return self.part(counts, self.buckets_of(terms))

    def part(self, counts: _text.Counts, columns: Array | None) -> WeightedCounts:
        grams = self.grams
        weighting = grams.binary, grams.sublinear_tf, plain(self.idf), grams.norm
        return WeightedCounts(counts, len(self.idf), columns, None, *weighting)

    def buckets_of(self, terms: Terms) -> Array:
        """Each term's column, or -1."""
        assert self.used is not None
        return positions(buckets(terms.hashes(), 2 ** (self.bits or 0)), self.used)

    def names(self) -> list[str]:
        if self.terms is None:
            return [f"(bucket {bucket})" for bucket in np.asarray(self.used)]
        return [term if self.grams.spaced else f"[{term}]" for term in self.terms.names()]


@dataclass
class TextFeatures:
    """Features of raw text: the columns of each part in turn.

    With an ``alphabet`` of its own, a model cuts text in the same way on any version of Python and
    in C++, and its features are rounded to floats. Without one, it follows this interpreter.
    """

    parts: list[TermFeatures]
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
            parts = [WeightedCounts(part.counts, part.width, part.columns) for part in parts]
        return assemble(parts, np.float64 if self.alphabet is None else np.float32, sort=True)
