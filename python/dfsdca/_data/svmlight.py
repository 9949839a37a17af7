"""svmlight files, through the core's parser."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from dfsdca._data.examples import Examples
from dfsdca._data.source import Location, Source, open_source
from dfsdca._solver.extension import baseline
from dfsdca._support import checks
from dfsdca._support.types import Array, Csr, Matrix

_SIZES = re.compile(rb"(?:\xef\xbb\xbf)?\d+[ \t]+\d+[ \t]+\d+[ \t]*(?=[\r\n])")


def load_svmlight(
    file: Location,
    *,
    n_features: int | None = None,
    zero_based: bool | str = "auto",
    multilabel: bool | str = "auto",
    dtype: DTypeLike = np.float64,
) -> tuple[Matrix, Any]:
    """Read an svmlight (LIBSVM) file, which may be compressed with gzip, bzip2 or xz.

    Indices may come in any order, and repeats are summed. ``qid:`` and comments are skipped,
    and so is a first line of the numbers of rows, features and labels.

    Parameters
    ----------
    file : path or binary file
    n_features : int, optional
        The width of X. Features beyond it are dropped. Give a test file the training file's.
    zero_based : "auto" or bool
        Whether indices start at 0. "auto" is true if a 0 occurs, so for a test file say which.
    multilabel : "auto" or bool
        "auto" is true if some row has several labels.
    dtype : float64 or float32

    Returns
    -------
    X : scipy.sparse.csr_matrix
    y : array of float or, if multilabel, a CSR indicator matrix whose column k is label k
    """
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float32 or float64, not {dtype!r}")
    width = None if n_features is None else checks.integer("n_features", n_features)
    zero = None if zero_based == "auto" else checks.flag("zero_based", zero_based)
    several = None if multilabel == "auto" else checks.flag("multilabel", multilabel)
    with open_source(file) as source:
        (values, indices, offsets, labels, label_offsets, lines), _ = next(_parse(source))

    def reject(cause: str, marked: Array, ends: Array) -> None:
        if marked.any():
            source.reject(cause, lines[np.searchsorted(ends, marked.argmax(), "right") - 1])

    if zero is False or (zero is None and indices.all()):
        reject("has index 0, but zero_based is False", indices == 0, offsets)
        indices -= 1
    if dtype != np.float64:
        reject("has a value too large for float32", abs(values) > np.finfo(dtype).max, offsets)
    X = _matrix(values.astype(dtype, copy=False), indices, offsets).to_scipy()
    if width is not None:
        X.resize((len(lines), width))

    counts = np.diff(label_offsets)
    if several or (several is None and (counts > 1).any()):
        odd = (labels % 1 != 0) | (labels < 0) | (labels >= 2**31 - 1)
        reject("in a multilabel file, labels must be whole numbers from 0", odd, label_offsets)
        y = _matrix(np.ones(len(labels), bool), labels.astype(np.int32), label_offsets).to_scipy()
        y.sum_duplicates()
        return X, y.astype(int)
    reject("needs exactly one label, unless multilabel is True", counts != 1, np.arange(len(lines)))
    return X, labels


def read_svmlight(source: Source, batch: int | None = None) -> Iterator[Examples]:
    """The whole file at once, or about ``batch`` bytes at a time."""
    for (values, indices, offsets, labels, label_offsets, lines), spellings in _parse(
        source, batch
    ):
        typed: dict[float, str] = {}
        for spelling in sorted(spellings, key=len):
            if typed.setdefault(float(spelling), spelling) != spelling and batch is None:
                source.note(f"the labels {typed[float(spelling)]} and {spelling} are one number")
        numbers, codes = np.unique(labels, return_inverse=True)
        names = [typed.get(x) or repr(x) for x in numbers.tolist()]
        yield Examples(
            _matrix(values, indices, offsets), lines, names, codes, label_offsets, numbers
        )


def _parse(source: Source, batch: int | None = None) -> Iterator[tuple[Any, list[str]]]:
    source.require_text()
    parser = baseline.SvmlightParser()
    wide = source.encoding.startswith(("utf-16", "utf-32"))
    waiting = 0
    for count, piece in enumerate(map(str.encode, source.text()) if wide else source.pieces):
        if count == 0 and (sizes := _SIZES.match(piece)):
            source.note("took line 1 for the numbers of rows, features and labels")
            piece = piece[sizes.end() :]
        _step(source, parser.feed, piece)
        waiting += len(piece)
        if batch is None and count == 15 and source.size:
            parser.expect(1.05 * source.size / source.consumed)
        elif batch is not None and (waiting >= batch or source.paused()):
            waiting = 0
            yield parser.take(), parser.spellings()
    _step(source, parser.finish)
    yield parser.take(), parser.spellings()


def _step(source: Source, method: Any, *arguments: bytes) -> None:
    try:
        method(*arguments)
    except ValueError as error:  # It starts with the line.
        raise ValueError(f"{source.name}, {error}") from None


def _matrix(values: Array, indices: Array, offsets: Array) -> Csr:
    shape = (len(offsets) - 1, int(indices.max(initial=0)) + 1)
    return Csr(values, indices, offsets, shape)
