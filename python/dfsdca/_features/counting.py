"""From the text engine's counts to a matrix of features."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from dfsdca import _text
from dfsdca._support.types import Array, Csr, Floats

NORMS = (None, "l1", "l2")


@dataclass
class WeightedCounts:
    """One kind of term. The extension reads these attributes into the core's ``WeightedCounts``."""

    counts: _text.Counts
    width: int
    columns: Array | None = None  # Each term's, as int32, or -1 to drop it.
    signs: Array | None = None
    binary: bool = False
    sublinear: bool = False
    idf: Floats | None = None
    norm: str | None = None
    last_use: bool = False  # The counts are freed as they are read, and must then be dropped.

    @property
    def norm_code(self) -> int:
        return NORMS.index(self.norm)


def kept_columns(keep: Array) -> Array:
    """``WeightedCounts.columns`` for the terms that are marked."""
    return np.where(keep, keep.cumsum(dtype=np.int32) - 1, np.int32(-1))


def buckets(hashes: Array, count: int) -> Array:
    """As scikit-learn's ``HashingVectorizer`` takes them."""
    return (abs(hashes.astype(np.int64)) % count).astype(np.int32)


def inverse_frequencies(
    frequencies: Array, rows: int, smooth: bool = True, dtype: Any = float
) -> Array:
    values = np.arange(smooth, frequencies.max(initial=0) + smooth + 1, dtype=dtype)
    with np.errstate(divide="ignore"):  # Only a given vocabulary has a term in no document.
        table: Array = np.log(np.array(rows + smooth, dtype) / values) + 1
    return table[frequencies]


def assemble(
    parts: Sequence[WeightedCounts], dtype: DTypeLike = np.float64, *, sort: bool = False
) -> Csr:
    """The parts side by side, as floats or int64. Terms that share a column need ``sort``."""
    values, indices, offsets = _text.assemble(tuple(parts), np.dtype(dtype), sort)
    shape = len(offsets) - 1, sum(part.width for part in parts)
    return Csr(values[: offsets[-1]], indices[: offsets[-1]], offsets, shape)
