"""What a model remembers of its earlier rows: the Hessian of their losses, in one of two forms.

Neither form includes the ridge penalty, and the size of neither depends on the number of rows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, lapack

from dfsdca._support.memory import require_memory
from dfsdca._support.types import Array, Floats, Matrix
from dfsdca._training.online.batch import Batch

# The full Hessian costs features^2 for each row and features^3 for each batch. Up to these numbers
# of features, that is about what the sweeps cost, or else is small in itself.
_MOST_DENSE_FEATURES, _MOST_SPARSE_FEATURES = 1024, 128
# The Hessian's diagonal is raised by this share, so that rounding cannot make it indefinite.
_JITTER = 1e-12
# Whitened rows with a mean squared norm above this are called stiff: their losses curve so much
# more than the penalty does that plain steps converge slowly.
_STIFF_NORM = 20
# The steps need every variable to have a precision of its own. So when the mean row's part is taken
# out of the diagonal, at least this share of the diagonal is left.
_LEAST_DIAGONAL_SHARE = 0.5


def suits_full_curvature(features: int, is_dense: bool) -> bool:
    """Returns whether a model whose first rows are like this keeps the whole Hessian."""
    return features <= (_MOST_DENSE_FEATURES if is_dense else _MOST_SPARSE_FEATURES)


@dataclass
class Coordinates:
    """A batch and the model, in a basis where the precision of the weights is diagonal."""

    X: Matrix
    squared: Matrix  # X with each entry squared.
    weights: Floats  # (columns of X, outputs)
    intercepts: Floats
    precision: Floats  # It has the shape of the weights.
    intercept_precision: Floats
    mean_row: Floats | None  # As in BatchProblem.
    # Converts changes of the weights and the intercepts in this basis to those of the model.
    to_model: Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass
class DiagonalCurvature:
    """The diagonal of each output's Hessian, and its row for the intercept.

    That row is in proportion to the mean of the rows under their curvature. It captures the largest
    correlation among features that are never negative, which is that a class's words come together.
    A batch touches only its own columns' part of the table.
    """

    # The shape is (features, 2, outputs). For feature j and output k, it holds the sums over the
    # rows of c_i l''_ik x_ij^2 and of c_i l''_ik x_ij. Single precision is enough for a penalty.
    table: NDArray[np.float32]
    totals: Floats  # sum_i c_i l''_ik, which is the curvature of each intercept.

    @classmethod
    def zeros(cls, features: int, outputs: int) -> "DiagonalCurvature":
        purpose = f"learning {outputs:,} outputs x {features:,} features from batches"
        require_memory(16 * features * outputs, purpose)  # The weights take half of that.
        return cls(np.zeros((features, 2, outputs), np.float32), np.zeros(outputs))

    def coordinates(
        self, batch: Batch, weights: Floats, intercepts: Floats, l2: float, has_intercept: bool
    ) -> Coordinates:
        """``weights`` are those of the batch's columns. This basis is the model's own."""
        diagonal, sums = self.table[batch.columns].transpose(1, 0, 2)
        roots = np.sqrt(self.totals)
        mean_row = np.empty((len(weights) + 1, len(roots)))
        np.divide(sums, np.where(roots > 0, roots, np.inf), out=mean_row[:-1])
        mean_row[-1] = roots
        precision = np.maximum(diagonal - mean_row[:-1] ** 2, _LEAST_DIAGONAL_SHARE * diagonal)
        return Coordinates(
            X=batch.X,
            squared=batch.squared,
            weights=weights,
            intercepts=intercepts,
            precision=precision + l2,
            intercept_precision=_LEAST_DIAGONAL_SHARE * self.totals,
            mean_row=mean_row,
            to_model=lambda weight_changes, intercept_changes: (weight_changes, intercept_changes),
        )

    def plus(
        self, batch: Batch, curvatures: Floats, has_intercept: bool
    ) -> tuple["DiagonalCurvature", Array]:
        """Returns the curvature with the batch added, and the new ``table[batch.columns]``.

        The result shares this table, which is not changed. The caller must store those rows in it.
        """
        table_rows = self.table[batch.columns]
        table_rows[:, 0] += batch.squared.T @ curvatures
        table_rows[:, 1] += batch.X.T @ curvatures
        return DiagonalCurvature(self.table, self.totals + curvatures.sum(axis=0)), table_rows


@dataclass
class FullCurvature:
    """The whole Hessian, with which correlated or uncentred columns do no harm.

    The outputs share one matrix, in which row i has the weight h_i, the mean of c_i l''_ik over the
    outputs. Each output scales it by its own total. That is exact for a single output, and for
    any number under the squared loss.
    """

    table: Floats  # sum_i h_i (x_i - means) (x_i - means)', with shape (features, features).
    totals: Floats  # As in DiagonalCurvature.
    means: Floats  # The columns' means under the weights h_i, or zeros without an intercept.

    @classmethod
    def zeros(cls, features: int, outputs: int) -> "FullCurvature":
        return cls(np.zeros((features, features)), np.zeros(outputs), np.zeros(features))

    def coordinates(
        self, batch: Batch, weights: Floats, intercepts: Floats, l2: float, has_intercept: bool
    ) -> Coordinates:
        """Centres the batch, and whitens it by the Cholesky factor of the penalised Hessian."""
        has_rows = self.totals.any()
        means = batch.X.mean(axis=0) if has_intercept and not has_rows else self.means
        hessian = self.table.copy()
        np.fill_diagonal(hessian, self.table.diagonal() * (1 + _JITTER) + l2)
        factor = cholesky(hessian, overwrite_a=True, check_finite=False)
        basis = lapack.dtrtri(factor)[0]
        X, whitened_weights = (batch.X - means) @ basis, factor @ weights
        if np.vdot(X, X) > _STIFF_NORM * len(X):
            # Stiff rows need a proximal term, which is diagonal and so works best on uncorrelated
            # columns. A rotation makes them so, and leaves the precision as it is.
            rotation = np.linalg.svd(X, full_matrices=False)[2]
            X, basis = X @ rotation.T, basis @ rotation.T
            whitened_weights = rotation @ whitened_weights
        # Each coordinate now has a precision of one. The penalty's share of that is the same for
        # every output, and the rest is in proportion to the output's total curvature.
        penalty_share = np.minimum(l2 * np.einsum("ij,ij->j", basis, basis), 1)[:, None]
        scales = self.totals / self.totals.mean() if has_rows else np.ones(len(self.totals))

        def to_model(weight_changes: Floats, intercept_changes: Floats) -> tuple[Floats, Floats]:
            changes = basis @ weight_changes
            return changes, intercept_changes - means @ changes

        return Coordinates(
            X=X,
            squared=X**2,
            weights=whitened_weights,
            intercepts=intercepts + means @ weights,
            precision=penalty_share + (1 - penalty_share) * scales,
            intercept_precision=self.totals,
            mean_row=None,  # Centred rows have a mean row of zero.
            to_model=to_model,
        )

    def plus(
        self, batch: Batch, curvatures: Floats, has_intercept: bool
    ) -> tuple["FullCurvature", Floats]:
        """As in ``DiagonalCurvature``. It merges the two groups of rows as one merges variances."""
        shares = curvatures.mean(axis=1)
        earlier, added = self.totals.mean(), shares.sum()
        means, rows, table = self.means, batch.X, self.table
        if has_intercept and added > 0:
            batch_means = shares @ rows / added
            rows, shift = rows - batch_means, batch_means - means
            means = means + shift * (added / (earlier + added))
            table = table + np.outer(shift, shift * (earlier * added / (earlier + added)))
        rows = rows * np.sqrt(shares)[:, None]
        totals = self.totals + curvatures.sum(axis=0)
        return FullCurvature(self.table, totals, means), table + rows.T @ rows


Curvature = DiagonalCurvature | FullCurvature
