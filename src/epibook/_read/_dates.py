"""Read a column of cells as dates, with one order of day and month for them all.

Parts in separate columns, and bare numbers of weeks, are first written as such a column.
"""

import datetime
import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from epibook._base._errors import several
from epibook._read._advice import ReadError, advise, doubt, quote, remark, some
from epibook._read._cells import Spelling, is_date, month_number, split_date, to_date
from epibook._read._columns import mostly
from epibook._read._header import Table
from epibook._read._headings import meaning, mentions, names_birth, words
from epibook._read._options import CHOICES, Options
from epibook._read._repairs import usual_gap
from epibook._read._text import fold

_LATEST_YEAR = 2200
_LEAP_YEAR = 2000  # Stands in for a missing year, so that 29 February is a date.
_NOTED = {"serial": "a spreadsheet's serial day", "month": "a month ending"}

Spellings = dict[int, Spelling]
Show = Callable[[int], str]


def parse_dates(
    cells: np.ndarray,
    place: Callable[[int], str],
    options: Options,
    heading: str = "",
    *,
    listed: bool = False,
) -> np.ndarray:
    """Read cells as days, NaT where one is not a date. `place` says where a cell is.

    If `listed`, each date is that of one case, not of a period.
    """
    codes, distinct = pd.factorize(cells)
    spellings = {i: parts for i, cell in enumerate(distinct) if (parts := split_date(cell))}

    def show(index: int) -> str:
        return f"{quote(distinct[index])} ({place(int(np.argmax(codes == index)))})"

    periods = {i for i, parts in spellings.items() if parts.is_period}
    if len(periods) < len(spellings) / 2:  # Among days, "March 2020" is a date with a part missing.
        spellings = {i: parts for i, parts in spellings.items() if i not in periods}
    order = options.date_order or _order(spellings, show)
    _check_not_swapped(spellings, order, show)
    years = _years(spellings, order, options.year, show)
    dates = np.full(len(distinct), "NaT", dtype="datetime64[D]")
    weeks = {i: parts for i, parts in spellings.items() if parts.form == "week"}
    system = options.weeks or _week_system(weeks, heading, options)
    for index, spelling in spellings.items():
        year = years.get(index, _LEAP_YEAR)
        dates[index] = to_date(spelling, system if index in weeks else order, year)
        dates[index] += options.serial_offset * (spelling.form == "serial")
    for index in list(weeks)[:1]:
        note = f"Read {show(index)} as an {system.upper()} week ending: {dates[index]}."
        other = "iso" if system == "mmwr" else "mmwr"
        possible = not options.weeks and all(to_date(parts, other, 0) for parts in weeks.values())
        remark(advise(f"{note} If it is not, use", "weeks", [other]) if possible else note)
    _note_strays(dates, codes, show)
    _note_misdated(dates, show)
    for index in [index for index, spelling in spellings.items() if spelling.ends_range][:1]:
        remark(f"Dated each range by its last day: {show(index)} is {dates[index]}.")
    for form, reading in _NOTED.items():
        if found := [index for index, spelling in spellings.items() if spelling.form == form]:
            remark(f"Read {show(found[0])} as {reading}: {dates[found[0]]}.")
    if periods & spellings.keys() or listed:
        return dates[codes]
    known = ~np.isnat(dates)
    dates[known] = _period_ends(dates[known], heading, options)
    return dates[codes]


def _period_ends(dates: np.ndarray, heading: str, options: Options) -> np.ndarray:
    """Date each week or month by its last day, on which its total is reached.

    The heading may say that the dates are first days. So they are if each is the 1st of a month.
    """
    days = np.unique(dates)
    step = usual_gap(days.astype(int))
    monthly = step >= 28 and bool((days == days.astype("datetime64[M]")).all())
    starts = mentions(heading, "start") or (monthly and mentions(heading, "month"))
    if options.dated == "end" or step == 1:
        return dates
    if not options.dated and not starts:
        note = (
            f"The rows are usually {step} days apart. Each date was taken for the last day of its"
        )
        if not mentions(heading, "end"):
            remark(f"{note} period. If it is the first, use", "dated", ["start"])
        return dates
    if monthly:
        ends = (dates.astype("datetime64[M]") + round(step / 30.4)).astype(dates.dtype) - 1
    else:
        ends = dates + (step - 1)
    note = f"Moved each date to the last day of its period: {days[0]} became {ends.min()}."
    remark(f"{note} To keep the dates as they are, use", "dated", ["end"])
    return ends


def _week_system(weeks: Spellings, heading: str, options: Options) -> str:
    """Go by the headings, unless only the other system has the year's 53rd week."""
    usual = "mmwr" if mentions(heading, "mmwr") else options.usual_weeks
    systems = sorted(CHOICES["weeks"], key=usual.__ne__)
    return min(systems, key=lambda system: sum(not to_date(w, system, 0) for w in weeks.values()))


def _note_strays(dates: np.ndarray, codes: np.ndarray, show: Show) -> None:
    """Name the few dates that lie far from the rest, as a mistyped year does."""
    known = dates[codes][~np.isnat(dates[codes])].astype(int)
    days = np.unique(known)
    if days.size < 4:
        return
    low, high = np.quantile(known, [0.25, 0.75], method="nearest")
    breaks = np.flatnonzero(np.diff(days) > max(300, 3 * (high - low)))
    first = max((days[i + 1] for i in breaks if days[i + 1] <= low), default=days[0])
    last = min((days[i] for i in breaks if days[i] >= high), default=days[-1])
    strays = np.flatnonzero(
        ~np.isnat(dates) & ((dates.astype(int) < first) | (dates.astype(int) > last))
    )
    if strays.size:
        day = dates[strays[0]].astype(int)
        years = several(round(max(first - day, day - last) / 365), "year")
        more = f", and so do {several(strays.size - 1, 'other')}" if strays.size > 1 else ""
        note = f"The date {show(int(strays[0]))} lies about {years} from the rest{more}."
        doubt(f"{note} It was kept. Check its year.")


def _note_misdated(dates: np.ndarray, show: Show) -> None:
    """Point out another calendar, or days and months that a spreadsheet has swapped.

    `dates` are distinct, and in the order of the file.
    """
    places = np.flatnonzero(~np.isnat(dates))
    days = dates[places].tolist()
    if days and min(days).year > _LATEST_YEAR:
        note = f"The date {show(int(places[0]))} lies in the year {days[0].year}, and was kept."
        doubt(f"{note} If the years are those of another calendar, convert them.")
    swapped = [d.replace(month=d.day, day=d.month) if d.day <= 12 else d for d in days]
    as_read, mended = (sorted(each) in (each, each[::-1]) for each in (days, swapped))
    if mended and not as_read and len(days) > 5:
        first = next(i for i, day in enumerate(days) if day != swapped[i])
        note = (
            "The dates are out of order, but would be in order if day and month were swapped "
            f"wherever both are 12 or less. So {show(int(places[first]))} may mean "
            f"{swapped[first]}. They were kept as written. Correct them in the file."
        )
        doubt(note)


def _span(dates: Iterable[datetime.date | None]) -> int:
    days = [date.toordinal() for date in dates if date]
    return max(days) - min(days) if days else 0


def _order(spellings: Spellings, show: Show) -> str:
    unordered = {i: parts for i, parts in spellings.items() if parts.form == "unordered"}
    day, month, year = (
        {index: to_date(spelling, order, _LEAP_YEAR) for index, spelling in unordered.items()}
        for order in ("day-first", "month-first", "year-first")
    )
    only_day = [index for index in unordered if day[index] and not month[index]]
    only_month = [index for index in unordered if month[index] and not day[index]]
    if only_day and only_month:
        raise ReadError(
            f"The date {show(only_day[0])} has the day first, but {show(only_month[0])} has the "
            "month first. Write all dates in one way, such as 2020-01-23."
        )
    readings = {"day-first": day, "month-first": month}
    if only_day or only_month or day == month:
        del readings["month-first" if only_day else "day-first"]
    # 20-01-23, 20-01-24 is valid with the day first too, but then the rows lie a year apart.
    shortest = min(_span(reading.values()) for reading in readings.values())
    if all(year.values()) and _span(year.values()) < shortest:
        readings["year-first"] = year
    if len(readings) == 1:
        return next(iter(readings))
    index = max(unordered, key=lambda i: len({reading[i] for reading in readings.values()}))
    meanings = " or ".join(
        f"{date.day} {date:%B}" + ("" if unordered[index].year is None else f" {date.year}")
        for reading in readings.values()
        if (date := reading[index])
    )
    raise ReadError(
        f"The date {show(index)} could be {meanings}, and no other date shows whether the day or "
        "the month comes first. Say which with",
        "date_order",
        readings,
    )


def _check_not_swapped(spellings: Spellings, order: str, show: Show) -> None:
    """Catch a spreadsheet that took 01/02 for 2 January and left 13/02 as text."""
    converted = {
        i: parts for i, parts in spellings.items() if parts.form not in ("unordered", "week")
    }
    left = [parts for parts in spellings.values() if parts.form == "unordered"]
    if not left or not converted or any(parts.day > 12 for parts in converted.values()):
        return
    swapped = [parts._replace(month=parts.day, day=parts.month) for parts in converted.values()]
    as_written, as_swapped = (
        _span(to_date(parts, order, _LEAP_YEAR) for parts in [*left, *others])
        for others in (converted.values(), swapped)
    )
    if as_swapped < as_written / 2 and all(max(p.month, p.day) > 12 for p in left):
        index = max(converted, key=lambda i: abs(converted[i].day - converted[i].month))
        raise ReadError(
            f"The dates are written in two ways, and a spreadsheet seems to have swapped day and "
            f"month in some, such as {show(index)}. Write them all in one way, such as 2020-01-23."
        )


def _years(spellings: Spellings, order: str, year: int | None, show: Show) -> dict[int, int]:
    """Give a year to each date that lacks one, moving on to the next at New Year."""
    days = {
        index: date.timetuple().tm_yday
        for index, spelling in spellings.items()
        if spelling.year is None and (date := to_date(spelling, order, _LEAP_YEAR))
    }
    if not days:
        return {}
    if year is None:
        problem = f"The date {show(next(iter(days)))} has no year."
        raise ReadError(f"{problem} Give the year of the earliest date with", "year")
    start = _first_day(np.array(list(days.values())))
    if start > min(days.values()):
        note = f"The dates pass New Year, and were read as {year} into {year + 1}. If not, change"
        remark(note, "year")
    return {index: int(year) + (day < start) for index, day in days.items()}


def _first_day(days: np.ndarray) -> int:
    """Find the day of the year on which a series starts, from its days in file order."""
    for ordered in days, days[::-1]:
        steps = np.diff(ordered)
        back = steps[steps < 0]
        if back.size == 1 and back[0] < -270 and ordered[-1] < ordered[0]:
            return int(ordered[0])
    steps = np.diff(days)
    if (steps >= 0).all() or (steps <= 0).all():
        return int(days.min())
    # In no order, as in a list of cases: start after a break of half a year, if there is one.
    ordered = np.unique(days)
    gaps = np.diff(ordered)
    return int(ordered[gaps.argmax() + 1] if gaps.max() > 183 else ordered[0])


_YEAR = r"(1[6-9]\d\d|20\d\d)"
_PERIOD = re.compile(rf"{_YEAR}(?:[-_/ ](\d\d?)|(\d\d)(?:\.0)?)|(\d\d?)[-_/ ]{_YEAR}")
_PART = re.compile(r"(?:k?w|s|week|第)? ?(\d{1,4})(?:\.0)?[年月日周週]?")
_RANGES = {"year": (1600, 2099), "month": (1, 12), "week": (1, 53), "day": (1, 31)}


def _number(cell: str, part: str) -> int | None:
    match = _PART.fullmatch(fold(cell))
    number = int(match[1]) if match else month_number(cell) if part == "month" else None
    return number if number and _RANGES[part][0] <= number <= _RANGES[part][1] else None


def _column_of(table: Table, part: str, taken: list[int]) -> int | None:
    for column, heading in enumerate(table.headings):
        named = mentions(heading, part) or (part == "day" and words(heading) == "date")
        if named and column not in taken and not names_birth(heading):
            is_count = meaning(heading).measure and not meaning(heading).rest
            if not is_count and mostly(table.samples[column], lambda c: bool(_number(c, part))):
                return column
    return None


def with_date_column(table: Table, options: Options) -> Table:
    """If no column holds whole dates, write one in place of the columns that hold their parts."""
    asked = None if options.date is None else table.find(options.date, "date")
    columns = range(len(table.headings)) if asked is None else [asked]
    if table.date_columns or any(mostly(table.samples[i], is_date) for i in columns):
        return table
    texts, used, weekly = _periods(table, list(columns)) or _from_parts(table, options)
    if not used or asked not in (None, *used):
        return table
    names = " ".join(table.headings[i] for i in used)
    if len(used) > 1:
        remark(f"Made the dates from {some(quote(table.headings[i]) for i in used)}.")
    cells = table.grid.cells.copy()
    cells[table.header + 1 :, used] = ""
    cells[table.header + 1 :, used[-1]] = texts
    headings = ["" if i in used[:-1] else h for i, h in enumerate(table.headings)]
    # Written without ISO's W, an "epi week" is the CDC's.
    mmwr = weekly and (mentions(names, "mmwr") or re.search(r"\bepi", words(names)))
    options.date, options.usual_weeks = headings[used[-1]], "mmwr" if mmwr else "iso"
    return replace(table, grid=replace(table.grid, cells=cells), headings=headings)


def _periods(table: Table, columns: list[int]) -> tuple[np.ndarray, list[int], bool] | None:
    """Read 202001 or 2020-01 as a week or a month, whichever the heading names."""
    for column in columns:
        heading = table.headings[column]
        weekly = mentions(heading, "week")
        if (weekly or mentions(heading, "month")) and mostly(
            table.samples[column], lambda cell: bool(_PERIOD.fullmatch(fold(cell)))
        ):
            codes, distinct = pd.factorize(table.body[:, column])
            texts = list(distinct)
            for i, cell in enumerate(distinct):
                if match := _PERIOD.fullmatch(fold(cell)):
                    number, year = sorted(filter(None, match.groups()), key=len)
                    texts[i] = f"{year}-W{number}" if weekly else f"{year}-M{number}"
            return np.array(texts, object)[codes], [column], weekly
    return None


def _from_parts(table: Table, options: Options) -> tuple[np.ndarray, list[int], bool]:
    found: dict[str, int] = {}
    for part in _RANGES:
        if (column := _column_of(table, part, list(found.values()))) is not None:
            found[part] = column
    forms = {("month", "day"): "{}-{}-{}", ("week",): "{}-W{}", ("month",): "{}-M{}"}
    parts = next((parts for parts in forms if found.keys() >= set(parts)), None)
    if parts is None:
        return np.array([]), [], False
    if "year" not in found and options.year is None:
        problem = f"The dates under {quote(table.headings[found[parts[0]]])} have no year."
        raise ReadError(f"{problem} Give the year of the first row with", "year")
    numbers = {}
    for part in found.keys() & {"year", *parts}:
        codes, distinct = pd.factorize(table.body[:, found[part]])
        numbers[part] = np.array([_number(cell, part) or 0 for cell in distinct])[codes]
    if "year" not in found:
        steps = np.diff(numbers[parts[0]], prepend=0)
        if (new_years := np.cumsum(steps < 0))[-1] > 1 or (steps[steps < 0] > -6).any():
            raise ReadError("The rows have no year and are not in order. Add a column of years.")
        numbers["year"] = options.year + new_years
    used = [found[part] for part in ("year", *parts) if part in found]
    table_of = np.column_stack([numbers[part] for part in ("year", *parts)])
    distinct, codes = np.unique(table_of, axis=0, return_inverse=True)
    texts = np.array([forms[parts].format(*row) for row in distinct], object)[codes.ravel()]
    for row in np.flatnonzero(~table_of.all(axis=1)):  # left as it is, for the message
        texts[row] = " ".join(table.body[row, used]).strip()
    return texts, used, parts == ("week",)
