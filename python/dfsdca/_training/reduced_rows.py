"""Replaces the many rows of a least-squares problem with a few that have the same loss.

The squared loss depends on the rows only through the Gram matrix of X beside y. Any matrix with
that Gram matrix poses the same problem, and its square root has only as many rows as columns.
"""

from dataclasses import dataclass

import numpy as np

from dfsdca._solver.linear import Objective
from dfsdca._solver.losses import loss_traits
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array, Floats

# The reduced rows need more epochs, so they are worth it only with this many rows for each column.
_LEAST_ROWS_PER_COLUMN = 4
_MOST_COLUMNS = 500  # Beyond this, the Gram matrix costs more than the sweeps that it saves.
_ENTRIES_AT_ONCE = 2**17  # X is copied in pieces of this size, which stay in the cache.


def can_reduce(objective: Objective, rows: Rows, outputs: int) -> bool:
    """Returns whether these are least squares with an L1 penalty, on a tall and dense table.

    Without that penalty, the core uses the Gram matrix itself where it pays.
    """
    count, columns = rows.shape[0], rows.shape[1] + outputs
    is_tall = columns <= _MOST_COLUMNS and count >= _LEAST_ROWS_PER_COLUMN * columns
    is_lasso = objective.l1_ratio > 0 and loss_traits(objective.loss).is_least_squares
    return is_lasso and is_tall and rows.dense is not None


@dataclass
class ReducedRows:
    """The rows are to be fitted with no intercept and no sample weights."""

    rows: Rows
    values: Floats  # Their targets, with shape (rows, outputs).
    feature_means: Floats  # The means that were subtracted, or zeros without an intercept.
    target_means: Floats

    @classmethod
    def of(cls, X: Array, y: Floats, weights: Floats, intercept: bool) -> "ReducedRows":
        """Takes dense rows, their targets with a column for each output, and their weights."""
        features, columns = X.shape[1], X.shape[1] + y.shape[1]
        used = np.flatnonzero(weights)
        pieces = np.array_split(used, 1 + len(used) * columns // _ENTRIES_AT_ONCE)
        # Sums about a point among the rows lose nothing when the true means are taken out later.
        origin, gram, sums = np.zeros(columns), np.zeros((columns, columns)), np.zeros(columns)
        for piece in pieces:
            table, roots = np.hstack([X[piece], y[piece]]), np.sqrt(weights[piece])
            if intercept and piece is pieces[0]:
                origin = table[0] + np.average(table - table[0], axis=0, weights=weights[piece])
            table -= origin
            table *= roots[:, None]
            gram += table.T @ table
            sums += roots @ table
        if intercept:
            gram -= np.outer(sums, sums / weights.sum())
            origin = origin + sums / weights.sum()
        # The root is taken of the correlations, so that columns of any scale keep their precision.
        norms = np.sqrt(np.maximum(gram.diagonal(), 0))
        divisors = np.where(norms > 0, norms, 1)
        eigenvalues, vectors = np.linalg.eigh(gram / divisors / divisors[:, None])
        root = (vectors * np.sqrt(np.maximum(eigenvalues, 0))) @ vectors.T * norms
        return cls(
            Rows(root[:, :features]), root[:, features:], origin[:features], origin[features:]
        )
