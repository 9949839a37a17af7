"""``TfidfVectorizer``, which weighs the counts of ``CountVectorizer``."""

from typing import Any, ClassVar

import numpy as np
from sklearn.feature_extraction import text as sk
from sklearn.utils.validation import check_is_fitted

from dfsdca._features.analyzers import DEFAULT_TOKEN_PATTERN
from dfsdca._support.types import Matrix
from dfsdca.text._count_vectorizer import CountVectorizer, fits_on_the_engine
from dfsdca.text._counting import (
    count_known_terms,
    fitted_transformer,
    learn_vocabulary,
    new_transformer,
    tfidf_matrix,
)
from dfsdca.text._engine import is_bound_version_of, overrides


# The order of the bases makes super(TfidfVectorizer, self) a CountVectorizer, as in scikit-learn.
class TfidfVectorizer(CountVectorizer, sk.TfidfVectorizer):  # type: ignore[misc]
    """A faster ``TfidfVectorizer``, with scikit-learn's parameters, attributes and results.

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
    dtype : type, default numpy.float64
        The type of the matrix.
    norm : {"l2", "l1"} or None, default "l2"
        The norm that each row is scaled to have as one.
    use_idf : bool, default True
        Whether each count is multiplied by its term's inverse document frequency.
    smooth_idf : bool, default True
        Whether the idf is computed as if one more document held every term.
    sublinear_tf : bool, default False
        Whether a count c becomes 1 + log(c).
    n_jobs : int, optional
        The number of threads, where -1 means one for each core. The result does not depend on it.

    Attributes
    ----------
    vocabulary_ : dict
        Each term's column.
    fixed_vocabulary_ : bool
        Whether the vocabulary was given and not learnt.
    idf_ : array of shape (terms,)
        The inverse document frequencies, if ``use_idf`` is true.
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
        token_pattern: str | None = DEFAULT_TOKEN_PATTERN,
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
            n_jobs=n_jobs,
        )
        self.norm = norm
        self.use_idf = use_idf
        self.smooth_idf = smooth_idf
        self.sublinear_tf = sublinear_tf

    def fit(self, raw_documents: Any, y: Any = None) -> Any:
        """Learn the vocabulary and the idf.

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
        self._check_params()
        if fits_on_the_engine(self, super().fit_transform):
            self._tfidf = fitted_transformer(self, learn_vocabulary(self, raw_documents))
        else:
            self._tfidf = new_transformer(self).fit(super().fit_transform(raw_documents))
        return self

    def fit_transform(self, raw_documents: Any, y: Any = None) -> Matrix:
        """Learn the vocabulary and the idf, and compute each document's TF-IDF values.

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
        self._check_params()
        if fits_on_the_engine(self, super().fit_transform):
            training = learn_vocabulary(self, raw_documents)
            self._tfidf = fitted_transformer(self, training)
            return tfidf_matrix(self, training.counts)
        counts = super().fit_transform(raw_documents)
        self._tfidf = new_transformer(self).fit(counts)
        return self._tfidf.transform(counts, copy=False)

    def transform(self, raw_documents: Any) -> Matrix:
        """Compute each document's TF-IDF values.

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
            If the vectoriser is not fitted.
        ValueError
            If a document is missing or is not text.
        """
        check_is_fitted(self, msg="The TF-IDF vectorizer is not fitted")
        count = super().transform
        if overrides(self, "_count_vocab") or not is_bound_version_of(
            count, CountVectorizer.transform
        ):
            return self._tfidf.transform(count(raw_documents), copy=False)
        return tfidf_matrix(self, count_known_terms(self, raw_documents))
