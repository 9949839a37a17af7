"""Excel and OpenDocument workbooks, which python-calamine reads.

A few bytes of a workbook can claim billions of cells, and calamine aborts when it runs out of
memory. So it runs in a process of its own, under a limit. That side is `workbook_process.py`.
"""

import io
import pickle
import subprocess
import sys
import zipfile
from typing import NoReturn

from dfsdca._data.formats.grid import grid_table
from dfsdca._data.formats.workbook_process import (
    MEMORY_IS_LIMITED,
    OUT_OF_MEMORY,
    Sheet,
    SheetRequest,
)
from dfsdca._data.messages import Message, Setting
from dfsdca._data.settings import Layout, ReadSettings
from dfsdca._data.streams.source import Source
from dfsdca._data.table import Block, Table, TypedCell

_PROGRAM = """import sys
sys.path[:] = sys.argv[1:]
from dfsdca._data.formats.workbook_process import main
main()"""


def workbook_table(source: Source, settings: ReadSettings, layout: Layout) -> Table:
    """Opens one sheet of a workbook, and records its name in ``layout``."""
    content = b"".join(source.pieces)
    if content.startswith(b"PK"):
        _check_archive(source, content)
    request = SheetRequest(
        content, settings.sheet, settings.trained.sheet, source.bytes.expansion_limit
    )
    sheet = _read_in_own_process(source, request)
    layout.sheet = sheet.name
    if sheet.other_names and settings.sheet is None:
        others = ", ".join(map(repr, sheet.other_names[:10]))
        advice = Message(Setting("sheet"), f" chooses another of {others}")
        source.note(Message(f"read the sheet {sheet.name!r}; ", advice))
    if sheet.merged_cells:
        source.note(
            f"gave {sheet.merged_cells:,} merged cell(s) the value at the top of their range"
        )

    rows = [[x if type(x) is str else TypedCell.of(x) for x in row] for row in sheet.rows]
    for (row, column), error in sheet.errors.items():
        rows[row][column] = TypedCell.of(error, text="")  # It is kept only for writing back.
    if sheet.errors:
        (row, _), error = min(sheet.errors.items())
        source.note(
            f"took {len(sheet.errors):,} cell(s) with an error as empty, "
            f"the first being {error} on line {sheet.first_line + row}"
        )
    block = Block(range(sheet.first_line, sheet.first_line + len(rows)), rows)
    width = len(rows[0]) if rows else 1
    return grid_table(source, settings, iter([block]), width=width, description="a workbook")


def _check_archive(source: Source, content: bytes) -> None:
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        source.reject(f"is a damaged workbook or zip archive: {error}")
    if not any(m.filename.startswith("xl/") or m.filename == "content.xml" for m in members):
        source.reject("is a zip archive, and not a workbook; unpack it")
    source.check_expansion(sum(member.file_size for member in members))


def _read_in_own_process(source: Source, request: SheetRequest) -> Sheet:
    command = [sys.executable or "", "-I", "-c", _PROGRAM, *filter(None, sys.path)]
    try:
        done = subprocess.run(
            command, input=pickle.dumps(request), capture_output=True, check=False
        )
    except OSError as error:
        source.reject(f"is a workbook, and Python could not be started to read it: {error}")
    if done.returncode:
        _report_failure(source, done.returncode, done.stderr.decode(errors="replace"))
    try:
        answer = pickle.loads(done.stdout)
    except (pickle.UnpicklingError, EOFError, ValueError):
        source.reject(f"is a workbook, and the process that reads it printed {done.stdout[:80]!r}")
    if answer is None:
        source.reject_expansion()
    if not isinstance(answer, Sheet):
        source.reject(answer)
    return answer


def _report_failure(source: Source, status: int, errors: str) -> NoReturn:
    if "No module named 'python_calamine'" in errors:
        source.reject("is a workbook, which needs: pip install python-calamine")
    if OUT_OF_MEMORY.search(errors):
        if MEMORY_IS_LIMITED in errors:
            source.reject_expansion()
        raise MemoryError
    ending = f"was ended by signal {-status}" if status < 0 else f"failed with status {status}"
    lines = errors.replace(MEMORY_IS_LIMITED, "").strip().splitlines()
    detail = f": {lines[-1][:300]}" if lines else ""
    source.reject(f"is a workbook, and the process that reads it {ending}{detail}")
