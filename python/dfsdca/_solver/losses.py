"""Losses that have a parameter. The others are given by name, as in ``loss="logistic"``."""

from dataclasses import astuple, dataclass
from typing import Any, ClassVar

import numpy as np

from dfsdca._solver.extension import core
from dfsdca._support import checks
from dfsdca._support.types import Floats

_CATALOGUE = core.losses()


@dataclass(frozen=True)
class Loss:
    """Any loss by name, with its parameter if it has one: ``Loss("huber", 2.0)``."""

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
        return core.Loss(self.name, self.parameter or 0.0)

    def _values(self, scores: Floats, targets: Floats, order: int = 0) -> Floats:
        """Or, at ``order`` 1, the derivatives."""
        inputs = np.stack([np.zeros_like(scores), scores, targets]).reshape(3, -1)
        values: Floats = self._compiled().evaluate(order, inputs)
        return values.reshape(scores.shape)


class _Named:
    _name: ClassVar[str]

    def __post_init__(self) -> None:
        self._loss()

    def _loss(self: Any) -> Loss:
        return Loss(self._name, *astuple(self))


@dataclass(frozen=True)
class Huber(_Named):
    """Half the squared residual up to ``delta``, and linear beyond."""

    delta: float = 1.0
    _name = "huber"


@dataclass(frozen=True)
class Cauchy(_Named):
    """``scale**2 / 2 * log(1 + (residual / scale)**2)``, which is robust and not convex."""

    scale: float = 1.0
    _name = "cauchy"


@dataclass(frozen=True)
class SmoothedHinge(_Named):
    """The hinge, made quadratic for margins from ``1 - gamma`` to 1."""

    gamma: float = 1.0
    _name = "smoothed_hinge"


AnyLoss = str | Loss | _Named


def loss_names(classifies: bool | None = None) -> list[str]:
    return [name for name, facts in _CATALOGUE.items() if classifies in (None, facts["classifies"])]


def resolve_loss(loss: AnyLoss, classifies: bool | None = None) -> Loss:
    """The loss as a ``Loss`` with its default filled in, checked to suit the task."""
    if isinstance(loss, _Named):
        loss = loss._loss()
    name, parameter = astuple(loss) if isinstance(loss, Loss) else (loss, None)
    checks.choice("loss", name, loss_names(classifies), " or such a loss object")
    return Loss(name, _CATALOGUE[name]["default"] if parameter is None else float(parameter))


def convex_relative(loss: Loss) -> Loss | None:
    """A convex loss like this one, or None if it is convex itself."""
    facts = _CATALOGUE[loss.name]
    if facts["convex"]:
        return None
    return Loss("logistic") if facts["classifies"] else Loss("huber", loss.parameter or 1.0)
