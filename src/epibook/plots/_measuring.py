"""Spare Matplotlib from measuring the same thing twice.

To lay out and draw one figure, it finds each tick and each text's size about twenty times. That is
a third of a figure's cost, and it has no setting for it. So two of its methods are wrapped while a
figure is finished. A test shows that no pixel changes. If they are renamed, only speed is lost.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

from matplotlib.axis import Axis
from matplotlib.text import Text

_STYLE = ("text", "rotation", "rotation_mode", "ha", "va", "parse_math", "usetex")
_MOST_TEXTS = 10_000
_sizes: dict[Any, Any] = {}


@contextmanager
def measuring_once() -> Iterator[None]:
    """Remember the sizes of texts, and the ticks of each axis for as long as its length stays."""
    find_ticks: Any = vars(Axis).get("_update_ticks")
    measure: Any = vars(Text).get("_get_layout")
    ticks: dict[Axis, Any] = {}

    def ticks_of(axis: Any) -> Any:
        inches = (axis.axes.bbox.size / axis.figure.dpi).round(6)
        key = axis.get_major_locator(), *inches, *axis.get_view_interval()
        if axis not in ticks or ticks[axis][0] != key:
            ticks[axis] = key, find_ticks(axis)
        return ticks[axis][1]

    def size_of(text: Any, renderer: Any) -> Any:
        style = [getattr(text, f"get_{name}")() for name in _STYLE]
        style.append(vars(text).get("_linespacing"))
        key = type(renderer), text.figure.dpi, hash(text.get_fontproperties()), *style
        if text.get_wrap() or "\n" in style[0] or len(_sizes) > _MOST_TEXTS:
            return measure(text, renderer)
        return _sizes.get(key) or _sizes.setdefault(key, measure(text, renderer))

    with (
        patch.object(Axis, "_update_ticks", ticks_of, create=True),
        patch.object(Text, "_get_layout", size_of, create=True),
    ):
        yield
