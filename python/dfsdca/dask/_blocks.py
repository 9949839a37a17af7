"""Tasks that turn the user's row blocks into shards, each a fair sample of all the rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from dask.base import tokenize
from dask.sizeof import sizeof

from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array, Floats, Matrix

_WIDEST_ROTATION = 1024


@dataclass
class Part:
    """Some rows, with their targets and weights."""

    X: Matrix
    y: Array
    weights: Floats
    token: str = ""  # Of a block's y, to tell if computing it again has reordered its rows.
    shifts: Floats | None = None  # To be subtracted from the columns.

    def __sizeof__(self) -> int:  # Dask decides by this what to move and what to spill.
        return int(sizeof(self.X) + sizeof(self.y) + sizeof(self.weights))


def checked_part(X: Matrix, y: Any, weights: Any, position: int) -> Part:
    if not sp.issparse(X):
        X = np.asarray(X)
    weights = np.ones(X.shape[0]) if weights is None else np.asarray(weights, float)
    try:
        if X.shape[0] > 0:
            Rows(X)
        if X.dtype == object:  # A data frame of mixed types.
            X = X.astype(float)
        if len(y) != X.shape[0] or weights.shape != y.shape[:1]:
            raise ValueError("X, y and sample_weight have inconsistent numbers of samples")
        if not np.isfinite(weights).all() or (weights < 0).any():
            raise ValueError("sample_weight must be finite and not negative")
    except ValueError as error:
        raise ValueError(f"in block {position}: {error}") from None
    return Part(sp.csr_matrix(X) if sp.issparse(X) else X, y, weights, tokenize(y))


def deal(part: Part, token: str, shard: int, shards: int, first_row: int, seed: int) -> Part:
    """One shard's share of a block. Rows of no weight are dealt too, so that no shard is empty."""
    if part.token != token:  # Some rows would then be in two shards, and others in none.
        raise ValueError(
            "a worker was lost, and Dask rebuilt its blocks with other rows or in another order; "
            "seed whatever is random in the source of X and y, or write them to disk first"
        )
    order = np.random.default_rng([seed, first_row]).permutation(len(part.y))
    own = np.sort(order[(shard - first_row) % shards :: shards])
    return Part(part.X[own], part.y[own], part.weights[own])


def pool(*parts: Part) -> Part:
    parts = tuple(part for part in parts if len(part.y))
    matrices = [part.X for part in parts]
    sparse = any(map(sp.issparse, matrices))
    X: Matrix = (
        sp.vstack(list(map(sp.csr_matrix, matrices)), "csr") if sparse else np.vstack(matrices)
    )
    if sparse:
        X.sum_duplicates()
    return Part(X, np.concatenate([p.y for p in parts]), np.concatenate([p.weights for p in parts]))


@dataclass
class Basis:
    """Features ``(x - mean) @ rotation``, which leave the optimum the same model.

    The outer loop scales each feature on its own, so it is slow on correlated or uncentred ones.
    A free intercept absorbs the mean, and the L2 penalty is blind to a rotation.
    """

    mean: Floats | None = None
    rotation: Floats | None = None

    @classmethod
    def suiting(cls, part: Part, centre: bool, rotate: bool) -> "Basis":
        rows, columns = part.X.shape
        if sp.issparse(part.X) and columns > 64 and 4 * part.X.nnz < rows * columns:
            shifts = Rows(part.X).design.shifts() if centre else np.empty(0)
            return cls(shifts if len(shifts) else None)
        basis = cls(np.ravel(np.asarray(part.X.mean(axis=0, dtype=float))) if centre else None)
        if rotate and columns <= _WIDEST_ROTATION:
            stride = 1 + len(part.y) // (20 * _WIDEST_ROTATION)
            sample = basis._dense(part.X[::stride]).astype(float)
            basis.rotation = np.linalg.eigh(sample.T @ sample)[1]
        return basis

    @property
    def is_identity(self) -> bool:
        return self.mean is None and self.rotation is None

    def apply(self, part: Part) -> Part:
        """Only a rotation needs a copy. The core subtracts a mean as it reads."""
        if self.rotation is None:
            return replace(part, shifts=self.mean)
        return replace(part, X=self._dense(part.X) @ self.rotation)

    def _dense(self, X: Matrix) -> Matrix:
        X = X.toarray() if sp.issparse(X) else X
        return X if self.mean is None else X - self.mean

    def to_user(self, theta: Floats) -> Floats:
        """A model, with its intercepts as the last row, in the user's features."""
        w = theta[:-1] if self.rotation is None else self.rotation @ theta[:-1]
        return np.vstack([w, theta[-1] if self.mean is None else theta[-1] - self.mean @ w])

    def from_user(self, theta: Floats) -> Floats:
        b = theta[-1] if self.mean is None else theta[-1] + self.mean @ theta[:-1]
        return np.vstack([theta[:-1] if self.rotation is None else self.rotation.T @ theta[:-1], b])
