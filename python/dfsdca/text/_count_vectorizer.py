"""``CountVectorizer``, which counts the terms of a vocabulary."""

from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.feature_extraction import text as sk

from dfsdca._features.analyzers import DEFAULT_TOKEN_PATTERN
from dfsdca._support.types import Array, Matrix
from dfsdca.text._counting import (
    count_known_terms,
    learn_vocabulary,
    to_matrix,
)
from dfsdca.text._engine import is_bound_version_of, overrides
from dfsdca.text._vocabulary import HasVocabulary, terms_of

# The methods through which scikit-learn counts and prunes terms. The engine calls none of them.
_COUNTING_HOOKS = ("_count_vocab", "_sort_features", "_limit_features")


class CountVectorizer(HasVocabulary, sk.CountVectorizer):  # type: ignore[misc]
    """A faster ``CountVectorizer``, with scikit-learn's parameters, attributes and results.

    Parameters
    ----------
    input : {"content", "filename", "file"}, default "content"
        Whether each document is a text, the path of a file, or an open file.
    encoding : str, default "utf-8"
        How documents that are bytes or files are decoded.
    decode_error : {"strict", "ignore", "replace"}, default "strict"
        What becomes of bytes that are not valid in that encoding.
    strip_accents : {"ascii", "unicode"} or callable, optional
        Removes accents. "ascii" also removes whatever else is not ASCII.
    lowercase : bool, default True
        Whether texts are put in lower case.
    preprocessor : callable, optional
        A function from a text to a text, in place of ``lowercase`` and ``strip_accents``.
    tokenizer : callable, optional
        A function from a text to its words, in place of ``token_pattern``.
    stop_words : "english" or list of str, optional
        Words to leave out.
    token_pattern : str, optional
        A regular expression for a word. The default finds two or more word characters.
    ngram_range : (int, int), default (1, 1)
        The fewest and the most words or characters in a term.
    analyzer : {"word", "char", "char_wb"} or callable, default "word"
        Whether terms are made of words, of characters, or of characters within a word. A function
        takes a document and returns its terms.
    max_df, min_df : int or float, default 1.0 and 1
        A term is kept if the number of documents that have it is within these limits. A float is a
        fraction of all the documents.
    max_features : int, optional
        Keeps only this many terms, those that occur most often.
    vocabulary : mapping or iterable, optional
        The terms to count, in place of learning them.
    binary : bool, default False
        Whether every count becomes 1.
    dtype : type, default numpy.int64
        The type of the matrix.
    n_jobs : int, optional
        The number of threads, where -1 means one for each core. The result does not depend on it.

    Attributes
    ----------
    vocabulary_ : dict
        Each term's column.
    fixed_vocabulary_ : bool
        Whether the vocabulary was given and not learnt.
    """

    n_jobs: int | None = None  # For a subclass whose own __init__ does not set it.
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
        token_pattern: str | None = DEFAULT_TOKEN_PATTERN,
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
        super().__init__(
            input=input,
            encoding=encoding,
            decode_error=decode_error,
            strip_accents=strip_accents,
            lowercase=lowercase,
            preprocessor=preprocessor,
            tokenizer=tokenizer,
            stop_words=stop_words,
            token_pattern=token_pattern,
            ngram_range=ngram_range,
            analyzer=analyzer,
            max_df=max_df,
            min_df=min_df,
            max_features=max_features,
            vocabulary=vocabulary,
            binary=binary,
            dtype=dtype,
        )
        self.n_jobs = n_jobs

    def fit(self, raw_documents: Any, y: Any = None) -> Any:
        """Learn the vocabulary.

        Parameters
        ----------
        raw_documents : iterable
            The documents: strings, bytes, paths or files, as ``input`` says.
        y : None
            Ignored. A pipeline passes it to every step.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If a setting or a document is invalid, or no term is left.
        """
        if fits_on_the_engine(self, self.fit_transform):
            learn_vocabulary(self, raw_documents)
        else:
            self.fit_transform(raw_documents)
        return self

    def fit_transform(self, raw_documents: Any, y: Any = None) -> Matrix:
        """Learn the vocabulary, and count its terms in each document.

        Parameters
        ----------
        raw_documents : iterable
            The documents: strings, bytes, paths or files, as ``input`` says.
        y : None
            Ignored. A pipeline passes it to every step.

        Returns
        -------
        sparse matrix of shape (documents, terms)

        Raises
        ------
        ValueError
            If a setting or a document is invalid, or no term is left.
        """
        if overrides(self, *_COUNTING_HOOKS):
            # For a TfidfVectorizer, super() would be scikit-learn's, which weighs the counts.
            return sk.CountVectorizer.fit_transform(self, raw_documents)
        return to_matrix(self, learn_vocabulary(self, raw_documents).counts)

    def transform(self, raw_documents: Any) -> Matrix:
        """Count the vocabulary's terms in each document.

        Parameters
        ----------
        raw_documents : iterable
            The documents: strings, bytes, paths or files, as ``input`` says.

        Returns
        -------
        sparse matrix of shape (documents, terms)
            It is in CSR form, with sorted indices.

        Raises
        ------
        NotFittedError
            If there is no vocabulary yet.
        ValueError
            If a document is missing or is not text.
        """
        if overrides(self, "_count_vocab"):
            return sk.CountVectorizer.transform(self, raw_documents)
        return to_matrix(self, count_known_terms(self, raw_documents))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Get the term of each column.

        Parameters
        ----------
        input_features : None
            Ignored. A pipeline passes it to every step.

        Returns
        -------
        array of objects, of shape (terms,)

        Raises
        ------
        NotFittedError
            If there is no vocabulary yet.
        """
        self._check_vocabulary()
        return np.asarray(terms_of(self).names(), object)

    def _check_vocabulary(self) -> None:
        # scikit-learn's check reads vocabulary_, which would make the dict for nothing.
        if not getattr(self, "_vocabulary", None):
            super()._check_vocabulary()


def fits_on_the_engine(vectorizer: CountVectorizer, fit_transform: Any) -> bool:
    """Returns whether the bound method ``fit_transform`` would only run ``learn_vocabulary``."""
    is_ours = is_bound_version_of(fit_transform, CountVectorizer.fit_transform)
    return is_ours and not overrides(vectorizer, *_COUNTING_HOOKS)
