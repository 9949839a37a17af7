"""The two kinds of problem that ``minimize`` takes."""

import ctypes
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import SparseEfficiencyWarning

from dfsdca._solver.linear import Targets
from dfsdca._solver.losses import AnyLoss, loss_traits, resolve_loss
from dfsdca._solver.rows import Rows
from dfsdca._support import checks
from dfsdca._support.types import Array, Floats, Matrix, is_sparse

CONVEXITIES = ("each", "average", "none")
# Making sparse rows dense draws a warning if it multiplies their entries by this, and if they then
# number at least this, below which a whole solve takes well under a second.
_NOTABLE_GROWTH = 5
_NOTABLE_ENTRIES = 500_000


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
        One solve passes arrays of at most two lengths, so an array may repeat an index.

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
        Any loss of ``SDCAClassifier`` or ``SDCARegressor``. A ``CustomLoss`` gets y as it is.
    sample_weight : array of shape (n,), optional
        Makes the mean of the losses a weighted one, so that a weight of 2 counts a row twice. Term
        ``i`` is then its loss times ``sample_weight[i] / mean(sample_weight)``.

    Attributes
    ----------
    n, d : int
        The number of rows and of columns of X.

    Raises
    ------
    ValueError
        If the loss is unknown, if X is empty, malformed or not finite, if y does not have a
        finite target of the right kind for each row, or if a weight is negative or not finite.
    """

    def __init__(
        self,
        X: Matrix,
        y: ArrayLike,
        loss: AnyLoss = "logistic",
        *,
        sample_weight: ArrayLike | None = None,
    ) -> None:
        self._X = X
        self._loss = resolve_loss(loss)
        self.n, self.d = Rows(X).shape
        values = np.array(y, dtype=np.float64)
        if values.shape != (self.n,):
            raise ValueError(f"y has shape {values.shape}, but X has {self.n} rows")
        if not np.isfinite(values).all():
            raise ValueError("y contains NaN or infinity")
        if loss_traits(self._loss).classifies:
            if not (np.isin(values, (-1, 1)).all() or np.isin(values, (0, 1)).all()):
                raise ValueError(f"the {self._loss.name} loss needs labels -1 and +1, or 0 and 1")
            values = np.where(values > 0, 1.0, -1.0)
        self._targets = Targets.of_values(values)
        weights = checks.sample_weights(sample_weight, self.n)
        if weights is not None:
            shares = weights / weights.max()  # The mean of huge weights could overflow.
            self._targets.weights = shares / shares.mean()

    def _weights(self) -> Floats:
        """Returns each row's weight. Their mean is one."""
        return np.ones(self.n) if self._targets.weights is None else self._targets.weights

    def _matrix(self) -> Matrix:
        """Returns X, checked again, as a NumPy array or a SciPy CSR matrix of floats."""
        rows = Rows(self._X)
        if is_sparse(self._X):
            return rows.csr().to_scipy()
        X = np.asarray(self._X)
        return X if X.dtype == np.float32 else X.astype(float, copy=False)

    def _as_sum(self) -> FiniteSum:
        """Returns the same terms as a ``FiniteSum``, whose solver takes any regulariser.

        Warns if that makes a large sparse X dense. Raises ValueError for a loss with a kink.
        """
        X = Rows(self._X).csr().to_scipy(float)
        y = self._targets.dense(np.arange(self.n))
        loss, traits, weights = self._loss, loss_traits(self._loss), self._weights()
        supported = (
            "with no bounds or a bound at zero on one side of every penalized variable, and with "
            "no unpenalized variable but that of one constant column"
        )
        if traits.has_kink:
            raise ValueError(
                f"these bounds or unpenalized variables need a smooth loss: the {loss.name} loss "
                f"can be solved only {supported}"
            )
        if not traits.lowest_target <= y.min() <= y.max() <= traits.highest_target:
            raise ValueError(
                f"the {loss.name} loss needs y from {traits.lowest_target:g} to "
                f"{traits.highest_target:g}"
            )
        entries = self.n * self.d
        if is_sparse(self._X) and entries >= max(_NOTABLE_GROWTH * X.nnz, _NOTABLE_ENTRIES):
            warnings.warn(
                f"This LinearLoss is solved as a general sum, which keeps {8e-6 * entries:,.0f} MB "
                f"of pseudo-duals and reads {entries:,} numbers an epoch where X stores {X.nnz:,}. "
                f'It stays sparse {supported}. A bound from above also needs step="auto".',
                SparseEfficiencyWarning,
                stacklevel=4,
            )

        def grad(indices: Array, w: Floats) -> Floats:
            rows = X[indices].toarray()
            slopes = loss._values(rows @ w[:, None], y[indices], order=1)
            return np.asarray(weights[indices, None] * slopes * rows)

        def value(indices: Array, w: Floats) -> Floats:
            losses = loss._values(X[indices] @ w[:, None], y[indices])[:, 0]
            return np.asarray(weights[indices] * losses)

        convexity = "each" if traits.convex else "none"
        return FiniteSum(grad, self.n, self.d, value=value, convexity=convexity, vectorized=True)
