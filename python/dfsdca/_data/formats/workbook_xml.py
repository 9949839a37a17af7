"""Finds in a workbook's XML what python-calamine leaves out.

It gives a cell with an error, such as #N/A, as an empty cell, and a date before 1900 as a mere
time of day. It does not report the merged cells of OpenDocument. Before version 0.10, which Python
3.10 cannot install, it also drops the tabs and line breaks in the cells of OpenDocument.
Rows and columns count from 0 here.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

Position = tuple[int, int]  # A row and a column.
CellRange = tuple[Position, Position]  # The first cell and the last.

_SPACE_ELEMENTS = {"tab": "\t", "line-break": "\n"}
_MOST_REPEATS = 2**14  # OpenDocument can claim that a cell repeats any number of times.
# Excel stores a date as the days since one of these, which is its workbook's choice.
_EPOCH_OF_1900, _EPOCH_OF_1904 = datetime(1899, 12, 30), datetime(1904, 1, 1)
_SECONDS_PER_DAY = 24 * 60 * 60


@dataclass
class SheetExtras:
    """What the XML says about one sheet."""

    errors: dict[Position, str] = field(default_factory=dict)
    merges: list[CellRange] = field(default_factory=list)  # Only for OpenDocument.
    texts: dict[Position, str] = field(default_factory=dict)  # Cells with tabs or line breaks.
    # For each cell that holds a negative number, the date that it would stand for.
    early_dates: dict[Position, date] = field(default_factory=dict)


def sheet_extras(content: bytes, sheet: str, height: int, *, has_times: bool) -> SheetExtras:
    """Searches the XML of a sheet whose cells are all within its first ``height`` rows.

    Early dates are looked for only if the sheet ``has_times`` of day, as which they would pass.
    """
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = set(archive.namelist())
        if "content.xml" in members:
            return _scan_open_document(archive.read("content.xml"), sheet, height)
        if (path := _excel_sheet_path(archive, sheet)) in members:
            xml = archive.read(str(path))
            early_dates = _excel_early_dates(xml, _excel_epoch(archive)) if has_times else {}
            return SheetExtras(errors=_excel_errors(xml), early_dates=early_dates)
    return SheetExtras()  # The binary formats, .xls and .xlsb, have no XML.


def _local_name(name: str) -> str:
    """Returns the name of a tag or an attribute without its namespace."""
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local_name(name): value for name, value in element.attrib.items()}


def _excel_sheet_path(archive: zipfile.ZipFile, sheet: str) -> str | None:
    try:
        workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except (KeyError, ElementTree.ParseError):
        return None
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    for element in workbook.iterfind(".//{*}sheet"):
        if element.get("name") == sheet:
            target = targets.get(_attributes(element).get("id"), "")
            return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
    return None


def _excel_errors(xml: bytes) -> dict[Position, str]:
    if b't="e"' not in xml and b"t='e'" not in xml:
        return {}
    return {
        position: cell.findtext("{*}v") or "#N/A"
        for position, cell in _excel_cells(xml)
        if cell.get("t") == "e"
    }


def _excel_epoch(archive: zipfile.ZipFile) -> datetime:
    uses_1904 = re.search(rb"""date1904=["'](1|true)""", archive.read("xl/workbook.xml"))
    return _EPOCH_OF_1904 if uses_1904 else _EPOCH_OF_1900


def _excel_early_dates(xml: bytes, epoch: datetime) -> dict[Position, date]:
    dates: dict[Position, date] = {}
    if b"v>-" not in xml:
        return dates
    for position, cell in _excel_cells(xml):
        days = cell.findtext("{*}v") or ""
        if days.startswith("-"):
            with suppress(ValueError, OverflowError):  # It is a text, or is before the year 1.
                moment = epoch + timedelta(seconds=round(float(days) * _SECONDS_PER_DAY))
                dates[position] = moment.date() if moment.time() == time() else moment
    return dates


def _excel_cells(xml: bytes) -> Iterator[tuple[Position, Element]]:
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if _local_name(element.tag) != "row":
            continue
        # A row or a cell without a reference follows the one before it.
        row = int(element.get("r", row + 2)) - 1
        column = -1
        for cell in element:
            letters = re.match("[A-Z]+", cell.get("r", ""))
            column = _column_of(letters[0]) if letters else column + 1
            yield (row, column), cell
        element.clear()


def _column_of(letters: str) -> int:
    """Returns 0 for "A", 25 for "Z", 26 for "AA", and so on."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _scan_open_document(xml: bytes, sheet: str, height: int) -> SheetExtras:
    extras = SheetExtras()
    signs = (b"rows-spanned", b'value-type="error"', b":tab/", b":tab ", b":tab>", b":line-break")
    if not any(sign in xml for sign in signs):
        return extras
    for rows, element in _open_document_rows(xml, sheet):
        column = 0
        for cell in element:
            attributes = _attributes(cell)
            repeats = int(attributes.get("number-columns-repeated", 1))
            if (span := int(attributes.get("number-rows-spanned", 1))) > 1:
                extras.merges.append(((rows.start, column), (rows.start + span - 1, column)))
            columns = range(column, column + min(repeats, _MOST_REPEATS))
            filled_rows = range(rows.start, min(rows.stop, height))
            positions = ((row, each) for row in filled_rows for each in columns)
            # LibreOffice gives the type twice, and says "error" only in its own namespace.
            if any(k.endswith("value-type") and v == "error" for k, v in cell.attrib.items()):
                extras.errors.update(dict.fromkeys(positions, _cell_text(cell) or "#N/A"))
            elif any(_local_name(part.tag) in _SPACE_ELEMENTS for part in cell.iter()):
                extras.texts.update(dict.fromkeys(positions, _cell_text(cell)))
            column += repeats
    return extras


def _cell_text(cell: Element) -> str:
    return "\n".join(map(_paragraph_text, cell.iterfind("{*}p")))


def _paragraph_text(element: Element) -> str:
    tag = _local_name(element.tag)
    if tag == "s":  # OpenDocument writes a run of spaces as "s", with their number in "c".
        space_count = int(_attributes(element).get("c", 1))
        return " " * space_count
    if tag in _SPACE_ELEMENTS:
        return _SPACE_ELEMENTS[tag]
    parts = (_paragraph_text(part) + (part.tail or "") for part in element)
    return (element.text or "") + "".join(parts)


def _open_document_rows(xml: bytes, sheet: str) -> Iterator[tuple[range, Element]]:
    """Yields each element of one sheet that is a row, after the rows for which it stands."""
    is_in_sheet = False
    row = 0
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        tag = _local_name(element.tag)
        if event == "start" and tag == "table":
            is_in_sheet = _attributes(element).get("name") == sheet
        elif event == "end" and tag == "table-row":
            if is_in_sheet:
                repeats = int(_attributes(element).get("number-rows-repeated", 1))
                yield range(row, row + repeats), element
                row += repeats
            element.clear()
