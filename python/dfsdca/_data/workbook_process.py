"""Reads one sheet for `workbook.py`, from a pickled request on standard input."""

import io
import pickle
import re
import sys
from contextlib import suppress
from typing import Any

BYTES_PER_CELL = 32


def main() -> None:
    """The answer is a sheet, or what is wrong. If the sheet is too large, the process fails."""
    from python_calamine import CalamineError

    content, given, trained, allowance = pickle.load(sys.stdin.buffer)
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (4 * allowance, 4 * allowance))
    try:
        answer = _read(content, given, trained, allowance)
    except BaseException as error:
        malformed = isinstance(error, CalamineError) or type(error).__name__ == "PanicException"
        if not malformed or re.search("limit exceeded|capacity|PyObject", str(error)):
            raise
        answer = f"cannot be read as a workbook: {error}"
    pickle.dump(answer, sys.stdout.buffer)


def _read(content: bytes, given: str | None, trained: str, allowance: int) -> Any:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    shown = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or names
    if given is not None:
        choices = [name for name in names if name.casefold() == given.casefold()]
        choices = choices or [name for k, name in enumerate(names, 1) if str(k) == given]
    else:
        choices = [trained] if trained in names else shown
    if not choices:
        return f"has no sheet {given!r}; --sheet takes one of {', '.join(map(repr, names))}"
    sheet = max(map(book.get_sheet_by_name, choices), key=lambda sheet: sheet.height)
    size = BYTES_PER_CELL * sheet.height * sheet.width
    rows = sheet.to_python() if size <= allowance else []
    if size + sum(len(cell) for row in rows for cell in row if type(cell) is str) > allowance:
        raise MemoryError
    others = [name for name in shown if name != sheet.name]
    return sheet.name, others, (sheet.start or (0, 0))[0] + 1, rows
