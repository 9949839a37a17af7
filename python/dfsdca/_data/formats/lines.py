"""The formats that have a text on each line: plain lines, fastText and label-first."""

import re
from collections.abc import Iterator

import numpy as np

from dfsdca import _text
from dfsdca._data.streams.source import Source
from dfsdca._data.table import CodedColumn, ColumnBlock, Table, Wanted, take
from dfsdca._support.types import Array

# This finds a label as `split_fasttext` does. The prefix must start a word, and it comes before
# that test because a search for it is much faster.
FASTTEXT_LABEL = re.compile(r"__label__(?<!\S__label__)\S", re.ASCII)
# A word, which may hold no-break spaces, and the rest of the line.
_FIRST_WORD = re.compile(r"\s*([\S\xa0\u2007\u202f]*)(.*)", re.DOTALL)


def plain_table(source: Source, wanted: Wanted) -> Table:
    """Opens a file in which each line is a text, even a blank one."""

    def blocks() -> Iterator[ColumnBlock]:
        first_line = 1
        for text in source.blocks():
            lines = text.split("\n")[:-1]
            kept = np.arange(len(lines))
            yield ColumnBlock(first_line + kept, {0: lines}, _originals(text, kept, wanted))
            first_line += len(lines)

    return Table(["text"], blocks(), fixed_columns=([0], []))


def fasttext_table(source: Source, wanted: Wanted) -> Table:
    """Opens a file in which the words that start with ``__label__`` are the labels."""

    def blocks() -> Iterator[ColumnBlock]:
        first_line = 1
        for text in source.blocks(FASTTEXT_LABEL.search):
            texts, label_lists, codes, kept, line_count = _text.split_fasttext(text)
            labels = CodedColumn([each.split(" ")[:-1] for each in label_lists], codes)
            originals = _originals(text, kept, wanted)
            yield ColumnBlock(first_line + kept, {0: labels, 1: texts}, originals)
            first_line += line_count

    return Table(["label", "text"], blocks(), fixed_columns=([1], [0]))


def label_first_table(source: Source, wanted: Wanted) -> Table:
    """Opens a file in which the first word of each line is its label."""
    labels = {split_first_word(line)[0] for line in source.preview(cut_at_returns=False)}

    def is_row(line: str) -> bool:
        word, text = split_first_word(line)
        return word in labels and bool(text)

    def blocks() -> Iterator[ColumnBlock]:
        first_line = 1
        for text in source.blocks(is_row):
            lines = text.split("\n")[:-1]
            kept = np.flatnonzero([bool(line.strip()) for line in lines])
            rows = list(map(split_first_word, take(lines, kept)))
            words, texts = [row[0] for row in rows], [row[1] for row in rows]
            originals = _originals(text, kept, wanted)
            yield ColumnBlock(first_line + kept, {0: words, 1: texts}, originals)
            first_line += len(lines)

    return Table(["label", "text"], blocks(), fixed_columns=([1], [0]))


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


def _originals(text: str, kept: Array, wanted: Wanted) -> list[bytes] | None:
    """Returns the lines at the positions ``kept``, if they are wanted."""
    if not wanted.originals:
        return None
    lines: list[bytes] = take(text.encode(errors="backslashreplace").split(b"\n"), kept)
    return lines
