"""From a model file's header and arrays, of either version, to a ``Model``. Nothing is trusted."""

import math
import re
from dataclasses import fields
from typing import Any

import numpy as np

from dfsdca._features.alphabets import Alphabet
from dfsdca._features.settings import TermSettings
from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._features.terms import Terms
from dfsdca._features.text import TermFeatures, TextFeatures
from dfsdca._model.decode import Calibration
from dfsdca._model.predictor import TASKS, Predictor
from dfsdca._solver.losses import Loss, resolve_loss
from dfsdca._solver.weights import SparseWeights
from dfsdca._support.types import Array, Floats

Arrays = dict[str, Array]


def build_model(header: dict[str, Any], arrays: Arrays, recipe: Any = None) -> Predictor:
    """A ``recipe`` that is given supplies its vocabularies, which are then not unpacked again."""
    try:
        _check(all(_is_finite(array) for array in arrays.values()), "numbers")
        intercepts, task = arrays["intercepts"].astype(float), header["task"]
        _check(intercepts.ndim == 1 and task in TASKS, "task")
        weights = _weights(arrays, len(intercepts))
        width, outputs = weights.shape
        _check(width > 0 and outputs > 0, "shapes")
        names, thresholds = header["feature_names"], arrays.get("thresholds")
        _check(names is None or _distinct(names, str) == width, "feature names")
        _check(task != "regression" or outputs == 1 or not header["flat"], "shapes")
        _check(thresholds is None or thresholds.shape == (outputs,), "thresholds")
        return Predictor(
            task,
            resolve_loss(Loss(**header["loss"]), classifies=task != "regression"),
            weights,
            intercepts,
            None if task == "regression" else _classes(header["classes"], task, outputs),
            dict(header["params"]),
            float(header["objective"]),
            math.nan if header["gap"] is None else float(header["gap"]),
            int(header["epochs"]),
            None if names is None else np.array(names, object),
            _recipe(header["features"], arrays, width, recipe),
            bool(header["flat"]),
            _calibration(header.get("calibration")),
            None if thresholds is None else thresholds.astype(float),
            bool(header.get("at_least_one")),
        )
    except (KeyError, TypeError, ValueError, OverflowError, re.error) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"is not a valid model: {cause}") from None


def _check(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"bad {what}")


def _is_finite(array: Array) -> bool:
    if array.dtype == np.float16:  # NumPy is slow to work on these.
        return bool((array.view(np.uint16) & 0x7FFF).max(initial=0) < 0x7C00)
    return array.dtype.kind != "f" or bool(np.isfinite(array).all())


def _integers(array: Array, below: int, what: str) -> Array:
    sound = (
        array.dtype.kind in "iu" and array.min(initial=0) >= 0 and int(array.max(initial=0)) < below
    )
    _check(sound, what)
    return array


def _weights(arrays: Arrays, outputs: int) -> Floats | SparseWeights:
    if "weights" in arrays:
        _check(arrays["weights"].shape[1:] == (outputs,), "shapes")
        return arrays["weights"].astype(float, copy=False)
    counts = _integers(arrays["weight_counts"], outputs + 1, "counts of weights")
    indices, values = (
        _integers(arrays["weight_outputs"], outputs, "outputs"),
        arrays["weight_values"],
    )
    offsets = np.r_[0, counts.cumsum(dtype=np.int64)]
    _check(counts.ndim == 1 and indices.shape == values.shape == (offsets[-1],), "shapes")
    rising = indices[1:] > indices[:-1]
    rising[offsets[(offsets > 0) & (offsets < len(indices))] - 1] = True
    _check(rising.all(), "order of outputs")
    values = values.astype(np.float64 if values.itemsize == 8 else np.float32, copy=False)
    return SparseWeights(offsets, indices.astype(np.int32, copy=False), values, outputs)


def _calibration(given: Any) -> Calibration | None:
    if given is None:
        return None
    slope, offset = map(float, given)
    _check(0 < slope < 1e100 and abs(offset) < 1e100, "calibration")
    return Calibration(slope, offset)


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
    used = _integers(used, high, "column numbers").astype(np.int64)
    _check(
        used.shape == (count,) and (used[1:] > used[:-1]).all() and low <= used[0], "column numbers"
    )
    return used


def _recipe(
    features: Any, arrays: Arrays, width: int, known: Any
) -> SvmlightFeatures | TextFeatures | None:
    _check(features["kind"] in ("matrix", "svmlight", "text"), "kind of features")
    if features["kind"] == "matrix":
        return None
    if features["kind"] == "svmlight":
        first = (0, 1).index(features["first_index"])
        return SvmlightFeatures(
            first, _columns(arrays["used"], width, first, 2**31) if "used" in arrays else None
        )
    parts = [_part(part, k, arrays, known) for k, part in enumerate(features["parts"])]
    _check(sum(len(part.idf) for part in parts) == width, "number of terms")
    (text, label), layout = features["columns"], features.get("layout")
    _check(isinstance(text, str | None) and isinstance(label, str | None), "column names")
    _check(isinstance(layout, dict | None), "layout")
    recipe = TextFeatures(parts, bool(features["compose"]), text, label, layout=layout)
    kinds = {part.grams.analyzer for part in parts}
    if "traits" not in arrays:
        _check("rich" not in kinds, "kind of term")
        return recipe
    plain = not any(part.grams.strip_accents or part.grams.stop_words for part in parts)
    _check(kinds <= {"rich", "char_wb"} and plain and not recipe.compose, "kind of term")
    tables = [_integers(arrays[table.name], 0x110000, "alphabet") for table in fields(Alphabet)]
    recipe.alphabet = known.alphabet if known else Alphabet(*tables)
    _check(recipe.alphabet and recipe.alphabet.compiled, "alphabet")  # The engine checks the rest.
    return recipe


def _part(part: Any, k: int, arrays: Arrays, known: Any) -> TermFeatures:
    grams = TermSettings(**{**part["grams"], "ngram_range": tuple(part["grams"]["ngram_range"])})
    idf, bits = arrays[f"idf{k}"].astype(float), part["bits"]
    _check(idf.ndim == 1 and len(idf) > 0 and abs(idf).max() < 1e100, "idf")
    if bits is not None:
        _check(type(bits) is int and 1 <= bits <= 30, "number of hash bits")
        return TermFeatures(
            grams, bits, used=_columns(arrays[f"used{k}"], len(idf), 0, 2**bits), idf=idf
        )
    if "terms" in part:  # Version 1 lists them in the header.
        _check(_distinct(part["terms"], str) > 0, "terms")
        terms = Terms(part["terms"])
    else:
        terms = (
            known.parts[k].terms
            if known
            else Terms.unpack(arrays[f"terms{k}"].tobytes(), grams.spaced)
        )
    _check(len(terms) == len(idf), "terms")
    return TermFeatures(grams, terms=terms, idf=idf)
