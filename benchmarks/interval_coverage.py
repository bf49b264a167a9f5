"""How often do 95% intervals hold the truth? A study of 200 simulated outbreaks.

Each is an SIR epidemic with β = 0.4, γ = 0.2 and 20 first cases among 100,000, whose daily counts
over 50 days are drawn from a negative binomial with k = 10. β, γ and I(0) are estimated.
"""

import warnings

import joblib
import numpy as np
import pandas as pd

from epibook import EpibookWarning, Free, Observed, bootstrap, catalogue, fit, profile

OUTBREAKS, DAYS, DISPERSION, POPULATION = 200, range(51), 10, 100_000
TRUTH = pd.Series({"beta": 0.4, "gamma": 0.2, "I(0)": 20, "R0": 2})
INITIAL = {"S": "N - I", "R": 0}
FREE = {"beta": Free(0.5, 0.01, 10), "gamma": Free(0.1, 0.001, 10), "I(0)": Free(5, 0.01, 5000)}


def covered(seed):
    """Simulate one outbreak; say for each method and value whether the interval holds the truth."""
    warnings.simplefilter("ignore", EpibookWarning)
    model = catalogue.model("sir")
    true = model.solve({**TRUTH.drop("R0"), "N": POPULATION}, INITIAL, DAYS)
    mean = np.diff(true["cases"])
    daily = np.random.default_rng(seed).negative_binomial(
        DISPERSION, DISPERSION / (DISPERSION + mean)
    )
    totals = pd.Series(np.cumsum([TRUTH["I(0)"], *daily]))
    methods = {
        "negative binomial, daily": Observed(totals, noise="negbin", increments=True),
        "Poisson, daily": Observed(totals, noise="poisson", increments=True),
        "least squares, cumulative": totals,
    }
    rows = {}
    for label, data in methods.items():
        values = FREE | {"N": POPULATION}
        result = fit(
            model, {"cases": data}, parameters=values, initial=INITIAL, jobs=1, checks=False
        )
        replicates = bootstrap(result, seed=OUTBREAKS + seed, jobs=1)
        tables = {
            "profile": profile(result, quantities={"R0": "R0"}).intervals,
            "bootstrap": pd.concat([replicates.intervals(), replicates.intervals({"R0": "R0"})]),
        }
        for kind, table in tables.items():
            truth = pd.Series({**TRUTH, "k": DISPERSION})[table.index]
            rows[label, kind] = truth.between(table["lower"], table["upper"])
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    tables = joblib.Parallel(n_jobs=-1)(map(joblib.delayed(covered), range(OUTBREAKS)))
    print(f"Per cent of {OUTBREAKS} simulated outbreaks in which the 95% interval holds the truth")
    print((100 * sum(table.astype(float) for table in tables) / OUTBREAKS).to_string())
