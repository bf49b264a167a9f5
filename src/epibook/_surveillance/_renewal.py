"""The instantaneous reproduction number R(t), from the renewal equation.

    E[I(t)] = R(t) · Σ w(s) · I(t − s)

Here I is the daily incidence and w is the serial interval's distribution. The estimator is that of
Cori, Ferguson, Fraser and Cauchemez (2013), as in the R package EpiEstim.
"""

from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from epibook._base._counts import (
    backlogs,
    by_day_or_number,
    daily_counts,
    incomplete_days,
    name_day,
)
from epibook._base._errors import Doubt, EpibookError, tails, warn, whole_number
from epibook._base._types import Array
from epibook._surveillance._nowcast import Nowcast

# With this many cases, the posterior's standard deviation is under 30% of its mean.
_ENOUGH_CASES = 11


def estimate_r(
    new_cases: pd.Series | Iterable[float] | Nowcast,
    mean: float,
    sd: float,
    window: int = 7,
    *,
    imported: pd.Series | Iterable[float] | None = None,
    prior_mean: float = 5.0,
    prior_sd: float = 5.0,
    level: float = 0.95,
    kind: str | None = None,
) -> pd.DataFrame:
    """Estimate how many people each case infects, in sliding windows of days.

    The local cases of day t are taken as Poisson with mean R · Λ(t). Here Λ(t) = Σ w(s) · I(t − s)
    weights the earlier cases I by the serial interval's distribution w. If R is constant within a
    window and has a gamma prior, its posterior is a gamma too. The method, the discretisation of w
    and the default prior are those of the R package EpiEstim.

    The estimate describes the counts as they are dated. With dates of report it runs behind the
    infections, and it takes any change in testing for a change in transmission. The interval
    allows for Poisson chance only. If the last days are incomplete, as counts by onset always are,
    a growing outbreak seems to shrink. Then give a `nowcast`, whose uncertainty joins the interval.

    Parameters
    ----------
    new_cases : pandas.Series, sequence or Nowcast
        The new cases of every day, indexed by date or day number. A plain sequence begins on
        day 1. Unknown values at either end, as from ``totals.diff()``, are dropped. Weekly
        counts are shared smoothly among their days.
    mean, sd : float
        The mean and standard deviation of the serial interval, in days. The mean must exceed 1.
    window : int
        The days in each window. The first window begins on the second day.
    imported : pandas.Series or sequence, optional
        How many of `new_cases` were infected elsewhere. They infect others, but are not put down
        to earlier local cases. A day that the Series leaves out has none.
    prior_mean, prior_sd : float
        The gamma prior of R.
    level : float
    kind : {"daily", "cumulative"}, optional
        Whether `new_cases` holds new counts or running totals. Needed if it hardly ever falls.

    Returns
    -------
    pandas.DataFrame
        A row per window, at its last day. ``mean``, ``lower`` and ``upper`` describe the
        posterior of R. ``cases`` counts the window's local cases, and ``few_cases`` is true where
        there are under 11 of them or the window's Λ adds up to less than one case.

        R is NaN where it is known to be wrong: until a mean serial interval has passed; while its
        infectors came before the first count; where there is nobody to infect others, so that it
        would only repeat the prior; and in growth so fast that daily steps overstate it by 15%.

    Examples
    --------
    Counts that have become steady give an R of 1.

    >>> table = estimate_r([1, 3, 2, 4, 8, 6, 11] + [15] * 40, mean=5, sd=2)
    >>> round(float(table["mean"].iloc[-1]), 1)
    1.0
    """
    _check_above("mean", mean, 1, "the serial interval's mean in days")
    _check_above("sd", sd, 0, "the serial interval's standard deviation in days")
    _check_above("prior_mean", prior_mean, 0, "the mean of the prior of R")
    _check_above("prior_sd", prior_sd, 0, "the standard deviation of the prior of R")
    window, reach = whole_number("window", window), tails(level)
    if isinstance(new_cases, Nowcast):
        counts, draws = new_cases.band()["estimate"], new_cases.draws.to_numpy()
    else:
        counts, draws = daily_counts(new_cases, kind=kind), None
    if len(counts) <= max(window, mean):
        raise EpibookError(
            f"There are {len(counts)} days of counts. Give more days than both the window "
            f"({window}) and the mean serial interval ({mean:g})."
        )
    local = counts if imported is None else counts - imported_counts(imported, counts)
    weights = serial_interval(mean, sd, len(counts))

    def in_windows(daily: Array) -> tuple[Array, Array]:
        """Return each window's local cases, and its Λ."""
        own = daily - (counts - local).to_numpy()
        infectiousness = np.convolve(daily, weights)[: len(counts)]
        sums = [np.convolve(each[1:], np.ones(window), "valid") for each in (own, infectiousness)]
        return sums[0].clip(min=0), sums[1]

    def posterior(cases: Array, sources: Array) -> Any:
        rate = prior_mean / prior_sd**2 + sources
        return stats.gamma((prior_mean / prior_sd) ** 2 + cases, scale=1 / rate)

    cases, sources = in_windows(counts.to_numpy())
    r = posterior(cases, sources)
    table = pd.DataFrame(
        {"mean": r.mean(), "lower": r.ppf(reach[0]), "upper": r.ppf(reach[1])},
        index=counts.index[window:],
    )
    if draws is not None:  # a mixture of one posterior for each draw of the counts
        each = posterior(*np.stack(list(map(in_windows, draws)), axis=1))
        values = each.rvs((4, *each.args[0].shape), random_state=0).reshape(-1, len(table))
        table[:] = np.column_stack([each.mean().mean(axis=0), *np.quantile(values, reach, axis=0)])
    unseen = np.convolve(
        _unseen_share(counts.to_numpy(), local.to_numpy(), weights)[1:], np.ones(window), "valid"
    )
    ended = (sources < 1) & (np.maximum.accumulate(sources) >= 1)
    wrong = (np.arange(window, len(counts)) + 1 <= mean) | (unseen > 0.05 * window) | ended
    wrong |= (sources < prior_mean / prior_sd**2 / 10) | _too_fast(table["mean"], weights, mean, sd)
    table[wrong] = np.nan
    table["cases"], table["few_cases"] = cases, (cases < _ENOUGH_CASES) | (sources < 1)
    warn(*_doubts(table, local), *(incomplete_days(counts) if draws is None else ()))
    return table


def serial_interval(mean: float, sd: float, days: int) -> Array:
    """Return the chance that the serial interval is 0, 1, ..., `days` − 1 whole days.

    The interval is one day plus a gamma variable X. Each value of X is shared between the two
    nearest whole days, which keeps the mean. That share is the second difference of the integral
    of X's distribution function.
    """
    shape, scale = ((mean - 1) / sd) ** 2, sd**2 / (mean - 1)
    x = np.arange(-2.0, days)
    # This is E[max(X − x, 0)]. It differs from that integral by a straight line, and tends to zero.
    excess = (mean - 1) * stats.gamma.sf(x, shape + 1, scale=scale)
    excess -= x * stats.gamma.sf(x, shape, scale=scale)
    return np.r_[0, np.maximum(np.diff(excess, 2)[1:], 0)]


def _check_above(name: str, value: object, least: float, meaning: str) -> None:
    if not isinstance(value, Real) or not least < float(value) < np.inf:
        raise EpibookError(f"{name} is {value!r}. Give {meaning}, as a number above {least}.")


def _unseen_share(counts: Array, local: Array, weights: Array) -> Array:
    """Return the share of each day's infectors that came before the counts begin, if any did.

    They did if far more cases follow the first than it could have infected so soon, going by the
    R of the days after those.
    """
    first, soon = int(np.argmax(counts > 0)), max(int(np.searchsorted(weights.cumsum(), 0.5)), 2)
    sources = np.convolve(counts, weights)[: counts.size]
    early, later = slice(first + 1, first + soon), slice(first + soon, first + 3 * soon + 2)
    r = max(local[later].sum() / max(sources[later].sum(), 1), 1)
    seen, expected = local[early].sum(), r * sources[early].sum()
    if seen < 2 * expected or stats.poisson.sf(seen - 1, expected) > 0.05:
        return np.zeros(local.size)
    return np.r_[np.ones(first), 1 - weights.cumsum()][: local.size]


def _too_fast(r: pd.Series, weights: Array, mean: float, sd: float) -> NDArray[np.bool_]:
    """Compare each R with that of the same growth in continuous time, by Euler and Lotka."""
    rates = np.linspace(0, 5, 501)
    daily = weights.sum() / (np.exp(-np.outer(rates, np.arange(weights.size))) @ weights)
    continuous = (1 + np.interp(r, daily, rates) * sd**2 / mean) ** ((mean / sd) ** 2)
    return np.asarray(r > 1.15 * continuous)


def _doubts(table: pd.DataFrame, local: pd.Series) -> Iterator[Doubt]:
    if len(few := table.index[table["few_cases"] & table["mean"].notna()]):
        yield Doubt(
            f"{len(few)} of the {len(table)} windows have too few cases to say much about R; "
            f"the first ends on {name_day(few[0])}. They are marked 'few_cases' in the table. "
            "Leave them out, or use a longer window.",
            code="few-cases",
        )
    spikes = backlogs(np.arange(len(local) + 1.0), np.r_[0, local.cumsum()])
    for row, usual in sorted(spikes, key=lambda spike: local.iloc[spike[0] - 1])[-1:]:
        yield Doubt(
            f"{local.iloc[row - 1]:,.0f} cases on {name_day(local.index[row - 1])} are far above "
            f"the usual {usual:,.0f}. If they are a backlog or a change of definition, R is too "
            "high in the windows that hold that day, and too low after them. Share them among "
            "earlier days.",
            code="spike",
        )


def imported_counts(imported: pd.Series | Iterable[float], counts: pd.Series) -> pd.Series:
    """Return the imported cases on the days of `counts`, of which they are a part."""
    given = by_day_or_number(imported, "imported")
    if not isinstance(imported, pd.Series | Mapping):
        if len(given) != len(counts):
            raise EpibookError(
                f"imported has {len(given)} values for {len(counts)} days of counts. "
                "Give one for each day, or a Series with the same kind of index as new_cases."
            )
        given = given.set_axis(counts.index)
    elif len(given) and not given.index.isin(counts.index).any():
        raise EpibookError("imported shares no day with new_cases. Index both in the same way.")
    given = given.reindex(counts.index, fill_value=0)
    if (wrong := ~(given <= counts)).any():
        day = wrong.idxmax()
        raise EpibookError(
            f"On {name_day(day)}, imported is {given[day]:g} and new_cases is {counts[day]:g}. "
            "new_cases must count all cases, and imported the known part infected elsewhere."
        )
    return given
