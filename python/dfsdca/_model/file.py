"""Reads and writes a model file. docs/model-file.md describes the format."""

import math
import os
from dataclasses import asdict, replace
from typing import IO, Any

import numpy as np

from dfsdca import _moved, _text
from dfsdca._features.fasttext import FastTextFeatures
from dfsdca._features.hashed import MOST_BITS, HashedTextFeatures
from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._model import container
from dfsdca._model.contents import Features, build_predictor
from dfsdca._model.fasttext import layout as fasttext_layout
from dfsdca._model.fasttext.reader import read_fasttext
from dfsdca._model.predictor import Predictor
from dfsdca._solver.weights import SparseWeights
from dfsdca._support.atomic import replacing
from dfsdca._support.memory import memory_for
from dfsdca._support.types import Array, Floats

# The releases that read only up to version 2 know these losses. The list never grows.
_LOSSES_OF_VERSION_2 = (
    "logistic",
    "squared_hinge",
    "hinge",
    "smoothed_hinge",
    "sigmoid",
    "squared",
    "huber",
    "poisson",
    "cauchy",
)


def save_predictor(model: Predictor, path: str | os.PathLike[str]) -> None:
    """Writes the file under another name and renames it, so that a failure loses nothing."""
    with replacing(path) as stream:
        write_predictor(replace(model, weights=_smaller_form(model.weights)), stream)


def open_predictor(path: str | os.PathLike[str]) -> Predictor:
    """Reads a model file, or fastText's. The ValueError for a bad file starts with its path."""
    with open(path, "rb") as stream, memory_for(f"reading {os.fspath(path)}"):
        try:
            if not stream.seekable():
                raise ValueError("a model cannot be read from a pipe; save it to a file first")
            if stream.peek().startswith(fasttext_layout.MAGIC):
                return read_fasttext(stream)
            return read_predictor(stream)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None


def read_predictor(stream: IO[bytes]) -> Predictor:
    """Reads a model from a seekable stream. Raises ValueError if it is damaged or invalid."""
    return build_predictor(*container.read(stream))


def write_predictor(model: Predictor, stream: IO[bytes]) -> None:
    """Writes a model with its weights in their present form. Raises ValueError if it is invalid."""
    arrays = _weight_arrays(model.weights) | {"intercepts": model.intercepts}
    if model.thresholds is not None:
        arrays["thresholds"] = model.thresholds
    if model.score_offsets is not None:
        arrays["score_offsets"] = model.score_offsets
    calibration = model.calibration
    if calibration is not None and calibration.bends:
        arrays["calibration_bends"] = np.array(calibration.bends)
    names = model.feature_names
    header = {
        "task": model.task,
        "loss": asdict(model.loss),
        "classes": None if model.classes is None else model.classes.tolist(),
        "flat": bool(model.flat),
        "params": model.params,
        "objective": None if math.isnan(model.objective) else model.objective,
        "gap": None if math.isnan(model.gap) else model.gap,
        "epochs": model.epochs,
        "calibration": calibration and [calibration.slope, calibration.offset],
        "at_least_one": bool(model.at_least_one),
        "feature_names": None if names is None else names.tolist(),
        "features": _describe_features(model.features, arrays),
    }
    build_predictor(header, arrays, model.features)  # Never write what could not be read back.
    # A file gets the oldest version that can hold it, so that earlier releases open most models.
    needs_version_3 = (
        "calibration_bends" in arrays
        or model.score_offsets is not None
        or header["objective"] is None
        or model.loss.name not in _LOSSES_OF_VERSION_2
        or isinstance(model.features, HashedTextFeatures | FastTextFeatures)
    )
    container.write(stream, header, arrays, version=3 if needs_version_3 else 2)


def _smaller_form(weights: Floats | SparseWeights) -> Floats | SparseWeights:
    """Returns the weights as a dense or a sparse table, whichever takes less room in a file."""
    features, outputs = weights.shape
    count = len(weights.values) if isinstance(weights, SparseWeights) else np.count_nonzero(weights)
    # In units of half a weight, a sparse table takes 3 for each entry and 1 for each feature.
    if 3 * count + features >= 2 * features * outputs:
        return weights.dense() if isinstance(weights, SparseWeights) else weights
    return weights if isinstance(weights, SparseWeights) else SparseWeights.of_dense(weights)


def _weight_arrays(weights: Floats | SparseWeights) -> dict[str, Array]:
    if not isinstance(weights, SparseWeights):
        return {"weights": weights}
    return {
        "weight_counts": np.diff(weights.offsets),
        "weight_outputs": weights.outputs,
        "weight_values": weights.values,
    }


def _describe_features(features: Features, arrays: dict[str, Array]) -> dict[str, Any]:
    """Returns the header's entry for the features, and adds their arrays to ``arrays``."""
    if features is None:
        return {"kind": "matrix"}
    if isinstance(features, SvmlightFeatures):
        if features.used is not None:
            arrays["used"] = features.used
        return {"kind": "svmlight", "first_index": features.first}
    if features.alphabet is not None:
        arrays.update(features.alphabet.tables())
    origin = {"columns": [features.text_column, features.label_column], "layout": features.layout}
    if isinstance(features, FastTextFeatures):
        arrays["dictionary"] = np.frombuffer(features.dictionary, np.uint8)
        if features.used_buckets is not None:
            arrays["buckets"] = _text.encode_buckets(features.used_buckets, MOST_BITS)
        if features.scales is not None:
            arrays["scales"] = features.scales
        return {
            "kind": "fasttext",
            **origin,
            "words": features.word_count,
            "buckets": features.bucket_count,
            "longest_word_ngram": features.longest_word_ngram,
            "char_ngrams": list(features.char_ngrams),
            "spellings": [list(pair) for pair in features.spellings.items()],
        }
    if isinstance(features, HashedTextFeatures):
        arrays["buckets"] = _text.encode_buckets(features.buckets, features.bits)
        arrays["scales"] = features.codes
        return {
            "kind": "hashed text",
            **origin,
            "word_ngrams": list(features.word_ngrams),
            "char_ngrams": list(features.char_ngrams),
            "bits": features.bits,
            "spellings": [list(pair) for pair in features.spellings.items()],
        }
    for k, part in enumerate(features.parts):
        arrays[f"idf{k}"] = part.idf
        if part.terms is None:
            arrays[f"used{k}"] = np.asarray(part.used)
        else:
            arrays[f"terms{k}"] = np.frombuffer(part.terms.packed(part.settings.spaced), np.uint8)
    return {
        "kind": "text",
        "compose": features.compose,
        **origin,
        "parts": [{"grams": asdict(part.settings), "bits": part.bits} for part in features.parts],
    }


# A pickle of the function load_model or save_model, from the second release, looks for it here.
__getattr__ = _moved.finder(__name__)
