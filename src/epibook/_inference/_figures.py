"""The figures of a fit, a posterior and a filter."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epibook._base._design import BLUE, GREY, ORANGE
from epibook._base._display import symbol_text
from epibook._base._language import listed, tr
from epibook._base._times import Times
from epibook.plots._figure import Target, figure
from epibook.plots._marks import band, curve, points
from epibook.plots._results import stems

if TYPE_CHECKING:
    from epibook._inference._fit import Fit
    from epibook._inference._iterated import IteratedFit
    from epibook._inference._particles import Filtered
    from epibook._inference._posterior import Posterior


def fitted(fit: Fit, title: str, to: Target | None) -> None:
    """Show each series of a fit with the model's values, over its residuals."""
    groups = fit.residuals().groupby("series", sort=False)
    rises = {
        series.name for series in fit._problem.data.series.values() if series.begin is not None
    }
    with figure(
        title,
        alt=f"The data for {', '.join(groups.groups)} as dots, with the fitted curve. Below each, "
        "the residuals in standard deviations.",
        xlabel="" if fit.start is not None else tr("time"),
        rows=2 * groups.ngroups,
        height=1.3 + 3.3 * groups.ngroups,
        to=to,
        sharex=True,
        height_ratios=[2, 1] * groups.ngroups,
    ) as axes:
        for above, below, (name, rows) in zip(axes[::2], axes[1::2], groups, strict=True):
            points(above, rows["observed"], label="data")
            above.plot(rows.index, rows["fitted"].to_numpy(), color=BLUE, label="fit")
            label = fit.model.labels.get(str(name), str(name))
            label = f"{label}, per report" if name in rises else label
            above.set_ylabel(label, parse_math=False)
            stems(below, rows["standardised"], BLUE)
            below.set_ylabel("residual (SD)")


def marginals(result: Posterior, title: str, alt: str, to: Target | None) -> None:
    """Show a panel per value: the share of the prior and of the posterior in each bin."""
    priors = result._priors.each
    columns = min(len(priors), 2)
    rows = math.ceil(len(priors) / columns)
    with figure(
        title,
        alt=alt or f"Histograms of the posterior of {listed(result._values)}, with each prior.",
        ylabel="share of the draws",
        rows=rows,
        columns=columns,
        height=1.3 + 1.6 * rows,
        to=to,
        squeeze=False,
    ) as axes:
        for ax, prior in zip(axes.flat, priors, strict=False):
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
            ax.stairs(shares, edges, fill=True, color=BLUE, alpha=0.6, label="posterior")
            middles = (edges[1:] + edges[:-1]) / 2
            ax.plot(middles, np.diff(prior.cdf(edges)), "--", color=GREY, label="prior")
            ax.set(xlabel=symbol_text(prior.name), yticks=[], xscale="log" if log else "linear")
            if log:
                ax.xaxis.get_major_locator().set_params(numticks=4)
            else:
                ax.locator_params(axis="x", nbins=4)
        for ax in axes.flat[len(priors) :]:
            ax.set_visible(False)


def predictive(
    result: Posterior, title: str, alt: str, times: Times | None, log: bool, to: Target | None
) -> None:
    """Show a row per fitted series: the prior's bands on the left, the posterior's on the right."""
    fit, problem = result.fit, result.fit._problem
    with figure(
        title,
        alt=alt or "The data, on the bands that the prior and the posterior predict for them.",
        xlabel="time" if fit.start is None else "",
        rows=len(problem.data.series.values()),
        columns=2,
        height=1.8 + 1.9 * len(problem.data.series.values()),
        log=log,
        to=to,
        sharex=True,
        sharey="row",
        squeeze=False,
    ) as axes:
        for row, series in zip(axes, problem.data.series.values(), strict=True):
            name, rises = series.name, series.begin is not None
            # A rise needs the time at which it began.
            days = series.end if series.begin is None else np.union1d(series.begin, series.end)
            index = days if fit.start is None else fit.start + pd.to_timedelta(days, "D")
            for ax, draws in zip(row, (result.prior, result), strict=True):
                table = draws.band(name, index if times is None else times, increments=rises)
                if times is None:
                    table = table.iloc[days.searchsorted(series.end)]
                band(ax, table, name=name, label="median")
                data = pd.Series(
                    series.y / (1 if series.tested is None else series.tested), series.index
                )
                points(ax, data, label="data", markersize=3)
                ax.set_title(draws._kind.capitalize())
            label = fit.model.labels.get(name, name)
            row[0].set_ylabel(
                tr("rise in {series}", series=label) if series.observed.increments else label
            )
            if log and (series.y > 0).any():
                row[0].set_ylim(bottom=series.y[series.y > 0].min() / 10)


def filtered(run: Filtered, title: str, alt: str, to: Target | None) -> None:
    """Draw `Filtered.plot`."""
    hidden = run._hidden
    reports = {f"report of {s.name}": s for s in hidden.data.series.values()}
    states = [s for s in hidden.model.infected or hidden.model.states if s not in hidden.formulas]
    names = [*reports, *states[:3], *(["R(t)"] if "R(t)" in run._bands else hidden.walks)]
    with figure(
        title,
        alt=alt or f"The filter's 95% bands for {listed(names)}, and its effective particles.",
        xlabel="" if hidden.start is not None else tr("time"),
        rows=len(names) + 1,
        height=2 + 1.8 * len(names),
        to=to,
        sharex=True,
    ) as axes:
        for ax, name in zip(axes, names, strict=False):
            table, series = run._table(name), reports.get(name)
            label = hidden.model.labels.get(
                series.name if series else name, series.name if series else name
            )
            if series is not None:
                table = table.iloc[hidden.stops.searchsorted(series.end)]
                seen = series.y / (1 if series.tested is None else series.tested)
                points(ax, pd.Series(seen, table.index), label="reported", markersize=3)
                label = f"rise in {label}" if series.observed.increments else label
            ax.fill_between(
                table.index,
                table["lower"],
                table["upper"],
                color=BLUE,
                alpha=0.3,
                linewidth=0,
                label="95% of particles",
            )
            curve(ax, table["estimate"], label="median", color=BLUE)
            if name == "R(t)":
                ax.axhline(1, color=GREY, linewidth=1)
            ax.set_title(label.replace("->", "→"))
        curve(axes[-1], run.effective_particles.clip(lower=1), color=GREY)
        axes[-1].axhline(run._fewest, color=ORANGE, linewidth=1, linestyle="--", label="collapse")
        axes[-1].set(title=f"effective particles, of {run._particles:,}", yscale="log")
        axes[-1].set_ylim(1, 2 * run._particles)


def searches(result: IteratedFit, title: str, alt: str, to: Target | None) -> None:
    """Draw `IteratedFit.plot`."""
    trace = result.trace
    with figure(
        title,
        alt=alt or f"{listed(trace.columns)} at each iteration, with a line for each search.",
        xlabel="iteration",
        rows=trace.shape[1],
        height=0.8 + 1.6 * trace.shape[1],
        to=to,
        sharex=True,
    ) as axes:
        for ax, name in zip(axes, trace, strict=True):
            paths = trace[name].unstack("search")
            ax.plot(paths.index, paths.to_numpy(), color=GREY, linewidth=1)
            curve(
                ax,
                paths[result.searches["log_likelihood"].idxmax()],
                label="best search",
                color=BLUE,
            )
            ax.set_title(symbol_text(name).replace("log_likelihood", "log-likelihood"))
        if np.isfinite(best := trace["log_likelihood"].max()):
            axes[-1].set_ylim(max(best - 40, axes[-1].get_ylim()[0]), best + 2)
