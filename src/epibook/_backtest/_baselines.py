"""Two baselines that know nothing of transmission: a random walk, and Richards's (1959) curve."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from epibook._backtest._from_fit import quick_fit
from epibook._base._types import Array
from epibook._inference._fit import Fit
from epibook._inference._observed import Free, Observed
from epibook._solving._model import Model

_PATHS = 1000  # and as many mirror images


def baseline(past: pd.DataFrame, horizons: Sequence[int]) -> Array:
    """Continue the last day's new cases, after the US COVID-19 Forecast Hub's baseline.

    New cases take a random walk. Its steps are the past day-to-day changes in new cases, with
    either sign. No day has fewer than zero. The totals are then shifted so that their median is
    the plain continuation, which the Hub does not do. Cases reported across a gap are shared evenly
    among its days.
    """
    totals = past["confirmed"].dropna().asfreq("D").interpolate().to_numpy()
    daily, days = np.diff(totals), np.asarray(horizons)
    changes = np.diff(daily)
    steps = np.quantile(np.r_[changes, -changes], (np.arange(_PATHS) + 0.5) / _PATHS)
    rng = np.random.default_rng(0)
    walks = np.cumsum([rng.permutation(steps) for _ in range(days.max())], axis=0)
    walks = np.hstack([walks, -walks, np.zeros((len(walks), 1))])
    latest = max(daily[-1], 0)
    rises = np.maximum(latest + walks, 0).cumsum(axis=0)[days - 1].T
    rises += latest * days - np.median(rises, axis=0)
    return totals[-1] + np.maximum(rises, 0).round()


@cache
def _richards_model() -> Model:
    return Model({"-> cases": "r * cases * (1 - (cases / K) ** a) / a"})


def richards(past: pd.DataFrame, horizons: Sequence[int]) -> Fit:
    """Fit Richards's growth curve to the daily counts, by a negative-binomial likelihood.

    The curve levels off at K. It is logistic if a = 1, and tends to Gompertz's as a tends to 0.
    """
    totals = past["confirmed"][past["confirmed"] > 0]
    size = float(np.max(totals.to_numpy(), initial=1))
    return quick_fit(
        _richards_model(),
        {"cases": Observed(totals, noise="negbin", increments=True)},
        parameters={
            "r": Free(0.2, 0.01, 2),
            "K": Free(2 * size, size / 2, 100 * size),
            "a": Free(0.5, 0.05, 3),
        },
        initial={"cases": Free(size / 20, size / 1e5, size / 2)},
        starts=2,
    )
