"""Writes a model in LIBLINEAR's text format."""

from typing import IO

import numpy as np

from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._features.text import TextFeatures
from dfsdca._model.predictor import Predictor

_LARGEST_INDEX = 2**27  # Every index up to the largest gets a line.


def write_liblinear(model: Predictor, stream: IO[bytes]) -> None:
    """Feature 1 is the model's first column. Raises ValueError for what the format cannot say."""
    if isinstance(model.features, TextFeatures):
        raise ValueError("LIBLINEAR cannot compute this model's features from text")
    width, outputs = model.weights.shape
    if model.task == "multilabel" or (model.task == "regression" and outputs > 1):
        raise ValueError("LIBLINEAR has no model with several labels or targets a row")
    if model.loss.name == "poisson":
        raise ValueError("LIBLINEAR has no model with a log link")
    recipe = model.features or SvmlightFeatures()
    indices = recipe.indices(width) - recipe.first
    if indices[-1] >= _LARGEST_INDEX:
        raise ValueError(
            f"LIBLINEAR's format would need a line for each of {indices[-1] + 1:,} features"
        )

    bias = bool(model.intercepts.any())
    header = [*_kind(model), f"nr_feature {indices[-1] + 1}", f"bias {1 if bias else -1}", "w"]
    stream.write("".join(f"{line}\n" for line in header).encode())
    zeros = b"0 " * outputs + b"\n"
    for skipped, weights in zip(
        np.diff(indices, prepend=-1) - 1, model.dense_weights(), strict=True
    ):
        stream.write(zeros * skipped + _line(weights.tolist()))
    if bias:
        stream.write(_line(model.intercepts.tolist()))


def _line(weights: list[float]) -> bytes:
    return "".join(f"{weight!r} " for weight in weights).encode() + b"\n"


def _kind(model: Predictor) -> list[str]:
    if model.classes is None:
        return ["solver_type L2R_L2LOSS_SVR", "nr_class 2"]
    labels = [_integer(label) for label in model.classes.tolist()]
    if len(set(labels)) < len(labels):
        raise ValueError("LIBLINEAR would merge classes whose labels are the same number")
    if len(labels) == 2:
        labels.reverse()  # There, a positive score means the first label.
    solvers = {"logistic": "L2R_LR", "hinge": "L2R_L1LOSS_SVC_DUAL"}
    solver = solvers.get(model.loss.name, "L2R_L2LOSS_SVC")
    return [
        f"solver_type {solver}",
        f"nr_class {len(labels)}",
        f"label {' '.join(map(str, labels))}",
    ]


def _integer(label: str | float) -> int:
    try:
        if float(label).is_integer() and abs(float(label)) < 2**31:
            return int(float(label))
    except ValueError:
        pass
    raise ValueError(f"LIBLINEAR's labels are 32-bit integers, and {label!r} is not one")
