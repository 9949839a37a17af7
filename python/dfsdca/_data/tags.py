"""From a row's label cells to its labels: one, a list in a cell, or the columns that are marked."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from dfsdca._data.source import Source

MARKS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", ""), False),
}
MISSING = {"n/a", "na", "nan", "null", "none", "#n/a", "<na>", "-", "?"}  # As a numeric target.
BRACKETS = "[]"
_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^,\s'"]+(?: +[^,\s'"]+)*)""")


def are_marks(cells: Iterable[str]) -> bool:
    distinct = {cell.casefold() for cell in set(cells)}
    return distinct <= MARKS.keys() and distinct != {""}


def split_labels(cell: str, separator: str) -> list[str]:
    if separator == BRACKETS and cell.startswith("[") and cell.endswith("]"):
        parts = ["".join(groups) for groups in _ITEM.findall(cell[1:-1])]
    else:
        parts = [cell] if separator in ("none", BRACKETS) else cell.split(separator)
    return [*dict.fromkeys(filter(None, map(str.strip, parts)))]


def guess_separator(source: Source, cells: Iterable[str]) -> str:
    """What parts the labels within a cell, or "none".

    The parts of a list also stand alone, or in other places of other lists. Those of a class such
    as "Paris, France" keep their places.
    """
    counts = Counter(filter(None, cells))
    if (
        counts
        and all(cell[0] == "[" and cell[-1] == "]" for cell in counts)
        and any(re.search("[,'\"]", cell) for cell in counts)
    ):
        source.note("read each label cell as a list; --label-separator none keeps it whole")
        return BRACKETS
    doubt = None
    for separator in "|;,":
        lists = {
            c: own for c in counts if separator in c and len(own := split_labels(c, separator)) > 1
        }
        decimals = all(re.fullmatch(r"-?\d+,(5|50|25|75|0+)", cell) for cell in lists)
        if decimals:
            continue
        places = defaultdict(set)
        for cell in counts:
            for k, part in enumerate(parts := lists.get(cell, [cell])):
                places[part].add((k == 0, k == len(parts) - 1))
        free = {part for part, seen in places.items() if len(seen) > 1}
        evidence = sum(counts[cell] for cell, parts in lists.items() if free >= {*parts})
        example = repr(max(lists, key=counts.__getitem__)[:40])
        if 2 * evidence >= sum(map(counts.__getitem__, lists)):
            source.note(
                f"read cells such as {example} as several labels; "
                "--label-separator none keeps them whole"
            )
            return separator
        if free or len(lists) > 20:
            doubt = f"took {example} for one class; --label-separator '{separator}' would split it"
    spaced = [cell for cell in counts if " " in cell and all(w in counts for w in cell.split())]
    if 4 * len(spaced) > len(counts):
        doubt = f"took {spaced[0][:40]!r} for one class; --label-separator ' ' would split it"
    if doubt:
        source.note(doubt)
    return "none"
