"""The figures of a particle filter, and of iterated filtering."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epibook._base._design import BLUE, GREY, ORANGE
from epibook._base._display import symbol_text
from epibook._base._language import label, listed, tr
from epibook._inference._figures import panel_titles, small_panels
from epibook.plots._figure import Target, figure
from epibook.plots._marks import curve, points
from epibook.plots._results import panels

if TYPE_CHECKING:
    from epibook._inference._data import Points
    from epibook._inference._iterated import IteratedFit
    from epibook._inference._particles import Filtered


def _band(ax: Any, run: "Filtered", name: str, series: "Points | None", size: float = 3) -> None:
    """Draw a column's band; or a series, on the band of its mean."""
    table = run._table(f"report of {name}" if series else name)
    if series:
        table = table.iloc[run._problem.stops.searchsorted(series.end)]
        seen = series.y / (1 if series.tested is None else series.tested)
        points(ax, pd.Series(seen, table.index), label=tr("data"), markersize=size)
    shade = {"color": BLUE, "alpha": 0.3, "linewidth": 0, "label": tr("95% of particles")}
    ax.fill_between(table.index, table["lower"], table["upper"], **shade)
    curve(ax, table["estimate"], label=tr("median"), color=BLUE, linewidth=0.7 * size)


def filtered(run: Any, title: str, alt: str, to: Target | None) -> None:
    """Draw `Filtered.plot`."""
    hidden, title = run._problem, title or tr("The filtered outbreak")
    if run.places:
        alt = alt or tr("A small panel for each place, with its data on the filter's 95% band.")
        each = [(p, s) for p in map(run.at, run.places) for s in p._problem.data.series.values()]
        with small_panels(title, alt, panel_titles(run), to, dated=run.start is not None) as axes:
            for ax, (part, series) in zip(axes, each, strict=True):
                _band(ax, part, series.name, series, 2)
        return
    reports = hidden.data.series
    states = [s for s in run.model.infected or run.model.states if s not in reports]
    names = [*reports, *states[:3], *(["R(t)"] if "R(t)" in run._summaries else hidden.walks)]
    usual = tr("The filter's 95% bands for {names}, and its effective particles.")
    with figure(
        title,
        alt=alt or usual.format(names=listed(names)),
        xlabel="" if hidden.start is not None else tr("time"),
        rows=len(names) + 1,
        height=2 + 1.8 * len(names),
        to=to,
        sharex=True,
    ) as axes:
        for ax, name in zip(axes, names, strict=False):
            _band(ax, run, name, reports.get(name))
            shown = label(run.model.labels.get(name, name)).replace("->", "→")
            rises = name in reports and reports[name].observed.increments
            ax.set_title(tr("rise in {series}", series=shown) if rises else shown)
            if name == "R(t)":
                ax.axhline(1, color=GREY, linewidth=1)
        curve(axes[-1], run.effective_particles.clip(lower=1), color=GREY)
        axes[-1].axhline(run._fewest, color=ORANGE, linewidth=1, ls="--", label=tr("collapse"))
        shown = tr("effective particles, of {count:,}", count=run._particles)
        axes[-1].set(title=shown, yscale="log", ylim=(1, 2 * run._particles))


def searches(result: "IteratedFit", title: str, alt: str, to: Target | None) -> None:
    """Draw `IteratedFit.plot`."""
    trace, best = result.trace, result.searches["log_likelihood"].idxmax()
    names = [*map(symbol_text, trace.columns[:-1]), tr("log-likelihood")]
    usual = tr("{names} at each iteration, with a line for each search.", names=listed(names))
    title = title or tr("How the searches settled")
    columns, heights = (1, (0.8, 1.6)) if len(names) < 5 else (2, (0.8, 1.3))
    options = {"alt": alt or usual, "xlabel": tr("iteration"), "to": to, "sharex": True}
    with panels(title, len(names), columns, heights, **options) as axes:
        for ax, column, name in zip(axes, trace, names, strict=True):
            paths = trace[column].unstack("search")
            ax.plot(paths.index, paths.to_numpy(), color=GREY, linewidth=1)
            curve(ax, paths[best], label=tr("best search"), color=BLUE)
            ax.set_title(name)
        if np.isfinite(top := trace["log_likelihood"].max()):
            ax.set_ylim(max(top - 40, ax.get_ylim()[0]), top + 2)
