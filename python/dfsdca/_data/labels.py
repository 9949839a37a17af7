"""A file's labels, checked line by line, as numbers or as classes."""

import re

import numpy as np
import scipy.sparse as sp

from dfsdca._data.columns import NUMBER
from dfsdca._data.examples import Examples
from dfsdca._data.source import Source
from dfsdca._model.model import CONTROL
from dfsdca._solver.types import Floats
from dfsdca._training.labels import Classification, Labels


def drop_unlabelled(examples: Examples, source: Source) -> Examples:
    missing = examples.lines[examples.counts == 0]
    if len(missing) == 0:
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


def class_labels(examples: Examples, source: Source, classification: Classification) -> Labels:
    names, multilabel = examples.names, bool((examples.counts > 1).any())
    for code, name in enumerate(names):
        if CONTROL.search(name):
            cause = f"the label {name[:40]!r} holds a tab, a line break or a control character"
            source.reject(cause, examples.line_of(code))
    _note_oddities(examples, source)
    if len(names) < 2:
        source.reject(f"needs at least two classes, but has {len(names)}: {names}")
    if not multilabel and len(names) > max(20, 0.8 * len(examples)):
        source.reject(
            f"has {len(names):,} different labels in {len(examples):,} rows; for numbers use "
            "--loss squared, or else check --label-column"
        )
    classes = np.array(names, object)
    if not multilabel:
        return classification.one_a_row(classes, examples.codes)
    if classification.class_weight:
        raise ValueError("--class-weight needs one label a row")
    marks = np.ones(len(examples.codes)), examples.codes, examples.offsets
    return classification.several_a_row(classes, sp.csr_matrix(marks, (len(examples), len(names))))


def _note_oddities(examples: Examples, source: Source) -> None:
    """Labels are taken as typed, even where that may not be what was meant."""
    alike: dict[str, str] = {}
    for name in examples.names:
        if (twin := alike.setdefault(name.casefold().removesuffix(".0"), name)) != name:
            source.note(f"the labels {twin!r} and {name!r} look alike, but are two classes")
            break
    if 2 * len(alike) > max(len(examples), 6) and all(map(NUMBER.fullmatch, examples.names)):
        source.note("each number is a class of its own; for a regression use --loss squared")
