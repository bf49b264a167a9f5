"""The book's type and colours, for figures, diagrams, explorers, pages and the report.

The hues are those of Okabe and Ito's and Paul Tol's palettes for colour-blind readers. The fonts
are Adobe's Source Sans and Source Serif, and Noto Sans CJK for Chinese, under the SIL Open Font
License. ``_static/design.css`` gives the same values to the browser.
"""

import io
import logging
from base64 import b64encode
from functools import cache
from importlib.resources import files
from pathlib import Path
from zlib import crc32

from epibook._base._files import code_cache, write_new
from epibook._base._language import is_wide, tr

STATIC = Path(__file__).resolve().parents[1] / "_static"
SANS, SERIF = "Source Sans Pro", "Source Serif Pro"
CHINESE = "Noto Sans for epibook"
INK, FAINT, RULE = "#22252A", "#5A5E66", "#E4E2DE"
DARK_INK, DARK_PAPER = "#E8E6E1", "#17191D"

BLUE = "#0072B2"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
GREEN = "#009E73"
PINK = "#CC79A7"
SKY = "#56B4E9"
INDIGO = "#5B4BB0"
WINE = "#AA3377"
GREY = "#707070"

CYCLE = (BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, INDIGO, GREY)

_MEANINGS = {
    BLUE: ("S", "s", "susceptible", "fit"),
    ORANGE: ("E", "exposed"),
    VERMILION: ("I", "i", "I1", "infectious", "in_bed", "paper"),
    WINE: ("I2",),
    PINK: ("A", "active"),
    SKY: ("Y", "suspected"),
    INDIGO: ("Q", "cases", "confirmed"),
    GREEN: ("R", "r", "recovered", "cured", "removed", "forecast"),
    GREY: ("D", "deaths", "dead"),
}
_COLOURS = {name: hue for hue, names in _MEANINGS.items() for name in names}


def colour(name: str) -> str:
    """Return the book's colour for a compartment or series, as ``"#RRGGBB"``.

    ``"paper"``, ``"fit"`` and ``"forecast"`` stand for a paper's curve, our refit and our forecast.
    A name that the book does not use gets a colour that depends on the name alone.
    """
    return _COLOURS.get(name) or CYCLE[crc32(name.encode()) % len(CYCLE)]


def font_files() -> dict[tuple[str, int, str], Path]:
    """Return the TrueType file of each family, weight and style."""
    faces = {"Regular": (400, "normal"), "It": (400, "italic"), "Semibold": (600, "normal")}
    found = {}
    for family in (SANS, SERIF):
        folder = Path(str(files(f"font_{family.lower().replace(' ', '_')}"))) / "files"
        for face, (weight, style) in faces.items():
            found[family, weight, style] = folder / f"{family.replace(' ', '')}-{face}.ttf"
    return found


@cache
def chinese_font() -> Path:
    """Return a file with the Simplified Chinese face alone, for Matplotlib reads only the first."""
    from fontTools.ttLib import TTFont

    if not (path := code_cache() / "NotoSansCJKsc-Regular.otf").is_file():
        faces = str(files("noto_cjk_sans_otc") / "NotoSansCJK-Regular.ttc")
        options = {"lazy": True, "recalcTimestamp": False, "recalcBBoxes": False}
        with TTFont(faces, fontNumber=2, **options) as font:
            font.save(content := io.BytesIO())
        write_new(path, content.getvalue(), force=True)
    return path


def woff(path: Path, letters: str = "") -> bytes:
    """Return a font, compressed for the web; only with these `letters`, if any are given."""
    from fontTools.ttLib import TTFont

    with TTFont(path, recalcTimestamp=False, recalcBBoxes=False) as font:
        if letters:
            from fontTools.subset import Options, Subsetter

            logging.getLogger("fontTools.subset").setLevel(logging.ERROR)
            subsetter = Subsetter(Options(layout_features=[], hinting=False, name_IDs=["*"]))
            subsetter.populate(text=letters)
            subsetter.subset(font)
        font.flavor = "woff"
        font.save(packed := io.BytesIO())
    return packed.getvalue()


def font_face(family: str, weight: int, style: str, url: str) -> str:
    """Return the CSS rule that loads a font."""
    return (
        f'@font-face {{ font-family: "{family}"; font-weight: {weight}; font-style: {style}; '
        f'font-display: swap; src: url("{url}") format("woff"); }}\n'
    )


def lone_page(title: str, body: str, *, fonts: bool = True) -> str:
    """Return a page in the book's design that needs no other file. Both arguments are HTML."""
    sheets = [(STATIC / name).read_text("utf-8") for name in ("design.css", "report/report.css")]
    for face in ((SANS, 400, "normal"), (SERIF, 600, "normal")) if fonts else ():
        content = b64encode(woff(font_files()[face])).decode()
        sheets.append(font_face(*face, f"data:font/woff;base64,{content}"))
    if fonts and (wide := "".join(filter(is_wide, set(title + body)))):
        content = b64encode(woff(chinese_font(), wide + "万亿")).decode()
        sheets.append(font_face(CHINESE, 400, "normal", f"data:font/woff;base64,{content}"))
    logo = b64encode((STATIC / "mark.svg").read_bytes()).decode()
    mark = f'<img alt="" src="data:image/svg+xml;base64,{logo}">'
    return (
        f'<!DOCTYPE html>\n<html lang="{tr("en-GB")}">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<title>{title}</title>\n<link rel="icon" href="data:,">\n'
        f"<style>{''.join(sheets)}</style>\n</head>\n<body>\n<header>{mark}</header>\n"
        f"<main>\n<h1>{title}</h1>\n{body}\n</main>\n</body>\n</html>\n"
    )
