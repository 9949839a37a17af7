"""Altered copies of model files, on which the Python and the C++ reader are compared.

Every copy has a correct checksum, so a reader must judge it by its contents.
"""

import copy
import io
import json
import struct
import sys
import zlib
from functools import cache
from pathlib import Path

import numpy as np

from dfsdca._model import container
from dfsdca._model.fasttext.reader import read_fasttext
from dfsdca._model.file import write_predictor

sys.path.insert(0, str(Path(__file__).parents[1] / "model"))
from fuzz_fasttext import fasttext_file

RELEASED = Path(__file__).parents[1] / "model/released"
PREFIX_SIZE = 24
DELETED = object()  # Stands for a value or an array that is taken out.
PART = ("features", "parts", 0)
SETTINGS = (*PART, "grams")


@cache
def contents(model):
    """Returns the header and arrays of a released model, or of one of those that are made here."""
    if model == "folded":  # It was read from fastText's file, with labels of another prefix.
        stream = io.BytesIO()
        write_predictor(read_fasttext(io.BytesIO(fasttext_file(labels=(b"in", b"green")))), stream)
        stream.seek(0)
        return container.read(stream)
    if model == "fasttext":  # As after training, it has scales, and leaves some buckets out.
        header, arrays = copy.deepcopy(contents("folded"))
        header["features"] |= {"buckets": 9, "spellings": [[4, "green tea"]]}
        arrays["buckets"] = np.array([0, 2, 1, 3, 2])
        arrays["scales"] = np.arange(1, 9) / 4
        arrays["score_offsets"] = np.array([0.5])
        return header, arrays
    if model == "hashed text":
        header, arrays = copy.deepcopy(contents("naive-bayes"))
        header["features"] = {
            "kind": "hashed text",
            "columns": [None, None],
            "word_ngrams": [1, 2],
            "char_ngrams": [2, 3],
            "bits": 3,
            "spellings": [[0, "tea"]],
        }
        kept = ("intercepts", "traits", "folds", "combining", "decompositions")
        arrays = {name: arrays[name] for name in kept}
        arrays["weights"] = np.array([[1.0], [-2.0], [0.5], [3.0]])
        arrays["buckets"], arrays["scales"] = np.array([5, 1, 3, 2]), np.array([1, 40, 50, 60])
        return header, arrays
    if model == "sparse":
        header, arrays = contents("multilabel")
        arrays = dict(arrays)
        weights = arrays.pop("weights")
        arrays["weight_counts"] = np.count_nonzero(weights, axis=1)
        arrays["weight_outputs"] = np.nonzero(weights)[1]
        arrays["weight_values"] = weights[weights != 0]
        return header, arrays
    with open(RELEASED / f"v2-{model}.model", "rb") as stream:
        return container.read(stream)


def file_of(header, arrays):
    stream = io.BytesIO()
    container.write(stream, header, arrays)
    return stream.getvalue()


def with_value(model, path, value):
    """Returns the file with another value at one path of keys in its header."""
    header, arrays = contents(model)
    node = header = copy.deepcopy(header)
    for key in path[:-1]:
        node = node[key]
    if value is DELETED:
        del node[path[-1]]
    else:
        node[path[-1]] = value
    return file_of(header, arrays)


def with_array(model, name, change):
    """Returns the file with ``change(array)`` in place of one array."""
    header, arrays = contents(model)
    arrays = arrays | {name: change(arrays.get(name))}
    return file_of(header, {key: array for key, array in arrays.items() if array is not DELETED})


def with_header_text(old, new):
    """Returns a file with one piece of its header's JSON replaced."""
    whole = file_of(*contents("softmax"))
    end = PREFIX_SIZE + int.from_bytes(whole[16:PREFIX_SIZE], "little")
    assert old in whole[PREFIX_SIZE:end], old
    text = whole[PREFIX_SIZE:end].replace(old, new, 1)
    rest = text + whole[end:]
    return container.MAGIC + struct.pack("<IIQ", 2, zlib.crc32(rest), len(text)) + rest


def with_extra_json(text):
    return with_header_text(b'"task":', b'"extra":' + text + b',"task":')


def valid_files():
    """Yields the name and the bytes of files that both readers must accept."""
    for norm in ("l1", None):
        yield f"norm {norm}", with_value("softmax", (*SETTINGS, "norm"), norm)
    for model in ("sparse", "hashed text", "folded", "fasttext"):
        yield model, file_of(*contents(model))
    yield "upper case", with_value("softmax", (*SETTINGS, "lowercase"), False)
    yield "no stop words", with_value("softmax", (*SETTINGS, "stop_words"), [])
    yield "no calibration key", with_value("softmax", ("calibration",), DELETED)
    yield "large classes", with_value("naive-bayes", ("classes",), [2**60, 2**60 + 1])
    yield "an unknown array", with_array("softmax", "extra", lambda _: np.arange(3))
    yield "unusual JSON", with_extra_json(b' [ -0.0E+1, "\\ud800\\/\\u00e9\xc3\xa9", {} ]\n')
    yield "deep JSON", with_extra_json(b"[" * 63 + b"]" * 63)


def invalid_files():
    """Yields the name and the bytes of files that both readers must refuse."""
    for model, path, value in [
        ("softmax", (*SETTINGS, "norm"), "l3"),
        ("softmax", (*SETTINGS, "binary"), 1),
        ("softmax", (*SETTINGS, "binary"), DELETED),
        ("softmax", (*SETTINGS, "unknown"), True),
        ("softmax", (*SETTINGS, "stop_words"), ["the"]),
        ("softmax", (*SETTINGS, "strip_accents"), "ascii"),
        ("softmax", (*SETTINGS, "ngram_range"), [1, 2.5]),
        ("softmax", (*SETTINGS, "ngram_range"), [1, 2, 3]),
        ("softmax", (*PART, "terms"), ["a"]),
        ("softmax", ("features", "compose"), True),
        ("softmax", ("features", "columns"), "ab"),
        ("softmax", ("task",), "ranking"),
        ("softmax", ("loss", "name"), "unknown"),
        ("softmax", ("loss", "name"), "huber"),
        ("softmax", ("loss", "parameter"), 1.0),
        ("softmax", ("objective",), "1"),
        ("softmax", ("epochs",), 1.5),
        ("softmax", ("params",), []),
        ("softmax", ("feature_names",), ["a"]),
        ("naive-bayes", ("classes",), ["a", "a"]),
        ("naive-bayes", ("classes",), ["a", 1]),
        ("naive-bayes", ("classes",), [1, 1.0]),
        ("calibrated", ("calibration",), [-1, 0]),
        ("calibrated", ("calibration",), [1, 0, 0]),
        ("multilabel", ("at_least_one",), 1),
        ("hashed", (*PART, "bits"), 2),
        ("hashed text", ("features", "bits"), 25),
        ("folded", ("features", "buckets"), 2**31),
        ("folded", ("features", "words"), 6),
        ("fasttext", ("features", "buckets"), 8),
        ("fasttext", ("features", "buckets"), 2**24 + 1),
        ("fasttext", ("features", "longest_word_ngram"), 0),
        ("fasttext", ("features", "char_ngrams"), [0, 3]),
        ("fasttext", ("features", "spellings"), [[8, "tea"]]),
    ]:
        yield f"{model}: {path} = {value!r}", with_value(model, path, value)
    for model, name, change in [
        ("softmax", "weights", np.ravel),
        ("softmax", "intercepts", np.atleast_2d),
        ("softmax", "idf0", lambda idf: idf.astype(float) * 1e200),
        ("softmax", "folds", lambda folds: folds + 0.5),
        ("softmax", "extra", lambda _: np.array([np.nan])),
        ("hashed", "used0", np.zeros_like),
        ("multilabel", "thresholds", np.atleast_2d),
        ("sparse", "weight_outputs", np.zeros_like),
        ("hashed text", "buckets", np.zeros_like),
        ("fasttext", "buckets", np.zeros_like),
        ("fasttext", "dictionary", lambda entries: entries[:-1]),
        ("fasttext", "dictionary", lambda entries: np.tile(entries, 2)),
        ("fasttext", "scales", lambda scales: scales.astype(float) * 1e200),
        ("fasttext", "score_offsets", np.atleast_2d),
    ]:
        yield f"{model}: the array {name}", with_array(model, name, change)
    bad_scalars = [b"NaN", b"nul", b"+1", b"01", b"1.", b'"\\x"', b'"\t"', b'"\xff"']
    for text in [*bad_scalars, b"[1,]", b'{"a":1,"a":1}', b"[" * 64 + b"]" * 64]:
        yield f"the JSON {text}", with_extra_json(text)
    yield "a byte-order mark", with_header_text(b"{", b"\xef\xbb\xbf{")
    yield "a list as a name", with_header_text(b'"name":"intercepts"', b'"name":[]')
    yield "a repeated name", with_header_text(b'"arrays":[', b'"arrays":[' + EMPTY_IDF + b",")


EMPTY_IDF = json.dumps({"name": "idf0", "type": "<f8", "shape": [0]}).encode()
OTHER_VALUES = [
    DELETED,
    None,
    True,
    0,
    1,
    3,
    2.0,
    10**400,
    "",
    "l1",
    "ovr",
    "hinge",
    [],
    [1, 2],
    {},
]
ARRAY_CHANGES = [
    lambda array: DELETED,
    lambda array: array[1:],
    lambda array: array[:0],
    lambda array: array[::-1],
    np.ravel,
    lambda array: array[None],
    lambda array: array.astype(float),
    lambda array: array.astype(np.int64),
    lambda array: -array.astype(np.int64),
]


def paths_in(node, path=()):
    """Yields the path to each value of a header. Of a list, it takes only the first two."""
    keys = node if isinstance(node, dict) else range(len(node))[:2]
    for key in keys:
        yield (*path, key)
        if isinstance(node[key], dict | list) and key not in ("arrays", "params", "layout"):
            yield from paths_in(node[key], (*path, key))


def systematic_changes():
    """Returns (function, arguments) for each simple change of each value and each array."""
    changes = []
    for model in ("hashed", "sparse", "hashed text", "folded", "fasttext"):
        header, arrays = contents(model)
        for path in paths_in(header):
            changes += [(with_value, (model, path, value)) for value in OTHER_VALUES]
        for name in arrays:
            changes += [(with_array, (model, name, change)) for change in ARRAY_CHANGES]
    return changes
