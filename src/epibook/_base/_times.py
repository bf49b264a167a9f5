"""Times given as numbers or as dates. A time zone is dropped, and the local time is kept."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from epibook._base._errors import ModelError
from epibook._base._types import Array

Times = Iterable[Any]
DAY = pd.Timedelta(days=1)
_ISO_DATE = re.compile(r"\s*\d{4}-\d\d?-\d\d?([T ]\d\d?:[\d:.]+(Z|[-+][\d:]+)?)?\s*")


def as_index(times: Times) -> pd.Index:
    """Return the times as an index named ``t``, or ``date`` if they are dates."""
    try:
        if isinstance(times, pd.DatetimeIndex):
            return times.rename("date")
        index = pd.Index(times if hasattr(times, "__len__") else list(times))
        if isinstance(index, pd.PeriodIndex):
            return index.to_timestamp(how="end").normalize().rename("date")
        if index.empty or pd.api.types.is_numeric_dtype(index):
            return index.rename("t")
        if index.inferred_type in ("integer", "floating", "mixed-integer-float"):
            return index.astype(float).rename("t")
        if index.inferred_type == "string":
            return pd.to_datetime(index, format="ISO8601").rename("date")
        return pd.DatetimeIndex(index, name="date")
    except (TypeError, ValueError):
        raise ModelError(
            f"Cannot read the times {times!r:.80}. Give numbers, such as range(100), "
            "or dates, such as pandas.date_range('2020-01-23', periods=100)."
        ) from None


def as_days(index: pd.Index, start: pd.Timestamp | None = None) -> Array:
    """Return model time. Dates count in days from `start`, by default the first of them."""
    if isinstance(index, pd.DatetimeIndex):
        dates = (index.tz_localize(None) if index.tz else index).values
        first = dates[:1] if start is None else start.tz_localize(None).to_datetime64()
        index = (dates - first) / np.timedelta64(1, "D")
    days = np.array(index, float)
    if not days.size or not np.isfinite(days).all() or (days[1:] <= days[:-1]).any():
        raise ModelError(
            "The times must be one or more finite values in rising order, with no repeats. "
            "Sort them and drop the duplicates."
        )
    return days


def start_of(index: pd.Index) -> pd.Timestamp | None:
    """Return the date of t = 0, or None if the times are numbers."""
    dated = isinstance(index, pd.DatetimeIndex) and len(index)
    return index[0].tz_localize(None) if dated else None


def is_date(value: object) -> bool:
    """Is this one date, as an object or as text such as "2020-10-23"?"""
    if isinstance(value, str):
        return bool(_ISO_DATE.fullmatch(value))
    return isinstance(value, dt.date | np.datetime64)


def as_date(what: str, value: Any) -> pd.Timestamp:
    """Return a date as a Timestamp. `what` names it in an error."""
    try:
        if isinstance(value, str | dt.date | np.datetime64) and pd.notna(
            date := pd.Timestamp(value)
        ):
            return date.tz_localize(None)
    except ValueError:
        pass
    raise ModelError(f"{what} is {value!r:.80}, which is no date. Write it like '2020-10-23'.")


def day_numbers(what: str, dates: Iterable[Any], start: pd.Timestamp | None) -> Array:
    """Return dates as days from `start`."""
    if start is None:
        raise ModelError(
            f"{what} is given as a date, but the times are numbers. Give the times as dates too, "
            "or give a day number in its place."
        )
    known = dates if isinstance(dates, pd.DatetimeIndex) else [as_date(what, d) for d in dates]
    return np.array((pd.DatetimeIndex(known).tz_localize(None) - start) / DAY, float)
