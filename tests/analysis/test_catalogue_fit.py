"""`catalogue.fit` gives back the values that simulated data were made with."""

import numpy as np
import pytest
import sympy
from scipy.integrate import odeint

from epibook import EpibookError, EpibookWarning, catalogue, load, profile
from epibook._cli._fit import MODELS
from epibook.catalogue._models import MEANINGS

from .outbreaks import dated, sir

DAYS = np.arange(50)


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("columns", [["confirmed"], ["confirmed", "recovered"]])
def test_sir_is_recovered_from_rounded_counts(step, columns):
    result = catalogue.fit("sir", sir(step=step)[columns], population=1e5)
    assert result.estimates[["beta", "gamma"]].tolist() == pytest.approx([0.4, 0.25], rel=0.005)


def test_intervals_cover_the_truth_in_noisy_counts():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(20):
        result = catalogue.fit("sir", sir(rng=rng)[["confirmed"]], population=1e5, jobs=1)
        _, lower, upper = profile(result, names=["gamma"]).intervals.iloc[0]
        assert upper / lower < 2
        covered += lower <= 0.25 <= upper
    assert covered >= 17  # true 95% intervals do so 98 times in 100


def test_recoveries_give_gamma_before_the_curve_bends():
    counts = sir(population=1.4e9, days=40)
    result = catalogue.fit("sir", counts, population=1.4e9)
    assert result.values["gamma"] == pytest.approx(0.25, rel=0.005)
    result = catalogue.fit("sir", counts[["confirmed"]], population=1.4e9)
    assert "gamma" not in result.estimates
    assert result.values["beta"] - result.values["gamma"] == pytest.approx(0.15, rel=0.005)


def test_late_recoveries_do_not_bias_gamma():
    counts = sir(rng=np.random.default_rng(0))
    counts["recovered"] = counts["recovered"].shift(14, fill_value=0)
    with pytest.warns(EpibookWarning, match="Recoveries were left out"):
        result = catalogue.fit("sir", counts, population=1e5)
    _, lower, upper = profile(result, names=["gamma"]).intervals.iloc[0]
    assert lower < 0.25 < upper


def seir():
    def rates(y, _):
        new = 0.9 * y[0] * y[2] / 1e5
        return -new, new - 0.2 * y[1], 0.2 * y[1] - 0.3 * y[2], 0.3 * y[2]

    _, _, i, r = odeint(rates, (1e5 - 150, 100, 50, 0), DAYS).T
    return dated(confirmed=i + r, recovered=r), {"beta": 0.9, "gamma": 0.3}


def chongqing():
    counts = sir(beta=0.5, gamma=0.1, population=5010, days=49)
    return counts, {"spread": 0.5 * 5000 / 5010, "gamma": 0.1, "S(0)": 5000}


def henan():
    def rates(y, _):
        new = 0.6 * np.exp(-5e-4 * y[2]) * y[0] * y[1] / 1e5
        return -new, new - y[1] / 7, y[1] / 7

    cases = odeint(rates, (1e5 - 45, 40, 5), DAYS)[:, 2]
    return dated(confirmed=cases), {"beta": 0.6, "alpha": 5e-4, "I(0)": 40}


def hubei():
    def rates(y, _):
        s, e, suspected, _ = y
        new = 0.8 * s * e / 30000
        found = 0.2 * e + 0.1 * suspected
        return 0.2 * suspected - new, new - 0.35 * e, 0.15 * e - 0.3 * suspected, found

    _, _, suspected, cases = odeint(rates, (30000, 50, 20, 5), DAYS).T
    truth = {"spread": 0.8, "alpha": 0.15, "y2": 0.1, "S(0)": 30000}
    return dated(confirmed=cases, suspected=suspected), truth


def wuhan():
    def rates(y, _):
        new = 0.4 * y[0] * (y[1] + y[2]) / 20000
        return -new, new - 0.2 * y[1], 0.2 * y[1] - 0.08 * y[2], 0.08 * y[2]

    _, _, active, r = odeint(rates, (20000, 60, 10, 0), DAYS).T
    counts = dated(confirmed=active + r, recovered=0.9 * r, deaths=0.1 * r)
    return counts, {"spread": 0.4, "gamma1": 0.08, "S(0)": 20000}


@pytest.mark.parametrize("simulate", [seir, chongqing, henan, hubei, wuhan])
def test_each_model_is_recovered_from_its_own_equations(simulate):
    counts, truth = simulate()
    name = simulate.__name__
    result = catalogue.fit(name, counts.round(), population=1e5)
    assert result.estimates[list(truth)].to_dict() == pytest.approx(truth, rel=0.02)

    # The short formula for R0 is that of the next-generation matrix.
    values = result._problem.inputs.named(result.estimates.to_dict())
    full = result.model.r0(at={"S": values.get("N", values["S(0)"])})
    names = {key: sympy.Symbol(key) for key in values}
    numbers = {names[key]: float(value) for key, value in values.items()}
    short = sympy.sympify(MEANINGS[name].r0, locals=names)
    assert float(short.subs(numbers)) == pytest.approx(float(full.subs(numbers)))


def test_the_command_offers_every_model():
    assert MODELS == catalogue.NAMES == tuple(MEANINGS)


def test_leading_zeros_and_a_stray_case_are_left_out():
    counts = load("provinces", region="Henan")[:"2020-02-10"]
    plain = catalogue.fit("henan", dated(confirmed=counts["confirmed"].tolist()), population=1e8)
    padded = dated(confirmed=[0] * 200 + counts["confirmed"].tolist())
    assert catalogue.fit("henan", padded, population=1e8).values == plain.values
    padded["confirmed"] += np.arange(len(padded)) >= 50
    assert catalogue.fit("henan", padded, population=1e8).start == padded.index[200]


@pytest.mark.parametrize(
    ("counts", "population", "message"),
    [
        (dated(confirmed=[0] * 20), 100, "no confirmed cases"),
        (dated(confirmed=[np.nan] * 20), 100, "no confirmed cases"),
        (dated(confirmed=[0, 0, 0, 1, 4, 9]), 100, "Too few data: 3 reports"),
        (dated(confirmed=[7] * 20), 100, "does not rise"),
        (dated(confirmed=[1, 5, 30, 80, 200]), 100, "more cases .200. than people .100."),
        (dated(confirmed=[-1, 5, 30, 80, 90]), 100, "negative"),
        (dated(confirmed=np.arange(1, 2000)), 1e6, "span 1,998 days"),
        (dated(confirmed=range(9)), float("nan"), "population is nan"),
        (dated(deaths=range(9)), 100, "'confirmed'"),
        (load("provinces"), 1e9, "one place"),
    ],
)
def test_counts_that_cannot_be_fitted(counts, population, message):
    with pytest.raises(EpibookError, match=message):
        catalogue.fit("sir", counts, population=population)
