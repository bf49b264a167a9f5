"""Read the files of counts that people really have.

A file passes through `_grid`, `_table`, `_layouts` and `_kinds`. A step that cannot tell what the
file means raises `ReadError`, which names the option that settles it.
"""

from collections.abc import Mapping, Sequence

import pandas as pd

from epibook._base._counts import INCOMPLETE_DAYS
from epibook._base._errors import several
from epibook._base._repairs import REPAIRS, TOTALS, day_numbers, findings, repair
from epibook._read._advice import ReadError, Reading, either, quote, some
from epibook._read._grid import Source, open_grid
from epibook._read._headings import mentions
from epibook._read._kinds import running_totals
from epibook._read._layouts import read_records
from epibook._read._regions import Counts, name_regions
from epibook._read._table import find_table

_FAULTS = {
    "negative": "A total is negative: {}.",
    "excess": "Recoveries and deaths together exceed the cases: {}.",
    "fall": 'A total falls: {}. Repair it with repair="bridge-dips" or repair="lower-earlier".',
    "gap": 'There is a gap: {}. Among totals, repair="fill-gaps" draws a line across it.',
    "repeat": 'A total repeats the one before: {}. Repair it with repair="spread-repeats".',
    "backlog": 'A total jumps, as if by a backlog: {}. Repair it with repair="spread-backlogs".',
}


def read_counts(
    source: Source,
    *,
    region: str | None = None,
    sheet: str | int | None = None,
    kind: str | Mapping[str, str] | None = None,
    date: str | None = None,
    confirmed: str | None = None,
    recovered: str | None = None,
    deaths: str | None = None,
    region_column: str | Sequence[str] | None = None,
    measure: str | None = None,
    year: int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    duplicates: str | None = None,
    empty: str = "unknown",
    unreadable: str = "stop",
    repair: str | Sequence[str] | None = None,
    where: str | Sequence[str] | None = None,
    layout: str | None = None,
    weeks: str | None = None,
    absent: str | None = None,
    overlap: str | None = None,
    dated: str | None = None,
    delay: int | None = None,
) -> Counts:
    """Read a text file or a workbook (xlsx, xls or ods) of outbreak counts as running totals.

    The file may be a long table, a wide one with a column per date, or a list of cases. An
    ordinary file needs no options. An ambiguous one raises a `ReadError`, which names the one that
    it needs. The page "Reading your own file" explains each.

    Parameters
    ----------
    source : path or binary file object
    region : str, optional
        Keep only this region, adding up its parts if need be. "all" adds up every region.
    sheet, encoding : str, optional
        A workbook's sheet, by name or by number from 1; a text file's encoding.
    kind : {"daily", "cumulative", "list"} or dict, optional
        What the columns hold whose headings do not say. ``{"deaths": "daily"}`` goes by column.
    date, confirmed, recovered, deaths, region_column : str, optional
        The headings of these columns. Give several region columns with the widest area first.
    measure : {"confirmed", "recovered", "deaths"}, optional
        What a wide table or a list counts.
    year, date_order, weeks, dated, decimal : optional
        How dates and numbers are written.
    where, layout, duplicates, absent, overlap : optional
        Which rows to keep, and how to add them up.
    empty, unreadable, repair : optional
        What to do with empty cells, with unreadable cells, and with faults in the totals.
    delay : int, optional
        For counts by date of onset or of sample: the days within which nearly all reports arrive.
        That many last days are left out as incomplete. Give 0 if every report is in.

    Returns
    -------
    Counts
        With ``table``, ``notes``, ``regions``, and ``region(name)`` for one region by date.
    """
    reading = Reading(**{name: value for name, value in locals().items() if name != "source"})
    table = find_table(grid := open_grid(source, sheet, encoding), reading)
    if not encoding and not grid.encoding.startswith("utf"):
        text = f"Read the text as {grid.encoding}. If names look wrong, use {either('encoding')}."
        reading.notes.append(text)
    records = read_records(table, reading)
    regions, paths = name_regions(records.areas)
    rows = running_totals(records, regions, table, reading)
    rows = _complete(rows, [records.dated_by, table.title, *records.sources.values()], reading)
    if region:
        whole, paths = Counts(rows, paths, reading), {}
        rows = whole.region(region).reset_index().assign(region=whole._find(region))[rows.columns]
    return Counts(
        _reviewed(rows, reading).astype({"date": "M8[us]", "region": str}), paths, reading
    )


def _complete(rows: pd.DataFrame, headings: list[str], reading: Reading) -> pd.DataFrame:
    """Leave out the days that are said to be incomplete; or mark those that may be."""
    last, reading.attrs = rows["date"].max(), {}
    if reading.delay is not None:
        rows = rows[rows["date"] <= last - pd.Timedelta(days=reading.delay)].reset_index(drop=True)
        if rows.empty:
            raise ReadError("No date is left after the delay. Give a shorter", "delay")
    elif late := next((text for text in headings if mentions(text, "onset")), ""):
        reading.attrs = {"incomplete_from": f"{last - pd.Timedelta(days=INCOMPLETE_DAYS):%Y-%m-%d}"}
        text = f"Going by {quote(late)}, the reports of the last days may be still to come."
        reading.notes.append(f"{text} Before a fit, say of how many, with {either('delay')}.")
    return rows


def _reviewed(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Make the repairs that were asked for, and note each kind of fault that is left."""
    for name in (name for name in REPAIRS if name in reading.repair):
        before = table.set_index(["region", "date"])
        parts = {each: repair(rows.droplevel(0), name) for each, rows in before.groupby("region")}
        after = pd.concat(parts, names=["region"])
        changed = (after.ne(before.reindex(after.index)) & after.notna()).to_numpy().sum()
        reading.notes.append(f"The repair {name} changed {several(changed, 'value')}.")
        table = after.reset_index()[table.columns]
    days, found = day_numbers(table.set_index("date")), {fault: list[str]() for fault in _FAULTS}
    columns = {name: table[name].to_numpy() for name in TOTALS if table[name].notna().any()}
    for region, rows in table.groupby("region").indices.items():
        where = f" in {quote(region)}" if len(rows) < len(table) else ""
        for f in findings(days[rows], {name: values[rows] for name, values in columns.items()}):
            found[f.fault].append(f"{f.column} on {f.date}{where} ({f.detail})")
    reading.notes += [_FAULTS[f].format(some(each, 3, "; ")) for f, each in found.items() if each]
    return table
