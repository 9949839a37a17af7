"""What ``minimize`` adds to the terms, and where it starts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dfsdca._support import checks
from dfsdca._support.types import Floats


@dataclass
class Regulariser:
    """The extension reads these attributes. The bounds are both None, or both arrays."""

    lam: float
    l1: float
    lower: Floats | None
    upper: Floats | None
    x0: Floats | None

    @classmethod
    def checked(cls, d: int, lam: Any, l1: Any, bounds: Any, x0: Any) -> "Regulariser":
        start = None if x0 is None else np.array(x0, float)
        if start is not None and (start.shape != (d,) or not np.isfinite(start).all()):
            raise ValueError(f"x0 must be {d} finite numbers")
        return cls(checks.number("lam", lam), checks.number("l1", l1), *_sides(bounds, d), start)

    @property
    def positive(self) -> bool:
        """Whether the bounds say only that no weight is negative."""
        if self.lower is None or self.upper is None:
            return False
        return not self.lower.any() and bool(np.isinf(self.upper).all())


def _sides(bounds: Any, d: int) -> tuple[Floats | None, Floats | None]:
    if bounds is None:
        return None, None
    # For two variables, a list of SciPy's pairs would pass for (low, high) and mean something else.
    pairs = isinstance(bounds, list) and all(isinstance(side, (tuple, list)) for side in bounds)
    try:
        low, high = (
            (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds[: 0 if pairs else None]
        )
        lower, upper = (
            np.array([edge if x is None else x for x in np.broadcast_to(side, d)], float)
            for side, edge in ((low, -np.inf), (high, np.inf))
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a tuple (low, high) of numbers or of arrays of length {d}, or "
            "SciPy's Bounds, and not a list of pairs"
        ) from None
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError("each lower bound must be a number that is not above its upper bound")
    return (lower, upper) if np.isfinite([lower, upper]).any() else (None, None)
