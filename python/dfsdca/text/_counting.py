"""The steps that ``CountVectorizer`` and ``TfidfVectorizer`` take on the text engine.

They are functions and not methods, so that no member of a user's subclass can replace one by
having the same name.
"""

import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.feature_extraction import text as sk

from dfsdca import _text
from dfsdca._features.counting import WeightedCounts, assemble, inverse_frequencies, kept_columns
from dfsdca._support.types import Array, Matrix, plain
from dfsdca.text._engine import as_configured, is_float, read_documents
from dfsdca.text._vocabulary import terms_of


@dataclass
class TrainingCounts:
    """What fitting a vectoriser finds, besides its vocabulary."""

    counts: WeightedCounts
    document_frequencies: Array  # For each column.
    document_count: int


def learn_vocabulary(vectorizer: Any, documents: Any) -> TrainingCounts:
    """Checks the settings, sets the vectoriser's vocabulary, and counts the documents."""
    vectorizer._validate_params()
    vectorizer._validate_ngram_range()
    vectorizer._warn_for_unused_params()
    vectorizer._validate_vocabulary()
    analyzer, texts, threads = read_documents(vectorizer, documents)
    if vectorizer.fixed_vocabulary_:
        terms = terms_of(vectorizer)
        if vectorizer.lowercase and any(any(map(str.isupper, term)) for term in terms.names()):
            warnings.warn(
                "Upper case characters found in vocabulary while 'lowercase' is True. "
                "These entries will not be matched with any documents",
                stacklevel=3,
            )
        counts = analyzer.count(texts, terms, threads)
        frequencies = counts.document_frequencies()
        return TrainingCounts(WeightedCounts(counts, len(terms)), frequencies, len(texts))
    terms, counts = analyzer.learn(texts, threads)
    if len(terms) == 0:
        raise ValueError("empty vocabulary; perhaps the documents only contain stop words")
    frequencies = counts.document_frequencies()
    keep = _within_limits(vectorizer, counts, frequencies, len(texts))
    vectorizer._vocabulary = terms.select(keep)
    weighted = WeightedCounts(counts, len(vectorizer._vocabulary))
    if not keep.all():
        weighted.columns = kept_columns(keep)
        frequencies = frequencies[keep]
    return TrainingCounts(weighted, frequencies, len(texts))


def count_known_terms(vectorizer: Any, documents: Any) -> WeightedCounts:
    """Counts the terms of a fitted vectoriser in new documents."""
    analyzer, texts, threads = read_documents(vectorizer, documents)
    vectorizer._check_vocabulary()
    terms = terms_of(vectorizer)
    return WeightedCounts(analyzer.count(texts, terms, threads), len(terms))


def to_matrix(vectorizer: Any, weighted: WeightedCounts) -> Matrix:
    """Returns the counts as a SciPy matrix of the vectoriser's type, and frees them."""
    weighted.binary = bool(vectorizer.binary)
    weighted.last_use = True
    return as_configured(assemble([weighted], vectorizer.dtype).to_scipy(vectorizer.dtype))


def new_transformer(vectorizer: Any) -> Any:
    return sk.TfidfTransformer(
        norm=vectorizer.norm,
        use_idf=vectorizer.use_idf,
        smooth_idf=vectorizer.smooth_idf,
        sublinear_tf=vectorizer.sublinear_tf,
    )


def fitted_transformer(vectorizer: Any, training: TrainingCounts) -> Any:
    """Returns the transformer that scikit-learn would fit, without making the matrix of counts."""
    transformer = new_transformer(vectorizer)
    transformer.n_features_in_ = training.counts.width
    if vectorizer.use_idf:
        transformer.idf_ = inverse_frequencies(
            training.document_frequencies,
            training.document_count,
            smooth=bool(vectorizer.smooth_idf),
            dtype=vectorizer.dtype if is_float(vectorizer.dtype) else float,
        )
    return transformer


def tfidf_matrix(vectorizer: Any, counts: WeightedCounts) -> Matrix:
    """Returns what the vectoriser's transformer makes of the counts."""
    transformer = vectorizer._tfidf
    if not is_float(vectorizer.dtype) or type(transformer) is not sk.TfidfTransformer:
        return transformer.transform(to_matrix(vectorizer, counts), copy=False)
    # The engine does the same weighting while it writes the matrix.
    counts.sublinear = bool(transformer.sublinear_tf)
    counts.norm = transformer.norm
    counts.idf = plain(transformer.idf_) if hasattr(transformer, "idf_") else None
    return to_matrix(vectorizer, counts)


def _within_limits(vectorizer: Any, counts: _text.Counts, frequencies: Array, rows: int) -> Array:
    """Returns whether each term is kept under ``min_df``, ``max_df`` and ``max_features``."""
    fewest = _as_document_count(vectorizer.min_df, rows)
    most = _as_document_count(vectorizer.max_df, rows)
    if most < fewest:
        raise ValueError("max_df corresponds to < documents than min_df")
    keep: Array = (frequencies >= fewest) & (frequencies <= most)
    if not keep.any():
        raise ValueError("After pruning, no terms remain. Try a lower min_df or a higher max_df.")
    if vectorizer.max_features is not None and keep.sum() > vectorizer.max_features:
        counts_are_binary = vectorizer.binary or np.dtype(vectorizer.dtype) == bool
        totals = frequencies if counts_are_binary else counts.term_frequencies()
        # Ties fall as they do in scikit-learn only if the same sort runs on the same type.
        type_of_sums = np.zeros(1, vectorizer.dtype).sum().dtype
        most_frequent_first = (-totals[keep].astype(type_of_sums)).argsort()
        keep[np.flatnonzero(keep)[most_frequent_first[vectorizer.max_features :]]] = False
    return keep


def _as_document_count(limit: Any, rows: int) -> Any:
    """An integer limit is a number of documents, and a float is a fraction of them."""
    return limit if isinstance(limit, Integral) else limit * rows
