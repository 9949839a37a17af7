"""Chooses the values of C that a regression with an L1 penalty tries.

The useful values scale with the units of y, so no fixed grid serves. The path starts at the C below
which every weight is zero, and rises until the model overfits or stops changing. The values that
are left go around the best one. Fits that overfit badly are the slowest, and are never made.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dfsdca._solver.linear import Objective, Solution, Targets, solve_finite
from dfsdca._solver.losses import Loss, loss_traits
from dfsdca._solver.options import Options
from dfsdca._solver.rows import Rows
from dfsdca._support.types import Floats, plain
from dfsdca._training.evaluator import Candidate
from dfsdca._training.online.batch import row_weights
from dfsdca._training.online.estimate import CurvatureEstimate

# A step multiplies C by ten to this power. A grid of few values takes steps that are long enough to
# span the second number of decades, which is the span of scikit-learn's and glmnet's grids.
_STEP_DECADES, _LEAST_SPAN_DECADES = 0.5, 3
# A change of the held-out loss counts if it is this share of the best loss, plus the second share
# of the loss without weights. The second matters only where the model is nearly perfect.
_NOTABLE_SHARE, _NOTABLE_SHARE_OF_NULL = 0.01, 1e-5
# One useless weight adds about 1 / rows to the held-out loss, so overfitting must cost this many.
_NOTABLE_WEIGHTS = 5
# Columns on a smaller scale may enter much later, so the path goes on through this many steps that
# change nothing. From the second of them on, each doubles the step.
_MOST_FLAT_STEPS = 4
# This many values of C fill the solver's lanes, with five folds each.
_VALUES_AT_ONCE = 3
# A gap between two values is halved in the order of width / (distance + offset) ** power, in
# decades from the best value. With these numbers the gaps on both sides of the best come first.
_DISTANCE_OFFSET, _DISTANCE_POWER = 0.1, 1.5
_NULL_TOL = 1e-10  # The intercept of the model without weights is fitted to this gap.
_START_MARGIN = 0.999  # The path starts at this share of the C where the first weight enters.
_LARGEST_START_DECADES = 80  # C must lie between 1e-100 and 1e100, and the path needs room.


@dataclass
class Trial:
    """The result of one objective over all the folds."""

    objective: Objective
    scores: Floats  # The user's score on each fold, which is NaN where it has none.
    loss: float  # The sum of the training loss over the held-out rows.
    nonzero_share: float  # The share of the weights that an L1 penalty leaves.
    warning: str | None  # It is about the first fold that did not converge.

    @property
    def mean_score(self) -> float:
        scored = self.scores[~np.isnan(self.scores)]
        return float(scored.mean()) if len(scored) else -math.inf

    @property
    def decades(self) -> float:
        return math.log10(self.objective.C)


def l1_path(
    candidate: Candidate, count: int, try_values: Callable[[list[float]], list[Trial]]
) -> list[Trial] | None:
    """Tries ``count`` values of C, and returns them in ascending order.

    Returns None if no weight ever leaves zero, as for a constant y, so that any grid will do.
    """
    assert isinstance(candidate.rows, Rows)
    rows, ratio = candidate.rows, candidate.objective.l1_ratio
    slope, curvature = _steepest_column(candidate.objective, rows, candidate.labels.targets)
    if not 0 < slope < math.inf:
        return None
    start = math.log10(_START_MARGIN * ratio) - math.log10(slope)
    start = min(max(start, -_LARGEST_START_DECADES), _LARGEST_START_DECADES)
    step = max(_STEP_DECADES, _LEAST_SPAN_DECADES / max(count - 1, 1))
    # With a large y, the L2 part of the penalty holds the weights near zero long after the L1 part
    # has let them go. The second value is then the C at which it halves the freest weight.
    second = start + step
    if ratio < 1 and 0 < curvature < math.inf:
        second = max(second, min(math.log10((1 - ratio) / curvature), _LARGEST_START_DECADES))

    trials = try_values([10**decades for decades in (start, second)[:count]])
    flat_steps = 0
    while len(trials) < count:
        *earlier, last = trials
        best_loss = min(trial.loss for trial in earlier)
        notable = _NOTABLE_SHARE * best_loss + _NOTABLE_SHARE_OF_NULL * trials[0].loss
        if not last.loss <= best_loss + max(notable, _NOTABLE_WEIGHTS * best_loss / rows.shape[0]):
            break
        flat_steps = 0 if last.loss < best_loss - notable else flat_steps + 1
        has_levelled_off = last.nonzero_share == 1 and last.loss < trials[0].loss - notable
        if flat_steps == _MOST_FLAT_STEPS or (flat_steps > 1 and has_levelled_off):
            break
        decades = last.decades + step * 2 ** max(flat_steps - 1, 0)
        trials += try_values([10 ** min(decades, 100)])
    while len(trials) < count:
        trials += try_values(_around_the_best(trials, min(_VALUES_AT_ONCE, count - len(trials))))
    return sorted(trials, key=lambda trial: trial.objective.C)


def _around_the_best(trials: list[Trial], count: int) -> list[float]:
    """Returns new values of C, which halve the widest gaps near the best value so far."""
    best = max(trials, key=lambda trial: (trial.mean_score, -trial.loss)).decades
    tried = [trial.decades for trial in trials]
    added: list[float] = []
    for _ in range(count):
        ends = np.array(sorted(tried + added))
        middles = (ends[:-1] + ends[1:]) / 2
        urgency = np.diff(ends) / (abs(middles - best) + _DISTANCE_OFFSET) ** _DISTANCE_POWER
        added.append(float(middles[urgency.argmax()]))
    return [10**decades for decades in added]


def _steepest_column(objective: Objective, rows: Rows, targets: Targets) -> tuple[float, float]:
    """Returns the largest slope and about the largest curvature of the losses along any weight.

    Both are taken at the model without weights. A weight leaves zero once C times its slope is
    above the L1 ratio.
    """
    (count, features), outputs = rows.shape, targets.outputs
    values, weights = targets.dense(np.arange(count)), row_weights(targets, count)
    null_model = Solution(np.zeros((features, outputs)), np.zeros(outputs))
    if objective.intercept:
        null_model.intercepts = _null_intercepts(objective, targets, values, weights)
    scores = np.zeros_like(values) + null_model.intercepts
    alpha = -objective.loss._values(scores, values, order=1)
    if objective.intercept:  # What is left of their mean would be multiplied by the columns' means.
        alpha -= np.average(alpha, axis=0, weights=weights)
    descents = np.array([rows.design.transposed_product(plain(a * weights)) for a in alpha.T])
    slopes = descents if objective.positive else abs(descents)
    # Under the squared loss every row has a curvature of one, which is scaled below.
    problem = replace(objective, loss=Loss("squared")).problem(rows, targets)
    estimate = CurvatureEstimate.of_fit(problem, rows, null_model, epochs=0)
    # For a parabola whose least value is zero, l'' = l'^2 / (2 l). That serves for any loss.
    total_loss = float(weights @ abs(objective.loss._values(scores, values)).sum(axis=1))
    mean_curvature = float(weights @ (alpha**2).sum(axis=1)) / (2 * total_loss or math.inf)
    return float(slopes.max()), mean_curvature * float(estimate.diagonal.max(initial=0))


def _null_intercepts(
    objective: Objective, targets: Targets, values: Floats, weights: Floats
) -> Floats:
    """Returns the best intercepts of the model without weights."""
    if loss_traits(objective.loss).is_least_squares:
        return np.asarray(np.average(values, axis=0, weights=weights))
    no_features = Rows(np.zeros((len(values), 1)))
    problem = replace(objective, l1_ratio=0.0, positive=False).problem(no_features, targets)
    options = Options(tol=_NULL_TOL, max_iter=100)
    model = Solution.zeros(problem, options)
    solve_finite(problem, model, options)
    return model.intercepts
