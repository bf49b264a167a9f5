"""Fits to flows, with dates and schedules, and the checks on a fit. All data are simulated."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from epibook import (
    EpibookError,
    EpibookWarning,
    Free,
    Model,
    Observed,
    Schedule,
    bootstrap,
    fit,
    profile,
)

pytestmark = pytest.mark.filterwarnings("error::epibook.EpibookWarning")
START, DAYS = pd.Timestamp("2020-01-22"), np.arange(81)
DATES = START + pd.to_timedelta(DAYS, "D")
FLOWS = {"S -> E": "b * S * I / N", "E -> I": "s * E", "I -> R": "g * I"}
SEIR = Model(FLOWS, infected=["E", "I"])
LOCKED = Model(FLOWS | {"S -> E": "(b if t < t1 else b2) * S * I / N"}, infected=["E", "I"])
HELD, INITIAL = {"s": 0.25, "g": 0.2, "N": 1e5}, {"S": "N - I", "E": 0, "I": 20, "R": 0}


def onsets(beta):
    """Return the daily number who become infectious, by SciPy."""

    def rates(t, y):
        new = beta(t) * y[0] * y[2] / 1e5
        return [-new, new - 0.25 * y[1], 0.25 * y[1] - 0.2 * y[2], 0.25 * y[1]]

    run = solve_ivp(rates, (0, 80), [1e5 - 20, 0, 20, 0], t_eval=DAYS, rtol=1e-10, max_step=0.25)
    return pd.Series(np.diff(run.y[3]), DATES[1:])


PLAIN, SLOWED = onsets(lambda t: 0.7), onsets(lambda t: 0.7 if t < 25 else 0.15)


def fitted(counts, model=SEIR, start=START, **values):
    parameters = HELD | {"b": Free(0.4, 0.05, 3)} | values
    return fit(
        model, {"E -> I": counts}, parameters=parameters, initial=INITIAL, start=start, starts=4
    )


@pytest.mark.parametrize(
    "counts",
    [
        PLAIN,
        PLAIN.where(np.arange(80) % 3 != 1),
        PLAIN.cumsum().iloc[6::7].diff().fillna(PLAIN.iloc[:7].sum()),
        pd.concat([pd.Series([np.nan], [START]), PLAIN]),
        Observed(PLAIN.cumsum(), increments=True),
    ],
    ids=["daily", "unknown days", "weekly", "nothing at the start", "totals"],
)
def test_a_flow_is_counted_between_reports(counts):
    assert fitted(counts).estimates["b"] == pytest.approx(0.7, rel=1e-5)


def test_by_default_the_first_count_covers_the_usual_gap():
    assert fitted(PLAIN, start=None).start == START


@pytest.mark.parametrize(
    ("reported", "values", "name"),
    [("rho", {"rho": Free(0.5, 0.01, 1)}, "rho"), (Free(0.5, 0.01, 1), {}, "reported(E -> I)")],
)
def test_a_reported_fraction_is_estimated(reported, values, name):
    result = fitted(Observed(0.3 * PLAIN, reported=reported), **values)
    assert result.estimates[["b", name]].tolist() == pytest.approx([0.7, 0.3], rel=1e-4)
    assert list(SEIR.solve(result.parameters, result.initial, DATES)) == list("SEIR")
    assert result.solve(DATES)["E -> I"].iloc[-1] == pytest.approx(0.3 * PLAIN.sum(), rel=1e-4)


def test_a_date_is_fitted_and_r0_is_profiled_though_the_rate_changes():
    counts = pd.Series(np.random.default_rng(0).poisson(SLOWED), SLOWED.index)
    when = Free("2020-02-10", "2020-01-25", pd.Timestamp("2020-03-20"))
    result = fitted(Observed(counts, noise="poisson"), LOCKED, t1=when, b2=Free(0.1, 0.01, 1))
    assert abs(result.dates["t1"] - DATES[25]) < pd.Timedelta(hours=12)
    assert result.parameters["t1"] == result.dates["t1"]
    ends = profile(result, names=["t1"], quantities={"R0": "R0"}, level=0.999).intervals
    assert ends.at["t1", "lower"] < 25 < ends.at["t1", "upper"] < 26
    assert 3.3 < ends.at["R0", "lower"] < 3.5 < ends.at["R0", "upper"] < 3.7
    band = bootstrap(result, replicates=60).band("E -> I", DATES, increments=True).iloc[1:]
    assert counts.between(band["prediction_lower"], band["prediction_upper"]).mean() > 0.85

    stored = json.loads(json.dumps(result.to_dict()))
    assert stored["estimates"] == result.estimates.to_dict()
    assert "2020-02-1" in result.summary()
    assert "N = 100,000" in result.summary()
    result.plot(to=(picture := io.BytesIO()))
    assert picture.getvalue().startswith(b"\x89PNG")


def test_the_scale_of_a_schedule_is_fitted():
    mobility = Schedule({START: 1, DATES[25]: 0.15 / 0.7})
    result = fitted(SLOWED, b="b0 * mobility", b0=Free(0.4, 0.05, 3), mobility=mobility)
    assert result.estimates["b0"] == pytest.approx(0.7, rel=1e-5)
    again = SEIR.solve(result.parameters, result.initial, DATES)
    assert again["R"].to_numpy() == pytest.approx(result.solve(DATES)["R"].to_numpy())


def codes(counts, **values):
    with pytest.warns(EpibookWarning):
        return {doubt.code for doubt in fitted(counts, **values).warnings}


@pytest.mark.parametrize("noise", ["normal", "poisson", "negbin"])
def test_a_model_of_the_wrong_shape_is_doubted(noise):
    counts = pd.Series(np.random.default_rng(0).poisson(SLOWED), SLOWED.index)
    assert "streaks" in codes(Observed(counts, noise=noise))


def test_an_incubation_period_that_runs_off_is_doubted():
    free = {"b": Free(0.4, 0.05, 30), "s": Free(0.2, 0.001, 0.02 + 0.2), "g": Free(0.2, 0.01, 30)}
    slow_tail = pd.Series(
        3000 * np.exp(-DAYS[1:] / 83) * (1 - np.exp(-DAYS[1:] / 4)) / 3, DATES[1:]
    )
    assert "implausible" in codes(slow_tail, **free)


def test_poisson_noise_on_erratic_counts_is_doubted():
    counts = np.random.default_rng(0).negative_binomial(5, 5 / (5 + PLAIN))
    assert codes(Observed(pd.Series(counts, PLAIN.index), noise="poisson")) & {
        "poor-fit",
        "streaks",
    }


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fitted(PLAIN, start=3), "start is 3, which is no date"),
        (lambda: fitted(PLAIN, start=DATES[1]), "covers no time"),
        (lambda: fitted(-PLAIN), "not negative"),
        (lambda: Free("2020-02-10", 0, 50), "three dates"),
        (lambda: Free("2020-02-10", "2020-03-01", "2020-04-01"), "guess between"),
        (lambda: Observed(PLAIN, reported=30), "at most 1"),
        (lambda: fitted(Observed(PLAIN, reported="rho")), "'rho'.*no value"),
        (lambda: fit(SEIR, {"S -> I": PLAIN}, parameters={}, initial={}), "no flow 'S -> I'"),
    ],
)
def test_a_slip_is_explained(call, message):
    with pytest.raises(EpibookError, match=message):
        call()


def test_a_count_that_seems_to_cover_less_than_its_interval_is_asked_about():
    for counts in (PLAIN.iloc[20:], PLAIN.drop(PLAIN.index[20:24])):
        with pytest.raises(EpibookError, match="covers=1"):
            fitted(counts)
        assert fitted(Observed(counts, noise="poisson", covers=1)).estimates["b"] == pytest.approx(
            0.7
        )
    with pytest.raises(EpibookError, match="increments=True"):
        fitted(PLAIN.cumsum())
    assert fitted(PLAIN.where(DAYS[1:] > 20).iloc[19:]).estimates["b"] == pytest.approx(0.7)
