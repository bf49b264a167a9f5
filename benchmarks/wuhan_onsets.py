"""Compare `estimate_r` on Wuhan's cases by day of onset with Pan and colleagues (JAMA, 2020).

FILE is data/Covid19CasesWH.csv of github.com/chaolongwang/SAPHIRE (commit 176e61c), which has the
columns OnsetDate and CaseNum. It states no licence, so it is not in this project. The serial
interval (7.5 ± 3.4 days) and the window (5 days) are those of Pan and colleagues. The last column
is the same estimate from the book's counts, which are by day of report.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from epibook import EpibookWarning, estimate_r, load

PUBLISHED = {1: "6 February", 0.3: "1 March"}  # R stays below each level from this day


def reproduction_number(cases: pd.Series) -> pd.Series:
    """Return the posterior mean of R, dated by the last day of each window."""
    with warnings.catch_warnings(action="ignore", category=EpibookWarning):
        table = estimate_r(cases, mean=7.5, sd=3.4, window=5)
    return table.loc[~table["few_cases"], "mean"]


def stays_below(r: pd.Series, level: float) -> str:
    """Return the first day from which R stays below `level`."""
    below = r.index[r[::-1].cummax()[::-1] < level]
    return f"{below[0].day} {below[0]:%B}" if len(below) else "never"


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, nargs="?", metavar="FILE")
    if (path := parser.parse_args().path) is None:
        return parser.print_help()
    if not path.is_file():
        parser.error(f"{path} is not a file")
    try:
        onsets = pd.read_csv(path, index_col="OnsetDate", parse_dates=True)["CaseNum"]
    except (KeyError, ValueError):
        parser.error(f"{path} is not a CSV file with the columns OnsetDate and CaseNum")
    reports = load("wuhan")["confirmed"].diff()["2020-01-11":"2020-03-15"]
    by_onset, by_report = reproduction_number(onsets), reproduction_number(reports)

    print("| R stays below | Published | By day of onset | By day of report |")
    print("| --- | --- | --- | --- |")
    for level, published in PUBLISHED.items():
        ours = " | ".join(stays_below(r, level) for r in (by_onset, by_report))
        print(f"| {level} | {published} | {ours} |")
    print(f"\nThe file holds {onsets.sum():,} cases.")


if __name__ == "__main__":
    main()
