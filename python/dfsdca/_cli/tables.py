"""Writes the table of ``predict --out``."""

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
from dfsdca._data.table import ABSENT, Typed
from dfsdca._support.atomic import replacing

# What a spreadsheet would compute. "-1" and "@name hello" are left alone.
_FORMULA = re.compile(r"\s*(?:=|[-+@](?:\S*[(|]|[\d.]+\s*[-+*/^&]\s*[\d(]))")
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 2**20, 2**14, 2**15 - 1


def _value(cell: Any) -> Any:
    """With numbers as numbers, at any depth."""
    if isinstance(cell, Typed):
        return (
            str(cell)
            if isinstance(cell.value, float) and not math.isfinite(cell.value)
            else cell.value
        )
    if isinstance(cell, dict):
        return {key: _value(item) for key, item in cell.items()}
    return [*map(_value, cell)] if isinstance(cell, list) else cell


def _text(cell: Any) -> str:
    if cell is None or cell is ABSENT:
        return ""
    if isinstance(cell, list) and not any(
        isinstance(x, (list, dict)) or "," in str(x) for x in cell
    ):
        return ",".join(map(_text, cell))
    if isinstance(cell, (list, dict, bool)):
        return json.dumps(_value(cell), ensure_ascii=False, default=str)
    return str(cell)


class Writer:
    def __init__(self, stream: IO[bytes], path: str) -> None:
        self._stream, self._path = stream, path
        self._names: list[str] = []

    def start(self, names: list[str], added: list[str]) -> None:
        """Only the first call counts. A name that is taken gets an underscore."""
        if self._names:
            return
        for k, name in enumerate(names + added):
            name = name or f"column_{k + 1}"
            while name in self._names:
                name += "_"
            self._names.append(name)
        self._header()

    def _header(self) -> None:
        self.add([*self._names])

    def add(self, row: list[Any]) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        pass


class JsonLines(Writer):
    def _header(self) -> None:
        pass

    def add(self, row: list[Any]) -> None:
        record = {k: _value(x) for k, x in zip(self._names, row, strict=True) if x is not ABSENT}
        line = json.dumps(record, ensure_ascii=False, default=str)
        self._stream.write(f"{line}\n".encode(errors="backslashreplace"))


class Delimited(Writer):
    def __init__(self, stream: IO[bytes], path: str) -> None:
        super().__init__(stream, path)
        self._line, self._guarded = io.StringIO(), 0
        self._csv = csv.writer(self._line, delimiter="\t" if path.lower().endswith("tsv") else ",")

    def add(self, row: list[Any]) -> None:
        cells = [*map(_text, row)]
        for k, cell in enumerate(cells):
            if _FORMULA.match(cell):
                cells[k], self._guarded = f"'{cell}", self._guarded + 1
        self._csv.writerow(cells)
        self._stream.write(self._line.getvalue().encode(errors="backslashreplace"))
        self._line.seek(0)
        self._line.truncate()

    def finish(self) -> None:
        if self._guarded:
            note(
                f"{self._path}: put an apostrophe before {self._guarded:,} cell(s) that a "
                "spreadsheet would take for formulas; .xlsx and .jsonl keep them as they are"
            )


class Workbook(Writer):
    def __init__(self, stream: IO[bytes], path: str) -> None:
        import xlsxwriter

        super().__init__(stream, path)
        options = {"in_memory": True, "remove_timezone": True, "use_zip64": True}
        self._book = xlsxwriter.Workbook(stream, options)
        self._sheet, self._row = self._book.add_worksheet("predictions"), 0
        self._dates = {
            datetime.date: self._book.add_format({"num_format": "yyyy-mm-dd"}),
            datetime.datetime: self._book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }

    def add(self, row: list[Any]) -> None:
        if self._row == _SHEET_ROWS or len(row) > _SHEET_COLUMNS:
            raise ValueError(f"{self._path}: the table is too large for a sheet; write .csv")
        for k, cell in enumerate(row):
            value, place = _value(cell), (self._row, k)
            if isinstance(value, bool):
                self._sheet.write_boolean(*place, value)
            elif isinstance(value, (int, float)) and abs(value) < (
                1e15 if type(value) is int else 1e300
            ):
                self._sheet.write_number(*place, value)
            elif type(value) in self._dates:
                self._sheet.write_datetime(*place, value, self._dates[type(value)])
            elif len(text := _text(cell).encode(errors="backslashreplace").decode()) > _CELL_LENGTH:
                raise ValueError(
                    f"{self._path}: row {self._row + 1} has a cell of more than {_CELL_LENGTH:,} "
                    "characters, which a sheet cannot hold; write .csv"
                )
            elif text.startswith("<r>") and text.endswith("</r>"):  # Else taken for markup.
                self._sheet.write_rich_string(*place, text[:1], text[1:2], text[2:])
            elif text:
                self._sheet.write_string(*place, text)
        self._row += 1

    def finish(self) -> None:
        self._book.close()


_WRITERS = {".csv": Delimited, ".tsv": Delimited, ".jsonl": JsonLines, ".xlsx": Workbook}


@contextmanager
def open_table(path: str, *inputs: str) -> Iterator[Writer]:
    """The file appears only when it is whole."""
    if (kind := _WRITERS.get(Path(path).suffix.lower())) is None:
        raise ValueError(f"{path}: the name must end in one of {', '.join(_WRITERS)}")
    check_writable(path, *inputs, holds_data=True)
    with replacing(path) as stream:
        yield (writer := kind(stream, path))
        writer.finish()
