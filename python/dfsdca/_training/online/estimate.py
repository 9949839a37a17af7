"""The estimate of the curvature that an ordinary fit leaves behind, so that batches can follow it.

Most fits are never continued, so the estimate must cost almost nothing. It is the Hessian's
diagonal on a small sample of the rows, averaged over the outputs. No row is kept.
"""

from dataclasses import dataclass

import numpy as np

from dfsdca._solver.linear import Problem, Solution
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Array, Floats, Matrix, plain
from dfsdca._training.online.batch import row_curvatures, used_columns
from dfsdca._training.online.curvature import (
    Curvature,
    DiagonalCurvature,
    FullCurvature,
    suits_full_curvature,
)

# A sampled row costs about as much as six steps on it. So sampling one row for this many steps of
# the fit adds about one per cent to its time.
_STEPS_PER_SAMPLED_ROW = 600
# However quick the fit, the sample has this many rows, or as many as hold this many entries.
_LEAST_ROWS, _LEAST_ENTRIES = 128, 2048
_FEWEST_LONG_ROWS = 8  # The sample has this many rows, however many entries they hold.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass
class CurvatureEstimate:
    """The Hessian's diagonal over all the rows of a fit, as estimated from a sample of them.

    In its sums, row i has the weight h_i, which is the mean of c_i l''_ik over the outputs.
    """

    columns: Array  # The features that occur in the sample.
    diagonal: Floats  # Their sums of h_i x_ij^2, about ``means`` for the full form.
    means: Floats  # Their means.
    totals: Floats  # As in DiagonalCurvature.
    is_full: bool  # Whether the model will keep the whole Hessian.
    # Whether each of ``columns`` occurs just once in the sample. By Good and Turing's rule,
    # the features that the sample missed have as much curvature in all as these have.
    is_singleton: Array

    @classmethod
    def of_fit(
        cls, problem: Problem, rows: Rows, model: Solution, epochs: float
    ) -> "CurvatureEstimate":
        features, is_dense = rows.shape[1], rows.dense is not None
        is_full = suits_full_curvature(features, is_dense)
        chosen, scale = _sample(problem, rows, epochs)
        X: Matrix
        if rows.dense is not None:
            X = rows.dense[chosen].astype(float, copy=False)
        else:
            X = rows.csr()[chosen].to_scipy(float)
        curvatures = row_curvatures(problem, chosen, X @ model.weights + model.intercepts) * scale
        shares, totals = curvatures.mean(axis=1), curvatures.sum(axis=0)
        total = shares.sum() or np.inf
        if is_dense or is_full:
            X = X if is_dense else X.toarray()
            occurrences = (X != 0).sum(axis=0)
            columns = np.flatnonzero(occurrences)
            means = np.zeros(features) if is_full and not problem.intercept else shares @ X / total
            if is_full:
                X -= means
            diagonal = shares @ np.square(X, out=X)
            is_singleton = occurrences[columns] == 1
            return cls(columns, diagonal[columns], means[columns], totals, is_full, is_singleton)

        columns, places = used_columns(X.indices, features)
        weighted = X.data * shares.repeat(np.diff(X.indptr))
        diagonal = plain(np.bincount(places, weighted * X.data, len(columns)))
        means = np.bincount(places, weighted, len(columns)) / total
        is_singleton = np.bincount(places) == 1
        return cls(columns, diagonal, means, totals, is_full=False, is_singleton=is_singleton)

    def expanded(self, weights: Floats) -> Curvature:
        """Returns the curvature in the form that batches add to, for a model with these weights."""
        is_missed = np.asarray(weights.any(axis=1))  # A feature with a weight was in some row.
        is_missed[self.columns] = False
        missed_diagonal = self._diagonal_of_missed_features(int(is_missed.sum()))
        if self.is_full:
            diagonal, means = np.where(is_missed, missed_diagonal, 0.0), np.zeros(len(weights))
            diagonal[self.columns], means[self.columns] = self.diagonal, self.means
            return FullCurvature(np.diag(diagonal), self.totals, means)
        curvature = DiagonalCurvature.zeros(*weights.shape)
        curvature.totals = self.totals
        shares = self.totals / (self.totals.mean() or np.inf)
        curvature.table[is_missed, 0] = missed_diagonal * shares
        curvature.table[self.columns, 0] = np.outer(self.diagonal, shares)
        curvature.table[self.columns, 1] = np.outer(self.means, self.totals)
        return curvature

    def _diagonal_of_missed_features(self, count: int) -> float:
        """Returns a diagonal entry for each of the ``count`` features that the sample missed."""
        singletons = self.diagonal[self.is_singleton]
        if count == 0 or len(singletons) == 0:
            return 0.0
        # The median guards against a singleton on a much larger scale than the rest.
        return float(min(singletons.sum() / count, np.median(singletons)))


def _sample(problem: Problem, rows: Rows, epochs: float) -> tuple[Array, float]:
    """Returns the numbers of some rows that have weight, and how many rows each stands for."""
    count, features = rows.shape
    row_length = features if rows.dense is not None else len(rows.csr().data) / count
    least = min(_LEAST_ROWS, max(_LEAST_ENTRIES / max(row_length, 1), _FEWEST_LONG_ROWS))
    size = int(max(least, count * epochs / _STEPS_PER_SAMPLED_ROW))
    weights = problem.targets.weights
    weighted = None if weights is None else np.flatnonzero(weights)
    population = count if weighted is None else len(weighted)
    if size >= population:
        chosen = np.arange(population)
    else:
        # One row comes from each of ``size`` equal stretches. Its place there follows the golden
        # ratio, so that the sample cannot fall in step with rows that repeat a pattern.
        stretches = np.arange(size)
        chosen = ((stretches + stretches * _GOLDEN_RATIO % 1) * (population / size)).astype(int)
    return chosen if weighted is None else weighted[chosen], population / len(chosen)
