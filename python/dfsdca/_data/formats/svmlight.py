"""svmlight files, which the core parses."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from dfsdca._data.examples import Examples
from dfsdca._data.messages import DataError
from dfsdca._data.streams.source import Source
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


def read_svmlight(source: Source, batch_bytes: int | None = None) -> Iterator[Examples]:
    """Yields the whole file at once, or about ``batch_bytes`` of it at a time."""
    for rows in parse_svmlight(source, batch_bytes):
        shortest: dict[float, str] = {}
        for spelling in sorted(rows.spellings, key=len):
            name = shortest.setdefault(float(spelling), spelling)
            if name != spelling and batch_bytes is None:
                source.note(f"the labels {name} and {spelling} are one number")
        numbers, codes = np.unique(rows.labels, return_inverse=True)
        yield Examples(
            inputs=csr_of(rows.values, rows.indices, rows.offsets),
            lines=rows.lines,
            names=[shortest.get(number) or repr(number) for number in numbers.tolist()],
            codes=codes,
            offsets=rows.label_offsets,
            numbers=numbers,
        )


def parse_svmlight(source: Source, batch_bytes: int | None = None) -> Iterator[ParsedRows]:
    """Yields the parser's arrays for the whole file, or for about ``batch_bytes`` at a time."""
    source.require_text()
    parser = baseline.SvmlightParser()
    # The parser takes bytes, in any encoding that agrees with ASCII.
    is_wide = source.encoding.startswith(("utf-16", "utf-32"))
    pieces = map(str.encode, source.text()) if is_wide else source.pieces
    bytes_in_batch = 0
    for count, piece in enumerate(pieces, 1):
        if count == 1 and (sizes := _LINE_OF_SIZES.match(piece)):
            source.note("took line 1 for the numbers of rows, features and labels")
            piece = piece[sizes.end() :]
        with _naming_the_file(source):
            parser.feed(piece)
        bytes_in_batch += len(piece)
        if batch_bytes is None:
            if count == _PIECES_BEFORE_RESERVING and source.size:
                parser.expect(_RESERVE_MARGIN * source.size / source.consumed)
        elif bytes_in_batch >= batch_bytes or source.paused():
            bytes_in_batch = 0
            yield _take_rows(parser)
    with _naming_the_file(source):
        parser.finish()
    yield _take_rows(parser)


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
        raise DataError(f"{source.name}, {error}") from None
