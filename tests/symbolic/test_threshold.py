"""R0 of textbook models, against the values in closed form and eigenvalues from NumPy."""

import numpy as np
import pytest
import sympy

from epibook import (
    EpibookError,
    Model,
    ModelError,
    Schedule,
    effective_r,
    elasticities,
)

HOSTS = {"Sh -> Ih": "a*b*Sh*Iv/N", "Ih -> Sh": "r*Ih", "Sv -> Iv": "a*c*Sv*Ih/N"}
BITES = {"a": 0.3, "b": 0.5, "c": 0.5, "r": 0.1, "mu": 0.1, "N": 1000}
ROSS = np.sqrt(0.3**2 * 0.5 * 0.5 * 500 / 1000 / (0.1 * 0.1))
WATER = {"S -> I": "(bI*I + bW*W)*S/N", "I -> R": "g*I", "-> W": "xi*I", "W ->": "xi*W"}
CHOLERA = {"bI": 0.25, "bW": 0.5, "g": 0.25, "xi": 0.1, "N": 1000}
V = {"b": 0.9, "s": 0.2, "g": 0.3, "mu": 0.01, "N": 500, "p": 0.4, "k": 0.6, "v": 0.02, "L": 7}
SEIR = V["b"] * V["s"] / (V["s"] + V["mu"]) / (V["g"] + V["mu"])

# Flows, the infected states, and R0 at the values in V.
TEXTBOOK = {
    "SIS in one state": ({"-> I": "b*(N - I)*I/N", "I ->": "g*I"}, "I", 3),
    "early growth": ({"-> E": "b*I", "E -> I": "s*E", "I ->": "g*I"}, "EI", 3),
    "a control": ({"S -> I": "(1 - p)*b*S*I/N", "I -> R": "g*I"}, "I", 1.8),
    "a difference of rates": ({"S -> I": "b*S*I/N - k*S*I/N", "I -> R": "g*I"}, "I", 1),
    "a sum for the size": ({"S -> I": "b*S*I/(S + I + R)", "I -> R": "g*I + 0*N"}, "I", 3),
    "reinfection": (
        {"R -> I": "p*b*R*I/N", "S -> I": "b*S*I/N", "I -> R": "g*I", "R -> S": "v*R"},
        "I",
        3,
    ),
    "leaky vaccine that wanes": (
        {
            "S -> I": "b*S*I/N",
            "V -> I": "p*b*V*I/N",
            "S -> V": "v*S",
            "V -> S": "mu*V",
            "I ->": "g*I",
        },
        "I",
        3 * (1 / 3 + 0.4 * 2 / 3),
    ),
    "logistic hosts": ({"-> S": "s*S*(1 - S/N)", "S -> I": "b*S*I", "I ->": "g*I"}, "I", 1500),
    "deaths into a state": (
        {"-> S": "L", "S -> I": "b*S*I", "S -> D": "mu*S", "I -> D": "g*I"},
        "I",
        3 * 700,
    ),
    "from mother to child": (
        {
            "-> S": "mu*N - p*mu*I",
            "S ->": "mu*S",
            "S -> I": "b*S*I/N",
            "-> I": "p*mu*I",
            "I ->": "g*I",
        },
        "I",
        (0.9 + 0.004) / 0.3,
    ),
    "relapse": (
        {"S -> I": "b*S*I/N", "I -> R": "g*I", "R -> I": "v*R", "R ->": "mu*R"},
        "IR",
        0.9 / (0.3 * (1 - 2 / 3)),
    ),
    "three strains": (
        {"S -> A": "b*S*A/N", "S -> B": "k*S*B/N", "S -> C": "p*S*C/N"}
        | {"A ->": "g*A", "B ->": "v*B", "C ->": "g*C"},
        "ABC",
        30,
    ),
    "Ross and Macdonald in proportions": (
        {"-> x": "b*y*(1 - x)", "x ->": "g*x", "-> y": "k*x*(1 - y)", "y ->": "s*y"},
        "xy",
        3,
    ),
}


def number(formula, values):
    return float(formula.subs({sympy.Symbol(name): value for name, value in values.items()}))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("flows", "infected", "expected"), TEXTBOOK.values(), ids=TEXTBOOK)
def test_the_formula_and_the_number_are_the_textbooks(flows, infected, expected):
    model = Model(flows, infected=list(infected))
    values = {name: V[name] for name in model.parameters}
    starts = {"S(0)": 500, "R(0)": 0}
    assert number(model.r0(), values | starts) == pytest.approx(expected)
    initial = {"S": 500, "R": 0} if "R" in model.states else {}
    assert model.r0(parameters=values, initial=initial) == pytest.approx(expected)


def test_mosquitoes_are_not_taken_out_of_the_hosts():
    vital = {"-> Sv": "mu*Nv", "Sv ->": "mu*Sv", "Iv ->": "mu*Iv"}
    model = Model(HOSTS | vital, infected=["Ih", "Iv"])
    assert number(model.r0(), BITES | {"Nv": 500}) == pytest.approx(ROSS)
    assert model.new_infections == ("Sh -> Ih", "Sv -> Iv")


def test_an_open_size_stays_a_symbol_or_is_asked_for():
    model = Model(HOSTS | {"Iv -> Sv": "mu*Iv"}, infected=["Ih", "Iv"])
    assert number(
        model.r0(), BITES | {"Sh(0)": 999, "Ih(0)": 1, "Sv(0)": 500, "Iv(0)": 0}
    ) == pytest.approx(ROSS)
    assert model.r0(parameters=BITES, initial={"Sh": 1000, "Sv": 500}) == pytest.approx(ROSS)
    with pytest.raises(ModelError, match=r"depends on Sv\(0\)"):
        model.r0(parameters=BITES, initial={"Sh": 1000})


@pytest.mark.parametrize("births", ["mu*N", "Lambda"])
def test_n_is_not_given_to_the_wrong_species(births):
    flows = HOSTS | {"Iv -> Sv": "mu*Iv", "-> Sh": births, "Sh ->": "mu*Sh"}
    assert Model(flows, infected=["Ih", "Iv"]).disease_free()["Sv"] == sympy.Symbol(
        "Sv(0)"
    ) + sympy.Symbol("Iv(0)")


def test_shedding_is_no_infection_unless_the_user_says_so():
    assert number(Model(WATER, infected=["I", "W"]).r0(), CHOLERA) == pytest.approx(3)
    for chosen, expected in ((["S -> I"], 3), (["S->I", "-> W"], 2)):
        model = Model(WATER, infected=["I", "W"], new_infections=chosen)
        assert model.r0(parameters=CHOLERA) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("flows", "infected", "chosen", "message"),
    [
        (
            {"S -> E": "b*S*I/N", "E -> I": "s*E", "I ->": "g*I"},
            "EI",
            ["E -> I"],
            "cannot be a new",
        ),
        (WATER, "IW", ["I -> R"], "cannot be a new"),
        (WATER, "IW", ["-> W"], "condition A5"),
        (WATER, "IW", ["S -> W"], "no flow 'S -> W'"),
        ({"S -> I": "b*S*(I + A)/N", "I -> A": "s*I", "A ->": "g*A"}, "I", None, "back from A"),
        ({"S -> I": "b*S*I/N", "I -> R": "g*I", "R -> I": "v*R"}, "I", None, "back from R"),
        ({"S -> I": "b*S*I/N", "I -> R": "g*I", "-> I": "L"}, "I", None, "no disease-free"),
        ({"S -> I": "b*S*I/N", "S -> V": "v*S", "I ->": "g*I"}, "I", None, "nobody is in S"),
        (
            {"-> S": "S*(S/k - 1)*(1 - S/N)", "S -> I": "b*S*I", "I ->": "g*I"},
            "I",
            None,
            "than one",
        ),
        ({"S -> I": "b*S*I/N"}, "I", None, "never left"),
    ],
)
def test_a_split_or_a_state_that_gives_no_threshold_is_refused(flows, infected, chosen, message):
    with pytest.raises(ModelError, match=message):
        Model(flows, infected=list(infected), new_infections=chosen).r0()


def age_groups(contacts):
    """Return an SEIR model whose groups of 1000, 2000, ... people mix as the matrix says."""
    flows, groups = {}, range(len(contacts))
    for i in groups:
        force = " + ".join(f"{contacts[i, j]} * I{j} / {1000 * (j + 1)}" for j in groups)
        flows |= {f"S{i} -> E{i}": f"b * S{i} * ({force})", f"E{i} -> I{i}": f"s * E{i}"}
        flows[f"I{i} -> R{i}"] = f"g * I{i}"
    model = Model(flows, infected=[f"{kind}{i}" for kind in "EI" for i in groups])
    return model, dict.fromkeys(model.states, 0) | {f"S{i}": 1000 * (i + 1) for i in groups}


def test_sixteen_age_groups_have_a_number():
    contacts = np.random.default_rng(1).uniform(0.1, 2, (16, 16)).round(3)
    model, initial = age_groups(contacts)
    values = {"b": 0.05, "s": 0.2, "g": 0.25}
    expected = 0.05 / 0.25 * np.abs(np.linalg.eigvals(contacts)).max()
    assert model.r0(parameters=values, initial=initial) == pytest.approx(expected)
    run = {"parameters": values, "initial": initial, "times": [0, 1]}
    assert effective_r(model, **run).iloc[0] == pytest.approx(expected)
    found = elasticities(model, **run, quantities={"R0": "R0"}, names=["b", "s", "g"])
    assert found["R0"].tolist() == [1, 0, -1]
    with pytest.raises(ModelError, match=r"r0\(parameters="):
        model.r0()


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_three_groups_have_a_formula_where_one_exists(rank):
    rng = np.random.default_rng(rank)
    contacts = rng.integers(1, 9, (3, rank)) @ rng.integers(1, 9, (rank, 3))
    model, initial = age_groups(contacts)
    expected = 0.2 * np.abs(np.linalg.eigvals(contacts)).max()
    assert number(model.r0(at=initial), {"b": 0.05, "g": 0.25}) == pytest.approx(expected)


def test_the_number_is_that_of_the_start():
    flows = {"S -> I": "b*S*I/N", "I -> R": "g*I", "S -> V": "v*S if t > t1 else 0"}
    values = {"b": Schedule({"2020-01-01": 0.9, "2020-02-01": 0.1}), "t1": "2020-03-01"}
    values |= {"g": 0.3, "N": 100, "v": 0.1}
    model = Model(flows, infected=["I"])
    assert model.r0(parameters=values, start="2020-01-05") == pytest.approx(3)
    assert model.r0(parameters=values, start="2020-02-05") == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("flows", "infected", "initial"),
    [
        ({"-> I": "(1 - I)*I", "I ->": "I/4"}, "I", {"I": 0.01}),
        (
            {"-> x": "0.6*z*(1 - x)", "x ->": "x/10", "-> z": "0.15*x*(1 - z)", "z ->": "z/10"},
            "xz",
            {"x": 0.01, "z": 0},
        ),
        ({"S -> I": "S*I/1e5/(1 + I/1000)", "I -> S": "I/4"}, "I", {"S": 1e5, "I": 10}),
        (
            {"S -> I": "S*B/(1e4 + B)", "I -> S": "I/4", "-> B": "I", "B ->": "B + B**2/1e4"},
            "IB",
            {"S": 1e5, "I": 10, "B": 0},
        ),
    ],
)
def test_at_an_endemic_equilibrium_each_case_replaces_itself(flows, infected, initial):
    model = Model(flows, infected=list(infected))
    found = effective_r(model, parameters={}, initial=initial, times=[0, 2000])
    assert found.iloc[-1] == pytest.approx(1)


def test_those_who_start_infected_belong_to_a_population_that_they_return_to():
    model = Model(HOSTS | {"Iv -> Sv": "mu*Iv"}, infected=["Ih", "Iv"])
    initial = {"Sh": 900, "Ih": 100, "Sv": 400, "Iv": 100}
    assert model.r0(parameters=BITES, initial=initial) == pytest.approx(ROSS)
    with pytest.raises(ModelError, match="population with Sv"):
        model.r0(at={"Sh": "N"})


@pytest.mark.parametrize(
    "rate", ["b*S*max(I, 0)/N", "max(0, b*S*I/N)", "b*S*I/N if I > 0 else 0", "b*S*abs(I)/N"]
)
def test_a_guard_against_negative_states_changes_nothing(rate):
    assert number(
        Model({"S -> I": rate, "I -> R": "g*I"}, infected=["I"]).r0(), V
    ) == pytest.approx(3)


@pytest.mark.parametrize(
    "flows",
    [{"S -> I": "b*S*I**0.9/N"}, {"S -> I": "b*S*I**p/N"}, {"I -> R": "g*I + (5 if I > 0 else 0)"}],
)
def test_a_rate_with_no_slope_at_zero_has_no_r0(flows):
    with pytest.raises(ModelError, match="There is no R0"):
        Model({"S -> I": "b*S*I/N", "I -> R": "g*I"} | flows, infected=["I"]).r0()


def test_a_seasonal_number_is_no_threshold():
    model = Model({"S -> I": "(1 + cos(t) / 2) * S * I", "I -> R": "I"}, infected=["I"])
    with pytest.raises(EpibookError, match="no threshold"):
        model.r0(initial={"S": 1})
    model = Model({"S -> I": "b*(1 + a*cos(2*pi*t/365))*S*I/N", "I -> R": "g*I"}, infected=["I"])
    assert model.r0(parameters={"b": 0.18, "g": 0.2, "a": 0, "N": 99}) == pytest.approx(0.9)
