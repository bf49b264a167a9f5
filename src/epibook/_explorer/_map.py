"""A map of districts, coloured by a value, with a slider for the date."""

import math
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from html import escape
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from epibook._base._errors import EpibookError
from epibook._base._language import is_wide, tr
from epibook._base._types import Array
from epibook._explorer._chart import date, number, round_step
from epibook._explorer._flipbook import by_date, flipbook
from epibook._explorer._panel import Panel, Spec, stable

_BLANK = "#c4c4c4"
# Cynthia Brewer's yellow-orange-brown scale, which is safe for colour-blind readers.
_RAMP = "#ffffe5 #fff7bc #fee391 #fec44f #fe9929 #ec7014 #cc4c02 #993404 #662506".split()  # noqa: SIM905
_DARK = _RAMP[6:]  # White text has the better contrast on these, and black on the rest.


def map_slider(
    shapes: Mapping[str, Any],
    values: pd.DataFrame,
    *,
    title: str = "Map by date",
    label: str = "",
    breaks: Sequence[float] | None = None,
    annotate: bool = False,
    landmarks: Mapping[str, tuple[float, float]] | None = None,
) -> Panel:
    """Show a map of districts with a slider for the date, in JupyterLab or on a static page.

    Parameters
    ----------
    shapes
        For each district, its outline in degrees of longitude and latitude: a Shapely polygon or
        multipolygon, or a GeoJSON geometry. Outlines are simplified to a thousandth of the map.
    values
        A row per date and a column per district. Every column needs a shape. An empty cell, or a
        shape with no column, is drawn grey.
    title, label
        The heading, and what the values are, such as "Confirmed cases, cumulative".
    breaks
        Up to eight rising values at which the colour changes, the same for every date. By
        default they are round numbers, spaced by ratio if the values vary more than 30-fold.
    annotate
        Whether to write each district's name and value on it. This suits a tile map, whose shapes
        are all of one size. On a phone, names can be read up to about six tiles across.
    landmarks
        From a few words, such as the name of a neighbouring province, to the longitude and
        latitude at which to centre them.

    Returns
    -------
    An object to show as the last line of a cell. The slider starts on the last date.
    """
    table = by_date(values, "values")
    outlines = {str(name): shape for name, shape in shapes.items()}
    if unplaced := [name for name in table.columns if name not in outlines]:
        raise EpibookError(
            f"`values` has columns with no shape: {', '.join(unplaced)}. "
            "Add them to `shapes`, or drop those columns."
        )
    table = table.reindex(columns=sorted(outlines))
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
    box, paths, places = _layout({name: outlines[name] for name in table.columns}, landmarks or {})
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
        "menus": [{"label": tr("District"), "options": list(table.columns), "chosen": highest}],
        "legend": [{"kind": "swatch", "colour": hue, "label": words} for hue, words in keys],
        "box": box,
        "paths": paths,
        "values": [[stable(value) for value in row] for row in table.to_numpy()],
        "breaks": [stable(edge) for edge in edges],
        "colours": colours,
        "blank": _BLANK,
    }
    if annotate:
        spec["size"], spec["tags"] = _tags(list(table.columns), paths)
        spec["inks"] = {hue: "#fff" if hue in _DARK else "#000" for hue in [*colours, _BLANK]}
    if places:
        spec["landmarks"] = places
    return flipbook(spec, _paint)


def _layout(
    outlines: Mapping[str, Any], landmarks: Mapping[str, tuple[float, float]]
) -> tuple[str, list[str], list[Spec]]:
    """Return the view box, a path per outline, and the text and position of each landmark."""
    # A landmark is projected as a tiny triangle, so that the view box holds it too.
    specks = {}
    for words, place in landmarks.items():
        try:
            point = np.array(place, dtype=float).reshape(2)
        except (TypeError, ValueError):
            point = np.full(2, np.nan)
        if not (np.isfinite(point[0]) and abs(point[1]) < 90):
            raise EpibookError(
                f"The landmark {words!r} must be at (longitude, latitude), not at {place!r}."
            )
        ring = point + 1e-9 * np.array([(0, 0), (1, 0), (0, 1)])
        specks[f"landmark {words!r}"] = {"type": "Polygon", "coordinates": [ring]}
    box, paths = project({**outlines, **specks})
    points = [_corners(path)[0].tolist() for path in paths[len(outlines) :]]
    places = [
        {"text": str(words), "x": x, "y": y}
        for words, (x, y) in zip(landmarks, points, strict=True)
    ]
    return box, paths[: len(outlines)], places


def _corners(path: str) -> Array:
    """Return the corners of the largest ring in a path from `project`, as an array (point, 2)."""
    rings = [
        np.array(re.findall(r"(-?\d+),(-?\d+)", ring), dtype=int).cumsum(axis=0)
        for ring in path.split("z")[:-1]
    ]
    return max(rings, key=lambda ring: np.ptp(ring, axis=0).prod())


def _tags(names: Sequence[str], paths: Sequence[str]) -> tuple[int, list[tuple[Spec, Spec]]]:
    """Return a font size, and the SVG attributes of each name and of the value under it.

    Sizes are in the map's own units, so the text scales with the map and needs no script.
    """
    rings = [_corners(path) for path in paths]
    extents = np.array([np.ptp(ring, axis=0) for ring in rings])
    typical_width, typical_height = np.median(extents, axis=0)
    size = max(round(min(typical_width / 4.3, typical_height / 2.8)), 1)
    tags = []
    for name, ring, extent in zip(names, rings, extents, strict=True):
        x, y = (round(middle) for middle in ring.min(axis=0) + extent / 2)
        above: Spec = {"x": x, "y": round(y - 0.3 * size)}
        below = {"x": x, "y": round(y + 1.05 * size)}
        # Fonts differ, so a name that comes near the edges is given a fixed length.
        if (length := size * _ems(name)) > 0.7 * extent[0]:
            above["textLength"] = round(min(length, 0.9 * extent[0]))
            above["lengthAdjust"] = "spacingAndGlyphs"
        tags.append((above, below))
    return size, tags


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


_SIDE = 1000  # The longer side of the map, in the whole units to which outlines are rounded.
_TOLERANCE = 0.8  # How far a simplified outline may stray, in the same units.


def project(outlines: Mapping[str, Any]) -> tuple[str, list[str]]:
    """Return the SVG view box and a path per outline, true to scale at the middle latitude."""
    shapes = [_rings(name, outline) for name, outline in outlines.items()]
    points = np.vstack([ring for rings in shapes for ring in rings])
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    if south < -90 or north > 90:
        raise EpibookError("`shapes` must be in degrees, with longitude first and latitude second.")
    stretch = np.array([math.cos(math.radians((south + north) / 2)), -1])
    size = np.abs(stretch * [east - west, north - south])
    scale = _SIDE / size.max()

    def path(ring: Array) -> str:
        corners = np.rint(_simplified((ring - [west, north]) * stretch * scale)).astype(int)
        steps = " ".join(f"{dx},{dy}" for dx, dy in np.diff(corners, axis=0))
        return f"M{corners[0, 0]},{corners[0, 1]}l{steps}z"

    width, height = np.rint(size * scale).astype(int)
    return f"-8 -8 {width + 16} {height + 16}", ["".join(map(path, rings)) for rings in shapes]


def _rings(name: str, outline: Any) -> list[Array]:
    """Return a shape's closed rings, holes included, each as an array (point, 2).

    Shapely's shapes give their GeoJSON as ``__geo_interface__``, so Shapely is never imported.
    """
    try:
        geometry = getattr(outline, "__geo_interface__", outline)
        if geometry["type"].lower() == "feature":
            geometry = geometry["geometry"]
        given = geometry["coordinates"]
        polygons = {"polygon": [given], "multipolygon": given}[geometry["type"].lower()]
        rings = [
            np.array([point[:2] for point in [*ring, ring[0]]], dtype=float)
            for polygon in polygons
            for ring in polygon
            if len(ring)
        ]
        drawable = all(np.isfinite(ring).all() for ring in rings) and sum(map(_area, rings)) > 0
    except (AttributeError, LookupError, TypeError, ValueError):
        drawable = False
    if not drawable:
        raise EpibookError(f"The shape of {name!r} must be a Shapely or GeoJSON polygon.")
    return rings


def _area(ring: Array) -> float:
    x, y = (ring - ring[0]).T
    return float(abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2)


def _simplified(ring: Array) -> Array:
    """Drop the points that add no visible detail, by Douglas and Peucker's method.

    The first two rounds always split, so that a small island keeps a shape.
    """
    points = ring[:, 0] + 1j * ring[:, 1]
    kept, spans = {0, len(ring) - 1}, [(0, len(ring) - 1, 0)]
    while spans:
        first, last, depth = spans.pop()
        if last - first < 2:
            continue
        chord, between = points[last] - points[first], points[first + 1 : last] - points[first]
        along = np.clip((between / chord).real, 0, 1) if chord else 0
        distance = np.abs(between - along * chord)
        if distance.max() > (_TOLERANCE if depth > 1 else 0):
            farthest = first + 1 + int(distance.argmax())
            kept.add(farthest)
            spans += [(first, farthest, depth + 1), (farthest, last, depth + 1)]
    return ring[sorted(kept)]
