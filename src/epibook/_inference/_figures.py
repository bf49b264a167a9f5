"""The figures of a fit and of a posterior."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epibook._base._design import BLUE, GREY
from epibook._base._display import symbol_text
from epibook._base._language import label, listed, tr
from epibook._base._times import Times
from epibook.plots._figure import Target, figure
from epibook.plots._marks import band, curve, points
from epibook.plots._results import panels, stems

if TYPE_CHECKING:
    from epibook._inference._data import Points
    from epibook._inference._draws import Draws
    from epibook._inference._fit import Fit
    from epibook._inference._posterior import Posterior


@contextmanager
def small_panels(
    title: str, alt: str, names: Sequence[str], to: Target | None, *, dated: bool, log: bool = False
) -> Iterator[list[Any]]:
    """Yield a small panel over time for each name, which is its title."""
    options = {"alt": alt, "xlabel": "" if dated else tr("time"), "log": log, "to": to}
    with panels(title, len(names), 2, (1.4, 1.15), sharex=True, **options) as axes:
        for ax, name in zip(axes, names, strict=True):
            ax.set_title(name, size=10, parse_math=False)
            ax.tick_params(labelsize=9)
            if not log:
                ax.locator_params(axis="y", nbins=2)
        yield axes


def panel_titles(fit: Fit) -> list[str]:
    """Name each series by its place, and by what it measures if places have several."""
    each = [(p, name) for p, one in fit._problem.places.items() for name in one.data.series]
    if len({name for _, name in each}) == 1:
        return [label(place) for place, _ in each]
    return [f"{label(p)}: {label(fit.model.labels.get(name, name))}" for p, name in each]


def fitted(fit: Fit, title: str, to: Target | None) -> None:
    """Show each series of a fit with the model's values, over its residuals."""
    groups = fit.residuals().groupby("series", sort=False)
    if fit.places:
        alt = tr("A small panel for each place, with its data as dots and the fitted curve.")
        title, names = title or tr("The fit in each place"), panel_titles(fit)
        with small_panels(title, alt, names, to, dated=fit.start is not None) as axes:
            for ax, (_, rows) in zip(axes, groups, strict=False):
                points(ax, rows["observed"], label=tr("data"), markersize=2)
                curve(ax, rows["fitted"], label=tr("fit"), color=BLUE, linewidth=1.6)
        return
    rises = {
        series.name for series in fit._problem.data.series.values() if series.begin is not None
    }
    with figure(
        title or tr("The fit and its residuals"),
        alt=tr(
            "The data for {names} as dots, with the fitted curve. Below each, the residuals in "
            "standard deviations.",
            names=listed(groups.groups),
        ),
        xlabel="" if fit.start is not None else tr("time"),
        rows=2 * groups.ngroups,
        height=1.3 + 3.3 * groups.ngroups,
        to=to,
        sharex=True,
        height_ratios=[2, 1] * groups.ngroups,
    ) as axes:
        for above, below, (name, rows) in zip(axes[::2], axes[1::2], groups, strict=True):
            points(above, rows["observed"], label=tr("data"))
            above.plot(rows.index, rows["fitted"].to_numpy(), color=BLUE, label=tr("fit"))
            shown = label(fit.model.labels.get(str(name), str(name)))
            shown = tr("{series}, per report", series=shown) if name in rises else shown
            above.set_ylabel(shown, parse_math=False)
            stems(below, rows["standardised"], BLUE)
            below.set_ylabel(tr("residual (SD)"))


def marginals(result: Posterior, title: str, alt: str, to: Target | None) -> None:
    """Show a panel per value: the share of the prior and of the posterior in each bin."""
    priors = [prior for prior in result._priors.each if prior.name in result._values]
    usual = tr("Histograms of the posterior of {names}, with each prior.")
    title = title or tr("Priors and posteriors")
    alt = alt or usual.format(names=listed(result._values))
    unit = tr("share of the draws")
    with panels(title, len(priors), 2, (1.3, 1.6), alt=alt, ylabel=unit, to=to) as axes:
        for ax, prior in zip(axes, priors, strict=True):
            draws = result._values[prior.name]
            inner = np.quantile(draws, [0.002, 0.998])
            ends = np.r_[inner, prior.ppf(np.array([0.025, 0.975]))]
            # Show the prior too, but not so much of it that the posterior becomes a line.
            log = 0 < 20 * ends.min() < ends.max() and inner[1] > 5 * inner[0]
            scale, back = (np.log, np.exp) if log else (np.asarray, np.asarray)
            reach = scale(inner) + 2 * np.ptp(scale(inner)) * np.array([-1, 1])
            low, high = np.clip([scale(ends).min(), scale(ends).max()], *reach)
            edges = back(np.linspace(low, high, 51))
            shares = np.histogram(draws, edges)[0] / len(draws)
            ax.stairs(shares, edges, fill=True, color=BLUE, alpha=0.6, label=tr("posterior"))
            middles = (edges[1:] + edges[:-1]) / 2
            ax.plot(middles, np.diff(prior.cdf(edges)), "--", color=GREY, label=tr("prior"))
            ax.set(xlabel=symbol_text(prior.name), yticks=[], xscale="log" if log else "linear")
            if log:
                ax.xaxis.get_major_locator().set_params(numticks=4)
            else:
                ax.locator_params(axis="x", nbins=4)


def predictive(
    result: Posterior, title: str, alt: str, times: Times | None, log: bool, to: Target | None
) -> None:
    """Show a row per fitted series: the prior's bands on the left, the posterior's on the right."""
    fit, data = result.fit, result._problem.data
    if result.places:
        title = title or tr("What the posterior predicts")
        alt = alt or tr("A small panel for each place, with its data on the posterior's bands.")
        each = [
            (part, s)
            for part in map(result.at, fit.places)
            for s in part._problem.data.series.values()
        ]
        with small_panels(
            title, alt, panel_titles(fit), to, dated=fit.start is not None, log=log
        ) as axes:
            for ax, (part, series) in zip(axes, each, strict=True):
                _predicted(ax, part, series, times, log)
        return
    with figure(
        title or tr("What the prior and the posterior predict"),
        alt=alt or tr("The data, on the bands that the prior and the posterior predict for them."),
        xlabel=tr("time") if fit.start is None else "",
        rows=len(data.series),
        columns=2,
        height=1.8 + 1.9 * len(data.series),
        log=log,
        to=to,
        sharex=True,
        sharey="row",
        squeeze=False,
    ) as axes:
        for (left, right), series in zip(axes, data.series.values(), strict=True):
            _predicted(left, result.prior, series, times, False)
            _predicted(right, result, series, times, log)
            shown = label(fit.model.labels.get(series.name, series.name))
            shown = tr("rise in {series}", series=shown) if series.observed.increments else shown
            left.set(title=tr("Prior"), ylabel=shown)
            right.set(title=tr("Posterior"))


def _predicted(ax: Any, draws: Draws, series: Points, times: Times | None, log: bool) -> None:
    """Draw a series on the bands that the draws predict for it."""
    # A rise needs the time at which it began.
    days = series.end if series.begin is None else np.union1d(series.begin, series.end)
    index = days if draws.fit.start is None else draws.fit.start + pd.to_timedelta(days, "D")
    table = draws.band(
        series.name, index if times is None else times, increments=series.begin is not None
    )
    band(
        ax,
        table.iloc[days.searchsorted(series.end)] if times is None else table,
        name=series.name,
        label=tr("median"),
    )
    seen = pd.Series(series.y / (1 if series.tested is None else series.tested), series.index)
    points(ax, seen, label=tr("data"), markersize=3)
    if log and (series.y > 0).any():
        ax.set_ylim(bottom=series.y[series.y > 0].min() / 10)
