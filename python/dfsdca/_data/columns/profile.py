"""What a sample of a table's cells says about each of its columns."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NoReturn

from dfsdca._data.columns.names import ID_NAMES, TITLE_NAMES
from dfsdca._data.columns.paths import inner_values
from dfsdca._data.messages import Message, Setting
from dfsdca._data.streams.source import Source

_UNSPACED_LETTER = re.compile("[\u0e00-\u0eff\u3040-\u9fff]")  # Thai, Lao, Japanese and Chinese.
_STARTS_WITH_A_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?\b|\d\d?([-/.])\d\d?\2\d{4}\b")
_LONGEST_DATE = 40  # This leaves room for a time and its zone, but not for a text after them.
_CELLS_TO_MEASURE = 300  # Costly measures use this many cells of a column, cut to this length.
_ROWS_TO_SEARCH_FOR_PATHS = 50
_MOST_COLUMNS_LISTED = 30


def cell_text(cell: Any) -> str:
    """Returns any cell as text. A list gives its first item, and an object gives nothing."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, list) and cell:
        return cell_text(cell[0])
    return ""


def repeats(cells: Sequence[str]) -> bool:
    """Whether the cells that are not empty occur at least twice each on average, as labels do."""
    distinct = set(cells) - {""}
    return 0 < len(distinct) <= (len(cells) - cells.count("")) / 2


def are_dates(cells: Sequence[str]) -> bool:
    """Whether each cell that is not empty is a date, perhaps with a time, and there is one."""
    filled = [cell for cell in spread_sample(cells) if cell]
    are_short = all(len(cell) <= _LONGEST_DATE for cell in filled)
    return bool(filled) and are_short and all(map(_STARTS_WITH_A_DATE.match, filled))


def spread_sample(cells: Sequence[str]) -> list[str]:
    """Returns the starts of a few hundred cells, taken evenly from the whole column."""
    step = 1 + len(cells) // _CELLS_TO_MEASURE
    return [cell[:_CELLS_TO_MEASURE] for cell in cells[::step]]


def mean_words(cells: Sequence[str]) -> float:
    """Returns the mean number of words in a cell. A letter of an unspaced script is half a word."""
    sample = spread_sample(cells)
    words = sum(any(map(str.isalpha, word)) for cell in sample for word in cell.split())
    return (words + len(_UNSPACED_LETTER.findall("".join(sample))) / 2) / len(sample)


class TableProfile:
    """The names and the sampled cells of a table's columns, which are known by their positions."""

    def __init__(self, source: Source, names: list[str], rows: list[list[Any]], width: int) -> None:
        self.source = source
        self.names = names  # They are all empty if there is no header.
        self.width = width  # The table's own columns. Any after them are paths into those.
        self.rows = rows
        self.cells = [_as_texts(column) for column in zip(*rows, strict=True)]

    def words(self, column: int) -> float:
        """Returns the mean number of words in a column's cells."""
        return mean_words(self.cells[column])

    def repeats(self, column: int) -> bool:
        """Whether a column's cells repeat as labels do."""
        return repeats(self.cells[column])

    def named(self, names: set[str], taken: list[int]) -> list[int]:
        """Returns the columns that have one of these names, and are not ``taken``."""
        return [k for k, own in enumerate(self.names) if own.casefold() in names and k not in taken]

    def candidates(self, taken: list[int]) -> list[int]:
        """Returns the columns that are not ``taken``, empty, or identifiers of the rows."""
        free = [
            k
            for k, name in enumerate(map(str.casefold, self.names[: self.width]))
            if k not in taken and name not in ID_NAMES and not name.endswith(("_id", " id"))
        ]
        if len(free) == 1:
            return free
        return [k for k in free if any(self.cells[k]) and not _counts_rows(self.cells[k])]

    def titles(self, taken: list[int]) -> list[int]:
        """Returns the candidates that are named as titles are, and differ from row to row."""
        named = [k for k in self.candidates(taken) if self.names[k].casefold() in TITLE_NAMES]
        return [k for k in named if not self.repeats(k)]

    @cached_property
    def nested(self) -> dict[str, list[str]]:
        """Some paths into the table's lists and objects, each with the texts found there."""
        found = defaultdict(list)
        for row in self.rows[:_ROWS_TO_SEARCH_FOR_PATHS]:
            for name, cell in zip(self.names[: self.width], row, strict=False):
                for path, value in inner_values(cell, name):
                    found[path].append(cell_text(value))
        return dict(found)

    def describe(self, columns: list[int]) -> str:
        """Names some columns for a notice, as in "columns 2 ('title'), 3 ('body')"."""
        shown = [self._describe_one(k) for k in columns]
        if len(shown) > _MOST_COLUMNS_LISTED:
            shown = [*shown[: _MOST_COLUMNS_LISTED - 1], "...", shown[-1]]
        return f"{'column' if len(columns) == 1 else 'columns'} {', '.join(shown)}"

    def refuse(self, cause: str | Message, example: Setting | None = None) -> NoReturn:
        """Refuses the file with a list of its columns, and an ``example`` of how to choose one."""
        listed = ", ".join(
            f"{k + 1} {(self.names[k] or self.cells[k][0])[:30]!r}"
            for k in range(min(self.width, _MOST_COLUMNS_LISTED))
        )
        how = "name, number or path" if self.nested else "name or number"
        message = Message(cause, f". The columns are {listed}; choose by {how}")
        self.source.reject(Message(message, ", such as ", example) if example else message)

    def _describe_one(self, column: int) -> str:
        name = self.names[column]
        if column >= self.width:
            return repr(name)
        return f"{column + 1} ({name[:30]!r})" if name else str(column + 1)


def _as_texts(cells: tuple[Any, ...]) -> tuple[str, ...]:
    are_plain_strings = set(map(type, cells)) == {str}
    return tuple(map(str.strip if are_plain_strings else cell_text, cells))


def _counts_rows(cells: tuple[str, ...]) -> bool:
    """Whether a column is 0, 1, 2 and so on, or 1, 2, 3 and so on."""
    if len(cells) <= 2 or cells[0] not in ("0", "1"):
        return False
    return all(cell == str(number) for number, cell in enumerate(cells, int(cells[0])))
