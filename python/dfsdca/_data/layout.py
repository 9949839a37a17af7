"""How a file is laid out: what the user says of it, and what a model remembers of its own."""

from dataclasses import dataclass, field, fields
from typing import Any

from dfsdca._features.text import TextFeatures

FORMATS = ("svmlight", "csv", "tsv", "json", "jsonl", "fasttext", "label-first", "lines")


@dataclass
class Layout:
    """How a file was read. A column is its name or, without a header, its number from 1."""

    format: str = ""
    encoding: str = ""  # Of a file that is not in Unicode.
    quoting: str = ""
    sheet: str = ""
    header: bool = True
    width: int = 0
    text: list[str] = field(default_factory=list)
    label: list[str] = field(default_factory=list)
    separator: str = ""  # Between the labels in one cell, or "none".

    @classmethod
    def of(cls, recipe: Any) -> "Layout":
        """What a model remembers. A version 1 file has only the names of two columns."""
        if not isinstance(recipe, TextFeatures):
            return cls()
        text, label = ([name] if name else [] for name in (recipe.text_column, recipe.label_column))
        found = cls(text=text, label=label)
        for name in (f.name for f in fields(cls)):
            value = (recipe.layout or {}).get(name)
            items = value if isinstance(value, list) else []
            if type(value) is type(getattr(found, name)) and all(type(x) is str for x in items):
                setattr(found, name, value)
        return found


@dataclass
class Wishes:
    """None leaves a thing to be guessed. Columns are names or numbers, with commas between."""

    text: str | None = None
    label: str | None = None
    header: bool | None = None
    format: str | None = None
    quoting: str | None = None
    separator: str | None = None
    sheet: str | None = None
    needs_label: bool = True
    numeric: bool = False  # Whether the labels are a regression's targets.
    classes: frozenset[str] = frozenset()  # Of the model that the rows are for.
    trained: Layout = field(default_factory=Layout)

    def names(self) -> set[str]:
        given = [
            part for wish in (self.text, self.label) if wish for part in (wish, *wish.split(","))
        ]
        known = (*given, *self.trained.text, *self.trained.label)
        return {name.strip().casefold() for name in known if name and not name.isdecimal()}
