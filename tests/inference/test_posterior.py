"""Posteriors, against integration on a grid and against closed forms."""

import io
import os
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import integrate, stats

from epibook import EpibookError, Free, Model, Observed, Schedule, fit, load, posterior

pytestmark = pytest.mark.filterwarnings("ignore::epibook.EpibookWarning")
SHARES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
IN_BED = load("boarding_school").set_index("day")["in_bed"]
ARRIVALS = pd.Series([3, 1, 4, 2, 2, 5], index=range(1, 7))


def codes(result):
    return {(doubt.code, doubt.subject) for doubt in result.warnings}


def assert_follows(draws, cdf, within=0.025):
    assert cdf(np.quantile(draws, SHARES)) == pytest.approx(SHARES, abs=within)


def on_grid(values, weights):
    """Return the distribution function of weighted points."""
    order = np.argsort(values, axis=None)
    values, weights = values.ravel()[order], weights.ravel()[order]
    return lambda x: np.interp(x, values, (weights.cumsum() - weights / 2) / weights.sum())


def steady(rate, counts=ARRIVALS, noise="poisson", **parameters):
    """Fit daily counts whose mean is the formula `rate`."""
    model = Model({"S -> X": rate}, signed=True)
    totals = pd.concat([pd.Series({0: 0}), counts.cumsum()])
    data = {"X": Observed(totals, noise=noise, increments=True)}
    return fit(model, data, parameters=parameters, initial={"S": 1e5, "X": 0})


@pytest.fixture(scope="module")
def school():
    sir = Model({"S -> I": "beta * S * I / N", "I -> R": "gamma * I"}, infected=["I"])
    best = fit(
        sir,
        {"I": Observed(IN_BED, noise="negbin")},
        parameters={"beta": Free(2, 0.1, 10), "gamma": Free(0.4, 0, 5), "N": 763},
        initial={"S": 762, "I": 1, "R": 0},
    )
    priors = {"beta": stats.norm(2, 1), "gamma": stats.norm(0.4, 0.5)}
    return posterior(best, priors | {"1/k": stats.expon(scale=1 / 5)})


def test_the_boarding_school_agrees_with_a_grid(school):
    b, g = (a.ravel() for a in np.meshgrid(np.linspace(1.4, 2.2, 70), np.linspace(0.3, 0.85, 70)))

    def slopes(_, y):
        s, i = y.reshape(2, -1)
        return np.r_[-b * s * i / 763, b * s * i / 763 - g * i]

    start = np.repeat([762.0, 1.0], b.size)
    mean = integrate.solve_ivp(slopes, (0, 14), start, t_eval=IN_BED.index, rtol=1e-7).y[b.size :]
    noise = np.arange(0.005, 1, 0.01)
    weights = np.array(
        [stats.nbinom.pmf(IN_BED, 1 / v, 1 / (1 + v * mean)).prod(axis=1) for v in noise]
    )
    weights *= np.outer(np.exp(-5 * noise), stats.norm.pdf(b, 2, 1) * stats.norm.pdf(g, 0.4, 0.5))

    assert list(school.draws) == ["beta", "gamma"] and school.converged and not school.warnings
    r0 = school.quantities({"R0": "R0"})["R0"]
    assert_follows(r0, on_grid(b / g, weights.sum(axis=0)))
    assert_follows(school.draws["beta"], on_grid(np.unique(b), weights.reshape(-1, 70).sum(axis=0)))
    assert_follows(1 / school.dispersion["I"], on_grid(noise, weights.sum(axis=1)))
    assert school.intervals({"R0": "R0"}).at["R0", "estimate"] == pytest.approx(3.2, abs=0.1)


@pytest.mark.parametrize("free", [Free(1, 1e-3, 50), Free(1, 0, 50), Free(0, -20, 1e4)])
def test_a_gamma_prior_gives_the_conjugate_posterior_on_every_scale(free):
    found = posterior(steady("a", a=free), {"a": stats.gamma(0.5, scale=2)})
    assert_follows(found.draws["a"], stats.gamma(0.5 + 17, scale=1 / 6.5).cdf)
    reports = found.paths("X", [6, 7], increments=True, noise=True).loc[7]
    exact = stats.nbinom(17.5, 6.5 / 7.5)
    assert [reports.mean(), reports.var()] == pytest.approx(exact.stats(), rel=0.05)


def test_a_value_without_a_prior_is_uniform_and_the_summary_says_so():
    found = posterior(steady("a", a=Free(1, 1e-3, 50)), {})
    assert_follows(found.draws["a"], stats.gamma(18, scale=1 / 6).cdf)
    assert "The prior of a is uniform" in repr(found)


@pytest.mark.parametrize("name", ["k", "1/k(X)", None])
def test_the_dispersion_has_the_prior_that_was_stated_or_the_default(name):
    counts = pd.Series([0, 9, 1, 14, 3, 2], index=range(1, 7))
    given = {name: stats.lognorm(1, scale=2)} if name else {}
    found = posterior(steady("a", counts, "negbin", a=Free(4, 1, 12)), given)
    a, k = np.meshgrid(np.linspace(1, 12, 200), np.geomspace(0.05, 1e5, 600))
    density = {  # of log k
        "k": stats.norm.pdf(np.log(k), np.log(2)),
        "1/k(X)": stats.norm.pdf(np.log(k), -np.log(2)),
        None: stats.halfnorm.pdf(k**-0.5) * k**-0.5,
    }[name]
    weights = density * np.prod([stats.nbinom.pmf(y, k, k / (k + a)) for y in counts], axis=0)
    assert_follows(found.dispersion["X"], on_grid(k[:, 0], weights.sum(axis=1)))


def test_least_squares_gives_students_t_for_a_starting_value_and_for_a_new_point():
    y = pd.Series([48.0, 53, 51, 46, 55], index=range(1, 6))
    best = fit(
        Model({"X -> Y": "a * X"}),
        {"X": y},
        parameters={"a": 0},
        initial={"X": Free(40, 1, 200), "Y": 0},
    )
    found = posterior(best, {"X(0)": stats.uniform(0, 500)})
    assert_follows(found.draws["X(0)"], stats.t(4, y.mean(), y.sem()).cdf)
    ends = found.band("X", [6]).loc[6, ["prediction_lower", "prediction_upper"]]
    new = stats.t(4, y.mean(), y.std() * np.sqrt(1 + 1 / 5))
    assert new.cdf(ends) == pytest.approx([0.025, 0.975], abs=0.008)
    assert "prediction_lower" not in found.prior.band("X", [6])


def test_a_total_fitted_by_least_squares_on_its_rises_continues_from_its_last_report():
    found = posterior(steady("a", noise="normal", a=Free(1, -20, 20)), {})
    new = stats.t(5, 17 + ARRIVALS.mean(), ARRIVALS.std() * np.sqrt(1 + 1 / 6))
    assert_follows(found.paths("X", [7], noise=True).loc[7], new.cdf)


@pytest.fixture(scope="module")
def changing():
    """A flow with a gap, whose rate follows a Schedule and then triples on an unknown date."""
    counts = pd.Series([4, 6, 11, np.nan, 9, 17, 33, 28], pd.date_range("2020-03-02", periods=8))
    return fit(
        Model({"S -> X": "10 * busy * (1 if t < change else 3)"}),
        {"S -> X": Observed(counts, noise="poisson", reported=Free(0.5, 0.01, 1))},
        parameters={
            "busy": Schedule({"2020-03-01": 1, "2020-03-03": 2}),
            "change": Free("2020-03-05", "2020-03-01", "2020-03-09"),
        },
        initial={"S": 1e5, "X": 0},
    )


def test_a_date_a_schedule_and_a_reported_flow_agree_with_a_grid(changing):
    found = posterior(changing, {"change": stats.norm(5, 1), "reported(S -> X)": stats.beta(2, 2)})
    change, share = np.meshgrid(np.linspace(0, 8, 800), np.linspace(0.01, 1, 300))
    weights = stats.norm.pdf(change, 5) * share * (1 - share)
    for day, y in {1: 4, 2: 6, 3: 11, 5: 9, 6: 17, 7: 33, 8: 28}.items():
        mean = share * (10 if day <= 2 else 20) * (1 + 2 * np.clip(day - change, 0, 1))
        weights *= stats.poisson.pmf(y, mean)
    assert_follows(found.draws["change"], on_grid(change[0], weights.sum(axis=0)))
    assert_follows(found.draws["reported(S -> X)"], on_grid(share[:, 0], weights.sum(axis=1)))
    last = found.band("S -> X", ["2020-03-08", "2020-03-09"], increments=True).iloc[-1]
    assert last["estimate"] == pytest.approx(60 * found.draws["reported(S -> X)"].median(), 0.01)
    total = found.quantities({"X": "final(X)"})["X"]
    assert total.to_numpy() == pytest.approx(460 - 40 * found.draws["change"], rel=1e-4)
    assert "days from 2020-03-01" in repr(found) and not found.warnings
    found.plot_predictive(to=(png := io.BytesIO()))
    assert len(Image.open(png).getcolors()) > 20


def test_a_model_that_misses_the_shape_is_doubted_in_the_posterior_too():
    best = steady("a", pd.Series(range(10, 220, 10), range(1, 22)), a=Free(100, 1, 1000))
    assert ("streaks", "X") in codes(posterior(best, {}))


def test_two_peaks_get_their_right_shares():
    found = posterior(steady("a**2", 20 * ARRIVALS, a=Free(5, -20, 20)), {"a": stats.norm(1, 4)})
    heights = stats.norm.pdf(np.sqrt(340 / 6) * np.array([-1, 1]), 1, 4)
    assert found.converged
    assert (found.draws["a"] < 0).mean() == pytest.approx(heights[0] / heights.sum(), abs=0.03)


def test_along_a_ridge_the_priors_decide():
    best = steady("a * b", 100 * ARRIVALS, a=Free(10, 1e-3, 1e5), b=Free(10, 1e-3, 1e5))
    found = posterior(best, {"a": stats.lognorm(1, scale=10), "b": stats.lognorm(1, scale=10)})
    assert_follows(np.log(found.draws["a"]), stats.norm(np.log(1700 / 6) / 2, 0.5**0.5).cdf)


def test_a_ridge_that_is_too_thin_for_the_run_is_reported():
    best = steady("a**2 + b**2", 3000 * ARRIVALS, a=Free(60, -200, 200), b=Free(60, -200, 200))
    with pytest.warns(Warning) as caught:
        found = posterior(best, {}, max_steps=200)
    assert "unconverged" in {warning.message.code for warning in caught}
    assert not found.converged and "not converged" in repr(found)


def test_a_value_without_effect_repeats_its_prior_even_far_out_in_a_tail():
    model = Model({"S -> X": "a", "Y -> Z": "b * Y"})
    best = fit(
        model,
        {"X": Observed(ARRIVALS.cumsum(), noise="poisson")},
        parameters={"a": Free(1, 0.1, 50), "b": Free(11, 10, 12)},
        initial={"S": 1e5, "X": 0, "Y": 1, "Z": 0},
        checks=False,
    )
    found = posterior(best, {"b": stats.norm(0, 1)})
    assert codes(found) == {("repeats-prior", "b"), ("prior-cut", "b")}
    for draws in (found.draws, found.prior.draws):
        assert_follows(draws["b"], stats.truncnorm(10, 12).cdf)


def test_a_conflict_with_the_prior_is_sampled_rightly_and_reported():
    best = steady("a", 100 * ARRIVALS, a=Free(1, 0.01, 1000))
    found = posterior(best, {"a": stats.gamma(100, scale=0.1)})
    assert_follows(found.draws["a"], stats.gamma(1800, scale=1 / 16).cdf)
    assert codes(found) == {
        ("prior-conflict", "a"),
        ("poor-fit", "X"),
    }  # scaled counts are not Poisson


def test_a_bound_or_an_undefined_rate_that_cuts_the_posterior_is_reported():
    assert codes(posterior(steady("a", a=Free(1, 0.1, 2.5)), {})) == {("on-upper-bound", "a")}
    found = posterior(steady("2.8 + sqrt(a)", a=Free(1, -5, 50)), {})
    assert ("failed-runs", "") in codes(found) and found.draws["a"].min() >= 0


def test_the_seed_alone_fixes_the_draws():
    best = steady("a", a=Free(1, 0.1, 50))
    first, again, other = (posterior(best, {}, seed=seed, draws=500).draws for seed in (1, 1, 2))
    assert len(first) == 500 and first.equals(again) and not first.equals(other)


@pytest.mark.slow
@pytest.mark.release
def test_the_draws_are_the_same_on_one_core_and_on_many():
    program = f"""
import runpy
steady, Free, posterior = map(runpy.run_path({__file__!r}).get, ["steady", "Free", "posterior"])
print(posterior(steady("a", noise="negbin", a=Free(1, 0.1, 50)), {{}}, draws=100).draws.to_csv())
"""
    names = ("LOKY_MAX_CPU_COUNT", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    one, many = (
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | dict.fromkeys(names, cores)
        )
        for cores in "14"
    )
    assert one == many and len(one.split()) == 101


def test_the_prior_predicts_more_widely_than_the_posterior_and_both_are_drawn(school):
    before, after = (draws.band("I", IN_BED.index) for draws in (school.prior, school))
    assert (before["upper"] - before["lower"] > after["upper"] - after["lower"]).all()
    assert IN_BED.between(after["prediction_lower"], after["prediction_upper"]).sum() >= 13
    for plot in (school.plot, school.plot_predictive):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            plot(to=(png := io.BytesIO()))
        assert len(Image.open(png).getcolors()) > 20


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"Beta": stats.norm(2, 1)}, "Did you mean 'beta'"),
        ({"N": stats.norm(700, 10)}, "Mark it as Free"),
        ({"beta": 2}, "continuous distribution"),
        ({"beta": stats.norm}, "continuous distribution"),
        ({"beta": stats.poisson(2)}, "continuous distribution"),
        ({"beta": stats.norm(2, -1)}, "valid numbers"),
        ({"beta": stats.norm("2020-01-30", 2)}, "day number"),
        ({"beta": stats.norm([1, 2], 1)}, "one continuous"),
        ({"beta": stats.uniform(20, 5)}, "no chance to values from 0.1 to 10"),
        ({"beta": stats.norm(500, 1)}, "no chance"),
        ({"k": stats.expon(), "1/k": stats.expon()}, "Keep one"),
        ([stats.norm(2, 1)], "dictionary"),
    ],
)
def test_bad_priors_are_explained(school, priors, message):
    with pytest.raises(EpibookError, match=message):
        posterior(school.fit, priors)
