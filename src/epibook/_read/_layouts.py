"""Read a long table, a wide table or a list of cases as records of date, region and counts."""

import re
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd

from epibook._base._errors import several
from epibook._read import _columns, _options
from epibook._read._advice import ReadError, advise, collecting, doubt, extend, quote, remark, some
from epibook._read._cells import is_date, is_number, parse_numbers
from epibook._read._columns import Column, choose_counts, count_columns, mostly
from epibook._read._dates import parse_dates
from epibook._read._header import Table
from epibook._read._headings import (
    area_rank,
    kind_in,
    meaning,
    measures_in,
    mentions,
    names_date,
    names_label,
    names_person,
    names_total,
    words,
)
from epibook._read._options import KINDS, TOTALS, Options
from epibook._read._regions import Areas, Records, with_regions
from epibook._read._rows import dated_rows, fill_merged, undated_totals
from epibook._read._text import tidy


def read_records(table: Table, name: str, options: Options) -> Records:
    """Recognise the layout of a table and read it. `name` is the file's."""
    regions = _columns.region_columns(table, options)
    if table.date_columns:
        return _wide(table, regions, name, options)
    date = _columns.date_column(table, options)
    named = {measure: table.find(text, measure) for measure, text in options.columns.items()}
    numeric = _columns.numeric_columns(table, [date, *regions])
    if options.kind == "list" or (
        not named and not options.layout and lists_cases(table, date, numeric)
    ):
        return case_list(table, date, regions, options)
    titles = _titles(table, name)
    if options.layout == "regions":
        return _column_per_region(table, date, numeric, titles, options)
    # With no region column, a region may be part of the headings, as in 湖北累计确诊.
    area = "" if regions else words(options.region or "")
    sources = count_columns(table, numeric, named, area, options, date=None if regions else date)
    label = _columns.label_column(table, [date, *regions])
    sources = _by_titles(sources, titles, label is None and not named, options)
    used = [source.position for source in sources.values()]
    ranks = [area_rank(table.headings[column]) for column in regions]
    (rank, *others) = {area_rank(meaning(source.heading).rest) for source in sources.values()}
    if repeated := rank is not None and not others and rank in ranks[:-1]:
        regions = regions[: ranks.index(rank) + 1]
        remark(
            "By its heading, each count is that of the whole "
            f"{quote(table.headings[regions[-1]])}. It counts once, however many rows repeat it."
        )
    fill_merged(table, regions, date)
    if regions:
        fill_merged(table, [date], regions[-1])
    rows, dates = dated_rows(table, date, used, options)
    rows, dates, names, areas = with_regions(table, rows, dates, regions, options)
    frame = pd.DataFrame({"date": dates, "region": options.region if area else names, "row": rows})
    for measure, source in sources.items():
        frame[measure] = _numbers(table, rows, [source.position], options)
        if measure not in named and not options.kind and frame[measure].isna().any():
            _prefer_running_total(table, frame, sources, measure, numeric, options)
    if repeated:
        frame = frame[~frame.assign(row=table.body[rows, date]).duplicated()]
    if label is not None and list(sources) == ["confirmed"]:
        # With one row to a date, a column that is named, or is headed "confirmed", needs no labels.
        clear = named or mentions(sources["confirmed"].heading, "confirmed")
        if not clear or frame.duplicated(["date", "region"]).any():
            frame, kind = frame.rename(columns={"confirmed": "value"}), sources["confirmed"].kind
            return replace(_by_label(table, label, frame, areas, kind, options), date=date)
        note = f"Every row counts, whatever it says under {quote(table.headings[label])}."
        kinds = [f"{table.headings[label]}={cell}" for cell in table.samples[label]]
        if len(kinds) > 1:
            doubt(f"{note} To keep one kind of row, use", "where", kinds)
    return Records(frame, sources, areas, date=date)


def _prefer_running_total(
    table: Table,
    frame: pd.DataFrame,
    sources: dict[str, Column],
    measure: str,
    numeric: list[int],
    options: Options,
) -> None:
    """Replace daily counts that have blanks by a column that is seen to be their running total."""
    for column in (i for i in numeric if meaning(table.headings[i]).measure == measure):
        totals = pd.Series(_numbers(table, frame["row"].to_numpy(), [column], options, check=True))
        rises = totals[frame["date"].argsort()].groupby(frame["region"]).diff().sort_index()
        agree = (rises == frame[measure])[rises.notna() & (frame[measure] > 0)]
        if totals.notna().all() and agree.size > 3 and agree.all():
            heading = table.headings[column]
            remark(
                f"Used {quote(heading)}: it is the running total of "
                f"{quote(sources[measure].heading)}, and has no blanks."
            )
            frame[measure], sources[measure] = totals, Column(column, heading, "cumulative")
            return


def _titles(table: Table, name: str) -> list[str]:
    return [table.grid.sheet, " ".join(table.grid.cells[: table.header].flat), name]


def _by_titles(
    sources: dict[str, Column], titles: list[str], free: bool, options: Options
) -> dict[str, Column]:
    """Let the titles say what a heading leaves open. If `free`, nothing else names the count."""
    hint = next(filter(None, map(kind_in, titles)), None)
    sources = {measure: source._replace(hint=hint) for measure, source in sources.items()}
    if not free or list(sources) != ["confirmed"]:
        return sources
    source, said = sources["confirmed"], [measures_in(title) & set(TOTALS) for title in titles]
    bare = meaning(source.heading).measure == "count"
    if bare and not options.measure and next(filter(None, said), {"confirmed"}) != {"confirmed"}:
        return {_measure_from_titles(titles): source}
    if not bare and not mentions(source.heading, "confirmed"):  # "cases" of what?
        for title, found in zip(titles[:2], said, strict=False):
            if len(found) == 1 and (measure := min(found)) != "confirmed":
                note = (
                    f"Read {quote(source.heading)} as confirmed cases, though the table is called "
                )
                remark(f"{note}{quote(tidy(title))}. If wrong, use", measure, [source.heading])
    return sources


def _column_per_region(
    table: Table, date: int, numeric: list[int], titles: list[str], options: Options
) -> Records:
    totals = [i for i in numeric if names_total(table.headings[i])]
    if not (columns := [i for i in numeric if i not in totals and _may_be_region(table, i)]):
        raise ReadError("There is no column of numbers to take for a region. Leave out", "layout")
    known = {date, *columns}
    if others := [quote(h) for i, h in enumerate(table.headings) if h and i not in known]:
        remark(f"Left out {some(others, 8)}: not regions.")
    rows, dates = dated_rows(table, date, columns, options)
    names, measure = [table.headings[i] for i in columns], options.measure
    measure = measure or _measure_from_titles(titles)
    frame = pd.DataFrame(
        {
            "date": np.repeat(dates, len(names)),
            "region": np.tile(np.array(names, object), len(rows)),
            "row": np.repeat(rows, len(names)),
            measure: _numbers(table, rows, columns, options),
        }
    )
    kind = None if options.kind else _kind_from_titles(titles)
    areas = Areas({name: (name,) for name in names})
    stated = None
    if len(totals) == 1:
        values = _numbers(table, rows, totals, options, check=True)
        stated = pd.Series(values, dates, name=table.headings[totals[0]]).groupby(level=0).last()
    return Records(frame, {measure: Column(-1, "", kind)}, areas, date=date, stated=stated)


def _may_be_region(table: Table, column: int) -> bool:
    """Whether a column of numbers is not a second date, a rate, or a count such as "deaths"."""
    heading = table.headings[column]
    measure, _, rest = meaning(heading)
    other = names_date(heading) or (measure and not rest) or mentions(heading, "derived")
    return not other and "%" not in heading and not all(map(is_date, table.samples[column]))


def _numbers(
    table: Table, rows: np.ndarray, columns: list[int], options: Options, *, check: bool = False
) -> np.ndarray:
    """Read counts. If they serve only as a `check`, their faults are passed over."""

    def place(index: int) -> str:
        return table.place(rows[index // len(columns)], columns[index % len(columns)])

    cells, separator = table.body[rows[:, None], columns].ravel(), table.grid.separator
    with collecting() if check else nullcontext():
        return parse_numbers(cells, place, options, separator=separator, strict=not check)


def _wide(table: Table, regions: list[int], name: str, options: Options) -> Records:
    columns = table.date_columns
    cells = np.array(table.headings, dtype=object)[columns]
    header = table.grid.place(table.header)
    dates = parse_dates(cells, lambda i: f"{header}, column {columns[i] + 1}", options)
    between = set(range(columns[0], columns[-1])) - set(columns)
    faulty = [columns[i] for i in np.flatnonzero(np.isnat(dates))]
    faulty += [i for i in sorted(between) if any(map(str.isdigit, table.headings[i]))]
    if faulty:
        where = f"{quote(table.headings[faulty[0]])} ({header}, column {faulty[0] + 1})"
        raise ReadError(f"The heading {where} stands among dates but is not one. Correct it.")
    after = [i for i in range(columns[0], len(table.headings)) if table.samples[i]]
    if after := [i for i in after if i not in regions and mostly(table.samples[i], is_number)]:
        remark(f"Left out {some(quote(table.headings[i]) for i in after)}: not dates.")
    label = _columns.label_column(table, regions, options.columns.values())
    if not regions:
        texts = [i for i, c in enumerate(table.samples) if c and not mostly(c, is_number)]
        regions = [i for i in texts if i != label][:1]
    labels = [*regions, *([] if label is None else [label])]
    if labels:
        fill_merged(table, labels[:-1], labels[-1])
    rows = undated_totals(table, labels)
    rows, _, names, areas = with_regions(table, rows, 0 * rows, regions, options)
    frame = pd.DataFrame(
        {
            "date": np.tile(dates, len(rows)),
            "region": np.repeat(names, len(dates)),
            "row": np.repeat(rows, len(dates)),
            "value": _numbers(table, rows, columns, options),
        }
    )
    titles = _titles(table, name)
    kind = None if options.kind else _kind_from_titles(titles)
    if label is not None:
        return _by_label(table, label, frame, areas, kind, options)
    measure = options.measure or _measure_from_titles(titles)
    return Records(frame.rename(columns={"value": measure}), {measure: Column(-1, "", kind)}, areas)


def _kind_from_titles(titles: list[str]) -> str | None:
    for title in titles:
        if kind := kind_in(title):
            note = f"Read the counts as {kind}, going by {quote(tidy(title))}. If not, use"
            remark(note, "kind", [other for other in KINDS if other != kind])
            return kind
    return None


def _measure_from_titles(titles: list[str]) -> str:
    for title in titles:
        found = sorted(measures_in(title) & set(TOTALS))
        if len(found) > 1:
            problem = f"The table does not say what it counts, and {quote(tidy(title))} names"
            raise ReadError(f"{problem} {' and '.join(found)}. Choose with", "measure", found)
        if found:
            note = f"Read the counts as {found[0]}, going by {quote(tidy(title))}. If not, use"
            remark(note, "measure", [m for m in TOTALS if m not in found])
            return found[0]
    note = "The table does not say what it counts, so it was read as confirmed cases. If not, use"
    remark(note, "measure", TOTALS[1:])
    return "confirmed"


def _by_label(
    table: Table, column: int, frame: pd.DataFrame, areas: Areas, kind: str | None, options: Options
) -> Records:
    """Spread a column of values over the counts that another column names."""
    codes, labels = pd.factorize(np.array([tidy(c) for c in table.body[:, column]], dtype=object))
    headings = dict(enumerate(labels))
    named = {m: list(labels).index(text) for m, text in options.columns.items() if text in labels}
    sources = choose_counts(headings, named, options)
    if not sources:
        problem = f"No value under {quote(table.headings[column])} clearly names a count."
        raise ReadError(f"{problem} Rename them to confirmed, recovered or deaths.")
    measures = np.full(len(codes), "", dtype=object)
    for measure, source in sources.items():
        measures[codes == source.position] = measure
        frame[measure] = frame["value"].where(measures[frame["row"]] == measure)
    rows = np.unique(frame["row"])
    if unused := set(labels[codes[rows[measures[rows] == ""]]]):
        doubt(f"Left out the rows labelled {some(map(quote, sorted(unused)))}.")
    frame = frame[measures[frame["row"]] != ""].drop(columns="value")
    sources = {m: source._replace(kind=source.kind or kind) for m, source in sources.items()}
    return Records(frame, sources, areas, measures)


_NOT_CASES = ("negative", "not a case", "ruled out", "discarded", "excluded", "阴性", "排除")


def lists_cases(table: Table, date: int, numeric: list[int]) -> bool:
    """Whether each row is one person: nothing counts cases, and people or dates recur."""
    people = any(names_person(heading) or words(heading) == "case" for heading in table.headings)
    numbered = any(
        re.fullmatch(r"(patient|case|person) (id|no|number)", words(heading))
        and pd.Index(table.body[:, column]).is_unique
        for column, heading in enumerate(table.headings)
    )
    for column in numeric:
        measure, _, rest = meaning(table.headings[column])
        measure = None if numbered and rest else measure  # such as "infected by"
        yes_or_no = {cell.strip() for cell in table.samples[column]} <= {"0", "1"}
        if not people or measure in ("confirmed", "count") or (measure and not yes_or_no):
            return False
    if any(
        meaning(h).measure and not c for h, c in zip(table.headings, table.samples, strict=True)
    ):
        return people  # A column of counts that is wholly empty does not make a list.
    identified = any(names_label(h) and "id" in words(h).split() for h in table.headings)
    dates = table.body[:, date]
    rows_a_day = pd.Series(dates).value_counts()
    regular = len(rows_a_day) > 2 and (rows_a_day == rows_a_day.median()).mean() >= 0.8
    if regular and not (identified or numbered) and any(len(table.samples[i]) > 2 for i in numeric):
        return False  # A row for each group on each day, with numbers: a table of counts.
    recurring = any(is_date(cell, serials=True) for cell in dates[pd.Index(dates).duplicated()])
    return people or identified or recurring


def _check_all_are_cases(table: Table) -> None:
    """Catch a list of tests or of notifications, some of which were not cases."""
    for column, cells in enumerate(table.samples):
        against = [cell for cell in cells if words(cell) in _NOT_CASES]
        if against and any(meaning(cell).measure == "confirmed" for cell in cells):
            where = table.place(int(np.argmax(table.body[:, column] == against[0])), column)
            text = advise(
                f"This looks like a list of cases, but it has {quote(against[0])} ({where}). "
                "Leave out such rows with",
                "where",
                [f"{table.headings[column]}!={against[0]}"],
            )
            raise ReadError(extend(text, "Or count every row with"), "kind", ["list"])


def case_list(table: Table, date: int, regions: list[int], options: Options) -> Records:
    """Count the rows on each day in each region."""
    if options.kind != "list":
        _check_all_are_cases(table)
    rows, dates = dated_rows(table, date, None, options)
    rows, dates, names, areas = with_regions(table, rows, dates, regions, options, listed=True)
    days = np.arange(dates.min(), dates.max() + 1)
    codes, distinct = pd.factorize(names)
    size = len(days) * len(distinct)
    _options.check_size(size, _options.MAX_RESULT_ROWS, "Its regions and days make", "rows")
    measure = options.measure or "confirmed"
    cases = np.bincount(codes * len(days) + (dates - days[0]).astype(int), minlength=size)
    frame = pd.DataFrame(
        {
            "date": np.tile(days, len(distinct)),
            "region": np.repeat(distinct, len(days)),
            "row": 0,
            measure: cases.astype(float),
        }
    )
    remark(
        f"Read as a list of {several(len(rows), 'case')}, one to a row, counted as {measure} on "
        f"the dates under {quote(table.headings[date])} ({days[0]} to {days[-1]})."
    )
    if (label := _columns.label_column(table, [date, *regions])) is not None:
        remark(f"Every row counts, whatever it says under {quote(table.headings[label])}.")
    for column, heading in enumerate(table.headings):
        if "id" in words(heading).split() or words(heading) == "case":
            known = pd.Series(table.body[rows, column]).loc[lambda cells: cells != ""]
            if again := int(known.duplicated().sum()):
                remark(f"{quote(heading)} recurs in {several(again, 'row')}; all count.")
            break
    return Records(frame, {measure: Column(date, "", "list")}, areas, date=date)
