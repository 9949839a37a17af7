"""A batch of rows, cut down to the columns that it uses, and the curvature of its losses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from dfsdca._model import decode
from dfsdca._solver.linear import Problem, Targets
from dfsdca._solver.rows import Rows
from dfsdca._support.memory import require_memory
from dfsdca._support.types import Array, Floats, Matrix, plain

# Marking the used columns is faster than sorting the entries, up to this many columns an entry.
_MOST_COLUMNS_TO_MARK = 16
# These are the numbers of the core's Quantity::derivative and Quantity::curvature.
_DERIVATIVE, _CURVATURE = 1, 2


@dataclass
class Batch:
    """Column j of ``X`` is the model's feature ``columns[j]``. X is in doubles, dense or CSR."""

    X: Matrix
    columns: Array

    @classmethod
    def of(cls, rows: Rows, dense: bool) -> "Batch":
        """Leaves out the empty columns of sparse rows, or makes them dense if ``dense`` is set."""
        count, features = rows.shape
        if rows.dense is not None:
            return cls(plain(rows.dense), np.arange(features))
        entries = rows.csr()[:]
        if dense:
            require_memory(16 * count * features, f"a batch of {count:,} x {features:,} numbers")
            return cls(entries.to_scipy(float).toarray(), np.arange(features))
        columns, places = used_columns(entries.indices, features)
        if len(columns) == 0:  # The core needs a column, even an empty one.
            columns = np.zeros(1, int)
        X = sp.csr_array(
            (entries.data.astype(float), places, entries.indptr), (count, len(columns))
        )
        X.sum_duplicates()
        return cls(X, columns)

    @cached_property
    def squared(self) -> Matrix:
        """X with each entry squared."""
        if sp.issparse(self.X):
            return sp.csr_array((self.X.data**2, self.X.indices, self.X.indptr), self.X.shape)
        return self.X**2


def used_columns(indices: Array, features: int) -> tuple[Array, Array]:
    """Returns the distinct column numbers in order, and the place of each entry among them."""
    if features > _MOST_COLUMNS_TO_MARK * len(indices):
        columns, places = np.unique(indices, return_inverse=True)
        return columns, places
    is_used = np.zeros(features, bool)
    is_used[indices] = True
    columns = np.flatnonzero(is_used)
    place_of_column = np.empty(features, indices.dtype)
    place_of_column[columns] = np.arange(len(columns))
    return columns, place_of_column[indices]


def row_weights(targets: Targets, count: int) -> Floats:
    """Returns the sample weight of each of the ``count`` rows."""
    return np.ones(count) if targets.weights is None else targets.weights


def row_curvatures(problem: Problem, rows: Array, scores: Floats) -> Floats:
    """Returns the weighted second derivative of each of these rows' losses, for each output.

    Where that is zero or infinite, it is the loss's own substitute (``loss/concept.hpp``).
    """
    if problem.coupled:
        probabilities = np.exp(decode.log_probabilities(scores, "multinomial"))
        curvatures = probabilities * (1 - probabilities)
    else:
        inputs = np.zeros((3, scores.size))  # The pseudo-duals, the scores and the targets.
        inputs[1], inputs[2] = scores.ravel(), problem.targets.dense(rows).ravel()
        inputs[0] = -problem.loss.evaluate(_DERIVATIVE, inputs)
        curvatures = problem.loss.evaluate(_CURVATURE, inputs).reshape(scores.shape)
    if problem.targets.weights is None and problem.targets.class_weights is None:
        return np.asarray(curvatures)
    weights = problem.targets.dense_weights(rows)
    return np.where(weights > 0, curvatures, 0) * weights
