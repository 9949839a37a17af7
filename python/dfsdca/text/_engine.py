"""What the three vectorisers share: reading their documents, and noticing a subclass's methods."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn import get_config
from sklearn.feature_extraction import text as sk

from dfsdca._features.analyzers import Analyzer, NativeAnalyzer, choose_analyzer
from dfsdca._features.inputs import all_strings, as_tuple
from dfsdca._solver.options import thread_count
from dfsdca._support.types import Matrix

# The members through which scikit-learn turns a preprocessed text into terms. The engine uses none
# of them, so a vectoriser that overrides one has its terms found in Python.
_TERM_HOOKS = (
    "build_analyzer",
    "build_tokenizer",
    "_word_ngrams",
    "_char_ngrams",
    "_char_wb_ngrams",
    "_white_spaces",
)


def overrides(vectorizer: Any, *names: str, base: type = sk.CountVectorizer) -> bool:
    """Returns whether the object or its class has its own version of any of base's members."""
    return any(
        name in vars(vectorizer)
        or getattr(type(vectorizer), name, None) is not getattr(base, name, None)
        for name in names
    )


def is_bound_version_of(method: Any, function: Callable[..., Any]) -> bool:
    """Returns whether calling the bound ``method`` would run ``function``, and not an override."""
    return getattr(method, "__func__", None) is function


def read_documents(vectorizer: Any, documents: Any) -> tuple[Analyzer, tuple[Any, ...], int]:
    """Returns the vectoriser's analyzer, the documents as that takes them, and the threads."""
    if isinstance(documents, str):
        raise ValueError("Iterable over raw text documents expected, string object received.")
    if hasattr(documents, "columns") and len(getattr(documents, "shape", ())) == 2:
        raise ValueError("the texts must be one column, not a table: write table[name]")
    threads = thread_count(vectorizer.n_jobs)
    analyzer = _analyzer_of(vectorizer)
    texts = as_tuple(documents, allow_missing=_gives_raw_documents_to_user_code(vectorizer))
    if isinstance(analyzer, NativeAnalyzer):  # scikit-learn's analyzer calls ``decode`` itself.
        may_skip_decode = vectorizer.input == "content" and not overrides(vectorizer, "decode")
        if not (may_skip_decode and all_strings(texts)):
            texts = tuple(map(vectorizer.decode, texts))
    return analyzer, texts, threads


def _analyzer_of(vectorizer: Any) -> Analyzer:
    """Describes the vectoriser's settings and overrides to ``choose_analyzer``."""
    find_terms = vectorizer.build_analyzer()  # This also checks the settings.
    has_own_terms = callable(vectorizer.analyzer) or overrides(vectorizer, *_TERM_HOOKS)
    kind = None if has_own_terms else vectorizer.analyzer
    has_own_preprocessor = not has_own_terms and (
        vectorizer.preprocessor is not None
        or callable(vectorizer.strip_accents)
        or overrides(vectorizer, "build_preprocessor")
    )
    return choose_analyzer(
        kind,
        vectorizer.ngram_range,
        lowercase=vectorizer.lowercase,
        strip_accents=vectorizer.strip_accents,
        token_pattern=vectorizer.token_pattern if vectorizer.tokenizer is None else None,
        stop_words=vectorizer.get_stop_words() if kind == "word" else None,
        preprocess=vectorizer.build_preprocessor() if has_own_preprocessor else None,
        find_terms=find_terms,
    )


def _gives_raw_documents_to_user_code(vectorizer: Any) -> bool:
    """Returns whether a user's function is the first to see a document, and so may accept None."""
    if callable(vectorizer.analyzer) or vectorizer.preprocessor is not None:
        return True
    if overrides(vectorizer, "decode", "build_analyzer", "build_preprocessor"):
        return True
    if vectorizer.lowercase:
        return False
    if vectorizer.strip_accents:
        return callable(vectorizer.strip_accents)
    return vectorizer.tokenizer is not None or overrides(vectorizer, *_TERM_HOOKS)


def is_float(dtype: Any) -> bool:
    """Returns whether the engine can write weighted values in this type."""
    return np.dtype(dtype) in (np.float32, np.float64)


def as_configured(X: Matrix) -> Matrix:
    """Returns X as a sparse array or a sparse matrix, as scikit-learn's configuration asks."""
    return sp.csr_array(X) if get_config().get("sparse_interface") == "sparray" else X
