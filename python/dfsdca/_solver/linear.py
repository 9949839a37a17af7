"""States a linear model's problem for the core, and solves it. This needs no scikit-learn."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dfsdca._solver.extension import core
from dfsdca._solver.losses import Loss, ResolvedCustomLoss, convex_relative
from dfsdca._solver.options import Options
from dfsdca._solver.report import Report
from dfsdca._solver.rows import Rows, to_csr
from dfsdca._solver.weights import SparseWeights
from dfsdca._support import checks
from dfsdca._support.memory import capacity, memory_for, require_memory
from dfsdca._support.types import Array, Csr, Floats, Matrix, plain

# A class that the training rows lack gets no weights and the intercept -core.certain_score.
# Centring the intercepts of softmax then moves that a little, which this margin allows for.
_ABSENT_MARGIN = 50


@dataclass
class Targets:
    """What the rows should predict. The extension reads these attributes by name.

    An output is one column of scores: a class, a label or a regression target. The targets take one
    of three forms, and the fields of the other two are None.

    - ``labels`` has each row's class, as an index.
    - ``values`` has a number for each row, or for each row and output.
    - ``label_lists[label_offsets[i]:label_offsets[i + 1]]`` are the labels of row i.

    ``weights`` has a sample weight for each row, or for each row and output.
    """

    outputs: int
    labels: NDArray[np.int32] | None = None
    values: Floats | None = None
    label_offsets: NDArray[np.int64] | None = None
    label_lists: NDArray[np.int32] | None = None
    weights: Floats | None = None
    # For each output, the factors on the weights of its negative and of its positive rows.
    class_weights: Floats | None = None
    softmax: bool = False  # Whether the classes share one softmax loss, or are one-vs-rest.

    @classmethod
    def of_labels(cls, codes: Any, classes: int) -> "Targets":
        """Takes each row's class index. Two classes make one output, positive for class 1."""
        return cls(1 if classes == 2 else classes, labels=plain(codes, np.int32))

    @classmethod
    def of_values(cls, y: Any) -> "Targets":
        """Takes an array of shape (rows,) or (rows, outputs)."""
        values = plain(y)
        return cls(1 if values.ndim == 1 else values.shape[1], values=values)

    @classmethod
    def of_indicator(cls, indicator: Matrix) -> "Targets":
        """Takes a sparse matrix of shape (rows, labels) whose non-zeros mark each row's labels."""
        marks = to_csr(indicator)
        kept = marks.data != 0
        offsets = np.r_[0, kept.cumsum()][marks.indptr].astype(np.int64)
        return cls(
            marks.shape[1], label_offsets=offsets, label_lists=marks.indices[kept].astype(np.int32)
        )

    def dense(self, rows: Array) -> Floats:
        """Returns these rows' targets, with a column for each output. Classes become -1 and +1."""
        if self.values is not None:
            return self.values[rows].reshape(len(rows), self.outputs)
        if self.labels is not None:
            positive = np.array([1]) if self.outputs == 1 else np.arange(self.outputs)
            return np.where(self.labels[rows, None] == positive, 1.0, -1.0)
        assert self.label_lists is not None
        assert self.label_offsets is not None
        shape = len(self.label_offsets) - 1, self.outputs
        # Only the pattern of this matrix is used, so any array of the right length is its data.
        marks = Csr(self.label_lists, self.label_lists, self.label_offsets, shape)[rows]
        signs = np.full(marks.shape, -1.0)
        signs[np.arange(len(rows)).repeat(np.diff(marks.indptr)), marks.indices] = 1
        return signs

    def of_output(self, output: int, rows: int) -> tuple[Floats, Floats]:
        """Returns the target and the weight of each of the ``rows`` rows, for one output."""
        if self.values is not None:
            targets = self.values.reshape(rows, self.outputs)[:, output]
        elif self.labels is not None:
            targets = np.where(self.labels == (1 if self.outputs == 1 else output), 1.0, -1.0)
        else:
            assert self.label_offsets is not None
            entries = np.flatnonzero(self.label_lists == output)
            targets = np.full(rows, -1.0)
            targets[np.searchsorted(self.label_offsets, entries, "right") - 1] = 1
        weights = np.ones(rows) if self.weights is None else self.weights
        if weights.ndim == 2:
            weights = weights[:, output if weights.shape[1] > 1 else 0]
        if self.class_weights is not None:
            weights = weights * self.class_weights[output, (targets > 0).astype(int)]
        return targets, weights

    def dense_weights(self, rows: Array) -> Floats:
        """Returns these rows' weights, in one column for all outputs or in a column for each."""
        weights = np.ones(len(rows)) if self.weights is None else self.weights[rows]
        weights = weights[:, None] if weights.ndim == 1 else weights
        if self.class_weights is None:
            return weights
        negative, positive = self.class_weights.T
        factors: Floats = np.where(self.dense(rows) > 0, positive, negative)
        return weights * factors


@dataclass
class Objective:
    """The loss and the penalty, under scikit-learn's names. Bad values raise ValueError.

    The objective is ``C * sum(weight * loss) + (1 - l1_ratio) / 2 * |w|**2 + l1_ratio * |w|_1``.
    """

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
        """Returns the problem of minimising this objective, divided by C, on this data."""
        l2, l1 = (1 - self.l1_ratio) / self.C, self.l1_ratio / self.C
        coupled = targets.softmax and targets.labels is not None and targets.outputs > 1
        if targets.softmax and not coupled:
            # Softmax would give two classes the weights -w/2 and w/2, at half the penalty of w.
            l2 /= 2
        loss = core.Loss("softmax", 0.0) if coupled else self.loss._compiled()
        relative = convex_relative(self.loss)
        return Problem(
            design=rows.design,
            loss=loss,
            targets=targets,
            l2=l2,
            l1=l1,
            intercept=self.intercept,
            coupled=coupled,
            warm_up=None if relative is None else relative._compiled(),
            positive=self.positive,
        )


@dataclass
class Problem:
    """The problem of minimising ``sum(weight * loss) + l2 / 2 * |w|**2 + l1 * |w|_1``.

    The extension reads these attributes by name into the core's ``LinearProblem``. ``design`` and
    ``loss`` are the core's objects, but for a custom loss, which the core never sees. ``coupled``
    says that the outputs share one softmax loss, so that they cannot be solved apart. ``positive``
    forbids negative weights.
    """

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
    """Pruned and rounded weights, with their marks objective and proven gap."""

    weights: SparseWeights
    objective: float
    gap: float


@dataclass
class HeldOutRows:
    """Rows that a cold fit leaves out until the estimate of its gap is within ``tol``.

    It then writes their ``scores``, lets them in, and goes on.
    """

    rows: NDArray[np.uint32]
    scores: Floats  # (rows, outputs)
    tol: float


@dataclass
class Solution:
    """The arrays that a solve fills in place. ``alpha`` holds the pseudo-duals, if they are kept.

    With a ``gap_limit``, the solve also sets ``compact`` to weights that are pruned as far as that
    gap allows. ``weights`` may then have no rows, so that the dense table is never stored.
    """

    weights: Floats  # (features, outputs)
    intercepts: Floats  # (outputs,)
    alpha: Floats | None = None  # (rows, outputs)
    gap_limit: float | None = None
    compact: Compact | None = None
    held_out: HeldOutRows | None = None

    @classmethod
    def zeros(
        cls,
        problem: Problem,
        options: Options,
        keep_alpha: bool = False,
        gap_limit: float | None = None,
        dense: bool = True,
    ) -> "Solution":
        """Allocates a solution of zeros, whose ``weights`` have no rows unless ``dense`` is set.

        Raises MemoryError if the solution and the solver's own tables could not fit.
        """
        rows, features = problem.design.rows, problem.design.columns
        outputs = problem.targets.outputs
        workers, worker_bytes = _workers_and_their_bytes(problem, _affordable(problem, options))
        weight_rows = features if dense else 0
        alpha_rows = rows if keep_alpha else 0
        numbers_in_solution = outputs * (weight_rows + alpha_rows)
        require_memory(8 * numbers_in_solution + workers * worker_bytes, str(problem))
        with memory_for(f"fitting {problem}"):
            alpha = np.zeros((rows, outputs)) if keep_alpha else None
            return cls(np.zeros((weight_rows, outputs)), np.zeros(outputs), alpha, gap_limit)


def _workers_and_their_bytes(problem: Problem, options: Options) -> tuple[int, int]:
    """Returns how many blocks of outputs are solved at once, and about the bytes of each."""
    x, outputs = problem.design, problem.targets.outputs
    lanes, workers, copies = core.plan(
        x, outputs, problem.coupled, options.threads, options.same_on_any_threads
    )
    return workers, 8 * lanes * (x.rows + 2 * copies * x.columns)


def _affordable(problem: Problem, options: Options) -> Options:
    """Uses fewer threads if their blocks would take over half the memory. No result changes."""
    if options.threads == 1 or not options.same_on_any_threads:
        return options
    workers, worker_bytes = _workers_and_their_bytes(problem, options)
    most_workers = max(1, capacity() // (2 * worker_bytes))
    return options if workers <= most_workers else replace(options, threads=most_workers)


def solve(problem: Problem, model: Solution, options: Options, start: Start = Start.COLD) -> Report:
    """Fits ``model`` in place. Divergence raises nothing, and is the status of the report."""
    if isinstance(problem.loss, ResolvedCustomLoss):
        # That solver calls this function for each of its quadratic models, so it imports this file.
        from dfsdca._solver.custom.solve import solve_custom

        return solve_custom(problem, model, options, start)
    arrays, options = (model.weights, model.intercepts, model.alpha), _affordable(problem, options)
    with memory_for(f"fitting {problem}"):
        found = core.fit_linear(problem, *arrays, start, options, model.gap_limit, model.held_out)
    if "compact" in found:
        offsets, outputs, values, objective, gap = found.pop("compact")
        weights = SparseWeights(offsets, outputs, values, len(model.intercepts))
        model.compact = Compact(weights, objective, gap)
    return Report(**found)


def solve_finite(
    problem: Problem, model: Solution, options: Options, start: Start = Start.COLD
) -> Report:
    """Fits ``model`` in place as the estimators do, and raises ValueError if the fit overflows.

    A non-convex loss starts from a rough fit of the convex loss ``problem.warm_up``.
    """
    if start == Start.COLD and problem.warm_up is not None and options.step == "auto":
        convex_problem = replace(problem, loss=problem.warm_up)
        solve(convex_problem, replace(model, gap_limit=None), warm_up_options(options))
        start = Start.WEIGHTS
    report = solve(problem, model, options, start)
    finish(problem, model, report, options)
    return report


def warm_up_options(options: Options) -> Options:
    """Returns the options for the rough, silent convex fit from which a non-convex fit starts."""
    return replace(
        options, tol=1e-2, max_iter=min(options.max_iter, 100), on_epoch=None, on_outputs=None
    )


def rough_scores(problem: Problem, rows: Array, options: Options) -> Floats:
    """Fits a classifier without certifying it, and returns the scores of the given rows.

    The fit stops when the estimate of its gap reaches ``options.tol``.
    """
    if isinstance(problem.loss, ResolvedCustomLoss):
        model = Solution.zeros(problem, options)
        solve(problem, model, options)
        return np.asarray(problem.design.predict(model.weights)[rows] + model.intercepts)
    with memory_for(f"fitting {problem}"):
        scores = np.zeros((len(rows), problem.targets.outputs))
        core.rough_scores(problem, rows.astype(np.uint32), scores, _affordable(problem, options))
    return scores


def is_absent(scores: Floats) -> NDArray[np.bool_]:
    """Returns whether each score or intercept is that of a class that the training rows lacked."""
    return scores <= _ABSENT_MARGIN - core.certain_score


def finish(problem: Problem, model: Solution, report: Report, options: Options) -> None:
    """Completes a fit, and raises ValueError if it overflowed.

    If the fit ran out of epochs, the likely cause goes into the report. Softmax ignores a constant
    that is added to every intercept, so the intercepts of the classes that occur are shifted to a
    mean of zero.
    """
    if report.status == "diverged" or not np.isfinite(report.last["objective"]):
        cause = "step is too large" if options.step == "fixed" else "X, y or C is too large"
        raise ValueError(f"the fit overflowed in epoch {report.last['epoch']}: {cause}")
    if report.status == "out_of_epochs" and options.tol > 0:
        report.cause = report.cause or _likely_cause(problem, model)
    if problem.coupled and problem.intercept:
        model.intercepts -= model.intercepts[~is_absent(model.intercepts)].mean()


def _likely_cause(problem: Problem, model: Solution) -> str:
    """Returns advice on why this problem converged slowly, or "" if it shows no known cause."""
    x = problem.design
    if problem.warm_up is not None:
        return (
            "The loss is not convex, and a weak penalty leaves it flat: lower C or raise max_iter."
        )
    if not problem.intercept and len(x.shifts()):
        return "A column's mean is far larger than its spread: fit an intercept, or centre it."
    target_count = x.rows * len(model.intercepts)
    if problem.l1 > 0 and target_count > 4 and 4 * np.count_nonzero(model.weights) > target_count:
        return (
            "The L1 penalty is so weak that the model all but interpolates the rows: "
            "lower C or l1_ratio, or raise max_iter."
        )
    return ""
