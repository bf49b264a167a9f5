"""Check that the explorers on a page solve their models as Python does."""

import json
import warnings
from itertools import product

import numpy as np

from epibook import EpibookError, EpibookWarning, Model
from epibook._explorer._widgets import held

TOLERANCE = 1e-4  # of the curve's peak
MOST_CORNERS = 32
SOLVE = """(root, trials) => trials.map((values) => {
    try { return epibook.solve(root, values).curves; } catch (error) { return error.message; }
})"""


def trials(spec, random_points=12):
    """From the start and from each preset: itself, and its share of corners and random points."""
    rng = np.random.default_rng(2020)
    sliders = spec["sliders"]
    corners = np.array(list(product((0, 1), repeat=len(sliders))))
    if len(corners) > MOST_CORNERS:
        inner = rng.choice(corners[1:-1], MOST_CORNERS - 2, replace=False)
        corners = np.vstack([corners[[0, -1]], inner])

    def value(slider, share):
        low, high = slider["low"], slider["high"]
        return float(low * (high / low) ** share if slider["log"] else low + (high - low) * share)

    points = [
        {slider["name"]: value(slider, share) for slider, share in zip(sliders, row, strict=True)}
        for row in (*corners, *rng.random((random_points, len(sliders))))
    ]
    starts = [dict(spec["values"]) | dict(p["values"]) for p in [{"values": []}, *spec["presets"]]]
    unique = {
        json.dumps(start | point): start | point for start in starts for point in [{}, *points]
    }
    return list(unique.values())


def worst_error(root):
    """The largest gap between the browser's curves and Python's, as a share of their peaks."""
    spec = json.loads(root.locator("script[type='application/json']").text_content())
    declared = {k: v for k, v in spec["model"].items() if k in ("flows", "outputs", "step")}
    model = Model(**declared, signed=True)  # an explorer shows such a run, and says what is wrong
    formulas, cases = held(spec), trials(spec)
    worst, solved = (0.0, None), 0
    for values, curves in zip(cases, root.evaluate(SOLVE, cases), strict=True):
        try:
            with warnings.catch_warnings(action="ignore", category=EpibookWarning):
                expected = model.solve(values | formulas, {}, spec["times"], rtol=1e-10)
        except EpibookError as error:
            assert isinstance(curves, str), f"Only Python fails at {values}: {error}"
            continue
        assert not isinstance(curves, str), f"Only the browser fails at {values}: {curves}"
        solved += 1
        for name, curve in curves.items():
            curve, wanted = np.array(curve, float), expected[name].to_numpy()
            defined = np.isfinite(wanted)
            assert (np.isfinite(curve) == defined).all(), f"{name} is undefined at {values}"
            gap = np.abs(curve - wanted)[defined].max() / (np.abs(wanted[defined]).max() or 1)
            if gap > worst[0]:
                worst = (gap, f"{spec['title']}: {name} at {values}")
    assert solved > len(cases) / 2, f"{spec['title']}: most of the sliders' range has no solution"
    return worst


def check_page(page):
    """Check every explorer on an open page over its sliders' range. Return each one's error."""
    errors = []
    for root in page.locator("[data-explorer]").all():
        assert root.get_attribute("data-ready") is not None, "An explorer did not start"
        gap, where = worst_error(root)
        assert gap < TOLERANCE, f"Off by {gap:.2g} of the peak. {where}"
        errors.append(gap)
    return errors
