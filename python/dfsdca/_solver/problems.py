"""The two kinds of problem that ``minimize`` takes."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dfsdca._solver.linear import Targets
from dfsdca._solver.losses import AnyLoss, convex_relative, loss_names, resolve_loss
from dfsdca._solver.rows import Rows
from dfsdca._support import checks
from dfsdca._support.types import Array, Floats, Matrix

CONVEXITIES = ("each", "average", "none")


class FiniteSum:
    """The average of ``n`` smooth terms ``phi_i(w)`` of a vector ``w`` of length ``d``.

    Parameters
    ----------
    grad : callable
        ``grad(i, w)`` returns the gradient of term ``i``. A ctypes function pointer or Numba
        ``cfunc`` of type ``void(int64 i, double *w, double *out)`` runs without the GIL. It
        writes the gradient to ``out``, which starts as zeros, and must leave ``w`` alone.
    n, d : int
        The number of terms and of variables.
    value : callable, optional
        ``value(i, w)`` returns term ``i``; compiled, its type is ``double(int64 i, double *w)``.
    smoothness : float or array of shape (n,), optional
        A Lipschitz constant of each term's gradient. If absent, it is estimated.
    convexity : {"each", "average", "none"}
        Whether each term is convex, only their average is, or nothing is known. This is not
        checked, and the result's ``gap`` is a proof only if it is right.
    vectorized : bool
        If true, ``grad(indices, w)`` takes an array of integers and returns a row for each, and
        ``value(indices, w)`` an entry for each. The default solver then steps on mini-batches.

    Raises
    ------
    ValueError
        If an argument is invalid, or a compiled function is not declared with the type above.
    """

    vectorized = False  # A FiniteSum that the first release pickled lacks this attribute.

    def __init__(
        self,
        grad: Callable[..., Any],
        n: int,
        d: int,
        *,
        value: Callable[..., Any] | None = None,
        smoothness: ArrayLike | None = None,
        convexity: str = "each",
        vectorized: bool = False,
    ) -> None:
        self.grad = grad
        self.n = checks.integer("n", n)
        self.d = checks.integer("d", d)
        self.value = value
        self.smoothness = smoothness
        self.convexity = convexity
        self.vectorized = vectorized
        self._arguments()  # A bad argument is reported now, and not only by minimize.

    def _arguments(self) -> tuple[Any, Any, Floats | None, int, bool]:
        """Checks the attributes, and returns the first five arguments of ``minimize_sum``."""
        smoothness = None
        if self.smoothness is not None:
            smoothness = np.array(self.smoothness, dtype=np.float64)
            if smoothness.shape not in ((), (self.n,)):
                raise ValueError(f"smoothness must be one number or {self.n}, one for each term")
            if not np.isfinite(smoothness).all() or smoothness.min() < 0:
                raise ValueError("smoothness must be finite and not negative")
        return (
            _callable_or_address("grad", self.grad, None, 2),
            None
            if self.value is None
            else _callable_or_address("value", self.value, ctypes.c_double, 1),
            smoothness,
            CONVEXITIES.index(checks.choice("convexity", self.convexity, CONVEXITIES)),
            checks.flag("vectorized", self.vectorized),
        )


def _callable_or_address(name: str, function: Any, result: Any, pointers: int) -> Any:
    """Returns a Python callable as it is, and a compiled function as its address.

    A compiled function must be declared to take an int64 and then ``pointers`` pointers to doubles,
    and to return the ctypes type ``result``.
    """
    compiled = getattr(function, "ctypes", function)  # Numba's cfunc has this attribute.
    if not isinstance(compiled, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        if not callable(function):
            raise ValueError(f"{name} must be callable, not {function!r}")
        return function
    argument_types = compiled.argtypes or ()
    pointer_types = (ctypes.POINTER(ctypes.c_double), ctypes.c_void_p)
    address = ctypes.cast(compiled, ctypes.c_void_p).value
    if not (
        address
        and compiled.restype is result
        and len(argument_types) == 1 + pointers
        and argument_types[0] in (ctypes.c_int64, ctypes.c_longlong)
        and all(kind in pointer_types for kind in argument_types[1:])
    ):
        returned = "double" if result else "void"
        taken = ", ".join(["int64"] + ["double *"] * pointers)
        raise ValueError(
            f"a compiled {name} must be a function of declared type {returned}({taken})"
        )
    return address


class LinearLoss:
    """The terms ``loss(X[i] @ w, y[i])``, for which a step costs only the row's non-zeros.

    Parameters
    ----------
    X : sparse matrix or array of shape (n, d)
        CSR and C-ordered float32 or float64 data is used in place.
    y : array of shape (n,)
        Numbers for a regression loss. For a classification loss, -1 and +1, or 0 and 1.
    loss : str or loss object
        Any loss of ``SDCAClassifier`` or ``SDCARegressor``.

    Attributes
    ----------
    n, d : int
        The number of rows and of columns of X.

    Raises
    ------
    ValueError
        If the loss is unknown, if X is empty, malformed or not finite, or if y does not have a
        finite target of the right kind for each row.
    """

    def __init__(self, X: Matrix, y: ArrayLike, loss: AnyLoss = "logistic") -> None:
        self._X = X
        self._loss = resolve_loss(loss)
        self.n, self.d = Rows(X).shape
        values = np.array(y, dtype=np.float64)
        if values.shape != (self.n,):
            raise ValueError(f"y has shape {values.shape}, but X has {self.n} rows")
        if not np.isfinite(values).all():
            raise ValueError("y contains NaN or infinity")
        if self._loss.name in loss_names(classifies=True):
            if not (np.isin(values, (-1, 1)).all() or np.isin(values, (0, 1)).all()):
                raise ValueError(f"the {self._loss.name} loss needs labels -1 and +1, or 0 and 1")
            values = np.where(values > 0, 1.0, -1.0)
        self._targets = Targets.of_values(values)

    def _as_sum(self) -> FiniteSum:
        """Returns the same terms as a ``FiniteSum``, whose solver takes any bounds."""
        X = Rows(self._X).csr().to_scipy(float)
        y = self._targets.dense(np.arange(self.n))
        loss = self._loss
        if loss.name == "hinge":
            raise ValueError("bounds other than (0, None) need a smooth loss")

        def grad(indices: Array, w: Floats) -> Floats:
            rows = X[indices].toarray()
            return np.asarray(loss._values(rows @ w[:, None], y[indices], order=1) * rows)

        def value(indices: Array, w: Floats) -> Floats:
            return loss._values(X[indices] @ w[:, None], y[indices])[:, 0]

        convexity = "none" if convex_relative(loss) else "each"
        return FiniteSum(grad, self.n, self.d, value=value, convexity=convexity, vectorized=True)
