"""Cells that list several labels as text, such as ``tea,milk`` or ``['tea', 'milk']``."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

from dfsdca._data.columns.numbers import NUMBER
from dfsdca._data.messages import Message, Setting
from dfsdca._data.notices import NoticeHandler

# Two values of a separator have a meaning of their own. Model files store them.
NO_SEPARATOR = "none"
BRACKETED_LISTS = "[]"

_GUESSED_SEPARATORS = "|;,"
_BRACKETS = ("[]", "()", "{}")
_TAGS = re.compile(r"(?:<[^<>\s]+>)+")  # Stack Exchange writes "<tea><milk>".
_LIST_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^,\s'"]+(?: +[^,\s'"]+)*)""")
_SPACED_INTEGERS = re.compile(r"\s*\d+(?:\s+\d+)+\s*")  # As NumPy prints them.
_RATING_WITH_A_COMMA = re.compile(r"-?\d+,(5|50|25|75|0+)")
_POSSIBLE_SEPARATOR = re.compile(r" and |[^\w\s]+|[_ ]")
# These often stand within the name of one class, so they need more evidence than other marks do.
_WORD_JOINERS = (" ", "_", "-", ".")
_MANY_LISTS = 20

_KEEP_WHOLE = Setting("label_separator", NO_SEPARATOR)


def split_labels(cell: str, separator: str) -> list[str]:
    """Returns the distinct labels in a cell, in their order."""
    if separator == BRACKETED_LISTS and _TAGS.fullmatch(cell):
        parts = cell[1:-1].split("><")
    elif separator == BRACKETED_LISTS and _is_bracketed(cell):
        inner = cell[1:-1]
        if _SPACED_INTEGERS.fullmatch(inner):
            parts = inner.split()
        else:
            parts = ["".join(groups) for groups in _LIST_ITEM.findall(inner)]
    elif separator in (NO_SEPARATOR, BRACKETED_LISTS):
        parts = [cell]
    else:
        parts = cell.split(separator)
    return list(dict.fromkeys(filter(None, map(str.strip, parts))))


def guess_separator(note: NoticeHandler, counts: Mapping[str, int]) -> str:
    """Returns what stands between the labels in some cells, with a notice, or ``NO_SEPARATOR``.

    ``counts`` says how often each cell that is not empty occurs.
    """
    if all(map(_is_bracketed, counts)) and any(map(_shows_a_list, counts)):
        note(Message("read each label cell as a list; ", _KEEP_WHOLE, " keeps it whole"))
        return BRACKETED_LISTS
    for separator in _GUESSED_SEPARATORS:
        lists = _lists_among(counts, separator)
        if not lists:
            continue
        movable = _movable_parts(counts, lists)
        evidence = sum(counts[cell] for cell, parts in lists.items() if movable.issuperset(parts))
        if 2 * evidence >= sum(counts[cell] for cell in lists):
            example = max(lists, key=counts.__getitem__)[:40]
            notice = f"read cells such as {example!r} as several labels; "
            note(Message(notice, _KEEP_WHOLE, " keeps them whole"))
            return separator
    return NO_SEPARATOR


def note_possible_separator(note: NoticeHandler, classes: list[str]) -> None:
    """Gives a notice if some classes may be lists of labels, such as "a+b" beside "a" and "b"."""
    if doubt := _doubtful_class(classes):
        name, separator = doubt
        advice = Message(Setting("label_separator", separator), " would split it")
        note(Message(f"took {name[:40]!r} for one class; ", advice))


def _doubtful_class(classes: list[str]) -> tuple[str, str] | None:
    """Returns a class that may be a list, and the separator that would split it."""
    for separator in _GUESSED_SEPARATORS:
        lists = _lists_among(classes, separator)
        if lists and (len(lists) > _MANY_LISTS or _movable_parts(classes, lists)):
            return next(iter(lists)), separator
    known = set(classes)
    combinations = defaultdict(list)
    for name in classes:
        if NUMBER.fullmatch(name):
            continue
        # A long name is rather a text, and trying each of its marks would be slow.
        for separator in dict.fromkeys(_POSSIBLE_SEPARATOR.findall(name[:200])):
            parts = split_labels(name, separator)
            if len(parts) > 1 and known.issuperset(parts):
                combinations[separator].append(name)
    for separator, combined in combinations.items():
        if separator not in _WORD_JOINERS or 4 * len(combined) >= len(classes):
            return combined[0], separator
    return None


def _is_bracketed(cell: str) -> bool:
    return cell[:1] + cell[-1:] in _BRACKETS or bool(_TAGS.fullmatch(cell))


def _shows_a_list(cell: str) -> bool:
    """Whether a cell in brackets is more than one word in brackets, such as "[removed]"."""
    if cell[0] == "<":
        return "><" in cell
    if cell[0] == "(":  # "(0, 10)" may name a range of numbers.
        return cell.startswith(("('", '("'))
    return bool(re.search("[,'\"]", cell) or _SPACED_INTEGERS.fullmatch(cell[1:-1]))


def _lists_among(cells: Collection[str], separator: str) -> dict[str, list[str]]:
    """Returns the parts of each cell that has several, unless all are ratings such as "4,5"."""
    split = {cell: split_labels(cell, separator) for cell in cells if separator in cell}
    lists = {cell: parts for cell, parts in split.items() if len(parts) > 1}
    return {} if all(map(_RATING_WITH_A_COMMA.fullmatch, lists)) else lists


def _movable_parts(cells: Collection[str], lists: dict[str, list[str]]) -> set[str]:
    """Returns the parts that take more than one place: alone, first, in the middle or last.

    The labels of a list do so. The parts of a class such as "Paris, France" keep their places.
    """
    places = defaultdict(set)
    for cell in cells:
        parts = lists.get(cell, [cell])
        for position, part in enumerate(parts):
            places[part].add((position == 0, position == len(parts) - 1))
    return {part for part, seen in places.items() if len(seen) > 1}
