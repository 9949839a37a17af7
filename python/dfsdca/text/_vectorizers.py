"""``CountVectorizer`` and ``TfidfVectorizer``."""

import warnings
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.feature_extraction import text as sk
from sklearn.utils.validation import check_is_fitted

from dfsdca._features.counting import WeightedCounts, assemble, inverse_frequencies, kept_columns
from dfsdca._support.types import Array, Matrix, plain
from dfsdca.text._engine import TOKEN_PATTERN, OnTheEngine, as_configured, is_float
from dfsdca.text._vocabulary import HasVocabulary


class CountVectorizer(OnTheEngine, HasVocabulary, sk.CountVectorizer):  # type: ignore[misc]
    """scikit-learn's ``CountVectorizer``, with its parameters, attributes and results.

    Parameters
    ----------
    n_jobs : int, optional
        Threads; -1 means one for each core. The result does not depend on their number.
    """

    _parameter_constraints: ClassVar = sk.CountVectorizer._parameter_constraints | {
        "n_jobs": [Integral, None]
    }

    def __init__(
        self,
        *,
        input: str = "content",
        encoding: str = "utf-8",
        decode_error: str = "strict",
        strip_accents: Any = None,
        lowercase: bool = True,
        preprocessor: Any = None,
        tokenizer: Any = None,
        stop_words: Any = None,
        token_pattern: str | None = TOKEN_PATTERN,
        ngram_range: tuple[int, int] = (1, 1),
        analyzer: Any = "word",
        max_df: float = 1.0,
        min_df: float = 1,
        max_features: int | None = None,
        vocabulary: Any = None,
        binary: bool = False,
        dtype: Any = np.int64,
        n_jobs: int | None = None,
    ) -> None:
        self._set_parameters(locals())

    def fit(self, raw_documents: Any, y: Any = None) -> Any:
        """Learn the vocabulary."""
        self._learn(raw_documents)
        return self

    def fit_transform(self, raw_documents: Any, y: Any = None) -> Matrix:
        """Learn the vocabulary, and return the documents' matrix."""
        return self._matrix(self._learn(raw_documents)[0])

    def transform(self, raw_documents: Any) -> Matrix:
        """The documents' matrix, with sorted indices."""
        analyzer, texts, threads = self._read(raw_documents)
        self._check_vocabulary()
        terms = self._terms()
        return self._matrix(WeightedCounts(analyzer.count(texts, terms, threads), len(terms)))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The term of each column."""
        self._check_vocabulary()
        return np.asarray(self._terms().names(), object)

    def _check_vocabulary(self) -> None:
        if not getattr(self, "_vocabulary", None):  # scikit-learn's check would make the dict.
            super()._check_vocabulary()

    def _matrix(self, part: WeightedCounts) -> Matrix:
        part.binary, part.last_use = bool(self.binary), True
        return as_configured(assemble([part], self.dtype).to_scipy(self.dtype))

    def _learn(self, documents: Any) -> tuple[WeightedCounts, Array, int]:
        """The counts, each column's document frequency, and the number of documents."""
        self._validate_params()
        self._validate_ngram_range()
        self._warn_for_unused_params()
        self._validate_vocabulary()
        analyzer, texts, threads = self._read(documents)
        if self.fixed_vocabulary_:
            terms = self._terms()
            if self.lowercase and any(any(map(str.isupper, term)) for term in terms.names()):
                warnings.warn(
                    "Upper case characters found in vocabulary while 'lowercase' is True. "
                    "These entries will not be matched with any documents",
                    stacklevel=3,
                )
            counts = analyzer.count(texts, terms, threads)
            return WeightedCounts(counts, len(terms)), counts.document_frequencies(), len(texts)
        terms, counts = analyzer.learn(texts, threads)
        if len(terms) == 0:
            raise ValueError("empty vocabulary; perhaps the documents only contain stop words")
        frequencies = counts.document_frequencies()
        keep = self._within_limits(counts, frequencies, len(texts))
        self._vocabulary = terms.select(keep)
        if keep.all():
            return WeightedCounts(counts, len(terms)), frequencies, len(texts)
        return (
            WeightedCounts(counts, len(self._vocabulary), kept_columns(keep)),
            frequencies[keep],
            len(texts),
        )

    def _within_limits(self, counts: Any, frequencies: Array, rows: int) -> Array:
        low, high = (
            df if isinstance(df, Integral) else df * rows for df in (self.min_df, self.max_df)
        )
        if high < low:
            raise ValueError("max_df corresponds to < documents than min_df")
        keep: Array = (frequencies >= low) & (frequencies <= high)
        if not keep.any():
            raise ValueError(
                "After pruning, no terms remain. Try a lower min_df or a higher max_df."
            )
        if self.max_features is not None and keep.sum() > self.max_features:
            once = self.binary or np.dtype(self.dtype) == bool
            totals = frequencies if once else counts.term_frequencies()
            # The same sort on the same type breaks ties as scikit-learn does.
            totals = totals[keep].astype(np.zeros(1, self.dtype).sum().dtype)
            keep[np.flatnonzero(keep)[(-totals).argsort()[self.max_features :]]] = False
        return keep


class TfidfVectorizer(CountVectorizer, sk.TfidfVectorizer):  # type: ignore[misc]
    """scikit-learn's ``TfidfVectorizer``, with its parameters, attributes and results.

    Parameters
    ----------
    n_jobs : int, optional
        Threads; -1 means one for each core. The result does not depend on their number.
    """

    _parameter_constraints: ClassVar = (
        CountVectorizer._parameter_constraints | sk.TfidfVectorizer._parameter_constraints
    )

    def __init__(
        self,
        *,
        input: str = "content",
        encoding: str = "utf-8",
        decode_error: str = "strict",
        strip_accents: Any = None,
        lowercase: bool = True,
        preprocessor: Any = None,
        tokenizer: Any = None,
        stop_words: Any = None,
        token_pattern: str | None = TOKEN_PATTERN,
        ngram_range: tuple[int, int] = (1, 1),
        analyzer: Any = "word",
        max_df: float = 1.0,
        min_df: float = 1,
        max_features: int | None = None,
        vocabulary: Any = None,
        binary: bool = False,
        dtype: Any = np.float64,
        norm: str | None = "l2",
        use_idf: bool = True,
        smooth_idf: bool = True,
        sublinear_tf: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self._set_parameters(locals())

    def transform(self, raw_documents: Any) -> Matrix:
        """The documents' matrix, with sorted indices."""
        check_is_fitted(self, msg="The TF-IDF vectorizer is not fitted")
        return super().transform(raw_documents)

    def _learn(self, documents: Any) -> tuple[WeightedCounts, Array, int]:
        self._check_params()
        part, frequencies, rows = super()._learn(documents)
        names = ("norm", "use_idf", "smooth_idf", "sublinear_tf")
        self._tfidf = sk.TfidfTransformer(**{name: getattr(self, name) for name in names})
        self._tfidf.n_features_in_ = part.width
        if self.use_idf:
            dtype = self.dtype if is_float(self.dtype) else float
            self._tfidf.idf_ = inverse_frequencies(frequencies, rows, bool(self.smooth_idf), dtype)
        return part, frequencies, rows

    def _matrix(self, part: WeightedCounts) -> Matrix:
        weighting = self._tfidf
        if not is_float(self.dtype):  # The counts then pass through that type.
            return weighting.transform(super()._matrix(part), copy=False)
        part.sublinear, part.norm = bool(weighting.sublinear_tf), weighting.norm
        part.idf = plain(weighting.idf_) if hasattr(weighting, "idf_") else None
        return super()._matrix(part)
