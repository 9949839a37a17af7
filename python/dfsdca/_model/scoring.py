"""Scores from weights in either form, by the engine."""

import numpy as np

from dfsdca import _text
from dfsdca._solver.weights import SparseWeights
from dfsdca._support.types import Array, Csr, Floats, plain

SCORES_AT_ONCE = 2**20


def scorer_of(weights: Floats | SparseWeights, intercepts: Floats) -> _text.Scorer:
    """Dense weights, of features x outputs, and the intercepts are used in place."""
    if isinstance(weights, SparseWeights):
        return _text.Scorer(weights.offsets, weights.outputs, weights.values, plain(intercepts))
    return _text.Scorer(plain(weights), plain(intercepts))


def score_rows(scorer: _text.Scorer, X: Csr, rows: slice | Array = slice(None)) -> Floats:
    """Entries with a column of -1 are skipped."""
    starts, ends = (plain(ends[rows], np.int64) for ends in (X.indptr[:-1], X.indptr[1:]))
    return scorer.rows(X.data, plain(X.indices, np.int32), starts, ends)


def batches(rows: int, outputs: int) -> list[slice]:
    """Of rows whose scores take little memory, however many labels there are."""
    size = max(1, SCORES_AT_ONCE // outputs)
    return [slice(first, first + size) for first in range(0, rows, size)]
