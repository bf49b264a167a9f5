"""A tile map of districts, coloured by a value, with a slider for the date."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from html import escape
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epibook._base._errors import EpibookError
from epibook._base._language import is_wide, tr
from epibook._base._language import label as shown_name
from epibook._explorer._chart import date, number, round_step
from epibook._explorer._flipbook import by_date, flipbook
from epibook._explorer._panel import Panel, Spec, stable

_WIDTH, _HEIGHT, _TEXT_SIZE = 135, 90, 31  # a tile is wider than it is tall, to hold a name
_BLANK = "#c4c4c4"
# Cynthia Brewer's yellow-orange-brown scale, which is safe for colour-blind readers.
_RAMP = "#ffffe5 #fff7bc #fee391 #fec44f #fe9929 #ec7014 #cc4c02 #993404 #662506".split()  # noqa: SIM905
_DARK = _RAMP[6:]  # White text has the better contrast on these, and black on the rest.


def map_slider(
    tiles: pd.DataFrame,
    values: pd.DataFrame,
    *,
    title: str = "Map by date",
    label: str = "",
    breaks: Sequence[float] | None = None,
    annotate: bool = False,
    landmarks: Mapping[str, tuple[float, float]] | None = None,
) -> Panel:
    """Show a tile map, with a slider for the date, in JupyterLab or on a static page.

    Parameters
    ----------
    tiles
        A row per district, with its name as the index. The columns ``east`` and ``north`` give its
        place on a grid, counted in tiles from the south-west corner.
    values
        A row per date and a column per district. Every column needs a tile. An empty cell, or a
        tile with no column, is drawn grey.
    title, label
        The heading, and what the values are, such as "Confirmed cases, cumulative".
    breaks
        Up to eight rising values at which the colour changes, the same for every date. By
        default they are round numbers, spaced by ratio if the values vary more than 30-fold.
    annotate
        Whether to write each district's name and value on it. On a phone, names can be read up to
        about six tiles across.
    landmarks
        From a few words, such as the name of a neighbouring province, to the place on the grid,
        east and north, at which to centre them.

    Returns
    -------
    An object to show as the last line of a cell. The slider starts on the last date.
    """
    table, places = by_date(values, "values"), _places(tiles)
    if unplaced := [name for name in table.columns if name not in places.index]:
        raise EpibookError(
            f"`values` has columns with no tile: {', '.join(unplaced)}. "
            "Add them to `tiles`, or drop those columns."
        )
    table = table.reindex(columns=places.index)
    names = [shown_name(name) for name in table.columns]
    if table.isna().all(axis=None):
        raise EpibookError("`values` holds no number, so there is nothing to colour the map by.")
    known = table.to_numpy()[table.notna()]
    edges = _default_breaks(known) if breaks is None else [float(edge) for edge in breaks]
    if not (0 < len(edges) < len(_RAMP) and np.isfinite(edges).all() and all(np.diff(edges) > 0)):
        raise EpibookError(f"`breaks` must be one to eight rising numbers, not {breaks}.")
    colours = [_RAMP[round(i)] for i in np.linspace(0, len(_RAMP) - 1, len(edges) + 1)]
    keys = list(zip(colours, _band_labels(edges, known), strict=True))
    if table.isna().any(axis=None):
        keys.append((_BLANK, tr("no figure")))
    box, corners, marks = _layout(places, landmarks or {})
    paths = [f"M{x},{y}h{_WIDTH}v{_HEIGHT}h-{_WIDTH}z" for x, y in corners]
    highest = int(table.ffill().iloc[-1].argmax())
    spec = {
        "kind": "map",
        "title": str(title),
        "label": str(label),
        "description": tr(
            "Map of {count} districts. {label}", count=len(paths), label=label
        ).strip(),
        "slider": tr("Date"),
        "frames": [date(day.isoformat(), 0) for day in table.index],
        "frame": len(table) - 1,
        "menus": [{"label": tr("District"), "options": names, "chosen": highest}],
        "legend": [{"kind": "swatch", "colour": hue, "label": words} for hue, words in keys],
        "box": box,
        "paths": paths,
        "values": [[stable(value) for value in row] for row in table.to_numpy()],
        "breaks": [stable(edge) for edge in edges],
        "colours": colours,
        "blank": _BLANK,
    }
    if annotate:
        spec["size"], spec["tags"] = _TEXT_SIZE, list(map(_tag, names, corners))
        spec["inks"] = {hue: "#fff" if hue in _DARK else "#000" for hue in [*colours, _BLANK]}
    if marks:
        spec["landmarks"] = marks
    return flipbook(spec, _paint)


def _places(tiles: Any) -> pd.DataFrame:
    """Return each tile's place, in order of name."""
    try:
        places = tiles[["east", "north"]].astype(float).rename(str).sort_index()
    except (KeyError, TypeError, ValueError):
        places = None
    if places is None or not np.isfinite(places).all(axis=None):
        raise EpibookError(
            "`tiles` must be a DataFrame with a row per district, and with numbers in the columns "
            "'east' and 'north'."
        )
    if (twice := places.index.duplicated() | places.duplicated()).any():
        raise EpibookError(
            f"The tile {places.index[twice][0]!r} shares a name or a place. Move it."
        )
    return places


def _layout(
    places: pd.DataFrame, landmarks: Mapping[str, tuple[float, float]]
) -> tuple[str, list[list[int]], list[Spec]]:
    """Return the view box, each tile's top left corner, and each landmark's text and position."""
    for words, place in landmarks.items():
        if np.shape(place) != (2,) or not all(isinstance(x, Real) for x in place):
            raise EpibookError(f"The landmark {words!r} must be at (east, north), not {place!r}.")
    size = np.array([_WIDTH, _HEIGHT])
    middles = np.array([*places.to_numpy(), *landmarks.values()]) * size * [1, -1]
    middles = np.rint(middles - middles.min(axis=0) + size // 2).astype(int)
    width, height = middles.max(axis=0) + size // 2
    marks = [
        {"text": str(shown_name(words)), "x": x, "y": y}
        for words, (x, y) in zip(landmarks, middles[len(places) :].tolist(), strict=True)
    ]
    return f"-8 -8 {width + 16} {height + 16}", (middles[: len(places)] - size // 2).tolist(), marks


def _tag(name: str, corner: Sequence[int]) -> tuple[Spec, Spec]:
    """Return the SVG attributes of a tile's name, and of the value under it."""
    x, y = corner[0] + _WIDTH // 2, corner[1] + _HEIGHT // 2
    above: Spec = {"x": x, "y": round(y - 0.3 * _TEXT_SIZE)}
    # Fonts differ, so a name that comes near the edges is given a fixed length.
    if (length := _TEXT_SIZE * _ems(name)) > 0.7 * _WIDTH:
        above |= {
            "textLength": round(min(length, 0.9 * _WIDTH)),
            "lengthAdjust": "spacingAndGlyphs",
        }
    return above, {"x": x, "y": round(y + 1.05 * _TEXT_SIZE)}


def _ems(text: str) -> float:
    """Estimate the width of some text in a sans-serif font, as a multiple of the font's size."""

    def width(letter: str) -> float:
        if is_wide(letter):
            return 1
        return 0.28 if letter in "fijlrtI' -" else 0.8 if letter in "mwMW" else 0.55

    return sum(map(width, text))


def _default_breaks(values: np.ndarray) -> list[float]:
    low, high = values.min(), values.max()
    least = values[values > 0].min(initial=math.inf)
    if low >= 0 and high > 30 * least:
        powers = range(math.floor(math.log10(least)), math.floor(math.log10(high)) + 1)
        for factors in ((1, 2, 5), (1, 3), (1,)):
            edges = [float(f"{factor}e{power}") for power in powers for factor in factors]
            edges = [edge for edge in edges if low < edge <= high and edge >= least]
            if len(edges) < len(_RAMP):
                break
        return edges[1 - len(_RAMP) :]
    step = round_step((high - low or 1) / 7)
    step = max(step, 1) if (values % 1 == 0).all() else step
    first = math.floor(low / step) + 1
    return [float(f"{i * step:.10g}") for i in range(first, max(int(high / step), first) + 1)]


def _band_labels(edges: Sequence[float], values: np.ndarray) -> list[str]:
    counts = (values % 1 == 0).all() and all(edge % 1 == 0 for edge in edges)

    def between(low: float, high: float) -> str:
        if not counts:
            return tr("{low} to under {high}", low=number(low), high=number(high))
        return number(low) if high == low + 1 else f"{number(low)}–{number(high - 1)}"

    zero = counts and edges[0] == 1 and values.min() >= 0
    first = "0" if zero else tr("under {value}", value=number(edges[0]))
    return [
        first,
        *(between(*pair) for pair in pairwise(edges)),
        tr("{value} or more", value=number(edges[-1])),
    ]


def _text(words: str, attributes: Spec) -> str:
    pairs = " ".join(f'{key}="{escape(str(value))}"' for key, value in attributes.items())
    return f"<text {pairs}>{escape(words)}</text>"


def _paint(spec: Spec, at: int, choices: Sequence[int], _log: bool) -> tuple[str, str]:
    parts, captions, texts = [], [], []
    names = spec["menus"][0]["options"]
    districts = zip(names, spec["paths"], spec["values"][at], strict=True)
    for i, (name, path, value) in enumerate(districts):
        known = value is not None
        fill = spec["colours"][bisect_right(spec["breaks"], value)] if known else spec["blank"]
        captions.append(f"{name}: {number(value) if known else tr('no figure')}")
        parts.append(
            f'<path class="epibook-district" data-district="{escape(name)}" fill="{fill}" '
            f'd="{path}"><title>{escape(captions[-1])}</title></path>'
        )
        if "tags" in spec:
            above, below = spec["tags"][i]
            texts.append(
                f'<g class="epibook-tag" data-tag="{escape(name)}" fill="{spec["inks"][fill]}" '
                f'font-size="{spec["size"]}">'
                f"{_text(name, above)}{_text(number(value) if known else '–', below)}</g>"
            )
    for place in spec.get("landmarks", ()):
        attributes = {"class": "epibook-landmark", "x": place["x"], "y": place["y"]}
        texts.append(_text(place["text"], attributes))
    svg = (
        f'<svg class="epibook-map" viewBox="{spec["box"]}" role="img" '
        f'aria-label="{escape(spec["description"])}">{"".join(parts)}'
        f'<path class="epibook-outline" d="{spec["paths"][choices[0]]}"/>{"".join(texts)}</svg>'
    )
    return svg, captions[choices[0]]
