"""From records to running totals: which counts are daily, and what several rows for a day mean."""

import numpy as np
import pandas as pd

from epibook._base._repairs import TOTALS
from epibook._read._advice import FURTHER, KINDS, ReadError, Reading, either, quote
from epibook._read._headings import kind_in, meaning, mentions, names_total
from epibook._read._layouts import Records
from epibook._read._regions import holders
from epibook._read._table import Table

_DAY, _KEY = ["region", "date"], ["region", "date", "measure"]


def running_totals(
    records: Records, regions: pd.Series, table: Table, reading: Reading
) -> pd.DataFrame:
    """Return running totals, with one row for each region and date."""
    if records.counts.isna().all(axis=None):
        raise ReadError("Every count is empty. If they are formulas, open the file and save it.")
    names, rest = list(records.counts), records.rest
    frame = records.counts.assign(region=regions, date=records.dates, time=rest.get("_time", ""))
    frame = frame.assign(measure=rest.get("_measure", "")).reset_index(names="line")
    twice = frame[_KEY][frame.duplicated(_KEY, keep=False)]
    left = {h: twice.assign(by=rest[h].iloc[twice.index].array).duplicated().sum() for h in rest}
    splits = [h for h in left if left[h] < twice.duplicated().sum() and h != "_time"]
    split = min(splits, key=lambda h: (left[h], rest[h].nunique()), default="")
    frame["group"] = rest[split].to_numpy() if split else ""
    _refuse_duplicates(frame.drop_duplicates([*_KEY, "group", *names]), split, reading)
    reading.daily = _daily(frame, records.sources, table, reading)
    if reading.daily:  # totals may be written twice, but daily counts might need adding
        _refuse_duplicates(frame, split, reading)
    rows = _merged(frame, split, names, reading)
    for name in reading.daily:
        written = rows.merge(frame[frame["measure"] == name][_DAY], "left", indicator=True)
        if "_measure" in rest:  # a kind of count that has no row on some day had none
            rows.loc[written.drop_duplicates(_DAY)["_merge"].eq("left_only").array, name] = 0
        if (empty := rows[name].isna()).any() and not empty.all():
            if reading.empty == "zero":
                rows[name] = rows[name].fillna(0)
            else:
                text = f"The count of {name} on {rows['date'][empty].iloc[0]:%Y-%m-%d} is empty, so"
                text += ' later totals are unknown. If it means none, use empty="zero".'
                reading.notes.insert(0, text)
        rows[name] = rows.groupby("region")[name].cumsum(skipna=False)
    return rows.reindex(columns=["date", "region", *TOTALS, *rows.columns.intersection(FURTHER)])


def _steps(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Count each series' rises and its large falls. A zero among totals stands for no report."""
    rows = frame.dropna(subset=name).drop_duplicates([*_DAY, "group"]).sort_values("date")
    values, keys = rows[name], rows.groupby(["region", "group"]).ngroup()
    change, lit = values.groupby(keys).diff(), values.where(values > 0)
    late = values.groupby(keys).cumcount() >= 2 / 3 * values.groupby(keys).transform("size")
    found = {"rises": change > 0, "falls": change < -0.1 * values.abs(), "total": change, "rows": 1}
    found["dips"] = lit < 0.9 * lit.groupby(keys).ffill().groupby(keys).shift()
    steps = pd.DataFrame(found).assign(late=change.abs().where(late)).groupby(keys).sum()
    return steps.assign(falls=steps["falls"].where((steps["dips"] > 0) | (steps["total"] < 20), 0))


def _daily(
    frame: pd.DataFrame, sources: dict[str, str], table: Table, reading: Reading
) -> set[str]:
    """Return the measures that are daily: by an option, a heading, or the other columns.

    A series that often falls is daily. One that seldom falls is asked about, for daily counts do
    not fall while an outbreak grows, unless the file plainly shows totals.
    """
    steps = {name: _steps(frame, name) for name in TOTALS if name in sources}
    falling = {n: s["falls"].sum() >= max(2, s["rises"].sum() / 5) for n, s in steps.items()}
    ours = [*map(str.lower, table.rows)][:5] == ["date", "region", *TOTALS]
    titled = reading.kind or kind_in(f"{table.title} {table.grid.name}")
    kinds, plain = {}, []
    for name in steps:
        if (kind := meaning(sources[name]).kind) not in KINDS:
            plain += [] if kind or mentions(sources[name], "prevalence") else [name]
            kind = titled or ("cumulative" if ours and not falling[name] else None)
        elif kind == "cumulative" and falling[name]:
            kind = reading.kind
        kind = reading.kinds.get(name) or kind
        kinds[name] = kind or (name in plain and falling[name] and "daily")
    for name in (name for name in steps if not kinds[name]):
        others = {kinds[other] for other in steps if frame[other].any() and kinds[other]}
        same = not frame[name].any() or steps[name]["rows"].max() < 2  # in either reading
        totals = others == {"cumulative"} or (not others and _are_totals(steps))
        alike = any(falling[n] for n in plain) or steps[name]["falls"].any()
        few = steps[name]["rises"].sum() < 5 + 5 * steps[name]["falls"].sum()
        if same or (name in plain and totals):
            kinds[name] = "cumulative"
        elif name in plain and others == {"daily"} and alike and few:
            kinds[name] = "daily"
        else:
            alone = len(steps) == 1 or (name in plain and not any(kinds.values()))
            text = f"The counts of {quote(sources[name] or name)} may be new on each date, or"
            text += " running totals. (The number of people ill on each day is neither, and cannot"
            choices = [kind if alone else f"{name}={kind}" for kind in KINDS]
            raise ReadError(f"{text} be read.) Say which, with", "kind", choices)
    return {name for name, kind in kinds.items() if kind == "daily"}


def _are_totals(steps: dict[str, pd.DataFrame]) -> bool:
    """Series that seldom fall are totals if they are many, fill a bulletin, or have long slowed."""
    all_ = pd.concat(steps.values())
    slow = all_["late"] < np.where(all_["rises"] >= 25, 0.5, 0.05) * all_["total"]
    resting = (all_["rows"] >= 14) & (all_["rises"] >= 5) & slow
    bulletin = len(steps) == len(TOTALS) and all(s["rises"].any() for s in steps.values())
    many = (all_["rises"] >= 10).sum() >= 4 and (all_["late"] < 0.5 * all_["total"]).any()
    return bool((bulletin or many or resting.any()) and all_.falls.sum() <= all_.rises.sum() / 20)


def _refuse_duplicates(rows: pd.DataFrame, split: str, reading: Reading) -> None:
    twice = rows[rows.duplicated(_KEY, keep=False)].sort_values(_KEY, kind="stable")
    if len(twice) and not reading.duplicates:
        a, b = twice.iloc[0], twice.iloc[1]
        text = f"Lines {a['line']} and {b['line']} are both for {a['date']:%Y-%m-%d}."
        if split:
            wanted = either("where", [f"{split}={value}" for value in rows["group"].unique()[:3]])
            text += f" They differ under {quote(split)}. Keep one group with {wanted}, or make"
            text += f" them regions with {either('region_column', [split])}."
        rules = ["sum"] if split else ["sum", "first", "last"]
        rules = ["latest"] if a["time"] != b["time"] else rules
        raise ReadError(f"{text} To make one row of them, use", "duplicates", rules)


def _merged(frame: pd.DataFrame, split: str, names: list[str], reading: Reading) -> pd.DataFrame:
    if reading.duplicates == "latest":
        frame = frame.iloc[pd.to_datetime(frame["time"], format="mixed").argsort(kind="stable")]
    days = frame.groupby(_KEY, sort=False)[names]
    rows = days.first() if reading.duplicates == "first" else days.last()
    if reading.duplicates == "sum":
        groups = frame.pivot_table(names[0], "date", "group", "sum")
        groups = groups.cumsum() if names[0] in reading.daily else groups
        whole = [*filter(names_total, groups), *holders(groups)]
        if whole and groups.shape[1] > 1 and reading.overlap != "none":
            text = f"The group {quote(whole[0])} seems to hold people of the others. If it does"
            text += ' not, use overlap="none". Otherwise use'
            raise ReadError(text, "where", [f"{split}!={whole[0]}"])
        known = days.count().ge(days.size(), axis=0) | (reading.empty == "zero")
        rows = days.sum(min_count=1).where(known)
    return rows.groupby(_DAY).first().reset_index()
