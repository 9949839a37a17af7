"""Tells a table's header from its data."""

import re

from dfsdca._data.columns.names import HEADER_NAMES
from dfsdca._data.columns.numbers import NUMBER
from dfsdca._data.columns.profile import are_dates, repeats
from dfsdca._data.settings import ReadSettings

_LONGEST_TITLE = 20  # The header, or the first row of data, is among this many rows.
_MOST_WORDS_IN_A_NAME = 3
_RULE = re.compile(r"[\s:+|]*---[-\s:+|]*")
# Orange's names for a column of text, and for the roles of columns, in full and as initials.
_ORANGE_TEXT_TYPES = {"string", "s", "text"}
_ORANGE_ROLE = re.compile(r"class|c|meta|m|ignore|i|weight|w|\S+=\S*")

Rows = list[list[str]]


def find_header(
    top: Rows, sample: Rows, width: int, settings: ReadSettings
) -> tuple[int, list[str] | None]:
    """Returns the position of the first row of data, and the header if there is one.

    ``top`` is the first rows of ``sample``, with their cells stripped of spaces.
    """
    has_header = settings.header
    like_training_file = not settings.trained.header and settings.trained.width == width
    if has_header is None and like_training_file and top and settings.classes & set(top[0]):
        has_header = False
    if has_header is not False and (position := find_named_header(top, settings)) is not None:
        return position + 1, top[position]

    if has_header is None and like_training_file and settings.is_later_shard:
        return 0, None
    first = _first_full_row(top, width)
    if has_header is None:
        # A short row, such as the end of a Markdown fence, would hide the other columns.
        below = [row for row in sample[first + 1 :] if len(row) >= width]
        has_header = bool(below) and _differs_from_data(top[first], below, settings)
    if has_header and top:
        return first + 1, top[first]
    if not settings.needs_label:  # Every row is owed a prediction, even if it is nearly empty.
        first = next((k for k, row in enumerate(top[:first]) if len(row) >= width), first)
    return first, None


def find_named_header(rows: Rows, settings: ReadSettings) -> int | None:
    """Returns the position of a row near the top that holds known names of columns."""
    expected = settings.column_names()
    known = HEADER_NAMES | expected
    for position, row in enumerate(rows[:_LONGEST_TITLE]):
        names = [cell.casefold() for cell in row]
        known_columns = [k for k, name in enumerate(names) if name in known]
        is_full = len(row) == len(rows[-1])
        if len(known_columns) > 1 or (position == 0 and _numbers_its_columns(row)):
            return position
        # In a file of one column, a text further down may happen to be a column's name.
        if expected.intersection(names) and is_full and (len(row) > 1 or position < 3):
            return position
        if known_columns and is_full and _is_header(rows, position, known_columns[0], settings):
            return position
    return None


def count_subheaders(below: Rows) -> int:
    """Returns how many of the rows directly ``below`` a header are still part of it."""
    # Qualtrics writes the wording of each question, and then the key by which it is imported.
    if len(below) > 1 and all(cell.startswith('{"ImportId"') for cell in below[1]):
        return 2
    if len(below) > 1 and _are_orange_types_and_roles(below[0], below[1]):
        return 2
    if not below:
        return 0
    # Markdown and the clients of databases draw a rule. SurveyMonkey names each kind of answer.
    is_rule = all(_RULE.fullmatch(cell) for cell in below[0] if cell)
    return 1 if is_rule or "Open-Ended Response" in below[0] else 0


def repeats_header(row: list[str], header: list[str]) -> bool:
    """Whether a row is the header again, in any case of letters."""
    return [cell.strip().casefold() for cell in row] == [name.casefold() for name in header]


def _are_orange_types_and_roles(types: list[str], roles: list[str]) -> bool:
    """Whether these are the two rows in which Orange gives each column's type and its role."""
    words = " ".join(roles).split()
    has_text_column = not _ORANGE_TEXT_TYPES.isdisjoint(types)
    return has_text_column and bool(words) and all(map(_ORANGE_ROLE.fullmatch, words))


def _is_header(rows: Rows, position: int, column: int, settings: ReadSettings) -> bool:
    """Whether a row is the header, given that just one of its cells is a known name.

    A class may be called "question" too, but then it recurs, or stands beside a sentence.
    """
    row = rows[position]
    only_titles_above = all(sum(map(bool, above)) < 2 <= len(row) for above in rows[:position])
    recurs = any(
        below[column : column + 1] == [row[column]] and not repeats_header(below, row)
        for below in rows[position + 1 :]
    )
    return only_titles_above and not recurs and _could_be_names(row, settings)


def _numbers_its_columns(row: list[str]) -> bool:
    """Whether a row is 0, 1, 2 and so on, as pandas writes for columns that have no names."""
    if len(row) < 2:
        return False
    numbers = row if row[0] else row[1:]  # An empty first cell stands above pandas' index.
    return numbers == [str(k) for k in range(len(numbers))]


def _first_full_row(rows: Rows, width: int) -> int:
    """Returns the position of the first row that is too wide and too full to be a title."""
    for position, row in enumerate(rows[:_LONGEST_TITLE]):
        if len(row) >= width and (width < 2 or sum(map(bool, row)) > 1):
            return position
    return 0


def _could_be_names(row: list[str], settings: ReadSettings) -> bool:
    """Whether no cell is a sentence, a number or one of the model's classes."""
    return not any(
        len(cell.split()) > _MOST_WORDS_IN_A_NAME
        or NUMBER.fullmatch(cell)
        or cell in settings.classes
        for cell in row
    )


def _differs_from_data(row: list[str], below: Rows, settings: ReadSettings) -> bool:
    """Whether a row could be names, and is unlike the rest in a column of numbers or classes."""
    # A form's questions are long for names, but they stand beside the name of a column of dates.
    for name, cells in zip(row, zip(*below[:_LONGEST_TITLE], strict=False), strict=False):
        if name and not re.search(r"\d", name) and are_dates(cells):
            return True
    is_questionnaire = all(cell.endswith("?") for cell in row)
    if not is_questionnaire and not _could_be_names(row, settings):
        return False
    for name, cells in zip(row, zip(*below, strict=False), strict=False):
        column = tuple(map(str.strip, cells))
        is_numeric = all(NUMBER.fullmatch(cell) for cell in column if cell)
        if name and any(column) and name not in column and (is_numeric or repeats(column)):
            return True
    return False
