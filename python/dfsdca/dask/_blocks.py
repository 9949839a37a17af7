"""The tasks that turn the user's blocks of rows into shards, and change the shards' basis.

A block is a chunk of the user's Dask array, and may be sorted by label. A shard is the set of rows
that one worker steps on. It takes an equal, random share of every block.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from dask.base import tokenize
from dask.sizeof import sizeof

from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array, Floats, Matrix

# A rotation costs the square of the number of columns for each row, so wider data gets none.
_WIDEST_ROTATION = 1024


@dataclass
class LabelledRows:
    """The rows of a block or of a shard, with their targets and sample weights."""

    X: Matrix
    y: Array
    weights: Floats
    # A hash of a block's y, which shows whether computing it again has reordered its rows.
    token: str = ""
    shifts: Floats | None = None  # The core subtracts these from the columns as it reads them.

    def __sizeof__(self) -> int:  # Dask uses the size to decide what to move and what to spill.
        return int(sizeof(self.X) + sizeof(self.y) + sizeof(self.weights))


def checked_block(X: Matrix, y: Any, weights: Any, position: int) -> LabelledRows:
    """Checks one block of the user's data. A ValueError names the block by its ``position``."""
    if not sp.issparse(X):
        X = np.asarray(X)
    weights = np.ones(X.shape[0]) if weights is None else np.asarray(weights, float)
    try:
        if X.shape[0] > 0:
            Rows(X)  # This raises if X is malformed or not finite.
        if X.dtype == object:  # A data frame with columns of mixed types gives objects.
            X = X.astype(float)
        if len(y) != X.shape[0] or weights.shape != y.shape[:1]:
            raise ValueError("X, y and sample_weight have inconsistent numbers of samples")
        if not np.isfinite(weights).all() or (weights < 0).any():
            raise ValueError("sample_weight must be finite and not negative")
    except ValueError as error:
        raise ValueError(f"in block {position}: {error}") from None
    return LabelledRows(sp.csr_matrix(X) if sp.issparse(X) else X, y, weights, tokenize(y))


def rows_for_shard(
    block: LabelledRows, token: str, shard: int, shards: int, first_row: int, seed: int
) -> LabelledRows:
    """Returns the rows of a block that go to shard number ``shard`` of ``shards``.

    The block's rows are shuffled and dealt to the shards in turn. ``first_row`` is the number of
    rows before this block, so the turns carry on from one block to the next. Rows of zero weight
    are dealt too, so that no shard is empty. ``token`` is the block's hash when it was first seen.
    """
    if block.token != token:  # Some rows would then be in two shards, and others in none.
        raise ValueError(
            "a worker was lost, and Dask rebuilt its blocks with other rows or in another order; "
            "seed whatever is random in the source of X and y, or write them to disk first"
        )
    order = np.random.default_rng([seed, first_row]).permutation(len(block.y))
    chosen = np.sort(order[(shard - first_row) % shards :: shards])
    return LabelledRows(block.X[chosen], block.y[chosen], block.weights[chosen])


def join_rows(*pieces: LabelledRows) -> LabelledRows:
    """Stacks the pieces of a shard. The result is sparse if any piece is."""
    pieces = tuple(piece for piece in pieces if len(piece.y))
    X: Matrix
    if any(sp.issparse(piece.X) for piece in pieces):
        X = sp.vstack([sp.csr_matrix(piece.X) for piece in pieces], "csr")
        X.sum_duplicates()
    else:
        X = np.vstack([piece.X for piece in pieces])
    y = np.concatenate([piece.y for piece in pieces])
    weights = np.concatenate([piece.weights for piece in pieces])
    return LabelledRows(X, y, weights)


@dataclass
class Basis:
    """A change of the features to ``(x - mean) @ rotation``, where either part may be absent.

    The outer loop scales each feature on its own, so it is slow if features are correlated or not
    centred. The change leaves the optimal predictions as they are, because an unpenalised intercept
    absorbs the mean and a rotation does not change the L2 penalty.
    """

    mean: Floats | None = None
    rotation: Floats | None = None

    @classmethod
    def choose(cls, shard: LabelledRows, centre: bool, rotate: bool) -> "Basis":
        """Chooses a basis from one shard. ``centre`` and ``rotate`` say what the problem allows.

        Wide, sparse data is never rotated, which would make it dense, and is centred only if the
        core finds that worthwhile. Other data is centred, and rotated to its principal axes.
        """
        rows, columns = shard.X.shape
        if sp.issparse(shard.X) and columns > 64 and 4 * shard.X.nnz < rows * columns:
            shifts = Rows(shard.X).design.shifts() if centre else np.empty(0)
            return cls(shifts if len(shifts) else None)
        basis = cls(np.ravel(np.asarray(shard.X.mean(axis=0, dtype=float))) if centre else None)
        if rotate and columns <= _WIDEST_ROTATION:
            stride = 1 + len(shard.y) // (20 * _WIDEST_ROTATION)
            sample = basis._centred(shard.X[::stride]).astype(float)
            basis.rotation = np.linalg.eigh(sample.T @ sample)[1]
        return basis

    @property
    def is_identity(self) -> bool:
        return self.mean is None and self.rotation is None

    def apply(self, shard: LabelledRows) -> LabelledRows:
        """Returns the shard in this basis. X is copied only for a rotation."""
        if self.rotation is None:
            return replace(shard, shifts=self.mean)
        return replace(shard, X=self._centred(shard.X) @ self.rotation)

    def _centred(self, X: Matrix) -> Matrix:
        X = X.toarray() if sp.issparse(X) else X
        return X if self.mean is None else X - self.mean

    def to_user(self, theta: Floats) -> Floats:
        """Converts a model, whose last row is its intercepts, to the user's features."""
        w = theta[:-1] if self.rotation is None else self.rotation @ theta[:-1]
        return np.vstack([w, theta[-1] if self.mean is None else theta[-1] - self.mean @ w])

    def from_user(self, theta: Floats) -> Floats:
        """Converts a model in the user's features to this basis. It undoes ``to_user``."""
        b = theta[-1] if self.mean is None else theta[-1] + self.mean @ theta[:-1]
        return np.vstack([theta[:-1] if self.rotation is None else self.rotation.T @ theta[:-1], b])
