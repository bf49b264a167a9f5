"""Turn records into the finished `Counts`: merge, add up, select, repair and check."""

import csv
import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from epibook._base._counts import too_low
from epibook._base._errors import several
from epibook._read import _options
from epibook._read._advice import (
    ReadError,
    advise,
    collecting,
    doubt,
    doubts_first,
    quote,
    remark,
    some,
)
from epibook._read._cells import write_number
from epibook._read._duplicates import (
    by_group,
    check_duplicates,
    fill_absent_labels,
    merge_duplicates,
)
from epibook._read._header import Table
from epibook._read._headings import mentions
from epibook._read._kinds import accumulate, decide_kinds
from epibook._read._options import FURTHER, TOTALS, Options
from epibook._read._regions import Areas, Records
from epibook._read._repairs import REMEDIES, REPAIRS, check, findings, repair
from epibook._read._sums import Adder, rename_remainders
from epibook._read._text import as_text

_COLUMNS = ["date", "region", *TOTALS]


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Running totals by date and region.

    Attributes
    ----------
    table : DataFrame
        date, region, confirmed, recovered and deaths, then any of suspected, active and severe.
        Sorted by region and date; NaN where unknown. If the file names no region, it is "".
    notes : list of str
        Doubts first, then what was assumed or left out, and faults in the figures.
    """

    table: pd.DataFrame
    notes: list[str]
    _adder: Adder = field(default_factory=lambda: Adder(Areas()))
    _by_onset: bool = False

    @property
    def regions(self) -> list[str]:
        """The regions that have rows in the table."""
        return self.table["region"].unique().tolist()

    @property
    def groups(self) -> dict[str, list[str]]:
        """Areas with no rows of their own, such as a country, and the regions that make them up."""
        present = set(self.regions)
        areas = self._adder.areas
        absent = (name for name in areas.children if name not in present)
        return {name: parts for name in absent if (parts := areas.parts(name, present))}

    def region(self, name: str | None = None) -> pd.DataFrame:
        """Return one region's counts, or the sum over one of the `groups`, indexed by date.

        The name may be left out if there is only one region. "all" adds up every region. What a sum
        had to assume is added to `notes`.
        """
        regions = self.regions
        if name is None and len(regions) > 1:
            choices = [*regions, *self.groups]
            raise ReadError(f"There are {len(regions):,} regions. Choose with", "region", choices)
        name = regions[0] if name is None else self._adder.areas.find(name, regions)
        if name in regions:
            rows = self.table[self.table["region"] == name].drop(columns="region").set_index("date")
        else:
            with collecting() as said:
                rows = self._adder.total(self.table, name)
            self.notes[:] = doubts_first([*self.notes, *said])
        rows.attrs = {"by_onset": True} if self._by_onset else {}
        return rows

    def to_csv(self) -> str:
        """Write the table as `epibook read` prints it."""
        writers = {"date": lambda date: date.date().isoformat(), "region": as_text}
        columns = []
        for name, values in self.table.items():
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
            texts = pd.Series(map(writers.get(name, write_number), distinct), dtype=object)
            columns.append(texts.to_numpy()[codes])
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self.table.columns)
        writer.writerows(zip(*columns, strict=True))
        return text.getvalue()

    def __repr__(self) -> str:
        dates = self.table["date"]
        return (
            f"<Counts: {several(len(self.regions), 'region')}, {dates.min():%Y-%m-%d} to "
            f"{dates.max():%Y-%m-%d}, {several(len(self.notes), 'note')}>"
        )


def assemble(records: Records, table: Table, options: Options) -> Counts:
    """Turn the file's counts into running totals."""
    frame = merge_duplicates(records, table, options)
    areas, region = records.areas, None
    if options.region is not None:
        region = areas.find(str(options.region), frame["region"].unique().tolist())
        wanted = records.frame["region"].isin(areas.within(region))
        records = replace(records, frame=records.frame[wanted])

    # Rows that disagree would spoil the evidence for the kind of count, so they come first.
    with collecting():
        check_duplicates(records, table, (), options)
    groups = by_group(records, table) if options.duplicates == "sum" else None
    daily = decide_kinds(frame, groups, records.sources, table.is_own, options)
    check_duplicates(records, table, daily, options)
    if region is not None:
        frame = frame[frame["region"].isin(areas.within(region))].reset_index(drop=True)
    if frame[list(records.sources)].isna().all(axis=None):
        raise ReadError("Every count is empty or unreadable. Check that the file is complete.")
    fill_absent_labels(frame, records, daily)
    accumulate(frame, daily, options.empty)

    frame = frame.reindex(columns=[*_COLUMNS, *(name for name in FURTHER if name in frame)])
    listed = any(source.kind == "list" for source in records.sources.values())
    overlap = "none" if listed else options.overlap
    adder = Adder(areas, tuple(daily), options.absent, overlap, records.stated)
    if daily or region is not None:
        rename_remainders(frame, adder)
    if region is not None:
        frame, adder = _select(frame, region, adder), Adder(Areas())
    else:
        _note_nesting(frame, areas)
    frame = apply_repairs(frame, options.repair)
    frame = frame.astype({"date": "datetime64[us]", "region": str})
    frame = frame.sort_values(["region", "date"], ignore_index=True)
    review(frame, from_daily=bool(daily))
    dated_by = [source.heading for source in records.sources.values()]
    dated_by += [] if records.date is None else [table.headings[records.date]]
    dated_by += [table.grid.sheet, *table.grid.cells[: table.header].flat]
    late = next((text for text in dated_by if text and mentions(text, "onset")), "")
    if late:
        remark(
            f"Going by {quote(late)}, cases are dated before they are reported. If the outbreak "
            "had not ended, the counts of the last days are incomplete."
        )
    return Counts(frame, [], adder, bool(late))


def _select(frame: pd.DataFrame, region: str, adder: Adder) -> pd.DataFrame:
    present = set(frame["region"].unique())
    if region not in present:
        return adder.total(frame, region).reset_index().assign(region=region)[frame.columns]
    if parts := adder.areas.parts(region, present):
        note = (
            f"Used the rows for {quote(region)} itself, without adding "
            f"{some(map(quote, parts), 3)}."
        )
        remark(f"{note} If they are one more part, use", "overlap", ["none"])
    return frame[frame["region"] == region]


def _note_nesting(frame: pd.DataFrame, areas: Areas) -> None:
    present = set(frame["region"].unique())
    if nested := [quote(name) for name in areas.children if name in present]:
        remark(
            f"Some regions are listed beside their own parts ({some(nested, 3)}), so adding up "
            "all regions may count cases twice."
        )


_EXAMPLES = 3
_FAULTS = {
    "negative": "A total is negative",
    "fall": "A total falls",
    "gap": "There is a gap",
    "repeat": "A total repeats the one before",
    "backlog": "A total jumps, as if by a backlog",
    "excess": "Recoveries and deaths together exceed the cases",
}


def _slices(table: pd.DataFrame) -> list[tuple[str, slice]]:
    """Cut a table that is sorted by region into its regions."""
    names = table["region"].to_numpy(object)
    starts = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
    return [(names[a], slice(a, b)) for a, b in zip(starts, [*starts[1:], len(names)], strict=True)]


def apply_repairs(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Repair each region, and note how much each repair changed."""
    chosen = [name for name in REPAIRS if name in names]
    if not chosen:
        return table
    changed = dict.fromkeys(chosen, 0)
    dated = table.drop(columns="region").set_index("date")
    frames, rows = {}, 0
    for region, part in _slices(table):
        frame = dated.iloc[part]
        for name in chosen:
            before, frame = frame, repair(frame, name)
            old, new = before.reindex(frame.index).to_numpy(), frame.to_numpy()
            changed[name] += int(((old != new) & ~np.isnan(new)).sum())
        frames[region] = frame
        rows += len(frame)
        _options.check_size(rows, _options.MAX_RESULT_ROWS, "Filling the gaps makes", "rows")
    for name, number in changed.items():
        effect = f"changed {several(number, 'value')}" if number else "found nothing to change"
        remark(f"The repair {name} {effect}.")
    return pd.concat(frames, names=["region"]).reset_index()[table.columns]


def review(table: pd.DataFrame, *, from_daily: bool) -> None:
    """Write one note for each kind of fault, with its first few places."""
    days = table["date"].to_numpy("datetime64[D]").astype(int)
    columns = {name: table[name].to_numpy() for name in TOTALS if table[name].notna().any()}
    found, slices = defaultdict(list), _slices(table)
    for region, part in slices:
        for finding in findings(days[part], {name: v[part] for name, v in columns.items()}):
            found[finding.fault].append((finding, region, part))
    for fault in filter(found.get, _FAULTS):
        every = sorted(found[fault], key=lambda each: ("date", *TOTALS).index(each[0].column))
        places, remedies = [], set()
        for finding, region, part in every[:_EXAMPLES]:
            column = "" if finding.column == "date" else f"{finding.column} "
            where = f" in {quote(region)}" if len(slices) > 1 else ""
            places.append(f"{column}on {finding.date}{where} ({finding.detail})")
            frame = table.iloc[part].set_index("date")
            remedies |= {r for r in REMEDIES[fault] if _mends(r, frame, fault, finding.column)}
        more = len(every) - _EXAMPLES
        text = f"{_FAULTS[fault]}: {'; '.join(places)}"
        text += f"; and {several(more, 'more time')}." if more > 0 else "."
        if every[0][0].column == "date" and from_daily:
            text += " Missing dates add nothing to the totals, which are too low if they had cases."
        if fault == "excess":
            text += " Check which column is which, and whether each is daily or cumulative."
        elif fault == "fall" and not remedies:
            text += " Correct that row in the file, or leave it out."
        if remedies:
            offered = [name for name in REMEDIES[fault] if name in remedies]
            text = advise(f"{text} To repair, use", "repair", offered)
        (doubt if fault in ("negative", "excess") else remark)(text)


def _mends(name: str, frame: pd.DataFrame, fault: str, column: str) -> bool:
    """Try a repair, so that none is offered which would not help or would spread a slip."""
    series = "confirmed" if column == "date" else column
    if name == "lower-earlier" and too_low(frame[series].dropna().to_numpy()).any():
        return False
    kind = (fault, "date" if column == "date" else "confirmed")
    before, after = (check(each[series]) for each in (frame, repair(frame[[series]], name)))
    return sum(found[:2] == kind for found in after) < sum(found[:2] == kind for found in before)
