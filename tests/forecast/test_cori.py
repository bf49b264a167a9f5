"""R(t) from counts, against EpiEstim's published output and against known truths."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from epibook import EpibookError, estimate_r
from epibook._surveillance._renewal import serial_interval

# Influenza in a Pennsylvania school in 2009 (Cauchemez and colleagues, 2011), as in EpiEstim.
FLU = [1, 1, 0, 2, 5, 3, 3, 3, 6, 2, 5, 9, 13, 12, 13, 11, 12, 6, 6, 6, 3, 1, 0, 2]
FLU += [0, 0, 0, 0, 2, 0, 2, 0]
DATED = pd.Series(FLU, pd.date_range("2009-04-27", periods=len(FLU)), dtype=float)


def estimated(counts, mean=2.6, sd=1.5, **options):
    """Return the table, and the codes of the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = estimate_r(counts, mean, sd, **options)
    return table, {warning.message.code for warning in caught}


def test_the_school_influenza_agrees_with_epiestim():
    table, _ = estimated(FLU)
    assert list(table.index) == list(range(8, 33))
    assert table["mean"].iloc[:3].tolist() == pytest.approx([1.735798, 1.749168, 1.537058], 1e-6)


@pytest.mark.parametrize(("mean", "sd"), [(2.6, 1.5), (7.5, 3.4), (4, 4.75)])
def test_the_serial_interval_shares_a_gamma_between_neighbouring_days(mean, sd):
    gamma = stats.gamma(((mean - 1) / sd) ** 2, loc=1, scale=sd**2 / (mean - 1))
    weights = serial_interval(mean, sd, 400)
    for day in range(2, 6):
        share = integrate.quad(
            lambda x, day=day: (1 - abs(x - day)) * gamma.pdf(x), day - 1, day + 1, points=[day]
        )
        assert weights[day] == pytest.approx(share[0], abs=1e-7)
    assert [weights[0], weights.sum(), weights @ np.arange(400)] == pytest.approx([0, 1, mean])


def test_intervals_cover_the_r_of_simulated_outbreaks_with_imports():
    rng, weights, covered, naive = np.random.default_rng(0), serial_interval(4, 2, 40), [], []
    for _ in range(200):
        imported = rng.poisson(5, 40)
        cases = imported.copy()
        for day in range(1, 40):
            cases[day] += rng.poisson(0.7 * cases[day::-1] @ weights[: day + 1])
        last = estimated(cases, 4, 2, imported=imported)[0].iloc[-1]
        covered.append(last["lower"] < 0.7 < last["upper"])
        naive.append(estimated(cases, 4, 2)[0]["mean"].iloc[-1])
    assert 0.91 <= np.mean(covered) <= 0.99
    assert np.mean(naive) == pytest.approx(1, abs=0.05)


def test_dates_in_any_order_and_differences_of_totals_give_the_same_estimates():
    totals = DATED.cumsum().reindex(pd.date_range("2009-04-26", periods=33), fill_value=0)
    table, _ = estimated(totals.diff()[::-1])
    assert table.index[0] == pd.Timestamp("2009-05-04")
    np.testing.assert_allclose(table["mean"], estimated(FLU)[0]["mean"])


def test_imported_cases_may_be_listed_only_on_their_days():
    table, _ = estimated(DATED, imported=pd.Series({"2009-05-01": 4}))
    assert table["cases"].iloc[0] == sum(FLU[1:8]) - 4


def test_windows_with_few_cases_or_no_source_are_flagged():
    table, codes = estimated(FLU)
    assert codes == {"few-cases"}
    assert list(table.index[table["few_cases"]]) == list(range(27, 33))  # 12 cases, then 6
    assert "few-cases" not in estimated(FLU[:24])[1]
    assert estimated([1] + [0] * 30 + [40])[0]["few_cases"].iloc[-1]


def test_there_is_no_estimate_within_the_first_serial_interval():
    table, _ = estimated(FLU, 4.5, 2, window=1)
    assert list(table.index[table["mean"].isna()][:3]) == [2, 3, 4]


def test_a_sudden_start_gives_no_number_unless_the_cases_were_imported():
    counts = [0] * 5 + [4, 17, 59, 77, 60, 105, 62, 70, 77, 46, 80]
    assert estimated(counts, 7.5, 3.4)[0]["mean"].isna().all()
    assert estimated(counts, 7.5, 3.4, imported=counts[:13] + [0] * 3)[0]["mean"].count()
    assert estimated([0] * 20)[0]["mean"].isna().all()


def test_a_backlog_is_noticed_but_weekly_reports_are_not():
    assert "spike" in estimated([*FLU[:12], 90, *FLU[13:]])[1]
    assert "spike" not in estimated([0, 0, 0, 0, 0, 0, 90] * 4)[1]


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (DATED.drop("2009-05-03"), {}, "from 2009-05-02 to 2009-05-04"),
        (DATED.mask(DATED == 9), {}, "has a gap"),
        (DATED.cumsum(), {}, "running totals"),
        (DATED.replace(9, -2), {}, "2009-05-08, new_cases is -2"),
        (pd.concat([DATED, DATED]), {}, "two rows .* for 2009-04-27"),
        (DATED.to_frame(), {}, "one column"),
        (["many"] * 20, {}, "one column"),
        ([], {}, "no known count"),
        (FLU[:7], {}, "7 days"),
        (FLU, {"mean": 1}, "above 1"),
        (FLU, {"sd": 0}, "above 0"),
        (FLU, {"window": 2.5}, "whole number"),
        (FLU, {"imported": [1, 2]}, "2 values for 32 days"),
        (FLU, {"imported": [1] * 32}, "On day 3"),
        (DATED, {"imported": pd.Series(FLU)}, "shares no day"),
    ],
)
def test_bad_input_is_explained(counts, options, message):
    with pytest.raises(EpibookError, match=message):
        estimated(counts, **options)
