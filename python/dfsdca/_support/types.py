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
    """Returns the array C-ordered, aligned and of this type, and copies it only if it must."""
    return np.require(array, dtype, ["C", "A"])


@dataclass
class Csr:
    """A compressed sparse row matrix with the attribute names of SciPy's.

    It lets the commands avoid importing SciPy, which takes longer than many whole jobs.
    """

    data: Array
    indices: Array
    indptr: Array
    shape: tuple[int, int]
    format = "csr"
    ndim = 2

    def tocsr(self) -> "Csr":
        return self

    def __getitem__(self, rows: slice | Array) -> "Csr":
        """Returns the rows of an index array, or of a slice whose step is 1."""
        starts, ends = self.indptr[:-1][rows], self.indptr[1:][rows]
        offsets = np.r_[0, (ends - starts).cumsum()]
        if isinstance(rows, slice) and len(starts):
            entries: slice | Array = slice(starts[0], ends[-1])
        else:
            entries = np.arange(offsets[-1]) + (starts - offsets[:-1]).repeat(ends - starts)
        return Csr(self.data[entries], self.indices[entries], offsets, (len(starts), self.shape[1]))

    def to_scipy(self, dtype: DTypeLike | None = None) -> Matrix:
        """Returns a SciPy matrix, which shares the arrays that need no conversion."""
        import scipy.sparse as sp

        narrow = self.indices.dtype == np.int32 and self.indptr[-1] < 2**31
        offsets = self.indptr.astype(np.int32) if narrow else self.indptr
        return sp.csr_matrix((self.data, self.indices, offsets), self.shape, dtype)


def is_sparse(X: Any) -> bool:
    """Returns whether X is a ``Csr`` or a SciPy sparse matrix, without importing SciPy."""
    scipy = sys.modules.get("scipy.sparse")
    return isinstance(X, Csr) or bool(scipy and scipy.issparse(X))
