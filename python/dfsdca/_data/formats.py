"""Tells a data file's format, and reads it as ``Examples``."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from dfsdca._data.columns import TEXT_NAMES, Wishes
from dfsdca._data.delimited import guess_delimiter, sample_rows
from dfsdca._data.examples import Examples
from dfsdca._data.header import named_header
from dfsdca._data.source import Source
from dfsdca._data.svmlight import read_svmlight
from dfsdca._data.texts import FASTTEXT_LABEL, Text, TextReader

_SVMLIGHT = re.compile(
    r"\s*(?:[-+.\deE]+(?:\s*,\s*[-+.\deE]+)*\s+)?(?:qid|\d+):[-+.\w]*(?:\s+\S*:|\s*#|\s*$)"
)
_WORD_AND_PAIRS = re.compile(r"\w+(?: \d+:[-+.\deE]+)+\s*$")
_LABEL_IN_A_CELL = re.compile(r"__label__[^\s,;]+[,;]\S")
_BATCH_ROWS, _BATCH_BYTES = 2000, 2**21


def guess_format(source: Source, wishes: Wishes) -> str:
    """By the content. Only for predictions may a file be bare lines of text."""
    lines = source.preview()[:200]
    if not lines:
        return "lines"

    def most(matches: Callable[[str], object], among: list[str]) -> bool:
        return 2 * sum(bool(matches(line[:2000])) for line in among) >= max(len(among), 1)

    if lines[0].lstrip().startswith(('{"', "{ ", "{}", "[{")) or lines[0].strip() in ("{", "["):
        return "jsonl"
    if most(FASTTEXT_LABEL.search, lines) and not most(_LABEL_IN_A_CELL.search, lines):
        source.note("read as fastText lines")
        return "fasttext"
    pairs = [line for line in lines if not re.fullmatch(r"[-+.,\d\s]*(#.*\n?)?", line[:2000])]
    svmlight = most(_SVMLIGHT.match, pairs) or (
        wishes.needs_label and most(_WORD_AND_PAIRS.match, pairs)
    )
    if svmlight and (wishes.needs_label or len(pairs) > 1):
        return "svmlight"
    if (
        wishes.needs_label
        or wishes.text
        or wishes.header
        or re.search(r"\.[ct]sv\b", source.name.lower())
    ):
        return "csv"
    return "csv" if _is_table(lines, wishes) else "lines"


def _is_table(lines: list[str], wishes: Wishes) -> bool:
    """Whether a file to predict is more than lines, in which any word or comma may stand."""
    delimiter, width = guess_delimiter(lines)
    rows = sample_rows(lines, delimiter, width)
    if width == 1:
        return len(rows) > 1 and "".join(rows[0]).casefold() in TEXT_NAMES | wishes.names()
    prose = all(line.count(delimiter) == line.count(f"{delimiter} ") for line in lines)
    labelled = 2 * sum(bool(wishes.classes & {*row}) for row in rows) > len(rows)
    return (labelled and not prose) or named_header(rows, wishes) is not None


class Reader:
    """Reads a file whole, or in batches of bounded size."""

    def __init__(self, source: Source, format: str, wishes: Wishes, *, whole: bool) -> None:
        self._source, self._format, self._whole = source, format, whole
        self.texts = TextReader(source, wishes, None if whole else _BATCH_ROWS)

    def __iter__(self) -> Iterator[Examples]:
        if self._format == "svmlight":
            yield from read_svmlight(self._source, None if self._whole else _BATCH_BYTES)
            return
        readers: dict[str, Callable[[], Iterator[Text]]] = {
            "csv": self.texts.table,
            "tsv": partial(self.texts.table, "\t"),
            "jsonl": self.texts.jsonl,
            "fasttext": self.texts.fasttext,
            "lines": self.texts.plain,
        }
        batch, size = [], 0
        for row in readers[self._format]():
            batch.append(row)
            size += len(row[1])
            if not self._whole and (len(batch) == _BATCH_ROWS or size > _BATCH_BYTES):
                yield Examples.of_texts(batch)
                batch, size = [], 0
        yield Examples.of_texts(batch)
