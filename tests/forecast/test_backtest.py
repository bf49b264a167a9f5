"""The back-test itself, with forecasters simple enough to score by hand."""

import io

import numpy as np
import pandas as pd
import pytest

from epibook import EpibookError, EpibookWarning, backtest, read_counts

DATES = pd.date_range("2021-03-01", periods=20)
STEADY = pd.DataFrame({"confirmed": 10 * np.arange(20)}, DATES)  # simulated: ten cases a day


def adding(*cases):
    """Return a forecaster whose draws are the last count plus each of `cases`."""
    return lambda past, horizons: np.outer(
        past["confirmed"].iloc[-1] + np.array(cases), np.ones(len(horizons))
    )


def run(forecasters, counts=STEADY, **options):
    return backtest(forecasters, counts, **({"origins": [DATES[9]], "jobs": 1} | options))


def test_the_table_has_the_published_format(two):
    table = run({}, two, origins=["2020-02-05", "2020-02-02"]).forecasts
    assert ",".join(table) == "model,region,origin,horizon,quantile,value,observed"
    assert len(table) == 2 * 2 * 3 * 23
    one = table[table["origin"] == "2020-02-02"].query("region == 'Henan' and horizon == 3")
    assert one["quantile"].tolist() == [0.01, 0.025, *(i / 20 for i in range(1, 20)), 0.975, 0.99]
    assert set(one["observed"]) == {851}  # the bulletin of 5 February
    assert one["value"].iloc[11] == 566 + 3 * 73


def test_scores_by_hand():
    scores = run({"wide": adding(*range(1, 101))}, horizons=[3, 9, 10]).scores
    wide = scores[scores["model"] == "wide"]
    assert wide["error"].tolist() == [20, 40, 50]
    assert wide["cover_50"].tolist() == [True, False, False]
    assert wide["cover_90"].tolist() == [True, True, False]


def test_the_league_compares_means_over_the_chosen_regions(two):
    result = run({"flat": adding(0)}, two, origins=["2020-02-02"], horizons=[3])
    league = result.league(regions=["Henan"])
    assert league.index.tolist() == ["baseline", "flat"]
    assert league.loc["flat", ["score", "too_low", "error"]].tolist() == pytest.approx([285] * 3)
    assert league.loc["flat", "relative"] == pytest.approx(285 / league.loc["baseline", "score"])
    assert result.league().loc["flat", "score"] == pytest.approx((285 + 183) / 2)
    with pytest.raises(EpibookError, match="Did you mean 'Henan'"):
        result.league(regions=["henan"])


def test_a_forecaster_sees_one_region_up_to_the_origin_and_cannot_alter_it(two):
    seen = []

    def careless(past, horizons):
        seen.append((*past["region"].unique(), past.index[-1].day, past["confirmed"].iloc[-1]))
        past["confirmed"] = 0
        return [0] * len(horizons)

    run({"a": careless, "b": careless}, two.iloc[::-1], origins=["2020-02-02"])
    assert seen == [("Anhui", 2, 408)] * 2 + [("Henan", 2, 566)] * 2


def test_an_unknown_outcome_is_forecast_but_not_scored():
    result = run({}, horizons=[3, 14])
    assert result.forecasts.groupby("horizon")["observed"].count().to_dict() == {3: 23, 14: 0}
    assert result.scores["horizon"].tolist() == [3]


@pytest.mark.parametrize(
    ("wrong", "reason"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: [np.nan] * 3, "finite totals"),
        (lambda: [1, 2], "3 columns"),
        (lambda: None, "neither a fit"),
    ],
)
def test_a_failure_is_counted_shown_and_scored_as_the_baseline(two, wrong, reason):
    def fragile(past, horizons):
        return wrong() if past["region"].iloc[0] == "Henan" else adding(0)(past, horizons)

    with pytest.warns(EpibookWarning, match="fragile failed on 1 of 2 .* Henan on 2020-02-02"):
        result = run({"fragile": fragile}, two, origins=["2020-02-02"])
    assert reason in result.failures["reason"].item()
    assert result.league()["failed"].to_dict() == {"baseline": 0, "fragile": 1}
    assert result.league(regions="Anhui").loc["fragile", "failed"] == 0
    assert result.scores["failed"].tolist() == [False] * 9 + [True] * 3
    henan = result.forecasts.query("region == 'Henan'").groupby("model")["value"].agg(list)
    assert henan["fragile"] == henan["baseline"]


def test_an_ensemble_takes_the_median_stretches_it_and_stays_above_the_last_count():
    members = {"low": adding(0), "middle": adding(10, 30, 40), "high": adding(500)}
    result = run(members, horizons=[3])
    table = result.with_ensemble(list(members), stretch=2).forecasts
    values = table[table["model"] == "ensemble"].set_index("quantile")["value"]
    assert values[[0.05, 0.5, 0.95]].tolist() == [90, 120, 140]
    assert "ensemble" not in result.league().index
    table = result.with_ensemble({"low": 0.99, "high": 0.01}).forecasts.query("model == 'ensemble'")
    assert set(table["value"]) == {95}
    for options, message in [
        ({"members": ["midle"]}, "Did you mean 'middle'"),
        ({"members": []}, "no model"),
        ({"members": ["low"], "stretch": 0}, "positive"),
        ({"members": ["low"], "name": "high"}, "already"),
    ]:
        with pytest.raises(EpibookError, match=message):
            result.with_ensemble(**options)


def test_it_takes_the_table_of_a_file_with_gaps():
    rows = "".join(f"{day:%Y-%m-%d},{10 * i}\n" for i, day in enumerate(DATES) if i not in (4, 8))
    table = read_counts(io.BytesIO(f"date,cumulative cases\n{rows}".encode())).table
    assert run({}, table, horizons=[3]).scores["score"].tolist() == [0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"forecasters": [adding(0)]}, "named functions"),
        ({"forecasters": {"baseline": adding(0)}}, "is taken"),
        ({"counts": STEADY["confirmed"]}, "column 'confirmed'"),
        ({"counts": STEADY.reset_index(drop=True)}, "needs a date"),
        ({"counts": pd.concat([STEADY, STEADY])}, "two rows .* for 2021-03-01"),
        ({"counts": -STEADY}, "2021-03-02, the count is -10"),
        ({"counts": STEADY.assign(confirmed="many")}, "is many"),
        ({"origins": [DATES[1]]}, "cannot be forecast from 2021-03-02"),
        ({"origins": "2022-01-01"}, "cannot be forecast from 2022-01-01"),
        ({"origins": []}, "needs a date"),
        ({"horizons": [0]}, "whole number"),
        ({"horizons": [1.5]}, "whole number"),
        ({"horizons": []}, "Give each once"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(EpibookError, match=message):
        run(**({"forecasters": {}} | change))
