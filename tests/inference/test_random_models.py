"""Particle MCMC, profiles, hidden paths and panels, against a chain that can be solved exactly.

Each day, each of I people stays ill with the chance exp(−γ). The reports are Poisson around I.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epibook import (
    EpibookError,
    EpibookWarning,
    Free,
    Model,
    Observed,
    RandomWalk,
    Schedule,
    compare,
    iterated_filter,
    particle_filter,
    posterior,
    profile,
)

DEATH = Model({"I -> R": "gamma * I"}, infected=["I"])
ILL = pd.Series([25.0, 14, 16, 6, 7], range(1, 6))
PEOPLE, GAMMAS = np.arange(31), np.linspace(0.02, 1.2, 120)
GIVEN = {"initial": {"I": 30, "R": 0}, "step": 1}
QUICK = GIVEN | {"particles": 250, "starts": 2, "iterations": 30}
PRIOR = stats.gamma(2, scale=0.1)
pytestmark = pytest.mark.filterwarnings("error::epibook.EpibookWarning")


def exact(gamma, counts=ILL, share=1):
    """Return the likelihood, and the chance of each I on each day, given all the reports."""
    move = stats.binom.pmf(PEOPLE, PEOPLE[:, np.newaxis], np.exp(-gamma))
    seen = stats.poisson.pmf(counts.to_numpy()[:, np.newaxis], share * PEOPLE)
    forward, backward = [PEOPLE == 30], [np.ones(31)]
    for early, late in zip(seen, seen[::-1], strict=True):
        forward.append(forward[-1] @ move * early)
        backward.insert(0, move @ (late * backward[0]))
    return forward[-1].sum(), np.array(forward) * backward / forward[-1].sum()


@pytest.fixture(scope="module")
def found():
    data = {"I": Observed(ILL, noise="poisson")}
    return iterated_filter(DEATH, data, parameters={"gamma": Free(1, 0.02, 1.2)}, **QUICK)


@pytest.fixture(scope="module")
def drawn(found):
    return posterior(found, {"gamma": PRIOR})


@pytest.fixture(scope="module")
def truth():
    likelihoods, days = map(np.array, zip(*map(exact, GAMMAS), strict=True))
    weights = likelihoods * PRIOR.pdf(GAMMAS)
    return weights / weights.sum(), days, likelihoods


def test_particle_mcmc_gives_the_exact_posterior(drawn, truth):
    assert drawn.converged and "note" not in drawn.intervals()
    below = np.interp(drawn.draws["gamma"], GAMMAS, truth[0].cumsum() - truth[0] / 2)
    assert stats.kstest(below, "uniform").statistic < 0.05


def test_a_posterior_gives_the_exact_hidden_paths_and_forecast(drawn, truth):
    weights, days, _ = truth
    paths, chances = drawn.paths("I", range(9)), np.tensordot(weights, days, 1)
    assert paths.shape == (9, len(drawn.draws)) and (paths.diff()[1:] <= 0).all(axis=None)
    np.testing.assert_allclose(paths[:6].mean(axis=1), chances @ PEOPLE, atol=0.25)
    spread = np.sqrt(chances @ PEOPLE**2 - (chances @ PEOPLE) ** 2 + 1e-9)
    np.testing.assert_allclose(paths[:6].std(axis=1), spread, atol=0.2)
    later = weights @ (days[:, -1] @ PEOPLE * np.exp(-3 * GAMMAS))
    assert paths.loc[8].mean() == pytest.approx(later, abs=0.2)
    # Every question is about the same outbreaks.
    assert (drawn.paths("R", [7, 30]).loc[7] + paths.loc[7] == 30).all()
    assert drawn.quantities({"left": "final(I)"}, times=[0, 7])["left"].equals(paths.loc[7])
    band = drawn.band("I", [3, 8])
    assert (
        band["prediction_upper"] - band["prediction_lower"] > band["upper"] - band["lower"]
    ).all()
    unseen = drawn.prior.paths("I", [2]).mean(axis=None)
    assert unseen == pytest.approx(
        PRIOR.expect(lambda g: 30 * np.exp(-2 * g), lb=0.02, conditional=True), abs=0.5
    )


def test_leave_one_out_is_exact_for_a_random_model(drawn, truth):
    densities, weights = drawn._pointwise(), truth[0]
    for day in (1, 4):
        seen = stats.poisson.pmf(ILL[day], PEOPLE[1:])
        left_out = -np.log(weights @ truth[1][:, day, 1:] @ (1 / seen))
        assert -np.log(np.exp(-densities[:, day - 1]).mean()) == pytest.approx(left_out, abs=0.15)
    assert compare({"a": drawn, "b": drawn})["difference"].tolist() == [0, 0]


def test_a_scenario_keeps_the_past_until_it_changes_a_rate(drawn):
    faster = drawn.scenario({"gamma": "gamma + more", "more": Schedule({0: 0, 3: 0.5})})
    paths, fitted = faster.paths("I", range(8)), drawn.paths("I", range(8))
    assert paths[:4].equals(fitted[:4])
    expected = (fitted.loc[3] * np.exp(-2 * (drawn.draws["gamma"] + 0.5))).mean()
    assert paths.loc[5].mean() == pytest.approx(expected, abs=0.15)
    assert faster.averted("I", [3, 5])["estimate"].tolist() > [0, 0]
    assert not drawn.scenario({}).averted("I", [4, 9]).any(axis=None)
    assert (drawn.scenario({"I(0)": 5}).paths("I", [0]) == 5).all(axis=None)


def test_an_unconverged_chain_says_so_in_its_table_on_any_number_of_cores(found):
    runs = []
    for found._jobs in (1, 3):
        with pytest.warns(EpibookWarning, match="chains still disagree"):
            runs.append(posterior(found, {"gamma": PRIOR}, max_steps=30, draws=100))
    assert set(runs[0].intervals()["note"]) == {"not converged"}
    assert runs[0].draws.equals(runs[1].draws)


def test_a_filter_gives_the_exact_hidden_paths():
    data = {"I": Observed(ILL, noise="poisson")}
    run = particle_filter(DEATH, data, parameters={"gamma": 0.5}, **GIVEN)
    means = exact(0.5)[1] @ PEOPLE
    paths = run.paths("I", [0, 1, 2, 3, 4, 5, 7])
    np.testing.assert_allclose(paths.mean(axis=1), [*means, means[-1] / np.e], atol=0.25)
    assert run.band("I", [1])["estimate"].item() > run.band("I")["estimate"][1]
    with pytest.raises(EpibookError, match="before the fit's start"):
        run.paths("I", [-1, 0])


def test_a_random_walk_goes_on_in_a_forecast():
    data = {"I": Observed(ILL, noise="poisson")}
    run = particle_filter(DEATH, data, parameters={"gamma": RandomWalk(0.3, 0.2)}, **GIVEN)
    steps = np.log(run.paths("gamma", [5, 9])).diff().loc[9]
    assert stats.kstest(steps, stats.norm(0, 0.4).cdf).pvalue > 0.001
    assert not run.scenario({"gamma": "0 * gamma"}).paths("R", [9]).any(axis=None)


def test_a_profile_matches_the_exact_one():
    model = Model({"I -> R": "gamma * I"}, outputs={"told": "share * I"})
    free = {"gamma": Free(1, 0.02, 1.2), "share": Free(1, 0.3, 4)}
    found = iterated_filter(
        model, {"told": Observed(ILL, noise="poisson")}, parameters=free, **QUICK
    )
    gammas, shares = GAMMAS[4:80:2], np.geomspace(0.5, 3, 16)
    curve = np.log([max(exact(g, ILL, s)[0] for s in shares) for g in gammas])
    fine = np.linspace(*gammas[[0, -1]], 500)
    inside = fine[np.interp(fine, gammas, curve) > curve.max() - 1.92]
    result = profile(found, names="gamma")
    assert result.intervals.loc["gamma", "lower":].tolist() == pytest.approx(
        inside[[0, -1]], abs=0.03
    )
    assert 1.9207 < result.cutoff < 2.2
    assert found.aic == pytest.approx(4 - 2 * curve.max(), abs=0.6)
    with pytest.raises(EpibookError, match="free values only"):
        profile(found, quantities={"stay": "1 / gamma"})


def test_each_place_has_its_own_filter_and_shares_a_value(tmp_path):
    counts = pd.DataFrame({"East": ILL, "West": [9.0, 5, 2, 3, 0]})
    model = Model({"I -> R": "gamma * I"}, outputs={"told": "share * I"})
    data, shares = {"told": Observed(counts, noise="poisson")}, {"East": 1, "West": 0.4}
    run = particle_filter(model, data, parameters={"gamma": 0.3, "share": shares}, **GIVEN)
    total = sum(np.log(exact(0.3, counts[place], shares[place])[0]) for place in counts)
    assert abs(run.log_likelihood - total) < 4 * run.error < 0.3
    assert run.states.index.names == run.band("I").index.names == ["place", "t"]
    assert run.paths("I", [2]).loc["West"].mean(axis=None) == pytest.approx(
        exact(0.3, counts["West"], 0.4)[1][2] @ PEOPLE, abs=0.35
    )
    run.plot(to=tmp_path / "places.png")

    free = {"gamma": Free(1, 0.02, 1.2), "share": Free(2, 0.1, 4, each=True)}
    found = iterated_filter(model, data, parameters=free, **QUICK)
    gammas, shares = GAMMAS[16:56:4], np.geomspace(0.25, 1.6, 14)
    heights = np.log(
        [[[exact(g, counts[p], s)[0] for s in shares] for p in counts] for g in gammas]
    )
    assert found.log_likelihood == pytest.approx(heights.max(axis=2).sum(axis=1).max(), abs=0.3)
    assert found.at("West").estimates["share"] == found.estimates["share[West]"]
    with pytest.warns(EpibookWarning):
        drawn = posterior(found, {"share": stats.lognorm(1)}, max_steps=50, draws=100)
    assert drawn.band("I", [1, 9]).index.levshape == (2, 2)
    assert drawn._pointwise().shape == (100, 10)
    with pytest.raises(EpibookError, match="one place of a larger fit"):
        profile(found.at("West"))


def test_particle_mcmc_for_two_places_gives_the_exact_posterior():
    other = pd.Series([20.0, 18, 9, 8, 3], ILL.index)
    data = {"I": Observed(pd.DataFrame({"A": ILL, "B": other}), noise="poisson")}
    found = iterated_filter(DEATH, data, parameters={"gamma": Free(1, 0.02, 1.2)}, **QUICK)
    drawn = posterior(found, {"gamma": PRIOR})
    weights = np.array([exact(g)[0] * exact(g, other)[0] for g in GAMMAS]) * PRIOR.pdf(GAMMAS)
    weights /= weights.sum()
    below = np.interp(drawn.draws["gamma"], GAMMAS, weights.cumsum() - weights / 2)
    assert stats.kstest(below, "uniform").statistic < 0.07
    last = weights @ [exact(g, other)[1][-1] @ PEOPLE for g in GAMMAS]
    assert drawn.at("B").paths("I", [5]).mean(axis=None) == pytest.approx(last, abs=0.25)
