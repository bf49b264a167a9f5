"""Compare `fit_delay`, `fatality_ratio` and `nowcast` with published values and later counts.

None of the three files is in this project.

INCUBATION  start_min, start_max, end_min and end_max of Lauer and colleagues' 181 cases, in days,
            from github.com/HopkinsIDD/ncov_incubation (commit 8de0417).
EBOLA       date, cases and deaths: `ebola1976` of the R package cfr (commit df01959).
ADMISSIONS  event, report and count: `germany_covid19_hosp` of the R package baselinenowcast
            (commit aea2ff6), for all ages.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from epibook import estimate_r, fatality_ratio, fit_delay, nowcast


def chain_ladder(reports, day):
    """Return the last week's total, with each delay's factor from the last 60 days of events."""
    seen = reports[(reports.report <= day) & (reports.event > day - pd.Timedelta(days=60))]
    triangle = seen.pivot_table("count", "event", (seen.report - seen.event).dt.days).cumsum(axis=1)
    for before, delay in zip(triangle.columns, triangle.columns[1:], strict=False):
        both = triangle[triangle[delay].notna()]
        triangle[delay] = triangle[delay].fillna(
            triangle[before] * both[delay].sum() / both[before].sum()
        )
    return triangle.iloc[-7:, -1].sum()


def score(reports, days):
    final, rows = reports.groupby("event")["count"].sum(), []
    for day in days:
        started = time.process_time()
        now = nowcast(reports, as_of=day)
        seconds = time.process_time() - started
        week, truth = now.draws.iloc[:, -7:].sum(axis=1), final[:day].iloc[-7:]
        band, r = now.band().iloc[-7:], estimate_r(now, 4, 2, level=0.9).iloc[-1]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            estimate_r(now.known, 4, 2)
            true_r = estimate_r(final[:day], 4, 2)["mean"].iloc[-1]
        rows.append(
            {
                "error of the week": abs(week.median() / truth.sum() - 1),
                "chain ladder's": abs(chain_ladder(reports, day) / truth.sum() - 1),
                "weeks held": week.quantile(0.05) <= truth.sum() <= week.quantile(0.95),
                "days held": truth.between(band.lower, band.upper).mean(),
                "R held": r.lower <= true_r <= r.upper,
                "warned of known counts": any(w.message.code == "incomplete-end" for w in caught),
                "seconds": seconds,
            }
        )
    return pd.DataFrame(rows).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("incubation", "ebola", "admissions"):
        parser.add_argument(name, type=Path, nargs="?")
    files = parser.parse_args()
    if files.admissions is None:
        return print("Skipped: give the three files that --help describes.")
    warnings.simplefilter("ignore")

    delay = fit_delay(pd.read_csv(files.incubation), "lognormal").distribution
    print(
        f"meanlog {np.log(delay.median()):.3f}, sdlog {delay.args[0]:.3f}; published 1.621, 0.418"
    )

    ebola = pd.read_csv(files.ebola, parse_dates=["date"], index_col="date")[:30]
    ratio = fatality_ratio(ebola.cases, ebola.deaths, delay=stats.gamma(2.40, scale=3.33))
    print(ratio.iloc[-1].round(3).to_dict(), "; cfr gives 0.474, 0.942, 0.870, 0.982")

    reports = pd.read_csv(files.admissions, parse_dates=["event", "report"])
    days = pd.date_range("2021-07-01", "2021-10-19")
    sets = {"every fifth day": days[::5], "the other days": days.difference(days[::5])}
    sets["June"] = pd.date_range("2021-06-01", "2021-06-30")
    print(pd.DataFrame({name: score(reports, each) for name, each in sets.items()}).round(3))


if __name__ == "__main__":
    main()
