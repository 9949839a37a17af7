"""Finds JSON objects wherever they stand: one a line, in an array, or in a Markdown fence."""

import json
import re
from collections.abc import Iterator
from typing import Any

from dfsdca._data.streams.source import LONGEST_LINE, Source
from dfsdca._data.table import Block, TypedCell

_LONGEST_OBJECT = 2 * LONGEST_LINE
# An unfinished object longer than this is tried again only when its text has doubled.
_SHORT_OBJECT = 2**16
# An error this near the end of the text may be a word or an escape that has been cut in two.
_LONGEST_TOKEN = 12
_LONGEST_INTEGER = 100  # Longer runs of digits are slow to convert, and stay text.
_BETWEEN_OBJECTS = re.compile(r"[\s,\ufeff]*")
_STRING_OR_BREAK = re.compile(r'("[^"\\]*(?:\\.[^"\\]*)*")|\n\s*')
# Numbers keep the spelling that they have in the file, and NaN is taken for null.
DECODER = json.JSONDecoder(
    parse_int=lambda text: TypedCell.of(int(text) if len(text) < _LONGEST_INTEGER else text, text),
    parse_float=lambda text: TypedCell.of(float(text), text),
    parse_constant=lambda _: None,
    strict=False,
)


class ObjectScanner:
    """Finds the objects at the top of a file, or of its arrays, without holding the whole file."""

    def __init__(self, source: Source, keep_originals: bool) -> None:
        self.line = 1  # The line on which the text that has not been scanned starts.
        self._source = source
        self._keep_originals = keep_originals
        self._unscanned = ""
        self._array_line = 0  # The line on which the open array started, or 0 outside an array.
        start = "".join(source.preview()[:50])
        self._is_markdown = not start.lstrip().startswith(("{", "[")) and "```" in start
        self._outside_fence = self._is_markdown

    @property
    def is_between_objects(self) -> bool:
        """Whether all the text so far has been scanned, and an object may come next."""
        return not self._unscanned and not self._outside_fence

    def blocks(self) -> Iterator[Block]:
        """Yields rows of two cells: an object and, if they are kept, its text as one line."""
        length_to_scan = 0
        for text in self._source.text(whole_lines=True):
            self._unscanned += text
            if len(self._unscanned) >= length_to_scan:
                block = self._scan(self._unscanned, is_last=False)
                left = len(self._unscanned)
                length_to_scan = 2 * left if left > _SHORT_OBJECT else 0
                yield block
            if len(self._unscanned) > _LONGEST_OBJECT:
                self._source.reject("starts a JSON object beyond the limit of 128 MiB", self.line)
        yield self._scan(self._unscanned + "\n", is_last=True)
        if self._array_line:
            self._source.bad_line("starts a JSON array that is never closed", self._array_line)

    def _scan(self, text: str, is_last: bool) -> Block:
        """Returns the whole objects in the text, and keeps the text that is left after them."""
        lines: list[int] = []
        rows: list[list[Any]] = []
        position = 0
        next_line_feed = text.find("\n")  # ``self.line`` is the line that this one ends.
        while True:
            position = _BETWEEN_OBJECTS.match(text, position).end()  # type: ignore[union-attr]
            while 0 <= next_line_feed < position:
                self.line += 1
                next_line_feed = text.find("\n", next_line_feed + 1)
            if position == len(text):
                break
            character = text[position]
            fault = None
            if character == "{" and not self._outside_fence:
                try:
                    record, end = DECODER.raw_decode(text, position)
                except RecursionError:
                    fault = "is not JSON: nested too deeply"
                except json.JSONDecodeError as error:
                    near_end = error.pos > len(text) - _LONGEST_TOKEN
                    if not is_last and (near_end or "Unterminated" in error.msg):
                        break
                    fault = f"is not JSON: {error.msg}"
                else:
                    lines.append(self.line)
                    original = _on_one_line(text[position:end]) if self._keep_originals else None
                    rows.append([record, original])
                    position = end
                    continue
            elif not self._starts_skipped_line(text, position):
                if character == ("]" if self._array_line else "["):
                    self._array_line = 0 if self._array_line else self.line
                    position += 1
                    continue
                fault = "is not a JSON object, and each row must be one"

            # The rest of this line is skipped, once all of it has come.
            if next_line_feed < 0 and (fault is None or self._source.skips_bad_lines):
                break
            if fault is not None:
                # An array may have all its rows on one line, which must not be lost as one.
                rest = text[position : next_line_feed if next_line_feed >= 0 else None]
                may_hold_more = self._array_line == self.line or "{" in rest
                if self._array_line and self.line in lines[-1:] and may_hold_more:
                    self._source.reject(fault, self.line)
                self._skip_bad_line(fault)
            elif text.startswith("```", position):
                self._outside_fence = not self._outside_fence
            position = next_line_feed + 1
        self._unscanned = text[position:]
        return Block(lines, rows)

    def _skip_bad_line(self, fault: str) -> None:
        self._source.bad_line(fault, self.line)
        if self._array_line == self.line:
            self._array_line = 0

    def _starts_skipped_line(self, text: str, position: int) -> bool:
        """Whether a comment, a fence, or the prose around a fence starts here."""
        is_fence = self._is_markdown and text[position] == "`"
        return self._outside_fence or is_fence or text.startswith("//", position)


def _on_one_line(original: str) -> bytes:
    """Returns an object's text in UTF-8, without the line breaks that indent it."""

    def joined(found: re.Match[str]) -> str:
        return found[1].replace("\n", "\\n") if found[1] else " "

    if "\n" in original:
        original = _STRING_OR_BREAK.sub(joined, original)
    return original.encode(errors="backslashreplace")
