"""Checks the header and arrays of a model file, of any version, and makes its ``Predictor``.

cpp/include/dfsdca/model/contents.hpp makes the same checks for models of text, and
tests/cpp/check_predict.py shows that the two accept and refuse alike.
"""

import math
import re
import sys
from dataclasses import fields
from typing import Any

import numpy as np

from dfsdca import _text
from dfsdca._features.alphabets import Alphabet
from dfsdca._features.fasttext import FastTextFeatures
from dfsdca._features.hashed import MOST_BITS, HashedTextFeatures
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
Features = SvmlightFeatures | TextFeatures | None

# An idf or a calibration must be smaller than this, so that the square of a value is finite.
_LARGEST_FACTOR = 1e100
_MOST_HASH_BITS = 30


def build_predictor(header: dict[str, Any], arrays: Arrays, source: Features = None) -> Predictor:
    """Raises ValueError for anything invalid, with a message to follow the file's name.

    The writer calls this too, and passes as ``source`` the features that it is writing. Their
    vocabularies and alphabet are then reused, because unpacking them again would be slow.
    """
    try:
        return _predictor(header, arrays, source if isinstance(source, TextFeatures) else None)
    except (KeyError, TypeError, ValueError, OverflowError, re.error) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"is not a valid model: {cause}") from None


def _predictor(header: dict[str, Any], arrays: Arrays, source: TextFeatures | None) -> Predictor:
    _check(all(_is_finite(array) for array in arrays.values()), "numbers")
    task = header["task"]
    _check(task in TASKS, "task")
    intercepts = arrays["intercepts"].astype(float)
    _check(intercepts.ndim == 1, "shapes")
    weights = _weights(arrays, len(intercepts))
    width, outputs = weights.shape
    _check(width > 0 and outputs > 0, "shapes")
    flat = _typed(header["flat"], bool, "flat")
    _check(task != "regression" or outputs == 1 or not flat, "shapes")
    names = header["feature_names"]
    _check(names is None or _are_distinct(names, str, width), "feature names")
    return Predictor(
        task=task,
        loss=_loss(header["loss"], task),
        weights=weights,
        intercepts=intercepts,
        classes=_classes(header["classes"], task, outputs),
        params=dict(_typed(header["params"], dict, "params")),
        objective=_number_or_nan(header["objective"], "objective"),
        gap=_number_or_nan(header["gap"], "gap"),
        epochs=_typed(header["epochs"], int, "epochs"),
        feature_names=None if names is None else np.array(names, object),
        features=_features(header["features"], arrays, width, source),
        flat=flat,
        calibration=_calibration(header.get("calibration"), arrays),
        thresholds=_for_each_output(arrays, "thresholds", outputs),
        score_offsets=_for_each_output(arrays, "score_offsets", outputs),
        at_least_one=_typed(header.get("at_least_one", False), bool, "at_least_one"),
    )


def _check(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"bad {what}")


def _typed(value: Any, kind: Any, what: str) -> Any:
    """Returns the value if it is of this kind. As in JSON, a boolean is not a number."""
    _check(isinstance(value, kind) and (kind is bool or not isinstance(value, bool)), what)
    return value


def _number(value: Any, what: str) -> float:
    _check(math.isfinite(_typed(value, int | float, what)), what)
    return float(value)


def _number_or_nan(value: Any, what: str) -> float:
    return math.nan if value is None else _number(value, what)


def _is_finite(array: Array) -> bool:
    if array.dtype == np.float16:
        # NumPy is slow on these, so test their bits. All five of the exponent mean not finite.
        without_signs = array.view(np.uint16) & 0x7FFF
        return bool(without_signs.max(initial=0) < 0x7C00)
    return array.dtype.kind != "f" or bool(np.isfinite(array).all())


def _integers(array: Array, limit: int, what: str) -> Array:
    """Returns the array if it holds integers from 0 to ``limit - 1``."""
    _check(array.dtype.kind in "iu", what)
    _check(array.min(initial=0) >= 0 and int(array.max(initial=0)) < limit, what)
    return array


def _are_distinct(items: Any, kind: Any, count: int) -> bool:
    """Returns whether ``items`` is a list of ``count`` different values of this kind."""
    if not isinstance(items, list) or not all(isinstance(item, kind) for item in items):
        return False
    return len(items) == len(set(items)) == count


def _for_each_output(arrays: Arrays, name: str, outputs: int) -> Floats | None:
    if name not in arrays:
        return None
    _check(arrays[name].shape == (outputs,), name)
    return arrays[name].astype(float)


def _loss(described: Any, task: str) -> Loss:
    _check(_typed(described, dict, "loss").keys() == {"name", "parameter"}, "loss")
    return resolve_loss(Loss(**described), classifies=task != "regression")


def _weights(arrays: Arrays, outputs: int) -> Floats | SparseWeights:
    if "weights" in arrays:
        _check(arrays["weights"].shape[1:] == (outputs,), "shapes")
        return arrays["weights"].astype(float, copy=False)
    counts = _integers(arrays["weight_counts"], outputs + 1, "counts of weights")
    indices = _integers(arrays["weight_outputs"], outputs, "outputs")
    values = arrays["weight_values"]
    offsets = np.r_[0, counts.cumsum(dtype=np.int64)]
    _check(counts.ndim == 1 and indices.shape == values.shape == (offsets[-1],), "shapes")
    # Each output must be above the one before, except where a new feature starts.
    is_in_order = indices[1:] > indices[:-1]
    inner_starts = offsets[(offsets > 0) & (offsets < len(indices))]
    is_in_order[inner_starts - 1] = True
    _check(is_in_order.all(), "order of outputs")
    values = values.astype(np.float64 if values.itemsize == 8 else np.float32, copy=False)
    return SparseWeights(offsets, indices.astype(np.int32, copy=False), values, outputs)


def _calibration(given: Any, arrays: Arrays) -> Calibration | None:
    if given is None:
        return None
    slope, offset = (_number(value, "calibration") for value in _typed(given, list, "calibration"))
    _check(0 < slope < _LARGEST_FACTOR and abs(offset) < _LARGEST_FACTOR, "calibration")
    bends = arrays.get("calibration_bends", np.empty((0, 2)))
    _check(bends.shape[1:] == (2,), "calibration")
    return Calibration(slope, offset, tuple(map(tuple, bends.astype(float).tolist())))


def _classes(classes: Any, task: str, outputs: int) -> Array | None:
    if task == "regression":
        _check(classes is None, "classes")
        return None
    count = 2 if outputs == 1 and task != "multilabel" else outputs
    if _are_distinct(classes, str, count):
        # In an array of fixed-width strings, every label would take the room of the longest.
        return np.array(classes, object)
    _check(
        _are_distinct(classes, int | float, count) and all(map(math.isfinite, classes)), "classes"
    )
    return np.array(classes)


def _column_numbers(used: Array, count: int, allowed: range) -> Array:
    """Returns ``used`` as int64 if it has ``count`` allowed numbers in ascending order."""
    used = _integers(used, allowed.stop, "column numbers").astype(np.int64)
    _check(used.shape == (count,), "column numbers")
    _check(used[0] >= allowed.start and (used[1:] > used[:-1]).all(), "column numbers")
    return used


def _features(described: Any, arrays: Arrays, width: int, source: TextFeatures | None) -> Features:
    kind = described["kind"]
    _check(kind in ("matrix", "svmlight", "text", "hashed text", "fasttext"), "kind of features")
    if kind == "matrix":
        return None
    if kind == "fasttext":
        return _fasttext_features(described, arrays, width)
    if kind == "hashed text":
        return _hashed_features(described, arrays, width, source)
    if kind == "text":
        return _text_features(described, arrays, width, source)
    _check(described["first_index"] in (0, 1), "first index")
    features = SvmlightFeatures(first=int(described["first_index"]))
    if "used" in arrays:
        features.used = _column_numbers(arrays["used"], width, range(features.first, 2**31))
    return features


def _text_features(
    described: Any, arrays: Arrays, width: int, source: TextFeatures | None
) -> TextFeatures:
    parts = [_part(part, k, arrays, source) for k, part in enumerate(described["parts"])]
    _check(sum(len(part.idf) for part in parts) == width, "number of terms")
    compose = _typed(described["compose"], bool, "compose")
    features = TextFeatures(parts, compose=compose, **_origin(described))
    if "traits" not in arrays:
        _check(all(part.settings.analyzer != "rich" for part in parts), "kind of term")
        return features
    # The engine alone scores a model with its own alphabet, so no step may need Python.
    _check(not features.compose, "kind of term")
    _check(not any("terms" in part for part in described["parts"]), "terms")
    for part in parts:
        _check(part.settings.analyzer in ("rich", "char_wb"), "kind of term")
        _check(not part.settings.strip_accents and not part.settings.stop_words, "kind of term")
    features.alphabet = _alphabet(arrays, source)
    return features


def _origin(described: Any) -> dict[str, Any]:
    """Returns the fields of the features that say how the training file was read."""
    text_column, label_column = _typed(described["columns"], list, "column names")
    return {
        "text_column": _typed(text_column, str | None, "column names"),
        "label_column": _typed(label_column, str | None, "column names"),
        "layout": _typed(described.get("layout"), dict | None, "layout"),
    }


def _alphabet(arrays: Arrays, source: TextFeatures | None) -> Alphabet | None:
    names = [table.name for table in fields(Alphabet)]
    tables = [_integers(arrays[name], sys.maxunicode + 1, "alphabet") for name in names]
    alphabet = Alphabet(*tables) if source is None else source.alphabet
    # Compiling the alphabet makes the engine check the rest of its tables.
    _check(alphabet is not None and alphabet.compiled, "alphabet")
    return alphabet


def _lengths(described: Any, key: str) -> tuple[int, int]:
    least, most = (_typed(n, int, key) for n in _typed(described[key], list, key))
    return least, most


def _bytes(arrays: Arrays, name: str) -> Array:
    _check(arrays[name].ndim == 1, name)
    return _integers(arrays[name], 256, name).astype(np.uint8, copy=False)


def _spellings(described: Any, width: int) -> dict[int, str]:
    """Returns the pairs of a column and its term. Their thousands are checked all at once."""
    pairs = _typed(described["spellings"], list, "spellings")
    _check(set(map(type, pairs)) <= {list} and set(map(len, pairs)) <= {2}, "spellings")
    columns = [column for column, _ in pairs]
    terms = [term for _, term in pairs]
    _check(set(map(type, columns)) <= {int} and set(map(type, terms)) <= {str}, "spellings")
    _check(not columns or 0 <= min(columns) <= max(columns) < width, "spellings")
    return dict(zip(columns, terms, strict=True))


def _fasttext_features(described: Any, arrays: Arrays, width: int) -> FastTextFeatures:
    features = FastTextFeatures(
        dictionary=_bytes(arrays, "dictionary").tobytes(),
        word_count=_typed(described["words"], int, "number of words"),
        bucket_count=_typed(described["buckets"], int, "number of buckets"),
        longest_word_ngram=_typed(described["longest_word_ngram"], int, "longest_word_ngram"),
        char_ngrams=_lengths(described, "char_ngrams"),
        spellings=_spellings(described, width),
        **_origin(described),
    )
    if "buckets" in arrays:
        features.used_buckets = _text.decode_buckets(_bytes(arrays, "buckets"), MOST_BITS)
    if "scales" in arrays:
        _check(arrays["scales"].ndim == 1 and arrays["scales"].itemsize <= 4, "scales")
        features.scales = arrays["scales"].astype(np.float32)
    _check(features.width == width, "number of terms")
    _check(features.table, "terms")  # Making the table has the engine check the rest.
    return features


def _hashed_features(
    described: Any, arrays: Arrays, width: int, source: TextFeatures | None
) -> HashedTextFeatures:
    bits = _typed(described["bits"], int, "number of hash bits")
    features = HashedTextFeatures(
        parts=[],
        compose=False,
        alphabet=_alphabet(arrays, source),
        word_ngrams=_lengths(described, "word_ngrams"),
        char_ngrams=_lengths(described, "char_ngrams"),
        bits=bits,
        buckets=_text.decode_buckets(_bytes(arrays, "buckets"), bits),
        codes=_bytes(arrays, "scales"),
        spellings=_spellings(described, width),
        **_origin(described),
    )
    _check(len(features.buckets) == len(features.codes) == width, "number of terms")
    if source is None:  # Making the table has the engine check the buckets and the n-grams.
        _check(features.table, "buckets")
    return features


def _part(described: Any, k: int, arrays: Arrays, source: TextFeatures | None) -> TermFeatures:
    """Returns part k of the features of a model of text."""
    given = _typed(described["grams"], dict, "settings of the terms")
    _check(given.keys() == {field.name for field in fields(TermSettings)}, "settings of the terms")
    settings = TermSettings(**given | {"ngram_range": tuple(given["ngram_range"])})
    idf = arrays[f"idf{k}"].astype(float)
    _check(idf.ndim == 1 and len(idf) > 0 and abs(idf).max() < _LARGEST_FACTOR, "idf")
    bits = described["bits"]
    if bits is not None:
        _check(type(bits) is int and 1 <= bits <= _MOST_HASH_BITS, "number of hash bits")
        used = _column_numbers(arrays[f"used{k}"], len(idf), range(2**bits))
        return TermFeatures(settings, bits=bits, used=used, idf=idf)
    terms: Terms | None
    if "terms" in described:  # Version 1 lists them in the header.
        _check(_are_distinct(described["terms"], str, len(idf)), "terms")
        terms = Terms(described["terms"])
    elif source is not None:
        terms = source.parts[k].terms
    else:
        terms = Terms.unpack(arrays[f"terms{k}"].tobytes(), settings.spaced)
    _check(terms is not None and len(terms) == len(idf), "terms")
    return TermFeatures(settings, terms=terms, idf=idf)
