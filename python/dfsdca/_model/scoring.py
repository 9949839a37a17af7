"""Computes scores in the text engine, from dense or sparse weights."""

import numpy as np

from dfsdca import _text
from dfsdca._solver.weights import SparseWeights
from dfsdca._support.types import Array, Csr, Floats, plain

# The most scores in one batch, which then takes 8 MB however many labels there are.
SCORES_AT_ONCE = 2**20


def scorer_of(weights: Floats | SparseWeights, intercepts: Floats) -> _text.Scorer:
    """Returns a scorer for weights of shape (features, outputs).

    It copies sparse weights, but only views dense float64 ones and the intercepts.
    """
    if isinstance(weights, SparseWeights):
        return _text.Scorer(weights.offsets, weights.outputs, weights.values, plain(intercepts))
    return _text.Scorer(plain(weights), plain(intercepts))


def score_rows(scorer: _text.Scorer, X: Csr, rows: slice | Array = slice(None)) -> Floats:
    """Returns the scores of the chosen rows of X. Entries in column -1 are skipped."""
    starts = plain(X.indptr[:-1][rows], np.int64)
    ends = plain(X.indptr[1:][rows], np.int64)
    return scorer.rows(X.data, plain(X.indices, np.int32), starts, ends)


def batches(rows: int, outputs: int, most_rows: int | None = None) -> list[slice]:
    """Divides the rows into slices that each have at most SCORES_AT_ONCE scores, or one row."""
    size = max(1, SCORES_AT_ONCE // outputs)
    size = min(size, most_rows or size)
    return [slice(first, first + size) for first in range(0, rows, size)]
