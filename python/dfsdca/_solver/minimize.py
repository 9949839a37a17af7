"""``minimize``: the paper's algorithm on any finite sum."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult

from dfsdca._solver.extension import baseline
from dfsdca._solver.linear import Problem, Solution, Start, solve
from dfsdca._solver.losses import convex_relative
from dfsdca._solver.options import Options, parse_options
from dfsdca._solver.problems import FiniteSum, LinearLoss
from dfsdca._solver.regulariser import Regulariser
from dfsdca._solver.report import Report
from dfsdca._solver.rows import Rows
from dfsdca._support.memory import require_memory
from dfsdca._support.types import Floats, Seed

_Prepared = tuple[Floats, Floats, Callable[[], Report]]
"""The buffers x and alpha, and the call that fills them."""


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
    tol: float = 1e-6,
    max_iter: int = 1000,
    random_state: Seed = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
) -> OptimizeResult:
    """Minimise ``P(w) = mean_i phi_i(w) + lam / 2 * |w|**2 + l1 * |w|_1`` by dual-free SDCA.

    Parameters
    ----------
    problem : FiniteSum or LinearLoss
        The terms.
    lam : float
        The regularisation. At 0 no gap can be proven.
    step : {"auto", "convex", "nonconvex", "per_sample", "curvature"} or float
        "convex" is Theorem 1's step, "nonconvex" is Theorem 2's, and a number is eta. With those
        three, "auto" below means the paper's algorithm: uniform sampling, no acceleration.
    sampling : {"auto", "uniform", "shuffle", "importance"} or array of int
        An array names the terms to visit, once and in that order.
    acceleration : "auto" or bool
        Whether to run Catalyst's proximal loop around the steps.
    alpha0 : array, optional
        The first pseudo-duals, from which ``w = sum(alpha0) / (lam * n)``. For a ``FiniteSum``
        the shape is (n, d), or (d,) for equal rows, so ``lam * w0`` starts at ``w0``. For a
        ``LinearLoss`` it is (n,), and stands for ``alpha0[i] * X[i]``.
    x0 : array of shape (d,), optional
        The first point, in place of ``alpha0``. It is moved within any bounds.
    bounds : (low, high) or scipy.optimize.Bounds, optional
        Each side is a number, an array of shape (d,), or None for no bound.
    l1 : float
        The weight of the L1 norm.
    tol : float
        The limit on ``gap`` or, where that is not relative or does not exist, on the gradient's
        norm relative to the first. At 0, every epoch is run.
    max_iter : int
        The most epochs, each of ``n`` steps.
    random_state : int, RandomState or Generator, optional
        Seeds the sampling.
    callback : callable, optional
        Called after each epoch with an ``OptimizeResult`` of ``x``, ``alpha``, ``fun``, ``gap``
        and ``nit``. Its ``alpha`` is a read-only view that later steps change. Raising
        ``StopIteration`` ends the solve.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``alpha``, ``fun``, ``gap``, ``nit``, ``success``, ``message`` and ``history``.
        ``gap`` is a proven bound on ``(P(x) - P*) / |P(x)|``, or on ``P(x) - P*`` if the problem
        has no ``value``. It is NaN unless the average is convex and ``lam > 0``. ``history``
        maps "epoch", "seconds", "objective", "gap" and "moment" (the update's second moment
        ``E|v|**2``) to arrays with an entry for each epoch. A vectorized sum without a callback
        is certified only now and then, and has NaN in between. ``method`` is "sdca", or "newton"
        if Newton's method finished a ``LinearLoss``.
    """
    if not isinstance(problem, (FiniteSum, LinearLoss)):
        raise ValueError(f"problem must be a FiniteSum or a LinearLoss, not {problem!r}")
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be callable, not {callback!r}")
    if x0 is not None and alpha0 is not None:
        raise ValueError("give x0 or alpha0, and not both")
    given = Regulariser.checked(problem.d, lam, l1, bounds, x0)
    if isinstance(problem, LinearLoss) and given.lower is not None and not given.positive:
        problem = problem._as_sum()
    options = parse_options(
        step=step,
        sampling=sampling if isinstance(sampling, str) else "auto",
        acceleration=acceleration,
        tol=tol,
        max_iter=max_iter,
        random_state=random_state,
    )
    options.certify_every_epoch = isinstance(problem, LinearLoss) or callback is not None
    if not isinstance(sampling, str):
        options.sampling, options.order = "given", _order(sampling, problem.n)
    if isinstance(problem, FiniteSum):
        x, alpha, run = _prepare_sum(problem, given, alpha0, options)
    else:
        x, alpha, run = _prepare_linear(problem, given, alpha0, options)

    def result(record: dict[str, Any], x: Floats, alpha: Floats) -> OptimizeResult:
        fields = {"fun": record["objective"], "gap": record["gap"], "nit": record["epoch"]}
        return OptimizeResult(x=x, alpha=alpha, **fields)

    if callback is not None:

        def on_epoch(record: dict[str, float]) -> bool:
            try:
                callback(result(record, x.copy(), np.broadcast_to(alpha, alpha.shape)))
            except StopIteration:
                return False
            return True

        options.on_epoch = on_epoch
    report = run()
    final = result(report.last, x, alpha)
    final.success = report.converged or (tol == 0 and report.status == "out_of_epochs")
    final.message = _message(report, options)
    if final.nit == 0 and report.converged and _may_have_saddles(problem):
        final.success = x0 is not None or alpha0 is not None
        final.message = "The start is a stationary point, and may be a saddle: give another as x0."
    final.method = report.method
    final.history = report.history("moment")
    return final


def _may_have_saddles(problem: FiniteSum | LinearLoss) -> bool:
    if isinstance(problem, FiniteSum):
        return problem.convexity == "none"
    return convex_relative(problem._loss) is not None


def _prepare_sum(
    problem: FiniteSum, given: Regulariser, alpha0: Any, options: Options
) -> _Prepared:
    n, d = problem.n, problem.d
    require_memory(
        8 * (n + 8) * (d + 4), f"a pseudo-dual for each of {n:,} terms x {d:,} variables"
    )
    x, alpha = np.zeros(d) if given.x0 is None else given.x0.copy(), np.zeros((n, d))
    _fill(alpha, alpha0, [(n, d), (d,)])
    arguments = (*problem._arguments(), given, x, alpha, options)
    return x, alpha, lambda: Report(**baseline.minimize_sum(*arguments))


def _prepare_linear(
    terms: LinearLoss, given: Regulariser, alpha0: Any, options: Options
) -> _Prepared:
    loss = terms._loss._compiled()
    # X is the user's and may have changed since it was last checked.
    problem = Problem(
        Rows(terms._X).design,
        loss,
        terms._targets,
        given.lam * terms.n,
        given.l1 * terms.n,
        positive=given.positive,
    )
    model = Solution.zeros(problem, threads=1, keep_alpha=True)
    assert model.alpha is not None
    alpha = model.alpha[:, 0]
    _fill(alpha, alpha0, [(terms.n,)])
    start = Start.COLD if alpha0 is None else Start.ALPHA
    if given.x0 is not None:
        model.weights[:, 0], start = given.x0, Start.WEIGHTS
    return model.weights[:, 0], alpha, lambda: solve(problem, model, options, start)


def _fill(alpha: Floats, alpha0: Any, shapes: list[tuple[int, ...]]) -> None:
    if alpha0 is None:
        return
    if np.shape(alpha0) not in shapes:
        raise ValueError(
            f"alpha0 has shape {np.shape(alpha0)}, not {' or '.join(map(str, shapes))}"
        )
    alpha[...] = alpha0
    if not np.isfinite(alpha.sum()):
        raise ValueError("alpha0 is not finite")


def _order(sampling: Any, n: int) -> NDArray[np.uint32]:
    order = np.asarray(sampling)
    if order.ndim != 1 or (order.size > 0 and order.dtype.kind not in "iu"):
        raise ValueError("sampling must be a name or a one-dimensional array of integers")
    if order.size > 0 and not 0 <= order.min() <= order.max() < n:
        raise ValueError(f"sampling names a term outside 0 to {n - 1}")
    return order.astype(np.uint32)


def _message(report: Report, options: Options) -> str:
    if report.status == "out_of_epochs" and options.tol > 0:
        return report.shortfall(options.tol)
    return {
        "converged": "Reached the tolerance.",
        "out_of_epochs": "Ran to the end, as tol=0 asks.",
        "stopped": "The callback raised StopIteration.",
        "diverged": "Diverged: the step is too large, or the problem has no minimum.",
    }[report.status]
