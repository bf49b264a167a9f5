"""Fit the model of Hao and colleagues (Nature, 2020) in daily steps, and as differential equations.

FILE is as for wuhan_onsets.py. The paper's priors are used, and its estimates are posterior means.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

from epibook import EpibookWarning, Free, Model, Observed, Schedule, fit, posterior

PUBLISHED = [3.54, 3.32, 1.18, 0.51, 0.28, 0.87]
BEGINS = [0, 9, 22, 32, 47]  # days from 1 January
ISOLATION, TRAVEL, PEOPLE = np.array([21, 15, 10, 6, 3]), np.array([5e5, 8e5, 0, 0, 0]), 1e7
STAGES = [1, 1, 2, 3, 4]  # the first two periods share b and r
FLOWS = {
    "S -> E": "b * S * (0.55 * P + I + 0.55 * A) / N",
    "E -> P": "E / 2.9",
    "P -> I": "r * P / 2.3",
    "P -> A": "(1 - r) * P / 2.3",
    "I -> R": "I / 2.9",
    "A -> R": "A / 2.9",
    "I -> H": "I / Dq",
    "-> S": "n",
    "-> onsets": "P / 2.3",
} | {f"{state} ->": f"n * {state} / N" for state in "SEPAR"}
INITIAL = {"S": 9_999_021, "E": 478, "P": 326, "I": 34, "A": 114, "H": 27, "R": 0, "onsets": 0}


def estimates(counts: pd.Series, step: float | None) -> list[float]:
    """Return R in each period, and the share of infections that were not ascertained."""
    outputs = {x: f"{x}1 if t < 22 else {x}2 if t < 32 else {x}3 if t < 47 else {x}4" for x in "br"}
    values = {"N": PEOPLE, "Dq": Schedule(pd.Series(ISOLATION, BEGINS))}
    values |= {"n": Schedule(pd.Series(TRAVEL, BEGINS)), "r1": Free(0.23, 0.01, 0.99)}
    values |= {f"b{i}": Free(0.8, 0.001, 2) for i in range(1, 5)}
    priors = {"r1": stats.beta(7.3, 24.6)}
    for i in range(2, 5):
        values[f"d{i}"], priors[f"d{i}"] = Free(0, -5, 5), stats.norm()
        values[f"r{i}"] = f"1 / (1 + (1 / r{i - 1} - 1) * exp(-d{i}))"
    with warnings.catch_warnings(action="ignore", category=EpibookWarning):  # Poisson is too tight
        result = fit(
            Model(FLOWS, outputs=outputs, step=step),
            {"P -> I": Observed(counts, noise="poisson")},
            parameters=values,
            initial=INITIAL,
        )
        drawn = posterior(result, priors, max_steps=6000)
    assert drawn.converged
    d = drawn.draws
    shifts = np.c_[special.logit(d["r1"]), d[["d2", "d3", "d4"]]].cumsum(axis=1)
    r, m = special.expit(shifts)[:, np.subtract(STAGES, 1)], TRAVEL / PEOPLE
    b = d[[f"b{i}" for i in STAGES]].to_numpy()
    stay = 0.55 / (1 / 2.3 + m) + 0.55 * (1 - r) / (1 / 2.9 + m) + r / (1 / 2.9 + 1 / ISOLATION)
    seen, onsets = (drawn.paths(name, [len(counts)]).iloc[0] for name in ("P -> I", "onsets"))
    return [*(b * stay).mean(axis=0), (1 - seen / onsets).mean()]


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, nargs="?", metavar="FILE")
    if (path := parser.parse_args().path) is None:
        return parser.print_help()
    try:
        onsets = pd.read_csv(path, index_col="OnsetDate", parse_dates=True)
        counts = onsets["CaseNum"]["2020-01-01":"2020-02-29"].set_axis(range(1, 61))
    except (OSError, KeyError, ValueError):
        parser.error("FILE is not a CSV file with the columns OnsetDate and CaseNum")
    print("| R from | 1 Jan | 10 Jan | 23 Jan | 2 Feb | 17 Feb | Not ascertained |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    rows = {"Daily steps": estimates(counts, 1), "Differential equations": estimates(counts, None)}
    for name, (*r, hidden) in ({"Published": PUBLISHED} | rows).items():
        print(f"| {name} | {' | '.join(f'{x:.2f}' for x in r)} | {hidden:.1%} |")


if __name__ == "__main__":
    main()
