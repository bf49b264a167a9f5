"""Every method takes counts through one check. All figures are simulated."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epibook import (
    EpibookError,
    estimate_r,
    fatality_ratio,
    fit_delay,
    forecast,
    nowcast,
    read_counts,
)

pytestmark = pytest.mark.filterwarnings("ignore::epibook.EpibookWarning")
DAY, START = pd.Timedelta(days=1), pd.Timestamp("2024-03-04")


def dated(values):
    return pd.Series(np.asarray(values), pd.date_range(START, periods=len(values)), float)


def growing(rate, days=56, first=20, seed=0):
    return dated(np.random.default_rng(seed).poisson(first * np.exp(rate * np.arange(days))))


def lotka(rate, mean=4.7, sd=2.9):
    """The R that a growth rate means, with a gamma serial interval."""
    return (1 + rate * sd**2 / mean) ** ((mean / sd) ** 2)


def last_r(counts, **options):
    return estimate_r(counts, 4.7, 2.9, **options)["mean"].iloc[-1]


def on_weekdays(daily, weekdays):
    totals = daily.cumsum()
    return totals.where(totals.index.day_of_week.isin(weekdays)).ffill().fillna(0).diff().fillna(0)


SERIES = {
    "growth": (growing(0.06), 0.06),
    "decline": (growing(-0.05, first=3000), -0.05),
    "steady": (growing(0, first=300), 0),
    "no noise": (dated(20 * np.exp(0.1 * np.arange(40))), 0.1),
    "fast and never falling": (growing(0.2, 30), 0.2),
    "a plain list": (growing(0.06).tolist(), 0.06),
    "by day number": (growing(0.06).reset_index(drop=True), 0.06),
    "a dictionary": ({f"{d:%F}": n for d, n in growing(0.06).items()}, 0.06),
    "newest first": (growing(0.06)[::-1], 0.06),
    "a time zone": (growing(0.06).tz_localize("Asia/Shanghai"), 0.06),
    "a time of day": (growing(0.06).shift(9, freq="h"), 0.06),
    "differences of totals": (growing(0.06).cumsum().diff(), 0.06),
    "leading zeros": (dated([0] * 20 + growing(0.12, 50, 1).tolist()), 0.12),
    "weekly": (growing(0.06).resample("W").sum(), 0.06),
    "weekly with zeros": (on_weekdays(growing(0.06), [6]), 0.06),
    "twice a week": (on_weekdays(growing(0.06), [2, 6]), 0.06),
    "no weekends": (on_weekdays(growing(0.03, 54, 200), range(5)), 0.03),
    "nullable integers": (growing(0.06).astype("Int64"), 0.06),
}


@pytest.mark.parametrize(("counts", "rate"), SERIES.values(), ids=SERIES)
def test_an_ordinary_series_gives_the_right_r_at_once(counts, rate):
    assert last_r(counts) == pytest.approx(lotka(rate), rel=0.07)


@pytest.mark.parametrize("keep", [slice(None), slice(6, None, 7)], ids=["daily", "weekly"])
def test_totals_are_asked_about(keep):
    totals = growing(-0.05, first=3000).cumsum()[keep]
    with pytest.raises(EpibookError, match="kind='cumulative'"):
        last_r(totals)
    assert last_r(totals, kind="cumulative") == pytest.approx(lotka(-0.05), rel=0.07)


@pytest.mark.parametrize("level", [2, 100])
def test_there_is_no_r_while_the_infectors_came_before_the_counts(level):
    r = estimate_r([level] * 40, 4.7, 2.9)["mean"]
    assert np.isnan(r.iloc[0]) and r.dropna().between(0.95, 1.15).all()


def test_there_is_no_r_without_cases_or_in_growth_too_fast_for_daily_steps():
    assert np.isnan(last_r([1, 3, 2, 6, 4, 2, 1] + [0] * 40))
    assert np.isnan(estimate_r(np.exp(0.5 * np.arange(25)), 3, 4)["mean"].iloc[-1])


@pytest.mark.parametrize("rate", [0, 0.06])
def test_deaths_as_totals_are_asked_about(rate):
    cases, deaths = growing(rate, first=100), growing(rate, first=1, seed=1)
    with pytest.raises(EpibookError, match="new_deaths hardly ever fall"):
        fatality_ratio(cases, deaths.cumsum(), delay=stats.gamma(2))


@pytest.mark.parametrize("ratio", [0.05, 0.6, 0.9])
def test_the_fatality_ratios_interval_holds_during_growth(ratio):
    rng, delay, days = np.random.default_rng(0), stats.gamma(4, scale=3), 40
    cases, held = (5 * np.exp(0.1 * np.arange(days))).astype(int), 0
    for _ in range(150):
        doomed = np.repeat(np.arange(days), rng.binomial(cases, ratio))
        died = doomed + rng.random(doomed.size) + rng.gamma(4, 3, doomed.size)
        deaths = np.bincount(died.astype(int), minlength=days)[:days]
        row = fatality_ratio(cases, deaths, delay=delay, kind="daily").iloc[-1]
        held += row["lower"] <= ratio <= row["upper"]
    assert held >= 0.92 * 150


def test_a_forecast_starts_from_a_corrected_total():
    totals = growing(0, 60, 120).cumsum()
    totals.iloc[-1] = totals.iloc[-2] - 1000
    assert np.median(forecast(totals, [1]).draws) == pytest.approx(totals.iloc[-1] + 120, abs=120)


def test_days_that_are_known_to_be_incomplete_are_not_used():
    text = growing(0.03).rename("new cases").rename_axis("onset date").to_csv().encode()
    totals = read_counts(io.BytesIO(text)).region()["confirmed"]
    for call in (lambda: forecast(totals), lambda: last_r(totals.diff())):
        with pytest.raises(EpibookError, match="delay=14"):
            call()
    whole = read_counts(io.BytesIO(text), delay=14).region()["confirmed"]
    assert forecast(whole).origin == totals.index[-15]


def test_serial_intervals_may_be_negative():
    rng = np.random.default_rng(0)
    start = rng.uniform(0, 30, 2000)
    times = {"start": start, "end": start + rng.normal(2.6, 4, start.size)}
    pairs = pd.DataFrame({name: START + pd.to_timedelta(t // 1, "D") for name, t in times.items()})
    with pytest.raises(EpibookError, match="family='normal'"):
        fit_delay(pairs)
    delay = fit_delay(pairs, "normal").distribution
    assert (delay.mean(), delay.std()) == pytest.approx((2.6, 4), abs=0.2)


def triangle(days=32):
    """Sixty events a day, of which 20, 40, 30 and 10% are reported after 0 to 3 days."""
    rng = np.random.default_rng(0)
    rows = [
        (START + t * DAY, START + (t + d) * DAY, rng.poisson(60 * share))
        for t in range(days)
        for d, share in enumerate([0.2, 0.4, 0.3, 0.1][: days - t])
    ]
    return pd.DataFrame(rows, columns=["event", "report", "count"])


def last_week(reports, **options):
    return nowcast(reports, **options).draws.iloc[:, -7:].sum(axis=1).median()


def test_a_nowcast_reads_a_column_of_cases_and_a_late_archive():
    reports = triangle()
    assert last_week(reports.rename(columns={"count": "cases"})) == pytest.approx(420, rel=0.1)
    late = reports.assign(report=reports["report"].clip(lower=START + 25 * DAY))
    assert last_week(late) == pytest.approx(420, rel=0.1)


def test_a_nowcast_asks_where_the_reports_have_two_meanings():
    reports = triangle()
    totals = reports.assign(count=reports.groupby("event")["count"].cumsum())
    mistyped = reports.assign(report=reports["report"].mask(reports.index == 50, "2025-03-18"))
    for table, options, advice in (
        (totals, {}, "kind='cumulative'"),
        (reports.rename(columns={"count": "admitted"}), {}, "'admitted' may hold counts"),
        (mistyped, {}, "row 50"),
        (reports, {"as_of": START + 35 * DAY}, "as_of='2024-04-04'"),
    ):
        with pytest.raises(EpibookError, match=advice):
            nowcast(table, **options)
    assert last_week(totals, kind="cumulative") == last_week(reports)


def test_an_outbreak_that_starts_with_many_cases_keeps_its_first_windows():
    counts, weights = [50.0], np.diff(stats.gamma(2.6, scale=1.8).cdf(np.arange(40) + 0.5))
    for day in range(1, 30):
        counts.append(2 * weights[:day] @ counts[::-1])
    assert estimate_r(counts, 4.7, 2.9)["mean"].between(1.85, 2.15).all()
