"""Excel and OpenDocument workbooks.

A few bytes of a workbook can claim billions of cells, and calamine aborts when it runs out of
memory. So it runs in a process of its own, under a limit, in `workbook_process.py`.
"""

import io
import pickle
import subprocess
import sys
import zipfile
from typing import Any

from dfsdca._data.layout import Layout, Wishes
from dfsdca._data.source import Source
from dfsdca._data.table import Block, Table, Typed, grid_table

_START = """import sys
sys.path[:] = sys.argv[1:]
from dfsdca._data.workbook_process import main
main()"""


def workbook_table(source: Source, wishes: Wishes, layout: Layout) -> Table:
    content = b"".join(source.pieces)
    if content.startswith(b"PK"):
        _check_archive(source, content)
    request = pickle.dumps((content, wishes.sheet, wishes.trained.sheet, source.allowance))
    command = [sys.executable, "-I", "-c", _START, *filter(None, sys.path)]
    done = subprocess.run(command, input=request, capture_output=True, check=False)
    if done.returncode:
        if b"ModuleNotFoundError" in done.stderr:
            source.reject("is a workbook, which needs: pip install python-calamine")
        source.check_expansion(float("inf"))
    answer: Any = pickle.loads(done.stdout)
    if isinstance(answer, str):
        source.reject(answer)
    layout.sheet, others, first, rows = answer
    if others and wishes.sheet is None:
        listed = ", ".join(map(repr, others[:10]))
        source.note(f"read the sheet {layout.sheet!r}; --sheet chooses another of {listed}")
    rows = [[cell if type(cell) is str else Typed.of(cell) for cell in row] for row in rows]
    block, width = Block(range(first, first + len(rows)), rows), len(rows[0]) if rows else 1
    return grid_table(source, wishes, True, iter([block]), width, "a workbook")


def _check_archive(source: Source, content: bytes) -> None:
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        source.reject(f"is a damaged workbook or zip archive: {error}")
    if not any(m.filename.startswith("xl/") or m.filename == "content.xml" for m in members):
        source.reject("is a zip archive, and not a workbook; unpack it")
    source.check_expansion(sum(member.file_size for member in members))
