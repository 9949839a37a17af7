"""The features of a trained model of text."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._features.alphabets import Alphabet
from dfsdca._features.analyzers import Analyzer, NativeAnalyzer
from dfsdca._features.counting import NORMS, WeightedCounts, assemble, buckets
from dfsdca._features.inputs import as_tuple, require_strings
from dfsdca._features.settings import TermSettings
from dfsdca._features.svmlight import positions
from dfsdca._features.terms import Terms
from dfsdca._support.types import Array, Csr, Floats, plain


@dataclass
class TermFeatures:
    """One part of a model's features: the columns for one kind of term, such as pairs of words.

    The columns are ``terms``. If ``bits`` is set instead, terms are hashed into 2**bits buckets,
    and the columns are the buckets in ``used``, which are those that had a term in training.
    """

    settings: TermSettings
    bits: int | None = None
    terms: Terms | None = None
    used: Array | None = None
    idf: Floats = field(default_factory=lambda: np.empty(0))  # A factor for each column.

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first two releases called the settings "grams", and the first had a list of terms.
        self.settings = state["grams"] if "grams" in state else state["settings"]
        self.terms = Terms(state["terms"]) if isinstance(state["terms"], list) else state["terms"]
        self.bits = state["bits"]
        self.used = state["used"]
        self.idf = state["idf"]

    @property
    def bucket_count(self) -> int:
        return 0 if self.bits is None else 1 << self.bits

    def count(self, analyzer: Analyzer, texts: tuple[str, ...]) -> WeightedCounts:
        """Counts this part's terms in new texts."""
        if self.terms is not None:
            return self.weighted(analyzer.count(texts, self.terms, threads=1), columns=None)
        terms, counts = analyzer.learn(texts, threads=1, sort=False)
        return self.weighted(counts, self.hashed_columns(terms))

    def weighted(self, counts: _text.Counts, columns: Array | None) -> WeightedCounts:
        """Returns the counts with this part's weighting."""
        return WeightedCounts(
            counts,
            width=len(self.idf),
            columns=columns,
            binary=self.settings.binary,
            sublinear=self.settings.sublinear_tf,
            idf=plain(self.idf),
            norm=self.settings.norm,
        )

    def hashed_columns(self, terms: Terms) -> Array:
        """Returns the column of each term's bucket, or -1 if that bucket is not used."""
        assert self.used is not None
        return positions(buckets(terms.hashes(), self.bucket_count), self.used)

    def names(self) -> list[str]:
        """Returns a name for each column. Brackets show the blanks in a run of characters."""
        if self.terms is None:
            return [f"(bucket {bucket})" for bucket in np.asarray(self.used)]
        return [term if self.settings.spaced else f"[{term}]" for term in self.terms.names()]

    def compile(self, analyzer: Analyzer) -> _text.TermFeatures:
        """Returns the engine's form of this part."""
        assert isinstance(analyzer, NativeAnalyzer)
        return _text.TermFeatures(
            analyzer=analyzer.compiled,
            vocabulary=None if self.terms is None else self.terms.compiled(self.settings.spaced),
            buckets=self.bucket_count,
            used_buckets=self.used,
            idf=plain(self.idf),
            binary=self.settings.binary,
            sublinear=self.settings.sublinear_tf,
            norm=NORMS.index(self.settings.norm),
        )


@dataclass
class TextFeatures:
    """All the features of a model of text: the columns of each part in turn.

    A model with its own ``alphabet`` finds the same terms on every version of Python and in C++,
    and its features are rounded to float32. One without follows this interpreter's Unicode rules.
    """

    parts: list[TermFeatures]
    compose: bool = True  # Whether Python brings text to Unicode's composed form (NFC) first.
    text_column: str | None = None  # What the training file called its columns.
    label_column: str | None = None
    alphabet: Alphabet | None = None
    layout: dict[str, Any] | None = None  # How the training file was read.

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the cached objects of the engine, which cannot be pickled."""
        return {f.name: getattr(self, f.name) for f in fields(self)}

    @cached_property
    def _parts_and_analyzers(self) -> list[tuple[TermFeatures, Analyzer]]:
        return [(part, part.settings.make_analyzer(self.alphabet)) for part in self.parts]

    @cached_property
    def compiled(self) -> _text.TextFeatures | None:
        """The form in which the engine scores texts by itself, or None without an alphabet."""
        if self.alphabet is None:
            return None
        parts = [part.compile(analyzer) for part, analyzer in self._parts_and_analyzers]
        return _text.TextFeatures(parts)

    @property
    def longest_ngram(self) -> int:
        """A bound on the number of words that one term spans."""
        return max(part.settings.ngram_range[1] for part in self.parts)

    def names(self) -> Sequence[str] | Mapping[int, str]:
        """Returns each column's name. A mapping names only some of the columns."""
        return [name for part in self.parts for name in part.names()]

    def checked(self, texts: Iterable[str]) -> tuple[str, ...]:
        """Returns a user's texts as a tuple. Raises ValueError unless they are some strings."""
        if type(texts) is list and len(texts) == 1 and type(texts[0]) is str:
            return (texts[0],)  # A server makes a call for each text, so this case must be quick.
        is_column = not isinstance(texts, str) and getattr(texts, "ndim", 1) == 1
        strings = as_tuple(texts) if is_column else ()
        if not strings:
            raise ValueError("this model takes a list of one or more strings")
        require_strings(strings)
        return strings

    def transform(self, texts: tuple[str, ...], weighted: bool = True) -> Csr:
        """Returns the texts' features in sorted rows, or their counts if not ``weighted``."""
        if self.compose:
            texts = tuple(unicodedata.normalize("NFC", text) for text in texts)
        counted = [part.count(analyzer, texts) for part, analyzer in self._parts_and_analyzers]
        if not weighted:
            counted = [WeightedCounts(part.counts, part.width, part.columns) for part in counted]
        return assemble(counted, np.float64 if self.alphabet is None else np.float32, sort=True)
