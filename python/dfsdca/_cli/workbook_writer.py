"""Writes rows as an Excel workbook."""

import datetime
import tempfile
from contextlib import ExitStack, suppress
from typing import Any

import xlsxwriter

from dfsdca._cli.tables import Destination, GridWriter, as_text, as_value

# The limits of an Excel sheet.
_MOST_ROWS = 2**20
_MOST_COLUMNS = 2**14
_LONGEST_CELL = 2**15 - 1
_LARGEST_EXACT_INTEGER = 1e15
_LARGEST_FLOAT = 1e300
# Excel has no dates before 1900, and programs disagree on the first two months of that year.
_FIRST_DATE = datetime.date(1900, 3, 1)


class WorkbookWriter(GridWriter):
    """Writes an Excel workbook. A number or a date that Excel would alter is written as text."""

    def __init__(self, destination: Destination, cleanup: ExitStack) -> None:
        super().__init__(destination, cleanup)
        folder = tempfile.TemporaryDirectory(prefix=".", dir=destination.temp_dir)
        options = {
            "constant_memory": True,  # Each row goes to a temporary file as the next one starts.
            "tmpdir": cleanup.enter_context(folder),
            "remove_timezone": True,
            "use_zip64": True,
        }
        self._book = xlsxwriter.Workbook(self._stream, options)
        self._sheet = self._book.add_worksheet("predictions")
        cleanup.callback(self._close_rows)
        self._row = 0
        self._date_formats = {
            datetime.date: self._book.add_format({"num_format": "yyyy-mm-dd"}),
            datetime.datetime: self._book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }

    def _add(self, row: list[Any]) -> None:
        if self._row == _MOST_ROWS or len(row) > _MOST_COLUMNS:
            raise ValueError(f"{self._path}: the table is too large for a sheet; write .csv")
        for column, cell in enumerate(row):
            self._write_cell(column, cell)
        self._row += 1

    def finish(self) -> None:
        super().finish()
        try:
            self._book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # It is the OSError that XlsxWriter met.

    def _close_rows(self) -> None:
        """Closes the temporary file, which XlsxWriter leaves open if it does not finish."""
        with suppress(OSError):
            self._sheet.row_data_fh.close()

    def _write_cell(self, column: int, cell: Any) -> None:
        value = as_value(cell)
        largest = _LARGEST_EXACT_INTEGER if type(value) is int else _LARGEST_FLOAT
        if isinstance(value, bool):
            self._sheet.write_boolean(self._row, column, value)
        elif isinstance(value, (int, float)) and abs(value) < largest:
            self._sheet.write_number(self._row, column, value)
        elif type(value) in self._date_formats and value.toordinal() >= _FIRST_DATE.toordinal():
            self._sheet.write_datetime(self._row, column, value, self._date_formats[type(value)])
        else:
            self._write_text(column, as_text(cell).encode(errors="backslashreplace").decode())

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
