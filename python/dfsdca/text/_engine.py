"""What the three vectorisers share: reading their documents, and noticing a subclass's methods."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn import get_config
from sklearn.feature_extraction import text as sk

from dfsdca._features.analyzers import Analyzer, NativeAnalyzer, choose_analyzer
from dfsdca._features.inputs import all_strings, as_tuple, refuse_missing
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
# A column that is read as a stream becomes Python's strings this many rows at a time.
_ROWS_PER_SLICE = 256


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
    _require_one_column(documents)
    threads = thread_count(vectorizer.n_jobs)
    analyzer = _analyzer_of(vectorizer)
    texts = as_tuple(documents, allow_missing=_gives_raw_documents_to_user_code(vectorizer))
    # scikit-learn's analyzer calls ``decode`` itself.
    is_native = isinstance(analyzer, NativeAnalyzer)
    if is_native and not (_takes_strings_as_they_are(vectorizer) and all_strings(texts)):
        texts = tuple(map(vectorizer.decode, texts))
    return analyzer, texts, threads


def stream_documents(vectorizer: Any, documents: Any) -> tuple[Analyzer, Iterator[Any], int]:
    """Does as ``read_documents``, but reads each document only when it is asked for."""
    _require_one_column(documents)
    threads = thread_count(vectorizer.n_jobs)
    analyzer = _analyzer_of(vectorizer)
    allow_missing = _gives_raw_documents_to_user_code(vectorizer)
    keep_strings = _takes_strings_as_they_are(vectorizer)

    if keep_strings and type(documents) in (list, tuple) and all_strings(documents):
        return analyzer, iter(documents), threads

    def texts() -> Iterator[Any]:
        for row, document in enumerate(_items_of(documents)):
            if keep_strings and isinstance(document, str):
                yield document
                continue
            if not allow_missing:
                refuse_missing((document,), first_row=row)
            yield vectorizer.decode(document) if isinstance(analyzer, NativeAnalyzer) else document

    return analyzer, texts(), threads


def _require_one_column(documents: Any) -> None:
    if isinstance(documents, str):
        raise ValueError("Iterable over raw text documents expected, string object received.")
    if hasattr(documents, "columns") and len(getattr(documents, "shape", ())) == 2:
        raise ValueError("the texts must be one column, not a table: write table[name]")


def _takes_strings_as_they_are(vectorizer: Any) -> bool:
    """Returns whether ``decode`` would return any string unchanged."""
    return bool(vectorizer.input == "content") and not overrides(vectorizer, "decode")


def _items_of(documents: Any) -> Iterable[Any]:
    """Returns the items of any iterable or column, without converting all of a column at once."""
    if not any(hasattr(documents, method) for method in ("to_pylist", "to_list", "tolist")):
        items: Iterable[Any] = documents
        return items
    if not hasattr(documents, "__len__") or not hasattr(documents, "__getitem__"):
        return as_tuple(documents, allow_missing=True)
    by_position = getattr(documents, "iloc", documents)  # pandas may slice by label otherwise.
    return chain.from_iterable(
        as_tuple(by_position[start : start + _ROWS_PER_SLICE], allow_missing=True)
        for start in range(0, len(documents), _ROWS_PER_SLICE)
    )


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
