"""`forecast`, on simulated series whose future is known and on the book's provinces."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from PIL import Image

from epibook import EpibookError, EpibookWarning, backtest, forecast, load

pytestmark = pytest.mark.filterwarnings("ignore::epibook.EpibookWarning")
STEADY = np.random.default_rng(0).poisson(1000, 98)
ORDINARY_WEEK, ONE_REPORT = [3000, 1000, 1000, 1000, 1000, 0, 0], [0] * 6 + [7000]


def series(*daily):
    new = np.concatenate(daily)
    return pd.Series(new.cumsum(), pd.date_range("2021-03-01", periods=len(new)))


def rise(totals, days):
    """Return the 5%, 50% and 95% quantiles of the rise."""
    return forecast(totals, [days]).quantiles().iloc[0][[0.05, 0.5, 0.95]].values - totals.iloc[-1]


def codes(totals, horizons=(7, 14)):
    return [doubt.code for doubt in forecast(totals, horizons).warnings]


@pytest.mark.parametrize(
    "totals",
    [
        series(STEADY),
        series(STEADY).iloc[6::7],
        series(STEADY).iloc[np.r_[0, np.cumsum([3, 1, 9, 2, 5, 4] * 4)]],
        series(STEADY) + 10**7,
        series(STEADY[:10]) + 10**5,
        series(np.tile(ORDINARY_WEEK, 12)),
        series(STEADY, np.tile(ONE_REPORT, 2)),
        series(STEADY, np.tile(ONE_REPORT, 5), [0, 0, 0]),
        series(STEADY, [20_000]),
        series(STEADY, [20_000], STEADY[:3]),
        series(STEADY, [-5000]),
        series(STEADY, [-80_000, 82_000], STEADY[:2]),
    ],
    ids=[
        "daily",
        "weekly",
        "irregular",
        "old",
        "joined-late",
        "weekends",
        "switched",
        "mid-week",
        "backlog",
        "earlier-backlog",
        "correction",
        "typo",
    ],
)
def test_a_thousand_a_day_continue_however_they_are_reported(totals):
    low, median, high = rise(totals, 7)
    assert median == pytest.approx(7000, rel=0.12)
    assert 3500 < low < 7000 < high < 12_000


def test_the_pattern_of_the_week_continues():
    week = np.array([400, 1400, 1300, 1200, 1100, 1000, 600])
    result = forecast(series(np.random.default_rng(1).poisson(np.tile(week, 12))), range(1, 8))
    daily = np.diff(result.draws, axis=1, prepend=result.totals.iloc[-1])
    np.testing.assert_allclose(np.median(daily, axis=0), week, rtol=0.1)


def test_silent_days_stay_silent_and_their_cases_come_later():
    friday = series(np.tile(ORDINARY_WEEK, 12))[:-2]
    assert rise(friday, 2).tolist() == [0, 0, 0]
    assert rise(friday, 3)[1] == pytest.approx(3000, rel=0.1)


def test_an_unusual_silence_may_be_a_delay_or_an_end():
    low, _, high = rise(series(STEADY, np.zeros(10)), 7)
    assert low < 100 and high > 15_000
    with pytest.raises(EpibookError, match="had no report"):
        forecast(series(STEADY, np.zeros(14)))


@pytest.mark.parametrize(("first", "growth"), [(50, 0.03), (50_000, -0.04)])
def test_steady_growth_and_decline_are_followed(first, growth):
    means = first * np.exp(growth * np.arange(97))
    low, median, high = rise(series(np.random.default_rng(2).poisson(means[:90])), 7)
    assert low < means[90:].sum() < high
    assert median == pytest.approx(means[90:].sum(), rel=0.1)


def test_a_young_outbreak_that_nothing_slows_is_warned_of_and_mostly_within_the_range():
    means = 5 * np.exp(0.1 * np.arange(34))
    outbreaks = [series(row) for row in np.random.default_rng(3).poisson(means[:20], (20, 20))]
    assert np.mean([rise(totals, 14)[2] > means[20:].sum() for totals in outbreaks]) > 0.5
    assert np.mean(["fast-growth" in codes(totals) for totals in outbreaks]) >= 0.9


def test_small_counts_are_covered_and_not_inflated():
    new = np.random.default_rng(4).poisson(0.5, (25, 47))
    low, median, high = np.transpose([rise(series(row[:40]), 7) for row in new])
    outcomes = new[:, 40:].sum(axis=1)
    assert ((low <= outcomes) & (outcomes <= high)).mean() >= 0.85
    assert 2 < median.mean() < 5


def test_an_outbreak_can_end_and_start_again():
    ended = np.r_[np.full(20, 3), np.zeros(80)]
    assert rise(series(ended), 14)[1] == 0
    assert 100 < rise(series(ended, [5, 9, 14, 20, 31]), 7)[1] < 600


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.integers(1, 20), st.sampled_from([0, 0, 1, 3, 50, 10**4, 10**9])),
        min_size=4,
        max_size=30,
    ),
    st.integers(0, 30),
)
def test_any_running_total_gives_whole_paths_that_never_fall(reports, corrected):
    gaps, new = np.transpose(reports)
    totals = pd.Series(new.cumsum(), pd.Timestamp("2021") + pd.to_timedelta(gaps.cumsum(), "D"))
    totals = totals.where(np.arange(len(totals)) != corrected, totals // 2)
    assume(new[-1] and corrected != len(new) - 1)
    draws = forecast(totals, [1, 7, 30]).draws
    assert np.isfinite(draws).all() and (draws % 1 == 0).all()
    assert (np.diff(draws, axis=1, prepend=totals.iloc[-1]) >= 0).all()


def test_only_the_counts_and_the_seed_decide_the_draws():
    totals = series(STEADY)
    draws = forecast(totals, [7, 14]).draws
    elsewhere = totals.shift(1000, freq="D").rename("Hubei").tz_localize("Asia/Shanghai")[::-1]
    np.testing.assert_array_equal(forecast(elsewhere, [7, 14]).draws, draws)
    np.testing.assert_array_equal(forecast(totals, [28, 7]).draws[:, 1], draws[:, 0])
    assert (forecast(totals, [7, 14], seed=1).draws != draws).mean() > 0.9


def test_it_cannot_look_ahead():
    counts = load("provinces", region="Anhui")[["confirmed"]]

    def values(changed_from):
        changed = counts.copy()
        changed.loc[changed_from:] *= 2
        result = backtest({"ours": forecast}, changed, origins=["2020-02-05"], jobs=1)
        return result.forecasts.query("model == 'ours'")["value"].to_numpy()

    cut = forecast(counts.loc[:"2020-02-05", "confirmed"], [3, 7, 14]).quantiles().values.ravel()
    np.testing.assert_array_equal(values("2020-02-06"), cut)
    assert (values("2020-02-05") != cut).all()


@pytest.mark.slow
def test_it_beats_the_baseline_on_the_held_out_provinces(counts):
    totals = counts.pivot(columns="region", values="confirmed")
    held_out = sorted(totals.columns[totals.loc["2020-03-01"] >= 100].drop("Hubei"))[1::2]
    origins = pd.date_range("2020-01-30", "2020-02-20", freq="3D")
    chosen = counts[counts["region"].isin(held_out)]
    ours = backtest({"ours": forecast}, chosen, origins=origins, jobs=1).league().loc["ours"]
    assert ours["relative"] <= 0.65 and 0.85 <= ours["cover_90"] <= 0.95 and not ours["failed"]


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        (series(STEADY), []),
        (series(np.tile(ORDINARY_WEEK, 12)), []),
        (series(STEADY).iloc[::7], []),
        (series(STEADY, [0, 0]), ["stalled"]),
        (series(STEADY, [-500]), ["correction"]),
        (series(STEADY, [20_000, 1000]), ["backlog"]),
        (series(STEADY, [20_000], STEADY[:10]), []),
        (series(STEADY[:5]) + 10**5, ["short-series"]),
        (series(np.zeros(20)), ["no-new-cases"]),
        (series(STEADY) / 997, ["not-counts"]),
        (series(STEADY, [np.nan]), ["earlier-origin"]),
    ],
)
def test_what_is_odd_is_said(totals, expected):
    assert codes(totals) == expected


def test_a_warning_is_issued_and_names_the_day():
    with pytest.warns(EpibookWarning, match="The rise on 2021-06-07") as caught:
        forecast(series(STEADY, [20_000, 1000]), [7, 60])
    assert [warning.message.code for warning in caught] == ["backlog", "far-horizon"]


@pytest.mark.parametrize(
    ("totals", "horizons", "message"),
    [
        (series([1, 2, 3]), [7], "at least 4 counts, and the series has 3"),
        (series(STEADY, STEADY).iloc[::60], [7], "4 counts in the 112 days"),
        (series(STEADY).diff(), [7], "not a running total"),
        (series(STEADY).reset_index(drop=True), [7], "needs a date"),
        (list(STEADY), [7], "pandas Series"),
        (-series(STEADY), [7], "not negative"),
        (pd.concat([series(STEADY)] * 2), [7], "two rows .* for 2021-03-01"),
        (load("provinces"), [7], "several regions"),
        (series(STEADY), [], "Give each once"),
        (series(STEADY), [0], "whole number"),
        (series(STEADY), [7, 7], "Give each once"),
        (series(STEADY), [1000], "366 or fewer"),
    ],
)
def test_bad_input_is_named(totals, horizons, message):
    with pytest.raises(EpibookError, match=message):
        forecast(totals, horizons)


def test_weekly_quantiles_are_those_of_each_paths_differences():
    result = forecast(series(STEADY), [7, 14])
    second = np.sort(result.draws[:, 1] - result.draws[:, 0])
    table = result.quantiles(weekly=True)
    assert table.index.strftime("%F").tolist() == ["2021-06-13", "2021-06-20"]
    assert table.iloc[1][0.25] == second[len(second) // 4 - 1]
    with pytest.raises(EpibookError, match="whole weeks"):
        forecast(series(STEADY), [3]).quantiles(weekly=True)


@pytest.mark.parametrize("totals", [series(STEADY), series(STEADY)[::7], series([1, 0, 2, 1])])
def test_it_plots_itself(totals):
    file = io.BytesIO()
    forecast(totals).plot(later=series(STEADY, STEADY), to=file)
    assert len(Image.open(file).convert("L").getcolors()) > 50


def test_a_last_total_of_zero_is_left_out():
    totals = series(STEADY)
    slipped = pd.concat([totals, pd.Series([0], [totals.index[-1] + pd.Timedelta(days=1)])])
    with pytest.warns(EpibookWarning):
        found = forecast(slipped, [7])
    assert [doubt.code for doubt in found.warnings] == ["low-total", "earlier-origin"]
    np.testing.assert_array_equal(found.draws, forecast(totals, [7]).draws)
