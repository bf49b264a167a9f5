"""Two optima that fit equally well, and bounds that are physical. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epibook import EpibookWarning, Free, Model, Observed, bootstrap, fit, posterior, profile

SEIR = Model({"S -> E": "b * S * I / N", "E -> I": "s * E", "I -> R": "g * I"}, infected=["E", "I"])
START = {"S": "N - E", "E": 20, "I": 0, "R": 0}
FREE = {"b": Free(0.5, 0.05, 5), "s": Free(0.2, 0.02, 2), "g": Free(0.25, 0.02, 2), "N": 1e5}


@pytest.fixture(scope="module")
def twins():
    """Removals cannot tell (b, s, g) from (b s / g, g, s)."""
    run = SEIR.solve({"b": 0.3, "s": 0.5, "g": 0.1, "N": 1e5}, START, range(201))
    counts = pd.Series(np.random.default_rng(0).poisson(np.diff(run["R"])), range(1, 201))
    with pytest.warns(EpibookWarning) as caught:
        data = {"I -> R": Observed(counts, noise="poisson")}
        result = fit(SEIR, data, parameters=FREE, initial=START)
    assert "several-optima" in [each.message.code for each in caught]
    return result


def test_both_optima_are_kept(twins):
    one, other = (row for _, row in twins.optima.iterrows())
    mirrored = [one["b"] * one["s"] / one["g"], one["g"], one["s"]]
    assert other[["b", "s", "g"]].tolist() == pytest.approx(mirrored, rel=1e-3)


def test_intervals_cover_both(twins):
    found = profile(twins, quantities={"ratio": "s / g"}).intervals
    assert found.at["ratio", "lower"] < 0.2 < 5 < found.at["ratio", "upper"] * 1.1
    for table in (found, bootstrap(twins, replicates=40).intervals()):
        assert table.at["b", "lower"] < twins.optima["b"].min() < 0.4
        assert table.at["b", "upper"] > twins.optima["b"].max() > 1.2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled("0")
def test_each_holds_half_of_the_posterior(twins, seed):
    priors = {name: stats.loguniform(FREE[name].lower, FREE[name].upper) for name in "bsg"}
    drawn = posterior(twins, priors, seed=seed)
    assert drawn.converged
    assert (drawn.draws["b"] < 0.7).mean() == pytest.approx(0.5, abs=0.05)


def test_a_fit_with_one_optimum_has_one(school):
    assert school.optima[["beta", "gamma"]].to_numpy().tolist() == [school.estimates.tolist()]


@pytest.mark.parametrize(("physical", "end"), [(None, np.inf), ("upper", 1)])
def test_an_interval_may_end_on_a_physical_bound(physical, end):
    counts = Observed(pd.Series([10, 9, 11, 9], range(1, 5)), noise="poisson")
    share = Free(0.5, 0.01, 1, physical=physical)
    result = fit(
        Model({"-> X": "10 * p"}), {"-> X": counts}, parameters={"p": share}, initial={"X": 0}
    )
    assert profile(result).intervals.at["p", "upper"] == end
    assert bootstrap(result, replicates=50).intervals().at["p", "upper"] == pytest.approx(end)
