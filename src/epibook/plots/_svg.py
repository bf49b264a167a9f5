"""A matplotlib figure as SVG that can stand inside a page, in its light and its dark theme.

Text stays text, so it is sharp and can be found. Each colour becomes a CSS variable, which the
dark theme redefines: greys swap light for dark, and hues are made lighter.
"""

import hashlib
import io
import re
from html import escape

import matplotlib as mpl
import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_hex, to_rgb
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from epibook._base._design import DARK_INK, DARK_PAPER

_MOST_MARKS = 1500  # more dots than these are lighter as pixels
_DECIMALS = re.compile(r"(\.\d\d)\d+")
_COLOUR = re.compile(r"(fill|stroke): #([0-9a-f]{6})")


def in_the_dark(colour: str) -> str:
    """Return the colour that stands for `colour` on a dark page."""
    rgb = np.array(to_rgb(colour))
    if np.ptp(rgb) < 0.08:
        share = min((1 - rgb.mean()) / 0.85, 1) ** 0.8
        red, green, blue = share * np.array(to_rgb(DARK_INK)) + (1 - share) * np.array(
            to_rgb(DARK_PAPER)
        )
    else:
        luminance = rgb @ [0.3, 0.59, 0.11]
        red, green, blue = rgb + (1 - rgb) * 0.75 * max(0.8 - luminance, 0)
    return to_hex((red, green, blue))


def _prepare(canvas: Figure) -> None:
    """Turn shaded areas into pixels. They, and what is drawn on them, keep their colours."""
    for number, panel in enumerate(canvas.axes):
        shaded = [
            part
            for part in panel.get_children()
            if isinstance(part, QuadMesh | AxesImage)
            or (isinstance(part, ContourSet) and part.filled)
        ]
        for part in shaded:
            part.set_rasterized(True)
        for place, mark in enumerate([*panel.lines, *panel.texts, *panel.collections]):
            if shaded and mark not in shaded:
                mark.set_gid(f"unthemed-{number}-{place}")
        for dots in panel.collections:
            if len(np.asarray(dots.get_offsets())) > _MOST_MARKS:
                dots.set_rasterized(True)


def as_svg(canvas: Figure, alt: str) -> str:
    """Return the figure as one ``<svg>`` element, with `alt` as its accessible name."""
    _prepare(canvas)
    text = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "epibook"}):
        canvas.savefig(text, format="svg", transparent=True, dpi=200)
    box, body = re.findall(r'(?s)(viewBox="[^"]*").*?</style>\s*</defs>(.*)', text.getvalue())[0]
    body = re.sub(r'<g id="unthemed[^"]*"', '<g class="epibook-unthemed"', body)
    body = re.sub(r'(<(?:g|image)\b[^>]*?) id="[^"]*"', r"\1", body)
    body = re.sub(r"font-family: [^;\"]*;? ?", "", body)  # the page's own font is the same
    body = re.sub(r"<(?!image)[^<>]*>", lambda tag: _DECIMALS.sub(r"\1", tag[0]), body)
    body = " ".join(map(str.strip, body.splitlines())).replace("> <", "><")
    # Several figures share a page, so their ids must differ.
    mark = hashlib.sha256((alt + body).encode()).hexdigest()[:5]
    body = re.sub(r'( id="|url\(#|href="#)', rf"\1f{mark}", body)
    colours = sorted({colour for _, colour in _COLOUR.findall(body)})
    body = _COLOUR.sub(r"\1:var(--c\2,#\2)", body)
    dark = "".join(f"--c{colour}:{in_the_dark(f'#{colour}')};" for colour in colours)
    kept = "".join(f"--c{colour}:initial;" for colour in colours)
    style = f"[data-theme=dark] .f{mark}{{{dark}}} .f{mark} .epibook-unthemed{{{kept}fill:#000}}"
    return (
        f'<svg class="f{mark}" {box} role="img" aria-label="{escape(alt)}">'
        f"<style>{style}</style>{body.strip()}"
    )
