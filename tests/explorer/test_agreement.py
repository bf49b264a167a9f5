"""The browser's solver against Python's, and against closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epibook import Model, Schedule, explore

from . import examples
from .agreement import check_page

NOTEBOOKS = sorted(Path(__file__).resolve().parents[2].glob("notebooks/*.ipynb"))
WITH_EXPLORERS = [path.stem for path in NOTEBOOKS if b"data-explorer>" in path.read_bytes()]


def solve(page, values=None):
    root = page.locator("[data-explorer]")
    return root.evaluate("(root, values) => epibook.solve(root, values)", values or {})


def test_browser_matches_python_over_the_whole_range(show):
    errors = check_page(show(examples.sir(), examples.contacts(), examples.stiff()))
    assert len(errors) == 3


def test_every_function_and_awkward_name_is_translated(show):
    model = Model(
        {
            "-> y": "abs(sin(t)) + max(function, cos(t), 0.2) * tanh(y) + 1 / 3",
            "y -> p": "min(y, 3) * sqrt(y) * (lambda if 2 < t <= 4 or t > 8 else exp(-1))",
            "p -> Math": "p ^ 1.5 * abs(exp(-β * t)) / log(3 + __proto__) ** 2",
            "Math ->": "Math if (t if t < 5 else 10 - t) > 4 else 0",
        },
        outputs={"out": "-(y - p) ** 2 + exp(1)"},
    )
    panel = explore(
        model,
        parameters={"function": 0.5, "lambda": 1, "β": 0.1, "__proto__": "2 * β"},
        initial={"y": 1, "p": "y / 2", "Math": 0},
        times=np.linspace(1, 10, 10),
        show=["y", "p", "Math", "out"],
        sliders={"function": (0, 1), "lambda": (0.1, 2), "β": (0, 1)},
    )
    assert len(check_page(show(panel))) == 1


def test_the_check_notices_an_error_of_a_thousandth(show):
    panel = examples.sir()
    panel._spec["code"]["parameters"][0] += " * 1.001"
    with pytest.raises(AssertionError, match="Off by"):
        check_page(show(panel))


def test_final_size_and_peak_of_sir(show):
    readouts = solve(show(examples.sir()))["readouts"]
    assert readouts["Final R"] == pytest.approx(796812.1, abs=0.2)
    assert readouts["Peak of I"] == pytest.approx(1e6 * (1 - np.log(2)) / 2, rel=1e-4)


def test_a_pulse_shorter_than_any_step_is_not_missed(show):
    model = Model({"-> X": "1000 if start < t < start + 0.001 else 0"})
    panel = explore(
        model, parameters={"start": 40.37}, initial={"X": 5}, times=[0, 100], sliders={}
    )
    assert solve(show(panel))["curves"]["X"][-1] == pytest.approx(6, rel=1e-9)


def test_a_stiff_chain_matches_its_closed_form(show):
    model = Model({"A -> B": "A / 10", "B ->": "k * B"})
    panel = explore(
        model, parameters={"k": 1e6}, initial={"A": 1e3, "B": 0}, times=range(100), sliders={}
    )
    t = np.arange(100)
    expected = 100 / (1e6 - 0.1) * (np.exp(-t / 10) - np.exp(-1e6 * t))
    np.testing.assert_allclose(solve(show(panel))["curves"]["B"], expected, rtol=1e-6)


@pytest.mark.sampled("henan", "hubei", "interventions")
@pytest.mark.parametrize("name", WITH_EXPLORERS)
def test_every_explorer_in_the_book(browser, site, name):
    with browser.new_context() as context:
        page = context.new_page()
        page.goto((site / "notebooks" / f"{name}.html").as_uri())
        assert check_page(page)


def test_hard_models_in_the_browser(show):
    """Deep troughs, pulses that recur, dates and schedules, against Python over each slider."""
    lockdown = Model(
        {"S -> I": "(b if t < 30 else (b2 if t < t2 else b)) * S * I / N", "I -> R": "g * I"}
    )
    pulses = "exp(-((t - c) / d)**2) + max(0, 1 - abs(t - 2 * c) / d)"
    pulses += " + (1 if cos(2 * pi * (t - c) / 100) > cos(pi * d / 100) else 0)"
    dates = pd.date_range("2020-01-01", periods=400)
    index = pd.Series(np.random.default_rng(0).uniform(0, 1, 400), dates)
    page = show(
        explore(
            lockdown,
            parameters={"b": 0.5, "b2": 0.02, "g": 0.25, "N": 1e6, "t2": 180},
            initial={"S": "N - I", "I": "N / 1e6", "R": 0},
            times=range(801),
            show=["I"],
            sliders={"N": (1, 1e9, "log"), "t2": (60, 380)},
        ),
        explore(
            Model({"S -> V": f"0.2 / d * S * ({pulses})"}),
            parameters={"c": "2020-04-10", "d": 1},
            initial={"S": 1, "V": 0},
            times=dates[::133],
            sliders={"c": ("2020-02-01", "2020-06-01"), "d": (0.01, 2, "log")},
        ),
        explore(
            Model({"S -> V": "v * S * w"}, outputs={"rate": "v"}),
            parameters={"v": "k * m", "k": 0.01, "m": Schedule(index, "linear")}
            | {"w": Schedule(index[::50])},
            initial={"S": 100, "V": 0},
            times=dates[::3],
            show=["V", "rate"],
            sliders={"k": (0.001, 0.1)},
        ),
    )
    assert len(check_page(page)) == 3
    second = page.locator("[data-explorer]").first.evaluate("root => epibook.solve(root).curves.I")
    assert (np.argmax(second), round(max(second))) == (344, 151_552)


def test_a_discrete_model_takes_the_same_steps_and_reports_one_that_is_too_long(show):
    flows = {"S -> I": "beta * push * S * I / 1000 if t < 7 else 0", "I -> R": "gamma * I"}
    panel = explore(
        Model(flows, step=0.7),
        parameters={"beta": 0.9, "gamma": 0.2, "push": Schedule({0: 1, 2.1: 0.5})},
        initial={"S": 990, "I": 10, "R": 0},
        times=range(30),
        sliders={"beta": (0.1, 1), "gamma": (0.1, 2)},
        readouts={"Peak": "peak(I)"},
    )
    page = show(panel)
    assert check_page(page)[0] < 1e-9
    found = solve(page)
    assert found["readouts"]["Peak"] == max(found["curves"]["I"])
    page.get_by_role("slider").last.press("End")
    page.get_by_text("takes more out of I").wait_for()
