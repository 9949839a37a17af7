"""JSON objects: one a line, in an array, inside one outer object, or in a Markdown fence."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from dfsdca._data.source import LONGEST_LINE, Source
from dfsdca._data.table import ABSENT, Block, Table, Typed, peek

FENCED = re.compile(r"(?m)^```\w*[ \t]*\n\s*[\[{]")
_BETWEEN = re.compile(r"[\s,\ufeff]*")
_FENCE = re.compile(r"(?m)^```.*\n")
_DECODER = json.JSONDecoder(  # Numbers stay as they were typed.
    parse_int=lambda text: Typed.of(int(text) if len(text) < 100 else text, text),
    parse_float=lambda text: Typed.of(float(text), text),
    parse_constant=lambda _: None,
    strict=False,
)


def json_table(source: Source, whole: bool) -> Table:
    first, rest = peek(source, _Objects(source).blocks(), whole)
    records = [record for (record,) in first.rows]
    if len(records) == 1 and (inner := _unwrapped(records[0])):
        records, first = inner, Block([first.lines[0]] * len(inner), [[each] for each in inner])
    keys = [*dict.fromkeys(chain.from_iterable(records))]

    def cells(block: Block) -> Block:
        return Block(block.lines, [[row.get(key, ABSENT) for key in keys] for (row,) in block.rows])

    first = cells(first)
    return Table("JSON", keys, first.rows, chain([first], map(cells, rest)))


def _unwrapped(outer: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows within a file's only object, if it holds a list of objects or a table by columns."""
    values = [*outer.values()]
    lists = [x for x in values if isinstance(x, list) and x and all(type(r) is dict for r in x)]
    if len(lists) == 1 and len(lists[0]) > 1:
        return lists[0]
    if values and all(type(x) is dict and x.keys() == values[0].keys() for x in values):
        values = [[column[key] for key in values[0]] for column in values]
    if values and all(type(x) is list and len(x) == len(values[0]) for x in values):
        return [dict(zip(outer, row, strict=True)) for row in zip(*values, strict=True)]
    return []


class _Objects:
    def __init__(self, source: Source) -> None:
        self._source, self._line = source, 1
        self._array = 0  # The line on which an open array began.
        start = "".join(source.preview()[:50])
        self._fenced = self._outside = not start.lstrip().startswith(("{", "[")) and "```" in start

    def blocks(self) -> Iterator[Block]:
        pending, wanted = "", 0
        for text in chain(self._source.text(), [None]):
            pending += "\n" if text is None else text
            if text is None or len(pending) >= wanted:
                block, pending = self._scan(pending, last=text is None)
                wanted = 2 * len(pending) if len(pending) > 2**16 else 0
                yield block
            if len(pending) > 2 * LONGEST_LINE:
                self._source.reject("starts a JSON object beyond the limit of 128 MiB", self._line)
        if self._array:
            self._source.reject("starts a JSON array that is never closed", self._array)

    def _scan(self, text: str, last: bool) -> tuple[Block, str]:
        """The whole objects, and the text that is left."""
        lines, rows, at, counted = [], [], 0, 0
        while True:
            at = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
            self._line, counted = self._line + text.count("\n", counted, at), at
            if at == len(text):
                break
            if self._outside or text.startswith("//", at) or (self._fenced and text[at] == "`"):
                if not (end := text.find("\n", at) + 1):
                    break
                self._outside ^= bool(_FENCE.match(text[at:end]))
                at = end
            elif text[at] == ("]" if self._array else "["):
                self._array, at = 0 if self._array else self._line, at + 1
            elif text[at] != "{":
                self._source.reject("is not a JSON object, and each row must be one", self._line)
            else:
                try:
                    record, at = _DECODER.raw_decode(text, at)
                except RecursionError:
                    self._source.reject("is not JSON: nested too deeply", self._line)
                except json.JSONDecodeError as error:
                    cut_short = "Unterminated" in error.msg or error.pos > len(text) - 12
                    if cut_short and not last:
                        break
                    self._source.reject(f"is not JSON: {error.msg}", self._line)
                lines.append(self._line)
                rows.append([record])
        return Block(lines, rows), text[at:]
