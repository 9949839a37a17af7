"""Finds which of a table's columns hold the text and the label."""

import re
from dataclasses import dataclass
from typing import NoReturn

from dfsdca._data.source import Source

TEXT_NAMES = {"text", "texts"}
LABEL_NAMES = {"label", "labels", "class", "category", "target"}
ID_NAMES = {"id", "idx", "index", "row", "unnamed: 0"}
# These settle a choice only if one column has such a name.
PROSE_NAMES = {
    "body", "comment", "content", "description", "document", "message", "query", "question",
    "review", "sentence", "subject", "title", "tweet", "utterance",
}  # fmt: skip
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


@dataclass
class Wishes:
    """What the user has said about a file's layout, and what the model remembers of its own."""

    text: str | None = None
    label: str | None = None
    header: bool | None = None
    needs_label: bool = True
    numeric: bool = False  # Whether the labels are a regression's targets.
    trained_text: str | None = None
    trained_label: str | None = None
    classes: frozenset[str] = frozenset()

    def names(self) -> set[str]:
        given = (self.text, self.label, self.trained_text, self.trained_label)
        return {name.casefold() for name in given if name and not name.isdecimal()}


def repeats(column: tuple[str, ...]) -> bool:
    filled = [cell for cell in column if cell]
    return 0 < len(set(filled)) <= len(filled) / 2


class Columns:
    """``names`` are empty without a header. ``columns`` holds a sample of each one's cells."""

    def __init__(
        self, source: Source, names: list[str], columns: list[tuple[str, ...]], wishes: Wishes
    ) -> None:
        self._source, self._names, self._columns, self._wishes = source, names, columns, wishes

    def choose(self) -> tuple[int, int | None]:
        """The positions of the text and the label."""
        wishes = self._wishes
        text = self._given(wishes.text, "--text-column")
        label = self._given(wishes.label, "--label-column")
        if text is None:
            text = self._called(label, wishes.trained_text, TEXT_NAMES)
        if label is None:
            label = self._called(text, wishes.trained_label, {"label"}, LABEL_NAMES)
        if text is None:
            text = self._find_text(label)
        if label is None and wishes.needs_label:
            label = self._find_label(text)
        if text == label:
            self._source.reject("the text and the label cannot be the same column")
        return text, label

    def describe(self, k: int) -> str:
        return f"{k + 1} ({self._names[k][:30]!r})" if self._names[k] else str(k + 1)

    def _given(self, wish: str | None, flag: str) -> int | None:
        if wish is None:
            return None
        found = [
            k for k, name in enumerate(self._names) if name.casefold() == wish.strip().casefold()
        ]
        if not found and wish.isdecimal() and 1 <= int(wish) <= len(self._names):
            return int(wish) - 1
        return (
            found[0]
            if len(found) == 1
            else self._give_up(f"{flag} {wish!r} does not name one column")
        )

    def _called(self, taken: int | None, trained: str | None, *usual: set[str]) -> int | None:
        for names in ({trained.casefold()} if trained else set(), *usual):
            found = [
                k for k, name in enumerate(self._names) if name.casefold() in names and k != taken
            ]
            if len(found) == 1:
                return found[0]
        return None

    def _open(self, taken: int | None) -> list[int]:
        """The columns that are not taken, empty or identifiers."""

        def counts_rows(column: tuple[str, ...]) -> bool:
            runs = (tuple(map(str, range(start, start + len(column)))) for start in (0, 1))
            return len(column) > 2 and column in runs

        free = [
            k
            for k, name in enumerate(map(str.casefold, self._names))
            if k != taken and name not in ID_NAMES and not name.endswith(("_id", " id"))
        ]
        filled = [k for k in free if any(self._columns[k]) and not counts_rows(self._columns[k])]
        return free if len(free) == 1 else filled

    def _find_text(self, label: int | None) -> int:
        def words(k: int) -> float:
            cells = self._columns[k]
            return sum(
                any(map(str.isalpha, word)) for cell in cells for word in cell.split()
            ) / len(cells)

        columns, found = self._columns, self._open(label)
        classes = self._wishes.classes
        found = [k for k in found if words(k) > 0.2 and not set(columns[k]) <= classes] or found
        found = [k for k in found if not repeats(columns[k])] or found
        named = [k for k in found if self._names[k].casefold() in PROSE_NAMES]
        found = (
            named if len(named) == 1 else [k for k in found if words(k) >= 1.5] or named or found
        )
        return (
            found[0] if len(found) == 1 else self._give_up("cannot tell which column is the text")
        )

    def _find_label(self, text: int) -> int:
        def suits(k: int) -> bool:
            cells = [cell for cell in self._columns[k] if cell]
            if self._wishes.numeric:
                return all(map(NUMBER.fullmatch, cells))
            if self._wishes.classes:
                return 2 * sum(cell in self._wishes.classes for cell in cells) > len(cells)
            return repeats(self._columns[k])

        found = self._open(text)
        found = found if len(found) == 1 else [k for k in found if suits(k)]
        return (
            found[0] if len(found) == 1 else self._give_up("cannot tell which column is the label")
        )

    def _give_up(self, cause: str) -> NoReturn:
        listed = ", ".join(
            f"{k + 1} {(name or next(iter(column), ''))[:30]!r}"
            for k, (name, column) in enumerate(zip(self._names[:30], self._columns, strict=False))
        )
        flags = "--text-column and --label-column" if self._wishes.needs_label else "--text-column"
        self._source.reject(
            f"{cause}. The columns are {listed}; choose by name or number with {flags}"
        )
