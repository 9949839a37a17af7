"""Dask collections as arrays of whole rows.

X, y and the weights may be cut from one source that orders its rows anew each time it is computed.
So none of them is ever computed or optimised on its own, as either would run the source once more.
"""

from typing import Any

import dask
import dask.array as da
import numpy as np
import scipy.sparse as sp

from dfsdca._solver.rows import column_names
from dfsdca._support.types import Array, Matrix


def is_lazy(data: Any) -> bool:
    return isinstance(data, da.Array) or _is_frame(data)


def _is_frame(data: Any) -> bool:
    return bool(dask.is_dask_collection(data) and hasattr(data, "to_dask_array"))


def blocks_of(array: Any) -> list[Any]:
    return list(array.to_delayed(optimize_graph=False).ravel())


def row_blocks(X: Any) -> Any:
    """A Dask array with one block across. The number of rows in a block may be unknown."""
    if not is_lazy(X):
        raise ValueError(
            f"X must be a Dask array or data frame, not {type(X).__name__}; "
            "for data in memory, use the local estimator"
        )
    if X.ndim != 2:
        raise ValueError(f"X must have 2 dimensions, not {X.ndim}")
    X = _from_frame(X) if _is_frame(X) else X
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def aligned(X: Any, y: Any, weights: Any, tag: str) -> tuple[Any, Any, Any]:
    """Dask arrays with the same, known number of rows in each block. ``weights`` may be None.

    To count unknown rows, all three are persisted together, under keys that contain ``tag``.
    """
    given = {"X": X, "y": y} | ({} if weights is None else {"sample_weight": weights})
    lazy = {name: a if name == "X" else _dense(a) for name, a in given.items() if is_lazy(a)}
    if any(np.isnan(a.shape).any() for a in lazy.values()):
        own = [a.map_blocks(_same, meta=a._meta, name=f"{k}-{tag}") for k, a in lazy.items()]
        lazy = {k: a.compute_chunk_sizes() for k, a in zip(lazy, dask.persist(*own), strict=True)}
    X = lazy["X"]
    if 0 in X.shape:
        raise ValueError(f"X has no rows or no columns: its shape is {X.shape}")
    y, *rest = (_in_blocks_of(X, lazy.get(name, given[name]), name) for name in list(given)[1:])
    return X, y, rest[0] if rest else None


def _in_blocks_of(X: Any, array: Any, name: str) -> Any:
    if not isinstance(array, da.Array):
        array = _values(array)
        array = array if array.ndim else np.full(X.shape[0], array)
        array = da.from_array(array, chunks=-1, name=False)
    if array.ndim not in (1, 2) or array.shape[0] != X.shape[0]:
        raise ValueError(f"X and {name} have inconsistent shapes: {X.shape} and {array.shape}")
    chunks = (X.chunks[0], *((size,) for size in array.shape[1:]))
    return array if array.chunks == chunks else array.rechunk(chunks, method="tasks")


def _same(block: Any) -> Any:
    return block


def _values(block: Any) -> Array:
    """A NumPy array. pandas' nullable and Arrow types may give their numbers as objects."""
    values = np.asarray(block.toarray() if sp.issparse(block) else block)
    if values.dtype == object and {*map(type, values.flat)} <= {bool, int, float}:
        return np.array(values.tolist()).reshape(values.shape)
    return values


def _dense(data: Any) -> Any:
    if _is_frame(data):
        return _from_frame(data)
    dtype = data.dtype if isinstance(data.dtype, np.dtype) else object
    return data.map_blocks(_values, meta=np.empty((0,) * data.ndim, dtype))


def _from_frame(frame: Any) -> Any:
    meta = np.asarray(frame._meta)
    shape, convert = (np.nan, *meta.shape[1:]), dask.delayed(_values)
    parts = frame.to_delayed(optimize_graph=False)
    return da.concatenate([da.from_delayed(convert(part), shape, meta=meta) for part in parts])


def lazily(estimator: Any, method: str, X: Matrix) -> Any:
    """A fitted estimator's method over each block of a Dask collection, or at once on the rest."""
    if not is_lazy(X):
        return getattr(estimator, method)(X)
    names, trained = column_names(X), vars(estimator).pop("feature_names_in_", None)
    if names is not None and trained is not None and names != list(trained):
        raise ValueError("the columns of X are not those of the training data, in their order")
    X = row_blocks(X)
    if X.shape[1] != estimator.n_features_in_ and not np.isnan(X.shape[1]):
        raise ValueError(f"X has {X.shape[1]} features, not {estimator.n_features_in_}")
    empty = getattr(estimator, method)(sp.csr_matrix((1, estimator.n_features_in_)))[:0]
    # One layer of tasks over X's own, which Dask can then compute together with the user's y.
    return X.map_blocks(
        _apply,
        dask.delayed(estimator, traverse=False),
        method,
        dask.delayed(empty),
        chunks=(X.chunks[0], *((size,) for size in empty.shape[1:])),
        drop_axis=[1] * (empty.ndim == 1),
        meta=empty,
    )


def _apply(block: Matrix, estimator: Any, method: str, empty: Array) -> Any:
    return getattr(estimator, method)(block) if block.shape[0] else empty
