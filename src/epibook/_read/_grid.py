"""From a file to its bytes, from bytes to text, and from text to a grid of cells."""

import codecs
import csv
import io
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import charset_normalizer
import numpy as np

from epibook._read import _options
from epibook._read._advice import ReadError, quote, remark
from epibook._read._headings import VOCABULARY

Source = str | os.PathLike[str] | IO[bytes]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16, whose mark it starts with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FROM_R = "an R data file. In R, load it and save the table with write.csv(), then read that"
_UNPACK = "a compressed file. Unpack it first"
_FOREIGN = {
    rb"RD[XAB][23]\n|X\n\0\0\0": _FROM_R,
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": _UNPACK,
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a document or picture. Copy its figures into a CSV file",
    rb"PAR1|SQLite format": "a database file. Export the table as CSV",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML. Download the raw CSV file instead",
    rb'\s*(\[\s*)?\{\s*"': "JSON. Save the table as CSV",
}
_ASIAN = sorted(word for entries in VOCABULARY.values() for word in entries if word >= "\u2e80")
_HEADINGS = re.compile("|".join(word for word in _ASIAN if len(word) > 1))
_FAMILIAR = set("".join(_ASIAN))
# The first bytes of each code page's everyday characters, and the least second byte.
_EVERYDAY = {
    "gb18030": (range(0xB0, 0xD8), 0xA1),
    "cp949": (range(0xB0, 0xC9), 0xA1),
    "cp932": (range(0x81, 0x99), 0x40),
    "cp950": (range(0xA4, 0xC7), 0x40),
}


def read_bytes(source: Source) -> tuple[bytes, str]:
    """Return the content of a file and its name, which is empty if it has none."""
    limit = _options.MAX_BYTES
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        try:
            _options.check_size(path.stat().st_size, limit, "The file has", "bytes")
            with path.open("rb") as file:
                data = file.read(limit + 1)
        except OSError as error:
            reason = "it is a folder" if os.path.isdir(path) else error.strerror  # noqa: PTH112
            raise ReadError(f"Cannot open {path}: {reason}. Give the path of a file.") from None
        name = path.name
    else:
        data = source.read(limit + 1) if hasattr(source, "read") else b""
        if not hasattr(source, "read") or not isinstance(data, bytes):
            raise ReadError('Give a path, or a file opened in binary mode: open(path, "rb").')
        name = Path(str(getattr(source, "name", ""))).name
    _options.check_size(len(data), limit, "The file has", "bytes")
    if not data.strip():
        raise ReadError("The file is empty. Export or download it again.")
    for signature, what in _FOREIGN.items():
        if re.match(signature, data):
            is_r = name.lower().endswith((".rda", ".rdata", ".rds"))
            raise ReadError(f"This is not CSV, TSV or xlsx but {_FROM_R if is_r else what}.")
    return data, name


def decode(data: bytes, encoding: str | None) -> str:
    """Decode a text file. A code page is not marked, so choosing one leaves a note."""
    encoding = encoding or _marked(data)
    if encoding is None:
        if re.search(rb"[\x01-\x08\x0e-\x19]", data[:4096]):
            raise ReadError("This is a binary file, not CSV, TSV or xlsx. Save it as one of them.")
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError as error:
            encoding = _code_page(data, error.start)
        text = data.decode(encoding)
        note = f"The file is not UTF-8. Read as {encoding}, it has text such as "
        note += f"{quote(_example(text))}. If that looks wrong, use"
        remark(note, "encoding")
        return text
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except LookupError:
        problem = f"There is no text encoding called {quote(encoding)}."
    except UnicodeError as error:
        problem = f"Line {_line(data, getattr(error, 'start', 0))} is not valid {encoding}."
    raise ReadError(f"{problem} Save the file as UTF-8, or name its encoding with", "encoding")


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits and separators in UTF-16 have a zero in every other byte.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(data: bytes, first_fault: int) -> str:
    """Choose an East Asian code page or Windows-1252, where the bytes clearly fit one."""
    texts = {page: text for page in _EVERYDAY if (text := _attempt(data, page))}
    titled = [page for page, text in texts.items() if _HEADINGS.search(text[:10_000])]
    if len(titled) == 1:
        return titled[0]
    line = _line(data, first_fault)
    sample = data[max(0, first_fault - 50_000) : first_fault + 50_000]
    high = len(re.findall(rb"[\x80-\xff]", sample))
    faults = sample.decode("utf-8", "replace").count("\ufffd")
    # Western accents stand alone or in pairs, and touch a plain letter; other scripts run on.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    paired = re.findall(rb"(?<![A-Za-z\x80-\xff])[\x80-\xff]{2,}(?![A-Za-z\x80-\xff])", sample)
    alone = all(len(run) <= 3 for run in runs) and len(paired) <= len(runs) / 10
    if not alone and faults > high / 5 and (likely := _likely_pages(texts)):
        if len(likely) == 1:
            return likely[0]
        readings = " or ".join(quote(_example(texts[page])) for page in likely)
        problem = f"Line {line} is not UTF-8. It could hold {readings}. Name the encoding with"
        raise ReadError(problem, "encoding", likely)
    if faults <= high / 2:
        raise ReadError(
            f"The file looks like UTF-8, but line {line} has a byte from another encoding. "
            "Retype that line, or name the encoding with",
            "encoding",
        )
    if alone and _attempt(data, "cp1252"):
        return "cp1252"
    guesses = [match.encoding for match in charset_normalizer.from_bytes(sample)][:3]
    raise ReadError(
        f"Line {line} is not UTF-8, and its encoding is not clear. "
        "Save the file as UTF-8, or name the encoding with",
        "encoding",
        [page for page in dict.fromkeys([*guesses, *texts, "cp1252"]) if _attempt(data, page)],
    )


def _likely_pages(texts: dict[str, str]) -> list[str]:
    """Return the code pages in which the text has everyday characters, and then familiar ones.

    Almost any bytes decode as GB18030, and all Korean gives everyday Chinese characters in it.
    """
    familiar = {}
    for page, text in texts.items():
        letters = {letter for letter in set(text) if not letter.isascii()}
        firsts, least = _EVERYDAY[page]
        codes = [letter.encode(page, "replace") for letter in letters]
        everyday = sum(len(code) == 2 and code[0] in firsts and code[1] >= least for code in codes)
        if everyday >= 0.65 * len(letters) > 0:
            familiar[page] = len(letters & _FAMILIAR) / len(letters)
    best = max(familiar.values(), default=0)
    return [page for page, share in familiar.items() if best < 0.3 or share > best / 2]


def _example(text: str) -> str:
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    return word[0] if word else ""


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _line(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1


_SEPARATORS = "\t;,|，"

Rows = Iterable[tuple[int, list[str]]]


@dataclass
class Grid:
    """The non-empty rows of a file, padded to one width."""

    cells: np.ndarray  # (row, column) of str
    lines: np.ndarray  # each row's line or row number in the file
    lengths: np.ndarray  # each row's width before padding
    separator: str = ""  # empty for a workbook
    sheet: str = ""

    def place(self, row: int) -> str:
        """Say where a row is, as the user's editor or spreadsheet would."""
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"


def make_grid(rows: Rows, *, separator: str = "", sheet: str = "") -> Grid:
    """Gather numbered rows, stopping as soon as they pass a limit."""
    flat: list[str] = []
    lines, lengths, width = [], [], 0
    for line, row in rows:
        if not "".join(row).strip():
            continue
        flat += row
        lines.append(line)
        lengths.append(len(row))
        if len(row) > width:
            width = len(row)
            _options.check_size(width, _options.MAX_COLUMNS, "The table has", "columns")
        if len(lines) > _options.MAX_ROWS or len(lines) * width > _options.MAX_CELLS:
            _options.check_size(len(lines), _options.MAX_ROWS, "The table has", "rows")
            _options.check_size(len(lines) * width, _options.MAX_CELLS, "The table has", "cells")
    sizes = np.array(lengths, dtype=int)
    cells = np.full((len(lines), width), "", dtype=object)
    cells[np.arange(width) < sizes[:, None]] = np.array(flat, dtype=object)
    return Grid(cells, np.array(lines, dtype=int), sizes, separator, sheet)


def text_grid(text: str, first: int | None = None) -> Grid:
    """Split text at the separator that it declares or uses most evenly: all, or `first` rows."""
    line_count = max(text.count("\n"), text.count("\r"))
    _options.check_size(line_count, _options.MAX_ROWS, "The file has", "rows")
    text = text.replace("\0", "").rstrip("\x1a")
    declared = re.match(r'"?sep=([^\r\n"])"?(?=[\r\n])', text, re.IGNORECASE)
    separator = declared[1] if declared else _separator(text)
    text = text[declared.end() :] if declared else text
    _options.check_size(text.count(separator), _options.MAX_CELLS, "The table has", "cells")
    return make_grid(itertools.islice(_split(text, separator), first), separator=separator)


def _lines(text: str) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")


def _separator(text: str) -> str:
    def evenness(separator: str) -> int:
        reader = csv.reader(_lines(text[:100_000]), delimiter=separator, skipinitialspace=True)
        widths = Counter(len(row) for row in itertools.islice(reader, 200) if len(row) > 1)
        return max(widths.values(), default=0)

    return max(_SEPARATORS, key=evenness)


def _split(text: str, separator: str) -> Rows:
    # Spaces after a closing quote are harmless, but strict parsing would stop at them. It has to
    # be strict: otherwise a quote that is never closed swallows the rows below it.
    text = re.sub(f'" +(?=[{re.escape(separator)}\r\n]|$)', '"', text)
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise ReadError(
            f"Line {line} has a quotation mark that is not closed at the end of its cell, or a "
            "cell of enormous length. Correct that line."
        ) from None
