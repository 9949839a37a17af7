"""Checks a matrix X and hands it to the core, which reads the user's memory in place if it can."""

from typing import Any

import numpy as np

from dfsdca._solver.extension import core
from dfsdca._support.types import Array, Csr, Floats, Matrix, is_sparse, plain


class Rows:
    """A checked CSR or dense matrix. ``design`` is the core's view of it.

    ``dense`` is the matrix as an array, or None if it is sparse.

    CSR and C-ordered data of float32 or float64 is not copied, and any other is converted. The
    constructor raises ValueError if X is empty, malformed or not finite.
    """

    def __init__(self, X: Matrix, threads: int = 1) -> None:
        if not is_sparse(X):
            X = np.asarray(X)
        if X.ndim != 2:
            raise ValueError(f"X must have 2 dimensions, not {X.ndim}. Reshape your data.")
        self.shape: tuple[int, int] = (int(X.shape[0]), int(X.shape[1]))
        for count, unit in zip(self.shape, ("sample", "feature"), strict=True):
            if count == 0:
                raise ValueError(
                    f"X has 0 {unit}(s) (shape={self.shape}) while a minimum of 1 is required."
                )
        self.dense = None if is_sparse(X) else _as_floats(X)
        if self.dense is not None:
            self.design = core.Design(self.dense, None, None, self.shape[1], threads)
            return
        arrays = _csr_arrays(to_csr(X), self.shape[0])
        self._sparse = Csr(*arrays, self.shape)
        self.design = core.Design(*arrays, self.shape[1], threads)
        # The step sizes need each row's norm, which would be wrong if a row repeated a column.
        # The repeats are summed in a copy, so that the user's matrix stays as it was.
        if self.design.repeats:
            data, indices, indptr = arrays
            used = slice(indptr[0], indptr[-1])
            X = Csr(data[used].copy(), indices[used].copy(), indptr - indptr[0], X.shape).to_scipy()
            X.sum_duplicates()
            self.design = core.Design(*_csr_arrays(X, self.shape[0]), self.shape[1], threads)

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(self._sparse[rows] if self.dense is None else self.dense[rows])

    def csr(self) -> Csr:
        """Returns the matrix in CSR form, which for a dense matrix is a copy."""
        if self.dense is None:
            return self._sparse
        rows, columns = self.dense.nonzero()
        offsets = np.searchsorted(rows, np.arange(self.shape[0] + 1))
        return Csr(self.dense[rows, columns], columns, offsets, self.shape)

    def dot(self, weights: Floats) -> Floats:
        """Returns ``X @ weights`` for weights of shape (features, outputs)."""
        if self.dense is not None and self.dense.dtype == np.float64:
            return np.asarray(self.dense @ weights)
        return self.design.predict(plain(weights))


class PackedRows(Rows):
    """Rows in four bytes an entry, as cpp/include/dfsdca/rows/packed.hpp describes them.

    They can be fitted and multiplied, but not sliced or converted.
    """

    def __init__(
        self, entries: Array, starts: Array, sizes: Array, factors: Array, columns: int
    ) -> None:
        self.shape = len(starts), columns
        self.dense = None
        self.design = core.Design.packed(entries, starts, sizes, factors, columns)


def column_names(X: Any) -> list[str] | None:
    """Returns the column names of a pandas, polars, Arrow or Dask table, or else None.

    As in scikit-learn, a table has names only if all of them are strings.
    """
    # The class is asked, because pandas would offer a column called "column_names" as an attribute.
    is_arrow = hasattr(type(X), "column_names")
    names = X.column_names if is_arrow else getattr(X, "columns", ())
    return list(names) if len(names) and all(isinstance(name, str) for name in names) else None


def to_csr(X: Matrix) -> Matrix:
    """Converts a sparse matrix to CSR, or raises ValueError if its indices are invalid.

    SciPy's conversions trust the indices and would crash on bad ones, so they are checked first.
    """
    if X.format == "csc":
        try:
            core.Design(*_csr_arrays(X, X.shape[1]), X.shape[0], 1)
        except ValueError as error:
            raise ValueError(f"{error} (X is CSC, so read rows as columns)") from None
    elif X.format == "bsr":
        X.copy().check_format(full_check=True)
    elif X.format == "coo":
        X = type(X)((X.data, (X.row, X.col)), X.shape)  # The constructor checks the indices.
    return X.tocsr()


def _as_floats(values: Array) -> Array:
    """Returns float32 values as they are, and any other real numbers as float64."""
    if values.dtype.kind == "c":
        raise ValueError("Complex data not supported")
    try:
        return plain(values, np.float32 if values.dtype == np.float32 else np.float64)
    except TypeError as error:  # For example, pandas' NA raises this.
        raise ValueError(f"X has a missing value, or one that is not a number: {error}") from None


def _csr_arrays(X: Any, rows: int) -> tuple[Array, Array, Array]:
    """Returns the data, indices and indptr of X, with one integer type for the last two."""
    indices, indptr = np.asarray(X.indices), np.asarray(X.indptr)
    if indices.dtype.kind not in "iu" or indptr.dtype.kind not in "iu":
        raise ValueError("the indices and indptr of X must be integers")
    if indptr.shape != (rows + 1,):
        raise ValueError(f"the indptr of X has {indptr.size} entries, not {rows + 1}")
    narrow = indices.dtype == np.int32 and (
        indptr.dtype == np.int32 or 0 <= indptr.min() <= indptr.max() < 2**31
    )
    dtype = np.int32 if narrow else np.int64
    data = _as_floats(np.asarray(X.data))
    return data, plain(indices, dtype), plain(indptr, dtype)
