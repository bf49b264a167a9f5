"""Model comparison: AIC for best fits, and leave-one-out cross-validation for posteriors.

Both estimate how well a model would predict new data. Leave-one-out is computed by ArviZ, with
Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry, 2017).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from epibook._base._errors import EpibookError
from epibook._base._language import tr
from epibook._base._types import Array
from epibook._inference._data import Observations, Points
from epibook._inference._fit import Fit
from epibook._inference._iterated import IteratedFit

_RELIABLE = 0.7  # the largest Pareto k at which importance sampling can be trusted
_DRAWS = 4000
_UNSURE = {"unsettled", "unconverged"}


def compare(results: Mapping[str, Any]) -> pd.DataFrame:
    """Rank models of the same data by how well they should predict, best first.

    A ranking says nothing of whether even the best model fits. Look at its residuals too.

    Parameters
    ----------
    results : mapping
        From a name to a result of `fit` or `iterated_filter`, which are ranked by AIC. Or else
        from a name to a result of `posterior`, which are ranked by leave-one-out. All must have
        the same data points. Least squares cannot be compared with a likelihood for counts.

    Returns
    -------
    pandas.DataFrame
        For fits: the number of ``parameters``, the ``log_likelihood``, ``aic``, its ``difference``
        from the best, and the Akaike ``weight``. A difference under 2 is little evidence. With a
        random model, ``error`` is the Monte Carlo error of each AIC.

        For posteriors: the effective number of ``parameters``; ``elpd``, the sum of each point's
        log density when it is left out, where higher is better; its ``difference`` from the best,
        with that difference's standard ``error``; and how many points are ``unreliable``, because
        leaving one out would change the posterior too much. A difference under twice its error is
        little evidence.

        A column ``note`` appears if a search or a sampler had not converged.

    Examples
    --------
    >>> sir = Model({"S -> I": "beta * S * I / 763", "I -> R": "I / 2"})
    >>> in_bed = load("boarding_school").set_index("day")["in_bed"]
    >>> given = {"parameters": {"beta": Free(2, 1, 5)}, "initial": {"S": 762, "I": 1, "R": 0}}
    >>> fits = {
    ...     noise: fit(sir, {"I": Observed(in_bed, noise=noise)}, **given, checks=False)
    ...     for noise in ["poisson", "negbin"]
    ... }
    >>> compare(fits)["parameters"].to_dict()
    {'negbin': 2, 'poisson': 1}
    """
    if not isinstance(results, Mapping) or len(results) < 2:
        raise EpibookError("Give two or more results by name, as in {'SIR': one, 'SEIR': other}.")
    data = {name: _data_of(name, result) for name, result in results.items()}
    (first, reference), *others = data.items()
    for name, own in others:
        _check_same(f"{first!r} and {name!r}", _in_order(reference), _in_order(own))
    fits = [isinstance(result, Fit | IteratedFit) for result in results.values()]
    if any(fits) != all(fits):
        raise EpibookError(
            "AIC and leave-one-out cannot be compared. Give only fits, or only posteriors."
        )
    table = _by_aic(results) if all(fits) else _by_leave_one_out(results, data)
    if unsure := [n for n, r in results.items() if _UNSURE & {doubt.code for doubt in r.warnings}]:
        table["note"] = np.where(table.index.isin(unsure), tr("not converged"), "")
    return table.sort_values("difference", kind="stable")


def _data_of(name: str, result: Any) -> Observations:
    if not isinstance(result, Fit | IteratedFit) and getattr(result, "_kind", "") != "posterior":
        raise EpibookError(
            f"{name!r} is a {type(result).__name__}. Give the results of fit, iterated_filter or "
            "posterior."
        )
    getattr(result, "fit", result)._check_for("compare")
    return result._problem.data


def _in_order(data: Observations) -> list[Points]:
    """Sort the series by their values, since models may give them other names."""
    return sorted(data.series.values(), key=lambda series: series.y.tolist())


def _check_same(both: str, one: list[Points], other: list[Points]) -> None:
    pairs = list(zip(one, other, strict=False))
    if len(one) != len(other) or not all(
        np.array_equal(a.y, b.y) and a.index.equals(b.index) for a, b in pairs
    ):
        counts = [sum(series.y.size for series in each) for each in (one, other)]
        raise EpibookError(
            f"{both} were fitted to different data, of {counts[0]} and {counts[1]} points, so "
            "their likelihoods cannot be compared. Fit both to the same values at the same times."
        )
    if any((a.observed.noise == "normal") != (b.observed.noise == "normal") for a, b in pairs):
        raise EpibookError(
            f"Of {both}, one uses least squares, which gives a density, and the other gives the "
            "probability of counts. They cannot be compared. Give both a noise for counts."
        )


def _by_aic(results: Mapping[str, Any]) -> pd.DataFrame:
    rows = {name: (result.log_likelihood, result.aic) for name, result in results.items()}
    table = pd.DataFrame.from_dict(rows, "index", columns=["log_likelihood", "aic"])
    if (lost := table.index[~np.isfinite(table["aic"])]).size:
        raise EpibookError(f"{lost[0]!r} has no finite likelihood. Mend its fit, or leave it out.")
    table.insert(0, "parameters", (table["aic"] / 2 + table["log_likelihood"]).round().astype(int))
    table["difference"] = table["aic"] - table["aic"].min()
    table["weight"] = softmax(-table["difference"].to_numpy() / 2)
    if any(isinstance(result, IteratedFit) for result in results.values()):
        table["error"] = [2 * getattr(result, "error", 0) for result in results.values()]
    return table


def _by_leave_one_out(results: Mapping[str, Any], data: Mapping[str, Observations]) -> pd.DataFrame:
    from arviz_stats.base import array_stats  # slow to import

    rows, points = {}, dict[str, Array]()
    for name, result in results.items():
        order = np.r_[tuple(data[name].parts[series.name] for series in _in_order(data[name]))]
        densities = result._pointwise()[:, order]
        densities = densities[:: max(len(densities) // _DRAWS, 1)].T
        share = min(result.diagnostics["effective_draws"].min() / densities.shape[1], 1)
        with np.errstate(all="ignore"):
            smoothed, shapes, _ = array_stats.loo(densities, chain_axis=None, r_eff=share)
        # Tied weights, as from a hidden number of people, have no tail to smooth.
        tied, weights = ~np.isfinite(smoothed), softmax(-densities, axis=1)
        points[name] = np.where(tied, logsumexp(densities, axis=1, b=weights), smoothed)
        unreliable = np.where(tied, (weights**2).sum(axis=1) > 0.01, shapes > _RELIABLE)
        cost = logsumexp(densities, axis=1, b=1 / densities.shape[1]) - points[name]
        rows[name] = cost.sum(), points[name].sum(), int(unreliable.sum())
    table = pd.DataFrame.from_dict(rows, "index", columns=["parameters", "elpd", "unreliable"])
    gaps = pd.DataFrame(points).rsub(points[table["elpd"].idxmax()], axis=0)
    table.insert(2, "difference", gaps.sum())
    table.insert(3, "error", np.sqrt(len(gaps) * gaps.var(ddof=0)))
    return table
