"""Solves a ``Problem`` whose loss is a ``CustomLoss``, one output after another."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from dfsdca._solver.custom.loss import RowLosses
from dfsdca._solver.custom.newton import LeastSquares, ProximalNewton
from dfsdca._solver.custom.objective import OutputProblem
from dfsdca._solver.linear import Problem, Solution, Start, Targets, solve
from dfsdca._solver.losses import Loss
from dfsdca._solver.options import Options
from dfsdca._solver.report import Report
from dfsdca._support.types import Floats, plain

# A model that is still unsolved after this many epochs is better replaced by a fresh one.
_MOST_EPOCHS_FOR_A_MODEL = 100
_STATUSES_FROM_BEST = ("converged", "out_of_epochs", "stopped")
_ADVICE_ON_A_STALL = (
    "A CustomLoss needs a derivative without jumps. If this one has a kink, round it off or use a "
    "built-in loss. Otherwise scale the features, lower C or raise tol."
)


def solve_custom(problem: Problem, model: Solution, options: Options, start: Start) -> Report:
    """Fits ``model`` in place, as ``solve`` does. Each Newton step counts as an epoch."""
    if options.step not in ("auto", "curvature") or options.sampling == "given":
        raise ValueError(
            "a CustomLoss takes neither the paper's step sizes nor a given order of rows; "
            "leave step and sampling as they are, or use a FiniteSum"
        )
    if model.gap_limit is not None:
        raise ValueError("compact=True needs a built-in loss, and not a CustomLoss")
    began = time.perf_counter()
    reports = []
    # The searches go to scores at which a loss may overflow, and handle such results themselves.
    with np.errstate(all="ignore"):
        for output in range(problem.targets.outputs):
            reports.append(_OutputSolver(problem, model, options, output, began).solve(start))
            if options.on_outputs is not None:
                options.on_outputs(1)
    return _merged(reports)


class _OutputSolver:
    """Runs the Newton steps of one output, and keeps their records."""

    def __init__(
        self, problem: Problem, model: Solution, options: Options, output: int, began: float
    ) -> None:
        self._whole, self._model, self._options = problem, model, options
        self._output, self._began = output, began
        targets, weights = problem.targets.of_output(output, problem.design.rows)
        rows = np.flatnonzero(weights > 0)
        if len(rows) == 0:
            raise ValueError("no row has a positive weight")
        self._problem = OutputProblem(
            design=problem.design,
            rows=rows,
            c=weights[rows],
            losses=RowLosses(problem.loss.functions, targets[rows]),
            l2=problem.l2,
            l1=problem.l1,
            positive=problem.positive,
            intercept=problem.intercept,
        )
        self._steps = 0
        self._has_direct_solution = False  # Whether the core solves a model with no sweep.

    def solve(self, start: Start) -> Report:
        options = self._options
        # The user's start decides which minimum a non-convex fit finds, so there it is kept.
        is_warm_up = self._whole.warm_up is not None
        newton = ProximalNewton(
            self._problem,
            options.tol,
            self._solve_model,
            self._starting_point(start),
            prefers_better_start=self._problem.losses.loss.convex or is_warm_up,
        )
        records, status = [self._publish(newton)], "out_of_epochs"
        while self._steps < options.max_iter and not (newton.has_converged or newton.has_stalled):
            newton.step()
            self._steps += 1
            records.append(self._publish(newton))
            if options.on_epoch is not None and not options.on_epoch(records[-1]):
                status = "stopped"
                break
        if status != "stopped":
            newton.finish()
        if newton.has_converged:
            status = "converged"
        cause = _ADVICE_ON_A_STALL if newton.has_stalled else ""
        return Report(status, records, used_newton=True, cause=cause)

    def _starting_point(self, start: Start) -> tuple[Floats, float] | None:
        problem, model = self._problem, self._model
        if start == Start.COLD:
            return None
        w = plain(model.weights[:, self._output]).copy()
        if start == Start.ALPHA:
            assert model.alpha is not None
            if problem.l2 == 0:
                return None
            v = problem.weighted_row_sum(model.alpha[problem.rows, self._output])
            w = np.sign(v) * np.maximum(abs(v) - problem.l1, 0) / problem.l2
        b = float(model.intercepts[self._output]) if problem.intercept else 0.0
        return (np.maximum(w, 0) if problem.positive else w), b

    def _solve_model(self, model: LeastSquares) -> None:
        """Has the core solve one quadratic model."""
        problem = replace(
            self._whole,
            loss=Loss("squared")._compiled(),
            targets=Targets(1, values=model.targets, weights=model.weights),
            warm_up=None,
        )
        options = replace(
            self._options,
            tol=model.tol,
            max_iter=_MOST_EPOCHS_FOR_A_MODEL,
            seed=(self._options.seed + self._steps) % 2**64,
            certify_every_epoch=False,
            on_epoch=None,
            on_outputs=None,
        )
        solution = Solution(model.w[:, None], model.b, model.alpha[:, None])
        is_cold = model.is_cold or self._has_direct_solution
        report = solve(problem, solution, options, Start.COLD if is_cold else Start.BOTH)
        if is_cold:
            self._has_direct_solution = report.used_newton and report.last["epoch"] == 0

    def _publish(self, newton: ProximalNewton) -> dict[str, Any]:
        """Writes the present point to the caller's model, and returns its record."""
        model, output, problem = self._model, self._output, self._problem
        model.weights[:, output], model.intercepts[output] = newton.point.w, newton.point.b
        if model.alpha is not None:
            model.alpha[:, output] = problem.for_all_rows(newton.duals)
        return {
            "epoch": self._steps,
            "seconds": time.perf_counter() - self._began,
            "objective": newton.point.objective / problem.c.sum(),
            "gap": newton.gap,
            "error": newton.error,
            "estimate": newton.error,
            "moment": math.nan,
        }


def _merged(reports: list[Report]) -> Report:
    """Joins the outputs' reports: their objectives add up, and the worst error counts."""
    worst = max(reports, key=lambda report: _STATUSES_FROM_BEST.index(report.status))
    records = []
    for step in range(max(len(report.records) for report in reports)):
        found = [report.records[min(step, len(report.records) - 1)] for report in reports]
        record = {name: max(each[name] for each in found) for name in found[0]}
        records.append(record | {"objective": sum(each["objective"] for each in found)})
    return replace(worst, records=records)
