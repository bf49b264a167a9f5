"""Read a sheet of a workbook as a grid of text, and find the cells that have no stored value."""

import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from epibook._read import _options
from epibook._read._advice import ReadError, quote, remark, some
from epibook._read._cells import NO_VALUE, write_number
from epibook._read._grid import Grid, Rows, make_grid
from epibook._read._header import SEARCHED_ROWS, holds_table

_FILLED = re.compile(rb'<(?:\w+:)?c\b[^>]*? r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_CELL = re.compile(rb"<(?:\w+:)?c\b([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FORMULA, _VALUE = re.compile(rb"<(?:\w+:)?f\b"), re.compile(rb"<(?:\w+:)?v>([^<]+)")


def _sheet_xml(archive: zipfile.ZipFile, title: str) -> bytes:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    (sheet,) = (each for each in sheets if each.get("name") == title)
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    (key,) = (value for name, value in sheet.items() if name.endswith("}id"))
    (target,) = (link.attrib["Target"] for link in links if link.get("Id") == key)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _unseen_cells(archive: zipfile.ZipFile, title: str) -> dict[int, dict[int, str]]:
    """Return, by row and column from 1, a text for each cell that would be read as a blank.

    A sheet that is too large is refused here, since calamine makes room for every cell at once.
    """
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    xml = _sheet_xml(archive, title)
    letters, height = set(), 0
    for cell in _FILLED.finditer(xml):
        letters.add(cell[1])
        height = max(height, int(cell[2]))
    size = height * max(map(_column, letters), default=0)
    _options.check_size(size, _options.MAX_CELLS, "The sheet has", "cells")
    if not _FORMULA.search(xml) and b't="e"' not in xml:
        return {}
    cells = [
        (place, b't="e"' in tag, b't="str"' in tag, stored[1] if stored else b"")
        for tag, body in (match.groups() for match in _CELL.finditer(xml))
        if (_FORMULA.search(body) or b't="e"' in tag)
        and (place := re.search(rb'\br="([A-Z]+)(\d+)"', tag))
        for stored in [_VALUE.search(body)]
    ]
    # Some programs store 0 for every formula, and leave the arithmetic to whoever opens the file.
    put_off = b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
    put_off = put_off and all(value in (b"", b"0") for *_, value in cells)
    unseen: dict[int, dict[int, str]] = {}
    for place, is_error, is_text, value in cells:
        if is_error or (not is_text and (put_off or not value)):
            text = value.decode() if is_error else NO_VALUE
            unseen.setdefault(int(place[2]), {})[_column(place[1])] = text
    return unseen


_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAYS_TO_1904 = 1462
# How xlsx, ods and xls say that their serial dates count from 1904.
_FROM_1904 = re.compile(
    rb"""date1904=["'](1|true)|null-date [^>]*"1904|\x22\x00\x02\x00\x01\x00\x0e\x00"""
)


def is_workbook(data: bytes) -> bool:
    """Whether a file begins as a workbook does."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def workbook_grid(data: bytes, sheet: str | int | None) -> tuple[Grid, int]:
    """Read the named sheet, or the only one with a dated table. Also give its serials' offset."""
    try:
        archive = _archive(data) if data.startswith(_ZIP) else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]

        def rows(title: str) -> Rows:
            unseen = _unseen_cells(archive, title) if archive else {}
            return _rows(book.get_sheet_by_name(title), unseen)

        title = _choose(titles, rows, sheet)
        settings = {"xl/workbook.xml", "content.xml"} & set(archive.namelist() if archive else ())
        from_1904 = _FROM_1904.search(archive.read(min(settings)) if archive and settings else data)
        return make_grid(rows(title), sheet=title), _DAYS_TO_1904 * bool(from_1904)
    except (ReadError, MemoryError, KeyboardInterrupt):
        raise
    except PasswordError:
        raise ReadError("The workbook has a password. Save a copy without one.") from None
    except BaseException as error:  # each parser has its own, and one in Rust is no Exception
        raise ReadError(
            f"The workbook is damaged, or is no Excel file ({type(error).__name__}). Download it "
            "again, or open it in a spreadsheet and save it as xlsx or CSV."
        ) from error


def _archive(data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(member.file_size for member in archive.infolist())
    _options.check_size(size, _options.MAX_UNPACKED_BYTES, "The workbook unpacks to", "bytes")
    if archive.testzip():  # zipfile stops at a member's declared size, so those sizes are true
        raise zipfile.BadZipFile
    names = archive.namelist()
    is_ods = "mimetype" in names and b"spreadsheet" in archive.read("mimetype")
    if not is_ods and not any(name.startswith("xl/") for name in names):
        raise ReadError(
            "This is a zip archive or another kind of document, not a workbook. "
            "Unpack it, or save it as xlsx or CSV."
        )
    return archive


def _choose(titles: list[str], rows: Callable[[str], Rows], sheet: str | int | None) -> str:
    if sheet is not None:
        by_number = {str(number): title for number, title in enumerate(titles, start=1)}
        known = by_number | {title.strip().casefold(): title for title in titles}
        if (key := str(sheet).strip().casefold()) not in known:
            raise ReadError(f"There is no sheet {quote(str(sheet))}. Use", "sheet", titles)
        return known[key]
    if len(titles) == 1:
        return titles[0]
    tables = [t for t in titles if holds_table(make_grid(itertools.islice(rows(t), SEARCHED_ROWS)))]
    if len(tables) != 1:
        problem = f"{len(tables)} sheets hold" if tables else "No sheet seems to hold"
        raise ReadError(f"{problem} a table with dates. Choose one with", "sheet", tables or titles)
    others = some(quote(title) for title in titles if title != tables[0])
    remark(f"Read sheet {quote(tables[0])}. No table with dates is in {others}.")
    return tables[0]


def _rows(page: Any, unseen: dict[int, dict[int, str]]) -> Rows:
    height, width = (last + 1 for last in page.end or (-1, -1))
    _options.check_size(height, _options.MAX_ROWS, "The sheet has", "rows")
    _options.check_size(height * width, _options.MAX_CELLS, "The sheet has", "cells")
    values = page.to_python(skip_empty_area=False)
    values += [[]] * (max(unseen, default=0) - len(values))
    for number, cells in enumerate(values, start=1):
        row = [_text(value) for value in cells]
        for column, text in unseen.get(number, {}).items():
            row += [""] * (column - len(row))
            row[column - 1] = text
        while row and not row[-1]:
            row.pop()
        if row:
            yield number, row


def _text(value: object) -> str:
    if isinstance(value, float):
        return write_number(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return str(value)
