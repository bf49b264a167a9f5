"""Scenarios, against the closed form of exponential growth."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from epibook import EpibookError, Free, Model, Observed, Schedule, bootstrap, fit, posterior

DATES = pd.date_range("2020-01-01", periods=21)


@pytest.fixture(scope="module", params=["bootstrap", "posterior"])
def draws(request):
    model = Model({"-> I": "beta * I", "I ->": "gamma * I"}, infected=["I"])
    counts = np.random.default_rng(0).poisson(20 * np.exp(0.1 * np.arange(21)))
    result = fit(
        model,
        {"I": Observed(pd.Series(counts, DATES), noise="poisson")},
        parameters={"beta": "R * gamma", "R": Free(2, 0.5, 5), "gamma": 0.2},
        initial={"I": Free(10, 1, 100)},
    )
    if request.param == "bootstrap":
        return bootstrap(result, replicates=200)
    return posterior(result, {}, draws=400)


def values(draws):
    table = draws.samples if hasattr(draws, "samples") else draws.draws
    return table["R"].to_numpy(), table["I(0)"].to_numpy()


def test_no_change_gives_the_fitted_paths(draws):
    same = draws.scenario({})
    assert same.paths("I", DATES).equals(draws.paths("I", DATES))
    assert not same.averted("I", DATES).any(axis=None)
    band = same.band("I", DATES[3:], increments=True)
    np.testing.assert_allclose(band, draws.band("I", DATES[3:], increments=True)[list(band)], 1e-4)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"R": "R / 2"}, lambda r, i: i * np.exp(4 * (r / 2 - 1))),
        ({"beta": "beta / 2"}, lambda r, i: i * np.exp(4 * (r / 2 - 1))),
        ({"beta": 0.1, "I(0)": 7}, lambda r, i: 0 * r + 7 * np.exp(-2)),
        ({"gamma": 0.1}, lambda r, i: i * np.exp(2 * (r - 1))),  # beta follows its formula
        ({"gamma": "beta", "beta": "gamma"}, lambda r, i: i * np.exp(4 * (1 - r))),
        ({"I(0)": "2 * I(0)"}, lambda r, i: 2 * i * np.exp(4 * (r - 1))),
        (
            {"beta": "beta * cut", "cut": Schedule({"2020-01-01": 1, "2020-01-11": 0})},
            lambda r, i: i * np.exp(2 * (r - 1) - 2),
        ),
    ],
)
def test_each_draw_is_run_again_with_the_change(draws, changes, expected):
    last = draws.scenario(changes).paths("I", DATES).iloc[-1]
    np.testing.assert_allclose(last, expected(*values(draws)), rtol=1e-4)


def test_intervals_come_from_the_pairs(draws):
    doubled, (r, i) = draws.scenario({"I(0)": "2 * I(0)"}), values(draws)
    table = doubled.compare({"ill": "final(I)"}, times=DATES).loc["ill"]
    np.testing.assert_allclose(table.loc["ratio"], 2, rtol=1e-5)
    averted = doubled.averted("I", DATES[-1:]).iloc[0]
    expected = np.quantile(-i * np.exp(4 * (r - 1)), [0.025, 0.975])
    np.testing.assert_allclose(averted[["lower", "upper"]], expected, rtol=1e-3)
    assert table.at["difference", "upper"] == pytest.approx(-averted["lower"], rel=1e-4)


def test_the_band_of_r_follows_the_change(draws):
    cut = Schedule({"2020-01-01": 1, "2020-01-11": 0.5})
    band = draws.scenario({"beta": "beta * cut", "cut": cut}).effective_r(DATES[5:])
    ends = np.quantile(values(draws)[0], [0.025, 0.975])
    np.testing.assert_allclose(band.iloc[[0, -1], 1:], [ends, ends / 2], rtol=1e-6)


@pytest.mark.parametrize("changes", [{"betta": 1}, {"I": 5}, {"R": "Q"}, {"I(0)": -1}, 0.5])
def test_a_change_that_means_nothing_is_refused(draws, changes):
    with pytest.raises(EpibookError):
        draws.scenario(changes)


def test_a_scenario_that_outlasts_the_data_is_followed_to_its_end():
    model = Model({"S -> I": "b * S * I / 1e4", "I -> R": "0.25 * I"})
    start = {"S": 9990, "I": 10, "R": 0}
    totals = model.solve({"b": 0.75}, start, range(61))["R"]
    data = {"R": Observed(totals, noise="poisson", increments=True)}
    refits = bootstrap(
        fit(model, data, parameters={"b": Free(1, 0.1, 2)}, initial=start), replicates=20
    )
    found = refits.scenario({"b": "0.45 * b"}).compare({"size": "final(R)"})
    final = optimize.brentq(lambda z: 1e4 - 9990 * np.exp(-1.35 * z / 1e4) - z, 99, 1e4)
    assert found.at[("size", "scenario"), "estimate"] == pytest.approx(final, rel=0.005)
