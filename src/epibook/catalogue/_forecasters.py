"""The catalogue's models as forecasters: by likelihood, and in each paper's own way.

None of the papers gives an interval. Each method's curve is taken as exact, and the noise of
reporting is added to it. Where a paper leaves a step open, the reading is ours and is stated.
"""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np
import pandas as pd

from epibook._backtest._from_fit import around, dates, quick_fit
from epibook._backtest._rolling import Forecaster
from epibook._base._errors import EpibookError
from epibook._base._types import Array
from epibook._inference._fit import Fit
from epibook._inference._observed import Free, Observed
from epibook._solving._model import Model
from epibook.catalogue._models import cases_column, model
from epibook.catalogue._outbreak import outbreak
from epibook.catalogue._plans import PLANS

_LIKELIHOOD_STARTS = 2


def forecasters() -> dict[str, Forecaster]:
    """Return ready-made forecasters for `epibook.backtest`, by name.

    - ``richards``: a growth curve, fitted to daily counts by a negative-binomial likelihood.
    - ``henan-likelihood``, and likewise for ``chongqing``, ``hubei`` and ``wuhan``: the model as
      `fit` fits it, with a shorter search. The counts need a column ``population``.
    - ``henan-paper`` and so on: the model as its paper fitted it, by least squares, from
      23 January 2020 at the earliest. These also read ``recovered`` and ``deaths``. For suspected
      cases, ``hubei-paper`` and ``wuhan-paper`` read the country's ``national_suspected``,
      ``national_new_suspected`` and ``national_confirmed``.
    """
    found: dict[str, Forecaster] = {"richards": richards}
    for paper in (henan, chongqing, hubei, wuhan):
        name = paper.__name__
        found[f"{name}-paper"] = paper
        found[f"{name}-likelihood"] = partial(_by_likelihood, name)
    return found


def curve_forecaster(name: str, *, least_squares: bool = False) -> Forecaster:
    """Return a forecaster that gives a model's one best curve, with no interval.

    The model is set up as for ``NAME-likelihood`` in `forecasters`. With `least_squares`, that same
    set-up is fitted to the running totals, so the two differ in their noise alone.
    """
    model(name)  # which refuses an unknown name
    return partial(_best_curve, name, least_squares)


def _best_curve(
    name: str, least_squares: bool, past: pd.DataFrame, horizons: Sequence[int]
) -> Array:
    found = _by_likelihood(name, past, horizons, least_squares=least_squares)
    days = pd.date_range(past.index[-1], periods=max(horizons) + 1)
    cases = found.solve(days)[cases_column(name)].to_numpy()
    return past["confirmed"].iloc[-1] + cases[list(horizons)] - cases[0]


def _by_likelihood(
    name: str, past: pd.DataFrame, horizons: Sequence[int], *, least_squares: bool = False
) -> Fit:
    require(past, "population")
    data = outbreak(past, past["population"].iloc[-1])
    plan = PLANS[name](data)
    return quick_fit(
        model(name),
        {series: seen.values for series, seen in plan.data.items()} if least_squares else plan.data,
        parameters=plan.parameters,
        initial=plan.initial,
        start=data.table.index[0],
        starts=_LIKELIHOOD_STARTS,
    )


LOCKDOWN = pd.Timestamp("2020-01-23")
"""The day Wuhan was closed. The Henan and Hubei papers start on it, and Wuhan's the day after."""
_STARTS = 4


def chongqing(past: pd.DataFrame, horizons: Sequence[int]) -> Array:
    """Fit I to the last 16 cumulative counts, with S(0) between 1,500 and 50,000.

    The rate of removal is the mean of cured over confirmed. The paper's grid search is replaced
    by a continuous one. The curve that is fitted to the totals, I, is also their forecast.
    """
    require(past, "recovered")
    totals = _since(past, LOCKDOWN)["confirmed"].iloc[-16:]
    result = quick_fit(
        model("chongqing"),
        {"I": totals},
        parameters={
            "beta": Free(1e-4, 1e-7, 1e-2),
            "gamma": (past["recovered"] / past["confirmed"]).mean(),
        },
        initial={"S": Free(3000, 1500, 50_000), "I": totals.iloc[0], "R": 0},
        starts=_STARTS,
    )
    return around(result.solve(dates(result, totals, horizons))["I"], totals, horizons)


def henan(past: pd.DataFrame, horizons: Sequence[int]) -> Fit:
    """Fit β, α and I(0) to the cumulative counts since 23 January, with the printed γ and C0."""
    require(past, "population")
    totals = _since(past, LOCKDOWN)["confirmed"]
    size = totals.iloc[-1]
    return quick_fit(
        model("henan"),
        {"cases": totals},
        parameters={
            "beta": Free(0.02, 1e-4, 1),
            "alpha": Free(2 / size, 1e-3 / size, 100 / size),
            "gamma": 1 / 9.64,
            "delta": 0.36096,  # has no effect on cumulative cases
            "C0": 23,
            "N": past["population"].iloc[-1],
        },
        initial={"S": "N - I", "I": Free(size / 4, 0.1, 100 * size), "A": totals.iloc[0], "R": 0},
        starts=_STARTS,
    )


def hubei(past: pd.DataFrame, horizons: Sequence[int]) -> Fit:
    """Fit α, β and E(0) to the cumulative counts since 23 January, in one period.

    The rates at which suspected cases are confirmed and cleared come from the paper's estimators
    on the national series. The paper gives no y3, which is taken as zero, and ε is held at its
    first day's value. Cures and deaths do not affect cumulative cases, and are left out.
    """
    require(
        past, "population", "national_confirmed", "national_suspected", "national_new_suspected"
    )
    rows = _since(past, LOCKDOWN)
    totals, suspected = rows["confirmed"], rows["national_suspected"]
    from_suspected = 0.8 * rows["national_confirmed"].diff()
    resolved = rows["national_new_suspected"] - suspected.diff()
    # In the first days more were confirmed than left the list, but w is a share.
    w = (from_suspected / resolved).clip(0, 1).mean()
    y2 = (from_suspected / suspected).mean()
    size, population = totals.iloc[-1], rows["population"].iloc[-1]
    return quick_fit(
        model("hubei"),
        {"Q": totals},
        parameters={
            "alpha": Free(1 / 3, 0.01, 2),
            "beta": Free(0.35 / population, 1e-3 / population, 3 / population),
            "epsilon": "y2 * Y / (4 * E)",
            "y1": y2 * (1 - w) / w,
            "y2": y2,
            **dict.fromkeys(["y3", "gamma0", "gamma1", "lambda0", "lambda1"], 0),
        },
        initial={
            "S": population,
            "E": Free(size, 1, 100 * size),
            "Y": _suspected(rows),
            "A": totals.iloc[0],
            "R": 0,
            "D": 0,
        },
        starts=_STARTS,
    )


def wuhan(past: pd.DataFrame, horizons: Sequence[int]) -> Array:
    """Fit λ1, λ2, ε1 and ε2 to active cases since 24 January, split 40 to 60.

    As in the paper, S(0) is the population in hundreds and E(0) is the suspected cases. The rates
    of cure and death are read as the means of cured and of dead over confirmed, times the paper's
    factors. Λ, σ and μ keep their printed values.
    """
    require(past, "recovered", "deaths", "population", "national_confirmed", "national_suspected")
    rows = _since(past, LOCKDOWN + pd.Timedelta(days=1))
    totals, removed = rows["confirmed"], rows["recovered"] + rows["deaths"]
    cure, death = ((rows[name] / totals).mean() for name in ("recovered", "deaths"))
    split = {"I1": 0.4 * (totals - removed), "I2": 0.6 * (totals - removed)}
    pool = rows["population"].iloc[-1] / 100
    result = quick_fit(
        model("wuhan"),
        split,
        parameters={
            "lambda1": Free(0.01 / pool, 1e-5 / pool, 5 / pool),
            "lambda2": Free(0.2 / pool, 1e-5 / pool, 5 / pool),
            "epsilon1": Free(0.1, 1e-3, 1),
            "epsilon2": Free(0.15, 1e-3, 1),
            "gamma1": 0.95 * cure,
            "gamma2": 0.9 * cure,
            "omega1": 0.45 * death,
            "omega2": 0.9 * death,
            "Lambda": 0.1,
            "sigma": 0.01,
            "mu": 0.00714 / 365,
        },
        initial={"S": pool, "E": _suspected(rows), "R": removed.iloc[0]}
        | {name: series.iloc[0] for name, series in split.items()},
        starts=_STARTS,
    )
    return around(result.solve(dates(result, totals, horizons))["cases"], totals, horizons)


def require(past: pd.DataFrame, *columns: str) -> None:
    """Say which of the columns that a method reads are absent."""
    if missing := [name for name in columns if name not in past]:
        raise EpibookError(
            f"This method needs {', '.join(missing)}. Add each as a column of counts."
        )


def _since(past: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    """Return the rows from `start`, or from the first case if that came later."""
    rows = past.iloc[(past.index >= start) & (past["confirmed"].to_numpy() > 0)]
    if rows.empty:
        raise EpibookError(f"There are no cases from {start:%Y-%m-%d} on. Choose a later origin.")
    return rows


def _suspected(rows: pd.DataFrame) -> float:
    """Share out the first day's national suspected cases in proportion to confirmed cases."""
    first = rows.iloc[0]
    return first["national_suspected"] * first["confirmed"] / first["national_confirmed"]


@cache
def _richards_model() -> Model:
    return Model({"-> cases": "r * cases * (1 - (cases / K) ** a) / a"})


def richards(past: pd.DataFrame, horizons: Sequence[int]) -> Fit:
    """Fit Richards's (1959) growth curve to the daily counts, by a negative-binomial likelihood.

    The curve levels off at K. It is logistic if a = 1, and tends to Gompertz's as a tends to 0.
    """
    totals = past["confirmed"][past["confirmed"] > 0]
    size = float(np.max(totals.to_numpy(), initial=1))
    return quick_fit(
        _richards_model(),
        {"cases": Observed(totals, noise="negbin", increments=True)},
        parameters={
            "r": Free(0.2, 0.01, 2),
            "K": Free(2 * size, size / 2, 100 * size),
            "a": Free(0.5, 0.05, 3),
        },
        initial={"cases": Free(size / 20, size / 1e5, size / 2)},
        starts=2,
    )
