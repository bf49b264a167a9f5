"""Rows that share a date and a region."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from epibook._base._errors import several
from epibook._read._advice import ReadError, advise, extend, quote, remark, some
from epibook._read._cells import is_number, time_of_day, write_number
from epibook._read._columns import mostly
from epibook._read._header import Table
from epibook._read._headings import meaning, names_date, names_total
from epibook._read._options import Options
from epibook._read._regions import Records
from epibook._read._subsets import about_the_rest, repeats_among

KEY = ["region", "date"]
_BY_ORDER = ("sum", "first", "last")
_CLOCK = re.compile(r"(?i)\s*\d\d?:\d\d(:\d\d)?( ?[ap]m)?\s*")


def _times(records: Records, table: Table) -> np.ndarray:
    """Return each record's time of day, from beside its date or from a column of times."""
    clocks = [
        i
        for i, cells in enumerate(table.samples)
        if mostly(cells, lambda c: bool(_CLOCK.fullmatch(c)))
    ]
    if records.date is None:
        return np.full(len(records.frame), np.nan)
    codes, distinct = pd.factorize(table.body[records.frame["row"], [*clocks, records.date][0]])
    return np.array([time_of_day(cell) for cell in distinct])[codes]


def _is_timed(records: Records, table: Table) -> bool:
    """Whether the rows that share a date have times of day that differ."""
    frame = records.frame.assign(time=_times(records, table))
    twice = frame[frame.duplicated(KEY, keep=False)]
    return bool(twice["time"].notna().all() and (twice.groupby(KEY)["time"].nunique() > 1).any())


def merge_duplicates(records: Records, table: Table, options: Options) -> pd.DataFrame:
    """Leave one row for each region and date, sorted. With no rule, the last value stands."""
    frame, measures, rule = records.frame, list(records.sources), options.duplicates
    if not frame.duplicated(KEY).any():
        return frame.sort_values(KEY, ignore_index=True)[[*KEY, *measures]]
    groups = frame.groupby(KEY)[measures]
    if rule != "sum":
        kept = groups.first() if rule == "first" else groups.last()
        if rule and _is_timed(records, table):
            in_order = frame.iloc[np.argsort(_times(records, table), kind="stable")]
            latest = in_order.groupby(KEY)[measures].last()
            if rule != "latest" and not latest.equals(kept):
                note = (
                    f"The {rule} row of a date in the file is not always its latest by "
                    "time. For that, use"
                )
                remark(note, "duplicates", ["latest"])
            kept = latest if rule == "latest" else kept
        elif rule == "latest":
            raise ReadError(
                "The rows have no times of day that tell them apart. Use", "duplicates", _BY_ORDER
            )
        return kept.reset_index()
    sums = groups.sum(min_count=1)
    if options.empty == "unknown":
        for measure in measures:
            own = _rows_of(records, measure)
            unknown = own[measure].isna().groupby([own[key] for key in KEY]).any()
            sums[measure] = sums[measure].mask(unknown.reindex(sums.index, fill_value=False))
    return sums.reset_index()


def _rows_of(records: Records, measure: str) -> pd.DataFrame:
    frame = records.frame
    return frame if records.labels is None else frame[records.labels[frame["row"]] == measure]


def fill_absent_labels(frame: pd.DataFrame, records: Records, daily: Collection[str]) -> None:
    """Where a column says what each row counts, a daily count with no row is zero, in place."""
    for measure in daily if records.labels is not None else ():
        listed = pd.MultiIndex.from_frame(_rows_of(records, measure)[KEY])
        frame.loc[~pd.MultiIndex.from_frame(frame[KEY]).isin(listed), measure] = 0


def check_duplicates(
    records: Records, table: Table, daily: Collection[str], options: Options
) -> None:
    """Stop at two rows for one day, unless they agree or the user has said what to do.

    Two equal daily counts may be one report entered twice or two reports. They are taken for one
    only if their rows are the same in every cell.
    """
    extra, example, rule = 0, "", options.duplicates
    for measure in records.sources:
        rows = _rows_of(records, measure)
        rows = rows[rows.duplicated(KEY, keep=False)]
        if rows.empty:
            continue
        extra = max(extra, int(rows.duplicated(KEY).sum()))
        example = table.place(int(rows["row"][rows.duplicated(KEY)].iloc[0]))
        if rule == "sum":
            _check_no_subtotals(table, rows["row"].unique())
            if options.overlap != "none":
                _check_no_total_group(table, rows, measure, daily=measure in daily)
        if rule is not None:
            continue
        rows = rows.dropna(subset=measure)
        first = rows.groupby(KEY)[["row", measure]].transform("first")
        clash = (rows[measure] != first[measure]).to_numpy()
        if measure in daily and not clash.any() and not table.date_columns:
            clash = (table.body[rows["row"]] != table.body[first["row"]]).any(axis=1)
        if clash.any():
            index = int(np.argmax(clash))
            raise _conflict(
                table, measure, first.iloc[index], rows.iloc[index], _is_timed(records, table)
            )
    if extra and rule is None:
        note = f"Left out {several(extra, 'duplicate row')} that agreed with another ({example})."
        remark(advise(f"{note} To add them, use", "duplicates", ["sum"]) if daily else note)
    elif extra:
        action = "added them" if rule == "sum" else f"kept the {rule} value"
        remark(f"Found {several(extra, 'further row')} for a date and region, and {action}.")


def _check_no_subtotals(table: Table, rows: np.ndarray) -> None:
    """Catch a row such as "All ages" among the rows that are to be added."""
    for column, sample in enumerate(table.samples):
        if all(map(is_number, sample)):
            continue
        cells = table.body[rows, column]
        distinct = pd.unique(cells)
        totals = [cell for cell in distinct if names_total(cell)]
        if 0 < len(totals) < len(distinct):
            where = table.place(int(rows[np.argmax(cells == totals[0])]), column)
            raise ReadError(
                f"{quote(totals[0])} ({where}) marks a total, so adding the rows would count "
                "cases twice. Keep either such rows or the others, with",
                "where",
                [f"{table.headings[column]}{sign}{totals[0]}" for sign in ("=", "!=")],
            )


def _groups(table: Table, column: int) -> bool:
    """Whether a column may name groups, such as ages: it has few values, and is no count."""
    heading, cells = table.headings[column], table.samples[column]
    if not heading or names_date(heading) or mostly(cells, lambda c: bool(_CLOCK.fullmatch(c))):
        return False
    coded = not meaning(heading).measure and len(cells) <= min(25, len(table.body) / 3)
    return coded or not mostly(cells, is_number)


def by_group(records: Records, table: Table) -> pd.DataFrame:
    """Return the records in order, with each group, such as an age band, as a region."""
    frame, names = records.frame, records.frame["region"].astype(str)
    for column in (i for i in range(len(table.headings)) if _groups(table, i)):
        names = names + ", " + table.body[frame["row"], column]
    frame = frame.assign(region=names.str.strip(", "))
    return frame.groupby(KEY)[list(records.sources)].sum(min_count=1).reset_index()


def _check_no_total_group(table: Table, rows: pd.DataFrame, measure: str, *, daily: bool) -> None:
    """Catch a group whose people are in other groups too, whatever it is called."""
    for column in (i for i in range(len(table.headings)) if _groups(table, i)):
        if len(table.samples[column]) > 50:
            continue
        sums = (
            rows[measure].groupby([rows["date"], table.body[rows["row"], column]]).sum().unstack()
        )
        totals = sums.fillna(0).cumsum() if daily else sums.fillna(0)
        heading, (largest, likely) = table.headings[column], about_the_rest(totals) or ("", False)
        if likely:
            text = advise(
                f"Under {quote(heading)}, {quote(largest)} is about the sum of the others. "
                "To count nobody twice, keep either such rows or the others, with",
                "where",
                [f"{heading}{sign}{largest}" for sign in ("=", "!=")],
            )
        elif twice := (found := repeats_among(totals)).sure + found.close:
            text = advise(
                f"Under {quote(heading)}, the people in {some(map(quote, twice))} are in other "
                "groups too, so adding the rows would count them twice. Leave out each of these "
                "groups, beginning with",
                "where",
                [f"{heading}!={twice[0]}"],
            )
        else:
            continue
        raise ReadError(extend(text, "If that is chance, use"), "overlap", ["none"])


def _conflict(
    table: Table, measure: str, first: pd.Series, second: pd.Series, timed: bool
) -> ReadError:
    one, other = int(first["row"]), int(second["row"])
    region = f" in {quote(second['region'])}" if second["region"] else ""
    text = (
        f"There are two rows for {second['date']:%Y-%m-%d}{region}: {measure} is "
        f"{write_number(float(first[measure]))} on {table.place(one)} and "
        f"{write_number(float(second[measure]))} on {table.place(other)}."
    )
    for column, (a, b) in enumerate(zip(table.body[one], table.body[other], strict=True)):
        if a != b and a and b and _groups(table, column):
            heading = table.headings[column]
            text += f" They also differ under {quote(heading)}."
            if not region:
                text = advise(f"{text} If that names regions, use", "region_column", [heading])
            text = advise(
                extend(text, "To keep one kind, use"), "where", [f"{heading}={v}" for v in (a, b)]
            )
            break
    text = extend(text, "Remove one, or say what to do with")
    return ReadError(text, "duplicates", ("latest",) * timed + _BY_ORDER)
