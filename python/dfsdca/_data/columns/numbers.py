"""Numbers in cells, which may be written with a decimal point or a decimal comma."""

import math
import re

from dfsdca._data.examples import Examples
from dfsdca._data.streams.source import Source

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


def without_total(examples: Examples, source: Source) -> Examples:
    """Gives a notice of a last row called "Total", and drops it if it sums the other targets."""
    if len(examples) < 3:
        return examples
    text = examples.inputs[-1]
    if text.casefold().rstrip(" :") not in _NAMES_OF_TOTALS:
        return examples
    try:
        *targets, last = (float(examples.names[k].replace(",", ".")) for k in examples.codes)
    except ValueError:  # The check of the targets will name the line.
        return examples
    if examples.counts[-1] and math.isclose(sum(targets), last, rel_tol=1e-3):
        source.note(f"skipped the last row, {text!r}, which is the sum of the others")
        return examples.rows(0, len(examples) - 1)
    source.note(f"line {examples.lines[-1]}, {text!r}, looks like a total; if it is one, delete it")
    return examples
