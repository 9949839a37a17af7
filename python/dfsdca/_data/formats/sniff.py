"""Guesses the delimiter and the quoting of a CSV or TSV file from its first lines."""

import re
from collections import Counter
from dataclasses import replace

from dfsdca import _text
from dfsdca._data.formats.dialect import (
    DELIMITERS,
    NO_DELIMITER,
    Dialect,
    MalformedRow,
    allowing_long_cells,
    split_rows,
)
from dfsdca._data.settings import QUOTINGS

_SAMPLE_LINES = 1000
_MOST_MALFORMED_ROWS = 20  # A dialect is not tried further after this many.
_LEAST_EVENNESS = 0.5  # A character is a delimiter only if this share of rows agree in width.


def guess_dialect(
    lines: list[str], delimiter: str | None = None, quoting: str | None = None, usual: str = ""
) -> Dialect:
    """Returns the dialect that gives the most rows the same width.

    A ``delimiter`` or ``quoting`` that is given is kept. The ``usual`` quoting wins a tie.
    """
    if lines and (declared := re.fullmatch(r"sep=(.)\s*", lines[0])):  # Excel's convention.
        delimiter = declared[1]
    dialects = [_best_quoting(lines, each, quoting, usual) for each in delimiter or DELIMITERS]
    best = max(dialects, key=lambda dialect: dialect.evenness)
    if delimiter or best.evenness >= _LEAST_EVENNESS:
        return replace(best, width=max(best.width, 1))
    escapes = quoting == "backslash"
    return Dialect(NO_DELIMITER, quoting or "double", escapes, width=1, lenient=True)


def sample_rows(lines: list[str], dialect: Dialect) -> list[list[str]]:
    """Returns the first rows, with a malformed one as a row of no cells."""
    rows: list[list[str]] = []
    numbered = enumerate(lines[:_SAMPLE_LINES])
    with allowing_long_cells():
        for _ in range(_MOST_MALFORMED_ROWS):
            try:
                for _, cells in split_rows(numbered, dialect):
                    rows.append([cell.strip() for cell in cells])
            except MalformedRow:
                rows.append([])
            else:
                break
    return rows


def _measured(lines: list[str], dialect: Dialect) -> Dialect:
    """Returns the dialect with its width and evenness on these lines filled in."""
    widths = Counter(map(len, sample_rows(lines, dialect)))
    width = max(widths, key=lambda width: (width > 1, widths[width]), default=0)
    evenness = widths[width] / widths.total() if width > 1 else 0.0
    return replace(dialect, width=width, evenness=evenness)


def _best_quoting(lines: list[str], delimiter: str, given: str | None, usual: str) -> Dialect:
    def tried(quoting: str) -> Dialect:
        dialect = Dialect(delimiter, quoting, escapes=quoting == "backslash")
        if delimiter == "\t" and quoting == "double" and not given:
            dialect.lenient = True
            dialect.keeps_rows_apart = _has_unquoted_quotes(lines)
        dialect = _measured(lines, dialect)
        if quoting == "single" and dialect.evenness < 1 and any("\\'" in line for line in lines):
            escaped = _measured(lines, Dialect(delimiter, quoting, escapes=True))
            return max(dialect, escaped, key=lambda each: each.evenness)
        return dialect

    if given or not any(delimiter in line for line in lines):
        return tried(given or "double")
    edge = re.escape(delimiter)
    in_apostrophes = re.compile(f"(?:^|{edge})'.*'(?:$|{edge})")
    top = lines[:100]
    apostrophe_lines = sum(1 for line in top if "'" in line and in_apostrophes.search(line[:2000]))
    if 2 * apostrophe_lines > len(top) or _needs_apostrophes(lines, delimiter):
        preferred = "single"
    else:
        preferred = usual if usual in QUOTINGS else "double"
    best = tried(preferred)
    if best.evenness == 1 or best.width < 2:
        return best
    if preferred != "double":
        best = max(tried("double"), best, key=lambda dialect: dialect.evenness)
    alternatives = ["single", "backslash", "none"] if apostrophe_lines else ["backslash", "none"]
    for quoting in alternatives:
        other = tried(quoting)
        if other.evenness > best.evenness and _fits_every_row(lines, other):
            return other
    return best


def _fits_every_row(lines: list[str], dialect: Dialect) -> bool:
    """Whether all the rows have the dialect's width, apart from a title above them."""
    widths = [len(row) for row in sample_rows(lines, dialect)]
    return set(widths[widths.index(dialect.width) :]) == {dialect.width}


def _needs_apostrophes(lines: list[str], delimiter: str) -> bool:
    """Whether apostrophes quote the few cells that need it, and stand nowhere else.

    In ordinary text, apostrophes stand inside words, and so break the rules of quoting at once.
    """
    text = "".join(lines).removesuffix("\n") + "\n"
    if "'" not in text:
        return False
    rows, _, _, is_irregular = _text.split_rows(text, delimiter, "'", 1)
    if is_irregular:
        return False
    cells = [cell for row in rows for cell in row]
    if any("\n" not in cell and (delimiter in cell or "'" in cell) for cell in cells):
        return True
    # Two stray apostrophes may also join whole rows, so a line break counts only beside part rows.
    return any("\n" in cell for cell in cells) and any(delimiter not in line for line in lines)


def _has_unquoted_quotes(lines: list[str]) -> bool:
    """Whether a TSV file shows that its writer knew no quoting, as many do not.

    A writer that quotes puts every quote inside a quoted cell. Only a breach of that rule is
    evidence, because a quoted cell may hold lines that look like whole rows.
    """
    open_cell = r'"[^"]*(?:""[^"]*)*'
    whole_cell = rf'(?:{open_cell}"|[^"\t\n]*)'
    rest = re.sub(rf"\A(?:{whole_cell}[\t\n])*", "", "".join(lines))
    return re.fullmatch(f"{whole_cell}|{open_cell}", rest) is None  # The sample may end in a cell.
