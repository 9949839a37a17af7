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
_FEWEST_LONG_ROWS = 8  # It has this many even if they hold more.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass
class CurvatureEstimate:
    """The sums are over all the rows, as estimated from the sample. Row i has the weight h_i, which
    is the mean of c_i l''_ik over the outputs."""

    columns: Array  # The features that occur in the sample.
    diagonal: Floats  # Their sums of h_i x_ij^2, about ``means`` for the full form.
    means: Floats  # Their means.
    totals: Floats  # As in DiagonalCurvature.
    is_full: bool  # Whether the model will keep the whole Hessian.
    # Whether each of ``columns`` occurs just once in a sparse sample. By Good and Turing's rule,
    # the features that the sample missed have as much curvature in all as these have.
    is_singleton: Array | None = None

    @classmethod
    def of_fit(
        cls, problem: Problem, rows: Rows, model: Solution, epochs: float
    ) -> "CurvatureEstimate":
        features, is_dense = rows.shape[1], rows._dense is not None
        is_full = suits_full_curvature(features, is_dense)
        chosen, scale = _sample(problem, rows, epochs)
        X: Matrix
        if rows._dense is not None:
            X = rows._dense[chosen].astype(float, copy=False)
        else:
            X = rows.csr()[chosen].to_scipy(float)
        curvatures = row_curvatures(problem, chosen, X @ model.weights + model.intercepts) * scale
        shares, totals = curvatures.mean(axis=1), curvatures.sum(axis=0)
        total = shares.sum() or np.inf
        if is_dense or is_full:
            X = X if is_dense else X.toarray()
            means = np.zeros(features) if is_full and not problem.intercept else shares @ X / total
            if is_full:
                X -= means
            return cls(np.arange(features), shares @ np.square(X, out=X), means, totals, is_full)

        columns, places = used_columns(X.indices, features)
        weighted = X.data * shares.repeat(np.diff(X.indptr))
        diagonal = plain(np.bincount(places, weighted * X.data, len(columns)))
        means = np.bincount(places, weighted, len(columns)) / total
        is_singleton = np.bincount(places) == 1
        return cls(columns, diagonal, means, totals, is_full=False, is_singleton=is_singleton)

    def expanded(self, weights: Floats) -> Curvature:
        """Returns the curvature in the form that batches add to, for a model with these weights."""
        if self.is_full:
            return FullCurvature(np.diag(self.diagonal), self.totals, self.means)
        curvature = DiagonalCurvature.zeros(*weights.shape)
        curvature.totals = self.totals
        shares = self.totals / (self.totals.mean() or np.inf)
        is_missed = np.asarray(weights.any(axis=1))  # A feature with a weight was in some row.
        is_missed[self.columns] = False
        if is_missed.any() and self.is_singleton is not None and self.is_singleton.any():
            singletons = self.diagonal[self.is_singleton]
            # The median guards against a singleton on a much larger scale than the rest.
            typical = min(singletons.sum() / is_missed.sum(), np.median(singletons))
            curvature.table[is_missed, 0] = typical * shares
        curvature.table[self.columns, 0] = np.outer(self.diagonal, shares)
        curvature.table[self.columns, 1] = np.outer(self.means, self.totals)
        return curvature


def _sample(problem: Problem, rows: Rows, epochs: float) -> tuple[Array, float]:
    """Returns the numbers of some rows that have weight, and how many rows each stands for."""
    count, features = rows.shape
    row_length = features if rows._dense is not None else len(rows.csr().data) / count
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
