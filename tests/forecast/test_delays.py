"""Delays, against closed forms and simulations. The line lists are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from epibook import (
    EpibookError,
    EpibookWarning,
    estimate_r,
    fatality_ratio,
    fit_delay,
    forecast,
    load,
    nowcast,
)

ZERO = pd.Timestamp("2021-03-01")
GAMMA = stats.gamma(3, scale=2)
quiet = pytest.mark.filterwarnings("ignore::epibook.EpibookWarning")


def line_list(daily, delay=GAMMA, seed=0):
    rng = np.random.default_rng(seed)
    start = np.repeat(np.arange(len(daily)), rng.poisson(daily))
    end = np.floor(start + rng.random(start.size) + delay.rvs(start.size, random_state=rng))
    days = {"start": start, "end": end}
    return pd.DataFrame({name: ZERO + pd.to_timedelta(day, "D") for name, day in days.items()})


def reports(cases):
    return cases.rename(columns={"start": "event", "end": "report"})


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("gamma", GAMMA),
        ("lognormal", stats.lognorm(0.5, scale=2)),
        ("weibull", stats.weibull_min(2, scale=6)),
    ],
)
def test_a_delay_is_recovered_during_fast_growth(family, truth):
    cases, day = line_list(10 * np.exp(0.15 * np.arange(30)), truth), ZERO + pd.Timedelta(days=29)
    lower, upper = fit_delay(cases, family, as_of=day).estimates.loc["mean", ["lower", "upper"]]
    assert lower * 0.98 < truth.mean() < upper * 1.02 and upper < 1.2 * lower
    assert fit_delay(cases, as_of=day).distribution.mean() == pytest.approx(truth.mean(), rel=0.1)
    with pytest.raises(EpibookError, match="as_of"):
        fit_delay(cases[cases.end <= day])
    assert fit_delay(cases[cases.end <= day], as_of=np.inf).distribution.mean() < lower


def test_the_likelihood_is_the_double_integral():
    rows = [(0, 4, 6, 7), (1, 2, 2, 9), (0, 10, 8, 9), (3, 3, 9, 10), (2, 5, 4, 6)] * 9
    cases = pd.DataFrame(rows, columns=["start_min", "start_max", "end_min", "end_max"])
    result = fit_delay(cases, "gamma", as_of=12)
    cdf = result.distribution.cdf

    def chance(a, b, c, d):
        a = min(a, b - 1e-3)
        seen = integrate.quad(lambda s: cdf(12 - s), a, b)[0]
        return integrate.quad(lambda s: cdf(d - s) - cdf(c - s), a, b)[0] / seen

    assert result.log_likelihood == pytest.approx(9 * np.log([chance(*r) for r in rows[:5]]).sum())


def test_exact_times_give_the_closed_form():
    x = stats.lognorm(0.4, scale=5).rvs(200, random_state=0)
    cases = pd.DataFrame({"start_min": 0, "start_max": 0, "end_min": x, "end_max": x})
    assert fit_delay(cases).distribution.median() == pytest.approx(stats.gmean(x), rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"end": "2021-01-01"}, "ends before"), ({"end": "01/04/2021"}, "written like")],
)
def test_a_faulty_list_is_refused(change, message):
    with pytest.raises(EpibookError, match=message):
        fit_delay(line_list([9] * 5).assign(**change))


def test_the_fatality_ratio_of_exponential_growth():
    """Deaths lag cases by the factor E[exp(-r * delay)], the delay's moment-generating function."""
    cases = np.diff(1e3 * np.exp(0.1 * np.arange(121)))
    deaths = 0.05 * cases * (1 + 0.1 * 2) ** -3
    last = fatality_ratio(cases, deaths, delay=GAMMA).iloc[-1]
    assert last["estimate"] == pytest.approx(0.05, rel=2e-3)
    assert last["naive"] == pytest.approx(0.05 / 1.2**3)


def test_once_all_outcomes_are_known_the_interval_is_the_binomial_likelihoods():
    last = fatality_ratio([200] + [0] * 99, [0] * 10 + [12] + [0] * 89, delay=GAMMA).iloc[-1]
    heights = stats.binom.logpmf(12, 200, last[["estimate", "lower", "upper"]])
    assert last["estimate"] == pytest.approx(0.06)
    assert 2 * (heights[0] - heights[1:]) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-4)


def test_more_deaths_than_outcomes_give_no_estimate():
    with pytest.warns(EpibookWarning, match="too long"):
        assert np.isnan(fatality_ratio([5, 9, 4], [0, 2, 3], delay=GAMMA)["estimate"].iloc[-1])


@quiet
@pytest.mark.parametrize(("size", "error"), [(3, 0.35), (200, 0.1)])
def test_a_nowcast_is_close_and_its_interval_holds(size, error):
    errors, held = [], []
    for seed in range(20):
        cases = reports(line_list(size * np.exp(np.sin(np.arange(70) / 12)), seed=seed))
        cases["report"] += pd.offsets.BusinessDay(0)  # nothing is reported at weekends
        day = ZERO + pd.Timedelta(days=45 + seed)
        week = nowcast(cases, as_of=day, seed=seed).draws.iloc[:, -7:].sum(axis=1)
        truth = cases.event.between(day - pd.Timedelta(days=6), day).sum()
        errors.append(abs(week.median() / truth - 1))
        held.append(week.quantile(0.05) <= truth <= week.quantile(0.95))
    assert np.median(errors) < error and sum(held) >= 16


def test_a_nowcast_sees_nothing_after_its_date():
    cases, day = reports(line_list([80] * 70)), ZERO + pd.Timedelta(days=60)
    known = cases[cases.report <= day].value_counts().reset_index()
    assert nowcast(cases, as_of=day).draws.equals(nowcast(known, as_of=day).draws)


@quiet
def test_incomplete_days_raise_a_warning_and_a_nowcast_mends_r_and_the_forecast():
    daily = 20 * np.exp(0.04 * np.arange(77))
    now = nowcast(reports(line_list(daily)), as_of=ZERO + pd.Timedelta(days=69))
    with pytest.warns(EpibookWarning, match="incomplete"):
        assert estimate_r(now.known, 5, 2)["upper"].iloc[-1] < 1
    assert "incomplete-end" in [doubt.code for doubt in forecast(now.known.cumsum()).warnings]
    r, plain = estimate_r(now, 5, 2).iloc[-1], estimate_r(daily[:70], 5, 2).iloc[-1]
    assert r.lower < plain["mean"] < r.upper
    assert r.upper - r.lower > 1.5 * (plain.upper - plain.lower)
    low, high = np.quantile(forecast(now, [7]).draws, [0.05, 0.95])
    assert low < daily.sum() < high


def test_a_delay_that_the_cases_cannot_bound_is_refused():
    days = np.arange(1, 11)  # ever more cases end on each day, with no sign of a peak
    cases = pd.DataFrame(
        {"start": ZERO, "end": ZERO + pd.to_timedelta(days, "D"), "count": 2**days}
    )
    with pytest.raises(EpibookError, match="no best fit"):
        fit_delay(cases, "gamma", as_of=cases["end"].max())


def test_a_search_does_not_stop_on_the_ridge_of_ever_longer_delays():
    cases = load("xinyang_onsets").rename(columns={"onset": "start", "confirmed": "end"})
    found = fit_delay(cases, "gamma", as_of="2020-01-31")
    seen = cases.astype({"start": "datetime64[s]", "end": "datetime64[s]"})
    seen = seen[seen["end"] <= "2020-01-31"]
    lags = (seen["end"] - seen["start"]).dt.days.to_numpy()
    waits = (pd.Timestamp("2020-02-01") - seen["start"]).dt.days.to_numpy()
    hours = (np.arange(24)[:, np.newaxis] + 0.5) / 24

    def height(shape, scale):
        ended = stats.gamma(shape, scale=scale).cdf
        chances = (ended(lags + 1 - hours) - ended(lags - hours)).mean(0)
        return seen["count"] @ np.log(chances / ended(waits - hours).mean(0))

    best = max(height(k, s) for k in np.geomspace(2, 12, 15) for s in np.geomspace(1, 999, 21))
    assert found.log_likelihood == pytest.approx(best, abs=0.5)
