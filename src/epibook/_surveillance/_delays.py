"""Delays between two events: their distribution, and the case fatality ratio that allows for one.

A delay has the distribution function F. All of the methods here rest on its integral,

    G(x) = ∫ F(u) du from 0 to x.

If the first event is uniform in the interval (a, b), the chance that the second has happened by
time t is (G(t − a) − G(t − b)) / (b − a). So counting by whole days shifts nothing by half a day.
See Reich and colleagues (2009) on double interval censoring, Charniga and colleagues (2024) on
right truncation, and Nishiura and colleagues (2009) on the fatality ratio.
"""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import scipy

from epibook._base._counts import ask_kind, by_day_or_number, daily_counts, name_day, strays
from epibook._base._display import Summarised
from epibook._base._errors import Doubt, EpibookError, choices, tails, warn
from epibook._base._language import message, tr
from epibook._base._times import DAY, as_date
from epibook._base._types import Array

_FAMILIES = (message("lognormal"), message("gamma"), message("weibull"), message("normal"))
_ENDS = ["start_min", "start_max", "end_min", "end_max"]
_NO_COUNTS = r"(?i)unnamed|delay|lag|interval"
_STENCIL = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)])
_INSTANT = 1e-3  # days: the width given to a time that is known exactly


def check_delay(delay: Any) -> None:
    """Refuse what is not a frozen SciPy distribution of continuous, non-negative days."""
    if not (hasattr(delay, "dist") and hasattr(delay.dist, "pdf")) or not delay.cdf(0) < 1e-3:
        raise EpibookError(
            "A delay is a continuous SciPy distribution of days that is never negative, such as "
            "stats.gamma(4, scale=4) or fit_delay(cases).distribution."
        )


def ended_by(delay: Any, times: Array, edges: Array) -> Array:
    """Return the share of the delays begun in each interval that has ended by each time.

    The result has a row for each of `times`, and a column for each interval between `edges`.
    """
    lags = times[:, np.newaxis] - edges
    u = np.linspace(0, max(lags.max(), 1), 20_001)
    integral = np.r_[0, delay.cdf(u[1:] - u[1] / 2).cumsum() * u[1]]
    return -np.diff(np.interp(lags, u, integral), axis=1) / np.diff(edges)


def fit_delay(cases: pd.DataFrame, family: str | None = None, *, as_of: Any = None) -> "Delay":
    """Estimate a delay's distribution by maximum likelihood, allowing for censoring and truncation.

    Each of a case's two events is known only to lie in an interval, which is called censoring.
    During an outbreak, long delays have also not yet ended, which is called right truncation.

    Parameters
    ----------
    cases : pandas.DataFrame
        A row per case. Either the dates ``start`` and ``end``, which stand for whole days, or the
        numbers ``start_min``, ``start_max``, ``end_min`` and ``end_max``. A column ``count`` lets
        a row stand for several cases.
    family : {"lognormal", "gamma", "weibull", "normal"}, optional
        By default, the one of the first three that fits best. A normal delay may be negative, as
        a serial interval is when the infected person falls ill first.
    as_of : date or number, optional
        Only cases that had ended by then could be seen. A date includes its whole day. Later
        cases are left out. Give ``math.inf`` if every delay has ended. It may be left out if
        hardly any case began close to the last end.

    Returns
    -------
    Delay

    Examples
    --------
    >>> cases = load("xinyang_onsets").rename(columns={"onset": "start", "confirmed": "end"})
    >>> round(float(fit_delay(cases, "gamma").distribution.mean()))
    8
    """
    if family is not None and family not in _FAMILIES:
        raise EpibookError(f"There is no family {family!r}. {choices(family, _FAMILIES)}")
    ends, weights, now = _intervals(cases, None if as_of == np.inf else as_of, family == "normal")
    # Only the times since a case's start matter, so cases that are equal in those share a row.
    since = np.vstack([ends, np.full_like(weights, np.inf if now is None else now)])[1:] - ends[0]
    rows = pd.Series(weights).groupby(list(since)).sum().reset_index().to_numpy().T
    fits = [(each, *_fitted(each, rows)) for each in ([family] if family else _FAMILIES[:3])]
    result, (a, b, _, d) = Delay(*max(fits, key=lambda fit: fit[-1]), weights.sum()), ends
    if now is not None and result.distribution.cdf(now - a.min()) < 0.01:
        raise EpibookError(
            f"A {result.family} delay has no best fit here: ever longer delays fit these cases "
            "better, as can happen in fast growth. Wait for more cases, or take the delay from "
            "another study."
        )
    unseen = np.average(result.distribution.sf(d.max() - (a + b) / 2), weights=weights)
    if as_of is None and unseen > 0.05 + 1.5 / weights.sum():
        raise EpibookError(
            "Many cases began shortly before the last one ended. If the list was made then, its "
            "long delays are missing: give that time as as_of. If every case was followed to its "
            "end, give as_of=math.inf."
        )
    lower, upper = result.estimates.loc["mean", ["lower", "upper"]]
    if not upper < 3 * lower:
        text = tr(
            "These cases hardly determine the delay: its mean is uncertain by over a factor of "
            "three. Wait for more cases, or take the delay from another study."
        )
        result.warnings.append(Doubt(text, code="uncertain-delay"))
    warn(*result.warnings)
    return result


def _fitted(family: str, rows: Array) -> tuple[Array, Array, float]:
    """Maximise the likelihood over z: the logarithms of the shape and the scale; see `_frozen`.

    A rough search of a few hundred rows comes close, and Newton's method finishes on all of them.
    Where that fails, as on a ridge, all the rows are searched in full. Return z, the Hessian, and
    the log-likelihood.
    """
    middle = np.average(delays := (rows[1] + rows[2] - rows[0]) / 2, weights=rows[4])
    spread = np.sqrt(np.average((delays - middle) ** 2, weights=rows[4]))
    scale = max(spread if family == "normal" else middle, 0.5)
    start, limits = [0, np.log(scale)], np.log([(0.02, 200), (scale / 1e3, scale * 1e3)])
    if family == "normal":
        start[0], limits[0] = middle, (middle - 1e3 * scale, middle + 1e3 * scale)

    def search(rows: Array, tolerance: float) -> Array:
        options: Any = {"xatol": tolerance, "fatol": tolerance, "maxiter": 2000}
        options["initial_simplex"] = start + 0.4 * np.eye(3, 2, -1)  # SciPy's own is tiny at zero
        how = {"method": "Nelder-Mead", "bounds": limits, "options": options}
        return scipy.optimize.minimize(_loss, start, (family, rows), **how).x

    def expanded(z: Array) -> tuple[float, Array, Array]:
        """Return the loss, its gradient and its Hessian, which is zero where z is no minimum."""
        nearby = [_loss(z + 1e-3 * step, family, rows) for step in _STENCIL]
        here, right, left, up, down, both, neither = nearby
        along, across = right + left - 2 * here, up + down - 2 * here
        mixed = (both + neither - 2 * here - along - across) / 2
        hessian = np.array([[along, mixed], [mixed, across]]) / 1e-6
        inside = (limits[:, 0] + 1e-2 < z).all() and (z < limits[:, 1] - 1e-2).all()
        if not (inside and np.isfinite(nearby).all() and np.linalg.eigvalsh(hessian)[0] > 1e-6):
            hessian = np.zeros((2, 2))
        return here, np.array([right - left, up - down]) / 2e-3, hessian

    z = search(rows[:, :: rows.shape[1] // 300 + 1], 1e-2)
    for _ in range(6):
        loss, slope, hessian = expanded(z)
        if not hessian.any():
            break
        if np.abs(step := np.linalg.solve(hessian, slope)).max() < 5e-4:
            return z - step, hessian, float(slope @ step) / 2 - loss
        z = z - step
    loss, _, hessian = expanded(z := search(rows, 1e-7))
    return z, hessian, -loss


def _loss(z: Array, family: str, rows: Array) -> float:
    """Return minus the log-likelihood. `rows` holds b, c, d and now, each less a; then weights."""
    b, c, d, now, weights = rows
    with np.errstate(all="ignore"):
        integral, mean = _integral(family, z)
        lags, chance = np.array([d, d - b, c, c - b]), np.empty(b.size)
        # G and its complement give the same difference, and each is exact in its own tail.
        for side, part in ((1, c - b <= mean), (-1, ~(c - b <= mean))):
            chance[part] = [1, -1, -1, 1] @ integral(lags[:, part], side)
        seen = b if np.isinf(now[0]) else integral(now, 1) - integral(now - b, 1)
        total = -weights @ np.log(chance / seen)
    return float(total) if np.isfinite(total) else np.inf


def _frozen(family: str, z: Array) -> Any:
    """Return SciPy's distribution. For a normal one, the first of `z` is the mean itself."""
    stats = scipy.stats
    if family == "normal":
        return stats.norm(z[0], np.exp(z[1]))
    kind = {"lognormal": stats.lognorm, "gamma": stats.gamma, "weibull": stats.weibull_min}
    return kind[family](np.exp(z[0]), scale=np.exp(z[1]))


def dates_in(table: pd.DataFrame, name: str) -> pd.Series:
    """Return a column of dates as whole days. Text must be written like 2020-01-23."""
    column = table[name]
    dates = pd.to_datetime(column, format="ISO8601", errors="coerce")
    if pd.api.types.is_numeric_dtype(column) or dates.isna().any():
        raise EpibookError(
            f"The column {name!r} has {column.iloc[dates.isna().argmax()]!r} in row "
            f"{dates.isna().idxmax()}. Give dates, written like 2020-01-23, or leave the row out."
        )
    if (far := strays(dates)).any():
        raise EpibookError(
            f"The column {name!r} has {dates[far].iloc[0]:%Y-%m-%d} in row {far.idxmax()}, far "
            "from its other dates. Correct the year, or leave that row out."
        )
    return dates.dt.tz_localize(None).dt.normalize()


def counts_in(table: pd.DataFrame, *times: str) -> Array:
    """Return the cases that each row stands for. Ask about a column that could hold them."""
    from epibook._read._headings import meaning, names_label  # a fit needs no reader

    numbers = table.drop(columns=list(times), errors="ignore").select_dtypes("number")
    found = [h for h, v in numbers.items() if (v.dropna() % 1 == 0).all() and v.max() > 1]
    found = [h for h in found if not names_label(str(h)) and not re.match(_NO_COUNTS, str(h))]
    serial = [h for h in found if (table[h].sort_values().diff() == 1).mean() > 0.9]
    found = [h for h in found if h not in serial or len(table) <= 20]
    found = ["count"] if "count" in table else found
    plain = [h for h in found if meaning(str(h))[::2] in (("count", ""), ("confirmed", ""))]
    if found and len(plain) != 1:
        raise EpibookError(
            f"The column {found[0]!r} may hold counts. If it does, rename it 'count'. If each row "
            f"is one case, leave it out: table.drop(columns={found!r})."
        )
    counts = pd.to_numeric(table[plain[0]] if plain else pd.Series(1, table.index), errors="coerce")
    if not np.isfinite(counts := counts.to_numpy(float)).all():
        raise EpibookError(f"The column {plain[0]!r} has a value that is no number. Correct it.")
    return counts


def _intervals(cases: pd.DataFrame, as_of: Any, signed: bool) -> tuple[Array, Array, float | None]:
    """Return the four ends of each case's intervals, its weight, and the time of `as_of`."""
    columns, now = set(getattr(cases, "columns", ())), None
    if {"start", "end"} <= columns:
        zero = pd.Timestamp("2000-01-01")
        start, end = ((dates_in(cases, name) - zero) / DAY for name in ("start", "end"))
        ends = np.array([start, start + 1, end, end + 1])
        if as_of is not None:
            now = (as_date("as_of", as_of).normalize() - zero) / DAY + 1
    elif set(_ENDS) <= columns:
        ends = cases[_ENDS].apply(lambda c: pd.to_numeric(c, errors="coerce")).to_numpy(float).T
        kinds = {dtype.kind for dtype in cases[_ENDS].dtypes}
        if "M" in kinds or not isinstance(as_of, int | float | np.number | None):
            raise EpibookError("Give the four ends, and as_of, as numbers of days from one origin.")
        now = as_of
    else:
        raise EpibookError(
            f"Give a DataFrame with the dates 'start' and 'end', or with {', '.join(_ENDS)}."
        )
    (a, b, c, d), weights = ends, counts_in(cases, "start", "end", *_ENDS)
    if not (usable := np.isfinite(ends).all(0) & (a <= b) & (c <= d) & (weights >= 0)).all():
        raise EpibookError(
            f"The case in row {cases.index[usable.argmin()]} lacks a time, or has an interval that "
            "runs backward. Correct it, or leave it out."
        )
    if not signed and (early := (d < a) | ((d == a) & (c < d))).any():
        raise EpibookError(
            f"The case in row {cases.index[early.argmax()]} ends before it starts. If that is a "
            "mistake, correct it. If it can happen, as with serial intervals, give family='normal'."
        )
    kept = (weights > 0) & (True if now is None else (c < now) | (d <= now))
    if weights[kept].sum() < 3:
        raise EpibookError("A delay needs at least 3 cases that have ended. Give more cases.")
    d = d if now is None else np.minimum(d, now)
    ends = np.array([np.minimum(a, b - _INSTANT), b, np.minimum(c, d - _INSTANT), d])
    return ends[:, kept], weights[kept], now


def _integral(family: str, z: Array) -> tuple[Callable[[Array, int], Array], float]:
    """Return the function E[max(side · (x − X), 0)], which is G for side 1; and the mean of X."""
    (shape, scale), ndtr = np.exp(z), scipy.special.ndtr
    power, k = (shape, 1) if family == "weibull" else (1, shape)
    logs = family == "lognormal"
    mean = scale * (np.exp(shape**2 / 2) if logs else scipy.special.poch(k, 1 / power))
    mean = z[0] if family == "normal" else mean

    def integral(x: Array, side: int) -> Array:
        if family == "normal":
            u = side * (x - mean) / scale
            return scale * (u * ndtr(u) + np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi))
        ratio = np.maximum(x, 0) / scale
        if logs:
            u = np.log(ratio) / shape
            return side * (x * ndtr(side * u) - mean * ndtr(side * (u - shape)))
        tail = scipy.special.gammainc if side > 0 else scipy.special.gammaincc
        y, which = np.unique(ratio**power, return_inverse=True)  # whole days repeat
        return side * (x * tail(k, y)[which] - mean * tail(k + 1 / power, y)[which])

    return integral, mean


class Delay(Summarised):
    """The result of `fit_delay`.

    Attributes
    ----------
    distribution : frozen SciPy distribution
        Of continuous days. Give it to `Observed` or `fatality_ratio`.
    family : str
    estimates : pandas.DataFrame
        The ``mean``, ``median``, ``sd`` and ``95th percentile``, each with its ``estimate`` and
        the ``lower`` and ``upper`` ends of a 95% interval, by the delta method.
    log_likelihood, aic : float
        For comparing families on the same cases.
    warnings : list of str
        Reasons to doubt the estimate. Each has a stable ``code``.
    """

    def __init__(self, family: str, z: Array, hessian: Array, height: float, cases: float) -> None:
        def logs(z: Array) -> Array:
            values = [(x := _frozen(family, z)).mean(), x.median(), x.std(), x.ppf(0.95)]
            return np.array(values) if family == "normal" else np.log(values)

        self.family, self.distribution, self._cases = family, _frozen(family, z), cases
        self.log_likelihood, self.aic = height, 4 - 2 * height
        self.warnings: list[Doubt] = []
        slopes = np.array([(logs(z + h) - logs(z - h)) / 2e-4 for h in 1e-4 * np.eye(2)])
        errors = np.full(4, np.inf)
        if hessian.any():
            errors = np.sqrt((slopes * np.linalg.solve(hessian, slopes)).sum(axis=0))
        with np.errstate(over="ignore"):
            ends = (logs(z) + np.array([np.zeros(4), -1.96 * errors, 1.96 * errors])).T
            ends = ends if family == "normal" else np.exp(ends)
        names = ["mean", "median", "sd", "95th percentile"]
        self.estimates = pd.DataFrame(ends, names, ["estimate", "lower", "upper"])

    def _summary(self) -> tuple[pd.DataFrame, str]:
        text = message(
            "A {family} delay, from {cases:,.0f} cases. The figures are days, with 95% intervals."
        )
        return self.estimates, tr(text, family=tr(self.family), cases=self._cases)


def fatality_ratio(
    new_cases: pd.Series | Iterable[float],
    new_deaths: pd.Series | Iterable[float],
    *,
    delay: Any,
    level: float = 0.95,
    kind: str | None = None,
) -> pd.DataFrame:
    """Estimate the case fatality ratio on each day, allowing for the delay from case to death.

    Deaths over cases is too low while recent cases have had no time to die. So the deaths are
    divided by the expected number of cases whose outcome is known. The interval is from a binomial
    likelihood with the deaths' own mean and variance, which includes the chance of their timing.
    It allows for chance only: not for a wrong delay, and not for cases that
    were never confirmed, which make the ratio higher than the risk per infection.

    Parameters
    ----------
    new_cases, new_deaths : pandas.Series or sequence
        The counts of every day or week since the outbreak began, indexed alike by date or day
        number. A week is dated by its last day, and its count is shared smoothly among its days.
    delay : frozen SciPy distribution
        Of the days from the date of a case to its death.
    level : float
    kind : {"daily", "cumulative"}, optional
        Whether both series are new counts or running totals. Needed if one hardly ever falls.

    Returns
    -------
    pandas.DataFrame
        A row per report, from the counts up to that day: ``naive``, ``estimate``, ``lower`` and
        ``upper``. The last three are NaN where deaths clearly outnumber the known outcomes.

    Examples
    --------
    Every case in this example dies within days, but the last ones have not died yet.

    >>> from scipy import stats
    >>> table = fatality_ratio([10, 20, 40], [0, 5, 15], delay=stats.uniform(1, 1))
    >>> table.iloc[-1][["naive", "estimate"]].round(2).tolist()
    [0.29, 1.0]
    """
    check_delay(delay)
    tails(level)
    given = {"new_cases": new_cases, "new_deaths": new_deaths}
    reports = {name: by_day_or_number(values, name).dropna() for name, values in given.items()}
    cases, deaths = (daily_counts(counts, name, kind) for name, counts in reports.items())
    if deaths.index[0] < cases.index[0] or deaths.index[-1] != cases.index[-1]:
        raise EpibookError(
            f"The cases run from {name_day(cases.index[0])} to {name_day(cases.index[-1])}, and "
            f"the deaths from {name_day(deaths.index[0])} to {name_day(deaths.index[-1])}. Give "
            "both for the same days."
        )
    falls = {name: (counts.diff() < 0).sum() for name, counts in reports.items()}
    varied = min(counts.nunique() for counts in reports.values()) > 4
    if kind is None and varied and min(falls.values()) == 0 and max(falls.values()) > 2:
        raise ask_kind(min(falls, key=falls.__getitem__))
    dead = deaths.reindex(cases.index).cumsum().to_numpy()
    shares = ended_by(delay, np.arange(1.0, len(cases) + 1), np.array([0.0, 1.0]))[:, 0]
    known = np.convolve(cases, shares)[: len(cases)]
    with np.errstate(all="ignore"):
        # A case has died with chance p F. These trials give the sum of those its mean and variance.
        trials = known**2 / np.convolve(cases, shares**2)[: len(cases)]
        best = np.where(dead <= trials * (1 + 1e-6), np.minimum(dead / trials, 1), np.nan)
        ends = {"estimate": best}

        def height(q: Array) -> Array:
            return scipy.special.xlogy([dead, np.maximum(trials - dead, 0)], [q, 1 - q]).sum(axis=0)

        for name, limit in (("lower", 0.0), ("upper", 1.0)):
            near, far = best, np.full(len(cases), limit)
            for _ in range(50):  # bisect for the likelihood-ratio limit
                middle = (near + far) / 2
                inside = height(best) - height(middle) < scipy.special.chdtri(1, 1 - level) / 2
                near, far = np.where(inside, middle, near), np.where(inside, far, middle)
            ends[name] = near
        scale = np.where(ends["lower"] * trials <= known, trials / known, np.nan)
        table = {"naive": dead / cases.cumsum()}
        table |= {name: np.minimum(q * scale, 1) for name, q in ends.items()}
    if dead[-1] > 0 and np.isnan(table["estimate"][-1]):
        text = message(
            "There are {dead:,.0f} deaths, but only {known:,.1f} cases are expected to have an "
            "outcome. The delay is too long, or earlier cases are missing."
        )
        warn(Doubt(tr(text, dead=dead[-1], known=known[-1]), code="too-many-deaths"))
    return pd.DataFrame(table, index=cases.index)[cases.index.isin(reports["new_cases"].index)]
