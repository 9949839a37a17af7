"""Measures the rounding error of the user's functions.

The size of a result does not tell its error. For a small r, ``sqrt(1 + r**2) - 1`` is tiny, and yet
has the rounding error of a number near one. So the error is measured, as the scatter of the results
about a smooth curve (compare Moré and Wild 2011).
"""

from collections.abc import Callable

import numpy as np

from dfsdca._support.types import Array, Floats

# These points between -1 and 1 are uneven, because on an even grid a staircase can look straight.
_OFFSETS = np.sin(np.arange(24) ** 2)
_DEGREE = 4
# The largest error is taken to be this multiple of the largest one that is seen.
_SAFETY = 10.0
# Equal results show no scatter, but may have lost a change as large as the rounding of a million.
_HIDDEN_CHANGE = 1e-10


def rounding_errors(
    function: Callable[[Floats, Array], Floats], scores: Floats, rows: Array, radius: float
) -> Floats:
    """Estimates the error of ``function(scores, rows)`` within ``radius`` of each score.

    A kink within that radius also counts as an error. A result that is not finite gives NaN.
    """
    points = scores[:, None] + radius * _OFFSETS
    results = function(points.ravel(), rows.repeat(len(_OFFSETS))).reshape(points.shape)
    changes = results - results[:, :1]
    polynomials, _ = np.linalg.qr(np.vander(_OFFSETS, _DEGREE + 1))
    scatter = abs(changes - changes @ polynomials @ polynomials.T).max(axis=1)
    # Results near underflow have lost digits too, and are treated as equal.
    are_equal = abs(changes).max(axis=1) < np.finfo(float).tiny
    return np.where(are_equal, _HIDDEN_CHANGE, _SAFETY * scatter)
