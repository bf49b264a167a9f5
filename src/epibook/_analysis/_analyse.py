"""`analyse` and its result: from counts to estimates, warnings and a forecast."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from epibook._analysis._diagnostics import judge
from epibook._analysis._estimates import estimates, unknowns
from epibook._analysis._model_file import Subject, subject
from epibook._analysis._outlook import (
    by_trend,
    horizons,
    in_order,
    incomplete_end,
    model_is_better,
    track_record,
    within,
)
from epibook._analysis._summary import as_html, as_plain_text, forecast_csv
from epibook._backtest._from_fit import from_fit
from epibook._base._counts import checked_horizons
from epibook._base._errors import Doubt, EpibookError, EpibookWarning, whole_number
from epibook._base._files import write_new
from epibook._base._types import Array
from epibook._inference._draws import Bootstrap, bootstrap
from epibook._inference._fit import Fit
from epibook._surveillance._forecast import Forecast, forecast
from epibook._surveillance._scores import LEVELS
from epibook.catalogue._likelihood import Fitted
from epibook.catalogue._outbreak import FEWEST_EVENTS

_REPLICATES = 500
_EARLIER_STARTS = 4
_SERIES = {"R": "recoveries and deaths", "Q": "cases"}


def analyse(
    counts: pd.DataFrame,
    *,
    model: str | PathLike[str],
    population: float,
    since: Any = None,
    until: Any = None,
    horizon: int = 14,
    assume: Mapping[str, float] | None = None,
    region: str = "",
    notes: Sequence[str] = (),
    seed: int = 0,
    serial_interval: tuple[float, float] | None = None,
) -> "Analysis":
    """Fit a model to an outbreak, check the fit, and forecast. This is ``epibook fit``.

    Parameters
    ----------
    counts : pandas.DataFrame
        As for `catalogue.fit`; for a file, ``read_counts(path).region()``.
    model : str or path
        One of ``catalogue.NAMES``, or a ``.toml`` file that declares your own.
    population : float
    since, until : date, optional
        The first and last dates to fit. Later counts are shown beside the forecast.
    horizon : int
        How many days to forecast.
    assume : mapping, optional
        Rates to hold at your own values, such as ``{"gamma": 0.25}``.
    region : str, optional
        The place's name, for the report.
    notes : sequence of str, optional
        Remarks on the data for the report, such as the ``notes`` from `read_counts`.
    seed : int
    serial_interval : (float, float), optional
        Its mean and standard deviation in days. With it, R(t) is estimated from the counts too.

    Returns
    -------
    Analysis
        If the model does not follow the data, it has no intervals and no forecast.

    Raises
    ------
    EpibookError
        If the counts cannot be fitted at all.
    """
    checked_horizons(horizon)
    whole_number("seed", seed, 0)
    counts, chosen = in_order(counts), subject(model, population, assume or {})
    window = within(counts, since, until)
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", EpibookWarning)
        fitted = chosen.fit(window, seed=seed)
        raised.clear()  # they are in the fit's own list
        _check_enough(chosen.name, fitted)
        cases, totals = chosen.cases, fitted.data.confirmed
        r_t = None if serial_interval is None else _r_t(totals, serial_interval)
        failures, doubts = judge(chosen, fitted)
        doubts += incomplete_end(totals, counts)
        refits = ahead = None
        if not failures:
            refits = bootstrap(fitted.fit, replicates=_REPLICATES, seed=seed, jobs=1)
            ahead = model_forecast(refits, cases, fitted.data.confirmed, horizon)
        table = estimates(fitted, chosen.meaning, failed=bool(failures))
    if ahead is not None:
        doubts += _range(ahead, fitted)
        ahead = ahead.clip(upper=population)
    doubts += [
        Doubt(str(w.message), code=w.message.code)
        for w in raised
        if isinstance(w.message, EpibookWarning)
    ]
    own: Sequence[str] = (
        [w for w in fitted.fit.warnings if w.code == "low-total"]
        if failures
        else _of_fit(fitted, own=chosen.own) + unknowns(table)
    )
    trend, record, remarks = _trend(
        chosen, window, horizons(totals, horizon), seed, failed=bool(failures)
    )
    return Analysis(
        model=chosen.name,
        region=str(region),
        population=float(population),
        fit=fitted.fit,
        estimates=table,
        forecast=ahead,
        warnings=[*failures, *own, *doubts],
        notes=[*map(str, notes), *_left_out(window, fitted), *remarks],
        trend=trend,
        track_record=record,
        r_t=r_t,
        _subject=chosen,
        _confirmed=counts["confirmed"].dropna().astype(float).sort_index(),
        _fitted=fitted.data.confirmed,
        _refits=refits,
    )


def _trend(
    chosen: Subject,
    window: pd.DataFrame,
    days: list[int],
    seed: int,
    *,
    failed: bool,
) -> tuple[Forecast | None, pd.DataFrame, list[str]]:
    """Return the forecast that needs no model, the track record of both, and any remarks."""

    def by_model(origin: pd.Timestamp, ahead: int) -> Array:
        earlier = chosen.fit(window[window.index <= origin], seed=seed, starts=_EARLIER_STARTS)
        return from_fit(earlier.fit, earlier.data.confirmed, [ahead], seed)[:, 0]

    totals = window["confirmed"].dropna().astype(float)
    methods = {"trend": by_trend(totals, seed)} | ({} if failed else {"model": by_model})
    record = track_record(totals, days[-1], methods)
    try:
        with warnings.catch_warnings(action="ignore", category=EpibookWarning):
            trend = forecast(totals, days, seed)
    except EpibookError as error:
        return None, record, [f"There is no trend forecast. {error}"]
    return trend, record, []


def _r_t(totals: pd.Series, serial_interval: tuple[float, float]) -> pd.DataFrame:
    from epibook._surveillance._renewal import estimate_r  # scipy.stats is slow to import

    if not isinstance(serial_interval, Sequence) or len(serial_interval) != 2:
        raise EpibookError("Give the serial interval as its mean and standard deviation, in days.")
    return estimate_r(
        (totals - totals.iloc[0]).clip(lower=0)[1:], *serial_interval, kind="cumulative"
    )


def _check_enough(model: str, fitted: Fitted) -> None:
    if (new := fitted.data.last - fitted.data.first) < FEWEST_EVENTS:
        raise EpibookError(
            f"Too few cases: the total rises by {new:,.0f} after the first report. A fit needs a "
            f"rise of at least {FEWEST_EVENTS}. Give a longer series, or a wider area."
        )
    if len(fitted.fit.residuals()) <= (free := len(fitted.fit.estimates)):
        raise EpibookError(
            f"Too few data: the model {model} has {free} values to estimate, which leaves "
            "nothing to measure the noise with. Give a longer series, or choose another model."
        )


def _of_fit(fitted: Fitted, *, own: bool) -> list[str]:
    """Return the fit's own warnings in this analysis's terms. A compartment may start empty."""
    kept: list[str] = []
    for doubt in fitted.fit.warnings:
        if doubt.code == "undercut-totals" and doubt.subject in _SERIES and not own:
            text = doubt.replace(f" {doubt.subject} ", f" {_SERIES[doubt.subject]} ")
            kept.append(Doubt(text, code=doubt.code))
        elif not (doubt.code == "on-lower-bound" and doubt.subject.endswith("(0)")):
            kept.append(doubt)
    return kept


def _range(ahead: pd.DataFrame, fitted: Fitted) -> list[str]:
    low, high = ahead.iloc[-1][[0.05, 0.95]] - fitted.data.last
    if high < max(10 * low, 100):
        return []
    return [
        Doubt(
            f"The forecast is very uncertain: from {low:,.0f} to {high:,.0f} more cases by "
            f"{ahead.index[-1]:%Y-%m-%d}, with 90% probability under the model.",
            code="uncertain-forecast",
        )
    ]


def _left_out(window: pd.DataFrame, fitted: Fitted) -> list[str]:
    start = fitted.data.table.index[0]
    before = window.loc[window.index < start, "confirmed"].dropna().sort_index()
    if before.empty:
        return []
    if not before.max():
        return [f"The fit starts on {start:%Y-%m-%d}, with the first case."]
    return [
        f"The fit starts on {start:%Y-%m-%d}. The cases before then, {before.iloc[-1]:,.0f} in "
        "all, were followed by a week or more without any."
    ]


def model_forecast(
    refits: Bootstrap, column: str, confirmed: pd.Series, horizon: int
) -> pd.DataFrame:
    """Return a row per future report and a column per quantile level.

    Each refit adds noisy rises to the last total. They are drawn once per report, not per day,
    because the noise of a weekly series was measured on weeks.
    """
    dates = confirmed.index[-1] + pd.to_timedelta([0, *horizons(confirmed, horizon)], unit="D")
    dates = dates.rename("date")
    rises = refits.paths(column, dates, increments=True, noise=True).iloc[1:]
    totals = confirmed.iloc[-1] + rises.cumsum(skipna=False)
    return totals.quantile(LEVELS, axis=1, interpolation="nearest").T


if TYPE_CHECKING:
    from epibook._explorer._panel import Panel


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of `analyse`. It displays as its warnings and its estimates.

    Attributes
    ----------
    model, region : str
    population : float
    fit : Fit
        For further work with `profile`, `bootstrap` or `identifiability`.
    estimates : pandas.DataFrame
        ``estimate``, the ``lower`` and ``upper`` ends of a 95% interval, ``source`` and
        ``meaning``. The rows ``growth`` and ``doubling_time`` come from the counts alone. ``R0`` is
        NaN unless `assume` gives the infectious period. An end is infinite if the data leave it
        open, and NaN if there is no interval.
    forecast : pandas.DataFrame or None
        Cumulative cases: a row per date, a column for each of 23 quantile levels. None if the fit
        failed.
    trend : Forecast or None
        The result of `forecast` on the same counts. It uses no model, so a failed fit has it too.
        None if the series is too short.
    track_record : pandas.DataFrame
        Both forecasts from up to six earlier dates: ``method``, ``origin``, ``horizon``, the
        ``observed`` total, the ``median`` with the ``lower`` and ``upper`` ends of the 90% range,
        the weighted interval ``score``, and whether the range ``held``.
    rely_on : str or None
        ``"model"`` if the track record clearly favours it, and otherwise ``"trend"``.
    r_t : pandas.DataFrame or None
        The result of `estimate_r`, if a serial interval was given.
    warnings : list of str
        Reasons to doubt the fit.
    notes : list of str
        Remarks on the data.
    status : str
        ``"ok"``, ``"warning"``, or ``"failed"`` if the model does not follow the data.
    """

    model: str
    region: str
    population: float
    fit: Fit
    estimates: pd.DataFrame
    forecast: pd.DataFrame | None
    warnings: list[str]
    notes: list[str]
    trend: Forecast | None
    track_record: pd.DataFrame
    r_t: pd.DataFrame | None
    _subject: Subject
    _confirmed: pd.Series
    _fitted: pd.Series
    _refits: Bootstrap | None

    @property
    def status(self) -> str:
        """``"ok"``, ``"warning"``, or ``"failed"`` if the model does not follow the data."""
        return "failed" if self.forecast is None else "warning" if self.warnings else "ok"

    @property
    def rely_on(self) -> str | None:
        """``"trend"`` or ``"model"``: the better forecast. None if there is no trend."""
        if self.trend is None:
            return None
        return (
            "model" if self.forecast is not None and model_is_better(self.track_record) else "trend"
        )

    def _trend_quantiles(self) -> pd.DataFrame | None:
        return None if self.trend is None else self.trend.quantiles()

    def _quantiles(self) -> pd.DataFrame:
        if self.forecast is None:
            raise EpibookError("There is no forecast, because the fit failed. See its warnings.")
        return self.forecast

    def plot(self, figure: str) -> None:
        """Show the ``"fit"``, ``"residuals"``, ``"forecast"`` or ``"r_t"`` in a notebook."""
        from epibook._analysis._report import draw

        if figure == "forecast":
            self._quantiles()  # which refuses a failed fit; `trend` has a plot of its own
        draw(self, figure)

    def explore(self) -> "Panel":
        """Return sliders for the fitted model, to show as the last line of a cell."""
        from epibook._analysis._report import explorer

        return explorer(self)

    def write_report(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write one self-contained HTML page. An existing file is replaced only with `force`."""
        from epibook._analysis._report import report

        write_new(path, report(self), force=force)

    def write_forecast(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write the quantiles as CSV. An existing file is replaced only with `force`."""
        write_new(path, forecast_csv(self), force=force)

    def __repr__(self) -> str:
        return as_plain_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)
