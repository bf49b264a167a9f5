"""Residual diagnostics: lag-1 autocorrelation, a Pearson χ² test, and the fit to the last week.

They show that a fitted curve does not follow its data, or follows them for a wrong reason.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import sympy
from scipy.special import chdtri, ndtri

from epibook._base._display import digits
from epibook._base._errors import Doubt
from epibook._base._language import listed, sentences, tr
from epibook._base._times import as_days
from epibook._base._types import Array
from epibook._inference._problem import Problem
from epibook._symbolic._evaluate import evaluate
from epibook._symbolic._movements import movements
from epibook._symbolic._parse import names_in

CHANCE = 0.005  # the level of each test
_EXACT = 2e-3  # errors below this share of the largest value are too small to matter
_LONG_DAYS = 30  # few acute infections have a longer stage


def by_week(rows: pd.DataFrame, k: float) -> pd.DataFrame:
    """Add up `Fit.residuals` by week, counting back from the last. This evens out weekends."""
    dated, fitted = isinstance(rows.index, pd.DatetimeIndex), rows["fitted"].to_numpy()
    age = (days := as_days(rows.index))[-1] - days if dated else np.arange(len(rows))[::-1]
    week = np.unique(-(age // 7), return_inverse=True)[1]
    columns = {
        "observed": rows["observed"],
        "fitted": fitted,
        "variance": fitted * (1 + fitted / k),
    }
    return pd.DataFrame({name: np.bincount(week, values) for name, values in columns.items()})


def _counts_in_streaks(rows: pd.DataFrame, chance: float) -> bool:
    """Test whether the error of a count lasts from one report to the next."""
    z = rows.loc[rows["fitted"] >= 1, "standardised"].to_numpy()
    # Dividing by at least n keeps a nearly exact fit, whose tiny errors are smooth, from counting.
    return bool(z[1:] @ z[:-1] / max(z @ z, z.size, 1) * np.sqrt(z.size) > -ndtri(chance))


def beyond_noise(weeks: pd.DataFrame, chance: float = CHANCE) -> bool:
    """Test whether the errors are larger than their variances explain."""
    squares = ((weeks["observed"] - weeks["fitted"]) ** 2 / (weeks["variance"] + 1)).sum()
    return bool(squares > chdtri(len(weeks), chance))


def ending(rows: pd.DataFrame, weeks: pd.DataFrame, name: str = "cases") -> str:
    """Compare the last week with the model, for that is where a forecast sets out from."""
    observed, expected, variance = weeks.iloc[-1]
    errors = rows.loc[rows.index > rows.index[-1] - pd.Timedelta(days=7), "residual"]
    if len(errors) > 3:  # a poor fit inflates the fitted noise, and could hide behind it
        variance = min(variance, max(len(errors) * errors.var(), expected))
    ratio, gap = (observed + 1) / (expected + 1), abs(observed - expected)
    factor = max(ratio, 1 / ratio)
    if gap < 10 or factor < 1.25 or (factor < 2 and gap**2 < 4 * variance):
        return ""
    text = tr(
        "The last week had {observed:,.0f} new counts of {name}, where the model has "
        "{expected:,.0f}."
    )
    low = tr("A forecast of them from this model is likely too low.")
    high = tr("A forecast of them from this model is likely too high.")
    return sentences(
        [text.format(observed=observed, name=name, expected=expected), low if ratio > 1 else high]
    )


def _squares_in_streaks(rows: pd.DataFrame, chance: float) -> bool:
    """As `_counts_in_streaks`, where the size of the noise is unknown and may vary."""
    errors, y = rows["residual"].to_numpy(), rows["observed"].to_numpy()
    rounding = (y == y.round()).all() and np.abs(errors).max() < 1
    if rounding or np.sqrt(np.mean(errors**2)) <= _EXACT * np.abs(y).max():
        return False
    products = errors[1:] * errors[:-1]
    return bool(products.sum() > -ndtri(chance) * np.linalg.norm(products))


def of_residuals(
    problem: Problem, table: pd.DataFrame, dispersion: Mapping[str, float]
) -> list[Doubt]:
    """Return the doubts that the table of `Fit.residuals` raises."""
    doubts, chance = [], CHANCE / len(problem.places)  # or some place would fail by chance alone
    for series in problem.data.series.values():
        name, rows = series.name, table.iloc[problem.data.parts[series.name]]
        counted, found = series.observed.noise != "normal", {}
        if counted:
            weeks = by_week(rows, dispersion.get(name, np.inf))
            # A negative binomial has already allowed for the scatter between reports.
            reports = weeks if name in dispersion else rows.assign(variance=rows["fitted"])
        if (_counts_in_streaks if counted else _squares_in_streaks)(rows, chance):
            total = series.begin is None and (np.diff(series.y) >= 0).all()
            text = tr(
                "The residuals of {name} run in streaks, so intervals from this fit are too "
                "narrow.",
                name=name,
            )
            remedy = (
                tr("In a running total each error lasts: fit its rises, with increments=True.")
                if total
                else tr("The model misses part of the curve's shape. Look at the fit's plot().")
            )
            found["streaks"] = sentences([text, remedy])
        elif counted and any(beyond_noise(each, chance) for each in (weeks, reports)):
            text = tr(
                "The errors of {name} are larger than its noise allows, so intervals from this fit "
                "are too narrow.",
                name=name,
            )
            remedy = (
                tr("Try another model.")
                if name in dispersion
                else tr("Try noise='negbin', or another model.")
            )
            found["poor-fit"] = sentences([text, remedy])
        if counted and series.begin is not None and problem.start is not None:
            gap, variance = weeks["observed"].iloc[-1] - weeks["fitted"].iloc[-1], weeks.iloc[-1, 2]
            if found or abs(gap) > -ndtri(chance / 2) * np.sqrt(variance):
                found["poor-ending"] = ending(rows, weeks, name)
        doubts += [Doubt(text, code=code, subject=name) for code, text in found.items() if text]
    return doubts


def of_stays(problem: Problem, z: Array, slopes: Array, *, poor: bool) -> list[Doubt]:
    """Doubt a fitted stay in an infected state that is far too long or short for these data.

    `slopes` are from `sensitivities`. A stay that a good fit determines well is believed.
    """
    covariance = np.linalg.pinv(slopes.T @ slopes, rcond=1e-12, hermitian=True)
    vague, found = poor | (np.abs(np.diag(covariance)) > 0.25**2), dict[str, Doubt]()
    for place, one in problem.places.items():
        axes = problem.axes[place][: len(one.names)]
        labels = {n: problem.names[i] for n, i in zip(one.names, axes, strict=True)}
        if vague[axes].any():
            doubts = _of_stays(one, z[axes], labels, dict(zip(labels, vague[axes], strict=True)))
            found = {doubt.subject: doubt for doubt in doubts} | found
    return list(found.values())


def _of_stays(
    problem: Problem, z: Array, labels: Mapping[str, str], vague: Mapping[str, bool]
) -> list[Doubt]:
    system, inputs = problem.model._system, problem.inputs
    values = inputs.named({name: v[0] for name, v in problem.changes(z[np.newaxis]).items()})
    span, gap = problem.data.times[-1], np.median(np.diff(problem.data.times))
    longest = min(span / 2, _LONG_DAYS if problem.start is not None else np.inf)
    formulas = {sympy.Symbol(name): formula for name, formula in inputs.formulas.items()}
    doubts = []
    for state in system.infected or system.states:
        exits = [m.rate / sympy.Symbol(state) for m in movements(system) if m.source == state]
        rate = sympy.Add(*exits).xreplace(formulas)
        names = names_in(rate)
        free = [name for name in names if name in problem.names]
        if not set(names) <= values.keys() or not any(map(vague.get, free)):
            continue
        per_day = float(evaluate(rate, values))
        if per_day > 0 and not gap / 10 < 1 / per_day < longest:
            text = tr(
                "The fit keeps people in {state} for {stay} {unit} on average, which data that "
                "cover {span} {unit} cannot show well. If that is not plausible, hold {names} at a "
                "known value.",
                state=state,
                stay=digits(1 / per_day, 2),
                unit=tr("days") if problem.start is not None else tr("units of time"),
                span=digits(span, 3),
                names=listed(labels[name] for name in free),
            )
            doubts.append(Doubt(text, code="implausible", subject=state))
    return doubts
