"""Linear models on the core. This layer needs only NumPy and SciPy."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dfsdca._solver.extension import core
from dfsdca._solver.losses import Loss, convex_relative
from dfsdca._solver.options import Options
from dfsdca._solver.report import Report
from dfsdca._solver.rows import Rows, to_csr
from dfsdca._solver.weights import SparseWeights
from dfsdca._support import checks
from dfsdca._support.memory import memory_for, require_memory
from dfsdca._support.types import Array, Csr, Floats, Matrix, plain


@dataclass
class Targets:
    """The core's ``Targets``: labels, values or label lists, with any sample weights."""

    outputs: int
    labels: NDArray[np.int32] | None = None
    values: Floats | None = None
    label_offsets: NDArray[np.int64] | None = None
    label_lists: NDArray[np.int32] | None = None
    weights: Floats | None = None
    class_weights: Floats | None = None  # (outputs, 2): of the negative and the positive rows.
    softmax: bool = False  # Whether the classes compete, or each stands against the rest.

    @classmethod
    def of_labels(cls, codes: Any, classes: int) -> "Targets":
        """Two classes make one output, which is positive for class 1."""
        return cls(1 if classes == 2 else classes, labels=plain(codes, np.int32))

    @classmethod
    def of_values(cls, y: Any) -> "Targets":
        values = plain(y)
        return cls(1 if values.ndim == 1 else values.shape[1], values=values)

    @classmethod
    def of_indicator(cls, indicator: Matrix) -> "Targets":
        """From a sparse matrix whose non-zeros mark each row's labels."""
        marks = to_csr(indicator)
        kept = marks.data != 0
        offsets = np.r_[0, kept.cumsum()][marks.indptr].astype(np.int64)
        return cls(
            marks.shape[1], label_offsets=offsets, label_lists=marks.indices[kept].astype(np.int32)
        )

    def dense(self, rows: Array) -> Floats:
        """These rows' targets, with a column for each output. Classes are -1 and +1."""
        if self.values is not None:
            return self.values[rows].reshape(len(rows), self.outputs)
        if self.labels is not None:
            positive = np.arange(self.outputs) + (self.outputs == 1)
            return np.where(self.labels[rows, None] == positive, 1.0, -1.0)
        assert self.label_lists is not None
        assert self.label_offsets is not None
        shape = len(self.label_offsets) - 1, self.outputs
        own = Csr(self.label_lists, self.label_lists, self.label_offsets, shape)[rows]
        signs = np.full(own.shape, -1.0)
        signs[np.arange(len(rows)).repeat(np.diff(own.indptr)), own.indices] = 1
        return signs

    def dense_weights(self, rows: Array) -> Floats:
        """These rows' weights, in one column or one for each output."""
        weights = np.ones(len(rows)) if self.weights is None else self.weights[rows]
        weights = weights[:, None] if weights.ndim == 1 else weights
        if self.class_weights is None:
            return weights
        return weights * np.where(self.dense(rows) > 0, *self.class_weights.T[::-1])


@dataclass
class Objective:
    """What to minimise, in scikit-learn's terms."""

    loss: Loss
    C: float = 1.0
    l1_ratio: float = 0.0
    intercept: bool = True
    positive: bool = False

    def __post_init__(self) -> None:
        self.C = checks.number("C", self.C, high=1e100, above=True)
        checks.number("C", self.C, low=1e-100)
        self.l1_ratio = checks.number("l1_ratio", self.l1_ratio, high=1)
        self.intercept = checks.flag("fit_intercept", self.intercept)
        self.positive = checks.flag("positive", self.positive)

    def problem(self, rows: Rows, targets: Targets) -> "Problem":
        l2, l1 = (1 - self.l1_ratio) / self.C, self.l1_ratio / self.C
        coupled = targets.softmax and targets.labels is not None and targets.outputs > 1
        if targets.softmax and not coupled:
            l2 /= 2  # Two softmax classes get the weights -w/2 and w/2.
        loss = core.Loss("softmax", 0.0) if coupled else self.loss._compiled()
        relative = convex_relative(self.loss)
        warm_up = relative and relative._compiled()
        return Problem(
            rows.design, loss, targets, l2, l1, self.intercept, coupled, warm_up, self.positive
        )


@dataclass
class Problem:
    """The extension reads these attributes into the core's ``LinearProblem``."""

    design: Any
    loss: Any
    targets: Targets
    l2: float
    l1: float = 0.0
    intercept: bool = False
    coupled: bool = False
    warm_up: Any = None  # A convex loss whose optimum is a good start for a non-convex one.
    positive: bool = False

    def __str__(self) -> str:
        outputs, x = self.targets.outputs, self.design
        return f"a model of {outputs:,} outputs x {x.columns:,} features on {x.rows:,} rows"


class Start(IntEnum):
    """Which of a model's arrays a solve starts from."""

    COLD = 0
    ALPHA = 1
    WEIGHTS = 2
    BOTH = 3


@dataclass
class Compact:
    """Pruned and rounded weights, with their own objective and proven gap."""

    weights: SparseWeights
    objective: float
    gap: float


@dataclass
class Solution:
    """With a ``gap_limit``, a solve makes ``compact``, and ``weights`` may be left empty."""

    weights: Floats  # (features, outputs)
    intercepts: Floats  # (outputs,)
    alpha: Floats | None = None  # (rows, outputs)
    gap_limit: float | None = None
    compact: Compact | None = None

    @classmethod
    def zeros(
        cls,
        problem: Problem,
        threads: int,
        keep_alpha: bool = False,
        gap_limit: float | None = None,
        dense: bool = True,
    ) -> "Solution":
        """Raises MemoryError if the model and the solver's tables could not fit."""
        rows, features = problem.design.rows, problem.design.columns
        outputs = problem.targets.outputs
        lanes, workers, copies = core.plan(problem.design, outputs, problem.coupled, threads)
        block = lanes * (rows + 2 * copies * features)
        size = 8 * (outputs * (dense * features + keep_alpha * rows) + workers * block)
        require_memory(size, str(problem))
        with memory_for(f"fitting {problem}"):
            alpha = np.zeros((rows, outputs)) if keep_alpha else None
            return cls(np.zeros((dense * features, outputs)), np.zeros(outputs), alpha, gap_limit)


def solve(problem: Problem, model: Solution, options: Options, start: Start = Start.COLD) -> Report:
    """Fits ``model`` in place."""
    arrays = model.weights, model.intercepts, model.alpha
    with memory_for(f"fitting {problem}"):
        found = core.fit_linear(problem, *arrays, start, options, model.gap_limit)
    if "compact" in found:
        offsets, outputs, values, objective, gap = found.pop("compact")
        weights = SparseWeights(offsets, outputs, values, len(model.intercepts))
        model.compact = Compact(weights, objective, gap)
    return Report(**found)


def solve_finite(
    problem: Problem, model: Solution, options: Options, start: Start = Start.COLD
) -> Report:
    """As the estimators do it: with an error in place of a model that is not finite."""
    if start == Start.COLD and problem.warm_up is not None and options.step == "auto":
        rough = replace(
            options, tol=1e-2, max_iter=min(options.max_iter, 100), on_epoch=None, on_outputs=None
        )
        solve(replace(problem, loss=problem.warm_up), replace(model, gap_limit=None), rough)
        start = Start.WEIGHTS
    report = solve(problem, model, options, start)
    finish(problem, model, report, options)
    return report


def rough_scores(problem: Problem, rows: Array, options: Options) -> Floats:
    """The scores of ``rows`` under a classifier whose fit stops on the estimate of its gap."""
    with memory_for(f"fitting {problem}"):
        scores = np.zeros((len(rows), problem.targets.outputs))
        core.rough_scores(problem, rows.astype(np.uint32), scores, options)
    return scores


def finish(problem: Problem, model: Solution, report: Report, options: Options) -> None:
    """Refuses a model that is not finite, and centres the intercepts of softmax."""
    if report.status == "diverged" or not np.isfinite(report.last["objective"]):
        cause = "step is too large" if options.step == "fixed" else "X, y or C is too large"
        raise ValueError(f"the fit overflowed in epoch {report.last['epoch']}: {cause}")
    if report.status == "out_of_epochs" and options.tol > 0:
        report.cause = _cause(problem, model)
    if problem.coupled and problem.intercept:  # An absent class stands at -750.
        model.intercepts -= model.intercepts[model.intercepts > -700].mean()


def _cause(problem: Problem, model: Solution) -> str:
    x = problem.design
    if problem.warm_up is not None:
        return (
            "The loss is not convex, and a weak penalty leaves it flat: lower C or raise max_iter."
        )
    if not problem.intercept and len(x.shifts()):
        return "A column's mean is far larger than its spread: fit an intercept, or centre it."
    if problem.l1 > 0 and 4 * np.count_nonzero(model.weights) > x.rows * len(model.intercepts) > 4:
        return (
            "The L1 penalty is so weak that the model all but interpolates the rows: "
            "lower C or l1_ratio, or raise max_iter."
        )
    return ""
