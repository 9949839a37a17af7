"""Writes rows as CSV, TSV or JSON Lines, and holds what all the writers share."""

import codecs
import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, Any

from dfsdca._cli.output import note
from dfsdca._cli.spool import Spool
from dfsdca._data import ABSENT, Examples, TypedCell, unused_name

# The start of a cell that a spreadsheet would compute. "-1" and "@name hello" do not match.
_FORMULA = re.compile(r"\s*(?:=|[-+@](?:\S*[(|]|[\d.]+\s*[-+*/^&]\s*[\d(]))")

_as_json: Callable[[Any], str] = json.JSONEncoder(ensure_ascii=False, default=str).encode


def as_value(cell: Any) -> Any:
    """Returns a cell with its numbers, truth values and dates as such, at any depth."""
    if isinstance(cell, TypedCell):
        is_infinite = isinstance(cell.value, float) and not math.isfinite(cell.value)
        return str(cell) if is_infinite else cell.value
    if isinstance(cell, dict):
        return {key: as_value(item) for key, item in cell.items()}
    if isinstance(cell, list):
        return [as_value(item) for item in cell]
    return cell


def as_text(cell: Any) -> str:
    """Returns a cell as text. A plain list has commas between its items, and others are JSON."""
    if cell is None or cell is ABSENT:
        return ""
    if isinstance(cell, TypedCell):
        return str(cell) or str(cell.value)  # A workbook's error has a value, but no text.
    if isinstance(cell, list):
        is_plain = not any(isinstance(item, (list, dict)) or "," in str(item) for item in cell)
        if is_plain:
            return ",".join(map(as_text, cell))
    if isinstance(cell, (list, dict, bool)):
        return _as_json(as_value(cell))
    return str(cell)


@dataclass
class Rows:
    """Some rows of the input, and the columns that are added to them."""

    names: list[str]  # The names of the input's columns.
    cells: list[list[Any]] | None  # Either these or the originals are set, as in ``Examples``.
    originals: Any
    added: list[list[Any]]  # The cells of each added column.


@dataclass
class Destination:
    """What a writer knows before the first row."""

    stream: IO[bytes]
    name: str  # The path, or what messages call the stream.
    suffix: str  # The ending that names the format.
    added_types: dict[str, Any]  # The names of the added columns, and the types of their cells.
    # The folder for temporary files. It is the output's own, which must have room anyway.
    temp_dir: str | None = None
    has_fixed_columns: bool = True  # Whether all the rows are sure to have the same columns.
    # Whether CSV and TSV start with this mark, without which Excel does not read them as UTF-8.
    byte_order_mark: bool = False


def cells_of(examples: Examples) -> list[list[Any]]:
    """Returns the cells that were kept of each row. Those of svmlight are just its line."""
    if examples.cells is None:
        return list(examples.lines[:, None].tolist())
    return examples.cells


def distinct_names(names: Iterable[str]) -> list[str]:
    """Numbers the columns that have no name, and adds an underscore to a name that is taken."""
    distinct: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        distinct[unused_name(name or f"column_{number}", distinct)] = None
    return list(distinct)


class TableWriter:
    """Call ``write`` at least once, and then ``finish``. Temporary files go on ``cleanup``."""

    def __init__(self, destination: Destination, cleanup: ExitStack) -> None:
        self._destination = destination
        self._cleanup = cleanup
        self._stream = destination.stream
        self._path = destination.name

    def write(self, rows: Rows) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """Writes whatever must follow the last row."""

    def _names_to_add(self, own_names: Iterable[str]) -> list[str]:
        added = list(self._destination.added_types)
        names = distinct_names([*own_names, *added])
        return names[len(names) - len(added) :]


class JsonLinesWriter(TableWriter):
    """Writes an object on each line. An object of the input keeps its text, and gains keys."""

    _added_names: list[str] | None = None

    def write(self, rows: Rows) -> None:
        added_names = self._names_to_add(rows.names)
        if self._added_names not in (None, added_names):
            note(
                f"{self._path}: the input's keys change, so from here the new keys are "
                f"{', '.join(added_names)}"
            )
        self._added_names = added_names
        objects = rows.originals
        if objects is None:
            names = distinct_names(rows.names)
            objects = [_as_object(names, row) for row in rows.cells or []]
        endings = [b"}\n"] * len(objects)
        if added_names:
            keys = (json.dumps(name).replace("%", "%%") for name in added_names)
            template = "".join(f", {key}: %s" for key in keys) + "}\n"
            values = zip(*map(_as_json_texts, rows.added), strict=True)
            endings = [(template % row).encode(errors="backslashreplace") for row in values]
        pieces = []
        for line, ending in zip(objects, endings, strict=True):
            start = line[:-1].rstrip()
            pieces += [start, ending.removeprefix(b", ") if start == b"{" else ending]
        self._stream.write(b"".join(pieces))


def _as_object(names: list[str], row: list[Any]) -> bytes:
    cells = zip(names, row, strict=True)
    record = {name: as_value(cell) for name, cell in cells if cell is not ABSENT}
    return _as_json(record).encode(errors="backslashreplace")


def _as_json_texts(column: list[Any]) -> Iterator[str]:
    """Returns each cell of an added column as JSON. Labels and numbers take shortcuts."""
    types = set(map(type, column))
    if types == {float} and all(map(math.isfinite, column)):
        return map(repr, column)
    if types <= {str, type(None)}:
        return map({cell: _as_json(cell) for cell in set(column)}.__getitem__, column)
    return map(_as_json, column)


class GridWriter(TableWriter):
    """The base of the formats whose header must name all the columns before the first row.

    If later rows may bring more columns, all the rows wait in a temporary file.
    """

    def __init__(self, destination: Destination, cleanup: ExitStack) -> None:
        super().__init__(destination, cleanup)
        self._own_names: dict[str, None] = {}
        self._has_header = False
        self._spool = None
        if not destination.has_fixed_columns:
            self._spool = Spool(destination.temp_dir, cleanup)

    def write(self, rows: Rows) -> None:
        self._own_names.update(dict.fromkeys(distinct_names(rows.names)))
        if self._spool is None:
            self._write_now(rows)
        else:
            self._spool.append(rows)

    def finish(self) -> None:
        for rows in self._spool or ():
            self._write_now(rows)

    def _write_now(self, rows: Rows) -> None:
        if not self._has_header:
            self._has_header = True
            self._add([*self._own_names, *self._names_to_add(self._own_names)])
        names = distinct_names(rows.names)
        has_all_columns = names == list(self._own_names)
        for row, *added in zip(rows.cells or [], *rows.added, strict=True):
            if not has_all_columns:
                cell_of = dict(zip(names, row, strict=True))
                row = [cell_of.get(name, ABSENT) for name in self._own_names]
            self._add(row + added)

    def _add(self, row: list[Any]) -> None:
        raise NotImplementedError


class DelimitedWriter(GridWriter):
    """Writes CSV or TSV, with an apostrophe before each cell that looks like a formula."""

    def __init__(self, destination: Destination, cleanup: ExitStack) -> None:
        super().__init__(destination, cleanup)
        self._delimiter = "\t" if destination.suffix == ".tsv" else ","
        self._buffer = io.StringIO()
        self._csv = csv.writer(self._buffer, delimiter=self._delimiter)
        self._formulas = 0
        if destination.byte_order_mark:
            self._stream.write(codecs.BOM_UTF8)

    def _add(self, row: list[Any]) -> None:
        cells = [as_text(cell) for cell in row]
        for column, cell in enumerate(cells):
            if _FORMULA.match(cell):
                cells[column] = f"'{cell}"
                self._formulas += 1
        self._stream.write(self._line_of(cells).encode(errors="backslashreplace"))

    def finish(self) -> None:
        super().finish()
        if self._formulas:
            note(
                f"{self._path}: put an apostrophe before {self._formulas:,} cell(s) that a "
                "spreadsheet would take for formulas; .xlsx and .jsonl keep them as they are"
            )

    def _line_of(self, cells: list[str]) -> str:
        if "\0" in "".join(cells):  # The csv module of Python 3.10 cannot write a NUL.
            quoted = ('"' + cell.replace('"', '""') + '"' for cell in cells)
            return self._delimiter.join(quoted) + "\r\n"
        self._buffer.seek(0)
        self._buffer.truncate()
        self._csv.writerow(cells)
        return self._buffer.getvalue()
