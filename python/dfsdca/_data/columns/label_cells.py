"""Turns the label cells of a row into its labels.

A table keeps its labels in one of three ways, and each has a parser here: as names, as columns of
marks, or as one cell of scores.
"""

import re
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from itertools import chain
from typing import Any

from dfsdca._data.columns import scores
from dfsdca._data.columns.names import LABEL_WORDS, last_word
from dfsdca._data.columns.numbers import MISSING_NUMBERS, NUMBER
from dfsdca._data.columns.paths import inner_values
from dfsdca._data.columns.profile import TableProfile, cell_text
from dfsdca._data.columns.separators import NO_SEPARATOR, guess_separator, split_labels
from dfsdca._data.messages import BadCell, LateSurprise, Message, Setting
from dfsdca._data.settings import ReadSettings
from dfsdca._data.table import ABSENT, SAMPLE_ROWS, TypedCell

Row = dict[int, Any]  # The cells of a row's label columns, by their positions.

_HUGGING_FACE_NO_LABEL = "-1"
_MOST_CACHED_CELLS = 2**16  # The targets of a regression may never repeat.


class LabelParser:
    """The parser for rows that need no labels, and the base of the others."""

    marked = False  # As in ``Examples``.
    separator = ""  # As in ``Layout``.
    found_no_separator = False  # Whether the sample's strings were searched for one in vain.

    def labels(self, row: Row) -> list[str]:
        """Returns a row's labels, or raises ``BadCell``."""
        return []


class NamedLabels(LabelParser):
    """Each cell holds the name of a label, or a list of them.

    ``columns`` has the name of each label column by its position. ``class_names`` is what the
    numbers in the cells stand for, if the file says so.
    """

    def __init__(
        self,
        settings: ReadSettings,
        columns: dict[int, str],
        separator: str,
        class_names: list[str] | None = None,
    ) -> None:
        self.separator = separator
        self._settings = settings
        self._columns = columns
        self._only_column = next(iter(columns)) if len(columns) == 1 else None
        self._renamed = _renaming(settings, class_names)
        self._model_spellings = {_plain_spelling(name): name for name in sorted(settings.classes)}
        # Labels repeat, so each distinct string is worked out once.
        cache = lru_cache(_MOST_CACHED_CELLS)
        self._split: Callable[[str], list[str] | None] = cache(self._split_string)
        self._item: Callable[[str], list[str]] = cache(self._list_item)

    def labels(self, row: Row) -> list[str]:
        if self._only_column is not None:  # These are shortcuts for the commonest cells.
            cell = row[self._only_column]
            if isinstance(cell, str) and (labels := self._split(cell)) is not None:
                return labels
            if type(cell) is list:
                if len(cell) == 1 and isinstance(cell[0], str):
                    return self._item(cell[0])
                if set(map(type, cell)) <= {str, TypedCell}:
                    return list(dict.fromkeys(chain.from_iterable(map(self._item, cell))))
        found: list[str] = []
        for column, name in self._columns.items():
            found += self._labels_in(row[column], name)
        return list(dict.fromkeys(found))

    def _labels_in(self, cell: Any, column_name: str) -> list[str]:
        if isinstance(cell, str):
            if (labels := self._split(cell)) is not None:
                return labels
            cell = scores.parse_object(cell.strip())
        if isinstance(cell, dict) and cell.keys() == {"choices"}:  # Label Studio's list of labels.
            cell = cell["choices"]
        found: list[str] = []
        for item in cell if isinstance(cell, list) else [cell]:
            if isinstance(item, (dict, list)):
                raise BadCell(_explain_nested_label(cell, column_name))
            if item is not None and item is not ABSENT:
                found += self._item(cell_text(item) or str(item))
        return found

    def _split_string(self, cell: str) -> list[str] | None:
        """Returns the labels in a string, or None if the string is the text of an object."""
        cell = cell.strip()
        if self._settings.numeric and cell.casefold() in MISSING_NUMBERS:
            return []
        is_a_class = self._settings.label_separator or cell in self._settings.classes
        if not is_a_class and scores.parse_object(cell) is not None:
            return None
        return self._final_names(split_labels(cell, self.separator or NO_SEPARATOR))

    def _list_item(self, item: str) -> list[str]:
        """Returns the labels in an item of a list, which is split only if the caller says so."""
        separator = self._settings.label_separator or NO_SEPARATOR
        return self._final_names(split_labels(item.strip(), separator))

    def _final_names(self, labels: list[str]) -> list[str]:
        """Gives numbered classes their names, and spells each label as the model does."""
        final = []
        for label in labels:
            label = self._renamed.get(label, label)
            if label not in self._settings.classes:
                label = self._model_spellings.get(_plain_spelling(label), label)
            if label:
                final.append(label)
        return final


class MarkedColumns(LabelParser):
    """Each column is a label, which a row has if its cell is 1."""

    marked = True

    def __init__(self, columns: dict[int, str]) -> None:
        self._columns = columns

    def labels(self, row: Row) -> list[str]:
        found = []
        for column, name in self._columns.items():
            cell = row[column]
            text = cell_text(cell)
            mark = None if isinstance(cell, dict) else scores.MARKS.get(text.casefold())
            if mark is None:
                raise BadCell(f"has {text[:40]!r} under {name!r}, not 0 or 1")
            if mark and name not in found:
                found.append(name)
        return found


class ScoredLabels(LabelParser):
    """One cell gives each label a score. ``sample`` has the scores of the first rows."""

    marked = True

    def __init__(
        self,
        column: int,
        sample: list[dict[str, float]],
        *,
        by_position: bool,
        position_names: list[str] | None,
    ) -> None:
        self._column = column
        self._length = len(sample[0]) if by_position else None
        self._exclusive = all(map(scores.sum_to_one, sample))
        sampled_labels = set().union(*sample)
        self._only_label = sampled_labels if len(sampled_labels) == 1 else None
        self._has_made_second_class = False
        self._names: dict[str, str] = {}
        if position_names and len(position_names) == self._length:
            self._names = {str(position): name for position, name in enumerate(position_names)}

    def describe(self) -> str:
        """Says how the cells are read, for the notice."""
        notice = "read each label cell as an object of labels and their scores"
        if self._length is not None:
            naming = "the file's metadata" if self._names else "their positions from 0"
            notice = (
                f"read each label cell as the marks of {self._length} labels, named by {naming}"
            )
        rule = "its best label" if self._exclusive else "the labels that score 0.5 or more"
        return f"{notice}; a row has {rule}"

    def labels(self, row: Row) -> list[str]:
        found = scores.scores_of(row[self._column])
        if found is None:
            raise BadCell("its labels' scores are not all numbers from 0 to 1")
        if self._length not in (None, len(found)):
            raise BadCell(f"has marks for {len(found)} labels, not {self._length}")
        chosen = scores.chosen_labels(found, self._exclusive)
        if self._only_label is not None and found.keys() != self._only_label:
            if self._has_made_second_class:
                (first,) = self._only_label
                raise LateSurprise(
                    f"scores other labels than {first!r}, but the rows before it were read as "
                    f"{first!r} or 'not {first}'; shuffle the rows"
                )
            self._only_label = None
        if self._only_label is not None and not chosen:  # A classifier needs a second class.
            self._has_made_second_class = True
            return [f"not {next(iter(found))}"]
        return [self._names.get(name, name) for name in chosen]


def label_parser(
    table: TableProfile,
    settings: ReadSettings,
    columns: list[int],
    class_names: dict[str, list[str]],
) -> LabelParser:
    """Returns the parser that suits the sample of these columns. See ``Table.class_names``."""
    source = table.source
    named_columns = {k: table.names[k] or str(k + 1) for k in columns}
    if len(columns) > 1 and scores.are_meant_as_marks([table.cells[k] for k in columns]):
        return MarkedColumns(named_columns)
    stored_names = None
    if len(columns) == 1:
        stored = {path.casefold(): names for path, names in class_names.items()}
        stored_names = stored.get(table.names[columns[0]].casefold())
        if scored := _scored_labels(table, settings, columns[0], stored_names):
            source.note(scored.describe())
            return scored
        first_cells = [row[columns[0]] for row in table.rows[:SAMPLE_ROWS]]
        is_guessed = not settings.label_separator and not settings.numeric
        if is_guessed and not settings.classes and scores.are_numbers_by_position(first_cells):
            source.reject(
                f"the lists under {named_columns[columns[0]]!r} look like counts of votes, or "
                "like marks that are not all 0 or 1; give each row its labels, or each label a "
                "score from 0 to 1"
            )
    separator = settings.label_separator or settings.trained.separator
    strings: Counter[str] = Counter()
    if not separator and not settings.numeric:
        cells = (row[k] for row in table.rows for k in columns)
        stripped = (cell.strip() for cell in cells if isinstance(cell, str))
        strings.update(cell for cell in stripped if cell and not cell.startswith('{"'))
        separator = guess_separator(source.note, strings)
    parser = NamedLabels(settings, named_columns, separator, stored_names)
    parser.found_no_separator = bool(strings) and separator == NO_SEPARATOR
    return parser


def _scored_labels(
    table: TableProfile, settings: ReadSettings, column: int, position_names: list[str] | None
) -> ScoredLabels | None:
    """Returns a parser of scores if every cell in the sample of a column holds them."""
    if settings.numeric:
        return None
    sample = []
    has_objects = False
    for row in table.rows:
        cell = row[column]
        if is_blank(cell):
            continue
        if isinstance(cell, str) and (
            settings.label_separator == NO_SEPARATOR or cell.strip() in settings.classes
        ):
            return None
        found = scores.scores_of(cell)
        if found is None:
            return None
        has_objects |= isinstance(cell, dict) or cell_text(cell).startswith("{")
        sample.append(found)
    if not sample:
        return None
    # Beside empty lists, a list such as [0, 1] names the labels 0 and 1.
    are_pairs = not has_objects and len(sample[0]) == 2
    if are_pairs and any(row[column] in ([], "[]") for row in table.rows):
        return None
    return ScoredLabels(column, sample, by_position=not has_objects, position_names=position_names)


def is_blank(cell: Any) -> bool:
    """Whether a cell has no scores at all, which is not the same as scores of 0."""
    if isinstance(cell, str):
        return cell.strip() in ("", "{}", "[]")
    return cell is ABSENT or not cell


def _renaming(settings: ReadSettings, class_names: list[str] | None) -> dict[str, str]:
    """Returns the label for each number in a column of Hugging Face's classes."""
    if class_names is None:
        return {}
    renamed = {_HUGGING_FACE_NO_LABEL: ""}
    model_has_numbers = settings.classes and settings.classes.isdisjoint(class_names)
    if not settings.numeric and not model_has_numbers:
        renamed |= {str(number): name for number, name in enumerate(class_names)}
    return renamed


def _plain_spelling(label: str) -> str:
    """Removes what programs disagree on when they write a truth value or a whole number."""
    if label.casefold() in ("true", "false"):
        return label.casefold()
    return label.removesuffix(".0") if re.fullmatch(r"-?\d+\.0", label) else label


def _explain_nested_label(cell: Any, column_name: str) -> Message:
    cause = "a label must be a string, a number, a list of them, or an object of scores from 0 to 1"
    values = dict(inner_values(cell, column_name))
    named = [path for path in values if last_word(path) in LABEL_WORDS | {"name"}]
    worded = [path for path, value in values.items() if not NUMBER.fullmatch(cell_text(value))]
    is_list_of_spans = isinstance(cell, list) and isinstance(cell[0], list)
    if is_list_of_spans or not (named or worded):
        return Message(cause)
    example = Setting("label_column", (named or worded)[0])
    if isinstance(cell, list):
        advice = "; list the labels as strings, or keep one item of each list by its path, such as "
        return Message(cause, advice, example)
    return Message(cause, "; choose a part of this one by its path, such as ", example)
