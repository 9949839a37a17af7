"""Streams a data file through a model, for ``predict`` and ``evaluate``."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from dfsdca._data import Examples, Reader, Source
from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._model import decode
from dfsdca._model.predictor import Predictor, select_columns
from dfsdca._model.scoring import batches
from dfsdca._support.types import Array, Floats


def require_probabilities(model: Predictor, args: Namespace, flag: str) -> None:
    if model.classes is None:
        raise ValueError(f"{args.model}: {flag} needs a classifier")
    if not model.has_probabilities:
        raise ValueError(
            f"{args.model}: {flag} needs probabilities, and only the logistic loss gives "
            f"probabilities, not {model.loss.name}, unless it is calibrated; "
            "train without --loss, or on text with --tune"
        )


def chosen_codes(model: Predictor, scores: Floats, threshold: float | None) -> list[list[int]]:
    """Returns each row's classes. A threshold on their probabilities may leave it none."""
    marks: Array | None = None
    if threshold is not None:
        marks = model.probabilities(scores) >= threshold
    if model.task != "multilabel":
        codes = decode.class_codes(scores).tolist()
        return [[k] if marks is None or marks[i, k] else [] for i, k in enumerate(codes)]
    return [row.nonzero()[0].tolist() for row in (model.marks(scores) if marks is None else marks)]


def scored_batches(
    model: Predictor, source: Source, reader: Reader, args: Namespace, keep_cells: bool = False
) -> Iterator[tuple[Examples, Floats]]:
    """Yields the file's rows with their scores, a few at a time."""
    takes_text = model.takes_text
    if takes_text == (reader.format == "svmlight"):
        needed = "text (--format overrides the guess)" if takes_text else "svmlight"
        source.reject(f"is read as {reader.format}, but the model takes {needed}")
    if reader.format == "lines" and not args.format:
        source.note("read as one text a line")

    svmlight = None if takes_text else _SvmlightScorer(model, source, args.first_index)
    for batch in reader.batches(keep_cells):
        for rows in batches(len(batch), model.outputs):
            some = batch.rows(rows.start, rows.stop)
            yield some, svmlight.scores(some) if svmlight else model.scores(tuple(some.inputs))


class _SvmlightScorer:
    """Lines up svmlight indices with the model's columns, and ignores those it has not seen."""

    def __init__(self, model: Predictor, source: Source, first: int | None) -> None:
        features = (
            model.features if isinstance(model.features, SvmlightFeatures) else SvmlightFeatures()
        )
        shift = 0 if first is None else first - features.first
        self._columns = features.indices(model.weights.shape[0]) + shift
        self._model, self._source = model, source
        # An index of 0 then suggests that this file counts from 0 and the training file from 1.
        self._watches_for_zero = first is None and features.first == 1
        if first is None and model.features is None:
            source.note("taking index 1 for the model's first column; --first-index 0 changes that")

    def scores(self, examples: Examples) -> Floats:
        X = examples.inputs

        def line_of(entry: np.intp) -> int:
            return int(examples.lines[np.searchsorted(X.indptr, entry, "right") - 1])

        if self._watches_for_zero and not X.indices.all():
            line = line_of(X.indices.argmin())
            if self._model.features is None:
                self._source.reject("has index 0; say where indices start with --first-index", line)
            self._source.note(
                f"ignored index 0 on line {line}, as training began at 1; "
                "if this file counts the same features from 0, use --first-index 0"
            )
            # An index of 0 then suggests that this file counts from 0 and the training file from 1.
        self._watches_for_zero = False
        if abs(X.data).max(initial=0) > 1e100:
            self._source.reject(
                "has a value above the limit of 1e100", line_of(abs(X.data).argmax())
            )
        return self._model.scores(select_columns(X, self._columns))
