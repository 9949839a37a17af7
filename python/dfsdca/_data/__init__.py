"""Reads data files. The layers above use only the names that this module lists.

A file passes through three folders. ``streams`` turns its bytes into lines of text, ``formats``
turns those into a ``Table``, and ``columns`` finds the texts and labels in the table. ``Reader``
joins the three.
"""

from dfsdca._data.examples import Examples
from dfsdca._data.labels import class_labels, note_unlabelled, numeric_targets, training_rows
from dfsdca._data.messages import DataError, Message, Setting
from dfsdca._data.reader import Reader
from dfsdca._data.settings import FORMATS, QUOTINGS, Layout, ReadSettings
from dfsdca._data.streams.source import Source, open_source
from dfsdca._data.table import ABSENT, TypedCell

__all__ = [
    "ABSENT",
    "FORMATS",
    "QUOTINGS",
    "DataError",
    "Examples",
    "Layout",
    "Message",
    "ReadSettings",
    "Reader",
    "Setting",
    "Source",
    "TypedCell",
    "class_labels",
    "note_unlabelled",
    "numeric_targets",
    "open_source",
    "training_rows",
]
