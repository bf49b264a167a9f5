"""`compare`, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epibook import EpibookError, Free, Model, Observed, bootstrap, compare, fit, posterior, profile

STEADY = Model({"-> C": "rate"})
COUNTS = pd.Series(np.random.default_rng(5).negative_binomial(6, 0.4, 30), range(1, 31))


def fitted(noise, counts=COUNTS):
    data = {"-> C": Observed(counts, noise=noise)}
    given = {"parameters": {"rate": Free(5, 0.1, 100)}, "initial": {"C": 0}}
    return fit(STEADY, data, **given, checks=False)


def test_aic_and_its_weights():
    table = compare({noise: fitted(noise) for noise in ("poisson", "negbin")})
    aic = 2 - 2 * stats.poisson.logpmf(COUNTS, COUNTS.mean()).sum()
    assert table["parameters"].to_dict() == {"negbin": 2, "poisson": 1}
    assert list(table.index) == ["negbin", "poisson"]
    assert table.at["poisson", "aic"] == pytest.approx(aic)
    odds = np.exp((table.at["negbin", "aic"] - aic) / 2)
    assert table.at["poisson", "weight"] == pytest.approx(odds / (1 + odds))


def test_leave_one_out_is_the_exact_one_of_a_conjugate_model():
    priors = {"vague": (2, 0.2), "firm": (150, 30)}
    drawn = {
        name: posterior(fitted("poisson"), {"rate": stats.gamma(a, scale=1 / b)})
        for name, (a, b) in priors.items()
    }
    exact = {
        name: stats.nbinom.logpmf(COUNTS, a + COUNTS.sum() - COUNTS, (b + 29) / (b + 30))
        for name, (a, b) in priors.items()
    }
    table = compare(drawn)
    assert table["elpd"].to_dict() == pytest.approx({n: e.sum() for n, e in exact.items()}, abs=0.2)
    error = np.sqrt(30) * np.std(exact["vague"] - exact["firm"])
    assert table["error"].tolist() == pytest.approx([0, error], rel=0.05)
    with pytest.raises(EpibookError, match="only fits"):
        compare({"fit": fitted("poisson"), "posterior": drawn["vague"]})


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (lambda: fitted("poisson", COUNTS[:-1]), "different data"),
        (lambda: fitted("poisson", COUNTS + 1), "different data"),
        (lambda: fitted("normal"), "least squares"),
        (lambda: bootstrap(fitted("poisson"), replicates=2), "Bootstrap"),
    ],
)
def test_what_cannot_be_compared_is_refused(other, reason):
    with pytest.raises(EpibookError, match=reason):
        compare({"one": fitted("poisson"), "other": other()})


def test_the_dispersion_has_an_interval_by_every_method():
    result = fitted("negbin")
    assert (
        profile(result).intervals.at["k", "lower"] < 6 < profile(result).intervals.at["k", "upper"]
    )
    for drawn in (bootstrap(result, replicates=200), posterior(result, {})):
        assert drawn.intervals().at["k", "lower"] < 6 < drawn.intervals().at["k", "upper"]
