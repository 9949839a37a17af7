"""The loss objects that users pass as ``loss``, and look-ups in the core's list of losses."""

from dataclasses import astuple, dataclass
from typing import Any, ClassVar

import numpy as np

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
        The loss's parameter, which must be positive. If absent, the loss's default is used.

    Raises
    ------
    ValueError
        If the name is unknown, if the parameter is not a positive number, or if the loss has none.
    """

    name: str
    parameter: float | None = None

    def __post_init__(self) -> None:
        checks.choice("loss", self.name, list(_CATALOGUE), " or a loss object")
        if self.parameter is None:
            return
        if _CATALOGUE[self.name]["parameter"] is None:
            raise ValueError(f"the {self.name} loss has no parameter")
        checks.number(_CATALOGUE[self.name]["parameter"], self.parameter, above=True)

    def _compiled(self) -> Any:
        """Returns the core's object for this loss."""
        return core.Loss(self.name, self.parameter or 0.0)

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


AnyLoss = str | Loss | _LossWithParameter


def loss_names(classifies: bool | None = None) -> list[str]:
    """Lists the classification losses for True, the regression losses for False, or else all."""
    return [name for name, facts in _CATALOGUE.items() if classifies in (None, facts["classifies"])]


def resolve_loss(loss: AnyLoss, classifies: bool | None = None) -> Loss:
    """Returns a user's ``loss`` as a ``Loss``, with its default parameter filled in.

    Raises ValueError unless the loss is among ``loss_names(classifies)``.
    """
    if isinstance(loss, _LossWithParameter):
        loss = loss._loss()
    name, parameter = astuple(loss) if isinstance(loss, Loss) else (loss, None)
    checks.choice("loss", name, loss_names(classifies), " or such a loss object")
    return Loss(name, _CATALOGUE[name]["default"] if parameter is None else float(parameter))


def convex_relative(loss: Loss) -> Loss | None:
    """Returns a convex loss that resembles this one, or None if this one is convex itself."""
    facts = _CATALOGUE[loss.name]
    if facts["convex"]:
        return None
    return Loss("logistic") if facts["classifies"] else Loss("huber", loss.parameter or 1.0)


def lowest_target(loss: Loss) -> float:
    """Returns the least target that a regression loss accepts."""
    return float(loss._compiled().lowest_target)
