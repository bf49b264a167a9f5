"""From cells to counts, whatever separates their thousands."""

import math
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from epibook._base._errors import several
from epibook._read._advice import ReadError, doubt, quote, remark
from epibook._read._options import CHOICES, Options
from epibook._read._text import fold, is_missing, tidy

NO_VALUE = "(a formula with no stored value)"
_LARGEST = 1e15  # Floats hold whole numbers exactly up to here.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(thousands: str, decimal: str) -> re.Pattern[str]:
    gap = f"[{thousands} '’]"
    grouped = rf"[1-9]\d{{0,2}}({gap}\d{{3}})+|[1-9]\d?({gap}\d\d)+{gap}\d{{3}}"  # or in lakhs
    return re.compile(rf"[+-]?({grouped}|\d+)([{decimal}]\d*)?(e[+-]?\d+)?")


_STYLES = {"point": _pattern(",", "."), "comma": _pattern(".", ",")}


def _plain(cell: str) -> str:
    if cell.isascii() and cell.isdigit():
        return cell
    if re.search("[⁰¹²³⁴-⁹①-⑳]", cell):  # A footnote mark, which folding would make a digit.
        return tidy(cell)
    return fold(cell).replace("−", "-").removeprefix("'").rstrip("例人 ")


def _value(text: str, decimal: str) -> float:
    if not text.isdecimal():
        if not _STYLES[decimal].fullmatch(text):
            return math.nan
        text = re.sub("[, '’]" if decimal == "point" else "[. '’]", "", text).replace(",", ".")
    return float(text) if abs(float(text)) < _LARGEST else math.nan


def is_number(cell: str) -> bool:
    """Whether a cell is a number in either style."""
    text = _plain(cell)
    return any(style.fullmatch(text) for style in _STYLES.values())


def write_number(value: float) -> str:
    """Write a number so that it reads back the same: 12, not 12.0; 1.2340, not 1.234."""
    if math.isnan(value):
        return ""
    text = str(int(value)) if value.is_integer() else repr(value)
    return text + "0" if _EITHER.fullmatch(text) else text


def parse_numbers(
    cells: np.ndarray,
    place: Callable[[int], str],
    options: Options,
    *,
    separator: str,
    strict: bool = True,
) -> np.ndarray:
    """Read cells as floats, NaN where unknown. `place` says where the cell at an index is."""
    codes, distinct = pd.factorize(cells)
    texts = [_plain(cell) for cell in distinct]

    def show(index: int) -> str:
        return f"{quote(distinct[index])} ({place(int(np.argmax(codes == index)))})"

    decimal = options.decimal or _decimal_mark(texts, show, separator)
    values = np.array([_value(text, decimal) for text in texts], dtype=float)
    bad = [int(i) for i in np.flatnonzero(np.isnan(values)) if not is_missing(distinct[i])]
    if bad and strict and options.unreadable == "stop":
        unsaved = distinct[bad[0]] == NO_VALUE
        remedy = "Open the workbook in a spreadsheet and save it" if unsaved else "Correct it"
        raise ReadError(
            f"{show(bad[0])} cannot be read as a count. {remedy}, or treat such cells as "
            "unknown with",
            "unreadable",
            ["skip"],
        )
    if bad:
        number = several(int(np.isin(codes, bad).sum()), "unreadable cell")
        doubt(f"Treated {number} as unknown, the first being {show(bad[0])}.")
    if (fractions := np.flatnonzero(values % 1 > 0)).size:
        remark(f"Some counts are not whole numbers, such as {show(int(fractions[0]))}.")
    return values[codes]


def _decimal_mark(texts: list[str], show: Callable[[int], str], separator: str) -> str:
    """Decide whether 1.234 and 1,234 are thousands, from the other cells of their column."""
    marked = {index: text for index, text in enumerate(texts) if "." in text or "," in text}
    for text in marked.values():
        fitting = [name for name, style in _STYLES.items() if style.fullmatch(text)]
        if len(fitting) == 1:
            return fitting[0]
    points = [index for index, text in marked.items() if "." in text and _EITHER.fullmatch(text)]
    if not points:
        return "point"
    # Counts are whole, so 950 followed by 1.200 is a thousand and more. So is 1.200 in a file
    # with semicolons, which spreadsheets write only where the decimal mark is a comma.
    whole = [float(text) for text in texts if text.isdecimal()]
    commas = any("," in text for text in marked.values())
    if not commas and max(whole, default=0) < 1000 and (any(whole) or separator == ";"):
        note = f"Read the point in {show(points[0])} as a thousands separator. If it is not, use"
        remark(note, "decimal", ["point"])
        return "comma"
    raise ReadError(
        f"The point in {show(points[0])} could be a decimal point or a thousands separator. "
        "Name the file's decimal mark with",
        "decimal",
        CHOICES["decimal"],
    )
