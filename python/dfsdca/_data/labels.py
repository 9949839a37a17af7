"""Checks a file's labels line by line, and turns them into numbers or classes to train on."""

import re
import unicodedata

import numpy as np

from dfsdca._data.columns.extract import explain_control_character
from dfsdca._data.columns.numbers import LARGEST_NUMBER, NUMBER, parse_number
from dfsdca._data.examples import Examples
from dfsdca._data.files import DataFiles
from dfsdca._data.messages import Message, Setting
from dfsdca._data.streams.source import Source
from dfsdca._model.predictor import CONTROL
from dfsdca._support.types import Csr, Floats
from dfsdca._training.labels import Classification, Labels

# With this many classes of one row each, the label's column or separator is probably wrong.
_MANY_SINGLE_ROW_CLASSES = 100
# A file is refused if it has more classes than both this number and this share of its rows.
_FEW_CLASSES = 20
_LARGEST_SHARE_OF_CLASSES = 0.8
# What spreadsheets, databases and data frames write for an error or for a missing value.
_MISSING_VALUE = re.compile(r"#(N/A|NAME\?|[A-Z/0]+!)|N/?A|n/a|<NA>|NaN|nan|NULL|null|\\N")

_REGRESSION = Setting("numeric", True)
_LABEL_COLUMN = Setting("label_column")


def numeric_targets(
    examples: Examples, source: Source, lowest: float = -np.inf, highest: float = np.inf
) -> Floats:
    """Returns each row's label as a number. The loss takes ``lowest`` to ``highest``."""
    if (examples.counts > 1).any():
        line = examples.lines[examples.counts.argmax()]
        source.reject("a regression takes one target a row", line)
    numbers = examples.numbers
    if numbers is None:
        numbers = np.empty(len(examples.names))
        for code, name in enumerate(examples.names):
            try:
                numbers[code] = parse_number(name, "target")
            except ValueError as error:
                source.reject(str(error), examples.line_of(code))
    out_of_range = (numbers < lowest) | (numbers > highest) | (abs(numbers) > LARGEST_NUMBER)
    if out_of_range.any():
        code = int(examples.codes[out_of_range[examples.codes].argmax()])  # That of the first row.
        cause = f"the target {examples.names[code][:40]} is out of range for this loss"
        source.reject(cause, examples.line_of(code))
    return numbers[examples.codes]


def class_labels(
    examples: Examples, data: DataFiles, classification: Classification, named: bool
) -> Labels:
    """Returns the rows' classes and weights. ``named`` is as for ``check_classes``."""
    check_classes(examples, data, named)
    names = examples.names
    if len(names) < 2:
        data.reject(f"needs at least two classes, but has {len(names)}: {names}")
    classes = np.array(names, object)
    if not examples.multilabel:
        return classification.one_a_row(classes, examples.codes, examples.weights)
    ones = np.ones(len(examples.codes))
    marks = Csr(ones, examples.codes, examples.offsets, (len(examples), len(names)))
    return classification.several_a_row(classes, marks, examples.weights)


def check_classes(examples: Examples, data: DataFiles, named: bool) -> None:
    """Refuses labels that cannot be classes, and gives notices of doubtful ones.

    ``named`` says that the caller named the label's column, so that it cannot be a wrong guess.
    """
    for code, name in enumerate(examples.names):
        if CONTROL.search(name):
            data.reject(explain_control_character(name), examples.line_of(code))
    _refuse_a_class_for_each_row(examples, data, named)
    if examples.multilabel and len(examples.names) > 1 and len(examples) > 1:
        _refuse_every_label_on_every_row(examples, data)
    for name in examples.names:
        if _MISSING_VALUE.fullmatch(name):
            data.note(f"took {name!r} for a class; if it means no label, empty those cells")
    distinct = _note_similar_labels(examples.names, data)
    mostly_distinct = 2 * distinct > max(len(examples), 6)
    if mostly_distinct and all(map(NUMBER.fullmatch, examples.names)):
        notice = "each number is a class of its own; for a regression use "
        data.note(Message(notice, _REGRESSION))
    else:
        _note_single_row_classes(examples, data)


def _refuse_a_class_for_each_row(examples: Examples, data: DataFiles, named: bool) -> None:
    names = examples.names
    most_classes = max(_FEW_CLASSES, _LARGEST_SHARE_OF_CLASSES * len(examples))
    if examples.multilabel or len(names) <= most_classes:
        return
    cause = f"has {len(names):,} different labels in {len(examples):,} rows"
    if 2 * sum(1 for name in names if NUMBER.fullmatch(name)) > len(names):
        advice = Message("; for numbers use ", _REGRESSION, ", or else check ", _LABEL_COLUMN)
        data.reject(Message(cause, advice))
    if not named:
        data.reject(Message(cause, "; if they are the labels, say so with ", _LABEL_COLUMN))


def _refuse_every_label_on_every_row(examples: Examples, data: DataFiles) -> None:
    if examples.counts.min() == len(examples.names):
        data.reject(
            f"gives every row all of its {len(examples.names):,} labels, so there is nothing to "
            "learn; list only the labels that apply to each row"
        )


def _note_similar_labels(names: list[str], data: DataFiles) -> int:
    """Tells of labels that differ only by case, spaces, Unicode form, or an ending such as ",".

    Returns the number of labels that differ by more than that.
    """
    first_spelling: dict[str, str] = {}
    pairs = []
    for name in names:
        folded = unicodedata.normalize("NFKC", name).casefold()
        simplified = "".join(folded.split()).rstrip(",;.").removesuffix(".0")
        earlier = first_spelling.setdefault(simplified, name)
        if earlier != name:
            pairs.append((earlier, name))
    if pairs:
        earlier, later = pairs[0]
        notice = f"the labels {earlier!r} and {later!r} look alike, but are two classes"
        if len(pairs) > 1:
            notice += f", as are {len(pairs) - 1:,} other pair(s)"
        data.note(notice)
    return len(first_spelling)


def _note_single_row_classes(examples: Examples, data: DataFiles) -> None:
    singles = np.flatnonzero(np.bincount(examples.codes) == 1)
    if len(singles) < _MANY_SINGLE_ROW_CLASSES:
        return
    notice = Message(
        f"{len(singles):,} of the {len(examples.names):,} classes occur only once, "
        f"such as {examples.names[singles[0]][:40]!r}"
    )
    if data.shared.plan is not None:  # A format such as fastText has no columns to check.
        notice = Message(notice, "; check ", _LABEL_COLUMN, " and ", Setting("label_separator"))
    data.note(notice)
