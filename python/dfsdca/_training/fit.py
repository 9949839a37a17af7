"""The final fit, and the model that it gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._features.text import TextFeatures
from dfsdca._model.predictor import Predictor
from dfsdca._solver.linear import HeldOutRows, Objective, Solution, Start, solve_finite
from dfsdca._solver.options import Options
from dfsdca._solver.report import Report, progress
from dfsdca._solver.rows import Rows
from dfsdca._solver.weights import SparseWeights
from dfsdca._support import checks
from dfsdca._support.types import Floats
from dfsdca._training.evaluator import rough
from dfsdca._training.folds import Fold
from dfsdca._training.held_out import HeldOut
from dfsdca._training.labels import Labels

# Pruning to this gap changed about one prediction in a thousand, and a closer fit would be wasted.
COMPACT_GAP, COMPACT_TOL = 5e-3, 1e-3
# From this many outputs the core clusters the labels, and the progress bar counts them.
MANY_LABELS = 64


@dataclass
class Fit:
    objective: Objective
    labels: Labels
    solution: Solution
    report: Report
    options: Options
    held_out: HeldOut | None = None

    @property
    def weights(self) -> Floats | SparseWeights:
        return self.solution.compact.weights if self.solution.compact else self.solution.weights

    def model(self, params: dict[str, Any], features: SvmlightFeatures | TextFeatures) -> Predictor:
        """Returns the fitted model. ``params`` are the settings that it should record."""
        last, compact = self.report.last, self.solution.compact
        return Predictor(
            task=self.labels.task,
            loss=self.objective.loss,
            weights=self.weights,
            intercepts=self.solution.intercepts,
            classes=self.labels.classes,
            params={"C": self.objective.C, "fit_intercept": self.objective.intercept} | params,
            objective=compact.objective if compact else last["objective"],
            gap=compact.gap if compact else last["gap"],
            epochs=last["epoch"],
            features=features,
        )


def tolerances(tol: float | None, compact: bool, default: float) -> tuple[float, float | None]:
    """Returns the fit's tolerance and, for a compact model, the limit on its gap as stored.

    A ``tol`` that is given holds for the stored weights, so a compact fit aims at half of it.
    """
    if tol is None:
        return (COMPACT_TOL, COMPACT_GAP) if compact else (default, None)
    tol = checks.number("tol", tol)
    return (tol / 2, tol) if compact else (tol, None)


def fit(
    objective: Objective,
    rows: Rows,
    labels: Labels,
    options: Options,
    *,
    verbose: bool = False,
    earlier: Solution | None = None,
    keep_alpha: bool = False,
    gap_limit: float | None = None,
    hold_out: Fold | None = None,
) -> Fit:
    """Fits all the rows, to a certified gap.

    The fit starts from the weights of ``earlier``, if that is given, and from its pseudo-duals if
    they suit these rows. With a ``gap_limit``, the weights are made compact. The rows of
    ``hold_out`` are left out at first and scored, and the fit then goes on with all the rows.
    """
    problem = objective.problem(rows, labels.targets)
    dense = gap_limit is None or earlier is not None or problem.warm_up is not None
    solution = Solution.zeros(problem, options, keep_alpha, gap_limit, dense)
    start, outputs = Start.COLD, labels.targets.outputs
    if hold_out is not None:
        scores = np.zeros((len(hold_out.test), outputs))
        solution.held_out = HeldOutRows(hold_out.test.astype(np.uint32), scores, rough(options).tol)
    if earlier is not None:
        solution.weights[...], solution.intercepts[...] = earlier.weights, earlier.intercepts
        start = Start.WEIGHTS
        old, new = earlier.alpha, solution.alpha
        if old is not None and new is not None and old.shape == new.shape:
            new[...], start = old, Start.BOTH
    counts_labels = outputs >= MANY_LABELS and not problem.coupled
    with progress(options, verbose, outputs if counts_labels else 0) as watched:
        report = solve_finite(problem, solution, watched, start)
        if watched.on_epoch is not None:
            watched.on_epoch(report.last)
    held_out = None
    if hold_out is not None:
        held_out = HeldOut(labels, objective.loss, hold_out.test, scores, hold_out.copies)
    return Fit(objective, labels, solution, report, options, held_out)
