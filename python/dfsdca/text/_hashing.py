"""``HashingVectorizer``."""

from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.feature_extraction import text as sk
from sklearn.preprocessing import normalize

from dfsdca._features.counting import WeightedCounts, assemble, buckets
from dfsdca._support import checks
from dfsdca._support.types import Matrix
from dfsdca.text._engine import TOKEN_PATTERN, OnTheEngine, as_configured, is_float


class HashingVectorizer(OnTheEngine, sk.HashingVectorizer, auto_wrap_output_keys=None):  # type: ignore[misc,call-arg]
    """scikit-learn's ``HashingVectorizer``, with its parameters, buckets and signs.

    Parameters
    ----------
    n_jobs : int, optional
        Threads; -1 means one for each core. The result does not depend on their number.
    """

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
        token_pattern: str | None = TOKEN_PATTERN,
        ngram_range: tuple[int, int] = (1, 1),
        analyzer: Any = "word",
        n_features: int = 2**20,
        binary: bool = False,
        norm: str | None = "l2",
        alternate_sign: bool = True,
        dtype: Any = np.float64,
        n_jobs: int | None = None,
    ) -> None:
        self._set_parameters(locals())

    def transform(self, X: Any) -> Matrix:
        """The documents' matrix, with sorted indices. No fit is needed."""
        self._validate_ngram_range()
        analyzer, texts, threads = self._read(X)
        if not texts:
            raise ValueError("Cannot vectorize empty sequence.")
        terms, counts = analyzer.learn(texts, threads, sort=False)  # Each is then hashed once.
        hashes, width = terms.hashes(), checks.integer("n_features", self.n_features)
        signs = np.where(hashes < 0, np.int8(-1), np.int8(1)) if self.alternate_sign else None
        part = WeightedCounts(
            counts, width, buckets(hashes, width), signs, bool(self.binary), last_use=True
        )
        if is_float(self.dtype):
            part.norm = self.norm
        found = assemble([part], self.dtype, sort=True).to_scipy(self.dtype)
        return as_configured(found if part.norm == self.norm else normalize(found, self.norm))
