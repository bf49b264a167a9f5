"""Discrete time, against closed forms and a plain loop, on every back end."""

import numpy as np
import pandas as pd
import pytest

from epibook import (
    EpibookError,
    Free,
    Model,
    Schedule,
    SolverError,
    elasticities,
    fit,
    simulate,
)

SIR = {"S -> I": "beta * S * I / 1000", "I -> R": "gamma * I"}
START = {"S": 990, "I": 10, "R": 0}


def by_hand(beta, gamma, steps, h=1.0):
    rows = [(990.0, 10.0, 0.0)]
    for k in range(steps):
        s, i, r = rows[-1]
        new, gone = h * beta(k) * s * i / 1000, h * gamma * i
        rows.append((s - new, i + new - gone, r + gone))
    return np.array(rows)


@pytest.mark.parametrize("h", [1, 0.1, 1 / 7, 2])
def test_a_switch_a_schedule_and_a_batch_follow_a_plain_loop(h):
    times = 3 + h * np.arange(41)
    expected = by_hand(lambda k: 0.4 if k < 7 else 0.15, 0.2, 40, h)
    switched = Model(SIR, outputs={"beta": "0.4 if t < change else 0.15"}, step=h)
    values = {"gamma": 0.2, "change": round(times[7], 10)}
    np.testing.assert_allclose(switched.solve(values, START, times)[["S", "I", "R"]], expected)
    beta = Schedule({0: 0.4, values["change"]: 0.15})
    runs = Model(SIR, step=h).solve_many({"beta": beta, "gamma": [0.1, 0.2]}, START, times[::4])
    np.testing.assert_allclose(runs[1], expected[::4])


def test_a_time_between_steps_is_on_the_straight_line():
    run = Model({"I ->": "I / 4"}, step=2).solve({}, {"I": 8}, [0, 1, 2, 3.5])
    assert run["I"].tolist() == [8, 6, 4, 2.5]


def test_equations_and_equality_know_the_step():
    daily = Model({"I -> R": "gamma * I"}, step=1)
    assert repr(daily.equations()).startswith("I(t + 1) - I(t) = - gamma*I")
    assert r"\frac{I(t + 0.5) - I(t)}{0.5}" in Model({"I ->": "I"}, step=0.5).equations().source
    assert daily != Model({"I -> R": "gamma * I"})
    for step in (0, -1, "1", np.inf):
        with pytest.raises(EpibookError):
            Model(SIR, step=step)


@pytest.mark.parametrize("flows", [{"-> I": "100", "I ->": "1.2 * I"}, {"-> I": "100 - 1.2 * I"}])
def test_an_overdrawn_state_is_reported_even_if_inflow_hides_it(flows):
    with pytest.raises(EpibookError, match="more out of I"):
        Model(flows, step=1).solve({}, {"I": 50}, range(10))
    run = Model(flows, step=1, signed=True).solve({}, {"I": 50}, range(10))
    assert (run["I"] > 0).all()


@pytest.mark.filterwarnings("error")
def test_emptying_a_state_exactly_is_allowed():
    assert Model({"I ->": "I"}, step=1).solve({}, {"I": 5}, [0, 1, 2])["I"].tolist() == [5, 0, 0]


def test_a_run_that_blows_up_is_an_error():
    with pytest.raises(SolverError):
        Model({"-> I": "I ** 2"}, step=1).solve({}, {"I": 5}, [0, 100])


def test_a_fit_recovers_the_values_that_differential_equations_miss():
    new = pd.Series(-np.diff(by_hand(lambda k: 0.9, 0.3, 20)[:, 0]), range(1, 21))
    free = {"beta": Free(0.5, 0.1, 2), "gamma": 0.3}
    found = {
        step: fit(
            Model(SIR, step=step), {"S -> I": new}, parameters=free, initial=START, checks=False
        ).estimates["beta"]
        for step in (1, None)
    }
    assert found[1] == pytest.approx(0.9, rel=1e-6)
    assert found[None] < 0.85


def test_a_peak_is_the_highest_step():
    def peak(beta):
        return by_hand(lambda k: beta, 0.3, 60)[:, 1].max()

    table = elasticities(
        Model(SIR, step=1),
        parameters={"beta": 0.9, "gamma": 0.3},
        initial=START,
        times=[0, 60],
        quantities={"peak": "peak(I)"},
        names=["beta"],
    )
    slope = np.log(peak(0.9009) / peak(0.8991)) / np.log(1.001 / 0.999)
    assert table.at["beta", "peak"] == pytest.approx(slope, rel=1e-3)


def test_random_runs_have_the_difference_equations_mean():
    model, given = Model({"I -> R": "0.6 * I"}, step=1), {"parameters": {}, "runs": 4000}
    left = simulate(model, initial={"I": 100, "R": 0}, times=[0, 2], **given)[:, 1, 0]
    assert left.mean() == pytest.approx(16, abs=0.25)  # continuous time leaves 30
    with pytest.raises(EpibookError):
        simulate(model, initial={"I": 100, "R": 0}, times=[0, 1.5], **given)
    with pytest.raises(EpibookError, match="more out of I"):
        simulate(Model({"I ->": "2 * I"}, step=1), initial={"I": 9}, times=[0, 1], **given)
