"""Twenty models as a student would type them, against the R0 that is derived by hand."""

import pytest

from epibook import Model

V = {"b": 0.6, "g": 0.2, "s": 0.25, "mu": 0.01, "p": 0.3, "q": 0.1, "w": 0.05, "e": 0.5}
V |= {"N": 1000, "Npop": 1000, "K": 50, "R0": 2.5, "D": 5, "Lam": 10, "M": 5000}
SIR = {"S -> I": "b*S*I/N", "I -> R": "g*I"}
LATENT = {"E -> I": "s*E", "I -> R": "g*I"}
DEATHS = {"S ->": "mu*S", "I ->": "mu*I", "R ->": "mu*R"}
MODELS = {
    "SIS": ({"S -> I": "b*S*I/Npop", "I -> S": "g*I"}, "I", 3),
    "SIRS": (SIR | {"R -> S": "w*R"}, "I", 3),
    "SIRD": (SIR | {"I -> X": "q*I"}, "I", 2),
    "in terms of R0": ({"S -> I": "R0/D*S*I/N", "I -> R": "I/D"}, "I", 2.5),
    "mass action": ({"S -> I": "b/1000*S*I", "I -> R": "g*I"}, "I", 3),
    "births": (SIR | DEATHS | {"-> S": "mu*N"}, "I", 0.6 / 0.21),
    "births from all": (SIR | DEATHS | {"-> S": "mu*(S + I + R)"}, "I", 0.6 / 0.21),
    "recruitment": (
        DEATHS | {"-> S": "Lam", "S -> I": "b*S*I/(S + I + R)", "I -> R": "g*I"},
        "I",
        0.6 / 0.21,
    ),
    "vaccinated at birth": (SIR | DEATHS | {"-> S": "(1 - p)*mu*N", "-> R": "p*mu*N"}, "I", 2),
    "SEIR": (LATENT | {"S -> E": "b*S*I/N"}, "EI", 3),
    "infectious while latent": (LATENT | {"S -> E": "b*S*(e*E + I)/N"}, "EI", 4.2),
    "no symptoms": (
        {
            "S -> E": "b*S*(I + e*A)/N",
            "E -> I": "(1 - p)*s*E",
            "E -> A": "p*s*E",
            "I -> R": "g*I",
            "A -> R": "g*A",
        },
        "EIA",
        3 * 0.85,
    ),
    "quarantine": (SIR | {"I -> Q": "q*I", "Q -> R": "g*Q"}, "I", 2),
    "two stages": ({"S -> I": "b*S*(I + J)/N", "I -> J": "2*g*I", "J -> R": "2*g*J"}, "IJ", 3),
    "funerals": (
        {"S -> I": "S*(b*I + e*F)/N", "I -> R": "(1 - p)*g*I", "I -> F": "p*g*I", "F ->": "s*F"},
        "IF",
        3.6,
    ),
    "saturation": ({"S -> I": "b*S*I/N/(1 + I/K)", "I -> R": "g*I"}, "I", 3),
    "water": (
        {"S -> I": "q*S*B/(K + B)", "I -> R": "g*I", "-> B": "e*I", "B ->": "s*B"},
        "IB",
        0.1 * 1000 / 50 * 0.5 / 0.2 / 0.25,
    ),
    "Ross and Macdonald": (
        {
            "S -> I": "p*S*Y/N",
            "I -> S": "g*I",
            "-> X": "q*M",
            "X -> Y": "p*X*I/N",
            "X ->": "q*X",
            "Y ->": "q*Y",
        },
        "IY",
        (0.09 * 5 / 0.02) ** 0.5,
    ),
    "a counter": (SIR | {"-> C": "b*S*I/N"}, "I", 3),
    "a lockdown": ({"S -> I": "(b if t < 30 else q)*S*I/N", "I -> R": "g*I"}, "I", 3),
}


@pytest.mark.parametrize(("flows", "infected", "r0"), MODELS.values(), ids=MODELS)
def test_r0_is_right_at_the_first_try(flows, infected, r0):
    model = Model(flows, infected=list(infected))
    start = dict.fromkeys(model.states, 0) | {"S": 999, "I": 1}
    values = {name: V[name] for name in model.parameters}
    assert model.r0(parameters=values, initial=start) == pytest.approx(r0)
    assert (model.solve(values, start, [0, 10])["S"].iloc[-1] < 999) == (r0 > 1)
