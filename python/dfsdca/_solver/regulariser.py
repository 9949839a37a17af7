"""The penalties, the bounds and the starting point that ``minimize`` is given."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dfsdca._support import checks
from dfsdca._support.types import Floats


@dataclass
class Regulariser:
    """The checked arguments of ``minimize``, whose attributes the extension reads by name.

    ``lower`` and ``upper`` are either both None or both arrays with an entry for each variable.
    ``unpenalized`` lists variables in rising order, and may be empty.
    """

    lam: float
    l1: float
    lower: Floats | None
    upper: Floats | None
    x0: Floats | None
    unpenalized: NDArray[np.int64]

    @classmethod
    def checked(
        cls, d: int, *, lam: Any, l1: Any, bounds: Any, x0: Any, unpenalized: Any
    ) -> "Regulariser":
        """Converts the user's arguments for ``d`` variables, or raises ValueError."""
        start = None if x0 is None else np.array(x0, float)
        if start is not None and (start.shape != (d,) or not np.isfinite(start).all()):
            raise ValueError(f"x0 must be {d} finite numbers")
        lam = checks.number("lam", lam)
        l1 = checks.number("l1", l1)
        lower, upper = _parse_bounds(bounds, d)
        return cls(
            lam=lam,
            l1=l1,
            lower=lower,
            upper=upper,
            x0=start,
            unpenalized=_parse_unpenalized(unpenalized, d),
        )

    def bounds(self, d: int) -> tuple[Floats, Floats]:
        """Returns the lower and the upper bounds, which are infinite where there are none."""
        if self.lower is None or self.upper is None:
            return np.full(d, -np.inf), np.full(d, np.inf)
        return self.lower, self.upper


def _parse_unpenalized(given: Any, d: int) -> NDArray[np.int64]:
    """Returns the distinct variables that an index, an array of them or a mask names."""
    chosen = np.atleast_1d([] if given is None else given)
    if chosen.dtype.kind == "b" and np.shape(given) == (d,):
        return np.flatnonzero(chosen).astype(np.int64)
    if chosen.ndim != 1 or (chosen.size > 0 and chosen.dtype.kind not in "iu"):
        raise ValueError(f"unpenalized must be an index, a list of indices, or {d} booleans")
    if chosen.size > 0 and not -d <= chosen.min() <= chosen.max() < d:
        raise ValueError(f"unpenalized names a variable that is not among the {d}")
    return np.unique(chosen.astype(np.int64) % d)


def _parse_bounds(bounds: Any, d: int) -> tuple[Floats | None, Floats | None]:
    """Returns the lower and the upper bounds as arrays, or two Nones if no bound is finite."""
    if bounds is None:
        return None, None
    try:
        low, high = _low_and_high(bounds)
        lower = _bound_array(low, d, unbounded=-np.inf)
        upper = _bound_array(high, d, unbounded=np.inf)
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a tuple (low, high) of numbers or of arrays of length {d}, or "
            "SciPy's Bounds, and not a list of pairs"
        ) from None
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError("each lower bound must be a number that is not above its upper bound")
    if _could_be_a_pair_for_each_variable(bounds):
        warnings.warn(
            f"bounds is read as (low, high), so the lower bounds are {lower.tolist()} "
            f"and the upper bounds are {upper.tolist()}, and not as a pair for each variable. "
            "Give scipy.optimize.Bounds(low, high) to say which is meant.",
            stacklevel=4,
        )
    return (lower, upper) if np.isfinite([lower, upper]).any() else (None, None)


def _could_be_a_pair_for_each_variable(bounds: Any) -> bool:
    """Whether valid bounds on two variables would mean a different box in SciPy's own spelling."""
    if isinstance(bounds, np.ndarray):
        bounds = tuple(bounds.tolist())
    if not isinstance(bounds, tuple):
        return False
    if not all(isinstance(side, (tuple, list)) and len(side) == 2 for side in bounds):
        return False
    are_intervals = all(low is None or high is None or low < high for low, high in bounds)
    # The two readings differ only in which of these is the first variable's upper bound.
    (_, top_right), (bottom_left, _) = bounds
    is_unbounded = all(number is None for side in bounds for number in side)
    return are_intervals and not is_unbounded and (top_right is None or top_right != bottom_left)


def _low_and_high(bounds: Any) -> tuple[Any, Any]:
    """Splits a pair or SciPy's ``Bounds`` into its two sides."""
    if hasattr(bounds, "lb"):
        return bounds.lb, bounds.ub
    # SciPy also takes a list with a pair for each variable. With two variables, such a list would
    # pass for (low, high) and mean something else.
    if isinstance(bounds, list) and all(isinstance(side, (tuple, list)) for side in bounds):
        raise ValueError("a list of pairs is ambiguous")
    low, high = bounds[:]  # The slice refuses a set or a dict, whose items are not two sides.
    return low, high


def _bound_array(side: Any, d: int, unbounded: float) -> Floats:
    """Returns one side of the bounds as ``d`` numbers, with ``unbounded`` in place of None."""
    return np.array([unbounded if x is None else x for x in np.broadcast_to(side, d)], float)
