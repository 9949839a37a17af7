"""Streams data files through a model, for ``predict`` and ``evaluate``."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from dfsdca._cli.arguments import thread_request
from dfsdca._data import DataFiles, Examples, Reader, Source
from dfsdca._features.svmlight import SvmlightFeatures
from dfsdca._model.predictor import Inputs, Predictor, select_columns
from dfsdca._model.scoring import batches
from dfsdca._solver.options import thread_count
from dfsdca._support.types import Csr, Floats
from dfsdca._support.workers import OrderedWorkers

# A thread scores about this many characters at a time, so that a large batch is shared out.
_TASK_CHARACTERS = 2**20

Step = Callable[[], None]


class ScoreHandler(Protocol):
    """Takes the results of ``score_files`` in the order of the rows, on the caller's thread."""

    def start_file(self, number: int, reader: Reader) -> None: ...

    def add(self, examples: Examples, scores: Floats) -> None: ...

    def end_file(self) -> None: ...


def require_probabilities(model: Predictor, args: Namespace, flag: str) -> None:
    if model.classes is None:
        raise ValueError(f"{args.model}: {flag} needs a classifier")
    if not model.has_probabilities:
        raise ValueError(
            f"{args.model}: {flag} needs probabilities, and only the logistic loss gives "
            f"probabilities, not {model.loss.name}, unless it is calibrated; "
            "train without --loss, or on text with --tune"
        )


def score_files(model: Predictor, data: DataFiles, args: Namespace, handler: ScoreHandler) -> None:
    """Scores all the rows. This thread reads and calls the handler, while the others score."""
    threads = thread_count(thread_request(args))
    if threads > 1:
        model.prepare()
    has_failed = False  # Whether the handler has raised an error.

    def call(step: Step) -> None:
        nonlocal has_failed
        has_failed = True
        step()
        has_failed = False

    def scored(examples: Examples, inputs: Inputs) -> Step:
        return partial(handler.add, examples, model.scores(inputs))

    # Each task returns a call of the handler, so that the files' starts and ends keep their order.
    with data.reading(), OrderedWorkers(threads, call) as workers:
        try:
            for number in range(len(data.files)):
                with data.open(number) as reader:
                    # The writer of a pipe may send no more until it has had its answers.
                    reader.source.bytes.before_waiting = workers.wait
                    inputs_of = _input_maker(model, reader, args)
                    workers.submit(partial, handler.start_file, number, reader)
                    for batch in reader.batches():
                        for examples in _tasks_of(batch, model):
                            workers.submit(scored, examples, inputs_of(examples))
                workers.submit(partial, handler.end_file)
        except (ValueError, OSError):
            if not has_failed:  # The files before a bad one still get their whole outputs.
                workers.wait()
            raise


def _tasks_of(batch: Examples, model: Predictor) -> list[Examples]:
    most_rows = None
    if model.takes_text:
        tasks = max(round(sum(map(len, batch.inputs)) / _TASK_CHARACTERS), 1)
        most_rows = len(batch) // tasks + 1
    rows = np.arange(len(batch))
    return [batch.take(rows[some]) for some in batches(len(batch), model.outputs, most_rows)]


def _input_maker(model: Predictor, reader: Reader, args: Namespace) -> Callable[[Examples], Inputs]:
    """Checks that a file suits the model. Returns a function from its rows to the model's input."""
    source, takes_text = reader.source, model.takes_text
    if takes_text == (reader.format == "svmlight"):
        needed = "text (--format overrides the guess)" if takes_text else "svmlight"
        source.reject(f"is read as {reader.format}, but the model takes {needed}")
    if reader.format == "lines" and not args.format and not reader.is_empty:
        source.note("read as one text a line")
    if takes_text:
        return lambda examples: tuple(examples.inputs)
    return _SvmlightColumns(model, source, args.first_index).rows


class _SvmlightColumns:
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

    def rows(self, examples: Examples) -> Csr:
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
            self._watches_for_zero = False
        if abs(X.data).max(initial=0) > 1e100:
            self._source.reject(
                "has a value above the limit of 1e100", line_of(abs(X.data).argmax())
            )
        return select_columns(X, self._columns)
