"""``load_svmlight``, which reads an svmlight file as SciPy's matrices."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from dfsdca._data.formats.svmlight import csr_of, parse_svmlight
from dfsdca._data.streams.source import Location, open_source
from dfsdca._support import checks
from dfsdca._support.types import Array, Matrix


def load_svmlight(
    file: Location,
    *,
    n_features: int | None = None,
    zero_based: bool | str = "auto",
    multilabel: bool | str = "auto",
    dtype: DTypeLike = np.float64,
) -> tuple[Matrix, Any]:
    """Read an svmlight (LIBSVM) file, plain or compressed with gzip, bzip2, xz or Zstandard.

    Indices may come in any order, and repeats are summed. ``qid:`` and comments are skipped,
    and so is a first line of the numbers of rows, features and labels.

    Parameters
    ----------
    file : path or binary file
        The file to read.
    n_features : int, optional
        The width of X. Features beyond it are dropped. Give a test file the training file's.
    zero_based : "auto" or bool, default "auto"
        Whether indices start at 0. "auto" is true if a 0 occurs, so for a test file say which.
    multilabel : "auto" or bool, default "auto"
        Whether a row may have any number of labels. "auto" is true if some row has several.
    dtype : float64 or float32, default float64
        The type of the values in X.

    Returns
    -------
    X : scipy.sparse.csr_matrix
        The features, with a row for each line of data.
    y : array of float, or scipy.sparse.csr_matrix
        The labels. If multilabel, an indicator matrix whose column k is the label k.

    Raises
    ------
    ValueError
        If a line is malformed, or does not fit the arguments. The message gives the line.
    OSError
        If the file cannot be opened.
    """
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float32 or float64, not {dtype!r}")
    width = None if n_features is None else checks.integer("n_features", n_features)
    from_zero = None if zero_based == "auto" else checks.flag("zero_based", zero_based)
    several = None if multilabel == "auto" else checks.flag("multilabel", multilabel)
    with open_source(file) as source:
        rows = next(parse_svmlight(source))
    values, indices, labels = rows.values, rows.indices, rows.labels

    def reject_any(faulty: Array, offsets: Array, cause: str) -> None:
        """Refuses the first row that has a faulty entry. ``offsets`` says where each row starts."""
        if faulty.any():
            row = np.searchsorted(offsets, faulty.argmax(), "right") - 1
            source.reject(cause, rows.lines[row])

    if from_zero is False or (from_zero is None and indices.all()):
        reject_any(indices == 0, rows.offsets, "has index 0, but zero_based is False")
        indices -= 1
    if dtype != np.float64:
        too_large = abs(values) > np.finfo(dtype).max
        reject_any(too_large, rows.offsets, "has a value too large for float32")
    X = csr_of(values.astype(dtype, copy=False), indices, rows.offsets).to_scipy()
    if width is not None:
        X.resize((len(rows.lines), width))

    counts = np.diff(rows.label_offsets)
    if several or (several is None and (counts > 1).any()):
        not_a_column = (labels % 1 != 0) | (labels < 0) | (labels >= 2**31 - 1)
        cause = "in a multilabel file, labels must be whole numbers from 0"
        reject_any(not_a_column, rows.label_offsets, cause)
        ones = np.ones(len(labels), bool)
        y = csr_of(ones, labels.astype(np.int32), rows.label_offsets).to_scipy()
        y.sum_duplicates()
        return X, y.astype(int)
    cause = "needs exactly one label, unless multilabel is True"
    reject_any(counts != 1, np.arange(len(counts)), cause)
    return X, labels
