"""Converts Dask arrays and data frames to arrays whose blocks are whole rows.

X, y and the weights may be cut from one source that orders its rows anew each time it is computed.
None of them is therefore computed or optimised on its own: either would run the source again, and
the rows would no longer match.
"""

from typing import Any

import dask
import dask.array as da
import numpy as np
import scipy.sparse as sp

from dfsdca._solver.rows import column_names
from dfsdca._support.types import Array, Matrix


def is_lazy(data: Any) -> bool:
    """Returns whether the data is a Dask array, data frame or series."""
    return isinstance(data, da.Array) or is_frame(data)


def is_frame(data: Any) -> bool:
    """Returns whether the data is a Dask data frame or series."""
    return bool(dask.is_dask_collection(data) and hasattr(data, "to_dask_array"))


def blocks_of(array: Any) -> list[Any]:
    """Returns the array's blocks as delayed objects, without optimising its graph."""
    return list(array.to_delayed(optimize_graph=False).ravel())


def row_blocks(X: Any) -> Any:
    """Returns X as a Dask array whose blocks span all its columns, or raises ValueError.

    The number of rows in each block may still be unknown.
    """
    if not is_lazy(X):
        raise ValueError(
            f"X must be a Dask array or data frame, not {type(X).__name__}; "
            "for data in memory, use the local estimator"
        )
    if X.ndim != 2:
        raise ValueError(f"X must have 2 dimensions, not {X.ndim}")
    X = _from_frame(X) if is_frame(X) else X
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def aligned(X: Any, y: Any, weights: Any, tag: str) -> tuple[Any, Any, Any]:
    """Returns X, y and the weights as Dask arrays whose blocks have the same, known lengths.

    ``weights`` may be None, and then stays None. If some lengths are unknown, all the lazy inputs
    are persisted together so that they can be counted, under keys that contain ``tag``.
    """
    given = {"y": y}
    if weights is not None:
        given["sample_weight"] = weights
    lazy = {"X": X}
    for name, array in given.items():
        if is_lazy(array):
            lazy[name] = _with_numpy_blocks(array)
    if any(np.isnan(a.shape).any() for a in lazy.values()):
        own = [a.map_blocks(_identity, meta=a._meta, name=f"{k}-{tag}") for k, a in lazy.items()]
        lazy = {k: a.compute_chunk_sizes() for k, a in zip(lazy, dask.persist(*own), strict=True)}
    X = lazy["X"]
    if 0 in X.shape:
        raise ValueError(f"X has no rows or no columns: its shape is {X.shape}")
    y = _in_blocks_of(X, lazy.get("y", y), "y")
    if weights is not None:
        weights = _in_blocks_of(X, lazy.get("sample_weight", weights), "sample_weight")
    return X, y, weights


def _in_blocks_of(X: Any, array: Any, name: str) -> Any:
    """Returns a Dask array, an array in memory or one number, cut into the row blocks of X."""
    if not isinstance(array, da.Array):
        array = _to_numpy(array)
        array = array if array.ndim else np.full(X.shape[0], array)
        array = da.from_array(array, chunks=-1, name=False)
    if array.ndim not in (1, 2) or array.shape[0] != X.shape[0]:
        raise ValueError(f"X and {name} have inconsistent shapes: {X.shape} and {array.shape}")
    chunks = (X.chunks[0], *((size,) for size in array.shape[1:]))
    return array if array.chunks == chunks else array.rechunk(chunks, method="tasks")


def _identity(block: Any) -> Any:
    return block


def _to_numpy(block: Any) -> Array:
    """Converts a block to a NumPy array, with a numeric dtype if it holds only numbers.

    pandas' nullable and Arrow types would otherwise give their numbers as Python objects.
    """
    values = np.asarray(block.toarray() if sp.issparse(block) else block)
    if values.dtype == object and {*map(type, values.flat)} <= {bool, int, float}:
        return np.array(values.tolist()).reshape(values.shape)
    return values


def _with_numpy_blocks(data: Any) -> Any:
    """Returns a Dask collection as a Dask array whose blocks are dense NumPy arrays."""
    if is_frame(data):
        return _from_frame(data)
    dtype = data.dtype if isinstance(data.dtype, np.dtype) else object
    return data.map_blocks(_to_numpy, meta=np.empty((0,) * data.ndim, dtype))


def _from_frame(frame: Any) -> Any:
    """Converts a Dask data frame or series to a Dask array, without optimising its graph."""
    meta = np.asarray(frame._meta)
    shape, convert = (np.nan, *meta.shape[1:]), dask.delayed(_to_numpy)
    parts = frame.to_delayed(optimize_graph=False)
    return da.concatenate([da.from_delayed(convert(part), shape, meta=meta) for part in parts])


def apply_lazily(estimator: Any, method: str, X: Matrix) -> Any:
    """Applies a fitted estimator's method to each block of a Dask X, and returns a Dask array.

    For an X in memory, it returns the method's result at once. The estimator must be a copy,
    because its ``feature_names_in_`` is removed: the names are checked here, and the blocks have
    none.
    """
    if not is_lazy(X):
        return getattr(estimator, method)(X)
    names, trained = column_names(X), vars(estimator).pop("feature_names_in_", None)
    if names is not None and trained is not None and names != list(trained):
        raise ValueError("the columns of X are not those of the training data, in their order")
    X = row_blocks(X)
    if X.shape[1] != estimator.n_features_in_ and not np.isnan(X.shape[1]):
        raise ValueError(f"X has {X.shape[1]} features, not {estimator.n_features_in_}")
    # A result with no rows gives Dask the dtype and the width, and serves for empty blocks.
    empty = getattr(estimator, method)(sp.csr_matrix((1, estimator.n_features_in_)))[:0]
    # The result adds one layer to the graph of X, so Dask can compute it together with a user's y.
    return X.map_blocks(
        _apply,
        dask.delayed(estimator, traverse=False),
        method,
        dask.delayed(empty),
        chunks=(X.chunks[0], *((size,) for size in empty.shape[1:])),
        drop_axis=[1] if empty.ndim == 1 else [],
        meta=empty,
    )


def _apply(block: Matrix, estimator: Any, method: str, empty: Array) -> Any:
    return getattr(estimator, method)(block) if block.shape[0] else empty
