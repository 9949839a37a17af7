"""``save_model`` and ``load_model``. docs/command-line.md describes the format."""

import math
import os
import re
from dataclasses import asdict
from typing import IO, Any

import numpy as np

from dfsdca._model import container
from dfsdca._model.atomic import replacing
from dfsdca._model.features import Grams, Indices, Texts, TfIdf
from dfsdca._model.model import TASKS, Model
from dfsdca._model.terms import Terms
from dfsdca._solver.losses import Loss, resolve_loss
from dfsdca._solver.memory import memory_for
from dfsdca._solver.types import Array


def save_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model file, which holds no pickle. A failure leaves any earlier file whole.

    ``model`` is a fitted dfsdca estimator, a ``Pipeline`` of a ``TfidfVectorizer`` and such an
    estimator, or a ``Model``.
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
            return _model(*container.read(stream))
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None


def write_model(model: Model, stream: IO[bytes]) -> None:
    arrays = {"weights": model.coef_.T, "intercepts": model.intercept_}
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
        "feature_names": None if names is None else names.tolist(),
        "features": _describe(model._recipe, arrays),
    }
    _model(header, arrays)  # Never write what could not be read back.
    container.write(stream, header, arrays)


def _describe(recipe: Indices | Texts | None, arrays: dict[str, Array]) -> dict[str, Any]:
    """Adds the recipe's arrays to ``arrays``."""
    if recipe is None:
        return {"kind": "matrix"}
    if isinstance(recipe, Indices):
        if recipe.used is not None:
            arrays["used"] = recipe.used
        return {"kind": "svmlight", "first_index": recipe.first}
    for k, part in enumerate(recipe.parts):
        arrays[f"idf{k}"] = part.idf
        if part.used is not None:
            arrays[f"used{k}"] = part.used
    return {
        "kind": "text",
        "compose": recipe.compose,
        "columns": [recipe.text_column, recipe.label_column],
        "parts": [
            {"grams": asdict(p.grams), "bits": p.bits, "terms": p.terms and p.terms.names()}
            for p in recipe.parts
        ],
    }


def _check(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"bad {what}")


def _model(header: dict[str, Any], arrays: dict[str, Array]) -> Model:
    try:
        _check(all(np.isfinite(array).all() for array in arrays.values()), "numbers")
        weights, intercepts, task = arrays["weights"], arrays["intercepts"], header["task"]
        _check(weights.ndim == 2 and intercepts.shape == weights.shape[1:], "shapes")
        _check(task in TASKS, "task")
        width, outputs = weights.shape
        names = header["feature_names"]
        _check(names is None or _distinct(names, str) == width, "feature names")
        _check(task != "regression" or outputs == 1 or not header["flat"], "shapes")
        return Model(
            task,
            resolve_loss(Loss(**header["loss"]), classifies=task != "regression"),
            weights.astype(float, copy=False).T,
            intercepts.astype(float, copy=False),
            None if task == "regression" else _classes(header["classes"], task, outputs),
            dict(header["params"]),
            float(header["objective"]),
            math.nan if header["gap"] is None else float(header["gap"]),
            int(header["epochs"]),
            None if names is None else np.array(names, object),
            _recipe(header["features"], arrays, width),
            bool(header["flat"]),
        )
    except (KeyError, TypeError, ValueError, OverflowError, re.error) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"is not a valid model: {cause}") from None


def _distinct(items: Any, kind: Any) -> int:
    """The length of a list of distinct items of this kind, or else -1."""
    sound = isinstance(items, list) and all(isinstance(item, kind) for item in items)
    return len(items) if sound and len(set(items)) == len(items) else -1


def _classes(classes: Any, task: str, outputs: int) -> Array:
    count = 2 if outputs == 1 and task != "multilabel" else outputs
    _check(count in (_distinct(classes, str), _distinct(classes, (int, float))), "classes")
    # A fixed-width string array would grow with the longest label.
    return np.array(classes, object if isinstance(classes[0], str) else None)


def _columns(used: Array, count: int, low: int, high: int) -> Array:
    sound = used.dtype.kind == "i" and used.shape == (count,) and (used[1:] > used[:-1]).all()
    _check(sound and low <= used[0] and used[-1] < high, "column numbers")
    return used


def _recipe(features: Any, arrays: dict[str, Array], width: int) -> Indices | Texts | None:
    _check(features["kind"] in ("matrix", "svmlight", "text"), "kind of features")
    if features["kind"] == "matrix":
        return None
    if features["kind"] == "svmlight":
        first = (0, 1).index(features["first_index"])
        return Indices(
            first, _columns(arrays["used"], width, first, 2**31) if "used" in arrays else None
        )
    parts = []
    for k, part in enumerate(features["parts"]):
        grams = Grams(**{**part["grams"], "ngram_range": tuple(part["grams"]["ngram_range"])})
        idf, bits = arrays[f"idf{k}"].astype(float), part["bits"]
        _check(idf.ndim == 1, "shapes")
        if bits is None:
            _check(_distinct(part["terms"], str) == len(idf), "terms")
            parts.append(TfIdf(grams, terms=Terms(part["terms"]), idf=idf))
        else:
            _check(type(bits) is int and 1 <= bits <= 30, "number of hash bits")
            parts.append(
                TfIdf(grams, bits, used=_columns(arrays[f"used{k}"], len(idf), 0, 2**bits), idf=idf)
            )
    _check(sum(len(part.idf) for part in parts) == width, "number of terms")
    text, label = features["columns"]
    _check(isinstance(text, str | None) and isinstance(label, str | None), "column names")
    return Texts(parts, bool(features["compose"]), text, label)
