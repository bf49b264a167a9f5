"""A model for the eye: its equations as LaTeX, and its flow diagram as SVG.

In a diagram the states stand in one column, which suits a phone and cannot make labels collide. A
flow to the next state goes straight down, others go round on the left, and the outside is on the
right.
"""

from html import escape

import sympy
from sympy.printing.latex import greek_letters_set, other_symbols
from sympy.printing.pretty.pretty_symbology import pretty_symbol, pretty_use_unicode
from sympy.printing.str import StrPrinter

from epibook._base._design import SANS, colour
from epibook._base._display import Shown
from epibook._base._language import is_wide, sentences, tr
from epibook._symbolic._system import Flow, System

_SYMBOLS_PER_LINE = 8  # about as many as fit across a phone


def text(expression: sympy.Expr) -> str:
    """Write a formula as plain text, in the given order."""
    return sympy.sstr(expression, order="none", full_prec=False)


def latex(expression: sympy.Expr) -> str:
    """Typeset in the given order, with names that are words upright."""
    names = {}
    for symbol in expression.free_symbols:
        stem = symbol.name.split("_")[0].rstrip("0123456789")
        if len(stem) > 1 and stem.lower() not in greek_letters_set | other_symbols:
            names[symbol] = r"\mathrm{" + symbol.name.replace("_", r"\_") + "}"
    return sympy.latex(expression, symbol_names=names, order="none")


def equations(system: System) -> Shown:
    """Write one equation per state, with its terms in the order of the flows; then the outputs."""
    rows, lines = [], []
    for state in system.states:
        typeset = plain = ""
        width = 0
        for flow in system.flows:
            if state in (flow.source, flow.target):
                sign = " + " if flow.target == state else " - "
                bracket = flow.written.is_Add or flow.written.could_extract_minus_sign()
                term, size = latex(flow.written), flow.written.count(sympy.Symbol)
                if width and width + size > _SYMBOLS_PER_LINE:
                    typeset, width = typeset + r" \\ &\quad", 0
                width += size
                typeset += sign + (rf"\left({term}\right)" if bracket else term)
                plain += sign + (f"({text(flow.written)})" if bracket else text(flow.written))
        name = latex(sympy.Symbol(state))
        typeset, plain = typeset.removeprefix(" + "), plain.removeprefix(" + ").strip()
        if system.step is None:
            rows.append(rf"\frac{{d{name}}}{{dt}} &= {typeset}")
            lines.append(f"d{state}/dt = {plain}")
            continue
        h = f"{system.step:g}"
        change = f"{name}(t + {h}) - {name}(t)"
        rows.append(
            f"{change} &= {typeset}" if h == "1" else rf"\frac{{{change}}}{{{h}}} &= {typeset}"
        )
        change = f"{state}(t + {h}) - {state}(t)"
        lines.append(f"{change} = {plain}" if h == "1" else f"({change})/{h} = {plain}")
    for name, definition in system.definitions.items():
        rows.append(f"{latex(sympy.Symbol(name))} &= {latex(definition)}")
        lines.append(f"{name} = {text(definition)}")
    body = " \\\\[3pt]\n".join(rows)
    return Shown(
        "text/latex", f"$$\\begin{{aligned}}\n{body}\n\\end{{aligned}}$$", "\n".join(lines)
    )


_LETTER = 8.0  # a generous width for one character, in pixels
_PORT, _GAP, _LANE = 26, 46, 16


class _Printer(StrPrinter):
    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        before = pretty_use_unicode(True)
        try:
            return str(pretty_symbol(symbol.name.replace("lambda", "lamda")))
        finally:
            pretty_use_unicode(before)

    def _print_Piecewise(self, choice: sympy.Piecewise) -> str:
        return "(" + " or ".join(self._print(value) for value, _ in choice.args) + ")"


def _label(expression: sympy.Expr) -> str:
    plain = _Printer({"full_prec": False, "order": "none"}).doprint(expression).replace("**", "^")
    return plain.replace("*", "\N{THIN SPACE}").replace(" - ", " − ")


def _caption_width(caption: str) -> float:
    return sum(12 if is_wide(letter) else 6.6 for letter in caption)


def _text(x: float, y: float, words: str, anchor: str, style: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}"{style}>{escape(words)}</text>'


def _arrow(points: list[tuple[float, float]]) -> str:
    (x0, y0), (x, y) = points[-2:]
    dx, dy = (x > x0) - (x < x0), (y > y0) - (y < y0)
    line = " ".join(f"{a:g},{b:g}" for a, b in [*points[:-1], (x - 6 * dx, y - 6 * dy)])
    head = [(x, y), *((x - 9 * dx + s * dy, y - 9 * dy + s * dx) for s in (-4.5, 4.5))]
    return (
        f'<polyline points="{line}" fill="none" stroke="currentColor" stroke-width="1.5"/>'
        f'<polygon points="{" ".join(f"{a:g},{b:g}" for a, b in head)}"/>'
    )


def diagram(system: System, labels: dict[str, str]) -> Shown:
    """Draw the states as boxes and the flows as arrows that carry their rates."""
    rank: dict[str | None, int] = {state: i for i, state in enumerate(system.states)}
    rates = [_label(flow.written) for flow in system.flows]
    down: dict[int, Flow] = {}
    around: dict[int, Flow] = {}
    outside: dict[int, Flow] = {}
    for i, flow in enumerate(system.flows):
        if not (flow.source and flow.target):
            outside[i] = flow
        else:
            taken = any(other.source == flow.source for other in down.values())
            (down if rank[flow.target] == rank[flow.source] + 1 and not taken else around)[i] = flow
    around = dict(sorted(around.items(), key=lambda x: abs(rank[x[1].target] - rank[x[1].source])))

    def widest(flows: dict[int, Flow]) -> float:
        return max((len(rates[i]) * _LETTER + 22 for i in flows), default=0)

    width = max(
        70, *(max(_caption_width(labels.get(s, "")), 11 * len(s)) + 20 for s in system.states)
    )
    left = widest(around) + _LANE * len(around) + 4
    middle, right = left + width / 2, left + width
    parts, top, bottom, port, y = [], {}, {}, {}, 6.0
    for state in system.states:
        # Flows that lead up take the upper ports, and short ones the outer, to save crossings.
        ends = {i: f for i, f in around.items() if state in (f.source, f.target)}
        up = [i for i, f in ends.items() if min(rank[f.source], rank[f.target]) < rank[state]]
        sides = (
            up + [i for i in reversed(ends) if i not in up],
            [i for i, f in outside.items() if state in (f.source, f.target)],
        )
        height = max(48, _PORT * max(map(len, sides)) + 4)
        for side in sides:
            for place, i in enumerate(side):
                port[i, state] = y + height / 2 + _PORT * (place - (len(side) - 1) / 2)
        top[state], bottom[state], centre = y, y + height, y + height / 2
        parts.append(
            f'<rect x="{left:g}" y="{y:g}" width="{width:g}" height="{height}" rx="8" '
            f'fill="{colour(state)}" fill-opacity="0.18" '
            f'stroke="{colour(state)}" stroke-width="2"/>'
        )
        name, caption = _label(sympy.Symbol(state)), labels.get(state, "")
        bold = ' font-size="18" font-weight="bold"'
        parts.append(_text(middle, centre + (-2 if caption else 6), name, "middle", bold))
        parts.append(_text(middle, centre + 15, caption, "middle", ' font-size="12"'))
        y += height + _GAP

    for i, flow in down.items():
        start, end = bottom[str(flow.source)], top[str(flow.target)]
        parts.append(_arrow([(middle, start), (middle, end)]))
        parts.append(_text(middle + 9, (start + end) / 2 + 3, rates[i], "start"))
    for lane, (i, flow) in enumerate(around.items()):
        start, end = port[i, str(flow.source)], port[i, str(flow.target)]
        x = left - widest(around) - _LANE * lane
        parts.append(_arrow([(left, start), (x, start), (x, end), (left, end)]))
        parts.append(_text(left - 8, start - 6, rates[i], "end"))
    for i, flow in outside.items():
        level = port[i, str(flow.source or flow.target)]
        ends_at = [(right, level), (right + max(widest(outside), 50), level)]
        parts.append(_arrow(ends_at if flow.source else ends_at[::-1]))
        parts.append(_text(right + 13, level - 6, rates[i], "start"))

    across = max(right + max(widest(outside), 50 * bool(outside)), middle + widest(down)) + 4
    outer = tr("outside")
    arrows = (
        tr(
            "From {source} to {target} at {rate}.",
            source=flow.source or outer,
            target=flow.target or outer,
            rate=text(flow.written),
        )
        for flow in system.flows
    )
    words = sentences([tr("Flow diagram."), *arrows])
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{escape(words)}" '
        f'viewBox="0 0 {across:g} {y - _GAP + 6:g}" width="{across:g}" fill="currentColor" '
        f'font-family="{SANS}, sans-serif" font-size="15" '
        'style="display:block;margin:auto;max-width:100%">'
        f"{''.join(parts)}</svg>"
    )
    return Shown("text/html", svg, words)
