"""From the text engine's counts to a matrix of features."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from dfsdca import _text
from dfsdca._support.types import Array, Csr, Floats

NORMS = (None, "l1", "l2")  # In the order of the core's enum Norm.


@dataclass
class WeightedCounts:
    """The counts of one kind of term, and how they become columns of a matrix.

    The engine reads these attributes into the core's ``WeightedCounts``.
    """

    counts: _text.Counts
    width: int  # The number of columns.
    # Each term's column as int32, or -1 to drop the term. By default, term k is column k.
    columns: Array | None = None
    binary: bool = False
    sublinear: bool = False
    idf: Floats | None = None
    norm: str | None = None
    # If this is set, ``assemble`` frees the counts as it reads them. They must not be used again.
    last_use: bool = False

    @property
    def norm_code(self) -> int:
        return NORMS.index(self.norm)


def kept_columns(keep: Array) -> Array:
    """Numbers the terms for which ``keep`` is true from zero, and gives the others -1."""
    return np.where(keep, keep.cumsum(dtype=np.int32) - 1, np.int32(-1))


def buckets(hashes: Array, count: int) -> Array:
    """Returns each hash's bucket out of ``count``, as ``HashingVectorizer`` chooses it."""
    return (abs(hashes.astype(np.int64)) % count).astype(np.int32)


def inverse_frequencies(
    frequencies: Array, rows: int, smooth: bool = True, dtype: Any = float
) -> Array:
    """Returns scikit-learn's idf, 1 + log(rows / frequency), for each document frequency.

    ``smooth`` adds one to both. The logarithm is taken once for each possible frequency, because
    there are far fewer of those than terms.
    """
    values = np.arange(smooth, frequencies.max(initial=0) + smooth + 1, dtype=dtype)
    with np.errstate(divide="ignore"):  # Only a given vocabulary has a term in no document.
        table: Array = np.log(np.array(rows + smooth, dtype) / values) + 1
    return table[frequencies]


def assemble(
    parts: Sequence[WeightedCounts], dtype: DTypeLike = np.float64, *, sort: bool = False
) -> Csr:
    """Returns the matrix that has the parts side by side.

    Its values are float32 or float64 if ``dtype`` is, and otherwise int32 or int64, whichever is
    nearer in size. With ``sort``, each row is sorted by column, and terms with the same column are
    added up. Such terms require it.
    """
    values, indices, offsets = _text.assemble(tuple(parts), np.dtype(dtype), sort)
    shape = len(offsets) - 1, sum(part.width for part in parts)
    return Csr(values[: offsets[-1]], indices[: offsets[-1]], offsets, shape)
