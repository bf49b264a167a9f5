"""The ways in which one cell is written: as a date, or as a count with separators.

General parsers fill in what a date leaves out and swap day and month cell by cell. Here a cell is
only split into its parts; `_dates` settles their order once for the whole column.
"""

import calendar
import datetime
import math
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from epiweeks import Week

from epibook._base._errors import several
from epibook._read._advice import ReadError, doubt, quote, remark
from epibook._read._options import CHOICES, Options
from epibook._read._text import fold, is_missing, plain, tidy

_ENGLISH = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: i for i, name in enumerate(_ENGLISH.split(), start=1) for n in (3, 4, 9)}
_LANGUAGES = "de de_AT fr it es pt nl sv da nb pl cs ro hu el ru uk tr"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |\s*\(?(星期|周)\w\)?$")
_TIME = re.compile(
    r"(t|,? |(?<=日))\d\d?(:\d\d(:\d\d(\.\d+)?)?|时)( ?[ap]m)?( ?(z|utc|gmt|[+-]\d\d(:?\d\d)?))?$"
)
_DAY, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th|er|o)?", r"(?P<y>\d{4}|\d\d)"
_NAME = r"(?P<m>[^\W\d_]{3,12})\.?"
_CLEAR = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4})[-/._ ] ?(?P<m>\d\d?|[^\W\d_]{3,12})[-/._ ] ?(?P<d>\d\d?)\.?",
        r"(?P<y>1[6-9]\d\d|20\d\d)(?P<m>\d\d)(?P<d>\d\d)(?:\.0+)?",
        rf"(?:{_YEAR} ?[年년] ?)?(?P<m>\d\d?) ?[月월] ?(?P<d>\d\d?) ?[日号일]?",
        rf"(?:[^\W\d_][^\d ]* )?{_DAY}\.? (?:de )?{_NAME},? (?:del? )?(?P<y>\d{{4}})(?: ?[rг]\.?)?",
        rf"{_DAY}\.?[-/ ]?{_NAME}(?:,?[-/ ]?{_YEAR})?",
        rf"{_NAME}[-/ ]?{_DAY}(?:(?:, ?|[-/ ]){_YEAR})?",
    )
]
# Without a year, 1.20 is left out: a spreadsheet takes it for a number and saves it as 1.2.
_UNORDERED = re.compile(r"x?(\d\d?)([-/._]) ?(\d\d?)(?:\2 ?(\d{4}|\d\d)|(?<!\.\d)(?<!\.\d\d)|\.)")
_W = r"(?:[ek]?w|wk|se?|(?:epi |mmwr )?week|woche|sem(?:aine|ana)?|settimana|v)[-. ]?"
_WEEKS = [
    re.compile(rf"(?P<y>\d{{4}})(?:,?[-_/ ]?{_W}|年第?(?=\d+[周週]))(?P<w>\d\d?)[周週]?"),
    re.compile(rf"{_W}(?P<w>\d\d?)(?:,? |[-/]| of | de )(?P<y>\d{{4}})"),
]
_WEEK_DAY = re.compile(r"\d{4}-w\d\d-[1-7]")
_MONTH = re.compile(rf"(\d{{4}})(?:年(?=\d+月)|-?m)(\d\d?)(?:月份?)?|{_NAME}(?: de)?[- ](\d{{4}})")
_DASH = re.compile(r" ?[-–—~至/] ?| (?:to|bis|au|al?) ")
_SERIAL = re.compile(r"[1-6]\d{4}(\.\d+)?")


class Spelling(NamedTuple):
    """A date's parts. If `form` is "unordered", `month` and `day` are merely as written.

    If it is "week", `month` holds the number of the week.
    """

    year: int | None
    month: int
    day: int
    form: str = "clear"  # or "unordered", "serial", "week", "month"
    ends_range: bool = False

    @property
    def is_period(self) -> bool:
        """Whether this is the last day of a week, a month or a range of days."""
        return self.ends_range or self.form in ("week", "month")


@cache
def _other_months() -> dict[str, int]:
    """Return the months of other languages, from the Unicode locale data in Babel."""
    from babel import Locale

    found: dict[str, set[int]] = {"mrz": {3}, "maerz": {3}}
    for language in _LANGUAGES.split():
        for widths in Locale.parse(language).months.values():
            for number, name in (*widths["wide"].items(), *widths["abbreviated"].items()):
                found.setdefault(plain(name).rstrip("."), set()).add(number)
    return {name: min(numbers) for name, numbers in found.items() if len(numbers) == 1}


def month_number(name: str) -> int | None:
    """Return the number of a month from its name, or None."""
    name = plain(name).rstrip(".")
    return _MONTHS.get(name) or _other_months().get(name)


def split_date(cell: str) -> Spelling | None:
    """Split a cell into the parts of a date, or return None if it is not written like one."""
    text = _TIME.sub("", _WEEKDAY.sub("", plain(cell).removeprefix("'")))
    for pattern in _CLEAR:
        if match := pattern.fullmatch(text):
            name, year = match["m"], int(match["y"]) if match["y"] else None
            # With no year, "Set 1" or "Gen 2" is more likely a label than a foreign date.
            lookup = month_number if year or text[0].isdigit() else _MONTHS.get
            month = int(name) if name.isdecimal() else lookup(name)
            if month is not None:
                return Spelling(year, month, int(match["d"]))
    if match := _UNORDERED.fullmatch(text):
        year = int(match[4]) if match[4] else None
        return Spelling(year, int(match[1]), int(match[3]), "unordered")
    if _SERIAL.fullmatch(text):
        date = datetime.date(1899, 12, 30) + datetime.timedelta(int(float(text)))
        return Spelling(date.year, date.month, date.day, "serial")
    if match := _WEEKS[0].fullmatch(text) or _WEEKS[1].fullmatch(text):
        week = int(match["w"])
        return Spelling(int(match["y"]), week, 0, "week") if 0 < week < 54 else None
    if _WEEK_DAY.fullmatch(text):
        with suppress(ValueError):
            date = datetime.date.fromisoformat(text.upper())
            return Spelling(date.year, date.month, date.day)
    if match := _MONTH.fullmatch(text):
        year, month = int(match[1] or match[4]), int(match[2] or month_number(match[3]) or 0)
        if 1 <= month <= 12:
            return Spelling(year, month, calendar.monthrange(year, month)[1], "month")
    return _end_of_range(text)


def _end_of_range(text: str) -> Spelling | None:
    """Read "16-22 Aug 2021" or "2021-08-16 to 2021-08-22" as its last day."""
    for dash in _DASH.finditer(text) if len(text) < 60 else ():
        left, right = text[: dash.start()], text[dash.end() :]
        if not (left[-1:].isalnum() and (end := split_date(right))) or end.is_period:
            continue
        start = split_date(left)
        if end.form != "serial" and (start or (left.isdecimal() and int(left) < end.day)):
            if end.year is None and start and start.year and end.form == "clear":
                end = end._replace(year=start.year + (end.month < start.month))
            return end._replace(ends_range=True)
    return None


def is_date(cell: str, *, serials: bool = False) -> bool:
    """Whether a cell looks like a date. A serial looks like any other number of five digits."""
    spelling = split_date(cell)
    return spelling is not None and (serials or spelling.form != "serial")


def to_date(spelling: Spelling, order: str, default_year: int) -> datetime.date | None:
    """Make a date of the parts, or return None if the calendar has no such day.

    For a week, `order` is its system, and the date is its last day.
    """
    year, month, day, form, _ = spelling
    if form == "week":
        try:
            return Week(year or default_year, month, "cdc" if order == "mmwr" else "iso").enddate()
        except ValueError:
            return None
    if form == "unordered" and order == "day-first":
        month, day = day, month
    elif form == "unordered" and order == "year-first" and year is not None:
        year, month, day = month, day, year
    if year is None:
        year = default_year
    elif year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return datetime.date(year, month, day) if 1000 <= year < 3000 else None
    except ValueError:
        return None


def time_of_day(cell: str) -> float:
    """Return the seconds since midnight in a cell such as "2021-03-01 19:00", or NaN."""
    text = plain(cell)
    if _SERIAL.fullmatch(text) and "." in text:
        return 86_400 * (float(text) % 1)
    if match := re.search(r"(?<![\d+:])(\d\d?)(?::(\d\d)(?::(\d\d))?|时)[.\d]* ?([ap]m)?", text):
        hour = int(match[1]) % 12 + 12 * (match[4] == "pm") if match[4] else int(match[1])
        return 3600 * hour + 60 * int(match[2] or 0) + int(match[3] or 0)
    return float("nan")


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
