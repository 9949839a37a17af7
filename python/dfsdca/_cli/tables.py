"""Writes the table of ``--out``, as CSV, TSV, JSON Lines or a workbook."""

import codecs
import csv
import datetime
import io
import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from dfsdca._cli.output import check_writable, note
from dfsdca._data import ABSENT, TypedCell
from dfsdca._support.atomic import replacing

# The start of a cell that a spreadsheet would compute. "-1" and "@name hello" do not match.
_FORMULA = re.compile(r"\s*(?:=|[-+@](?:\S*[(|]|[\d.]+\s*[-+*/^&]\s*[\d(]))")

# The limits of an Excel sheet.
_MOST_ROWS = 2**20
_MOST_COLUMNS = 2**14
_LONGEST_CELL = 2**15 - 1
_LARGEST_EXACT_INTEGER = 1e15
_LARGEST_FLOAT = 1e300
# Excel has no dates before 1900, and programs disagree on the first two months of that year.
_FIRST_DATE = datetime.date(1900, 3, 1)


def _as_value(cell: Any) -> Any:
    """Returns a cell with its numbers, truth values and dates as such, at any depth."""
    if isinstance(cell, TypedCell):
        is_infinite = isinstance(cell.value, float) and not math.isfinite(cell.value)
        return str(cell) if is_infinite else cell.value
    if isinstance(cell, dict):
        return {key: _as_value(item) for key, item in cell.items()}
    if isinstance(cell, list):
        return [_as_value(item) for item in cell]
    return cell


def _as_text(cell: Any) -> str:
    """Returns a cell as text. A plain list has commas between its items, and others are JSON."""
    if cell is None or cell is ABSENT:
        return ""
    if isinstance(cell, TypedCell):
        return str(cell) or str(cell.value)  # A workbook's error has a value, but no text.
    if isinstance(cell, list):
        is_plain = not any(isinstance(item, (list, dict)) or "," in str(item) for item in cell)
        if is_plain:
            return ",".join(map(_as_text, cell))
    if isinstance(cell, (list, dict, bool)):
        return json.dumps(_as_value(cell), ensure_ascii=False, default=str)
    return str(cell)


class TableWriter:
    """Writes a table to a stream. Call ``start``, then ``add`` for each row, then ``finish``."""

    def __init__(self, stream: IO[bytes], path: str) -> None:
        self._stream = stream
        self._path = path
        self._names: list[str] = []

    def start(self, names: list[str], added: list[str], byte_order_mark: bool = False) -> None:
        """Writes the header: the input's ``names``, and then those ``added`` for the results.

        Only the first call counts. A name that is taken gets an underscore. ``byte_order_mark``
        starts CSV and TSV with that mark, without which Excel does not read them as UTF-8.
        """
        if self._names:
            return
        for number, name in enumerate(names + added, 1):
            name = name or f"column_{number}"
            while name in self._names:
                name += "_"
            self._names.append(name)
        self._write_header(byte_order_mark)

    def add(self, row: list[Any]) -> None:
        """Writes a row that has a cell for each name."""
        raise NotImplementedError

    def finish(self) -> None:
        """Writes whatever must follow the last row."""

    def _write_header(self, byte_order_mark: bool) -> None:
        self.add(list(self._names))


class JsonLinesWriter(TableWriter):
    """Writes an object on each line."""

    def add(self, row: list[Any]) -> None:
        cells = zip(self._names, row, strict=True)
        record = {name: _as_value(cell) for name, cell in cells if cell is not ABSENT}
        line = json.dumps(record, ensure_ascii=False, default=str)
        self._stream.write(f"{line}\n".encode(errors="backslashreplace"))

    def _write_header(self, byte_order_mark: bool) -> None:
        """Writes nothing, because each object has the names as its keys."""


class DelimitedWriter(TableWriter):
    """Writes CSV or TSV, with an apostrophe before each cell that looks like a formula."""

    def __init__(self, stream: IO[bytes], path: str) -> None:
        super().__init__(stream, path)
        self._delimiter = "\t" if path.lower().endswith("tsv") else ","
        self._buffer = io.StringIO()
        self._csv = csv.writer(self._buffer, delimiter=self._delimiter)
        self._formulas = 0

    def add(self, row: list[Any]) -> None:
        cells = [_as_text(cell) for cell in row]
        for column, cell in enumerate(cells):
            if _FORMULA.match(cell):
                cells[column] = f"'{cell}"
                self._formulas += 1
        self._stream.write(self._line_of(cells).encode(errors="backslashreplace"))

    def finish(self) -> None:
        if self._formulas:
            note(
                f"{self._path}: put an apostrophe before {self._formulas:,} cell(s) that a "
                "spreadsheet would take for formulas; .xlsx and .jsonl keep them as they are"
            )

    def _write_header(self, byte_order_mark: bool) -> None:
        if byte_order_mark:
            self._stream.write(codecs.BOM_UTF8)
        super()._write_header(byte_order_mark)

    def _line_of(self, cells: list[str]) -> str:
        if "\0" in "".join(cells):  # The csv module of Python 3.10 cannot write a NUL.
            quoted = ('"' + cell.replace('"', '""') + '"' for cell in cells)
            return self._delimiter.join(quoted) + "\r\n"
        self._buffer.seek(0)
        self._buffer.truncate()
        self._csv.writerow(cells)
        return self._buffer.getvalue()


class WorkbookWriter(TableWriter):
    """Writes an Excel workbook. A number or a date that Excel would alter is written as text."""

    def __init__(self, stream: IO[bytes], path: str) -> None:
        import xlsxwriter

        super().__init__(stream, path)
        options = {"in_memory": True, "remove_timezone": True, "use_zip64": True}
        self._book = xlsxwriter.Workbook(stream, options)
        self._sheet = self._book.add_worksheet("predictions")
        self._row = 0
        self._date_formats = {
            datetime.date: self._book.add_format({"num_format": "yyyy-mm-dd"}),
            datetime.datetime: self._book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }

    def add(self, row: list[Any]) -> None:
        if self._row == _MOST_ROWS or len(row) > _MOST_COLUMNS:
            raise ValueError(f"{self._path}: the table is too large for a sheet; write .csv")
        for column, cell in enumerate(row):
            self._write_cell(column, cell)
        self._row += 1

    def finish(self) -> None:
        self._book.close()

    def _write_cell(self, column: int, cell: Any) -> None:
        value = _as_value(cell)
        largest = _LARGEST_EXACT_INTEGER if type(value) is int else _LARGEST_FLOAT
        if isinstance(value, bool):
            self._sheet.write_boolean(self._row, column, value)
        elif isinstance(value, (int, float)) and abs(value) < largest:
            self._sheet.write_number(self._row, column, value)
        elif type(value) in self._date_formats and value.toordinal() >= _FIRST_DATE.toordinal():
            self._sheet.write_datetime(self._row, column, value, self._date_formats[type(value)])
        else:
            self._write_text(column, _as_text(cell).encode(errors="backslashreplace").decode())

    def _write_text(self, column: int, text: str) -> None:
        if len(text) > _LONGEST_CELL:
            raise ValueError(
                f"{self._path}: row {self._row + 1} has a cell of more than {_LONGEST_CELL:,} "
                "characters, which a sheet cannot hold; write .csv"
            )
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup. In fragments, it is escaped.
            self._sheet.write_rich_string(self._row, column, text[:1], text[1:2], text[2:])
        elif text:
            self._sheet.write_string(self._row, column, text)


_WRITERS: dict[str, type[TableWriter]] = {
    ".csv": DelimitedWriter,
    ".tsv": DelimitedWriter,
    ".jsonl": JsonLinesWriter,
    ".xlsx": WorkbookWriter,
}


@contextmanager
def open_table(path: str, *inputs: str) -> Iterator[TableWriter]:
    """Opens the writer that the path's ending asks for. The file appears only when it is whole.

    ``inputs`` are the command's other files, which the table must not replace.
    """
    writer_type = _WRITERS.get(Path(path).suffix.lower())
    if writer_type is None:
        raise ValueError(f"{path}: the name must end in one of {', '.join(_WRITERS)}")
    check_writable(path, *inputs, holds_data=True)
    with replacing(path) as stream:
        writer = writer_type(stream, path)
        yield writer
        writer.finish()
