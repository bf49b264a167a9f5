"""An analysis's figures and explorer, and the report: one page that needs no other file.

A user's own text never enters a figure.
"""

from __future__ import annotations

import copy
import io
from base64 import b64encode
from collections import Counter
from contextlib import suppress
from html import escape
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epibook import plots
from epibook._analysis._outlook import rounded
from epibook._analysis._summary import (
    as_html,
    assumptions,
    forecast_csv,
    growth,
    heading,
    html_list,
    outlook,
    reproduction,
    table_html,
    warnings_html,
)
from epibook._base._counts import usual_gap
from epibook._base._design import BLUE, GREEN, lone_page
from epibook._base._errors import EpibookError, ModelError, choices, several
from epibook._base._repairs import check
from epibook._base._times import DAY
from epibook._explorer import explore, standalone_html
from epibook._explorer._panel import Panel
from epibook.plots._figure import Target

if TYPE_CHECKING:
    from epibook._analysis._analyse import Analysis

_SERIES = {"cases": "cases", "Q": "cases", "R": "recoveries and deaths", "Y": "suspected cases"}
_EXPLORED_DAYS = 60
_STYLES = {"model": (BLUE, "-"), "trend": (GREEN, "--")}


def _fit(analysis: Analysis, to: Target | None) -> str:
    cases, dates = analysis._subject.cases, analysis._fitted.index
    rows = analysis.fit.residuals().query("series == @cases")
    edges = dates[dates < rows.index[0]][-1:].append(rows.index)
    step = round(usual_gap(dates))
    # A rise over a gap is drawn as the rise per usual report.
    scale = step / np.array((edges[1:] - edges[:-1]) / DAY)
    title = "The model does not follow the reported cases"
    if analysis._refits is not None:
        band = analysis._refits.band(cases, edges, increments=True).iloc[1:]
        inside = rows["observed"].between(band["prediction_lower"], band["prediction_upper"])
        title = f"{inside.sum()} of {len(rows)} reports lie in the model's 95% band"
    alt = f"New cases as dots, and the fitted model as a line. {title}."
    unit = "day" if step == 1 else f"{step} days"
    with plots.figure(title, alt=alt, ylabel=f"new cases per {unit}", to=to) as ax:
        if analysis._refits is None:
            plots.curve(ax, (rows["fitted"] * scale).rename(cases), label="closest curve")
        else:
            plots.band(ax, band.mul(scale, axis=0), name=cases)
        plots.points(ax, rows["observed"] * scale, label="reported")
    return alt


def _residuals(analysis: Analysis, to: Target | None) -> str:
    fit = copy.copy(analysis.fit)
    fit.model = copy.copy(fit.model)
    fit.model.labels = {} if analysis._subject.own else _SERIES
    z = fit.residuals()["standardised"]
    title = f"Residuals beyond two standard deviations: {(z.abs() > 2).sum()} of {len(z)}"
    if analysis.status == "failed":
        title = "The residuals show where the model misses"
    alt = f"Each report less its fitted value, in standard deviations, by date. {title}."
    plots.residuals(fit, title, alt=alt, to=to)
    return alt


def _forecast(analysis: Analysis, to: Target | None) -> str:
    trend, fitted = analysis.trend, analysis._fitted
    fans = {} if trend is None else {"trend": trend.quantiles()}
    if analysis.forecast is not None or not fans:
        fans["model"] = analysis._quantiles()
    chosen = analysis.rely_on or "model"
    end, (low, high) = fans[chosen].index[-1], fans[chosen].iloc[-1][[0.05, 0.95]]
    ends = " to ".join(rounded(count, high - low, fitted.iloc[-1]) for count in (low, high))
    title = f"The {chosen} expects {ends} cases by {plots.day(end)}"
    alt = f"Cumulative cases as dots, continued by each forecast as a fan. {title}."
    later = analysis._confirmed[fitted.index[-1] + DAY : end]
    with plots.figure(title, alt=alt, ylabel="cumulative cases", to=to) as ax:
        for name, quantiles in fans.items():
            origin = pd.DataFrame(fitted.iloc[-1], fitted.index[-1:], quantiles.columns)
            fan, (ink, dashes) = pd.concat([origin, quantiles]), _STYLES[name]
            shade = {"color": ink, "alpha": 0.2, "linewidth": 0, "label": f"{name}: 90% range"}
            ax.fill_between(fan.index, fan[0.05], fan[0.95], **shade)
            plots.curve(ax, fan[0.5], label=f"{name}: median", color=ink, linestyle=dashes)
        plots.points(ax, fitted, label="reported")
        if len(later):
            plots.points(ax, later, label="later", later=True)
    return alt


def _r_t(analysis: Analysis, to: Target | None) -> str:
    if analysis.r_t is None:
        raise EpibookError("There is no R(t). Give analyse a serial_interval.")
    table = analysis.r_t
    title = f"R(t) was {table['mean'].iloc[-1]:.2f} in the week to {plots.day(table.index[-1])}"
    if table["few_cases"].iloc[-1]:
        title = "The last week has too few cases to give an R(t)"
    alt = f"R(t) by date, with its 95% interval. {title}."
    with plots.figure(title, alt=alt, ylabel="R(t)", to=to) as ax:
        shade = {"color": BLUE, "alpha": 0.25, "linewidth": 0, "label": "95% interval"}
        ax.fill_between(table.index, table["lower"], table["upper"], **shade)
        plots.curve(ax, table["mean"], label="mean", color=BLUE)
        if table["few_cases"].any():
            plots.points(ax, table["mean"][table["few_cases"]], label="too few cases", later=True)
        ax.axhline(1, color="#444444", linewidth=1, linestyle="--")
        ax.set_ylim(bottom=0)
    return alt


_FIGURES = {"fit": _fit, "residuals": _residuals, "forecast": _forecast, "r_t": _r_t}


def draw(analysis: Analysis, figure: str, to: Target | None = None) -> str:
    """Show a figure, or write it as PNG. Return its alt text."""
    if figure not in _FIGURES:
        raise EpibookError(f"There is no figure {figure!r}. {choices(figure, _FIGURES)}")
    return _FIGURES[figure](analysis, to)


def image(analysis: Analysis, figure: str) -> str:
    """Return a figure as an HTML image that needs no other file."""
    alt = draw(analysis, figure, png := io.BytesIO())
    return (
        f'<img alt="{escape(alt)}" width="660" style="max-width:100%;height:auto" '
        f'src="data:image/png;base64,{b64encode(png.getvalue()).decode()}">'
    )


def explorer(analysis: Analysis) -> Panel:
    """Return sliders for every value that was fitted, assumed or given and moves the cases."""
    fit, cases, fitted = analysis.fit, analysis._subject.cases, analysis._fitted
    model = copy.copy(fit.model)
    model.labels = analysis._subject.meaning.names
    idle = fit.dates if analysis._subject.own else ("delta", "gamma0", "lambda0")
    names = [n for n in analysis.estimates.index if fit.values.get(n, 0) > 0 and n not in idle]
    readouts = {}
    with suppress(ModelError):  # a large model's R0 has no formula for the page to work with
        if (r0 := analysis._subject.meaning.r0) and (r0 != "R0" or model.r0() is not None):
            readouts["R0"] = r0

    # Rounding hides digits that differ between machines, and that nobody would type.
    def short(values: dict) -> dict:
        return {
            name: float(f"{value:.4g}") if name in names or f"{name}(0)" in names else value
            for name, value in values.items()
        }

    sliders = {}
    for name in names:
        value, most = fit.values[name], analysis.population if "(0)" in name else np.inf
        low, high = (float(f"{x:.2g}") for x in (value / 4, value * 4))
        sliders[name] = (low, min(high, most), "log")
    end = fitted.index[-1] + _EXPLORED_DAYS * DAY
    if analysis.forecast is not None and fit.solve([end])[cases].iloc[0] > 10 * fitted.iloc[-1]:
        end = analysis.forecast.index[-1]  # or else the data would be squashed flat
    if analysis.forecast is None:
        end = fitted.index[-1]
    return explore(
        model,
        parameters=short(fit.parameters),
        initial=short(fit.initial),
        times=pd.date_range(fitted.index[0], end),
        sliders=sliders,
        data={cases: fitted},
        later={cases: analysis._confirmed},
        readouts={f"Cases by {plots.day(end)}": f"final({cases})"} | readouts,
        title=f"Explore the model {analysis.model}",
        ylabel="cumulative cases",
    )


def _checked(analysis: Analysis) -> str:
    found = Counter(finding.fault for finding in check(analysis._fitted))
    faults = {"fall": "falling total", "gap": "gap", "repeat": "stale total", "backlog": "backlog"}
    tally = ", ".join(several(found[fault], noun) for fault, noun in faults.items())
    return f"The cases that were fitted have {tally}."


def _paragraphs(texts: list[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts)


def _forecast_section(analysis: Analysis) -> str:
    if analysis.forecast is None and analysis.trend is None:
        return "<p>There is no forecast, because the fit failed.</p>"
    fans = {"model": analysis.forecast, "trend": analysis._trend_quantiles()}
    table, last = {}, analysis._fitted.iloc[-1]
    for name, fan in fans.items():
        if fan is not None:
            rows = fan.iloc[:: -max(len(fan) // 4, 1)].iloc[::-1][[0.5, 0.05, 0.95]]
            table["date"] = rows.index.strftime("%Y-%m-%d")
            table[f"{name} (90% range)"] = [
                "{} ({} to {})".format(*(rounded(count, row[2] - row[1], last) for count in row))
                for row in rows.to_numpy()
            ]
    return (
        _paragraphs(outlook(analysis))
        + image(analysis, "forecast")
        + pd.DataFrame(table).to_html(border=0, index=False)
    )


def _track_record(analysis: Analysis) -> str:
    record = analysis.track_record
    if record.empty:
        return ""
    ranges = [
        "none"
        if pd.isna(row.score)
        else f"{row.lower:,.0f} to {row.upper:,.0f}{'' if row.held else ' (missed)'}"
        for row in record.itertuples()
    ]
    table = record.assign(range=ranges).pivot(
        index=["origin", "horizon", "observed"], columns="method", values="range"
    )
    table = table.rename_axis(columns=None).reset_index()
    table = table.rename(columns={"origin": "from", "horizon": "days", "observed": "reported"})
    lead = "<p>The 90% ranges from earlier dates, each made with the counts up to that date.</p>"
    return lead + table.to_html(border=0, index=False, float_format="{:,.0f}".format)


def _r_t_section(analysis: Analysis) -> str:
    return (
        "" if analysis.r_t is None else _paragraphs(reproduction(analysis)) + image(analysis, "r_t")
    )


def report(analysis: Analysis) -> str:
    """Return the page."""
    title = escape(f"{analysis.region or 'Outbreak'}: the model {analysis.model}")
    sections = {
        "Estimates": _paragraphs(growth(analysis)) + table_html(analysis),
        "Assumptions": html_list(assumptions(analysis)),
        "Data checks": html_list([*analysis.notes, _checked(analysis)]),
        "Fit": image(analysis, "fit"),
        "Residuals": "<p>If the model is right, these show no pattern, and about 1 in 20 lies "
        f"outside the grey band.</p>{image(analysis, 'residuals')}",
        "Forecast": _forecast_section(analysis),
        "Track record": _track_record(analysis),
        "R(t)": _r_t_section(analysis),
        "Explorer": "<p>Move a slider to see what each value does. The model was fitted to new "
        "cases, so its running total can drift from the reported one.</p>"
        + standalone_html(explorer(analysis)),
    }
    body = "\n".join(f"<h2>{name}</h2>\n{content}" for name, content in sections.items() if content)
    return lone_page(
        title,
        f"<p>{escape(heading(analysis))}</p>"
        f'<div class="verdict {analysis.status}">{warnings_html(analysis)}</div>\n{body}\n'
        f"<footer>Made by epibook {version('epibook')}. The rises in the counts were fitted by "
        "maximum likelihood, with negative-binomial noise. Intervals are from the profile "
        "likelihood; the bands and the model's forecast are from a parametric "
        "bootstrap.</footer>",
    )


def for_form(analysis: Analysis) -> str:
    """Return the results as JupyterLab shows them, with links that download the files."""

    def link(name: str, kind: str, text: str) -> str:
        address = f"data:text/{kind};charset=utf-8;base64,{b64encode(text.encode()).decode()}"
        return f'<a download="{name}.{kind}" href="{address}"><u>Download the {name}</u></a>'

    parts = [as_html(analysis)]
    if analysis.notes:
        parts.append(f"<p><strong>Data checks</strong></p>{html_list(analysis.notes)}")
    parts += [image(analysis, "fit"), image(analysis, "residuals")]
    links = [link("report", "html", report(analysis))]
    parts.append(_forecast_section(analysis))
    if analysis.forecast is not None:
        links.append(link("forecast", "csv", forecast_csv(analysis)))
    return f'<div class="jp-RenderedHTMLCommon">{"".join(parts)}<p>{" · ".join(links)}</p></div>'
