"""Dated counts, checked in one way for every method, and the rule for a total that falls."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epibook._base._errors import Doubt, EpibookError, whole_number
from epibook._base._language import listed
from epibook._base._times import DAY, as_days, as_index
from epibook._base._types import Array

_LONGEST_DIP = 3
_NAMED = 4
_LARGEST = 1e12
INCOMPLETE_DAYS = 28  # of counts by onset, unless the user gives the delay
_FURTHEST = 366  # days ahead


def name_day(day: Any) -> str:
    """Return a date or a day number as it stands in a sentence."""
    if isinstance(day, pd.Timestamp):
        return f"{day:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    return f"day {day:g}"


def as_dates(times: Any, name: str, *, numbered: bool = False, clock: bool = False) -> pd.Index:
    """Return local calendar dates.

    With `numbered`, day numbers may stand for dates. With `clock`, a time of day is kept.
    """
    index = as_index(times)
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        index = index.tz_localize(None) if index.tz else index
        return index if clock or index.is_normalized else index.normalize()
    if numbered and not index.hasnans:
        return index
    raise EpibookError(
        f"Every row of {name} needs a date. Write dates like 2020-01-23, or make them with "
        "pandas.date_range('2020-01-23', periods=len(counts)). A series has them as its index."
    )


def by_day(counts: Any, name: str, *, whole: bool = True, **options: bool) -> Any:
    """Return a Series or a table in order of date, with one row for each. See `as_dates`.

    Days that are known to be incomplete are refused, if they are to be used as `whole`.
    """
    index = as_dates(counts.index, name, **options)
    late = counts.attrs.get("incomplete_from")  # which `read_counts` sets, for counts by onset
    if whole and late and isinstance(index, pd.DatetimeIndex) and index.max() > pd.Timestamp(late):
        raise EpibookError(
            "The counts are dated by onset or by sample, so the reports of their last days are "
            "still to come. Say how many days to leave out: read the file with delay=14, or "
            "--delay 14, for example. Give 0 if every report is in. Or complete them with nowcast."
        )
    if index.has_duplicates:
        raise EpibookError(
            f"There are two rows of {name} for {name_day(index[index.duplicated()][0])}. Keep "
            "one, or if the table holds several places, choose one place."
        )
    return counts.set_axis(index).sort_index()


def as_counts(series: pd.Series, name: str, advice: str = "", *, signed: bool = False) -> pd.Series:
    """Return a series as numbers of people, with NaN where a count is unknown.

    With `signed`, it may hold any finite numbers.
    """
    numbers = series if series.dtype.kind in "if" else pd.to_numeric(series, errors="coerce")
    values = numbers.to_numpy(float, na_value=np.nan)
    usable = np.isfinite(values) if signed else (values >= 0) & (values <= _LARGEST)
    if (wrong := pd.notna(series.array) & ~usable).any():
        wanted = "a number" if signed else "a count of people, not negative"
        raise EpibookError(
            f"On {name_day(series.index[wrong][0])}, {name} is {series[wrong].iloc[0]}. Give "
            f"{wanted}, or NaN where it is unknown. {advice}".strip()
        )
    return pd.Series(values, series.index, name=series.name)


def usual_gap(times: Any) -> float:
    """Return the usual time from one report to the next, in days if the times are dates."""
    if len(times) < 2:
        return 1.0
    numbered = isinstance(times, np.ndarray) and times.dtype.kind == "i"  # which needs no Index
    days = times if numbered else as_days(pd.Index(times))
    return float(np.sort(days[1:] - days[:-1])[(len(days) - 2) // 2])


def lowered(totals: Any) -> Array:
    """Lower each total to the least that follows it: a correction comes off the days before."""
    return np.fmin.accumulate(np.asarray(totals, float)[..., ::-1], axis=-1)[..., ::-1]


def backlogs(days: Array, totals: Array) -> Iterator[tuple[int, float]]:
    """Yield each row whose rise towers over the three on either side, with the usual rise.

    It must be four times their median, over twice their largest, and 20 cases above the median.
    A rise that follows a repeated total is taken to cover those days too.
    """
    rows = np.flatnonzero(np.concatenate([[True], totals[1:] != totals[:-1]]))
    if rows.size < 5:
        return
    steps, rises = np.diff(days[rows]), np.diff(totals[rows])
    rates = np.concatenate([[np.nan] * 3, rises / steps, [np.nan] * 3])
    around = np.array([rates[shift : shift + rises.size] for shift in (0, 1, 2, 4, 5, 6)])
    for i in np.flatnonzero((rises / steps > 2 * np.fmax.reduce(around)) & (rises >= 20)):
        usual = max(float(np.nanmedian(around[:, i])), 0) * steps[i]
        undone = i + 1 < rises.size and rises[i + 1] < -rises[i] / 2  # it was a slip
        if rises[i] >= max(4 * usual, usual + 20) and not undone:
            yield int(rows[i + 1]), usual


def strays(dates: pd.Series) -> pd.Series:
    """Mark the few dates that lie far from all the others, as a mistyped year does."""
    if dates.count() < 5:
        return dates.isna() & False
    first, last = dates.quantile(0.02, "higher"), dates.quantile(0.98, "lower")
    reach = max(200 * DAY, 2 * (last - first))
    return (dates < first - reach) | (dates > last + reach)


def checked_horizons(horizons: Any) -> tuple[int, ...]:
    """Return the days ahead to forecast, in the order given."""
    days = tuple(whole_number("A horizon", h) for h in np.ravel(horizons).tolist())
    if not days or len(set(days)) < len(days):
        raise EpibookError(f"The horizons are {list(days)}. Give each once, as in [7, 14].")
    if max(days) > _FURTHEST:
        raise EpibookError(f"A horizon is {max(days)} days. Give {_FURTHEST} or fewer.")
    return days


def too_low(totals: Array) -> NDArray[np.bool_]:
    """Mark the totals that are likelier to be slips than corrections.

    A correction lowers every later total. A slip is a dip of a few reports that comes back, and
    that would overrule more totals than it has. So is a last total that falls by over half,
    and any zero after a count.
    """
    wrong = np.zeros(totals.size, bool)
    for start in np.flatnonzero(np.diff(totals) < 0) + 1:
        if wrong[start]:
            continue
        earlier = totals[:start][~wrong[:start]]
        zeros = np.argmax(np.r_[totals[start:], 1] != 0)
        if zeros:  # a total never goes back to nothing
            wrong[start : start + zeros] = earlier.size > 1 or start + zeros < totals.size
            continue
        back = np.flatnonzero(totals[start : start + _LONGEST_DIP + 1] >= earlier[-1])
        end = start + back[0] if back.size else totals.size
        lost = end - start == 1 and totals[start] < 0.5 * earlier[-1]
        if (back.size or lost) and (earlier > totals[start:end].min()).sum() > end - start:
            wrong[start:end] = True
    return wrong


def without_slips(totals: pd.Series, name: str) -> tuple[pd.Series, list[Doubt]]:
    """Return the known totals, less those that are `too_low`, and a warning if there were any."""
    known = totals.dropna()
    low = too_low(known.to_numpy())
    if not low.any():
        return known, []
    rows = [f"{name_day(day)} ({total:,.0f})" for day, total in known[low].items()]
    rest = [f"{len(rows) - _NAMED} more"] if len(rows) > _NAMED else []
    text = f"The total of {name} is below those before it at {listed(rows[:_NAMED] + rest)}"
    text += ", and was left out. Check the counts there."
    text += " The last row has no usable total." if low[-1] else ""
    return known[~low], [Doubt(text, code="low-total", subject=name)]


def seem_totals(counts: Any) -> bool:
    """Could these new counts be running totals, in a way that would change an answer?

    Totals fall seldom and by little. So do new counts in steady exponential growth, but then the
    two have the same shape. Totals that have begun to slow do not.
    """
    y = np.asarray(counts, float)
    y = y[np.argmax(y > 0) :]
    changes, third = np.diff(y), y.size // 3
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if rises < 4 or falls > rises / 10 or (y < 0.9 * np.maximum.accumulate(y)).any():
        return False
    return bool(np.log(y[-1] / y[-1 - third]) < 0.75 * np.log(y[third] / y[0]))


def check_kind(kind: str | None) -> None:
    """Refuse an unknown kind of count."""
    if kind not in (None, "daily", "cumulative"):
        raise EpibookError(f"kind is {kind!r}. Give 'daily' for new counts, or 'cumulative'.")


def ask_kind(name: str) -> EpibookError:
    """Return the question for counts that `seem_totals`."""
    return EpibookError(
        f"The values of {name} hardly ever fall, so they may be running totals. If they are, give "
        "kind='cumulative'. If they are new counts, give kind='daily'."
    )


def daily_counts(
    values: pd.Series | Iterable[float], name: str = "new_cases", kind: str | None = None
) -> pd.Series:
    """Return the new counts of every day. A report of several days is shared among them.

    That is done for totals, for reports at even intervals, and for counts that are zero on most
    days of every week. Any other gap could mean no cases or no report, and is refused.
    """
    check_kind(kind)
    counts = by_day_or_number(values, name).dropna()
    if counts.empty:
        raise EpibookError(f"{name} holds no known count. Give the new counts of every day.")
    days = as_days(counts.index)
    steps, usual = np.diff(days), usual_gap(days)
    if (days % 1 != days[0] % 1).any() or (kind != "cumulative" and (steps != usual).any()):
        i = int(np.argmax(steps != usual))
        raise EpibookError(
            f"{name} has a gap: it goes from {name_day(counts.index[i])} to "
            f"{name_day(counts.index[i + 1])}. Put 0 where there were no cases. If the next report "
            "covers the gap, give running totals, with kind='cumulative'."
        )
    new = np.diff(lowered(counts), prepend=0) if kind == "cumulative" else counts.to_numpy()
    weekday = (days - days[0]).astype(int) % 7
    reported = np.isin(weekday, weekday[new > 0])
    if usual == 1 and len(set(weekday[reported])) <= 3 and (new >= 5).sum() >= 3 and len(new) > 14:
        counts, days, new = counts[reported], days[reported], new[reported]
    if kind is None and seem_totals(new):
        raise ask_kind(name)
    if (np.diff(days) == 1).all():
        return pd.Series(new, counts.index, name=counts.name)
    from scipy.interpolate import PchipInterpolator

    edges = np.r_[days[0] - usual_gap(days), days]
    every = np.arange(edges[0], edges[-1] + 1)
    shared = np.diff(PchipInterpolator(edges, np.r_[0, new.cumsum()])(every)).clip(min=0)
    unit = DAY if isinstance(counts.index, pd.DatetimeIndex) else 1
    index = pd.Index((every[1:] - days[0]).astype(int)) * unit + counts.index[0]
    return pd.Series(shared, index.rename(counts.index.name), name=counts.name)


def incomplete_days(daily: pd.Series) -> list[Doubt]:
    """Doubt counts that collapse at the end of a steady or rising run.

    Days are compared with the same weekdays a week before, so a weekend raises no alarm.
    """
    y = daily.to_numpy(float)[::-1]
    if y.size < 21 or not (y[:21] >= 0).all():
        return []
    ratios = (y[:14] + 0.5) / (y[7:21] + 0.5)
    growth = np.median(ratios[7:])
    expected = min(growth, 1.5) * y[7:9].sum()
    # Counts that have been falling for days must collapse further to raise a doubt.
    limit = 0.7 if np.median(ratios[2:7]) >= 0.85 else 0.15
    if growth < 0.85 or y[:2].sum() >= min(limit * expected, expected - 3 * np.sqrt(expected)):
        return []
    text = (
        "The last counts fall sharply. If cases are dated by onset or by sample, then the last "
        "days are incomplete: their reports are still to come. That makes R and forecasts too low. "
        "Leave those days out, or complete them with nowcast."
    )
    return [Doubt(text, code="incomplete-end")]


def by_day_or_number(values: Any, name: str) -> pd.Series:
    """Return counts by date or by day number. A plain sequence begins on day 1."""
    try:
        series = pd.Series(values).astype(float)
    except (TypeError, ValueError):
        raise EpibookError(
            f"{name} must be one column of numbers, such as table['confirmed'].diff()."
        ) from None
    if not isinstance(values, pd.Series | Mapping):
        series.index += 1
    series.attrs = getattr(values, "attrs", {})
    advice = (
        "If a total was corrected downward, take the correction from the days before it, as in "
        "totals[::-1].cummin()[::-1].diff()."
    )
    return as_counts(by_day(series, name, numbered=True), name, advice)
