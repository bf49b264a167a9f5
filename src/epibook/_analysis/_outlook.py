"""What `epibook fit` and `epibook forecast` share: the dates, the track record, and their output.

The track record is a small back-test on the user's own series. Nothing here needs a model, so
``epibook forecast`` starts without SymPy.
"""

import csv
import io
import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epibook._base._cells import as_text
from epibook._base._counts import by_day, incomplete_days, too_low, usual_gap
from epibook._base._display import digits
from epibook._base._errors import Doubt, EpibookError, EpibookWarning, several
from epibook._base._times import DAY, as_date
from epibook._base._types import Array
from epibook._surveillance._forecast import forecast, from_origin
from epibook._surveillance._scores import LEVELS, quantiles_of, weighted_interval_score

Method = Callable[[pd.Timestamp, int], Array]  # from an origin and a horizon to draws of the total
_RECORD = ["method", "origin", "horizon", "observed", "lower", "median", "upper", "score", "held"]
ENOUGH = 3  # origins, for the record to decide anything
_ORIGINS, _FEWEST_REPORTS = 6, 7
_CLEARLY = 0.8  # the model is preferred only if its score is below this share of the trend's


def by_trend(totals: pd.Series, seed: int) -> Method:
    """Return the method that calls `forecast` on the totals up to the origin."""
    return lambda origin, days: from_origin(
        partial(forecast, totals[:origin], seed=seed), origin, [days]
    ).draws[:, 0]


def track_record(totals: pd.Series, horizon: int, methods: Mapping[str, Method]) -> pd.DataFrame:
    """Return a row per method and origin. A forecast that could not be made has no score.

    The horizon is shortened if the series is too short to try it several times.
    """
    totals = totals[~too_low(totals.to_numpy())]
    dates = totals.index[totals.to_numpy() > 0][_FEWEST_REPORTS - 1 :]
    rows = []
    span = (dates[-1] - dates[0]).days if len(dates) else 0
    reach = min(horizon, max(span // 2, 1)) * DAY
    ends = pd.date_range(end=totals.index[-1], periods=_ORIGINS, freq=max(reach.days // 2, 1) * DAY)
    targets = dates[np.unique(dates.searchsorted(ends, "right") - 1).clip(0)] if span else dates[:0]
    for target in targets.unique():
        for origin in dates[dates <= target - reach][-1:]:
            days, y = (target - origin).days, totals[target]
            for name, method in methods.items():
                rows.append([name, origin, days, y, *_scored(method, origin, days, y)])
    return pd.DataFrame(rows, columns=_RECORD)


def _scored(method: Method, origin: pd.Timestamp, days: int, y: float) -> list[Any]:
    """Return a forecast's 90% range and median, its score, and whether the range held `y`."""
    try:
        with warnings.catch_warnings(action="ignore", category=EpibookWarning):
            quantiles = quantiles_of(method(origin, days))
        score = weighted_interval_score([y], quantiles, levels=LEVELS)["score"].item()
    except EpibookError:
        return [np.nan, np.nan, np.nan, np.nan, False]
    low, middle, high = quantiles[np.searchsorted(LEVELS, [0.05, 0.5, 0.95])]
    return [low, middle, high, score, low <= y <= high]


def _paired(record: pd.DataFrame) -> pd.DataFrame:
    """Return a column of scores per method, for the origins at which every method gave one."""
    return record.pivot(index=["origin", "horizon"], columns="method", values="score").dropna()


def model_is_better(record: pd.DataFrame) -> bool:
    """Whether the model beat the trend clearly, and from most of several origins."""
    scores = _paired(record)
    if len(scores) < ENOUGH or "model" not in scores:
        return False
    wins = scores["model"] < scores["trend"]
    return bool(wins.mean() > 0.5 and scores["model"].mean() < _CLEARLY * scores["trend"].mean())


def described(record: pd.DataFrame) -> str:
    """Say how each method did."""
    if record["score"].isna().all():
        return "The series is too short for a track record, so these ranges are untested on it."
    origins, scores = record["origin"].unique(), _paired(record).mean()
    days = " to ".join(map(str, dict.fromkeys([record["horizon"].min(), record["horizon"].max()])))
    text = (
        f"Track record on these counts, {days} {'day' if days == '1' else 'days'} ahead from "
        f"{several(len(origins), 'earlier date')}:"
    )
    for name, rows in record.groupby("method", sort=False):
        made = rows["score"].count()
        text += f" The {name}'s 90% range held the total {rows['held'].sum()} of {made} times"
        if pd.notna(scores[name]):
            text += f", with a mean interval score of {digits(scores[name], 3)}"
        text += f"; it gave no forecast from {len(rows) - made}." if made < len(rows) else "."
    return f"{text} A lower score is better."


def as_records(record: pd.DataFrame) -> list[dict[str, object]]:
    """Return the rows for JSON."""
    plain = record.assign(origin=[f"{date:%Y-%m-%d}" for date in record["origin"]]).astype(object)
    return plain.where(plain.notna(), None).to_dict("records")


def in_order(counts: pd.DataFrame) -> pd.DataFrame:
    """Return a table in order of date, whether or not its last days are complete."""
    if not isinstance(counts, pd.DataFrame):
        raise EpibookError(
            "Give counts as a DataFrame indexed by date, such as read_counts(path).region()."
        )
    return by_day(counts, "the counts", whole=False)


def within(counts: pd.DataFrame, since: Any = None, until: Any = None) -> pd.DataFrame:
    """Return the counts from one date to another. Either may be None."""
    counts = in_order(counts)
    first, last = (
        None if d is None else as_date(n, d) for n, d in {"since": since, "until": until}.items()
    )
    window = counts.loc[first:last]
    if window.empty and len(counts):
        raise EpibookError(
            f"No counts lie between the chosen dates. They run from {counts.index.min():%Y-%m-%d} "
            f"to {counts.index.max():%Y-%m-%d}."
        )
    return by_day(window, "the counts")


def horizons(confirmed: pd.Series, horizon: int) -> list[int]:
    """Return the days to each future report, up to the first that reaches `horizon`."""
    step = round(usual_gap(confirmed.index))
    return list(range(step, step * math.ceil(horizon / step) + 1, step))


_REPORTING_DAYS = 7


FEW_CASES = 30


def incomplete_end(totals: pd.Series, counts: pd.DataFrame) -> list[Doubt]:
    """Doubt the last days as `incomplete_days` does, and name the flag that leaves them out."""
    safe, daily = counts.index.max() - _REPORTING_DAYS * DAY, totals.asfreq("D").diff()
    advice = f"Use --until {safe:%Y-%m-%d}, or an earlier date if reports take longer."
    doubts = incomplete_days(daily) if totals.index[-1] > safe else []
    return [Doubt(f"{doubt} {advice}", code=doubt.code) for doubt in doubts]


def expectation(
    who: str, quantiles: pd.DataFrame, totals: pd.Series, last: float, what: str = "cases"
) -> str:
    """Sum up the end of a forecast from the total `last`, and what happened if `totals` tell."""
    date, (low, middle, high) = quantiles.index[-1], quantiles.iloc[-1][[0.05, 0.5, 0.95]]
    shown = [rounded(count, high - low, last) for count in (middle, low, high)]
    text = "By {:%Y-%m-%d} the {} expects {} {what} in all (90% range {} to {}).".format(
        date, who, *shown, what=what
    )
    if (later := totals.get(date)) is not None:
        side = "below" if later < low else "above" if later > high else "inside"
        text += f" The reported total was {later:,.0f}, {side} that range."
    return text


def rounded(count: float, spread: float, least: float) -> str:
    """Write a total without the digits that its range makes meaningless, and not below `least`."""
    unit = min(spread, count - least)  # of the total's own rise, two digits are always kept
    return f"{max(round(count, -max(int(np.log10(max(unit, 1))) - 1, 0)), least):,.0f}"


VERSION = 1


COLUMNS = ("model", "region", "origin", "horizon", "quantile", "value", "observed", "date")


def json_number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def quantiles_json(quantiles: pd.DataFrame | None) -> dict[str, Any] | None:
    """Return a forecast's dates, levels and values as plain lists."""
    if quantiles is None:
        return None
    return {
        "dates": [f"{date:%Y-%m-%d}" for date in quantiles.index],
        "quantiles": quantiles.columns.tolist(),
        "values": [list(map(json_number, row)) for row in quantiles.to_numpy()],
    }


def quantiles_csv(
    model: str, region: str, origin: pd.Timestamp, quantiles: pd.DataFrame, totals: pd.Series
) -> str:
    """Return a row for each date and quantile, in the columns of the book's back-test."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(COLUMNS)
    lead = as_text(model), as_text(region), f"{origin:%Y-%m-%d}"
    for date, row in quantiles.iterrows():
        later = totals.get(date)
        rest = "" if later is None else f"{later:.0f}", f"{date:%Y-%m-%d}"
        for level, value in row.items():
            writer.writerow([*lead, (date - origin).days, f"{level:g}", f"{value:.0f}", *rest])
    return text.getvalue()
