"""Reads the rows to train on. Their texts are passed on, and only their labels are kept."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dfsdca._data.columns.numbers import names_a_total
from dfsdca._data.columns.separators import (
    NO_SEPARATOR,
    guess_separator,
    note_possible_separator,
    split_labels,
)
from dfsdca._data.examples import Examples
from dfsdca._data.files import PLACES_PER_FILE, DataFiles
from dfsdca._data.formats.svmlight import csr_of
from dfsdca._data.labels import numeric_targets
from dfsdca._data.messages import DataError
from dfsdca._data.reader import Reader
from dfsdca._data.table import CodedColumn
from dfsdca._support.types import Array, Csr, Floats

# It takes a batch of texts, and the number of distinct labels so far, as ``TextIntake.add`` does.
TextHandler = Callable[[list[str], int], None]


@dataclass
class TrainingSet:
    """The rows to train on. Their ``lines`` are places, and their ``inputs`` are None for text."""

    examples: Examples
    rows: Array | None  # The rows' numbers among all that were read, or None if they are all.
    targets: Floats | None  # The labels of a regression, whose examples have no names.

    @property
    def is_text(self) -> bool:
        return self.examples.inputs is None


def read_training_set(
    data: DataFiles,
    on_texts: TextHandler,
    lowest_target: float = -np.inf,
    highest_target: float = np.inf,
) -> TrainingSet:
    """Reads all the files. Unless the task is multilabel, a row without a label is left out."""
    collector = _Collector(data, on_texts, (lowest_target, highest_target))
    with data.reading():
        for number in range(len(data.files)):
            with data.open(number) as reader:
                collector.read(number, reader)
    examples, targets, totals = collector.examples(), collector.targets(), collector.totals
    del collector

    if len(examples) == 0:
        data.reject("has no rows")
    if len(examples.codes) == 0:
        plan = data.shared.plan
        data.reject(plan.explain_lack_of_labels() if plan else "has no labels")
    if targets is None and examples.inputs is None:
        examples = _review_separator(examples, data)
    is_kept = np.ones(len(examples), bool) if examples.multilabel else examples.counts > 0
    _require_labels_in_each_input(data, examples.lines, is_kept)
    data.note_rows("skipped", "row(s) with no label", examples.lines[~is_kept])
    is_kept[totals] = False
    if targets is not None:
        targets = targets[is_kept.repeat(examples.counts)]
    rows = None if is_kept.all() else np.flatnonzero(is_kept)
    if rows is not None:
        examples = examples.take(rows)
    if examples.weights is not None and not examples.weights.any():
        data.reject("every labelled row has a weight of 0")
    return TrainingSet(examples, rows, targets)


def _require_labels_in_each_input(data: DataFiles, places: Array, is_labelled: Array) -> None:
    """Refuses a named file or folder whose rows would all be skipped, as it may be a class."""
    if is_labelled.all():
        return
    inputs = np.array([file.input_number for file in data.files])[places // PLACES_PER_FILE]
    for number in np.setdiff1d(inputs[~is_labelled], inputs[is_labelled]):
        advice = "leave it out"
        if any(file.folder_class for file in data.files):
            advice = "to use the folders' names as the classes, name the folder above them"
        raise DataError(f"{data.input_names[number]}: none of its rows has a label; {advice}")


class _Collector:
    """Gathers the labels of all the batches in arrays, which take a few bytes for each row."""

    def __init__(
        self, data: DataFiles, on_texts: TextHandler, target_range: tuple[float, float]
    ) -> None:
        self.totals: list[int] = []  # The rows that only sum those above them.
        self._data, self._on_texts, self._target_range = data, on_texts, target_range
        self._is_svmlight: bool | None = None
        self._rows = 0
        self._marked = False
        # Each label has a code in the order of its first use. An svmlight label is its number.
        self._code_of: dict[str | float, int] = {}
        self._names: list[str] = []
        self._places: list[Array] = []
        self._codes: list[Array] = []
        self._counts: list[Array] = []
        self._weights: list[Floats] = []
        self._targets: list[Floats] = []
        self._matrices: list[Csr] = []

    def read(self, number: int, reader: Reader) -> None:
        """Reads the file that has this number."""
        is_svmlight = reader.format == "svmlight"
        if not reader.is_empty:
            if self._is_svmlight not in (None, is_svmlight):
                reader.source.reject("svmlight and text cannot be trained on together")
            self._is_svmlight = is_svmlight
        first_row, first_batch, last_text = self._rows, len(self._targets), ""
        for examples in reader.batches(whole_svmlight=True):
            if len(examples) == 0 or reader.is_empty:
                continue
            self._add(examples, number, reader)
            if is_svmlight:
                self._matrices.append(examples.inputs)
            else:
                last_text = examples.inputs[-1]
                self._on_texts(examples.inputs, len(self._names))
        if self._targets and self._rows - first_row > 2 and names_a_total(last_text):
            self._check_total(np.concatenate(self._targets[first_batch:]), last_text, reader)

    def _add(self, examples: Examples, number: int, reader: Reader) -> None:
        self._rows += len(examples)
        self._marked |= examples.marked
        self._places.append(examples.lines.astype(np.int64) + number * PLACES_PER_FILE)
        self._counts.append(examples.counts.astype(np.int32))
        if examples.weights is not None:
            self._weights.append(examples.weights)
        if self._data.settings.numeric:
            self._targets.append(numeric_targets(examples, reader.source, *self._target_range))
            return
        keys = examples.names if examples.numbers is None else examples.numbers.tolist()
        codes = np.empty(len(keys), np.int32)
        for position, (key, name) in enumerate(zip(keys, examples.names, strict=True)):
            code = codes[position] = self._code_of.setdefault(key, len(self._names))
            if code == len(self._names):
                self._names.append(name)
            elif len(name) < len(self._names[code]):  # Such as 1 after +1.
                self._names[code] = name
        self._codes.append(codes[examples.codes])

    def _check_total(self, targets: Floats, text: str, reader: Reader) -> None:
        """Gives a notice of a last row called "Total", and drops it if it sums the others."""
        has_target = self._counts[-1][-1] > 0
        if has_target and math.isclose(targets[:-1].sum(), targets[-1], rel_tol=1e-3):
            reader.source.note(f"skipped the last row, {text!r}, which is the sum of the others")
            self.totals.append(self._rows - 1)
        else:
            _, line = self._data.locate(self._places[-1][-1])
            reader.source.note(
                f"line {line}, {text!r}, looks like a total; if it is one, delete it"
            )

    def targets(self) -> Floats | None:
        return np.concatenate(self._targets) if self._targets else None

    def examples(self) -> Examples:
        """Returns all the rows, with their classes in sorted order."""
        offsets = np.concatenate([[0], *self._counts]).cumsum()
        keys = list(self._code_of)
        order = sorted(range(len(keys)), key=keys.__getitem__)
        names, codes = [""], np.zeros(offsets[-1], int)  # These stand in for a regression's.
        if self._codes:
            names = [self._names[code] for code in order]
            codes = np.argsort(order)[np.concatenate(self._codes)]
        return Examples(
            inputs=_stacked(self._matrices) if self._matrices else None,
            lines=np.concatenate([np.empty(0, np.int64), *self._places]),
            names=names,
            codes=codes,
            offsets=offsets,
            numbers=np.array(sorted(keys)) if self._is_svmlight and self._codes else None,
            marked=self._marked and not self._targets,
            weights=np.concatenate(self._weights) if self._weights else None,
        )


def _stacked(matrices: list[Csr]) -> Csr:
    if len(matrices) == 1:
        return matrices[0]
    sizes = np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in matrices)])
    values = np.concatenate([matrix.data for matrix in matrices])
    return csr_of(values, np.concatenate([matrix.indices for matrix in matrices]), sizes.cumsum())


def _review_separator(examples: Examples, data: DataFiles) -> Examples:
    """Splits the labels if all of them show a separator that those of the sample did not."""
    if data.settings.label_separator or examples.multilabel:
        return examples
    plan = data.shared.plan
    separator = NO_SEPARATOR
    if plan is not None and plan.parser.found_no_separator:
        counts = dict(zip(examples.names, np.bincount(examples.codes).tolist(), strict=True))
        separator = guess_separator(data.note, counts)
    if separator == NO_SEPARATOR:
        note_possible_separator(data.note, examples.names)
        return examples
    data.shared.layout.separator = separator
    lists = [split_labels(name, separator) for name in examples.names]
    cells = np.full(len(examples), len(lists))  # A row without a label gets an empty list.
    cells[examples.counts > 0] = examples.codes
    split = Examples.of(None, examples.lines, CodedColumn([*lists, []], cells))
    return replace(split, weights=examples.weights)
