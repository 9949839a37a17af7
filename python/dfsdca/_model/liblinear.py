"""Writes a model in LIBLINEAR's text format."""

from typing import IO

import numpy as np

from dfsdca._features.fasttext import FastTextFeatures
from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._features.text import TextFeatures
from dfsdca._model.predictor import Predictor
from dfsdca._solver.losses import loss_traits

# The format has a line for every index up to the largest, so this bounds the size of the file.
_LARGEST_INDEX = 2**27


def write_liblinear(model: Predictor, stream: IO[bytes]) -> list[str]:
    """Writes the model, with its first column as LIBLINEAR's feature 1.

    Returns notices of whatever LIBLINEAR will do differently. Raises ValueError, before it writes
    anything, if the format cannot hold this model.
    """
    if isinstance(model.features, FastTextFeatures):
        raise ValueError(
            "LIBLINEAR cannot compute this model's features, which are fastText's; "
            "export it with --format fasttext"
        )
    if isinstance(model.features, TextFeatures):
        raise ValueError("LIBLINEAR cannot compute this model's features from text")
    width, outputs = model.weights.shape
    if model.task == "multilabel" or (model.task == "regression" and outputs > 1):
        raise ValueError("LIBLINEAR has no model with several labels or targets a row")
    link = loss_traits(model.loss).link
    if link != "identity":
        raise ValueError(f"LIBLINEAR has no model with a {link} link")
    features = model.features or SvmlightFeatures()
    indices = features.indices(width) - features.first
    if indices[-1] >= _LARGEST_INDEX:
        raise ValueError(
            f"LIBLINEAR's format would need a line for each of {indices[-1] + 1:,} features"
        )

    has_bias = bool(model.intercepts.any())
    header = [
        *_solver_and_class_lines(model),
        f"nr_feature {indices[-1] + 1}",
        f"bias {1 if has_bias else -1}",
        "w",
    ]
    stream.write("".join(f"{line}\n" for line in header).encode())
    zeros = b"0 " * outputs + b"\n"
    gaps = np.diff(indices, prepend=-1) - 1  # The indices before each column that have no weights.
    for skipped, weights in zip(gaps, model.dense_weights(), strict=True):
        stream.write(zeros * skipped + _weight_line(weights.tolist()))
    if has_bias:
        stream.write(_weight_line(model.intercepts.tolist()))
    return _notices(model)


def _notices(model: Predictor) -> list[str]:
    notices = []
    if isinstance(model.features, SvmlightFeatures) and model.features.first == 0:
        notices.append(
            "training counted features from 0, and LIBLINEAR counts from 1: "
            "add 1 to each index of its data"
        )
    if model.task == "multinomial" and model.outputs > 1:
        notices.append(
            "LIBLINEAR will give the same labels, but normalised sigmoids for probabilities"
        )
    return notices


def _weight_line(weights: list[float]) -> bytes:
    return "".join(f"{weight!r} " for weight in weights).encode() + b"\n"


def _solver_and_class_lines(model: Predictor) -> list[str]:
    if model.classes is None:
        return ["solver_type L2R_L2LOSS_SVR", "nr_class 2"]
    labels = [_integer_label(label) for label in model.classes.tolist()]
    if len(set(labels)) < len(labels):
        raise ValueError("LIBLINEAR would merge classes whose labels are the same number")
    if len(labels) == 2:
        labels.reverse()  # In LIBLINEAR, a positive score means the first label.
    solvers = {"logistic": "L2R_LR", "hinge": "L2R_L1LOSS_SVC_DUAL"}
    solver = solvers.get(model.loss.name, "L2R_L2LOSS_SVC")
    return [
        f"solver_type {solver}",
        f"nr_class {len(labels)}",
        f"label {' '.join(map(str, labels))}",
    ]


def _integer_label(label: str | float) -> int:
    try:
        if float(label).is_integer() and abs(float(label)) < 2**31:
            return int(float(label))
    except ValueError:
        pass
    raise ValueError(f"LIBLINEAR's labels are 32-bit integers, and {label!r} is not one")
