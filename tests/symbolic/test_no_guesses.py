"""Arrows mean what they say, and no name has a meaning of its own."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epibook import EpibookError, Model, Schedule, elasticities, simulate, sobol

pytestmark = pytest.mark.filterwarnings("error::epibook.EpibookWarning")
RECOVERY = {"I -> R": "g * I"}


@pytest.mark.parametrize(
    ("rate", "values", "r0"),
    [
        ("b * S * I / (N - 1)", {"b": 0.3}, 3 * 1000 / 999),
        ("(k - 1) * tau * S * I / N", {"k": 7, "tau": 0.05}, 3),
        ("c * (Tm - 15) * S * I / N", {"c": 0.03, "Tm": 25}, 3),
        ("(1 - u) * (k - 2) * sqrt(Tm - 16) * S * I / N", {"u": 0.9, "k": 3, "Tm": 25}, 3),
        ("log(k) * S * I / N", {"k": np.exp(0.3)}, 3),
    ],
)
def test_a_difference_in_a_rate(rate, values, r0):
    model = Model({"S -> I": rate, **RECOVERY}, infected=["I"])
    values = values | {"g": 0.1, "N": 1000}
    assert model.r0(parameters=values) == pytest.approx(r0)
    assert float(model.r0().subs(values)) == pytest.approx(r0)
    start = {"S": 999, "I": 1, "R": 0}
    runs = simulate(model, parameters=values, initial=start, times=[0, 300], runs=600)
    assert (runs.sum(axis=2) == 1000).all()
    assert (runs[:, -1, 2] < 50).mean() == pytest.approx(1 / r0, abs=0.07)


@pytest.mark.parametrize(
    "flows",
    [
        {"S ->": "b*S*I/N", "-> I": "b*S*I/N", "I -> R": "g*I"},
        {"-> S": "-b*S*I/N", "-> I": "b*S*I/N - g*I", "-> R": "g*I"},
        {"-> S": "-S*(b*I/N)", "-> I": "I*(b*S/N - g)", "-> R": "g*I"},
    ],
)
def test_whole_equations_are_solved_but_r0_and_random_runs_ask_for_arrows(flows):
    run = {"parameters": {"b": 0.3, "g": 0.1, "N": 1e3}, "initial": {"S": 999, "I": 1, "R": 0}}
    model, arrows = Model(flows, infected=["I"]), Model({"S -> I": "b*S*I/N", **RECOVERY})
    pd.testing.assert_frame_equal(*(m.solve(**run, times=[0, 50]) for m in (model, arrows)))
    for call in (model.r0, lambda: simulate(model, **run, times=[0, 5])):
        with pytest.raises(EpibookError, match="'S -> I'"):
            call()


@pytest.mark.parametrize("name", ["N", "burst"])
def test_a_burst_size_is_no_population(name):
    flows = {"T -> I": "k*T*V", "I ->": "d*I", "-> V": f"{name}*d*I", "V ->": "c*V"}
    values = {"k": 2e-8, "d": 1, name: 4000, "c": 23}
    r0 = Model(flows, infected=["I", "V"]).r0(parameters=values, initial={"T": 1e6})
    assert r0 == pytest.approx(2e-8 * 1e6 * 4000 / 23)


def test_n_mosquitoes_are_not_n_people():
    flows = {
        "Sh -> Ih": "a*Sh*Iv/H",
        "Ih -> Sh": "r*Ih",
        "-> Iv": "a*(N-Iv)*Ih/H",
        "Iv ->": "mu*Iv",
    }
    values = {"a": 0.1, "r": 0.05, "mu": 0.1, "N": 1e4, "H": 1000}
    r0 = Model(flows, infected=["Ih", "Iv"]).r0(parameters=values, initial={"Sh": 999, "Ih": 1})
    assert r0 == pytest.approx(20**0.5)


@pytest.mark.parametrize("immune", [0, 90, 400])
@pytest.mark.parametrize(
    ("rate", "values"),
    [
        ("b*S*I/pop", {"b": 0.6, "pop": 1000}),
        ("b*S*I", {"b": 6e-4}),
        ("S*I/tau/1000", {"tau": 1 / 0.6}),
        ("b*S*I/(S + I + R)", {"b": 0.6}),
    ],
)
def test_r0_is_for_the_whole_population(rate, values, immune):
    model = Model({"S -> I": rate, "I -> R": "0.2*I"}, infected=["I"])
    start = {"S": 999 - immune, "I": 1, "R": immune}
    assert model.r0(parameters=values, initial=start) == pytest.approx(3)


def test_relapse_needs_its_arrow():
    flows = {"S -> I": "b*S*I/N", "L -> I": "k*L"}
    values = {"b": 0.3, "g": 0.2, "p": 0.5, "k": 1, "N": 100}
    with pytest.raises(EpibookError, match="'I -> L'"):
        Model(flows | {"I ->": "g*I", "-> L": "p*g*I"}, infected=["I", "L"]).r0(parameters=values)
    arrows = Model(flows | {"I ->": "(1 - p)*g*I", "I -> L": "p*g*I"}, infected=["I", "L"])
    assert arrows.r0(parameters=values) == pytest.approx(3)


@pytest.mark.parametrize("rate", ["Rn * g * I", "{} * g * I", "{} * I"])
@pytest.mark.parametrize("rn", [0.8, 2])
def test_a_renewal_model_has_geometric_offspring(rate, rn):
    flows = {"-> E": rate.format(rn), "E -> I": "s * E", "I ->": "g * I", "-> C": "s * E"}
    model = Model(flows)
    values = {name: {"Rn": rn}.get(name, 1) for name in model.parameters}
    start = {"E": 1, "I": 0, "C": 0}
    runs = simulate(model, parameters=values, initial=start, times=[0, 12], runs=3000)
    assert (runs[:, -1, 2] == 1).mean() == pytest.approx(1 / (1 + rn), abs=0.03)


def test_an_arrow_means_what_it_says():
    model = Model({"-> I": "(b - u) * I", "I ->": "g * I"})
    values = {"b": 3, "u": 1, "g": 1}
    runs = simulate(model, parameters=values, initial={"I": 1}, times=[0, 5], runs=3000)
    extinct = (np.exp(5) - 1) / (2 * np.exp(5) - 1)  # a birth-death process with rates 2 and 1
    assert (runs[:, -1, 0] == 0).mean() == pytest.approx(extinct, abs=0.03)


def test_vertical_transmission():
    flows = {"-> S": "mu * (N - q * I)", "S -> E": "b * S * I / N", "-> E": "q * mu * I"}
    flows |= {"E -> I": "s * E", "S ->": "mu * S", "E ->": "mu * E", "I ->": "mu * I"}
    values = {"b": 0.05, "mu": 0.05, "q": 0.9, "s": 1, "N": 1000}
    for chosen in (None, ["S -> E", "-> E"]):
        model = Model(flows, infected=["E", "I"], new_infections=chosen)
        assert model.r0(parameters=values) == pytest.approx(1.9 / 1.05)


SIZES = st.floats(-2, 2).map(lambda power: 10**power)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(SIZES, min_size=5, max_size=5), st.permutations("abcdg"), st.booleans())
def test_two_types_in_any_names_grouping_and_size(sizes, names, grouped):
    """R0 is the matrix's largest eigenvalue, and exceeds 1 just when a small outbreak grows."""
    (aa, ac, ca, cc, g), matrix = names, np.reshape(sizes[:4], (2, 2))
    rate = "{4} * ({0} * {1} + {2} * {3})" if grouped else "{0} * {4} * {1} + {2} * {4} * {3}"
    flows = {"-> A": rate.format(aa, "A", ac, "C", g), "-> C": rate.format(ca, "A", cc, "C", g)}
    model = Model(flows | {"A ->": f"{g} * A", "C ->": f"{g} * C"}, infected=["A", "C"])
    values = dict(zip(names, sizes, strict=True))
    r0 = model.r0(parameters=values)
    assert r0 == pytest.approx(max(np.linalg.eigvals(matrix)))
    growth = max(np.linalg.eigvals(np.array(model.jacobian().subs(values), float)))
    assert r0 == pytest.approx(1) or (r0 > 1) == (growth > 0)


@pytest.mark.parametrize("births", ["mu * N * (1 + a * cos(2 * pi * t / 365))", "mu * N * a"])
def test_a_disease_free_state_that_changes_with_time(births):
    flows = {"-> S": births, "S ->": "mu * S", "S -> I": "b * S * I / N", "I ->": "g * I"}
    a = 0.5 if "cos" in births else Schedule(pd.Series([1, 1.5], [0, 100]))
    values = {"b": 0.08, "g": 0.1, "a": a, "N": 1000, "mu": 4e-5}
    model = Model(flows, infected=["I"])
    with pytest.raises(EpibookError, match=r"r0\(at="):
        model.r0(parameters=values)
    assert model.r0(parameters=values, at={"S": "N"}) == pytest.approx(0.8)


def test_travel_that_stops_leaves_the_population_as_it_is():
    flows = {"S -> I": "b * S * I / N", **RECOVERY, "-> S": "n", "S ->": "n * S / N"}
    model = Model(flows, infected=["I"], outputs={"n": "5e5 if t < 22 else 0"})
    values = {"b": 0.3, "g": 0.1, "N": 1e7}
    assert float(model.r0().subs(values)) == pytest.approx(model.r0(parameters=values))


@pytest.mark.parametrize("times", [range(0, 421, 7), range(421), [0, 420], [0, 5000]])
def test_a_peak_does_not_depend_on_the_spacing_of_the_times(times):
    model = Model({"S -> I": "b * S * I / N", **RECOVERY})
    run = {"parameters": {"b": 1.66, "g": 0.45, "N": 1e6}, "times": times}
    run |= {"initial": {"S": "N - I", "I": 1, "R": 0}, "quantities": {"peak": "peak(I)"}}
    r0 = 1.66 / 0.45  # the peak is N (1 - (1 + log R0) / R0)
    exact = np.log(r0) / (r0 - 1 - np.log(r0))
    assert elasticities(model, **run).at["b", "peak"] == pytest.approx(exact, abs=0.005)
    shares = sobol(model, **run, ranges={"b": (1.5, 1.8), "I(0)": (1, 10)}, samples=32)
    assert shares.at[("peak", "I(0)"), "total"] < 0.005


def test_a_divisor_is_a_population_only_if_the_starting_values_bear_that_out():
    model = Model({"S -> I": "b*S*I/area", "I -> R": "0.2*I"}, infected=["I"])
    r0 = model.r0(parameters={"b": 0.6, "area": 1000}, initial={"S": 1199, "I": 1})
    assert r0 == pytest.approx(3.6)
    with pytest.raises(EpibookError, match="add up to 1000"):
        model.r0(parameters={"b": 0.6, "area": 5000}, initial={"S": 999, "I": 1})
    shares = Model({"S -> I": "S*I/T", "I -> R": "0.2*I"}, infected=["I"])
    assert shares.r0(parameters={"T": 2}, initial={"S": 1}) == pytest.approx(2.5)
