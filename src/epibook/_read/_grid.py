"""From a text file or a workbook to its cells, as text."""

import csv
import io
import os
import re
import zipfile
from pathlib import Path
from typing import IO, Any, NamedTuple

import charset_normalizer
import pandas as pd

from epibook._base._cells import each_distinct, fold, tidy, write_number
from epibook._read._advice import ReadError, quote

Source = str | os.PathLike[str] | IO[bytes]
MAX_BYTES, MAX_CELLS = 100_000_000, 50_000_000
_ENCODINGS, _UTF_16 = ["utf_8", "gb18030", "cp1252"], ["utf_16", "utf_16_le", "utf_16_be"]
_FOREIGN = {
    rb"RD[XAB][23]\n|X\n\0\0\0": "an R data file. In R, save the table with write.csv()",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": "a compressed file. Unpack it; or, if it "
    "is from R, save the table there with write.csv()",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a document or picture. Copy its figures into a CSV file",
    rb"PAR1|SQLite format": "a database file. Export the table as CSV",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML. Download the raw CSV file instead",
    rb'\s*(\[\s*)?\{\s*"': "JSON. Save the table as CSV",
}


class Grid(NamedTuple):
    """The rows that are not empty, indexed by their line, and what the file says of itself."""

    cells: pd.DataFrame
    name: str  # of the file and the sheet
    encoding: str = "utf_8"
    decimal: str = "point"  # the mark that goes with the separator
    day_zero: str = "1899-12-30"  # of dates that are stored as numbers


def check_cells(count: int) -> None:
    """Refuse a table that is past the limit, before room is made for it."""
    if count > MAX_CELLS:
        raise ReadError(f"The table is over the limit of {MAX_CELLS:,} cells. Save a part of it.")


def open_grid(source: Source, sheet: Any = None, encoding: str | None = None) -> Grid:
    """Return the cells of a file of delimited text, or of one sheet of a workbook."""
    data, name = _content(source)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        grid = _workbook(data, name, sheet)
    elif sheet is not None:
        raise ReadError("This is a text file, which has no sheets. Leave out", "sheet")
    else:
        grid = _delimited(data, name, encoding)
    cells = pd.DataFrame({n: each_distinct(column, _as_text) for n, column in grid.cells.items()})
    if not (filled := cells != "").any(axis=None):
        raise ReadError("The file is empty. Check that it was saved or downloaded whole.")
    return grid._replace(cells=cells.loc[filled.any(axis=1), filled.any()])


def _as_text(cell: Any) -> str:
    return write_number(cell) if isinstance(cell, float) else tidy(str(cell))


def _content(source: Source) -> tuple[bytes, str]:
    if isinstance(source, str | os.PathLike):
        try:
            with Path(source).expanduser().open("rb") as file:
                return _content(file)
        except OSError as error:
            raise ReadError(f"Cannot open {source}: {error.strerror}. Check the path.") from None
    data = source.read(MAX_BYTES + 1) if hasattr(source, "read") else None
    if not isinstance(data, bytes):
        raise ReadError("Give a path, or a file that was opened in binary mode.")
    if len(data) > MAX_BYTES:
        raise ReadError(f"The file is over the limit of {MAX_BYTES:,} bytes. Save a part of it.")
    for signature, what in _FOREIGN.items():
        if re.match(signature, data[:200]):
            raise ReadError(f"This is {what}.")
    return data, Path(str(getattr(source, "name", ""))).stem


def _delimited(data: bytes, name: str, encoding: str | None) -> Grid:
    allowed = [encoding] if encoding else _UTF_16 * (b"\0" in data) + _ENCODINGS
    ranked = charset_normalizer.from_bytes(data, cp_isolation=allowed, threshold=1)
    found = min(ranked, key=lambda way: way.encoding != "utf_8" or b"\0" in data, default=None)
    if found is None:
        raise ReadError(f"This is not text in {' or '.join(allowed)}. Name its", "encoding")
    lines = re.sub(r'"[^"]*"', "", (text := str(found))[:200_000]).splitlines()[:200]
    separator = max("\t;|,", key=lambda mark: sum(mark in line for line in lines))
    file, odd = io.StringIO(text, newline=None), bool(text.count('"') % 2)
    reader = csv.reader(file, delimiter=separator, skipinitialspace=True, strict=odd)
    rows, line = dict[int, list[str]](), 1
    try:
        for row in reader:
            rows[line], line = row, reader.line_num + 1
    except csv.Error:
        raise ReadError(f"Line {line} has a quotation mark that is not closed. Mend it.") from None
    check_cells(len(rows) * (n := max(map(len, rows.values()), default=0)))
    padded = [row if len(row) == n else row + [""] * (n - len(row)) for row in rows.values()]
    cells = pd.DataFrame(padded, [*rows], dtype=object)
    return Grid(cells, name, found.encoding, "comma" if separator == ";" else "point")


def _workbook(data: bytes, name: str, sheet: Any) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        from_1904 = data.startswith(b"PK") and _inspect(zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {title: book.get_sheet_by_name(title) for title in book.sheet_names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise ReadError(
            f"This workbook is damaged, has a password, or is another kind of file ({error}). Open "
            "it in Excel or the like, and save it again as xlsx or CSV."
        ) from None
    if sheet is None:  # a sheet of notes has a single column
        titles = [t for t, each in sheets.items() if each.width > 1 and each.height > 1]
        titles = titles or [t for t, each in sheets.items() if each.height] or [*sheets][:1]
    else:
        titles = [t for t in sheets if fold(t) == fold(str(sheet))]
        titles = titles or [t for n, t in enumerate(sheets, 1) if str(n) == str(sheet)]
    if len(titles) != 1:
        problem = "Several sheets hold a table" if titles else f"There is no sheet {quote(sheet)}"
        raise ReadError(f"{problem}. Choose with", "sheet", titles or sheets)
    rows = sheets[titles[0]].to_python(skip_empty_area=False)
    cells = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object)
    return Grid(cells, f"{name} {titles[0]}", day_zero="1904-01-01" if from_1904 else "1899-12-30")


def _inspect(archive: zipfile.ZipFile) -> bool:
    """Refuse a workbook that is too large, and say whether its dates count from 1904."""
    check_cells(sum(member.file_size for member in archive.infolist()) // 5)
    starts = b" ".join(archive.open(n).read(4000) for n in archive.namelist() if n.endswith(".xml"))
    for letters, rows in re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', starts):
        check_cells(int(rows) * (letters[0] - 64) * 26 ** (len(letters) - 1))
    return bool(re.search(rb'date1904="(1|true)"', starts))
