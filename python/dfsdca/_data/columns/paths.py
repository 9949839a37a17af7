"""Paths into the nested cells of JSON and Parquet, such as ``data.text`` or ``results.0.label``."""

from collections.abc import Iterator
from typing import Any

from dfsdca._data.table import ABSENT

_DEEPEST_SUGGESTION = 8
_ITEMS_TO_SUGGEST = 3  # A chat has its instructions, its text and its label in three messages.


def follow_path(value: Any, path: str) -> Any:
    """Returns what a path leads to, or ``ABSENT``. Positions in a list count from 0.

    Keys match in any case of letters, as the names of columns do, and may hold dots themselves.
    """
    if isinstance(value, list):
        position, dot, rest = path.partition(".")
        if not position.isdecimal() or int(position) >= len(value):
            return ABSENT
        item = value[int(position)]
        return follow_path(item, rest) if dot else item
    if not isinstance(value, dict):
        return ABSENT
    if path in value:
        return value[path]
    folded_path = path.casefold()
    for key, item in value.items():
        folded_key = key.casefold()
        if folded_path == folded_key:
            return item
        if folded_path.startswith(folded_key + "."):
            found = follow_path(item, folded_path[len(folded_key) + 1 :])
            if found is not ABSENT:
                return found
    return ABSENT


def inner_values(value: Any, path: str, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yields the path and the value of each string, or list of strings, within a cell.

    The paths are only suggestions, so of a list of objects only the first few are entered.
    """
    if depth > _DEEPEST_SUGGESTION:
        return
    if isinstance(value, dict):
        for key, item in value.items():
            yield from inner_values(item, f"{path}.{key}", depth + 1)
    elif isinstance(value, list) and value and isinstance(value[0], (dict, list)):
        for position, item in enumerate(value[:_ITEMS_TO_SUGGEST]):
            yield from inner_values(item, f"{path}.{position}", depth + 1)
    elif depth > 0 and value:
        yield path, value
