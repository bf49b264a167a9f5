"""Fixtures for all tests: a real browser, the built site, and shared models and fits."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epibook import Free, Observed, catalogue, fit, load

ROOT = Path(__file__).resolve().parents[1]
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")


@pytest.fixture(scope="session")
def browser():
    """Headless Chromium, named by EPIBOOK_CHROMIUM or else found on the PATH."""
    sync_api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    if setting := os.environ.get("EPIBOOK_CHROMIUM"):
        program = shutil.which(setting)
        if program is None:
            pytest.fail(f"EPIBOOK_CHROMIUM is {setting!r}, which is not a program")
    else:
        program = next(filter(None, map(shutil.which, BROWSERS)), None)
        if program is None:
            pytest.skip("Chromium is not on the PATH: install it, or set EPIBOOK_CHROMIUM")
    with sync_api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-quic"]
        )
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def site():
    """The folder of the built site: EPIBOOK_SITE if that is set, else a build of this book."""
    if setting := os.environ.get("EPIBOOK_SITE"):
        folder = Path(setting).resolve()
        if not (folder / "index.html").is_file():
            pytest.fail(f"EPIBOOK_SITE is {setting!r}, which holds no index.html")
        return folder
    if os.environ.get("PYTEST_XDIST_WORKER"):
        pytest.fail("Parallel workers cannot share a build. Run `make book`, and set EPIBOOK_SITE.")
    subprocess.run([sys.executable, "-m", "epibook", "build", ROOT], check=True)
    return ROOT / "_build" / "html"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that need the whole book built, or a browser, so that `-m` can find them.

    Of a test marked ``sampled("a")``, only the cases with "a" in their id run before every merge.
    """
    for item in items:
        sample = item.get_closest_marker("sampled")
        if sample and not any(part in item.callspec.id for part in sample.args):
            item.add_marker("release")
        for need in {"site", "browser"}.intersection(getattr(item, "fixturenames", ())):
            item.add_marker(need)
    # The build has run the back-test. Its outputs are compared, and nbval need not run it again.
    if any(item.name == "test_the_back_test_gave_its_stored_outputs" for item in items):
        items[:] = [item for item in items if item.path != ROOT / "notebooks" / "hindsight.ipynb"]


def forbid_skip_in_ci(report):
    if os.environ.get("EPIBOOK_NO_SKIPS") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"On this machine a skip is a failure. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return forbid_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return forbid_skip_in_ci((yield))


@pytest.fixture(scope="session")
def sir():
    return catalogue.model("sir")


@pytest.fixture(params=["single", "batch"])
def solve(request):
    """Each back end, as a function that returns an array (time, state)."""

    def run(model, parameters, initial, times, **options):
        if request.param == "batch":
            return model.solve_many(parameters, initial, times, **options)[0]
        return model.solve(parameters, initial, times, **options)[list(model.states)].to_numpy()

    return run


@pytest.fixture(scope="session")
def school(sir):
    """The boarding-school influenza, fitted by least squares."""
    return fit(
        sir,
        {"I": load("boarding_school").set_index("day")["in_bed"]},
        parameters={"beta": Free(1, 0.1, 10), "gamma": Free(0.2, 0.01, 5), "N": 763},
        initial={"S": 762, "I": 1, "R": 0},
    )


@pytest.fixture(scope="session")
def fit_henan():
    """Fit the Henan model to the paper's 13 counts."""
    counts = load("provinces", region="Henan")["confirmed"]["2020-01-23":"2020-02-04"]
    values = {"N": 96_050_000, "gamma": 1 / 9.64, "delta": 0.36096, "C0": 23}
    values |= {"beta": Free(0.0434, 1e-4, 1), "alpha": Free(0.0073, 1e-6, 0.1)}

    def run(*, daily=False, **changes):
        series = Observed(counts, noise="negbin", increments=True) if daily else counts
        initial = {"S": "N - I", "I": Free(46, 1, 5000), "A": 9, "R": 0}
        model = catalogue.model("henan")
        return fit(model, {"cases": series}, parameters=values | changes, initial=initial)

    return run


@pytest.fixture(scope="session")
def line():
    """Simulated points about a straight line, for which textbook regression is exact."""
    t = np.arange(1, 13)
    return pd.Series(20 + 3 * t + np.random.default_rng(1).normal(0, 2, t.size), index=t)
