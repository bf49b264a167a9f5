"""What goes on the axes: curves, data points, bands and markers, in the book's colours."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from epibook._base._design import FAINT, INK, colour
from epibook._base._language import message, tr


def curve(ax: Axes, series: pd.Series, *, label: str | None = None, **style: Any) -> None:
    """Draw a model's curve, in the colour of the series' name. `style` goes to ``ax.plot``."""
    style.setdefault("color", colour(str(series.name)))
    ax.plot(series.index, series.to_numpy(), label=label, **style)


def points(
    ax: Axes, series: pd.Series, *, label: str | None = None, later: bool = False, **style: Any
) -> None:
    """Draw observations as dots; hollow if they came `later`, so that the fit did not see them."""
    ink = style.pop("color", INK)
    dots = {"marker": "o", "linestyle": "none", "markersize": 4, "zorder": 3}
    dots |= {"markerfacecolor": "none" if later else ink, "markeredgewidth": 0.8}
    curve(ax, series, label=label, color=ink, **(dots | style))


def band(
    ax: Axes, table: pd.DataFrame, *, name: str, label: str = message("fit"), level: float = 0.95
) -> None:
    """Draw a table from `Bootstrap.band` in the colour of `name`; `level` is for the legend."""
    shades = {
        "prediction_": (message("{level}% for a report"), 0.14),
        "": (message("{level}% for the mean"), 0.32),
    }
    for prefix, (meaning, opacity) in shades.items():
        if f"{prefix}lower" in table:
            ax.fill_between(
                table.index,
                table[f"{prefix}lower"],
                table[f"{prefix}upper"],
                color=colour(name),
                alpha=opacity,
                linewidth=0,
                label=tr(meaning, level=f"{100 * level:g}"),
            )
    curve(ax, table["estimate"].rename(name), label=tr(label))


def sweep(ax: Axes, runs: Mapping[str, pd.Series]) -> None:
    """Draw one compartment under several scenarios: light to dark, each with its own dashes."""
    dashes = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]
    shades = np.linspace(-0.3, 0.5, len(runs))
    for i, (label, series) in enumerate(runs.items()):
        base = np.array(colors.to_rgb(colour(str(series.name))))
        shade = base * (1 - shades[i]) if shades[i] > 0 else base - shades[i] * (1 - base)
        curve(ax, series, label=label, color=tuple(shade), linestyle=dashes[i % len(dashes)])


def mark(ax: Axes, when: Any, text: str = "") -> None:
    """Mark a date or time with a labelled vertical line."""
    x = pd.Timestamp(when) if isinstance(when, str) else when
    ax.axvline(x, color=FAINT, linewidth=1, linestyle=":")
    earlier = sum(isinstance(note, _MarkLabel) for note in ax.texts)
    ax.add_artist(_MarkLabel(text, x, earlier))


class _MarkLabel(Annotation):
    """The label of a line. It stands on the side with more room, below those of earlier lines."""

    def __init__(self, text: str, x: Any, earlier: int) -> None:
        super().__init__(
            text,
            (x, 1),
            xycoords=("data", "axes fraction"),
            xytext=(3, -2 - 12 * earlier),
            textcoords="offset points",
            va="top",
            size=10,
            color=FAINT,
            in_layout=False,
            clip_on=False,
        )

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        x = ax.transData.transform((ax.convert_xunits(self.xy[0]), 1))[0]
        left = x > ax.bbox.x0 + 0.55 * ax.bbox.width
        self.set(ha="right" if left else "left", x=-3 if left else 3)
        super().draw(renderer)
