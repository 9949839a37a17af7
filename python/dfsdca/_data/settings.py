"""How to read a file: what the caller says of it, and what a model remembers of its own file."""

import re
from dataclasses import dataclass, field, fields
from typing import Any

from dfsdca._features.text import TextFeatures

FORMATS = ("svmlight", "csv", "tsv", "json", "jsonl", "fasttext", "label-first", "lines")
QUOTINGS = ("double", "single", "backslash", "none")

# A column's number, such as "2", or a range of numbers, such as "2-5".
COLUMN_NUMBERS = re.compile(r"(\d{1,9})(?:\s*-\s*(\d{1,9}))?")


@dataclass
class Layout:
    """How a file was read. Model files store these fields under these names.

    A column is recorded by its name or, in a table without a header, by its number from 1.
    """

    format: str = ""
    encoding: str = ""  # Empty for a file in Unicode.
    quoting: str = ""  # Empty unless the caller named it.
    sheet: str = ""
    header: bool = True
    width: int = 0  # The number of columns.
    text: list[str] = field(default_factory=list)
    label: list[str] = field(default_factory=list)
    separator: str = ""  # What stands between the labels in one cell, or "none".
    # Whether a column of "accept" and "reject" was not taken as a verdict on the labels.
    keeps_rejected_rows: bool = False

    @property
    def has_classes_from_folders(self) -> bool:
        """Whether the classes were the names of folders, and not the cells of a column."""
        return self.format == "folder" or (bool(self.text) and not self.label)

    @classmethod
    def of(cls, features: Any) -> "Layout":
        """Returns the layout that a model's features remember, less any field of a wrong type."""
        layout = cls()
        if not isinstance(features, TextFeatures):
            return layout
        # A model file of version 1 has only the names of these two columns.
        if features.text_column:
            layout.text = [features.text_column]
        if features.label_column:
            layout.label = [features.label_column]
        stored = features.layout or {}
        for name in (each.name for each in fields(cls)):
            value = stored.get(name)
            if type(value) is not type(getattr(layout, name)):
                continue
            if not isinstance(value, list) or all(type(item) is str for item in value):
                setattr(layout, name, value)
        return layout


@dataclass(frozen=True)
class Keep:
    """What the caller wants of a file's rows, beside their texts and labels."""

    cells: bool = False
    originals: tuple[str, ...] = ()  # In these formats, the rows come as originals instead.
    beside: tuple[str, ...] = ()  # The names of the columns that the caller will add to them.


@dataclass(kw_only=True)
class ReadSettings:
    """What the caller knows of a file, and wants from it. A setting that is None is guessed.

    A setting for columns is a list of names, paths, numbers and ranges, with commas between.
    """

    text_column: str | None = None
    label_column: str | None = None
    weight_column: str | None = None  # Never guessed: None gives every row the same weight.
    label_separator: str | None = None
    header: bool | None = None
    format: str | None = None
    quoting: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    skip_bad_lines: bool = False
    needs_label: bool = True  # False if the rows are only to be predicted.
    numeric: bool = False  # Whether the labels are the targets of a regression.
    classes: frozenset[str] = frozenset()  # The classes of the model that the rows are for.
    trained: Layout = field(default_factory=Layout)  # The layout of that model's training file.
    sample_rows: int | None = None  # The rows that are enough to guess from, if not all that fit.
    is_later_shard: bool = False  # Whether ``trained`` is the layout of an earlier input.

    def column_names(self) -> set[str]:
        """Returns the names that the caller gave or the model remembers, in lower case."""
        names = [*self.trained.text, *self.trained.label]
        for given in (self.text_column, self.label_column, self.weight_column):
            if given:
                names += [given, *given.split(",")]
        stripped = {name.strip().casefold() for name in names}
        return {name for name in stripped if name and not COLUMN_NUMBERS.fullmatch(name)}
