"""``save_model`` and ``load_model``. docs/model-file.md describes the format."""

import math
import os
from dataclasses import asdict, astuple
from typing import IO, Any

import numpy as np

from dfsdca._model import container
from dfsdca._model.atomic import replacing
from dfsdca._model.contents import build_model
from dfsdca._model.features import Indices, Texts
from dfsdca._model.model import Model
from dfsdca._solver.memory import memory_for
from dfsdca._solver.types import Array, Floats
from dfsdca._solver.weights import SparseWeights


def save_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model file, which holds no pickle. A failure leaves any earlier file whole.

    ``model`` is a ``Model``, a fitted dfsdca estimator, or a ``Pipeline`` of a ``TfidfVectorizer``
    and such an estimator. The file holds its weights exactly.
    """
    if not isinstance(model, Model):
        *steps, last = [step for _, step in getattr(model, "steps", [("", model)])]
        if not hasattr(last, "_as_model"):
            raise ValueError(
                "a model file holds a dfsdca estimator, alone or in a Pipeline after a "
                f"TfidfVectorizer, not {model!r}"
            )
        model = last._as_model(steps)
    with replacing(path) as stream:
        write_model(model, stream)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file, from ``save_model`` or ``dfsdca train``. Raises ValueError if damaged."""
    with open(path, "rb") as stream, memory_for(f"reading {os.fspath(path)}"):
        try:
            return build_model(*container.read(stream))
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None


def write_model(model: Model, stream: IO[bytes]) -> None:
    arrays = _weight_arrays(model._weights) | {"intercepts": model.intercept_}
    if model._thresholds is not None:
        arrays["thresholds"] = model._thresholds
    names = model.feature_names_in_
    header = {
        "task": model.task,
        "loss": asdict(model.loss),
        "classes": None if model.classes_ is None else model.classes_.tolist(),
        "flat": model._flat,
        "params": model.params,
        "objective": model.objective_,
        "gap": None if math.isnan(model.gap_) else model.gap_,
        "epochs": model.n_iter_,
        "calibration": model._calibration and astuple(model._calibration),
        "at_least_one": model._at_least_one,
        "feature_names": None if names is None else names.tolist(),
        "features": _describe(model._recipe, arrays),
    }
    build_model(header, arrays, model._recipe)  # Never write what could not be read back.
    container.write(stream, header, arrays)


def _weight_arrays(weights: Floats | SparseWeights) -> dict[str, Array]:
    """Dense or sparse, whichever takes less room. An index takes about half a weight's."""
    features, outputs = weights.shape
    count = len(weights.values) if isinstance(weights, SparseWeights) else np.count_nonzero(weights)
    if 3 * count + features >= 2 * features * outputs:
        return {"weights": weights.dense() if isinstance(weights, SparseWeights) else weights}
    sparse = weights if isinstance(weights, SparseWeights) else SparseWeights.of_dense(weights)
    counts = np.diff(sparse.offsets)
    return {
        "weight_counts": counts,
        "weight_outputs": sparse.outputs,
        "weight_values": sparse.values,
    }


def _describe(recipe: Indices | Texts | None, arrays: dict[str, Array]) -> dict[str, Any]:
    """Adds the recipe's arrays to ``arrays``."""
    if recipe is None:
        return {"kind": "matrix"}
    if isinstance(recipe, Indices):
        if recipe.used is not None:
            arrays["used"] = recipe.used
        return {"kind": "svmlight", "first_index": recipe.first}
    arrays |= recipe.alphabet.tables() if recipe.alphabet else {}
    for k, part in enumerate(recipe.parts):
        arrays[f"idf{k}"] = part.idf
        if part.terms is None:
            arrays[f"used{k}"] = np.asarray(part.used)
        else:
            arrays[f"terms{k}"] = np.frombuffer(part.terms.packed(part.grams.spaced), np.uint8)
    return {
        "kind": "text",
        "compose": recipe.compose,
        "columns": [recipe.text_column, recipe.label_column],
        "layout": recipe.layout,
        "parts": [{"grams": asdict(part.grams), "bits": part.bits} for part in recipe.parts],
    }
