"""What the vectorisers share: the choice of an analyzer for their settings, and their input."""

from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn import get_config
from sklearn.feature_extraction.text import CountVectorizer

from dfsdca._features.analyzers import (
    Analyzer,
    NativeAnalyzer,
    PythonAnalyzer,
    all_strings,
    as_tuple,
    preprocessor,
    shortest_word,
)
from dfsdca._solver.options import thread_count
from dfsdca._support.types import Matrix

TOKEN_PATTERN = r"(?u)\b\w\w+\b"
_CUTTING = ("build_analyzer", "build_tokenizer", "_word_ngrams", "_char_ngrams", "_char_wb_ngrams")


class OnTheEngine:
    """Stands before one of scikit-learn's vectorisers, which supplies the rest."""

    n_jobs: int | None = None

    def _set_parameters(self, arguments: dict[str, Any]) -> None:
        self.__dict__.update({k: v for k, v in arguments.items() if k not in ("self", "__class__")})

    def _read(self: Any, documents: Any) -> tuple[Analyzer, tuple[Any, ...], int]:
        """An analyzer, the documents as it takes them, and the number of threads."""
        if isinstance(documents, str):
            raise ValueError("Iterable over raw text documents expected, string object received.")
        if hasattr(documents, "columns") and len(getattr(documents, "shape", ())) == 2:
            raise ValueError("the texts must be one column, not a table: write table[name]")
        threads, analyzer = thread_count(self.n_jobs), self._analyzer()
        texts = as_tuple(documents)
        plain = self.input == "content" and not self._overrides("decode")
        if isinstance(analyzer, NativeAnalyzer) and not (plain and all_strings(texts)):
            texts = tuple(map(self.decode, texts))
        return analyzer, texts, threads

    def _overrides(self, *methods: str) -> bool:
        """Whether a subclass or the object itself has its own version of any."""
        return any(
            name in vars(self) or getattr(type(self), name) is not getattr(CountVectorizer, name)
            for name in methods
        )

    def _analyzer(self: Any) -> Analyzer:
        analyze = self.build_analyzer()  # This also checks the settings.
        if callable(self.analyzer) or self._overrides(*_CUTTING):
            return PythonAnalyzer(analyze)
        words, (low, high) = self.analyzer == "word", self.ngram_range
        shortest = shortest_word(None if self.tokenizer else self.token_pattern) if words else 1
        ordinary = (
            isinstance(low, Integral) and isinstance(high, Integral) and 1 <= int(low) <= int(high)
        )
        if shortest is None or not ordinary:
            return PythonAnalyzer(analyze)
        preprocess = None
        if (
            self.preprocessor
            or callable(self.strip_accents)
            or self._overrides("build_preprocessor")
        ):
            preprocess = self.build_preprocessor()
        elif self.strip_accents:
            preprocess = preprocessor(self.lowercase, self.strip_accents)
        return NativeAnalyzer(
            self.analyzer,
            self.ngram_range,
            lowercase=self.lowercase,
            shortest=shortest,
            stop_words=self.get_stop_words() if words else None,
            preprocess=preprocess,
        )


def is_float(dtype: Any) -> bool:
    return np.dtype(dtype) in (np.float32, np.float64)


def as_configured(X: Matrix) -> Matrix:
    """A sparse array or a sparse matrix, as scikit-learn's configuration asks."""
    return sp.csr_array(X) if get_config().get("sparse_interface") == "sparray" else X
