"""svmlight files, which the core parses."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from dfsdca._data.examples import Examples
from dfsdca._data.messages import BadLine
from dfsdca._data.streams.pieces import WholeLines
from dfsdca._data.streams.source import LONGEST_LINE, Source
from dfsdca._data.table import take
from dfsdca._solver.extension import baseline
from dfsdca._support.types import Array, Csr

# Files for extreme classification start with their numbers of rows, features and labels.
_LINE_OF_SIZES = re.compile(rb"(?:\xef\xbb\xbf)?\d+[ \t]+\d+[ \t]+\d+[ \t]*(?=[\r\n])")
# After this many pieces, the parser reserves memory for the whole file, with this margin.
_PIECES_BEFORE_RESERVING = 16
_RESERVE_MARGIN = 1.05


class ParsedRows(NamedTuple):
    """The features and the labels of some rows, each laid out as a CSR matrix is."""

    values: Array
    indices: Array
    offsets: Array
    labels: Array
    label_offsets: Array
    lines: Array
    spellings: list[str]  # Each way in which a label was typed, such as "1" and "+1".


def read_svmlight(
    source: Source, batch_bytes: int | None = None, keep_originals: bool = False
) -> Iterator[Examples]:
    """Yields the whole file at once, or about ``batch_bytes`` of it at a time."""
    kept: list[bytes] | None = [] if keep_originals else None
    first_kept = 1  # The number of the first line in ``kept``.
    for rows in parse_svmlight(source, batch_bytes, kept):
        examples = _examples_of(rows, source if batch_bytes is None else None)
        if kept is not None and len(examples):
            examples.originals = take(kept, rows.lines - first_kept)
            used = int(rows.lines[-1]) + 1 - first_kept
            del kept[:used]
            first_kept += used
        yield examples


def _examples_of(rows: ParsedRows, to_notify: Source | None) -> Examples:
    shortest: dict[float, str] = {}
    for spelling in sorted(rows.spellings, key=len):
        name = shortest.setdefault(float(spelling), spelling)
        if name != spelling and to_notify is not None:
            to_notify.note(f"the labels {name} and {spelling} are one number")
    numbers, codes = np.unique(rows.labels, return_inverse=True)
    return Examples(
        inputs=csr_of(rows.values, rows.indices, rows.offsets),
        lines=rows.lines,
        names=[shortest.get(number) or repr(number) for number in numbers.tolist()],
        codes=codes,
        offsets=rows.label_offsets,
        numbers=numbers,
        columns=["line"],
    )


def parse_svmlight(
    source: Source, batch_bytes: int | None = None, kept_lines: list[bytes] | None = None
) -> Iterator[ParsedRows]:
    """Yields the parser's arrays for the whole file, or for about ``batch_bytes`` at a time.

    Each line that is read is appended to ``kept_lines``, if that is given.
    """
    source.require_text()
    parser = baseline.SvmlightParser()
    # The parser takes bytes, in any encoding that agrees with ASCII.
    is_wide = source.encoding.startswith(("utf-16", "utf-32"))
    pieces = map(str.encode, source.text()) if is_wide else source.pieces
    if source.skips_bad_lines or kept_lines is not None:
        pieces = _as_whole_lines(pieces, source)
    bytes_in_batch = 0
    line = 1  # The line on which the piece starts, which is counted only to skip bad lines.
    for count, piece in enumerate(pieces, 1):
        if count == 1 and (sizes := _LINE_OF_SIZES.match(piece)):
            source.note("took line 1 for the numbers of rows, features and labels")
            piece = piece[sizes.end() :]
        if source.skips_bad_lines:
            piece = _without_bad_lines(piece, line, source)
            line += piece.count(b"\n")
        if kept_lines is not None:
            kept_lines += piece.splitlines()
        with _naming_the_file(source):
            parser.feed(piece)
        bytes_in_batch += len(piece)
        if batch_bytes is None:
            # The start of a compressed file is read ahead, so this is too low for it at worst.
            if count == _PIECES_BEFORE_RESERVING and source.size:
                parser.expect(_RESERVE_MARGIN * source.size / source.bytes.consumed)
        elif bytes_in_batch >= batch_bytes or source.bytes.paused():
            bytes_in_batch = 0
            yield _take_rows(parser)
    with _naming_the_file(source):
        parser.finish()
    yield _take_rows(parser)


def _as_whole_lines(pieces: Iterator[bytes], source: Source) -> Iterator[bytes]:
    """Yields pieces that end with their lines, each of which ends in LF alone."""
    unfinished = b""
    for piece in WholeLines(pieces, source.bytes.would_wait):
        *lines, last = (unfinished + piece).splitlines(keepends=True)
        unfinished = b"" if last.endswith(b"\n") else last
        if len(unfinished) > LONGEST_LINE:
            source.reject("has a line longer than the limit of 64 MiB")
        if not unfinished:
            lines.append(last)
        yield b"".join(line.rstrip(b"\r\n") + b"\n" for line in lines)
    yield unfinished


def _without_bad_lines(piece: bytes, first_line: int, source: Source) -> bytes:
    """Returns whole lines with each one that the parser refuses left blank."""
    if _fault_in(piece) is None:
        return piece
    lines = piece.split(b"\n")
    for position, line in enumerate(lines):
        if (fault := _fault_in(line)) is not None:
            source.bad_line(fault, first_line + position)
            lines[position] = b""
    return b"\n".join(lines)


def _fault_in(lines: bytes) -> str | None:
    parser = baseline.SvmlightParser()
    try:
        parser.feed(lines)
        parser.finish()
    except ValueError as error:
        return str(error).partition(": ")[2]  # What comes before is the line's number.
    return None


def csr_of(values: Array, indices: Array, offsets: Array) -> Csr:
    """Returns a matrix that is just wide enough for its indices."""
    shape = (len(offsets) - 1, int(indices.max(initial=0)) + 1)
    return Csr(values, indices, offsets, shape)


def _take_rows(parser: Any) -> ParsedRows:
    return ParsedRows._make([*parser.take(), parser.spellings()])


@contextmanager
def _naming_the_file(source: Source) -> Iterator[None]:
    """Puts the file's name before the parser's errors, which start with the line."""
    try:
        yield
    except ValueError as error:
        raise BadLine(f"{source.name}, {error}") from None
