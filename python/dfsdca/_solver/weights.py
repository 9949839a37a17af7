"""A sparse table of a model's weights, which needs no SciPy."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfsdca._support.memory import require_memory
from dfsdca._support.types import Array, Csr, Floats


@dataclass(eq=False)
class SparseWeights:
    """The non-zero weights of a table of shape (features, outputs), in CSR form.

    With ``entries = slice(offsets[j], offsets[j + 1])``, feature j has the weights
    ``values[entries]`` for the outputs ``outputs[entries]``.
    """

    offsets: Array  # int64
    outputs: Array  # int32
    values: Array  # float32 or float64
    output_count: int

    @classmethod
    def of_dense(cls, table: Floats) -> "SparseWeights":
        """Keeps the non-zeros of an array of shape (features, outputs)."""
        kept = table != 0
        offsets = np.r_[0, kept.sum(axis=1).cumsum()]
        return cls(offsets, kept.nonzero()[1].astype(np.int32), table[kept], table.shape[1])

    @classmethod
    def of_scipy(cls, table: Any) -> "SparseWeights":
        """Converts a SciPy sparse matrix of shape (features, outputs)."""
        rows = table.tocsr()
        rows.sum_duplicates()
        arrays = rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data
        return cls(*arrays, rows.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.offsets) - 1, self.output_count

    def to_scipy(self) -> Any:
        return Csr(self.values, self.outputs, self.offsets, self.shape).to_scipy(float)

    def dense(self) -> Floats:
        """Returns the whole table as an array, or raises MemoryError if that could not fit."""
        features, outputs = self.shape
        require_memory(8 * features * outputs, f"a table of {outputs:,} x {features:,} weights")
        table = np.zeros(self.shape)
        table[np.arange(features).repeat(np.diff(self.offsets)), self.outputs] = self.values
        return table


def weights_by_output(
    table: Floats | SparseWeights, most_features: int | None = None
) -> Iterator[tuple[Array, Array]]:
    """Yields each output's features and their weights, from the first ``most_features`` alone."""
    if not isinstance(table, SparseWeights):
        table = table[:most_features]
        return ((np.arange(len(table)), column) for column in table.T)
    offsets = table.offsets[: None if most_features is None else most_features + 1]
    outputs = table.outputs[: offsets[-1]]
    features = np.arange(len(offsets) - 1).repeat(np.diff(offsets))
    # NumPy sorts the narrowest integers in linear time.
    order = np.argsort(outputs.astype(np.min_scalar_type(table.output_count)), kind="stable")
    ends = np.bincount(outputs, minlength=table.output_count).cumsum()
    return ((features[entries], table.values[entries]) for entries in np.split(order, ends[:-1]))
