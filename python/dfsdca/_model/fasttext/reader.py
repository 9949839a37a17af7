"""Reads a supervised fastText model, and folds its two matrices into one table of weights."""

import math
import os
import re
from typing import IO

import numpy as np

from dfsdca._features.fasttext import LABEL_PREFIX, FastTextFeatures
from dfsdca._model.fasttext import layout
from dfsdca._model.fasttext.layout import FastTextLoss, Header
from dfsdca._model.predictor import CONTROL, Predictor
from dfsdca._solver.losses import resolve_loss
from dfsdca._support.memory import require_memory
from dfsdca._support.types import Array, Floats

_OLDEST_VERSION = 11
_LONGEST_NGRAM = 64  # This is the engine's limit.
# An entry's bytes and its kind. The second branch takes what is left after the last whole entry.
_ENTRY = re.compile(rb"([^\0]*)\0.{8}(.)|.+", re.DOTALL)
_ENTRY_OVERHEAD = 1 + layout.ENTRY_END.size
_CHUNK_BYTES = 2**20
_TRUNCATED = "is a truncated or damaged fastText model: its size is not what its header claims"


def read_fasttext(stream: IO[bytes]) -> Predictor:
    """Reads a model from a seekable stream, without ever holding its input matrix whole.

    The sizes in the file are compared with its true size before anything is allocated. A bad file
    raises ValueError, with a message that is written to follow the file's name. A table of weights
    that could not fit raises MemoryError.
    """
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    header = _read_header(stream, size)
    words, labels = _read_dictionary(stream, header)
    _check_not_quantised(stream, header)

    rows, dimensions = header.words + header.buckets, header.dimensions
    input_start = stream.tell()
    output_start = input_start + layout.MATRIX_START.size + 4 * rows * dimensions
    if output_start + layout.MATRIX_START.size + 4 * header.labels * dimensions != size:
        raise ValueError(_TRUNCATED)
    is_softmax = header.loss == FastTextLoss.SOFTMAX
    is_binary = is_softmax and header.labels == 2
    # The table is in float64, and so is the output matrix, which has copies for a moment.
    require_memory(
        8 * rows * (1 if is_binary else header.labels) + 24 * header.labels * dimensions,
        f"folding fastText's {rows:,} rows for {header.labels:,} labels",
    )
    names, has_prefix = _class_names(labels)
    features = _features(header, words if has_prefix else words + labels)

    stream.seek(output_start)
    _check_matrix_start(stream, header.labels, dimensions)
    order = sorted(range(len(names)), key=names.__getitem__)
    output_matrix = _read_rows(stream, header.labels, dimensions)[order]
    if is_binary:  # The softmax of two scores is the sigmoid of their difference.
        output_matrix = np.diff(output_matrix, axis=0)
    stream.seek(input_start)
    _check_matrix_start(stream, rows, dimensions)
    task = "ovr" if is_binary else "multinomial"
    return Predictor(
        task=task if is_softmax else "multilabel",
        loss=resolve_loss("logistic"),
        weights=_fold(stream, rows, output_matrix),
        intercepts=np.zeros(len(output_matrix)),
        classes=np.array(sorted(names), object),
        params={"trained_by": "fastText", "dim": dimensions},
        objective=math.nan,
        gap=math.nan,
        epochs=header.epochs,
        features=features,
        at_least_one=not is_softmax,
    )


def _check(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(f"is a damaged fastText model: bad {what}")


def _read_exactly(stream: IO[bytes], size: int) -> bytes:
    content = stream.read(size)
    if len(content) < size:
        raise ValueError(_TRUNCATED)
    return content


def _read_header(stream: IO[bytes], size: int) -> Header:
    header = Header(*layout.HEADER.unpack(_read_exactly(stream, layout.HEADER.size)))
    if not _OLDEST_VERSION <= header.version <= layout.VERSION:
        raise ValueError(
            f"has version {header.version} of fastText's format, and only versions "
            f"{_OLDEST_VERSION} and {layout.VERSION} can be read"
        )
    _check(1 <= header.model <= layout.SUPERVISED, "kind of model")
    if header.model != layout.SUPERVISED:
        raise ValueError("is an unsupervised fastText model, with word vectors and no classifier")
    _check(header.loss in list(FastTextLoss), "loss")
    if header.loss == FastTextLoss.HIERARCHICAL_SOFTMAX:
        raise ValueError(
            "is a fastText model with the hierarchical softmax (-loss hs), whose probabilities "
            "are no softmax of linear scores; only -loss softmax, ova and ns can be read"
        )
    if header.version == _OLDEST_VERSION:  # Its classifiers ignored the runs of characters.
        header = header._replace(most_characters=0)
    _check(header.dimensions > 0, "number of dimensions")
    _check(header.words >= 0 and header.buckets >= 0, "number of rows")
    _check(header.words + header.buckets > 0, "number of rows")
    _check(header.labels > 0 and header.words + header.labels == header.entries, "number of labels")
    _check(header.least_characters >= 0 and header.most_characters >= 0, "length of n-grams")
    if max(header.longest_word_ngram, header.most_characters) > _LONGEST_NGRAM:
        raise ValueError(f"is a fastText model whose n-grams are longer than {_LONGEST_NGRAM}")
    if header.labels == 1 and header.loss == FastTextLoss.SOFTMAX:
        raise ValueError("is a fastText model with only one label, which it gives to every text")
    if layout.HEADER.size + _ENTRY_OVERHEAD * header.entries > size:
        raise ValueError(_TRUNCATED)
    return header


def _read_dictionary(stream: IO[bytes], header: Header) -> tuple[list[bytes], list[bytes]]:
    """Returns the words and the labels, and leaves the stream just after them."""
    entries: list[bytes] = []
    kinds = bytearray()
    start, chunk_bytes = stream.tell(), _CHUNK_BYTES
    while len(entries) < header.entries:
        chunk = stream.read(chunk_bytes)
        found = [pair for pair in _ENTRY.findall(chunk)[: header.entries - len(entries)] if pair[1]]
        if not found:
            if len(chunk) < chunk_bytes:
                raise ValueError(_TRUNCATED)
            chunk_bytes *= 2  # One entry is longer than the chunk.
        entries += [entry for entry, _ in found]
        kinds += b"".join(kind for _, kind in found)
        start += sum(len(entry) for entry, _ in found) + _ENTRY_OVERHEAD * len(found)
        stream.seek(start)
    expected = bytes([layout.WORD]) * header.words + bytes([layout.LABEL]) * header.labels
    _check(kinds == expected, "dictionary")
    return entries[: header.words], entries[header.words :]


def _check_not_quantised(stream: IO[bytes], header: Header) -> None:
    start = stream.tell()
    if header.kept_buckets >= 0 or _read_exactly(stream, 1) == b"\1":
        raise ValueError(
            "is a quantised fastText model (.ftz), which cannot be read; "
            "use the .bin that it was made from"
        )
    stream.seek(start)


def _class_names(labels: list[bytes]) -> tuple[list[str], bool]:
    """Returns the labels as classes, and whether they had the usual prefix, which is dropped."""
    try:
        names = [label.decode() for label in labels]
    except UnicodeDecodeError as error:
        raise ValueError(f"has the label {error.object[:60]!r}, which is not UTF-8") from None
    for name in names:
        if not name or CONTROL.search(name):
            raise ValueError(f"has the label {name[:60]!r}, which cannot be printed on a line")
    _check(len(set(names)) == len(names), "dictionary")
    if all(name.startswith(LABEL_PREFIX) and name != LABEL_PREFIX for name in names):
        return [name.removeprefix(LABEL_PREFIX) for name in names], True
    return names, False


def _features(header: Header, entries: list[bytes]) -> FastTextFeatures:
    least, most = max(header.least_characters, 1), header.most_characters
    features = FastTextFeatures(
        dictionary=b"\0".join([*entries, b""]),
        word_count=header.words,
        bucket_count=header.buckets,
        longest_word_ngram=max(header.longest_word_ngram, 1),
        char_ngrams=(least, most) if least <= most else (0, 0),
    )
    try:
        _ = features.table
    except ValueError as error:
        raise ValueError(f"is a damaged fastText model: {error}") from None
    return features


def _check_matrix_start(stream: IO[bytes], rows: int, columns: int) -> None:
    # The first field says whether the matrix is quantised, and is skipped here. A quantised input
    # matrix has already been refused. With a plain one, fastText reads the output matrix as plain
    # numbers too, even if the option -qout has set its field.
    _, *shape = layout.MATRIX_START.unpack(_read_exactly(stream, layout.MATRIX_START.size))
    _check(shape == [rows, columns], "shape of a matrix")


def _read_rows(stream: IO[bytes], rows: int, columns: int) -> Floats:
    numbers: Array = np.frombuffer(_read_exactly(stream, 4 * rows * columns), "<f4")
    _check(bool(np.isfinite(numbers).all()), "numbers")
    return numbers.reshape(rows, columns).astype(float)


def _fold(stream: IO[bytes], rows: int, output_matrix: Floats) -> Floats:
    """Returns the input matrix, which is next in the stream, times the output matrix transposed."""
    outputs, dimensions = output_matrix.shape
    weights = np.empty((rows, outputs))
    step = max(1, layout.BLOCK_NUMBERS // max(dimensions, outputs))
    for first in range(0, rows, step):
        block = _read_rows(stream, min(step, rows - first), dimensions) @ output_matrix.T
        _check(bool(abs(block).max() <= np.finfo(np.float32).max), "numbers")
        # fastText has no more precision than this, and the rounding halves a saved model.
        weights[first : first + step] = block.astype(np.float32)
    return weights
