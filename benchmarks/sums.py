"""``minimize`` against L-BFGS-B on general finite sums, each to a certified 1e-6."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numba
import numpy as np
from measure import Results, alternate, timed
from scipy import optimize
from scipy.special import expit

from dfsdca import FiniteSum, minimize

N, D, LAM, TOL = 50_000, 30, 1e-4, 1e-6
POINTER = numba.types.CPointer(numba.float64)
GRADIENT = numba.cfunc(numba.void(numba.int64, POINTER, POINTER))
VALUE = numba.cfunc(numba.float64(numba.int64, POINTER))


@dataclass
class Sum:
    convexity: str
    grad: Callable[..., Any]  # Of one index or an array of them.
    value: Callable[..., Any]
    mean: Callable[[np.ndarray], tuple[float, np.ndarray]]  # As one would write it for SciPy.
    compiled: tuple[Any, Any]


def logistic() -> Sum:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, D)) / np.arange(1, D + 1)
    A = X * np.where(rng.random(N) < expit(X @ rng.normal(0, 2, D)), 1, -1)[:, None]

    def grad(i: Any, w: np.ndarray) -> np.ndarray:
        rows = A.take(i, axis=0)
        return -expit(-(rows @ w))[..., None] * rows

    def mean(w: np.ndarray) -> tuple[float, np.ndarray]:
        z = A @ w
        return np.logaddexp(0, -z).mean(), -expit(-z) @ A / N

    @GRADIENT
    def compiled_grad(i: int, w: Any, out: Any) -> None:
        slope = -1 / (1 + np.exp(A[i] @ numba.carray(w, D)))
        for j in range(D):
            out[j] = slope * A[i, j]

    compiled = compiled_grad, VALUE(lambda i, w: np.logaddexp(0, -(A[i] @ numba.carray(w, D))))
    return Sum("each", grad, lambda i, w: np.logaddexp(0, -(A[i] @ w)), mean, compiled)


def indefinite() -> Sum:
    """Least squares corrected for noise in the covariates, which makes every term indefinite."""
    rng, scales = np.random.default_rng(0), 1 / np.arange(1, D + 1)
    X, noise = rng.normal(size=(N, D)) * scales, 0.5 * scales**2
    y, Z = X @ rng.normal(0, 2, D) + rng.normal(size=N), X + rng.normal(size=(N, D)) * noise**0.5

    def grad(i: Any, w: np.ndarray) -> np.ndarray:
        rows = Z.take(i, axis=0)
        return (rows @ w - y[i])[..., None] * rows - noise * w

    def mean(w: np.ndarray) -> tuple[float, np.ndarray]:
        errors = Z @ w - y
        return (errors @ errors / N - noise @ w**2) / 2, errors @ Z / N - noise * w

    @GRADIENT
    def compiled_grad(i: int, w: Any, out: Any) -> None:
        error = Z[i] @ numba.carray(w, D) - y[i]
        for j in range(D):
            out[j] = error * Z[i, j] - noise[j] * w[j]

    @VALUE
    def compiled_value(i: int, pointer: Any) -> float:
        w = numba.carray(pointer, D)
        return ((Z[i] @ w - y[i]) ** 2 - noise @ w**2) / 2

    def value(i: Any, w: np.ndarray) -> np.ndarray:
        return ((Z[i] @ w - y[i]) ** 2 - noise @ w**2) / 2

    return Sum("average", grad, value, mean, (compiled_grad, compiled_value))


class Certified(Exception):
    pass


def lbfgs(terms: Sum) -> int:
    """Its passes, until the gradient proves the same gap."""
    passes = 0

    def objective(w: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal passes
        passes, (value, slope) = passes + 1, terms.mean(w)
        value, slope = value + LAM / 2 * w @ w, slope + LAM * w
        if slope @ slope / (2 * LAM) <= TOL * value:
            raise Certified
        return value, slope

    try:
        optimize.minimize(objective, np.zeros(D), jac=True, method="L-BFGS-B", tol=0)
    except Certified:
        return passes
    raise RuntimeError("L-BFGS-B did not converge")


def ours(terms: Sum, kind: str) -> float | None:
    """The passes, those of probes and certificates included."""
    count = 0

    def counted(i: Any, w: np.ndarray) -> np.ndarray:
        nonlocal count
        count += len(i) if kind == "vectorized" else 1
        return terms.grad(i, w)

    grad, value = terms.compiled if kind == "compiled" else (counted, terms.value)
    problem = FiniteSum(
        grad, N, D, value=value, convexity=terms.convexity, vectorized=kind == "vectorized"
    )
    if not minimize(problem, LAM, tol=TOL, random_state=0).success:
        raise RuntimeError("dfsdca did not converge")
    return count / N or None


def run(*_: object) -> Results:
    for name, terms in (("Logistic", logistic()), ("Indefinite", indefinite())):
        calls = {kind: partial(ours, terms, kind) for kind in ("vectorized", "compiled")}
        calls["L-BFGS-B"] = partial(lbfgs, terms)
        found = {k: (seconds, calls[k]()) for k, seconds in alternate(calls, 2).items()}
        yield name, found | {"one term": timed(partial(ours, terms, "single"))}
