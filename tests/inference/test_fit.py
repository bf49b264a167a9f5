"""Fits, against published values, closed forms and SciPy's distributions."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from epibook import EpibookError, EpibookWarning, Free, Model, Observed, fit, identifiability

STEADY = Model({"-> X": "rate"})


def fit_steady(observed, rate=None):
    rate = rate or Free(1, 0.01, 1000)
    return fit(STEADY, {"X": observed}, parameters={"rate": rate}, initial={"X": 0})


def test_boarding_school(school):
    assert school.estimates["beta"] == pytest.approx(1.6692, abs=5e-5)
    assert school.estimates["gamma"] == pytest.approx(0.44345, abs=5e-6)
    assert school.squared_error == pytest.approx(4121.9, abs=0.05)
    assert school.warnings == []


def test_a_starting_value_is_fitted_as_in_regression(line):
    result = fit(
        STEADY, {"X": line}, parameters={"rate": Free(1, 0, 10)}, initial={"X": Free(1, 0, 100)}
    )
    slope, intercept = np.polyfit(line.index, line, 1)
    assert result.estimates.tolist() == pytest.approx([slope, intercept], rel=1e-5)
    noise = line - intercept - slope * line.index
    expected = stats.norm.logpdf(noise, scale=noise.std(ddof=0)).sum()
    assert result.aic == pytest.approx(6 - 2 * expected)
    np.testing.assert_allclose(result.residuals()["residual"], noise, atol=1e-4)


def test_several_series_with_gaps_recover_a_simulated_outbreak(sir):
    dates = pd.date_range("2020-03-01", periods=60)
    run = sir.solve({"beta": 0.4, "gamma": 0.1, "N": 1e6}, {"S": "N - I", "I": 30, "R": 0}, dates)
    data = {"I": run["I"].mask(run.index.day_of_week > 4), "R": run["R"][::7]}
    result = fit(
        sir,
        data,
        parameters={"beta": Free(3, 0.01, 5), "gamma": Free(1, 0.001, 2), "N": 1e6},
        initial={"S": "N - I", "I": Free(1, 0.1, 1e4), "R": 0},
        start=dates[0],
    )
    assert result.estimates.tolist() == pytest.approx([0.4, 0.1, 30], rel=1e-4)
    np.testing.assert_allclose(result.solve(dates[10:]), run[10:], rtol=1e-3)


def test_many_starts_escape_a_false_optimum():
    model, t = Model({"-> X": "w * cos(w * t)"}), np.arange(0.25, 6, 0.25)
    data = {"X": pd.Series(2 + np.sin(4 * t), index=t)}
    options = {"parameters": {"w": Free(1, 0.5, 6)}, "initial": {"X": 2}}
    assert fit(model, data, **options, starts=1).estimates["w"] < 3
    assert fit(model, data, **options).estimates["w"] == pytest.approx(4)


def test_the_poisson_rate_is_the_mean_count():
    daily = np.array([3, 0, 7, 4, 0, 5])
    result = fit_steady(Observed(pd.Series([0, *daily.cumsum()]), noise="poisson", increments=True))
    assert result.estimates["rate"] == pytest.approx(daily.mean(), rel=1e-4)
    assert result.log_likelihood == pytest.approx(stats.poisson.logpmf(daily, daily.mean()).sum())


def test_the_negative_binomial_agrees_with_scipy():
    daily = np.random.default_rng(0).negative_binomial(3, 0.1, 40)
    result = fit_steady(Observed(pd.Series([0, *daily.cumsum()]), noise="negbin", increments=True))

    def loss(k):
        return -stats.nbinom.logpmf(daily, k, k / (k + daily.mean())).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.1, 100))
    assert result.dispersion["X"] == pytest.approx(best.x, rel=1e-3)
    assert result.log_likelihood == pytest.approx(-best.fun)


def test_a_count_of_prevalence_is_not_differenced():
    present = pd.Series([2, 5, 5, 9], index=[1, 2, 3, 4])
    result = fit_steady(Observed(present, noise="poisson"))
    assert result.estimates["rate"] == pytest.approx(21 / 10, rel=1e-4)


def test_gaps_and_corrections_follow_the_stated_rule():
    totals = pd.Series([0, 10, np.nan, 30, 45, 41, 41])
    with pytest.warns(EpibookWarning, match="1 of the totals of X were undercut"):
        result = fit_steady(Observed(totals, noise="poisson", increments=True))
    assert result.residuals()["observed"].to_dict() == {1: 10, 3: 20, 5: 11, 6: 0}
    assert result.estimates["rate"] == pytest.approx(41 / 6, rel=1e-4)


def test_an_estimate_on_a_bound_is_reported(line):
    with pytest.warns(EpibookWarning, match="rate sits on its upper bound, 2,"):
        assert fit_steady(line, Free(1, 0.1, 2)).estimates["rate"] == pytest.approx(2)


def test_a_value_with_no_effect_is_reported(fit_henan):
    with pytest.warns(EpibookWarning, match="delta has no effect"):
        result = fit_henan(delta=Free(0.3, 0.01, 1))
    assert result.squared_error == pytest.approx(663, abs=0.5)


def test_identifiability_finds_henans_faults_unprompted(fit_henan):
    report = identifiability(fit_henan())
    assert report.no_effect == ("delta",)
    assert [set(group) for group in report.confounded] == [{"beta", "C0"}]
    assert "act only as a product" in repr(report)


def test_identifiability_finds_no_fault_where_there_is_none(school):
    report = identifiability(school)
    assert report.no_effect == report.weak == ()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"Y": pd.Series([1, 2])}, "no state or output 'Y'"),
        ({"X": [1, 2]}, "must be a pandas Series"),
        ({"X": pd.Series([np.nan, np.nan])}, "0 known values"),
        ({"X": pd.Series([1, 2], index=[1, 1])}, "two rows .* for day 1"),
        ({"X": pd.Series(["a", "b"])}, "Give a number"),
        ({"X": Observed(pd.Series([1, -2]), noise="poisson")}, "not negative"),
        ({"X": Observed(pd.Series([5, 3, 1]), increments=True)}, "no running total"),
    ],
)
def test_bad_data_are_refused(data, message):
    with pytest.raises(EpibookError, match=message):
        fit(STEADY, data, parameters={"rate": Free(1, 0, 9)}, initial={"X": 0})


def test_a_guess_must_lie_within_its_bounds():
    with pytest.raises(EpibookError, match="guess between them"):
        Free(5, 0, 1)
