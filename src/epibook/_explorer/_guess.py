"""`guess`: the reader makes a forecast, and then sees others' forecasts and what happened."""

from collections.abc import Mapping

import pandas as pd

from epibook._base._counts import as_counts, by_day
from epibook._base._design import CYCLE, colour
from epibook._base._errors import EpibookError
from epibook._base._language import message, tr
from epibook._base._times import DAY, as_date
from epibook._explorer._panel import Panel, Spec, stable

_HUES = (colour("paper"), colour("fit"), colour("forecast"), *CYCLE[3:])


def guess(
    totals: pd.Series,
    *,
    until: object,
    forecasts: Mapping[str, pd.Series],
    title: str = "Make your own forecast",
    label: str = message("cases"),
) -> Panel:
    """Show the start of an outbreak, and ask the reader where its total will end.

    The reader answers by touch, mouse or keyboard. The forecasts and the later counts then appear.

    Parameters
    ----------
    totals : pandas.Series
        Running totals by date. The reader forecasts the last of them.
    until : date
        The last day that is shown at first.
    forecasts : mapping
        From a name to a forecast of the totals by date, which must reach the last date.
    title, label : str
        The heading, and what is counted.
    """
    totals = as_counts(by_day(totals, "the totals"), "the total").dropna()
    known = int((totals.index <= as_date("until", until)).sum())
    if not 2 <= known < len(totals):
        raise EpibookError(f"until is {until}. Choose a date with two counts by it, and one after.")
    start, end = totals.index[[0, -1]]

    def line(series: pd.Series) -> Spec:
        series = series.loc[start:end]
        return {"x": ((series.index - start) // DAY).tolist(), "y": [stable(y, 4) for y in series]}

    rivals = []
    for number, (name, series) in enumerate(forecasts.items()):
        series = as_counts(by_day(series, repr(name)), repr(name)).dropna()
        if end not in series.index:
            raise EpibookError(f"The forecast {name!r} has no value on {end:%Y-%m-%d}. Extend it.")
        rivals.append({"name": str(name), "colour": _HUES[number % len(_HUES)], **line(series)})
    spec = {
        "title": str(title),
        "label": tr(str(label)),
        "start": start.isoformat(),
        "known": known,
        "totals": line(totals),
        "forecasts": rivals,
    }
    return Panel("guess", spec, None)
