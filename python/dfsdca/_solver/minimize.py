"""``minimize``: the paper's algorithm on any finite sum."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult

from dfsdca._solver.extension import baseline
from dfsdca._solver.linear_loss import LinearForm, LinearSolve
from dfsdca._solver.losses import loss_traits
from dfsdca._solver.options import Options, parse_options
from dfsdca._solver.problems import FiniteSum, LinearLoss
from dfsdca._solver.regulariser import Regulariser
from dfsdca._solver.report import Report
from dfsdca._solver.vector_alpha import ResultWithVectorAlpha
from dfsdca._support.memory import require_memory
from dfsdca._support.types import Floats, Seed, is_sparse


def minimize(
    problem: FiniteSum | LinearLoss,
    lam: float,
    *,
    step: str | float = "auto",
    sampling: str | ArrayLike = "auto",
    acceleration: str | bool = "auto",
    alpha0: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    bounds: Any = None,
    l1: float = 0.0,
    unpenalized: ArrayLike | None = None,
    tol: float = 1e-6,
    max_iter: int = 1000,
    random_state: Seed = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
) -> OptimizeResult:
    """Minimise ``P(w) = mean_i phi_i(w) + lam / 2 * |w|**2 + l1 * |w|_1`` by dual-free SDCA.

    If ``step``, ``sampling`` and ``acceleration`` are all "auto", a quasi-Newton method takes over
    from slow sweeps of a ``FiniteSum``. With ``step="auto"``, and unless ``sampling`` is an array,
    the result is never worse than the start. Without ``value`` that needs a convex average.

    Parameters
    ----------
    problem : FiniteSum or LinearLoss
        The terms ``phi_i``.
    lam : float
        The strength of the L2 penalty, which is the paper's lambda. At 0 no gap can be proven,
        except for a ``LinearLoss`` with ``l1``.
    step : {"auto", "convex", "nonconvex", "per_sample", "curvature"} or float
        The step size. "auto" adapts it to the problem. "convex" is the step of the paper's
        Theorem 1, "nonconvex" is that of Theorem 2, and a number is eta itself. With those three,
        "auto" for ``sampling`` and ``acceleration`` gives the paper's algorithm, which samples
        uniformly and is not accelerated. "per_sample" is Theorem 1's step with each term's own
        smoothness, and "curvature", which needs a ``LinearLoss``, is the step of exact SDCA.
    sampling : {"auto", "uniform", "shuffle", "importance"} or array of int
        How terms are chosen. "importance" draws a term more often the larger its smoothness
        constant is. An array names the terms to visit, once and in that order.
    acceleration : "auto" or bool
        Whether to run Catalyst's proximal loop around the steps.
    alpha0 : array, optional
        The first pseudo-duals, from which ``w = sum(alpha0) / (lam * n)``. For a ``FiniteSum``
        the shape is (n, d), or (d,) for equal rows, so ``lam * w0`` starts at ``w0``. For a
        ``LinearLoss`` it is (n,), and stands for ``alpha0[i] * X[i]``.
    x0 : array of shape (d,), optional
        The first point, in place of ``alpha0``. It is moved within any bounds.
    bounds : (low, high) or scipy.optimize.Bounds, optional
        Each side is a number, an array of shape (d,), or None for no bound. SciPy's other
        spelling, with a pair for each variable, is not supported.
    l1 : float
        The weight of the L1 norm.
    unpenalized : int, array of int or array of d bool, optional
        The variables, such as an intercept, that both norms leave out. No gap is then proven,
        except for a ``LinearLoss`` whose one such variable has a constant column and no bounds.
    tol : float
        The solve ends when the relative ``gap`` is at most this. If there is no relative gap, the
        limit is on the gradient's norm divided by its norm at the start. At 0, every epoch is run.
    max_iter : int
        The largest number of epochs, each of ``n`` steps. A pass of the quasi-Newton method over
        the terms counts as one.
    random_state : int, RandomState or Generator, optional
        Seeds the sampling.
    callback : callable, optional
        Called after each epoch with an ``OptimizeResult`` of ``x``, ``alpha``, ``fun``, ``gap``
        and ``nit``. Its ``alpha`` is a read-only view that later steps change. Raising
        ``StopIteration`` ends the solve.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The result, which has these attributes.

        x : array of shape (d,)
            The solution.
        alpha : array of shape (n, d), or (n,) for a ``LinearLoss``
            The last pseudo-duals, which can be the ``alpha0`` of another call. A ``LinearLoss``
            has shape (n, d) with most bounds but ``(0, None)``, and with unpenalized variables
            other than an intercept.
        fun : float
            ``P(x)``, or NaN if the problem has no ``value``.
        gap : float
            A proven bound on ``(P(x) - P*) / |P(x)|``, or on ``P(x) - P*`` if the problem has no
            ``value``. It is NaN unless the average is convex, and see ``lam`` and
            ``unpenalized``.
        nit : int
            The number of epochs that were run.
        success : bool
            Whether ``tol`` was reached or, for ``tol=0``, every epoch was run.
        message : str
            Why the solve ended, and what is not proven.
        method : {"sdca", "newton", "quasi-newton"}
            "newton" if Newton's method finished a ``LinearLoss``, and "quasi-newton" if that method
            finished a general sum.
        history : dict of arrays
            "epoch", "seconds", "objective", "gap" and "moment" (the update's second moment
            ``E|v|**2``), with an entry for each epoch. Without a callback, sweeps on mini-batches
            are certified only now and then, and have NaN in between.

    Raises
    ------
    ValueError
        If an argument is invalid, or if a term's gradient or value has the wrong shape or is not
        finite. Whatever the terms or the callback raise is passed on. A solve that diverges or
        runs out of epochs raises nothing, and sets ``success`` to False.
    MemoryError
        If the pseudo-duals, which take ``8 * n * d`` bytes for a ``FiniteSum``, cannot fit.

    Warns
    -----
    scipy.sparse.SparseEfficiencyWarning
        Before a large sparse ``LinearLoss`` is solved as a general sum, with what that will cost.
    UserWarning
        If ``bounds`` on two variables could also be read as a pair for each.
    """
    if not isinstance(problem, (FiniteSum, LinearLoss)):
        raise ValueError(f"problem must be a FiniteSum or a LinearLoss, not {problem!r}")
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be callable, not {callback!r}")
    if x0 is not None and alpha0 is not None:
        raise ValueError("give x0 or alpha0, and not both")
    regulariser = Regulariser.checked(
        problem.d, lam=lam, l1=l1, bounds=bounds, x0=x0, unpenalized=unpenalized
    )
    options = parse_options(
        step=step,
        sampling=sampling if isinstance(sampling, str) else "auto",
        acceleration=acceleration,
        tol=tol,
        max_iter=max_iter,
        random_state=random_state,
    )
    if not isinstance(sampling, str):
        options.sampling, options.order = "given", _checked_order(sampling, problem.n)
    solve = _prepare(problem, regulariser, alpha0, options)
    options.certify_every_epoch = isinstance(solve, LinearSolve) or callback is not None

    sparse_rows = None
    if isinstance(solve, LinearSolve) and isinstance(problem, LinearLoss):
        sparse_rows = problem._matrix() if _has_vector_alpha(problem, solve.form) else None

    def result(record: dict[str, Any], alpha: Floats) -> OptimizeResult:
        items = {
            "x": solve.x(),
            "fun": record["objective"],
            "gap": record["gap"],
            "nit": record["epoch"],
        }
        if sparse_rows is None:
            return OptimizeResult(items, alpha=alpha)
        assert isinstance(problem, LinearLoss)
        return ResultWithVectorAlpha(items, _rows=sparse_rows, _factors=problem._weights() * alpha)

    if callback is not None:

        def on_epoch(record: dict[str, float]) -> bool:
            read_only_alpha = np.broadcast_to(solve.alpha, solve.alpha.shape)
            try:
                callback(result(record, read_only_alpha))
            except StopIteration:
                return False
            return True

        options.on_epoch = on_epoch
    report = solve.run(options)
    final = result(report.last, solve.alpha)
    final.success = report.converged or (tol == 0 and report.status == "out_of_epochs")
    final.message = _message(report, options)
    if final.nit == 0 and report.converged and _may_have_saddles(problem):
        final.success = x0 is not None or alpha0 is not None
        final.message = "The start is a stationary point, and may be a saddle: give another as x0."
    is_quasi_newton = report.used_newton and isinstance(solve, _SumSolve)
    final.method = "quasi-newton" if is_quasi_newton else report.method
    final.history = report.history("moment")
    return final


def _may_have_saddles(problem: FiniteSum | LinearLoss) -> bool:
    if isinstance(problem, FiniteSum):
        return problem.convexity == "none"
    return not loss_traits(problem._loss).convex


class _SumSolve:
    """One solve of a general sum. The caller may fill ``alpha`` before it runs."""

    def __init__(self, terms: FiniteSum, regulariser: Regulariser) -> None:
        n, d = terms.n, terms.d
        # The margins allow for a few more numbers for each term and for each variable.
        require_memory(
            8 * (n + 8) * (d + 4), f"a pseudo-dual for each of {n:,} terms x {d:,} variables"
        )
        self._terms = terms
        self._regulariser = regulariser
        self._x = np.zeros(d) if regulariser.x0 is None else regulariser.x0.copy()
        self.alpha = np.zeros((n, d))

    def x(self) -> Floats:
        return self._x.copy()

    def run(self, options: Options) -> Report:
        arguments = (*self._terms._arguments(), self._regulariser, self._x, self.alpha, options)
        report = Report(**baseline.minimize_sum(*arguments))
        if report.used_newton and report.last["epoch"] < options.max_iter:
            report.cause = (
                "No step made further progress: either that is the limit of rounding, or the terms "
                "are not smooth, or their gradients do not match their values."
            )
        return report


def _prepare(
    problem: FiniteSum | LinearLoss, regulariser: Regulariser, alpha0: Any, options: Options
) -> _SumSolve | LinearSolve:
    """Chooses the solver for the problem, and gives it the first pseudo-duals."""
    if isinstance(problem, LinearLoss):
        form = LinearForm.of(problem, regulariser)
        if form is not None and not _keeps_vector_duals(problem, form, alpha0, options):
            linear = LinearSolve(problem, form, regulariser, starts_from_alpha=alpha0 is not None)
            _copy_alpha0(linear.alpha, alpha0, [(problem.n,)])
            return linear
        problem = problem._as_sum()
    general = _SumSolve(problem, regulariser)
    _copy_alpha0(general.alpha, alpha0, [(problem.n, problem.d), (problem.d,)])
    return general


def _has_vector_alpha(terms: LinearLoss, form: LinearForm) -> bool:
    """Whether the result's ``alpha`` has shape (n, d), whichever solver takes the bounds."""
    return form.negates and form.constant is None and not loss_traits(terms._loss).has_kink


def _keeps_vector_duals(terms: LinearLoss, form: LinearForm, alpha0: Any, options: Options) -> bool:
    """Whether bounds from above are left to the general solver, though the linear one takes them.

    Programs rely on that solver's steps. So only a default solve on sparse rows, where its cost is
    ruinous, or one that it cannot do, goes to the other.
    """
    if not _has_vector_alpha(terms, form):
        return False
    chooses_steps = options.step not in ("auto", "curvature") or options.sampling == "given"
    has_vector_start = alpha0 is not None and np.shape(alpha0) != (terms.n,)
    return chooses_steps or has_vector_start or not is_sparse(terms._X)


def _copy_alpha0(alpha: Floats, alpha0: Any, shapes: list[tuple[int, ...]]) -> None:
    """Copies any ``alpha0`` into ``alpha``, if it is finite and has one of these shapes."""
    if alpha0 is None:
        return
    if np.shape(alpha0) not in shapes:
        raise ValueError(
            f"alpha0 has shape {np.shape(alpha0)}, not {' or '.join(map(str, shapes))}"
        )
    alpha[...] = alpha0
    if not np.isfinite(alpha.sum()):
        raise ValueError("alpha0 is not finite")


def _checked_order(sampling: Any, n: int) -> NDArray[np.uint32]:
    """Returns the user's array of terms to visit, in the type that the core takes."""
    order = np.asarray(sampling)
    if order.ndim != 1 or (order.size > 0 and order.dtype.kind not in "iu"):
        raise ValueError("sampling must be a name or a one-dimensional array of integers")
    if order.size > 0 and not 0 <= order.min() <= order.max() < n:
        raise ValueError(f"sampling names a term outside 0 to {n - 1}")
    return order.astype(np.uint32)


def _message(report: Report, options: Options) -> str:
    if report.status == "out_of_epochs" and options.tol > 0:
        return f"{report.shortfall(options.tol)} {report.cause}".rstrip()
    if report.converged and np.isnan(report.last["gap"]):
        return "Reached the tolerance. It limits the gradient's norm, and no gap is proven."
    if report.converged and np.isnan(report.last["objective"]):
        return (
            "Reached the tolerance. It limits the gradient's norm, and without `value` all that is "
            f"proven is that P(x) is within {report.last['gap']:.3g} of its minimum."
        )
    return {
        "converged": "Reached the tolerance.",
        "out_of_epochs": "Ran to the end, as tol=0 asks.",
        "stopped": "The callback raised StopIteration.",
        "diverged": "Diverged: the step is too large, or the problem has no minimum.",
    }[report.status]
