"""Finds which of a table's columns hold the text and the label."""

import re
from typing import NoReturn

from dfsdca._data.layout import Wishes
from dfsdca._data.source import Source
from dfsdca._data.tags import MISSING, are_marks

TEXT_NAMES = {"text", "texts"}
LABEL_NAMES = {"label", "labels", "class", "category", "target"}
ID_NAMES = {"id", "idx", "index", "row", "unnamed: 0"}
TITLE_NAMES = {"title", "headline", "heading", "subject", "summary"}
# These settle a choice only if one column has such a name.
PROSE_NAMES = {
    "abstract", "body", "comment", "comment_text", "content", "description", "document", "message",
    "query", "question", "review", "sentence", "subject", "title", "tweet", "utterance",
}  # fmt: skip
_UNSPACED = re.compile("[\u0e00-\u0eff\u3040-\u9fff]")
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def repeats(column: tuple[str, ...]) -> bool:
    filled = [cell for cell in column if cell]
    return 0 < len(set(filled)) <= len(filled) / 2


class Columns:
    """``names`` are empty without a header. ``columns`` holds a sample of each one's cells."""

    def __init__(
        self, source: Source, names: list[str], columns: list[tuple[str, ...]], wishes: Wishes
    ) -> None:
        self._source, self._names, self._columns, self._wishes = source, names, columns, wishes

    def choose(self) -> tuple[list[int], list[int]]:
        """The positions of the text and of the label."""
        wishes = self._wishes
        text = self._given(wishes.text, "--text-column")
        label = self._given(wishes.label, "--label-column")
        text = text or self._remembered(wishes.trained.text, label)
        label = label or self._remembered(wishes.trained.label, text)
        guessed = not text
        text = text or self._called(label, TEXT_NAMES)
        label = label or self._called(text, {"label"}, LABEL_NAMES)
        text = text or self._find_text(label)
        if not label and wishes.needs_label:
            label = self._find_label(text)
        if guessed and len(text) == 1 and not wishes.classes:
            text = sorted(text + self._titles(text + label)[:1])
        if {*text} & {*label}:
            self._source.reject("the text and the label cannot be the same column")
        return text, label

    def describe(self, columns: list[int]) -> str:
        each = [
            f"{k + 1} ({self._names[k][:30]!r})" if self._names[k] else str(k + 1) for k in columns
        ]
        shown = ", ".join(each) if len(each) <= 8 else f"{', '.join(each[:7])}, ..., {each[-1]}"
        return f"column{'s' * (len(each) > 1)} {shown}"

    def _named(self, name: str) -> list[int]:
        wanted = name.strip().casefold()
        found = [k for k, own in enumerate(self._names) if own.casefold() == wanted]
        if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(self._names):
            return [int(wanted) - 1]
        return found

    def _given(self, wish: str | None, flag: str) -> list[int]:
        if wish is None:
            return []
        parts = [wish] if self._named(wish) else wish.split(",")
        for part in parts:
            if len(self._named(part)) != 1:
                self._give_up(f"{flag} {part!r} does not name one column")
        return [*dict.fromkeys(self._named(part)[0] for part in parts)]

    def _remembered(self, trained: list[str], taken: list[int]) -> list[int]:
        """Numbers hold only for a table as wide as the training file."""
        alike = self._wishes.trained.width == len(self._names)
        found = [self._named(name) for name in trained if alike or not name.isdecimal()]
        kept = [own[0] for own in found if len(own) == 1 and own[0] not in taken]
        if 0 < len(kept) < len(trained) and (self._wishes.needs_label or not taken):
            self._source.note(f"has only some of the training file's columns {', '.join(trained)}")
        return kept

    def _called(self, taken: list[int], *usual: set[str]) -> list[int]:
        for names in usual:
            found = [
                k
                for k, name in enumerate(self._names)
                if name.casefold() in names and k not in taken
            ]
            if len(found) == 1:
                return found
        return []

    def _open(self, taken: list[int]) -> list[int]:
        """The columns that are not taken, empty or identifiers."""

        def counts_rows(column: tuple[str, ...]) -> bool:
            runs = (tuple(map(str, range(start, start + len(column)))) for start in (0, 1))
            return len(column) > 2 and column[0] in ("0", "1") and column in runs

        free = [
            k
            for k, name in enumerate(map(str.casefold, self._names))
            if k not in taken and name not in ID_NAMES and not name.endswith(("_id", " id"))
        ]
        filled = [k for k in free if any(self._columns[k]) and not counts_rows(self._columns[k])]
        return free if len(free) == 1 else filled

    def _words(self, k: int) -> float:
        """The mean number in a cell. An ideograph is half a word."""
        cells = [cell[:300] for cell in self._columns[k][:: 1 + len(self._columns[k]) // 300]]
        words = sum(any(map(str.isalpha, word)) for cell in cells for word in cell.split())
        return (words + len(_UNSPACED.findall("".join(cells))) / 2) / len(cells)

    def _titles(self, taken: list[int]) -> list[int]:
        named = [k for k in self._open(taken) if self._names[k].casefold() in TITLE_NAMES]
        return [k for k in named if not repeats(self._columns[k])]

    def _find_text(self, label: list[int]) -> list[int]:
        columns, found, words = self._columns, self._open(label), self._words
        classes = self._wishes.classes
        found = [k for k in found if words(k) > 0.2 and not set(columns[k]) <= classes] or found
        found = [k for k in found if not repeats(columns[k])] or found
        named = [k for k in found if self._names[k].casefold() in PROSE_NAMES]
        found = (
            named if len(named) == 1 else [k for k in found if words(k) >= 1.5] or named or found
        )
        titled = len(found) == 2 and len({*found} & {*self._titles(label)}) == 1
        # Without a header, two columns of prose beside a third are a title and a body.
        unnamed = len(found) == 2 < len(columns) and not any(self._names)
        if len(found) == 1 or titled or (unnamed and min(map(words, found)) >= 3):
            return found
        longest = max(found or range(len(columns)), key=words)
        self._give_up("cannot tell which column is the text", f"--text-column {longest + 1}")

    def _find_label(self, text: list[int]) -> list[int]:
        def suits(k: int) -> bool:
            cells = [cell for cell in self._columns[k] if cell]
            if self._wishes.numeric:
                known = [cell for cell in cells if cell.casefold() not in MISSING]
                return bool(known) and all(map(NUMBER.fullmatch, known))
            if self._wishes.classes:
                return 2 * sum(cell in self._wishes.classes for cell in cells) > len(cells)
            return repeats(self._columns[k])

        others = self._open(text + self._titles(text)) or self._open(text)
        if not others and len(self._names) == len(text):
            self._source.reject(
                "has no column for the labels; if lines start with them, add --format label-first"
            )
        marks = [k for k in others if self._names[k] and are_marks(self._columns[k])]
        found = others if len(others) == 1 else [k for k in others if suits(k)]
        if len(marks) > 1 and {*found} <= {*marks} and not self._wishes.numeric:
            return marks
        if len(found) == 1:
            return found
        rest = found or others or [k for k in range(len(self._names)) if k not in text]
        fewest = min(rest, key=lambda k: (len({*self._columns[k]}) < 2, len({*self._columns[k]})))
        example = ",".join(str(k + 1) for k in (marks if len(marks) > 1 else [fewest]))
        self._give_up("cannot tell which column is the label", f"--label-column {example}")

    def _give_up(self, cause: str, example: str = "") -> NoReturn:
        listed = ", ".join(
            f"{k + 1} {(name or next(iter(column), ''))[:30]!r}"
            for k, (name, column) in enumerate(zip(self._names[:30], self._columns, strict=False))
        )
        advice = f", such as {example}" * bool(example)
        self._source.reject(f"{cause}. The columns are {listed}; choose by name or number{advice}")
