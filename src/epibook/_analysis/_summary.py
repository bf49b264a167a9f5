"""An analysis as words, HTML, JSON and CSV."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epibook._analysis._estimates import DERIVED, LEVEL, early_growth
from epibook._analysis._outlook import (
    VERSION,
    as_records,
    described,
    expectation,
    json_number,
    quantiles_csv,
    quantiles_json,
)
from epibook._base._display import digits
from epibook._base._language import listed
from epibook._symbolic._evaluate import evaluate
from epibook._symbolic._parse import parse

if TYPE_CHECKING:
    from epibook._analysis._analyse import Analysis

FAILED = (
    "The fit failed. The values only describe the closest curve: do not quote them. "
    "There are no intervals and no forecast from the model."
)
_SOURCES = {
    "assumed": "a round figure for COVID-19. The intervals hold only if it is right",
    "measured": "the crude rate in the counts, with no effect on cases",
    "given": "as you gave it",
}


def heading(analysis: Analysis) -> str:
    """Say what was fitted to what."""
    fitted, place = analysis._fitted, f" in {analysis.region}" if analysis.region else ""
    return (
        f"Model {analysis.model}, fitted to {len(fitted):,} reports{place} from "
        f"{fitted.index[0]:%Y-%m-%d} to {fitted.index[-1]:%Y-%m-%d}: {fitted.iloc[-1]:,.0f} cases "
        f"among {analysis.population:,.0f} people."
    )


def growth(analysis: Analysis) -> list[str]:
    """Say what the counts themselves tell, and what R0 would be for some infectious periods."""
    (r, low, high), until = early_growth(analysis._fitted)
    text = (
        f"Until {until:%Y-%m-%d}, new cases grew at a rate of {digits(r, 2)} a day (95% interval "
        f"{digits(low, 2)} to {digits(high, 2)})."
    )
    text += f" They doubled every {digits(np.log(2) / r, 2)} days." if low > 0 else ""
    meaning, table = analysis._subject.meaning, analysis.estimates
    if low <= 0 or not meaning.period or table.loc[meaning.period, "source"] == "given":
        return [text]
    days = np.array([2, 4, 7, 14])
    r0 = evaluate(parse(meaning.from_growth, "R0"), analysis.fit.values | {"r": r, "D": days})
    return [
        text,
        "R0 depends on how long people are infectious, which these counts cannot tell. That growth "
        f"means {listed(f'{x:.1f} for {d} days' for x, d in zip(r0, days, strict=True))}. If you "
        f"know the period, give one over it to the option assume: {meaning.period}=0.2 for 5 days.",
    ]


def assumptions(analysis: Analysis) -> list[str]:
    """Return what the model takes for granted, and each value that was held."""
    held = analysis.estimates[analysis.estimates["source"].isin(list(_SOURCES))]
    return [analysis._subject.meaning.summary] + [
        f"{name} is held at {digits(row['estimate'])}: {_SOURCES[row['source']]}."
        for name, row in held.iterrows()
    ]


def outlook(analysis: Analysis) -> list[str]:
    """Give both forecasts and their track record, and say which to rely on."""
    known, texts = (analysis._confirmed, analysis._fitted.iloc[-1]), []
    if analysis.forecast is not None:
        texts.append(expectation("model", analysis.forecast, *known))
    if analysis.trend is not None:
        texts.append(expectation("trend forecast", analysis.trend.quantiles(), *known))
        texts[-1] = " ".join(
            [texts[-1], "It uses the recent counts alone.", *analysis.trend.warnings]
        )
    if not texts:
        return []
    advice = {
        "model": "Rely on the model's forecast: it did clearly better on these counts.",
        "trend": "Rely on the trend forecast. "
        + (
            "The model's fit failed."
            if analysis.forecast is None
            else "It has been the better one for COVID-19, and this record does not clearly "
            "favour the model."
        ),
        None: "Do not rely on the model's range: it does not allow for a wrong model.",
    }
    caution = "No forecast here allows for a change in behaviour or testing."
    return [*texts, described(analysis.track_record), f"{advice[analysis.rely_on]} {caution}"]


def reproduction(analysis: Analysis) -> list[str]:
    """Give the last estimate of R(t), if there is one."""
    if analysis.r_t is None:
        return []
    if analysis.r_t["few_cases"].iloc[-1] or analysis.r_t["mean"].isna().iloc[-1]:
        return [
            f"The week to {analysis.r_t.index[-1]:%Y-%m-%d} gives no R(t): it has too few cases, "
            "or too few came before."
        ]
    date, (mean, lower, upper) = (
        analysis.r_t.index[-1],
        analysis.r_t.iloc[-1][["mean", "lower", "upper"]],
    )
    return [
        f"From the counts and the serial interval alone, R(t) was {mean:.2f} (95% interval "
        f"{lower:.2f} to {upper:.2f}) in the week to {date:%Y-%m-%d}. It runs behind the "
        "infections by the delay in reporting, and its interval allows for Poisson chance only."
    ]


def _cells(analysis: Analysis) -> pd.DataFrame:
    def write(row: pd.Series) -> list[str]:
        estimate, lower, upper = row[["estimate", "lower", "upper"]]
        # Enough digits to tell the ends of a narrow interval apart.
        shown = next((n for n in (3, 4, 5) if digits(lower, n) != digits(upper, n)), 3)
        low, high = digits(lower, shown), digits(upper, shown)
        if np.isnan(lower):
            interval = "none"
        elif np.isinf(lower):
            interval = "unbounded" if np.isinf(upper) else f"up to {high}"
        else:
            interval = f"{low} or more" if np.isinf(upper) else f"{low} to {high}"
        return [
            "none" if np.isnan(estimate) else digits(estimate, shown),
            interval,
            row["source"],
            row["meaning"],
        ]

    cells = analysis.estimates.apply(write, axis=1, result_type="expand")
    return cells.set_axis(["estimate", "95% interval", "source", "meaning"], axis=1)


def as_plain_text(analysis: Analysis) -> str:
    """Return the analysis as `epibook fit` prints it."""

    def wrapped(texts: Iterable[str], lead: str = "") -> str:
        return "\n".join(
            textwrap.fill(
                lead + text, 100, subsequent_indent="  " if lead else "", break_on_hyphens=False
            )
            for text in texts
        )

    cells = _cells(analysis)
    rows = [["", *cells.columns], *cells.reset_index().to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    failed = [FAILED] if analysis.status == "failed" else []
    parts = [
        wrapped([heading(analysis), *failed]),
        wrapped(growth(analysis)),
        "\n".join(lines),
        *(wrapped([text]) for text in outlook(analysis)),
        wrapped(reproduction(analysis)),
        wrapped(assumptions(analysis), "Assumption: "),
        wrapped(analysis.warnings, "Warning: "),
    ]
    return "\n\n".join(filter(None, parts))


def html_list(texts: Iterable[str]) -> str:
    """Return plain texts as an HTML list."""
    return "<ul>" + "".join(f"<li>{escape(text)}</li>" for text in texts) + "</ul>"


def warnings_html(analysis: Analysis) -> str:
    """Return the verdict on the fit, with its reasons."""
    if not analysis.warnings:
        return "<p>None of the checks raised a warning.</p>"
    lead = FAILED if analysis.status == "failed" else "Warnings"
    return f"<p><strong>{lead}</strong></p>{html_list(analysis.warnings)}"


def table_html(analysis: Analysis) -> str:
    """Return the estimates in three columns, which fit on a phone."""
    rows = "".join(
        f'<tr><td style="text-align:left"><strong>{escape(str(name))}</strong><br>'
        f"<small>{escape(meaning)}</small></td><td>{estimate}"
        f"{'' if source in ('fitted', 'derived') else f'<br><small>{escape(source)}</small>'}"
        f"</td><td>{interval}</td></tr>"
        for name, (estimate, interval, source, meaning) in _cells(analysis).iterrows()
    )
    return (
        '<table class="dataframe"><thead><tr><th style="text-align:left">value</th>'
        f"<th>estimate</th><th>95% interval</th></tr></thead><tbody>{rows}</tbody></table>"
    )


def as_html(analysis: Analysis) -> str:
    """Return the analysis as a notebook shows it."""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(heading(analysis))}</p>'
        f"{html_list(growth(analysis))}{warnings_html(analysis)}{table_html(analysis)}"
        f"<p><strong>Assumptions</strong></p>{html_list(assumptions(analysis))}</div>"
    )


def _values(table: pd.DataFrame) -> dict[str, Any]:
    return {
        str(name): {end: json_number(row[end]) for end in ("estimate", "lower", "upper")}
        | {"source": row["source"], "meaning": row["meaning"]}
        for name, row in table.iterrows()
    }


def as_json(analysis: Analysis) -> str:
    """Return what `epibook fit --json` prints."""
    table, fit, dates = analysis.estimates, analysis.fit, analysis._fitted.index
    starts, derived = (
        table.index.str.endswith("(0)"),
        table.index.isin(DERIVED.keys() - analysis._subject.meaning.names),
    )
    r_t: dict[str, list[Any]] | None = None
    if (rows := analysis.r_t) is not None:
        r_t = {"dates": [f"{date:%Y-%m-%d}" for date in rows.index]}
        r_t |= {name: list(map(json_number, rows[name])) for name in ("mean", "lower", "upper")}
        r_t["few_cases"] = rows["few_cases"].tolist()
    document = {
        "version": VERSION,
        "status": analysis.status,
        "model": analysis.model,
        "region": analysis.region,
        "population": round(analysis.population),
        "since": f"{dates[0]:%Y-%m-%d}",
        "until": f"{dates[-1]:%Y-%m-%d}",
        "level": LEVEL,
        "parameters": _values(table[~starts & ~derived]),
        "initial": _values(table[starts]),
        "derived": _values(table[derived]),
        "warnings": analysis.warnings,
        "assumptions": assumptions(analysis),
        "notes": analysis.notes,
        "points": len(fit.residuals()),
        "dispersion": fit.dispersion,
        "log_likelihood": json_number(fit.log_likelihood),
        "aic": json_number(fit.aic),
        "forecast": quantiles_json(analysis.forecast),
        "trend": quantiles_json(analysis._trend_quantiles()),
        "rely_on": analysis.rely_on,
        "track_record": as_records(analysis.track_record),
        "r_t": r_t,
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def forecast_csv(analysis: Analysis) -> str:
    """Return the model's forecast as CSV."""
    lead = analysis.model, analysis.region, analysis._fitted.index[-1]
    return quantiles_csv(*lead, analysis._quantiles(), analysis._confirmed)
