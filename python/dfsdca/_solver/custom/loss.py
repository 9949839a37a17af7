"""``CustomLoss``, and the checked calls of its functions."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from dfsdca._support import checks
from dfsdca._support.types import Array, Floats

LossFunction = Callable[[Floats, Floats], ArrayLike]


@dataclass(frozen=True)
class CustomLoss:
    """A loss of your own, for the linear estimators and ``LinearLoss``.

    Each function is called as ``f(scores, targets)`` with two arrays of one dimension, and returns
    an array with a number for each pair. A call may hold any of the rows, so a result must depend
    on its own score and target alone. A classifier's targets are -1 and +1, and several classes
    are fitted one-vs-rest. A regressor or a ``LinearLoss`` passes y as it is, and the regressor
    predicts the score.

    Parameters
    ----------
    value : callable
        The loss.
    derivative : callable
        The loss's derivative with respect to the score, which should be continuous. Each fit
        compares it with ``value``.
    curvature : callable, optional
        The second derivative. It only steers the steps, so an approximation will do. If absent,
        differences of ``derivative`` take its place.
    convex : bool
        Whether the loss is convex in the score. A fit then proves its gap, and raises an error if
        it meets evidence to the contrary. Otherwise the fit ends at a stationary point.

    Raises
    ------
    ValueError
        If a function is not callable, or ``convex`` is not True or False.
    """

    value: LossFunction
    derivative: LossFunction
    curvature: LossFunction | None = None
    _: KW_ONLY
    convex: bool = True

    def __post_init__(self) -> None:
        functions = {"value": self.value, "derivative": self.derivative}
        if self.curvature is not None:
            functions["curvature"] = self.curvature
        for name, function in functions.items():
            if not callable(function):
                raise ValueError(f"the {name} of a CustomLoss must be callable, not {function!r}")
        checks.flag("convex", self.convex)


class RowLosses:
    """The loss of each row as a function of its score, for fixed targets.

    ``precision`` is the relative rounding error of the coarsest floats that a function has
    returned. ``last_failure`` describes the last result that was not finite.
    """

    def __init__(self, loss: CustomLoss, targets: Floats) -> None:
        self.loss = loss
        self.targets = targets
        self.precision = float(np.finfo(float).eps)
        self.last_failure = ""

    def values(self, scores: Floats, rows: Array | slice = slice(None)) -> Floats:
        return self._call("value", scores, rows)

    def slopes(self, scores: Floats, rows: Array | slice = slice(None)) -> Floats:
        return self._call("derivative", scores, rows)

    def curvatures(self, scores: Floats, spacing: float) -> Floats:
        """Returns the user's curvature, or else a central difference at this spacing."""
        if self.loss.curvature is not None:
            return self.required(self._call("curvature", scores, slice(None)))
        spacings = np.maximum(spacing, 1000 * self.precision * abs(scores))
        differences = self.slopes(scores + spacings) - self.slopes(scores - spacings)
        return np.where(np.isfinite(differences), differences / (2 * spacings), 0.0)

    def required(self, results: Floats) -> Floats:
        """Returns the results of the last call, or raises ValueError unless they are finite."""
        if not np.isfinite(results).all():
            raise ValueError(self.last_failure)
        return results

    def _call(self, name: str, scores: Floats, rows: Array | slice) -> Floats:
        """Calls one of the functions. A search may go too far, so results need not be finite."""
        targets = self.targets[rows]
        # The function gets copies, so it is free to work in place.
        returned = getattr(self.loss, name)(scores.copy(), targets.copy())
        results = np.asarray(returned)
        if results.dtype.kind not in "fiub":
            what = "None" if returned is None else f"values of type {results.dtype}"
            raise ValueError(f"the {name} of the CustomLoss returned {what}, not real numbers")
        if results.shape != scores.shape:
            raise ValueError(
                f"the {name} of the CustomLoss returned shape {results.shape} for {len(scores)} "
                "scores; it must return one number for each score, and not their sum or mean"
            )
        if results.dtype.kind == "f":
            self.precision = max(self.precision, float(np.finfo(results.dtype).eps))
        results = results.astype(float)
        is_finite = np.isfinite(results)
        if not is_finite.all():
            row = is_finite.argmin()
            result = "NaN" if np.isnan(results[row]) else "infinite"
            self.last_failure = (
                f"the {name} of the CustomLoss is {result} at the score {scores[row]:.6g} "
                f"and the target {targets[row]:.6g}"
            )
        return results
