"""Dask arrays as blocks of whole rows."""

from typing import Any

import dask
import dask.array as da
import numpy as np
import scipy.sparse as sp

from dfsdca._types import Array, Matrix


def _sized(array: Any) -> Any:
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def _whole_rows(X: Any) -> Any:
    if X.ndim != 2:
        raise ValueError(f"X must have 2 dimensions, not {X.ndim}")
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def row_blocks(X: Any) -> Any:
    if not isinstance(X, da.Array):
        raise ValueError(
            f"X must be a Dask array, not {type(X).__name__}; "
            "for data in memory, use the local estimator"
        )
    X = _whole_rows(_sized(X))
    if 0 in X.shape:
        raise ValueError(f"X has no rows or no columns: its shape is {X.shape}")
    return X


def aligned(array: Any, X: Any, name: str) -> Any:
    """A dense Dask array with the rows of X in each block."""
    if dask.is_dask_collection(array) and hasattr(array, "to_dask_array"):
        array = array.to_dask_array()
    if not isinstance(array, da.Array):
        array = np.asarray(array.toarray() if sp.issparse(array) else array)
        array = array if array.ndim else np.full(X.shape[0], array)
        array = da.from_array(array, chunks=-1, name=False)
    elif sp.issparse(array._meta):
        array = array.map_blocks(_dense, meta=np.empty((0, 0), array.dtype))
    array = _sized(array)
    if array.ndim not in (1, 2) or array.shape[0] != X.shape[0]:
        raise ValueError(f"X and {name} have inconsistent shapes: {X.shape} and {array.shape}")
    chunks = (X.chunks[0], *((size,) for size in array.shape[1:]))
    return array if array.chunks == chunks else array.rechunk(chunks, method="tasks")


def _dense(block: Matrix) -> Any:
    return block.toarray()


def lazily(estimator: Any, method: str, X: Matrix) -> Any:
    """A fitted estimator's method over each block of a Dask array, or at once on other data."""
    if not isinstance(X, da.Array):
        return getattr(estimator, method)(X)
    X = _whole_rows(X)
    if X.shape[1] != estimator.n_features_in_ and not np.isnan(X.shape[1]):
        raise ValueError(f"X has {X.shape[1]} features, not {estimator.n_features_in_}")
    empty = getattr(estimator, method)(sp.csr_matrix((1, estimator.n_features_in_)))[:0]
    shared, apply = dask.delayed(estimator, traverse=False), dask.delayed(_apply)
    return da.concatenate(
        [
            da.from_delayed(
                apply(shared, method, block, empty), (rows, *empty.shape[1:]), meta=empty
            )
            for block, rows in zip(X.to_delayed().ravel(), X.chunks[0], strict=True)
        ]
    )


def _apply(estimator: Any, method: str, block: Matrix, empty: Array) -> Any:
    return getattr(estimator, method)(block) if block.shape[0] else empty
