"""Checks of scalar parameters and sample weights. Each raises a ValueError that names the cause."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from dfsdca._support.types import Floats, plain


def number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, above: bool = False
) -> float:
    """Returns ``value`` as a float, if it is a finite number from ``low`` to ``high``.

    With ``above``, it must be strictly greater than ``low``. ``name`` is the parameter's name in
    the error, here and in the other checks.
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        x = float(value)
        if math.isfinite(x) and low <= x <= high and not (above and x == low):
            return x
    limits = f"{'above' if above else 'at least'} {low:g}"
    if high < math.inf:
        limits += f" and at most {high:g}"
    raise ValueError(f"{name} must be a finite number {limits}, not {value!r}")


def integer(name: str, value: Any, low: int = 1) -> int:
    """Returns ``value`` as an int, if it is an integer of at least ``low`` and not a bool."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < low:
        raise ValueError(f"{name} must be an integer of at least {low}, not {value!r}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Returns ``value`` as a bool, if it is True, False, 1 or 0."""
    if not isinstance(value, (Integral, np.bool_)) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, choices: Sequence[str], also: str = "") -> str:
    """Returns ``value`` if it is one of ``choices``. The error adds ``also`` to their list."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}{also}, not {value!r}")
    return value


def sample_weights(given: Any, rows: int) -> Floats | None:
    """Returns a weight for each row, from an array or a single number, or None if given None.

    The weights must be finite and not negative, and at least one must be positive.
    """
    if given is None:
        return None
    weights = np.asarray(given, dtype=np.float64)
    if weights.ndim == 0:
        weights = np.full(rows, weights)
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but X has {rows} rows")
    if not np.isfinite(weights).all() or (weights < 0).any():
        raise ValueError("sample_weight must be finite and not negative")
    if not weights.any():
        raise ValueError("sample weights must contain at least one non-zero number")
    return plain(weights)
