"""Diagnostics of an analysis: reasons to doubt a fit, and reasons to reject it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epibook._analysis._model_file import Subject
from epibook._analysis._outlook import FEW_CASES
from epibook._base._counts import lowered, usual_gap
from epibook._base._errors import Doubt
from epibook._base._repairs import check
from epibook._base._times import DAY
from epibook._inference._residuals import beyond_noise, by_week, counts_in_streaks, ending
from epibook.catalogue._likelihood import Fitted

_MISPLACED = 0.4  # weekly errors, as a share of all cases, at which a curve is rejected
_FEW_REPORTS = 10


class Verdict(NamedTuple):
    """`failures` withhold the intervals and the forecast; `doubts` go beside them."""

    failures: list[str]
    doubts: list[str]


def judge(subject: Subject, fitted: Fitted) -> Verdict:
    """Hold a fit against its data."""
    (fit, _, data), cases = fitted, subject.cases
    rows = fit.residuals().query("series == @cases")
    weeks = by_week(rows, fit.dispersion[cases])
    misplaced = (weeks["observed"] - weeks["fitted"]).abs().sum() / weeks["observed"].sum()
    patterned = counts_in_streaks(rows) or beyond_noise(weeks)
    failures: list[str] = []
    doubts: list[str] = []

    trough = second_wave(data.confirmed, 1 / 2 if patterned else 1 / 3)
    if trough is not None and not subject.own:  # the user's own model may have several
        failures.append(
            Doubt(
                f"The cases come in two or more waves, with a trough near {trough:%Y-%m-%d}. This "
                "model has one wave. Fit each wave apart: give that date to the option 'until' "
                "for the earlier one, or to 'since' for the later.",
                code="several-waves",
            )
        )
    elif misplaced > (1 if patterned else 2) * _MISPLACED and beyond_noise(weeks, "fitted"):
        remedy = "Fit a shorter period, or try another model."
        if not subject.own and subject.name in ("sir", "seir") and not data.depleted:
            remedy = (
                "It slows only when susceptible people run short, and only "
                f"{100 * data.last / data.population:.2g}% of the population were cases. For an "
                "outbreak that was brought under control, try the model henan or chongqing."
            )
        failures.append(
            Doubt(
                f"The model does not follow the data: its weekly errors add up to {misplaced:.0%} "
                f"of the cases. {remedy}",
                code="poor-fit",
            )
        )
    elif patterned:
        doubts.append(
            Doubt(
                "The residuals run in streaks, so the model misses part of the curve's shape. The "
                "intervals and the forecast's range are too narrow.",
                code="streaks",
            )
        )
    if not failures:
        if text := ending(rows, weeks):
            doubts.append(Doubt(text, code="poor-ending"))
        if fit.dispersion[cases] < 1:
            doubts.append(
                Doubt(
                    "The counts are erratic, as when cases come in clusters or are reported in "
                    "batches. They say little about the curve's shape.",
                    code="erratic",
                )
            )
    if not fit.converged:
        failures.append(
            Doubt(
                "The search for the best fit did not settle. Try a simpler model.", code="unsettled"
            )
        )
    return Verdict(failures, doubts + _data(fitted, rows))


def second_wave(confirmed: pd.Series, share: float) -> pd.Timestamp | None:
    """Return the date of the trough between the two largest waves, if there are two.

    A wave's smoothed peak has at least five cases a day and a fifth of the highest peak. The
    trough is below `share` of the lower peak. A running median keeps backlogs from counting.
    """
    step = round(usual_gap(confirmed.index))
    totals = pd.Series(lowered(confirmed), confirmed.index)
    daily = totals.diff() / (totals.index.to_series().diff() / DAY)
    width = max(7 // step, 3) | 1
    daily = daily.dropna().rolling(width, center=True, min_periods=2).mean()
    smooth = daily.rolling(2 * width + 1 if step < 3 else 1, center=True, min_periods=1).median()
    heights = np.r_[0, smooth.to_numpy(), 0]  # a wave may still be rising at the end
    least = max(5, heights.max() / 5)
    rim = np.minimum(np.fmax.accumulate(heights), np.fmax.accumulate(heights[::-1])[::-1])
    if not ((rim >= least) & (heights < share * rim)).any():  # there is no trough
        return None
    from scipy.signal import find_peaks  # slow to import

    peaks, found = find_peaks(heights, height=least, prominence=0)
    apart = found["prominences"] > (1 - share) * found["peak_heights"]
    if apart.sum() < 2:
        return None
    first, second = sorted(peaks[apart][np.argsort(found["peak_heights"][apart])[-2:]] - 1)
    between = smooth.iloc[first:second]
    if between.min() > share * min(smooth.iloc[[first, second]]):  # two summits of one height
        return None
    lowest = between.index[between == between.min()]
    return lowest[len(lowest) // 2]


def _data(fitted: Fitted, rows: pd.DataFrame) -> list[str]:
    data = fitted.data
    doubts: list[str] = []
    if (new := data.last - data.first) < FEW_CASES or len(data.table) < _FEW_REPORTS:
        doubts.append(
            Doubt(
                f"There are few data: {len(data.table)} reports, and a rise of {new:,.0f} in "
                "cases. Chance plays a larger part than a smooth curve allows for.",
                code="few-data",
            )
        )
    backlogs = [f for f in check(data.table["confirmed"]) if f.fault == "backlog"]
    towering = rows.index[(rows["observed"] > 0.1 * new) & (rows["observed"] > 2 * rows["fitted"])]
    if large := [f for f in backlogs if pd.Timestamp(f.date) in towering]:
        doubts.append(
            Doubt(
                f"On {large[0].date} cases went {large[0].detail} in the reports around it. That "
                "is over a tenth of all cases. If it was a backlog, use the repair "
                "spread-backlogs.",
                code="backlog",
            )
        )
    return doubts
