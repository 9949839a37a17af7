"""A file's labels, checked line by line, as numbers or as classes."""

import re

import numpy as np

from dfsdca._data.columns import NUMBER
from dfsdca._data.examples import Examples
from dfsdca._data.source import Source
from dfsdca._model.predictor import CONTROL
from dfsdca._support.types import Csr, Floats
from dfsdca._training.labels import Classification, Labels

MANY_SINGLES = 100


def training_rows(examples: Examples, source: Source) -> Examples:
    """Where each row has one label, those that have none are skipped."""
    if not examples.names:
        source.reject("has no labels" if len(examples) else "has no rows")
    missing = examples.lines[examples.counts == 0]
    if len(missing) == 0 or examples.multilabel:
        return examples
    note_unlabelled(source, len(missing), missing[0])
    return examples.labelled()


def note_unlabelled(source: Source, count: int, first_line: int) -> None:
    source.note(f"skipped {count:,} row(s) with no label, the first on line {first_line}")


def numeric_targets(examples: Examples, source: Source, lowest: float = -np.inf) -> Floats:
    if (examples.counts > 1).any():
        source.reject(
            "a regression takes one target a row", examples.lines[examples.counts.argmax()]
        )
    numbers = examples.numbers
    if numbers is None:
        for code, name in enumerate(examples.names):
            if not NUMBER.fullmatch(name):
                source.reject(f"the target {name[:40]!r} is not a number", examples.line_of(code))
            if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", name):
                source.reject(
                    f"the comma in {name!r} may mark decimals or thousands; "
                    "write it with a point or none",
                    examples.line_of(code),
                )
        numbers = np.array([float(name.replace(",", ".")) for name in examples.names])
    for code in np.flatnonzero((numbers < lowest) | (abs(numbers) > 1e100))[:1]:
        cause = f"the target {examples.names[code][:40]} is out of range for this loss"
        source.reject(cause, examples.line_of(code))
    return numbers[examples.codes]


def class_labels(
    examples: Examples, source: Source, classification: Classification, named: bool
) -> Labels:
    check_classes(examples, source, named)
    names = examples.names
    if len(names) < 2:
        source.reject(f"needs at least two classes, but has {len(names)}: {names}")
    classes = np.array(names, object)
    if not examples.multilabel:
        return classification.one_a_row(classes, examples.codes)
    marks = np.ones(len(examples.codes)), examples.codes, examples.offsets
    return classification.several_a_row(classes, Csr(*marks, (len(examples), len(names))))


def check_classes(examples: Examples, source: Source, named: bool) -> None:
    """Labels are taken as typed. ``named`` says that their column was given and not guessed."""
    names = examples.names
    for code, name in enumerate(names):
        if CONTROL.search(name):
            cause = f"the label {name[:40]!r} holds a tab, a line break or a control character"
            source.reject(cause, examples.line_of(code))
    if not examples.multilabel and len(names) > max(20, 0.8 * len(examples)):
        cause = f"has {len(names):,} different labels in {len(examples):,} rows"
        if 2 * sum(map(bool, map(NUMBER.fullmatch, names))) > len(names):
            source.reject(f"{cause}; for numbers use --loss squared, or else check --label-column")
        if not named:
            source.reject(f"{cause}; if they are the labels, say so with --label-column")
    alike: dict[str, str] = {}
    twins = [
        (twin, name) for name in names if (twin := alike.setdefault(_essence(name), name)) != name
    ]
    if twins:
        others = f", as are {len(twins) - 1:,} other pair(s)" * (len(twins) > 1)
        pair = "{!r} and {!r}".format(*twins[0])
        source.note(f"the labels {pair} look alike, but are two classes{others}")
    if 2 * len(alike) > max(len(examples), 6) and all(map(NUMBER.fullmatch, names)):
        source.note("each number is a class of its own; for a regression use --loss squared")
    elif len(lone := np.flatnonzero(np.bincount(examples.codes) == 1)) >= MANY_SINGLES:
        source.note(
            f"{len(lone):,} of the {len(names):,} classes occur only once, such as "
            f"{names[lone[0]][:40]!r}"
            + "; check --label-column and --label-separator"
            * (examples.numbers is None)
        )


def _essence(label: str) -> str:
    return "".join(label.casefold().split()).rstrip(",;").removesuffix(".0")
