"""The loss objects that users pass as ``loss``, and look-ups in the core's list of losses."""

import math
from dataclasses import astuple, dataclass
from functools import lru_cache
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np

from dfsdca._solver.custom.loss import CustomLoss, RowLosses
from dfsdca._solver.extension import core
from dfsdca._support import checks
from dfsdca._support.types import Floats

# Maps each loss's name to a dict of "classifies", "convex", "parameter" (a name) and "default".
_CATALOGUE = core.losses()


@dataclass(frozen=True)
class Loss:
    """Any loss by name, with its parameter if it has one, as in ``Loss("huber", 2.0)``.

    Parameters
    ----------
    name : str
        The name of a loss of ``SDCAClassifier`` or ``SDCARegressor``.
    parameter : float, optional
        The loss's parameter, in the range that its class gives. If absent, the default is used.

    Raises
    ------
    ValueError
        If the name is unknown, if the parameter is out of range, or if the loss has none.
    """

    name: str
    parameter: float | None = None

    def __post_init__(self) -> None:
        checks.choice("loss", self.name, list(_CATALOGUE), " or a loss object")
        if self.parameter is None:
            return
        parameter_name = _CATALOGUE[self.name]["parameter"]
        if parameter_name is None:
            raise ValueError(f"the {self.name} loss has no parameter")
        is_number = isinstance(self.parameter, Real) and not isinstance(self.parameter, bool)
        if not is_number or not math.isfinite(self.parameter):
            raise ValueError(f"{parameter_name} must be a finite number, not {self.parameter!r}")
        try:
            self._compiled()  # Each loss in the core checks the range of its own parameter.
        except ValueError as error:
            raise ValueError(f"{error}, but {parameter_name} is {self.parameter!r}") from None

    def _compiled(self) -> Any:
        """Returns the core's object for this loss."""
        default = _CATALOGUE[self.name]["default"] or 0.0
        return core.Loss(self.name, default if self.parameter is None else float(self.parameter))

    def _values(self, scores: Floats, targets: Floats, order: int = 0) -> Floats:
        """Returns the loss at each score and target, or its derivative if ``order`` is 1."""
        inputs = np.stack([np.zeros_like(scores), scores, targets]).reshape(3, -1)
        values: Floats = self._compiled().evaluate(order, inputs)
        return values.reshape(scores.shape)


class _LossWithParameter:
    """The base of a dataclass whose only field is the parameter of the loss called ``_name``."""

    _name: ClassVar[str]

    def __post_init__(self) -> None:
        self._loss()  # Making the Loss checks the parameter.

    def _loss(self: Any) -> Loss:
        return Loss(self._name, *astuple(self))


@dataclass(frozen=True)
class Huber(_LossWithParameter):
    """The regression loss that is half the squared residual up to ``delta``, and linear beyond.

    Parameters
    ----------
    delta : float
        The absolute residual at which the loss becomes linear.

    Raises
    ------
    ValueError
        If ``delta`` is not a positive, finite number.
    """

    delta: float = 1.0
    _name = "huber"


@dataclass(frozen=True)
class Cauchy(_LossWithParameter):
    """The regression loss ``scale**2 / 2 * log(1 + (residual / scale)**2)``.

    It is robust to outliers. It is not convex, so a fit proves no gap.

    Parameters
    ----------
    scale : float
        The absolute residual beyond which a row's pull on the model starts to fall.

    Raises
    ------
    ValueError
        If ``scale`` is not a positive, finite number.
    """

    scale: float = 1.0
    _name = "cauchy"


@dataclass(frozen=True)
class SmoothedHinge(_LossWithParameter):
    """The hinge loss for classification, made quadratic for margins from ``1 - gamma`` to 1.

    Parameters
    ----------
    gamma : float
        The width of the quadratic part. A smaller one is closer to the hinge.

    Raises
    ------
    ValueError
        If ``gamma`` is not a positive, finite number.
    """

    gamma: float = 1.0
    _name = "smoothed_hinge"


@dataclass(frozen=True)
class Quantile(_LossWithParameter):
    """The pinball loss, whose predictions estimate a quantile of the target.

    It is ``q * (y - z)`` where the target y is above the prediction z, and ``(1 - q) * (z - y)``
    elsewhere, as in scikit-learn's ``QuantileRegressor``.

    Parameters
    ----------
    q : float
        The share of the targets that should lie below their predictions. 0.5 gives the median.

    Raises
    ------
    ValueError
        If ``q`` is not strictly between 0 and 1.
    """

    q: float = 0.5
    _name = "quantile"


@dataclass(frozen=True)
class Tweedie(_LossWithParameter):
    """Half the Tweedie deviance with a log link, as in scikit-learn's ``TweedieRegressor``.

    The prediction is the exponential of the score. No target may be negative, and with a power of
    2 none may be zero.

    Parameters
    ----------
    power : float
        The variance of a target is taken to grow as its mean to this power. 1 gives the Poisson
        deviance and 2 the gamma deviance. The powers between suit amounts that are often zero.

    Raises
    ------
    ValueError
        If ``power`` is not from 1 to 2.
    """

    power: float = 1.5
    _name = "tweedie"


@dataclass(frozen=True)
class EpsilonInsensitive(_LossWithParameter):
    """The regression loss ``max(0, abs(residual) - epsilon)``, as in scikit-learn's ``LinearSVR``.

    Parameters
    ----------
    epsilon : float
        The largest absolute residual that costs nothing.

    Raises
    ------
    ValueError
        If ``epsilon`` is negative or not finite.
    """

    epsilon: float = 0.0
    _name = "epsilon_insensitive"


@dataclass(frozen=True, kw_only=True)
class ResolvedCustomLoss(Loss):
    """A ``CustomLoss`` in the form in which the package passes every loss around.

    The core has no object for it, so it stands for itself in a ``Problem``.
    """

    functions: CustomLoss
    classifies: bool

    def __post_init__(self) -> None:
        """The ``CustomLoss`` has checked itself, and its name is not in the core's list."""

    def _compiled(self) -> Any:
        return self

    def _values(self, scores: Floats, targets: Floats, order: int = 0) -> Floats:
        losses = RowLosses(self.functions, targets.ravel().astype(float))
        function = losses.slopes if order == 1 else losses.values
        with np.errstate(all="ignore"):
            return function(scores.ravel()).reshape(scores.shape)

    def traits(self) -> "LossTraits":
        """Returns traits that assume nothing of the loss but what its author has declared."""
        return LossTraits(
            classifies=self.classifies,
            convex=bool(self.functions.convex),
            has_kink=False,
            link="identity",
            lowest_target=-math.inf,
            highest_target=math.inf,
            is_least_squares=False,
            depends_on_residual=False,
            parameter_scales_with_y=False,
            gradient_exponent=0.0,
        )


AnyLoss = str | Loss | _LossWithParameter | CustomLoss


@dataclass(frozen=True)
class LossTraits:
    """What a loss declares of itself in the core. Code asks for these, and not for its name."""

    classifies: bool
    convex: bool
    has_kink: bool  # Whether the derivative jumps, so that methods for smooth sums do not apply.
    link: Literal["identity", "log", "logit"]  # The function from a prediction to its score.
    lowest_target: float  # It is the least positive float if the targets must be positive.
    highest_target: float
    is_least_squares: bool
    depends_on_residual: bool  # Whether the loss is a function of the score less the target.
    parameter_scales_with_y: bool  # Whether the parameter is in the units of y, as Huber's is.
    # Multiplying the targets and the predictions by s, along with a parameter in their units,
    # multiplies the loss's derivative by s to this power.
    gradient_exponent: float


def loss_names(classifies: bool | None = None) -> list[str]:
    """Lists the classification losses for True, the regression losses for False, or else all."""
    return [name for name, facts in _CATALOGUE.items() if classifies in (None, facts["classifies"])]


def resolve_loss(loss: AnyLoss, classifies: bool | None = None) -> Loss:
    """Returns a user's ``loss`` as a ``Loss``, with its default parameter filled in.

    Raises ValueError unless the loss is among ``loss_names(classifies)``, or is a ``CustomLoss``.
    """
    if isinstance(loss, ResolvedCustomLoss):
        return loss
    if isinstance(loss, CustomLoss):
        return ResolvedCustomLoss("custom", functions=loss, classifies=bool(classifies))
    if isinstance(loss, _LossWithParameter):
        loss = loss._loss()
    name, parameter = astuple(loss) if isinstance(loss, Loss) else (loss, None)
    checks.choice("loss", name, loss_names(classifies), " or such a loss object")
    return Loss(name, _CATALOGUE[name]["default"] if parameter is None else float(parameter))


def convex_relative(loss: Loss) -> Loss | None:
    """Returns a convex loss that resembles this one, or None if this one is convex itself."""
    traits = loss_traits(loss)
    if traits.convex:
        return None
    return Loss("logistic") if traits.classifies else Loss("huber", loss.parameter or 1.0)


def require_built_in(loss: AnyLoss | None, reason: str) -> None:
    """Raises ValueError for a ``CustomLoss``. ``reason`` says what refuses it, and why."""
    if isinstance(loss, CustomLoss | ResolvedCustomLoss):
        raise ValueError(reason)


def loss_traits(loss: AnyLoss) -> LossTraits:
    """Returns the traits of a loss, given by name or as an object. Raises as ``resolve_loss``."""
    resolved = resolve_loss(loss)
    if isinstance(resolved, ResolvedCustomLoss):
        return resolved.traits()
    return _traits_in_core(resolved)


@lru_cache(maxsize=64)  # Every batch of predictions asks for its loss's link.
def _traits_in_core(loss: Loss) -> LossTraits:
    return LossTraits(**loss._compiled().traits())


def parameter_defaults() -> dict[str, tuple[str, float]]:
    """Maps each loss that has a parameter to that parameter's name and default."""
    return {
        name: (facts["parameter"], facts["default"])
        for name, facts in _CATALOGUE.items()
        if facts["parameter"] is not None
    }
