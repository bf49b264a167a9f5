"""Deep troughs, short pulses, dates and schedules, on every back end.

The references are closed forms, or SciPy's DOP853 on the logarithm of I, piece by piece.
"""

import os
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy.integrate import solve_ivp

from epibook import (
    EpibookError,
    Free,
    Model,
    Schedule,
    elasticities,
    fit,
    simulate,
    sobol,
)

pytestmark = pytest.mark.filterwarnings("error::epibook.EpibookWarning")
YEAR = np.arange(366.0)
SWITCHED = Model(
    {
        "S -> I": "(b if t < t1 else (b2 if t < t2 else b)) * S * I / N",
        "I -> R": "g * I",
        "R -> S": "w * R",
        "S -> V": "v * S if abs(t - t3) < width / 2 else 0",
    }
)
# Each pulse of vaccination about day c, and the area under it as a multiple of its width d.
PULSES = {
    "1 if abs(t - c) < d / 2 else 0": 1,
    "1 if c < t < c + d else 0": 1,
    "1 if (t - c)**2 < d**2 else 0": 2,
    "max(0, 1 - abs(t - c) / d)": 1,
    "exp(-((t - c) / d)**2)": np.sqrt(np.pi),
    "exp(-abs(t - c) / d)": 2,
    "(tanh(20 * (t - c) / d) - tanh(20 * (t - c - d) / d)) / 2": 1,
    "1 / (1 + exp(-30 * (t - c) / d)) / (1 + exp(30 * (t - c - d) / d))": 1,
    "1 / (1 + ((t - c) / d)**4)": np.pi / np.sqrt(2),
    "1 if cos(2 * pi * (t - c) / 100) > cos(pi * d / 100) else 0": 4,
}


def switched_reference(v, times):
    """Solve `SWITCHED` in proportions, from I = v["seed"]. Return S, I, R and V."""

    def rates(t, y, beta, jab):
        s, i, r, _ = y[0], np.exp(min(y[1], 1)), y[2], y[3]
        back = v["w"] * r
        return [back - beta * s * i - jab * s, beta * s - v["g"], v["g"] * i - back, jab * s]

    pulse = v["t3"] - v["width"] / 2, v["t3"] + v["width"] / 2
    y, out = [1 - v["seed"], np.log(v["seed"]), 0, 0], np.empty((len(times), 4))
    for a, b in pairwise(np.unique([0, v["t1"], v["t2"], *pulse, times[-1]])):
        t = (a + b) / 2
        given = v["b2"] if v["t1"] < t < v["t2"] else v["b"], v["v"] * (pulse[0] < t < pulse[1])
        run = solve_ivp(
            rates, (a, b), y, "DOP853", dense_output=True, args=given, rtol=1e-12, atol=1e-14
        )
        inside, y = (times >= a) & (times <= b), run.y[:, -1]
        if inside.any():
            out[inside] = run.sol(times[inside]).T
    out[:, 1] = np.exp(out[:, 1])
    return out


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    size=st.floats(-3, 9).map(lambda x: 10**x),
    v=st.fixed_dictionaries(
        {
            "seed": st.floats(-9, -2).map(lambda x: 10**x),
            "b": st.floats(0.3, 2),
            "b2": st.floats(0, 0.1),
            "g": st.floats(0.1, 0.5),
            "w": st.sampled_from([0, 0.003, 0.05]),
            "t1": st.floats(1, 60),
            "t2": st.floats(61, 300),
            "t3": st.floats(5, 490),
            "width": st.floats(0.01, 3),
            "v": st.floats(0, 1),
        }
    ),
)
def test_any_scale_and_any_switch_times(size, v):
    times = np.arange(0.0, 501, 5)
    expected = switched_reference(v, times)
    values = {name: v[name] for name in v if name != "seed"} | {"N": size}
    initial = {"S": "N - I", "I": v["seed"] * size, "R": 0, "V": 0}
    for run in (
        SWITCHED.solve(values, initial, times),
        SWITCHED.solve_many(values, initial, times)[0],
    ):
        run = np.asarray(run) / size
        assert run[:, 1] == pytest.approx(expected[:, 1], rel=1e-3, abs=0)
        assert run == pytest.approx(expected, abs=1e-4)


@st.composite
def networks(draw):
    """A random model of up to five states, whose flows are linear or mass action."""
    n = draw(st.integers(2, 5))
    pairs = st.tuples(st.integers(0, n - 1), st.integers(1, n - 1))
    ends = {(i, (i + 1) % n) for i in range(n)} | {
        (i, (i + k) % n) for i, k in draw(st.lists(pairs))
    }
    rate, partner = st.floats(-2, 1).map(lambda x: 10**x), st.none() | st.integers(0, n - 1)
    return n, {pair: (draw(rate), draw(partner), draw(st.floats(1, 29))) for pair in sorted(ends)}


@pytest.mark.slow
@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(networks(), st.sampled_from([1, 1e4, 1e9]))
def test_any_network_of_flows(network, size):
    n, flows = network
    model = Model(
        {
            f"X{i} -> X{j}": f"{rate} * X{i} * {1 if other is None else f'X{other} / {size}'}"
            f" * (1 if t < {when} else 0.2)"
            for (i, j), (rate, other, when) in flows.items()
        }
    )

    def rates(t, y):
        change = np.zeros(n)
        for (i, j), (rate, other, when) in flows.items():
            moved = rate * y[i] * (1 if other is None else y[other]) * (1 if t < when else 0.2)
            change[[i, j]] += -moved, moved
        return change

    start, times = 0.1 ** np.arange(n), np.arange(31.0)
    expected = solve_ivp(rates, (0, 30), start, t_eval=times, rtol=1e-11, atol=1e-30).y.T
    initial = {f"X{i}": size * value for i, value in enumerate(start)}
    columns = list(initial)
    assert model.solve({}, initial, times)[columns].to_numpy() / size == pytest.approx(
        expected, abs=1e-5
    )
    batch = model.solve_many({}, initial, times, columns=columns)[0]
    assert batch / size == pytest.approx(expected, abs=1e-5)


def test_fifty_years_of_measles_in_proportions(solve):
    b, g, mu = 1.3, 1 / 13, 1 / (70 * 365)
    flows = {"-> S": "mu", "S -> I": "b*S*I", "I ->": "(g + mu)*I", "S ->": "mu*S"}
    times = np.arange(0, 50 * 365, 30.0)
    run = solve(Model(flows), {"b": b, "g": g, "mu": mu}, {"S": 0.2, "I": 0.001}, times)

    def rates(t, y):
        return [mu - b * y[0] * np.exp(y[1]) - mu * y[0], b * y[0] - g - mu]

    tight = {"t_eval": times, "rtol": 1e-12, "atol": 1e-14, "max_step": 20}
    log_i = solve_ivp(rates, (0, times[-1]), [0.2, np.log(0.001)], "DOP853", **tight).y[1]
    assert log_i.min() < np.log(1e-20)
    assert np.log(run[:, 1]) == pytest.approx(log_i, abs=0.01)


@pytest.mark.parametrize(("shape", "area"), PULSES.items())
def test_a_short_pulse_is_not_stepped_over(shape, area):
    model = Model({"S -> V": f"v * S * ({shape})"})
    for width in (1, 0.02):
        values, initial = {"v": 0.2 / width, "c": 240.3, "d": width}, {"S": 10_000, "V": 0}
        expected = 10_000 * -np.expm1(-0.2 * area)
        for times in (YEAR, [0, 365]):
            assert model.solve(values, initial, times)["V"].iloc[-1] == pytest.approx(
                expected, rel=1e-5
            )
            assert model.solve_many(values, initial, times)[0, -1, 1] == pytest.approx(
                expected, rel=1e-5
            )
        for method in ("gillespie", "tau"):
            runs = simulate(
                model, parameters=values, initial=initial, times=[0, 365], runs=20, method=method
            )
            assert runs[:, -1, 1].mean() == pytest.approx(expected, abs=45)  # four standard errors


@pytest.mark.parametrize(
    "date", ["2020-10-23", pd.Timestamp("2020-10-23"), np.datetime64("2020-10-23")]
)
def test_a_date_is_its_day_number(solve, date):
    model, dates = (
        Model({"S -> V": "v*S if t >= t1 else 0"}),
        pd.date_range("2020-10-01", "2020-11-22"),
    )
    run = solve(model, {"v": 0.01, "t1": date}, {"S": 10_000, "V": 0}, dates)
    assert run[-1, 1] == pytest.approx(10_000 * -np.expm1(-0.3))
    with pytest.raises(EpibookError, match="times are numbers"):
        solve(model, {"v": 0.01, "t1": date}, {"S": 10_000, "V": 0}, range(9))


def test_dates_can_differ_between_runs_and_span_a_range():
    model, dates = Model({"-> X": "1 if t > t1 else 0"}), pd.date_range("2020-01-01", periods=11)
    assert model.solve_many({"t1": dates[[2, 7]]}, {"X": 0}, dates)[:, -1, 0] == pytest.approx(
        [8, 3]
    )
    options = {"parameters": {}, "initial": {"X": 0}, "times": dates, "samples": 256}
    found = sobol(model, quantities={"X": "final(X)"}, ranges={"t1": dates[[2, 7]]}, **options)
    assert found["total"].item() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("text", ["23/10/2020", "10/23/20", "2020/10/23", "t0 + 2020-10-23"])
def test_a_date_is_never_read_as_arithmetic(text):
    with pytest.raises(EpibookError, match="looks like a date"):
        Model({"-> X": "t1"}).solve({"t1": text}, {"X": 0}, [0, 1])


@pytest.mark.parametrize("value", ["23/10", "10-23", "20201023", 20201023])
@pytest.mark.parametrize("rate", ["k if t < t1 + 3 else 0", "1 / (1 + exp(k * (t - t1)))"])
def test_a_time_that_may_be_a_date_is_refused(rate, value):
    dates = pd.date_range("2020-10-20", periods=9)
    with pytest.raises(EpibookError, match="t1 = "):
        Model({"-> X": rate}).solve({"t1": value, "k": "1/10"}, {"X": 0}, dates)


@pytest.mark.parametrize("between", ["step", "linear"])
@pytest.mark.parametrize("points", [3, 1000])
def test_a_schedule_is_followed(solve, between, points):
    rng = np.random.default_rng(points)
    x, y = np.r_[0, np.sort(rng.uniform(0, 90, points - 1))], rng.uniform(0, 0.05, points)
    area = (
        np.diff(x) @ (y[:-1] if between == "step" else (y[:-1] + y[1:]) / 2) + (100 - x[-1]) * y[-1]
    )
    model = Model({"S -> V": "v * S"})
    values, initial = {"v": Schedule(pd.Series(y, x), between=between)}, {"S": 5000, "V": 0}
    assert solve(model, values, initial, [0, 100])[-1, 0] == pytest.approx(5000 * np.exp(-area))
    runs = simulate(model, parameters=values, initial=initial, times=[0, 100], runs=40)
    assert runs[:, -1, 0].mean() == pytest.approx(5000 * np.exp(-area), abs=22)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({5: 1.0}, "after the run does"),
        ({0: 1.0, 3: np.nan}, "a gap at 3"),
        ({"2020-01-01": 1.0}, "times are numbers"),
        ([1, 2], "needs a Series"),
    ],
)
def test_a_faulty_schedule_is_explained(values, message):
    with pytest.raises(EpibookError, match=message):
        Model({"-> X": "v"}).solve({"v": Schedule(values)}, {"X": 0}, [0, 9])


@pytest.mark.parametrize(
    "nesting", ["({value} if t < {edge} else {rest})", "({rest} if t >= {edge} else {value})"]
)
def test_a_hundred_nested_conditions(solve, nesting):
    rate = "0"
    for day in range(100, 0, -1):
        rate = nesting.format(value=day, edge=day, rest=rate)
    assert solve(Model({"-> X": rate}), {}, {"X": 0}, [0, 120])[-1, 0] == pytest.approx(5050)


def test_pi_is_a_constant_unless_it_is_given(solve):
    model = Model({"-> X": "sin(pi * t)"})
    assert solve(model, {}, {"X": 0}, [0, 1])[-1, 0] == pytest.approx(2 / np.pi)
    assert solve(model, {"pi": 1}, {"X": 0}, [0, 1])[-1, 0] == pytest.approx(1 - np.cos(1))
    with pytest.raises(EpibookError, match=r"'pi'.* has no value"):
        solve(Model({"-> X": "pi"}), {}, {"X": 0}, [0, 1])


@pytest.mark.parametrize("start", [(0.99, 0.01), (0.5, 0.5), (9999.7, 0.3), (99.9, 0.1)])
def test_simulate_refuses_what_is_not_people(sir, start):
    values = {"beta": 1, "gamma": 0.2, "N": sum(start)}
    initial = {"S": start[0], "I": start[1], "R": 0}
    with pytest.raises(EpibookError, match="counts of people"):
        simulate(sir, parameters=values, initial=initial, times=[0, 9])


SCRIPT = """
from epibook import Model, simulate
model, run = Model({"X -> Y": "k * X"}), {"initial": {"X": 1000, "Y": 0}, "times": [0, 1, 2]}
print(model.solve_many({"k": 0.5}, **run)[0, -1, 0].round(2))
print(300 < simulate(model, parameters={"k": 0.5}, runs=2, **run)[0, -1, 0] < 440)
"""


def run_script(**settings):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=os.environ | settings, capture_output=True, text=True
    )
    assert done.stdout.split() == ["367.88", "True"], done.stderr


def test_nothing_needs_the_compiler():
    run_script(NUMBA_DISABLE_JIT="1")


def final_states(flows, initial, end, **options):
    run = {"parameters": {}, "initial": initial, "times": [0, end], "runs": 400}
    return simulate(Model(flows), **run | options)[:, -1]


@pytest.mark.parametrize("method", ["gillespie", "tau"])
def test_a_counter_is_part_of_the_event_that_it_counts(method):
    new = "S * I / 200"
    terms = {"S -> I": new, "I ->": "I / 4", "-> R": "I / 4"}
    assert set(final_states(terms, {"S": 97, "I": 3, "R": 0}, 9, method=method).sum(axis=1)) == {
        100
    }
    counted = {"S -> I": new, "I ->": "I / 4", "-> C": new}
    ends = final_states(counted, {"S": 97, "I": 3, "C": 0}, 9, method=method)
    assert set(ends[:, 0] + ends[:, 2]) == {97}
    extinct = (
        final_states(
            {"-> I": "b * I", "I ->": "g * I"},
            {"I": 1},
            16,
            method=method,
            parameters={"b": 0.5, "g": 0.25},
        )
        == 0
    )
    assert extinct.mean() == pytest.approx(0.495, abs=0.08)


def test_leaps_follow_fast_inflows():
    filled = final_states({"-> E": "1000", "E ->": "100 * E"}, {"E": 0}, 0.05, method="tau")
    assert filled.mean() == pytest.approx(10 * -np.expm1(-5), abs=0.7)
    grown = final_states({"-> I": "120 * I", "I ->": "20 * I"}, {"I": 100}, 0.05, method="tau")
    assert grown.mean() == pytest.approx(100 * np.exp(5), rel=0.03)


def test_a_window_on_a_state_is_not_stepped_over(solve):
    model = Model({"-> age": 1, "S -> V": "S / 2 if 200 < age < 201 else 0"})
    run = solve(model, {}, {"age": 0, "S": 1, "V": 0}, YEAR)
    assert run[-1, 2] == pytest.approx(-np.expm1(-0.5), rel=1e-4)


def test_a_peak_is_found_between_few_times_and_not_assumed_at_the_end(sir):
    run = {"parameters": {"beta": 0.5, "gamma": 0.25, "N": 1e7}, "names": ["beta"]}
    run |= {"initial": {"S": "N - I", "I": 1, "R": 0}, "quantities": {"peak": "peak(I)"}}
    exact = np.log(2) / (1 - np.log(2))  # from the peak 1 - (1 + log R0) / R0
    assert elasticities(sir, times=[0, 120], **run)["peak"].item() == pytest.approx(exact, rel=0.01)
    with pytest.raises(EpibookError, match="still rising"):
        elasticities(sir, times=[0, 30], **run)


@pytest.mark.parametrize("size", [1, 1e6])
def test_a_fit_sees_the_wave_after_a_deep_trough(size):
    v = {"b": 0.5, "b2": 0.02, "g": 0.25, "w": 0, "t1": 30, "t2": 180, "t3": 1, "width": 1, "v": 0}
    times = np.r_[0:30:5, 320:400:5]  # nothing is seen of the trough
    ill = pd.Series(size * switched_reference(v | {"seed": 1e-6}, times)[:, 1], times)
    values, initial = v | {"N": size, "b2": Free(0.03, 0.001, 0.05)}, {"S": "N - I", "I": "N / 1e6"}
    result = fit(SWITCHED, {"I": ill}, parameters=values, initial=initial | {"R": 0, "V": 0})
    assert result.estimates["b2"] == pytest.approx(0.02, rel=1e-4)


@pytest.mark.parametrize("index", [pd.date_range("2020-03-01", periods=9), range(9), [0, 3, 6]])
def test_a_series_by_time_is_not_taken_for_runs(index):
    run = {"parameters": {"g": pd.Series(0.1, index)}, "initial": {"I": 9}, "times": range(9)}
    with pytest.raises(EpibookError, match="Schedule"):
        simulate(Model({"I ->": "g * I"}), **run)


def test_binomial_steps_shorten_for_fast_rates(sir):
    run = {"parameters": {"beta": 20, "gamma": 10, "N": 2000}, "times": [0, 4], "runs": 300}
    ends = simulate(sir, initial={"S": 1980, "I": 20, "R": 0}, method="binomial", **run)[:, -1, 2]
    final = optimize.brentq(lambda z: 2000 - 1980 * np.exp(-z / 1000) - z, 99, 2000)
    assert ends.mean() == pytest.approx(final, rel=0.012)
