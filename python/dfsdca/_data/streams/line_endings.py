"""Tells a carriage return (CR) that ends a line from one that is part of a line's text.

Lines end in a line feed (LF), in CR LF or, in files from old Macs, in a lone CR. Scraped text
also holds lone CRs, and to end a line at each would give more rows than the file has.
"""

import re
from collections.abc import Callable

from dfsdca import _text

RowTest = Callable[[str], object]

_QUOTED = re.compile(r'"[^"]*"')
_RETURNS_BEFORE_LINE_FEED = re.compile(r"(?<!\r)\r+\n")
# One line that ends in LF may hold this many CRs. With more, it is taken for a file from a Mac.
_MOST_RETURNS_IN_AN_ONLY_LINE = 2


def lines_end_in_returns(start: str, is_whole: bool, is_live: bool) -> bool:
    """Whether a file that starts with this text ends its lines in lone CRs.

    ``is_whole`` says that no more text has come, and ``is_live`` that it comes from a pipe.
    """
    if "\r" not in start:
        return False
    if "\n" not in start:
        return True
    # A quoted cell may hold line breaks of the other kind.
    unquoted = _QUOTED.sub("q", _RETURNS_BEFORE_LINE_FEED.sub("\n", start))
    returns, line_feeds = unquoted.count("\r"), unquoted.count("\n")
    if is_whole and start.endswith("\n"):
        return not is_live and line_feeds < 2 and returns > _MOST_RETURNS_IN_AN_ONLY_LINE
    return returns > line_feeds


def with_line_feeds(lines: str, is_row: RowTest | None) -> str:
    """Ends each of these whole lines in LF alone, and leaves the CRs within them.

    Files that were joined may mix their endings. So a line is still cut at its CRs if ``is_row``
    takes each of the parts for a whole row.
    """
    converted, count = _text.line_feeds(lines)
    pairs = len(lines) - len(converted)  # Each CR LF has lost a character.
    if count == pairs or count == lines.count("\n"):  # No CR stood alone.
        return str(converted)
    lines = _RETURNS_BEFORE_LINE_FEED.sub("\n", lines)
    if is_row is None:
        return lines

    def cut(line: str) -> str:
        if "\r" in line and all(is_row(part) for part in line.split("\r") if part.strip()):
            return line.replace("\r", "\n")
        return line

    return "\n".join(map(cut, lines.split("\n")))
