"""Reads data files. The layers above use only the names that this module lists.

A file passes through three folders. ``streams`` turns its bytes into lines of text, ``formats``
turns those into a ``Table``, and ``columns`` finds the texts and labels in the table. ``Reader``
joins the three, and ``DataFiles`` gives a reader for each file of the inputs.
"""

from dfsdca._data.columns.names import unused_name
from dfsdca._data.examples import Examples
from dfsdca._data.files import PLACES_PER_FILE, DataFiles, starts_with_labelled_rows
from dfsdca._data.labels import class_labels, numeric_targets
from dfsdca._data.listing import DataFile, split_suffixes
from dfsdca._data.load import Column, Locations, read_labelled_texts, text_files
from dfsdca._data.messages import BadLine, DataError, Message, Setting
from dfsdca._data.reader import Reader
from dfsdca._data.settings import FORMATS, QUOTINGS, Keep, Layout, ReadSettings
from dfsdca._data.streams.compression import zstandard
from dfsdca._data.streams.encodings import unicode_encoding
from dfsdca._data.streams.source import Source, open_source
from dfsdca._data.table import ABSENT, SAMPLE_ROWS, TypedCell
from dfsdca._data.training_set import TrainingSet, read_training_set

__all__ = [
    "ABSENT",
    "FORMATS",
    "PLACES_PER_FILE",
    "QUOTINGS",
    "SAMPLE_ROWS",
    "BadLine",
    "Column",
    "DataError",
    "DataFile",
    "DataFiles",
    "Examples",
    "Keep",
    "Layout",
    "Locations",
    "Message",
    "ReadSettings",
    "Reader",
    "Setting",
    "Source",
    "TrainingSet",
    "TypedCell",
    "class_labels",
    "numeric_targets",
    "open_source",
    "read_labelled_texts",
    "read_training_set",
    "split_suffixes",
    "starts_with_labelled_rows",
    "text_files",
    "unicode_encoding",
    "unused_name",
    "zstandard",
]
