"""The fit itself, and its result as a ``Model``."""

from dataclasses import dataclass
from typing import Any

from dfsdca._model.features import Indices, Texts
from dfsdca._model.model import Model
from dfsdca._solver.linear import Objective, Solution, Start, solve_finite
from dfsdca._solver.options import Options
from dfsdca._solver.report import Report, progress
from dfsdca._solver.rows import Rows
from dfsdca._training.labels import Labels


@dataclass
class Fit:
    objective: Objective
    labels: Labels
    solution: Solution
    report: Report

    def model(self, params: dict[str, Any], recipe: Indices | Texts) -> Model:
        last, labels = self.report.last, self.labels
        return Model(
            labels.task,
            self.objective.loss,
            self.solution.weights.T,
            self.solution.intercepts,
            labels.classes,
            {"C": self.objective.C, "fit_intercept": self.objective.intercept} | params,
            last["objective"],
            last["gap"],
            last["epoch"],
            _recipe=recipe,
        )


def fit(
    objective: Objective,
    rows: Rows,
    labels: Labels,
    options: Options,
    *,
    verbose: bool = False,
    earlier: Solution | None = None,
    keep_alpha: bool = False,
) -> Fit:
    """Starts from ``earlier``, if given, and from its pseudo-duals if they suit these rows."""
    problem = objective.problem(rows, labels.targets)
    solution, start = Solution.zeros(problem, options.threads, keep_alpha), Start.COLD
    if earlier is not None:
        solution.weights[...], solution.intercepts[...] = earlier.weights, earlier.intercepts
        start = Start.WEIGHTS
        old, new = earlier.alpha, solution.alpha
        if old is not None and new is not None and old.shape == new.shape:
            new[...], start = old, Start.BOTH
    with progress(options, verbose) as watched:
        report = solve_finite(problem, solution, watched, start)
        if watched.on_epoch is not None:
            watched.on_epoch(report.last)
    return Fit(objective, labels, solution, report)
