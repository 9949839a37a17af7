"""Numbers in cells, which may be written with a decimal point or a decimal comma."""

import re

NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
LARGEST_NUMBER = 1e100  # The solver's limit on any value.
# The ways to write that a regression's target is missing, in lower case.
MISSING_NUMBERS = {"n/a", "na", "nan", "null", "none", "#n/a", "<na>", "-", "?"}

_AMBIGUOUS_COMMA = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NAMES_OF_TOTALS = ("total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt")


def parse_number(cell: str, role: str) -> float:
    """Returns a cell's number, or raises a ValueError that calls the cell by its ``role``."""
    if not NUMBER.fullmatch(cell):
        raise ValueError(f"the {role} {cell[:40]!r} is not a number")
    if "," in cell and _AMBIGUOUS_COMMA.fullmatch(cell):
        raise ValueError(
            f"the comma in {cell!r} may mark decimals or thousands; write it with a point or none"
        )
    return float(cell.replace(",", "."))


def parse_weight(cell: str) -> float:
    """Returns a row's weight, or raises a ValueError that says what is wrong with it."""
    if not cell:
        raise ValueError("has no weight")
    weight = parse_number(cell, "weight")
    if not 0 <= weight <= LARGEST_NUMBER:
        raise ValueError(f"the weight {cell[:40]} is not from 0 to 1e100")
    return weight


def names_a_total(text: str) -> bool:
    """Whether a row's text is what spreadsheets call the sum or the mean of the rows above it."""
    return text.casefold().rstrip(" :") in _NAMES_OF_TOTALS
