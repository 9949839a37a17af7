"""Dual-free SDCA: fast linear models and finite sums, with a proof of how good each fit is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dfsdca import _moved

if TYPE_CHECKING:
    from dfsdca._data.load import load_texts
    from dfsdca._data.svmlight import load_svmlight
    from dfsdca._estimators.classifier import SDCAClassifier
    from dfsdca._estimators.cv import SDCAClassifierCV, SDCARegressorCV
    from dfsdca._estimators.regressor import SDCARegressor
    from dfsdca._model.model import Model, load_model, save_model
    from dfsdca._solver.custom.loss import CustomLoss
    from dfsdca._solver.losses import (
        Cauchy,
        EpsilonInsensitive,
        Huber,
        Loss,
        Quantile,
        SmoothedHinge,
        Tweedie,
    )
    from dfsdca._solver.minimize import minimize
    from dfsdca._solver.problems import FiniteSum, LinearLoss

__version__ = "0.1.0"

__all__ = [
    "Cauchy",
    "CustomLoss",
    "EpsilonInsensitive",
    "FiniteSum",
    "Huber",
    "LinearLoss",
    "Loss",
    "Model",
    "Quantile",
    "SDCAClassifier",
    "SDCAClassifierCV",
    "SDCARegressor",
    "SDCARegressorCV",
    "SmoothedHinge",
    "Tweedie",
    "load_model",
    "load_svmlight",
    "load_texts",
    "minimize",
    "save_model",
]

# The module of each public name. A module is imported when one of its names is first used, because
# importing scikit-learn takes longer than many fits.
_MODULES = {
    "_estimators.classifier": ["SDCAClassifier"],
    "_estimators.cv": ["SDCAClassifierCV", "SDCARegressorCV"],
    "_estimators.regressor": ["SDCARegressor"],
    "_data.load": ["load_texts"],
    "_data.svmlight": ["load_svmlight"],
    "_model.model": ["Model", "load_model", "save_model"],
    "_solver.custom.loss": ["CustomLoss"],
    "_solver.minimize": ["minimize"],
    "_solver.problems": ["FiniteSum", "LinearLoss"],
    "_solver.losses": [
        "Cauchy",
        "EpsilonInsensitive",
        "Huber",
        "Loss",
        "Quantile",
        "SmoothedHinge",
        "Tweedie",
    ],
}

_moved.register()


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"dfsdca.{module}"), name)
    raise AttributeError(f"module 'dfsdca' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
