"""Profiles and the bootstrap, where the answer is known exactly."""

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from epibook import EpibookError, Free, Model, Observed, bootstrap, fit, profile

STEADY = Model({"-> X": "rate"})


@pytest.fixture(scope="module")
def regression(line):
    free = {"parameters": {"rate": Free(1, 0, 10)}, "initial": {"X": Free(1, 0, 100)}}
    return fit(STEADY, {"X": line}, **free, checks=False)


@pytest.fixture(scope="module")
def counting():
    """Twenty days with 500 events in all."""
    totals = Observed(pd.Series(25 * np.arange(21)), noise="poisson", increments=True)
    return fit(STEADY, {"X": totals}, parameters={"rate": Free(1, 0.1, 999)}, initial={"X": 0})


def test_profiles_of_a_line_are_students_intervals(regression, line):
    exact, t = stats.linregress(line.index, line), stats.t.ppf(0.975, len(line) - 2)
    found = profile(regression, quantities={"end": "final(X)"}, times=[0, 20]).intervals
    away = 20 - np.mean(line.index)
    error_at_20 = exact.stderr * np.hypot(np.std(line.index), away)
    for name, centre, error in [
        ("rate", exact.slope, exact.stderr),
        ("X(0)", exact.intercept, exact.intercept_stderr),
        ("end", exact.intercept + 20 * exact.slope, error_at_20),
    ]:
        expected = [centre, centre - t * error, centre + t * error]
        assert found.loc[name].tolist() == pytest.approx(expected, abs=0.01 * error)


def test_the_profile_of_a_poisson_rate_solves_its_equation(counting):
    def lost(rate):
        return 20 * (rate - 25) - 500 * np.log(rate / 25) - stats.chi2.ppf(0.9, 1) / 2

    expected = [25, optimize.brentq(lost, 1, 25), optimize.brentq(lost, 25, 99)]
    found = profile(counting, level=0.9).intervals.loc["rate"]
    assert found.tolist() == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("per_day", [1, 100, 10**4, 10**7])
def test_a_quantity_has_the_interval_of_the_value_that_it_scales(per_day):
    totals = Observed(pd.Series(per_day * np.arange(21)), noise="poisson", increments=True)
    result = fit(STEADY, {"X": totals}, parameters={"rate": Free(1, 0.1, 1e9)}, initial={"X": 0})
    rate, total = profile(result, quantities={"total": "final(X)"}).intervals.to_numpy()
    assert total / 20 == pytest.approx(rate, abs=0.01 * np.ptp(rate))


def test_a_conserved_total_is_not_unbounded(school):
    found = profile(school, names=[], quantities={"boys": "final(S) + final(I) + final(R)"})
    assert found.intervals.loc["boys"].tolist() == pytest.approx([763] * 3)
    assert found.notes == ("boys: no free value changes it.",)


def test_a_summary_of_a_formula_is_explained(school):
    with pytest.raises(EpibookError, match="final takes the name of one state or output"):
        profile(school, names=[], quantities={"ill": "final(I + R)"})


def test_a_flat_profile_is_unbounded(fit_henan):
    found = profile(fit_henan(daily=True), names=["alpha"])
    assert found.intervals.at["alpha", "lower"] == -np.inf
    assert np.isfinite(found.intervals.at["alpha", "upper"])
    assert "unbounded" in repr(found)
    assert found.curves["alpha"].iloc[0] == pytest.approx(0.35, abs=0.01)


def test_the_bootstrap_of_a_poisson_rate_follows_its_distribution(counting):
    replicates = bootstrap(counting, replicates=2000)
    expected = stats.poisson.ppf([0.025, 0.975], 500)
    found = replicates.intervals({"total": "final(X)"}).loc["total", ["lower", "upper"]]
    assert found.tolist() == pytest.approx(expected, abs=4)

    band = replicates.band("X", range(25), increments=True).iloc[-1]
    assert [band["lower"], band["upper"]] == pytest.approx(expected / 20, abs=0.2)
    one_day = stats.poisson.ppf([0.025, 0.975], 25)
    assert [band["prediction_lower"], band["prediction_upper"]] == pytest.approx(one_day, abs=1)


def test_a_predicted_total_continues_from_the_last_report(counting):
    paths = bootstrap(counting, replicates=2000).paths("X", [20, 30], noise=True)
    assert (paths.loc[20] == 500).all()
    # Ten days of Poisson noise, and ten times the error of the rate.
    assert paths.loc[30].var() == pytest.approx(250 + 10**2 * 25 / 20, rel=0.1)


def test_the_bootstrap_of_a_line_gives_students_interval(regression, line):
    replicates, error = (
        bootstrap(regression, replicates=5000),
        stats.linregress(line.index, line).stderr,
    )
    assert replicates.samples["rate"].std() == pytest.approx(error, rel=0.04)
    _, lower, upper = replicates.intervals().loc["rate"]
    assert (upper - lower) / 2 == pytest.approx(stats.t.ppf(0.975, 10) * error, rel=0.05)


def test_a_seed_fixes_the_bootstrap_on_any_cores_or_back_end(school):
    one = bootstrap(school, replicates=260, jobs=1).samples
    pd.testing.assert_frame_equal(one, bootstrap(school, replicates=260, jobs=2).samples)
    with joblib.parallel_config("loky", n_jobs=2):
        pd.testing.assert_frame_equal(one, bootstrap(school, replicates=260).samples)
    assert not one.equals(bootstrap(school, replicates=260, seed=1).samples)


@pytest.mark.parametrize("method", [profile, bootstrap])
@pytest.mark.filterwarnings("ignore::epibook.EpibookWarning")
def test_a_bare_running_total_gets_no_intervals(method):
    totals = pd.Series(np.random.default_rng(0).poisson(25, 20).cumsum())
    found = fit(STEADY, {"X": totals}, parameters={"rate": Free(1, 0.1, 99)}, initial={"X": 0})
    with pytest.raises(EpibookError, match="increments=True"):
        method(found)


def test_the_dispersion_has_the_adjusted_profile_of_cox_and_reid():
    counts = np.random.default_rng(0).negative_binomial(5, 5 / 45, 30)
    data = {"X": Observed(pd.Series(np.r_[0, counts.cumsum()]), noise="negbin", increments=True)}
    found = fit(STEADY, data, parameters={"rate": Free(1, 0.1, 99)}, initial={"X": 0})
    result, mean = profile(found, names=["k"]), counts.mean()

    def height(k):
        information = counts.size * mean / (1 + mean / k)  # of the logarithm of the mean
        return stats.nbinom.logpmf(counts, k, k / (k + mean)).sum() - np.log(information + 1) / 2

    best, *ends = result.intervals.loc["k"]
    top = max(map(height, np.geomspace(1, 30, 500)))
    assert best == pytest.approx(found.dispersion["X"])
    assert [top - height(k) for k in ends] == pytest.approx([result.cutoff] * 2, rel=0.02)


def test_a_peak_is_sought_only_within_the_period():
    days = np.arange(1, 15)
    ill = np.random.default_rng(0).poisson(1000 * np.exp(-0.2 * days))
    data = {"I": Observed(pd.Series(ill, days), noise="poisson")}
    found = fit(
        Model({"I ->": "g * I"}), data, parameters={"g": Free(1, 0.01, 5)}, initial={"I": 1000}
    )
    asked = {"quantities": {"peak": "peak(I)"}, "times": [5, 10]}
    expected = pytest.approx(1000 * np.exp(-5 * found.estimates["g"]))
    assert profile(found, **asked).intervals.at["peak", "estimate"] == expected
    assert bootstrap(found, replicates=20).intervals(**asked).at["peak", "estimate"] == expected


def test_the_interval_for_k_holds_the_truth_where_each_place_has_its_own_value():
    # With four counts a place, the best k is far too high.
    counts = np.random.default_rng(0).negative_binomial(5, 5 / 205, (4, 60))
    data = {"-> X": Observed(pd.DataFrame(counts, range(1, 5)), noise="negbin", covers=1)}
    rate = {"rate": Free(100, 1, 9999, each=True)}
    found = fit(STEADY, data, parameters=rate, initial={"X": 0}, starts=1, checks=False)
    refits = bootstrap(found, replicates=20)
    for table in (profile(found, names="k").intervals, refits.at("7").intervals()):
        best, lower, upper = table.loc["k"]
        assert lower < 5 < upper and best > 1.2 * 5
