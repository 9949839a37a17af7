"""Cells that give every label a mark of 0 or 1, or a score between them.

Such a cell is an object, as ``{"tea": 1.0, "milk": 0.0}`` is, or a list whose positions are the
labels, as ``[1, 0]`` is. A CSV file holds either as text.
"""

import ast
import json
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from dfsdca._data.columns.numbers import MISSING_NUMBERS, NUMBER
from dfsdca._data.table import ABSENT

MARKS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n", ""), False),
}
_LEAST_SCORE_OF_A_LABEL = 0.5
_ROUNDING_OF_A_SUM = 0.02  # Probabilities that were rounded may miss a sum of 1 by this much.
_LONGEST_OBJECT_AS_TEXT = 100_000
_MOST_FAULTS = 0.1  # This share of damaged cells does not hide what the others are.
_BRACKETED = re.compile(r"\[(.*)\]|\((.*)\)", re.DOTALL)
# Without brackets it takes three marks, since "1,0" may be a number with a decimal comma.
_BARE_MARKS = re.compile(r"[01](?: ?[,;| ] ?[01]){2,}")


def are_marks(cells: Iterable[str]) -> bool:
    """Whether each cell is a way to write 0 or 1, and not all are empty."""
    distinct = {cell.casefold() for cell in set(cells)}
    return distinct <= MARKS.keys() and distinct != {""}


def are_meant_as_marks(columns: Sequence[Sequence[str]]) -> bool:
    """Whether all the columns hold marks, perhaps with faults that must be refused.

    A fault is a number such as -1 or 0.3 or, beside a column without faults, any rare cell.
    """
    allows_rare_cells = any(map(are_marks, columns))
    for cells in columns:
        counts = Counter(filter(None, cells))
        faults = [cell for cell in counts if cell.casefold() not in MARKS]
        are_small = all(
            NUMBER.fullmatch(cell) and abs(float(cell.replace(",", "."))) <= 1 for cell in faults
        )
        are_rare = sum(counts[cell] for cell in faults) <= _MOST_FAULTS * counts.total()
        if not counts or not (are_small or (allows_rare_cells and are_rare)):
            return False
    return True


def is_object_of_scores(cell: Any) -> bool:
    """Whether a cell is an object that gives its labels scores, or the text of one."""
    if isinstance(cell, str):
        cell = parse_object(cell.strip())
    return isinstance(cell, dict) and scores_of(cell) is not None


def parse_object(text: str) -> dict[str, Any] | None:
    """Returns the object that a text holds, as JSON or as Python prints it, or else None."""
    is_object = text.startswith("{") and text.endswith("}") and ":" in text
    if not is_object or len(text) > _LONGEST_OBJECT_AS_TEXT:
        return None
    for parse in (json.loads, ast.literal_eval):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Python warns of odd escapes in strings.
                value = parse(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
        if isinstance(value, dict):
            return {str(key): item for key, item in value.items()}
    return None


def scores_of(cell: Any) -> dict[str, float] | None:
    """Returns each label's score, or None if the cell is not scores. Positions count from 0."""
    if isinstance(cell, str):
        cell = _parse_container(cell.strip())
    if isinstance(cell, list) and len(cell) > 1:
        items = [(str(position), value) for position, value in enumerate(cell)]
    elif isinstance(cell, dict) and cell:
        # In Parquet, a label that a row's object lacks has the value None.
        items = [(name, "0" if value is None else value) for name, value in cell.items()]
    else:
        return None
    scores = {}
    for name, value in items:
        score = _parse_score(value)
        if score is None:
            return None
        scores[name] = score
    return scores


def are_numbers_by_position(cells: list[Any]) -> bool:
    """Whether the cells are lists with a number for each label, such as counts or faulty marks.

    Such lists have one length and often hold a number twice, which lists of labels do not.
    """
    lists = []
    for cell in cells:
        items = _parse_container(cell.strip()) if isinstance(cell, str) else cell
        if not isinstance(items, list):
            if cell and cell is not ABSENT:
                return False
            continue
        lists.append([str(item).casefold() for item in items])
    distinct = set(chain.from_iterable(lists)) - MISSING_NUMBERS - {"true", "false"}
    if not lists or not all(map(NUMBER.fullmatch, distinct)):
        return False
    usual_length_count = max(Counter(map(len, lists)).values())
    repeating = sum(1 for items in lists if len(set(items)) < len(items))
    return usual_length_count >= (1 - _MOST_FAULTS) * len(lists) and 4 * repeating > len(lists)


def sum_to_one(scores: dict[str, float]) -> bool:
    """Whether the scores could be the probabilities of classes that exclude each other."""
    return abs(sum(scores.values()) - 1) <= _ROUNDING_OF_A_SUM


def chosen_labels(scores: dict[str, float], exclusive: bool) -> list[str]:
    """Returns the best label if the labels are ``exclusive``, and else all that score a half."""
    if exclusive and sum_to_one(scores):
        return [max(scores, key=scores.__getitem__)]
    return [name for name, score in scores.items() if score >= _LEAST_SCORE_OF_A_LABEL]


def _parse_container(text: str) -> Any:
    if bracketed := _BRACKETED.fullmatch(text):
        return (bracketed[1] or bracketed[2] or "").replace(",", " ").split()
    if _BARE_MARKS.fullmatch(text):
        return re.findall("[01]", text)
    return parse_object(text)


def _parse_score(value: Any) -> float | None:
    if isinstance(value, (list, dict)):
        return None
    text = str(value).casefold()
    if text in ("true", "false"):
        return float(text == "true")
    if NUMBER.fullmatch(text) and "," not in text and 0 <= float(text) <= 1:
        return float(text)
    return None
