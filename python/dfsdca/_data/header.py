"""Tells a table's header from its data."""

from dfsdca._data.columns import (
    ID_NAMES,
    LABEL_NAMES,
    NUMBER,
    PROSE_NAMES,
    TEXT_NAMES,
    repeats,
)
from dfsdca._data.layout import Wishes

# These mark a row as the header, but do not say what a column is for.
_OTHER_NAMES = {"date", "intent", "rating", "score", "sentiment", "tag", "tags", "topic"}


def find_header(
    rows: list[list[str]], all_rows: list[list[str]], width: int, wishes: Wishes
) -> tuple[int, list[str] | None]:
    """How many of the first ``rows`` stand above the data, and the header among them."""
    wanted, trained = wishes.header, wishes.trained
    if wanted is None and not trained.header and trained.width == width and rows:
        wanted = False if wishes.classes & {*rows[0]} else None
    header = None if wanted is False else named_header(rows, wishes)
    if header is not None:
        return header + 1, rows[header]
    full = (
        at
        for at, row in enumerate(rows[:20])
        if len(row) >= width and (width < 2 or sum(map(bool, row)) > 1)
    )
    first = next(full, 0)
    if wanted is None:
        body = all_rows[first + 1 :]
        wanted = bool(body) and looks_like_header(rows[first], body, wishes)
    if wanted and rows:
        return first + 1, rows[first]
    if not wishes.needs_label:  # Each row is owed a prediction.
        first = next((at for at, row in enumerate(rows[:first]) if len(row) >= width), first)
    return first, None


def named_header(rows: list[list[str]], wishes: Wishes) -> int | None:
    """The position of a row near the top that holds the names of columns."""
    known = TEXT_NAMES | LABEL_NAMES | ID_NAMES | PROSE_NAMES | _OTHER_NAMES | wishes.names()
    for at, row in enumerate(rows[:20]):
        names = [cell.casefold() for cell in row]
        hits = [k for k, name in enumerate(names) if name in known]
        wished = (
            wishes.names() & {*names} and len(row) == len(rows[-1]) and (len(row) > 1 or at < 3)
        )
        numbered = (
            at == 0
            and len(row) > 1
            and row[not row[0] :] == [*map(str, range(len(row) - (not row[0])))]
        )
        if len(hits) > 1 or wished or numbered:  # pandas numbers columns that have no names.
            return at
        # A class may be called "question", but then it recurs, or stands beside a sentence.
        below = [other for other in rows[at + 1 :] if not same_cells(other, row)] if hits else []
        recurs = any(other[k : k + 1] == [row[k]] for k in hits for other in below)
        titles_above = all(sum(map(bool, other)) < 2 <= len(row) for other in rows[:at])
        if (
            hits
            and titles_above
            and _terse(row, wishes)
            and not recurs
            and len(row) == len(rows[-1])
        ):
            return at
    return None


def _terse(row: list[str], wishes: Wishes) -> bool:
    return not any(len(c.split()) > 3 or NUMBER.fullmatch(c) or c in wishes.classes for c in row)


def same_cells(a: list[str], b: list[str]) -> bool:
    return [cell.strip().casefold() for cell in a] == [cell.casefold() for cell in b]


def looks_like_header(first: list[str], body: list[list[str]], wishes: Wishes) -> bool:
    """Whether the first row is terse, and unlike the rest in a column of numbers or classes."""
    if not (_terse(first, wishes) or all(cell.endswith("?") for cell in first)):
        return False
    for cell, padded in zip(first, zip(*body, strict=False), strict=False):
        column = tuple(map(str.strip, padded))
        numeric = all(NUMBER.fullmatch(value) for value in column if value)
        if cell and any(column) and cell not in column and (numeric or repeats(column)):
            return True
    return False
