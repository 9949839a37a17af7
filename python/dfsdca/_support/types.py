"""Type aliases, sparse rows without SciPy, and the form in which the core takes arrays."""

import sys
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
"""A 2-D array, a SciPy sparse matrix or a data frame."""
Seed: TypeAlias = "int | np.random.RandomState | np.random.Generator | None"


def plain(array: Any, dtype: DTypeLike = np.float64) -> Array:
    """The array itself if it is C-ordered, aligned and of this type, and otherwise such a copy."""
    return np.require(array, dtype, ["C", "A"])


@dataclass
class Csr:
    """Rows under SciPy's names. Importing SciPy takes longer than many whole jobs."""

    data: Array
    indices: Array
    indptr: Array
    shape: tuple[int, int]
    format = "csr"
    ndim = 2

    def tocsr(self) -> "Csr":
        return self

    def __getitem__(self, rows: slice | Array) -> "Csr":
        starts, ends = self.indptr[:-1][rows], self.indptr[1:][rows]
        offsets = np.r_[0, (ends - starts).cumsum()]
        if isinstance(rows, slice) and len(starts):
            at: slice | Array = slice(starts[0], ends[-1])
        else:
            at = np.arange(offsets[-1]) + (starts - offsets[:-1]).repeat(ends - starts)
        return Csr(self.data[at], self.indices[at], offsets, (len(starts), self.shape[1]))

    def to_scipy(self, dtype: DTypeLike | None = None) -> Matrix:
        import scipy.sparse as sp

        narrow = self.indices.dtype == np.int32 and self.indptr[-1] < 2**31
        offsets = self.indptr.astype(np.int32) if narrow else self.indptr
        return sp.csr_matrix((self.data, self.indices, offsets), self.shape, dtype)


def is_sparse(X: Any) -> bool:
    scipy = sys.modules.get("scipy.sparse")
    return isinstance(X, Csr) or bool(scipy and scipy.issparse(X))
