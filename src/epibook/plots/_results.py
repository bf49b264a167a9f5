"""Whole figures for tables of results: residuals, profiles and sensitivity."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epibook._base._design import BLUE, ORANGE, colour
from epibook._base._display import symbol_text
from epibook._base._language import tr
from epibook.plots._figure import Target, figure
from epibook.plots._marks import curve, points

if TYPE_CHECKING:
    from epibook._inference._fit import Fit
    from epibook._inference._profile import Profile


@contextmanager
def panels(
    title: str, count: int, usual: int, heights: tuple[float, float], **options: Any
) -> Iterator[list[Any]]:
    """Yield `count` panels of a `figure`, in three columns if they are many, and else the `usual`.

    `heights` are that of the frame and that of each row.
    """
    columns = 3 if count > 8 else min(count, usual)
    rows = math.ceil(count / columns)
    options |= {"rows": rows, "columns": columns, "height": heights[0] + heights[1] * rows}
    with figure(title, squeeze=False, **options) as axes:
        yield list(axes.flat[:count])
        for ax in axes.flat[count:]:
            ax.set_visible(False)
        for ax in axes.flat[max(count - columns, 0) : count]:  # the lowest of each column
            ax.tick_params(labelbottom=True)


def residuals(fit: Fit, title: str, *, alt: str, to: Target | None = None) -> None:
    """Show the standardised residuals over time, a panel per fitted series.

    If the model and its noise are right, they show no pattern, and about 95% lie within ±2.
    See `figure` for the other arguments.
    """
    groups = fit.residuals().groupby("series", sort=False)
    count, unit = groups.ngroups, tr("residual (standard deviations)")
    words = {"alt": alt, "xlabel": "" if fit.start is not None else tr("time"), "ylabel": unit}
    with panels(title, count, 1, (2, 1.1), to=to, sharex=True, **words) as axes:
        for ax, (name, part) in zip(axes, groups, strict=True):
            stems(ax, part["standardised"], colour(str(name)))
            label = fit.model.labels.get(str(name), str(name))
            label = tr("rise in {series}", series=label) if name in fit.increments else label
            ax.set_title(label if count > 1 else "")


def profiles(
    profile: Profile,
    title: str,
    *,
    alt: str,
    names: Sequence[str] | None = None,
    to: Target | None = None,
) -> None:
    """Show the profile of each of `names` against the cutoff. See `figure` for the rest."""
    names = list(names or profile.curves)
    unit, heights = tr("log-likelihood lost"), (1.3 if len(names) > 2 else 2, 1.9)
    with panels(title, len(names), 2, heights, alt=alt, ylabel=unit, to=to, sharey=True) as axes:
        for ax, name in zip(axes, names, strict=True):
            lost = profile.curves[name]
            curve(ax, lost, color=BLUE)
            label = tr("{level}% cutoff", level=f"{100 * profile.level:g}")
            ax.axhline(profile.cutoff, color="#444444", linewidth=1, linestyle="--", label=label)
            ax.plot(
                profile.intervals.at[name, "estimate"], 0, "o", color=BLUE, label=tr("estimate")
            )
            ax.set(xlabel=symbol_text(name), ylim=(-0.08 * profile.cutoff, 1.4 * profile.cutoff))
            if lost.index.min() > 0 and lost.index.max() > 20 * lost.index.min():
                ax.set_xscale("log")
                ax.xaxis.get_major_locator().set_params(numticks=4)
            else:
                ax.locator_params(axis="x", nbins=3)


def indices(table: pd.DataFrame, title: str, *, alt: str, to: Target | None = None) -> None:
    """Show a table from `sobol` or `prcc` as bars with intervals, a panel per quantity."""
    is_prcc = "prcc" in table
    kinds = {"prcc": None} if is_prcc else {"first": tr("alone"), "total": tr("with interactions")}
    groups = table.groupby(level=0, sort=False)
    count, inputs = groups.ngroups, len(table) // groups.ngroups
    unit = tr("partial rank correlation") if is_prcc else tr("share of variance")
    options = {"alt": alt, "xlabel": unit, "to": to, "sharex": True, "sharey": True}
    with panels(title, count, 2, (1.5, 0.4 + 0.33 * inputs), **options) as axes:
        for ax, (quantity, part) in zip(axes, groups, strict=True):
            width = 0.8 / len(kinds)
            for i, (kind, label) in enumerate(kinds.items()):
                error = [part[kind] - part[f"{kind}_lower"], part[f"{kind}_upper"] - part[kind]]
                y = np.arange(inputs) + (i - (len(kinds) - 1) / 2) * width
                ax.barh(y, part[kind], width, xerr=error, color=(BLUE, ORANGE)[i], label=label)
            ax.set_yticks(range(inputs), [symbol_text(name) for _, name in part.index])
            ax.set(title=quantity, ylim=(inputs - 0.5, -0.5))
            ax.grid(axis="y", visible=False)
            ax.grid(axis="x", visible=True)


def stems(ax: Axes, errors: pd.Series, ink: str) -> None:
    """Draw standardised residuals, on a band of two standard deviations."""
    ax.axhspan(-2, 2, color="#DDDDDD", alpha=0.4, linewidth=0)
    ax.axhline(0, color="#666666", linewidth=1)
    ax.vlines(errors.index, 0, errors, color=ink, linewidth=1)
    points(ax, errors, color=ink)
