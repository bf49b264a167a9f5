"""The frame of every figure: style, title, dates, legend and alt text.

A notebook gets a PNG. While the site is built, the figure is also laid out for a wide column and
for a phone, and `_svg` turns both into HTML that follows the page's theme.
"""

import base64
import io
import math
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from os import PathLike
from typing import IO, Any

import matplotlib as mpl
from cycler import cycler
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from PIL import Image

from epibook._base._design import CHINESE, CYCLE, FAINT, INK, RULE, SANS, chinese_font, font_files
from epibook._base._in_kernel import building_site, for_site
from epibook._base._language import current, in_myriads, is_wide, label, large, write_date
from epibook.plots._measuring import measuring_once
from epibook.plots._svg import as_svg

Target = str | PathLike[str] | IO[bytes]
_WIDE, _NARROW = 6.6, 3.6  # inches, each shown at about 100 pixels to the inch
_DPI = 170
_LETTERS_AN_INCH = 14.5
_CJK = (CHINESE, "Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "SimHei")
# A word, or one Chinese character, with the brackets and punctuation that must stay beside it.
_UNBROKEN = re.compile(r"[（“《]*(?:[^\s\u2e80-\uffef]+|\S)[，。、；：？！）”》]*\s*")


@cache
def _style(language: str) -> Any:
    for (family, weight, style), path in font_files().items():
        if family == SANS:  # the semibold face serves as bold
            face = {"style": style, "weight": 700 if weight > 400 else 400, "size": "scalable"}
            entry = font_manager.FontEntry(fname=str(path), name=family, **face)  # type: ignore[arg-type]
            font_manager.fontManager.ttflist.append(entry)
    if language == "zh":
        for weight in (400, 700):
            path = chinese_font()
            entry = font_manager.FontEntry(
                fname=str(path), name=CHINESE, weight=weight, size="scalable"
            )
            font_manager.fontManager.ttflist.append(entry)
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return {
        "font.family": [SANS, "DejaVu Sans", *[name for name in _CJK if name in installed][:1]],
        "font.size": 11,
        "mathtext.default": "regular",
        "text.color": INK,
        "axes.titlesize": 11,
        "axes.titleweight": "bold",
        "axes.titlelocation": "left",
        "axes.labelcolor": FAINT,
        "axes.edgecolor": "#999999",
        "axes.prop_cycle": cycler(color=CYCLE),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.spines.left": False,
        "axes.grid": True,
        "axes.grid.axis": "y",
        "axes.axisbelow": True,
        "grid.color": RULE,
        "xtick.color": "#999999",
        "xtick.labelcolor": FAINT,
        "ytick.labelcolor": FAINT,
        "ytick.major.size": 0,
        "ytick.minor.size": 0,
        "lines.linewidth": 2.2,
        "legend.frameon": False,
        "legend.handlelength": 1.8,
        "legend.handletextpad": 0.5,
        "legend.labelspacing": 0.25,
        "figure.facecolor": "white",  # its own background keeps a PNG legible in a dark theme
    }


@contextmanager
def figure(
    title: str,
    *,
    alt: str,
    xlabel: str = "",
    ylabel: str = "",
    rows: int = 1,
    columns: int = 1,
    height: float | None = None,
    log: bool = False,
    to: Target | None = None,
    **subplots: Any,
) -> Iterator[Any]:
    """Yield matplotlib axes to draw on; then finish the figure and show it.

    Date axes get calendar dates, and everything that has a label goes into one legend below,
    unless its axes have a legend of their own.

    Parameters
    ----------
    title : str
        The finding, as a sentence.
    alt : str
        What the figure shows, for a reader who cannot see it.
    xlabel, ylabel : str
        With units. With several panels, each is written once for all.
    rows, columns : int
        With more than one panel, an array of axes is yielded. A phone has room for two columns.
    height : float, optional
        In inches; the width is 6.6.
    log : bool
        A logarithmic y axis.
    to : path or binary file, optional
        Write a PNG there instead of showing the figure.
    **subplots
        For `matplotlib.figure.Figure.subplots`, such as ``sharex=True``.
    """
    title, alt = in_myriads(title), in_myriads(alt)
    with mpl.rc_context(_style(current())), ExitStack() as finishing:
        tall = (height or (3.9 if rows == 1 else 1.3 + 1.9 * rows)) - 0.3  # less the title
        canvas = Figure(figsize=(_WIDE, tall), layout="constrained")
        FigureCanvasAgg(canvas)  # it keeps its renderer, which remembers the sizes of texts
        axes = canvas.subplots(rows, columns, **subplots)
        panels = list(canvas.axes)
        for panel in panels if log else ():
            panel.set_yscale("log")
        yield axes

        _label_axes(canvas, panels, xlabel, ylabel)
        _translate_labels(canvas)
        layout = _Layout(canvas, columns)
        finishing.enter_context(measuring_once())
        layout.arrange(_WIDE, tall)
        png = io.BytesIO()
        _write_png(canvas, title, png if to is None else to)
        if to is not None:
            return
        bundle: dict[str, Any] = {
            "image/png": base64.b64encode(png.getvalue()).decode(),
            "text/plain": title,
        }
        if building_site():
            wide = as_svg(canvas, alt)
            layout.arrange(_NARROW, tall * (0.85 if rows == 1 else 0.92))
            bundle |= for_site("plot", title=title, wide=wide, narrow=as_svg(canvas, alt))
    from IPython.display import display

    display(bundle, raw=True, metadata={"image/png": {"alt": alt, "width": round(100 * _WIDE)}})


def _write_png(canvas: Figure, title: str, to: Target) -> None:
    """Write the figure with its title above it, which leaves the layout as it is."""
    width, height = canvas.get_size_inches()
    lines = _wrapped(title, round(11.5 * width))
    heading = canvas.text(0.008, 1 + 0.04 / height, lines, va="bottom", weight="bold", size=13)
    box = Bbox([[0, 0], [width, height + 0.1 + 0.23 * (lines.count("\n") + 1)]])
    raw = io.BytesIO()
    canvas.savefig(raw, format="tiff", dpi=_DPI, bbox_inches=box)  # which is not compressed
    heading.remove()
    Image.open(raw).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(to, format="png")


def _width(text: str) -> float:
    """Return a text's width, in average Latin letters."""
    return sum(2.2 if is_wide(letter) else 1 for letter in text)


def _wrapped(text: str, letters: int) -> str:
    """Break a text into lines of like width, so that no word is left alone on the last."""
    if "$" in text or "\n" in text or _width(text) <= letters:
        return text

    def lines(width: int) -> list[str]:
        found = [""]
        for piece in _UNBROKEN.findall(text):
            if found[-1] and _width(found[-1] + piece.rstrip()) > width:
                found.append("")
            found[-1] += piece
        return [line.rstrip() for line in found]

    fewest = len(lines(letters))
    widths = range(int(_width(text) / fewest) + 1, letters)
    return "\n".join(lines(next((w for w in widths if len(lines(w)) == fewest), letters)))


def _label_axes(canvas: Figure, panels: list[Axes], xlabel: str, ylabel: str) -> None:
    for panel in panels:
        place = panel.get_subplotspec()
        if xlabel and place is not None and place.is_last_row():
            panel.set_xlabel(xlabel)
    if ylabel and len(panels) == 1:
        panels[0].set_ylabel(ylabel)
        if len(ylabel) == 1 and is_wide(ylabel):  # on its side, a lone character looks like a sign
            panels[0].yaxis.label.set(rotation=0, ha="right")
    elif ylabel:
        canvas.supylabel(ylabel, size=11, color=FAINT)


def _translate_labels(canvas: Figure) -> None:
    """Show each name on the axes as the page's edition does."""
    if current() == "en":
        return
    for axis in (axis for panel in canvas.axes for axis in (panel.xaxis, panel.yaxis)):
        names = [tick.get_text() for tick in axis.get_ticklabels()]
        if names != (shown := list(map(label, names))):
            axis.set_ticks(axis.get_ticklocs(), shown)
    for text in canvas.findobj(Text):
        text.set_text(in_myriads(label(text.get_text())))


class _Layout:
    """What depends on the figure's width: the number of ticks, line breaks and the legend."""

    def __init__(self, canvas: Figure, columns: int) -> None:
        self.canvas, self.columns = canvas, columns
        self.spacers = [spacer for panel in canvas.axes for spacer in _format_ticks(panel)]
        self.texts = {
            text: text.get_text()
            for panel in canvas.axes
            for text in (panel._left_title, panel.xaxis.label)  # type: ignore[attr-defined]
        }
        self.entries: dict[str, Any] = {}
        for panel in canvas.axes:
            if panel.get_legend() is None:
                for handle, name in zip(*panel.get_legend_handles_labels(), strict=True):
                    self.entries.setdefault(in_myriads(label(name)), handle)
        self.legend: Any = None
        self.first_rows = self._legend_shape(_WIDE)[1]

    def _legend_shape(self, width: float) -> tuple[int, int]:
        """Return the most columns of entries that fit the width, and the rows that they need."""
        lengths = [_width(name) + 7 for name in self.entries]
        for rows in range(1, len(lengths) + 1):
            across = math.ceil(len(lengths) / rows)
            each, extra = divmod(len(lengths), across)  # as matplotlib fills the columns
            starts = [column * each + min(column, extra) for column in range(across + 1)]
            needed = sum(max(lengths[starts[i] : starts[i + 1]]) for i in range(across))
            if needed <= _LETTERS_AN_INCH * width or across == 1:
                return across, rows
        return 0, 0

    def arrange(self, width: float, height: float) -> None:
        canvas, (across, rows) = self.canvas, self._legend_shape(width)
        canvas.set_size_inches(width, height + 0.2 * (rows - self.first_rows))
        for spacer in self.spacers:
            spacer(max(round(width / self.columns), 2))
        for text, words in self.texts.items():
            text.set_text(_wrapped(words, round(_LETTERS_AN_INCH * (width - 0.8) / self.columns)))
        if self.legend:
            self.legend.remove()
        if self.entries:
            self.legend = canvas.legend(
                self.entries.values(),
                [_wrapped(name, round(_LETTERS_AN_INCH * width) - 7) for name in self.entries],
                loc="outside lower center",
                ncols=across,
                columnspacing=1.1,
                borderaxespad=0,
            )
        for text in canvas.findobj(Text) if current() == "zh" else ():
            if "$" in text.get_text() and any(map(is_wide, text.get_text())):
                text.set_fontfamily(CHINESE)  # a text with mathematics has no fallback font
        # With no engine left on the figure, each save draws it once and not twice.
        engine = ConstrainedLayoutEngine()
        canvas.set_layout_engine(engine)
        engine.execute(canvas)
        canvas.set_layout_engine(None)


def _format_ticks(panel: Axes) -> Iterator[Callable[[int], None]]:
    """Write dates and large numbers plainly. Yield functions that set the most ticks allowed."""
    for axis in (panel.xaxis, panel.yaxis):
        locator, formatter = axis.get_major_locator(), axis.get_major_formatter()
        low, high = sorted(axis.get_view_interval())
        space, span = axis.set_major_locator, high - low
        if isinstance(formatter, dates.AutoDateFormatter):
            if isinstance(locator, dates.AutoDateLocator):
                yield lambda most, space=space, span=span: space(_calendar(span, most))  # type: ignore[misc]
            axis.set_major_formatter(_ticks(partial(_date, "my" if span > 400 else "dm")))
        elif isinstance(formatter, ticker.ScalarFormatter) and max(-low, high) >= 1000:
            axis.set_major_formatter(_ticks(_number))
            if axis is panel.xaxis and isinstance(locator, ticker.AutoLocator):
                steps = [1, 2, 2.5, 5, 10]
                yield lambda most, space=space: space(ticker.MaxNLocator(most, steps=steps))  # type: ignore[misc]  # noqa: B023
        elif isinstance(formatter, ticker.LogFormatterSciNotation) and low >= 1e-3:
            axis.set_major_formatter(_ticks(_number))
            axis.set_minor_formatter(ticker.NullFormatter())
            if high / low < 30:
                subs = (1, 2, 5) if high / low > 4 else (1, 1.5, 2, 3, 4, 6, 8)
                axis.set_major_locator(ticker.LogLocator(subs=subs))


def _calendar(days: float, most: int) -> ticker.Locator:
    for every in (1, 2, 3, 5, 7, 10, 14):
        if days / every <= most:
            return ticker.MultipleLocator(every)
    if days / 15 <= most:
        return dates.DayLocator(bymonthday=(1, 15))
    months = next((m for m in (1, 2, 3, 4, 6) if days / 30 / m <= most + 0.5), 0)
    return (
        dates.MonthLocator(range(1, 13, months))
        if months
        else dates.AutoDateLocator(maxticks=most + 1)
    )


def _ticks(write: Callable[[float], str]) -> ticker.Formatter:
    known = cache(write)  # a layout asks for each label about twenty times
    return ticker.FuncFormatter(lambda value, _: known(value))


def _date(parts: str, value: float) -> str:
    return write_date(dates.num2date(value), parts)


def _number(value: float) -> str:
    return large(value, f"{value / 1e6:,g} m" if abs(value) >= 1e6 else f"{value:,g}")
