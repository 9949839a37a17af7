"""What workbooks hold beyond plain cells, and the failures of the process that reads them."""

import datetime
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
from processes import posix_only

from dfsdca import load_texts
from dfsdca._data.formats import workbook


def open_document(*rows):
    """A workbook whose rows are lists of cells in XML."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    table = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="data">{table}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return io.BytesIO(stream.getvalue())


def cell(text, attributes=""):
    start = f'<table:table-cell office:value-type="string" {attributes}>'
    return f"{start}<text:p>{text}</text:p></table:table-cell>"


def test_open_document_keeps_tabs_and_line_breaks_merges_and_tells_of_errors(caplog):
    """Before 0.10, python-calamine itself drops the tab and the line break."""
    book = open_document(
        [cell("text"), cell("label")],
        [
            cell("a<text:tab/><text:span>b</text:span><text:line-break/>c"),
            cell("x", 'table:number-rows-spanned="2"'),
        ],
        [cell("d e"), "<table:covered-table-cell/>"],
        [cell("f g"), cell("#N/A", 'office:string-value="" calcext:value-type="error"')],
        [cell("h i"), cell("y")],
    )
    assert load_texts(book) == (["a\tb\nc", "d e", "h i"], [*"xxy"])
    assert "the first being #N/A on line 4" in caplog.text


def test_excels_merged_cells_and_errors(cli):
    book = openpyxl.Workbook()
    rows = [["text", "label"], ["aa bb", "x"], ["cc dd"], ["ee ff", "#REF!"], ["gg hh", "y"], []]
    for row in [[], *rows]:
        book.active.append([None, *row])
    for cells in ("C3:C4", "B6:B7", "C6:C7"):
        book.active.merge_cells(cells)
    book.save("data.xlsx")
    said = cli("train data.xlsx model").err
    assert "gave 1 merged cell(s)" in said
    assert "1 cell(s) with an error as empty, the first being #REF! on line 5" in said
    cli("predict model data.xlsx --out out.csv")
    written = [line.split(",")[:2] for line in Path("out.csv").read_text().splitlines()]
    assert written == [*rows[:2], ["cc dd", "x"], *rows[3:5]]


@pytest.mark.parametrize("epoch", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
def test_dates_before_excels_calendar_are_kept(epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    cells = [
        datetime.date(1850, 5, 17),
        datetime.datetime(1850, 5, 17, 10, 30),
        datetime.time(3),
        -5,
    ]
    for row in [["text", "label"], *(["some words", cell] for cell in cells)]:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    assert load_texts(io.BytesIO(stream.getvalue()))[1] == list(map(str, cells))


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        ("raise RuntimeError('no luck')", "failed with status 1: RuntimeError: no luck"),
        ("print('hello')", "printed b'hello"),
        pytest.param("import os; os.kill(os.getpid(), 9)", "ended by signal 9", marks=posix_only),
    ],
)
def test_a_failure_of_the_process_is_told_as_it_is(monkeypatch, program, cause):
    monkeypatch.setattr(workbook, "_PROGRAM", program)
    with pytest.raises(ValueError, match=cause):
        load_texts(open_document([cell("text")]))
