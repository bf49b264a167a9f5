"""Counts that have been checked for fitting, and the rough figures that set a search's scale."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from epibook._base._counts import (
    as_counts,
    by_day,
    lowered,
    without_slips,
)
from epibook._base._errors import Doubt, EpibookError, several
from epibook._base._times import as_days

FEWEST_REPORTS = 5
FEWEST_EVENTS = 10  # a series with fewer events than this is not fitted
_COLUMNS = ["confirmed", "recovered", "deaths", "suspected"]
_QUIET_DAYS = 7
_EARLY_SHARE = 0.05
_DEPLETED_SHARE = 0.05
_LONGEST_DAYS = 1100


@dataclass(frozen=True)
class Outbreak:
    """One region's counts, from the day on which the fit starts.

    Attributes
    ----------
    table : pandas.DataFrame
        ``confirmed``, ``recovered``, ``deaths`` and ``suspected``; NaN where unknown.
    population : float
    slips : tuple of str
        A sentence for each total that was left out as too low.
    """

    table: pd.DataFrame
    population: float
    slips: tuple[Doubt, ...] = ()

    @property
    def confirmed(self) -> pd.Series:
        return self.table["confirmed"]

    @property
    def first(self) -> float:
        return float(self.confirmed.iloc[0])

    @property
    def last(self) -> float:
        return float(self.confirmed.iloc[-1])

    @property
    def depleted(self) -> bool:
        """Whether so many were infected that a lack of susceptible people can bend the curve."""
        return self.last >= _DEPLETED_SHARE * self.population

    def at_start(self, column: str) -> float:
        """Return a count on the first day: zero if unknown."""
        return float(np.nan_to_num(self.table[column].iloc[0]))

    def removed(self) -> pd.Series | None:
        """Return recoveries plus deaths, if recoveries were recorded and are enough to fit."""
        if rise(self.table["recovered"]) < FEWEST_EVENTS:
            return None
        total = (self.table["recovered"] + self.table["deaths"].ffill().fillna(0)).dropna()
        return total if len(total) >= FEWEST_REPORTS and rise(total) >= FEWEST_EVENTS else None

    def rate(self, column: str) -> float:
        """Return the rise in a running total per active case and day. NaN if it is unknown."""
        known = self.table[column].notna().to_numpy()
        confirmed, recovered, deaths = np.nan_to_num(self.table[known].ffill().to_numpy().T[:3])
        active = np.maximum(confirmed - (recovered + deaths), 0)
        exposure = np.trapezoid(active, as_days(self.table.index)[known])
        return rise(self.table[column]) / exposure if exposure > 0 else np.nan

    def opening(self) -> tuple[float, float]:
        """Return rough values of the daily cases at the start, and of their growth per day."""
        days = as_days(self.table.index)
        daily = np.diff(np.maximum.accumulate(self.confirmed.to_numpy())) / np.diff(days)
        early = max(int(daily.argmax()) + 1, 3)
        middle = (days[1:] + days[:-1]) / 2
        growth, level = np.polyfit(middle[:early], np.log(daily[:early] + 0.5), 1)
        return float(np.exp(level)), float(np.clip(growth, 0.02, 1.5))


def rise(totals: pd.Series) -> float:
    """Return how much a running total grew from its first known value to its last."""
    known = totals.to_numpy()[~np.isnan(totals.to_numpy())]
    return max(float(known[-1] - known[0]), 0.0) if known.size else 0.0


def outbreak(counts: pd.DataFrame, population: float) -> Outbreak:
    """Check the counts, and drop the days before the outbreak got going."""
    if not isinstance(population, Real) or not 1 <= float(population) <= 1e11:
        raise EpibookError(
            f"The population is {population}. Give the number of people, from 1 to 100 billion."
        )
    table, slips = _checked(counts)
    if table.empty or not table["confirmed"].max() > 0:
        raise EpibookError(
            "There are no confirmed cases, so there is nothing to fit. "
            "Check the column, the region and the dates."
        )
    if (most := table["confirmed"].max()) > population:
        raise EpibookError(
            f"There are more cases ({most:,.0f}) than people ({population:,.0f}). Check the "
            "population, and that running totals were not read as daily counts."
        )
    table = table.iloc[_take_off(table["confirmed"]) :]
    if len(table) < FEWEST_REPORTS:
        raise EpibookError(
            f"Too few data: {several(len(table), 'report')} from the first case on. "
            f"A fit with intervals needs at least {FEWEST_REPORTS}. Give a longer series."
        )
    if (days := (table.index[-1] - table.index[0]).days) > _LONGEST_DAYS:
        raise EpibookError(
            f"The counts span {days:,} days. These models describe one wave, and are fitted to "
            f"at most {_LONGEST_DAYS:,} days. Choose the dates of one wave."
        )
    if not rise(table["confirmed"]):
        raise EpibookError(
            f"The total of cases does not rise after {table.index[0]:%Y-%m-%d}, so there is "
            "nothing to fit. Check that row, and that the counts are running totals."
        )
    return Outbreak(table, float(population), slips)


def _checked(counts: pd.DataFrame) -> tuple[pd.DataFrame, tuple[Doubt, ...]]:
    """Return the rows that have a usable total of cases, and a warning for each series of slips."""
    if not isinstance(counts, pd.DataFrame) or "confirmed" not in counts:
        raise EpibookError(
            "Give counts as a DataFrame indexed by date, with running totals in 'confirmed'."
        )
    table = by_day(counts, "the counts")
    unknown = np.full(len(table), np.nan)
    values = np.transpose(
        [as_counts(table[n], n).values if n in table else unknown for n in _COLUMNS]
    )
    values[np.isnan(values[:, 0])], slips = np.nan, list[Doubt]()
    for totals, counted in zip(values.T, ("cases", "recoveries", "deaths"), strict=False):
        if (np.diff(totals[~np.isnan(totals)]) < 0).any():
            kept, warning = without_slips(pd.Series(totals, table.index), counted)
            totals[:], slips = kept.reindex(table.index), slips + warning
    known = ~np.isnan(values[:, 0])
    return pd.DataFrame(values[known], table.index[known], _COLUMNS), tuple(slips)


def _take_off(confirmed: pd.Series) -> int:
    """Return the row of the first case; or, if early cases were followed by a lull, of the next.

    A lull is a week without a case. Stray imported cases say nothing about later growth, and a
    smooth curve forced through the lull would misjudge it.
    """
    totals = lowered(confirmed)
    rises = np.flatnonzero(np.diff(totals, prepend=0) > 0)
    if not rises.size:
        return 0
    days = as_days(confirmed.index)
    before, after = rises[:-1], rises[1:]
    lull = (days[after - 1] - days[before] >= _QUIET_DAYS) & (
        totals[before] <= _EARLY_SHARE * totals[-1]
    )
    usable = after[lull & (after <= len(totals) - FEWEST_REPORTS)]
    return int(usable[-1] if usable.size else rises[0])
