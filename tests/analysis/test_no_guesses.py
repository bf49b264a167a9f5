"""One rule for a slip, a user's own names, and R(t) where it cannot be known."""

import numpy as np
import pandas as pd
import pytest

from epibook import analyse, backtest, forecast, load

from .outbreaks import sir

pytestmark = pytest.mark.filterwarnings("ignore::epibook.EpibookWarning")

MODEL = """
version = "1"
infected = ["I"]
flows = { "S -> I" = "growth * S * I / pool", "I -> R" = "gamma * I" }
observed = { confirmed = "S -> I" }
parameters = { growth = { guess = 0.5, lower = 0.05, upper = 3 }, gamma = 0.25, pool = 500 }
initial = { S = "N - I", I = { guess = 5, lower = 0.1, upper = 500 }, R = 0 }
"""


def test_a_fall_on_the_last_day_has_one_result():
    counts = load("provinces", region="Hunan")[["confirmed"]][:"2020-02-12"].astype(float)
    counts.iloc[-1] = round(0.8 * counts.iloc[-2])
    trend = analyse(counts, model="henan", population=7e7, horizon=7).trend
    alone = forecast(counts["confirmed"], range(1, 9))
    ours, theirs = (each.quantiles().loc["2020-02-18", 0.5] for each in (trend, alone))
    assert ours == pytest.approx(theirs, rel=0.01)


def test_a_users_own_names_mean_nothing_to_us(tmp_path):
    (path := tmp_path / "model.toml").write_text(MODEL)
    result = analyse(sir(), model=path, population=1e5, assume={"pool": 1e5})
    assert result.estimates.loc["growth", "estimate"] == pytest.approx(0.4, rel=0.02)


def test_a_week_with_no_case_has_no_r():
    counts = sir()[["confirmed"]][:60]
    counts.iloc[30:] = counts.iloc[29].item()
    result = analyse(counts, model="sir", population=1e5, serial_interval=(4, 3))
    assert np.isnan(result.r_t["mean"].iloc[-1]) and result.r_t["few_cases"].iloc[-1]


def test_a_slip_at_an_origin_does_not_move_the_date_that_is_scored():
    counts = pd.DataFrame(
        {"confirmed": 1000.0 * np.arange(1, 13)}, pd.date_range("2020-02-01", periods=12, freq="7D")
    )
    counts.iloc[9] = 100
    test = backtest({"trend": forecast}, counts, origins=[counts.index[9]], horizons=[7])
    median = test.forecasts.query("model == 'trend' and quantile == 0.5")
    assert median["value"].item() == pytest.approx(median["observed"].item(), rel=0.04)
