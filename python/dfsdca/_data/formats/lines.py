"""The formats that have a text on each line: plain lines, fastText and label-first."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from dfsdca._data.streams.line_endings import RowTest
from dfsdca._data.streams.source import Source
from dfsdca._data.table import Block, Table

# fastText splits words at these characters only, so a label may hold any other kind of space.
_FASTTEXT_SPACES = r" \t\n\v\f\r"
# The prefix must start a word. It comes before that test, as a search for it is much faster.
FASTTEXT_LABEL = re.compile(
    rf"__label__(?<![^{_FASTTEXT_SPACES}]__label__)([^{_FASTTEXT_SPACES}]+)"
)
# A word, which may hold no-break spaces, and the rest of the line.
_FIRST_WORD = re.compile(r"\s*([\S\xa0\u2007\u202f]*)(.*)", re.DOTALL)


def plain_table(source: Source) -> Table:
    """Opens a file in which each line is a text, even a blank one."""
    blocks = _blocks(source, lambda line: [line], keep_blank_lines=True)
    return Table(["text"], blocks, fixed_columns=([0], []))


def fasttext_table(source: Source) -> Table:
    """Opens a file in which the words that start with ``__label__`` are the labels."""

    def labels_and_text(line: str) -> list[Any]:
        parts = FASTTEXT_LABEL.split(line)
        return [parts[1::2], "".join(parts[::2]).strip()]

    blocks = _blocks(source, labels_and_text, is_row=FASTTEXT_LABEL.search)
    return Table(["label", "text"], blocks, fixed_columns=([1], [0]))


def label_first_table(source: Source) -> Table:
    """Opens a file in which the first word of each line is its label."""
    labels = {split_first_word(line)[0] for line in source.preview(cut_at_returns=False)}

    def is_row(line: str) -> bool:
        word, text = split_first_word(line)
        return word in labels and bool(text)

    blocks = _blocks(source, split_first_word, is_row=is_row)
    return Table(["label", "text"], blocks, fixed_columns=([1], [0]))


def split_first_word(line: str) -> list[str]:
    """Returns the first word of a line that is not blank, and the rest of the line."""
    parts = line.split(None, 1)
    if len(parts) == 1:
        return [parts[0], ""]
    if line.isascii() or line.startswith(parts[0] + " "):
        return parts
    found = _FIRST_WORD.match(line)
    assert found is not None  # Every part of the pattern is optional.
    return [found[1].rstrip(), found[2].lstrip()]


def _blocks(
    source: Source,
    cells_of: Callable[[str], list[Any]],
    *,
    is_row: RowTest | None = None,
    keep_blank_lines: bool = False,
) -> Iterator[Block]:
    first_line = 1
    for text in source.blocks(is_row):
        lines = text.split("\n")[:-1]
        kept = [k for k, line in enumerate(lines) if keep_blank_lines or line.strip()]
        yield Block([first_line + k for k in kept], [cells_of(lines[k]) for k in kept])
        first_line += len(lines)
