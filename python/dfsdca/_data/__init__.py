"""Reads data files. The layers above use only the names that this module lists."""

from dfsdca._data.examples import Examples
from dfsdca._data.formats import Reader
from dfsdca._data.labels import class_labels, note_unlabelled, numeric_targets, training_rows
from dfsdca._data.source import Source

__all__ = [
    "Examples",
    "Reader",
    "Source",
    "class_labels",
    "note_unlabelled",
    "numeric_targets",
    "training_rows",
]
