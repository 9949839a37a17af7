"""The fit itself, and its result as a ``Model``."""

from dataclasses import dataclass
from typing import Any

from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._features.text import TextFeatures
from dfsdca._model.predictor import Predictor
from dfsdca._solver.linear import Objective, Solution, Start, solve_finite
from dfsdca._solver.options import Options
from dfsdca._solver.report import Report, progress
from dfsdca._solver.rows import Rows
from dfsdca._solver.weights import SparseWeights
from dfsdca._support import checks
from dfsdca._support.types import Floats
from dfsdca._training.labels import Labels

# Pruning to this gap changed about one prediction in a thousand, and a closer fit would be wasted.
COMPACT_GAP, COMPACT_TOL = 5e-3, 1e-3
MANY_LABELS = 64  # From here the core clusters the labels, and progress counts them.


@dataclass
class Fit:
    objective: Objective
    labels: Labels
    solution: Solution
    report: Report

    @property
    def weights(self) -> Floats | SparseWeights:
        return self.solution.compact.weights if self.solution.compact else self.solution.weights

    def model(self, params: dict[str, Any], features: SvmlightFeatures | TextFeatures) -> Predictor:
        last, compact = self.report.last, self.solution.compact
        return Predictor(
            self.labels.task,
            self.objective.loss,
            self.weights,
            self.solution.intercepts,
            self.labels.classes,
            {"C": self.objective.C, "fit_intercept": self.objective.intercept} | params,
            compact.objective if compact else last["objective"],
            compact.gap if compact else last["gap"],
            last["epoch"],
            features=features,
        )


def tolerances(tol: float | None, compact: bool, default: float) -> tuple[float, float | None]:
    """The fit's tolerance, and any limit on the gap as stored. A given one holds for both."""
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
) -> Fit:
    """Starts from ``earlier``, if given, and from its pseudo-duals if they suit these rows.

    With a ``gap_limit``, the weights are made compact.
    """
    problem = objective.problem(rows, labels.targets)
    dense = gap_limit is None or earlier is not None or problem.warm_up is not None
    solution = Solution.zeros(problem, options.threads, keep_alpha, gap_limit, dense)
    start, outputs = Start.COLD, labels.targets.outputs
    if earlier is not None:
        solution.weights[...], solution.intercepts[...] = earlier.weights, earlier.intercepts
        start = Start.WEIGHTS
        old, new = earlier.alpha, solution.alpha
        if old is not None and new is not None and old.shape == new.shape:
            new[...], start = old, Start.BOTH
    with progress(
        options, verbose, outputs * (outputs >= MANY_LABELS and not problem.coupled)
    ) as watched:
        report = solve_finite(problem, solution, watched, start)
        if watched.on_epoch is not None:
            watched.on_epoch(report.last)
    return Fit(objective, labels, solution, report)
