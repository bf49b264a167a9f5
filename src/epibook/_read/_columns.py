"""Find the columns that hold dates, regions and labels, and the one that supplies each count."""

import re
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd

from epibook._read._advice import ReadError, advise, doubt, extend, quote, remark, some
from epibook._read._cells import is_date, is_number, split_date
from epibook._read._header import Table
from epibook._read._headings import (
    area_rank,
    meaning,
    mentions,
    mentions_area,
    names_birth,
    names_date,
    names_label,
    names_person,
    words,
)
from epibook._read._options import FURTHER, TOTALS, Options
from epibook._read._text import tidy

_PLAIN = ("date", "data", "datum", "fecha", "日期")


def _has_year(cell: str) -> bool:
    parts = split_date(cell)
    return parts is not None and parts.year is not None


def mostly(cells: Sequence[str], test: Callable[[str], bool]) -> bool:
    """Whether at least half of a column's sample passes a test."""
    return bool(cells) and sum(map(test, cells)) >= len(cells) / 2


def date_column(table: Table, options: Options) -> int:
    """Find the one column of dates."""
    if options.date is not None:
        return table.find(options.date, "date")
    headings, samples = table.headings, table.samples
    promised = [i for i, heading in enumerate(headings) if names_date(heading)]
    dated = [
        i
        for i, cells in enumerate(samples)
        if (i in promised and mostly(cells, lambda cell: is_date(cell, serials=True)))
        or mostly(cells, lambda cell: is_date(cell) and any(map(str.isdigit, cell)))
    ]
    dated = [i for i in dated if not names_birth(headings[i])]
    promised = [i for i in promised if not names_birth(headings[i])]
    plain = [i for i in promised if words(headings[i]) in _PLAIN and samples[i]]
    # Age bands such as 10-19 look like dates with no year, and a date of export never changes.
    whole = [i for i in dated if i in promised or mostly(samples[i], _has_year)]
    changing = [i for i in whole if len(samples[i]) > 1 or len(table.body) < 6]
    for found in [i for i in plain if i in dated], dated, whole, changing, plain:
        if len(found) == 1:
            _check_one_table(table, found[0], dated)
            return found[0]
    if dated:
        names = [headings[i] for i in dated]
        raise ReadError(f"{len(names)} columns hold dates. Choose one with", "date", names)
    if len(promised) == 1 and samples[promised[0]]:
        return promised[0]  # Reading it will name the cell that is not a date.
    problem = (
        f"No column of dates was found under the header on {table.grid.place(table.header)}. "
        "Add one with dates such as 2020-01-23"
    )
    serials = [
        h
        for h, cells in zip(headings, samples, strict=True)
        if h and mostly(cells, partial(is_date, serials=True))
    ]
    if serials:
        raise ReadError(f"{problem}, or name it with", "date", serials)
    raise ReadError(f"{problem}.")


def _check_one_table(table: Table, column: int, dated: list[int]) -> None:
    """Catch tables side by side, whose counts would all get the dates of the first."""
    header = table.grid.cells[table.header]
    for other in dated:
        differ = table.body[:, other] != table.body[:, column]
        if header[other] == header[column] and differ.any():
            raise ReadError(
                f"Columns {column + 1} and {other + 1} are both headed {quote(header[column])} but "
                f"differ on {table.place(int(differ.argmax()))}, as if two tables stood side by "
                "side. Give each table a sheet or file of its own."
            )


def region_columns(table: Table, options: Options) -> list[int]:
    """Find the columns that name a region, the widest area first."""
    if options.region_columns:
        return [table.find(name, "region_column") for name in options.region_columns]
    ranked: dict[int, int] = {}
    for column, heading in enumerate(table.headings):
        if (rank := area_rank(heading)) is not None and table.samples[column]:
            # Of "dep" and "lib_dep", a code and a name, take the name.
            coded = rank in ranked and mostly(table.samples[ranked[rank]], is_number)
            if rank not in ranked or (coded and not mostly(table.samples[column], is_number)):
                ranked[rank] = column
    if not ranked and options.region is not None:  # the user says that there are regions
        texts = [
            i for i, cells in enumerate(table.samples) if cells and not mostly(cells, is_number)
        ]
        return [i for i in texts if mentions_area(table.headings[i])][:1]
    return [ranked[rank] for rank in sorted(ranked)]


def label_column(table: Table, taken: Sequence[int], named: Collection[str] = ()) -> int | None:
    """Find a column that says what each row counts: "confirmed", "deaths" and so on.

    Such a column is filled in, and holds the plain name of a count, or one that the user `named`.
    A column of remarks or links, which may mention deaths too, does neither.
    """
    for column, cells in enumerate(table.samples):
        counts = [
            c for c in cells if column not in taken and meaning(c).measure in TOTALS + FURTHER
        ]
        if 2 * len(counts) >= len(cells) and any(
            tidy(c) in named or not meaning(c).rest for c in counts
        ):
            filled = table.body != ""
            if filled[filled.sum(axis=1) > 1, column].mean() >= 0.9:  # footnotes aside
                return column
    return None


def numeric_columns(table: Table, taken: Sequence[int]) -> list[int]:
    """Find the columns that could be counts."""
    found = []
    for column, (heading, cells) in enumerate(zip(table.headings, table.samples, strict=True)):
        measure, kind, rest = meaning(heading)
        if column in taken or not cells or _numbers_the_cases(table, column):
            continue
        if measure and not rest:
            # Under "Confirmed" or "Death", a list of cases has dates or yes and no.
            if any(is_number(c) or (c[-1].isdigit() and not is_date(c)) for c in cells):
                found.append(column)
        elif mostly(cells, is_number) and (not names_label(heading) or (kind and kind != "daily")):
            found.append(column)
    return found


def _numbers_the_cases(table: Table, column: int) -> bool:
    """Whether a column headed "case" holds 1, 2, 3 or "A-1", "A-2" in place of counts."""
    if words(table.headings[column]) not in ("case", "case number", "number", "病例"):
        return False
    cells = [cell.strip() for cell in table.body[:, column]]
    if not mostly(table.samples[column], is_number):
        return True
    return sorted(cells) == sorted(str(number + 1) for number in range(len(cells)))


class Column(NamedTuple):
    """A source of one count."""

    position: int
    heading: str
    kind: str | None  # what the heading says, or implies by standing beside a "new" column
    hint: str | None = None  # the kind that a title suggests, in case the values cannot tell


def count_columns(
    table: Table,
    numeric: list[int],
    named: dict[str, int],
    area: str,
    options: Options,
    *,
    date: int | None,
) -> dict[str, Column]:
    """Pick the counts of a long table. `area` is a region to look for in their headings.

    `date` is the column of dates, if the table has no regions.
    """
    headings = {i: table.headings[i] for i in [*numeric, *named.values()]}
    if area and area not in {meaning(heading).rest for heading in headings.values()}:
        problem = (
            f"No column of regions was found in which to look for {quote(options.region or '')}."
        )
        wanted = [
            h
            for i, h in enumerate(table.headings)
            if area in map(words, pd.unique(table.body[:, i]))
        ]
        if area == "all":
            wanted = [
                h
                for i, h in enumerate(table.headings)
                if i != date and not mostly(table.samples[i], is_number) and table.samples[i]
            ]
        if not wanted:
            raise ReadError(f"{problem} No cell has that name. Check it, or leave out", "region")
        raise ReadError(f"{problem} Name one with", "region_column", wanted)
    if own := [i for i, heading in headings.items() if area and words(heading) == area]:
        named = {options.measure or "confirmed": own[0]} | named  # A column for each region.
    counts = {i: h for i, h in headings.items() if i in named.values() or not _is_rate(table, i)}
    sources = choose_counts(counts, named, options, qualifier=area)
    used = {source.position for source in sources.values()}
    unused = [heading for i, heading in headings.items() if i not in used]
    blank = [
        quote(heading)
        for i, heading in enumerate(table.headings)
        if i not in headings and meaning(heading).measure in TOTALS and not meaning(heading).rest
    ]
    no_numbers = f"There are no numbers under {some(blank)}."
    if blank and not table.grid.separator:
        no_numbers += " If there are formulas, open the workbook in a spreadsheet and save it."
    has_total = set(sources) & set(TOTALS)
    if not has_total and not headings:
        problem = no_numbers if blank else "There is no column of counts."
        raise ReadError(f"{problem} If each row is one case, use", "kind", ["list"])
    perhaps_cases = any(
        meaning(heading).measure in ("confirmed", "count") or "onset" in words(heading)
        for heading in unused
    )
    if not has_total or ("confirmed" not in sources and perhaps_cases and not named):
        choices = unused or headings.values()
        text: str = "No heading clearly names the cases."
        if any(map(names_person, table.headings)):
            text = advise(f"{text} If each row is one case, use", "kind", ["list"])
        elif (
            date is not None
            and len(headings) > 1
            and pd.Index(table.body[:, date]).value_counts().median() < 2
        ):
            text = advise(f"{text} If each column is a region, use", "layout", ["regions"])
        named_kinds = {meaning(heading).measure for heading in choices}
        option = next((m for m in TOTALS if named_kinds == {m}), "confirmed")
        raise ReadError(extend(text, "Choose the column with"), option, choices)
    if unused:
        read = ", ".join(f"{measure} from {quote(s.heading)}" for measure, s in sources.items())
        remark(f"Read {read}. Left out {some(map(quote, unused), 4)}.")
    for measure in (measure for measure in TOTALS if measure not in sources):
        if plain := [h for h in unused if meaning(h).measure == measure and not meaning(h).rest]:
            note = (
                f"No {measure} were read, as {quote(plain[0])} may be of other people. If not, use"
            )
            doubt(note, measure, plain)
    for heading in (source.heading for source in sources.values()):
        if mentions(meaning(heading).rest, "derived"):
            doubt(
                f"By its heading, {quote(heading)} holds rates, averages or sums over several "
                "days. If so, the totals are not numbers of people. Look for plain counts."
            )
    if blank and not table.is_own:
        remark(no_numbers)
    return sources


def _is_rate(table: Table, column: int) -> bool:
    """Whether "incidence" means cases per head, as its fractions show, and not new cases."""
    fractions = (re.search(r"[.,]([1-9]|\d[1-9]|\d{4,})\s*$", c) for c in table.samples[column])
    return "incidence" in words(table.headings[column]) and any(fractions)


def choose_counts(
    headings: dict[int, str], named: dict[str, int], options: Options, *, qualifier: str = ""
) -> dict[str, Column]:
    """Pick a source for each count among `headings`, which are keyed by position.

    `qualifier` is the rest of the heading to look for, such as the province in 湖北累计确诊. A
    column that the user has named sets it, so that its deaths are not those of another area.
    """
    meanings = {i: meaning(heading) for i, heading in headings.items()}
    plain = {m.measure for m in meanings.values() if not m.rest}
    for measure, position in named.items():
        rest = meanings[position].rest
        shared = sum(m.rest == rest for m in meanings.values() if m.measure in TOTALS) > 1
        if rest and meanings[position].measure and (measure in plain or shared):
            qualifier = rest
    free = {i: m for i, m in meanings.items() if i not in named.values() and m.rest == qualifier}
    chosen: dict[str, Column] = {}
    bare = not named and not plain & set(TOTALS)  # Nothing but "count", "value" or the like.
    for measure in TOTALS + FURTHER:
        found = [i for i, m in free.items() if m.measure == measure]
        if not found and bare and measure == (options.measure or "confirmed"):
            found = [i for i, m in free.items() if m.measure == "count"]
        has_daily = any(meanings[i].kind == "daily" for i in found)
        if measure in named:
            found = [named[measure]]
        else:
            for kind in _preference(measure, options):
                if best := [i for i in found if meanings[i].kind == kind]:
                    break
            found = best
        usual = [i for i in found if measure[:5] in words(headings[i])]  # "deaths" before "fatal"
        found = usual if len(usual) == 1 and measure != "confirmed" else found
        if len(found) > 1 and measure in TOTALS:
            names = [headings[i] for i in found]
            problem = f"The columns {some(map(quote, names))} could each hold {measure}."
            raise ReadError(f"{problem} Choose one with", measure, names)
        if len(found) == 1:
            kind = meanings[found[0]].kind
            if kind is None and has_daily and measure in TOTALS and measure not in named:
                kind = "cumulative"
            chosen[measure] = Column(found[0], headings[found[0]], kind)
    return chosen


def _preference(measure: str, options: Options) -> tuple[str | None, ...]:
    if measure == "suspected":
        return ("current", "cumulative", None, "daily")
    if measure in FURTHER:
        return ("current", None)
    if options.kinds.get(measure, options.kind) == "daily":
        return ("daily", None, "cumulative")
    return ("cumulative", None, "daily")
