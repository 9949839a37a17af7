"""``HashingVectorizer``, which needs no vocabulary."""

from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.feature_extraction import text as sk
from sklearn.preprocessing import normalize

from dfsdca import _text
from dfsdca._features.analyzers import DEFAULT_TOKEN_PATTERN
from dfsdca._features.counting import WeightedCounts, assemble
from dfsdca._support import checks
from dfsdca._support.types import Matrix
from dfsdca.text._engine import as_configured, is_float, overrides, stream_documents


class HashingVectorizer(sk.HashingVectorizer, auto_wrap_output_keys=None):  # type: ignore[misc,call-arg]
    """A faster ``HashingVectorizer``, with scikit-learn's parameters, buckets and signs.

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
    n_features : int, default 2**20
        The number of buckets, which are the columns.
    binary : bool, default False
        Whether every count becomes 1.
    norm : {"l2", "l1"} or None, default "l2"
        The norm that each row is scaled to have as one.
    alternate_sign : bool, default True
        Whether the hash also gives each term a sign, so that collisions tend to cancel.
    dtype : type, default numpy.float64
        The type of the matrix.
    n_jobs : int, optional
        The number of threads, where -1 means one for each core. The result does not depend on it.
    """

    n_jobs: int | None = None  # For a subclass whose own __init__ does not set it.
    _parameter_constraints: ClassVar = sk.HashingVectorizer._parameter_constraints | {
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
        n_features: int = 2**20,
        binary: bool = False,
        norm: str | None = "l2",
        alternate_sign: bool = True,
        dtype: Any = np.float64,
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
            n_features=n_features,
            binary=binary,
            norm=norm,
            alternate_sign=alternate_sign,
            dtype=dtype,
        )
        self.n_jobs = n_jobs

    def transform(self, X: Any) -> Matrix:
        """Hash the terms of each document. No fit is needed.

        Parameters
        ----------
        X : iterable
            The documents: strings, bytes, paths or files, as ``input`` says. They are read a batch
            at a time, so a generator is never held whole.

        Returns
        -------
        sparse matrix of shape (documents, n_features)
            It is in CSR form, with sorted indices.

        Raises
        ------
        ValueError
            If there are no documents, or one is missing or is not text.
        """
        if overrides(self, "_get_hasher", base=sk.HashingVectorizer):
            return super().transform(X)
        self._validate_ngram_range()
        analyzer, texts, threads = stream_documents(self, X)
        width = checks.integer("n_features", self.n_features)
        buckets = _text.Buckets(width, bool(self.alternate_sign))
        batches = analyzer.count_buckets(texts, buckets, threads)
        counts = next(batches, None)
        if counts is None:
            raise ValueError("Cannot vectorize empty sequence.")
        for batch in batches:
            counts.extend(batch)
        weighted = WeightedCounts(
            counts,
            width,
            # Booleans have no sign, so the terms of one bucket cannot cancel.
            binary=bool(self.binary) or np.dtype(self.dtype) == bool,
            norm=self.norm if is_float(self.dtype) else None,
            last_use=True,  # The counts shrink as the matrix grows.
        )
        matrix = assemble([weighted], self.dtype).to_scipy(self.dtype)
        if weighted.norm != self.norm:  # As in scikit-learn, the counts first take the type.
            matrix = normalize(matrix, self.norm, copy=False)
        return as_configured(matrix)
