"""``epibook fit`` and ``epibook forecast``."""

from __future__ import annotations

import argparse
import contextlib
import datetime
import json
import os
import re
import sys
import textwrap
import warnings
from pathlib import Path
from typing import Any

from epibook._base._errors import EpibookError, EpibookWarning
from epibook._cli._read import add_reading_options, command_line_wording, counts_from, print_notes

# Spelt out, so that --help need not import the models. A test holds it to the catalogue.
MODELS = ("sir", "seir", "chongqing", "henan", "hubei", "wuhan")


def register(subparsers: Any) -> None:
    """Add the two commands."""
    _register_fit(subparsers)
    _register_forecast(subparsers)


def _register_fit(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fit",
        help="fit a model to a file of counts",
        description="Fit a model to a file of counts, and print estimates with 95% intervals, a "
        "forecast and warnings. Notes on the data go to standard error.",
        epilog="For an outbreak that was slowed by control measures, start with --model henan.",
    )
    add = parser.add_argument
    add(
        "--model",
        required=True,
        type=_model,
        metavar="NAME",
        help=f"{', '.join(MODELS)}, or your own FILE.toml",
    )
    add("--population", required=True, type=_people, metavar="N", help="such as 763 or 1.4e9")
    add("--since", type=iso_date, metavar="DATE", help="the first date to fit, such as 2020-01-23")
    add("--until", type=iso_date, metavar="DATE", help="the last date to fit")
    add("--horizon", type=int, default=14, metavar="DAYS", help="how far to forecast (default 14)")
    add(
        "--assume",
        type=_rate,
        action="append",
        default=[],
        metavar="NAME=RATE",
        help="hold a rate at your own value per day, such as gamma=0.25; repeat for several",
    )
    add(
        "--serial-interval",
        type=_pair,
        metavar="MEAN,SD",
        help="in days, such as 4.7,2.9; also estimates R(t)",
    )
    add("--strict", action="store_true", help="exit with status 1 if the fit fails")
    add("--seed", type=int, default=0, help="for the random draws (default 0)")
    add("--json", action="store_true", help="print JSON in place of text")
    add("--report", metavar="FILE.html", help="write one page with figures and sliders")
    add("--forecast", metavar="FILE.csv", help="write quantiles of cumulative cases")
    add("--force", action="store_true", help="replace those files if they exist")
    add_reading_options(parser)
    parser.set_defaults(run=_fit)


def _model(text: str) -> str | Path:
    if text.lower() in MODELS:
        return text.lower()
    if text.lower().endswith(".toml") or Path(text).is_file():
        return Path(text)
    raise argparse.ArgumentTypeError(
        f"invalid choice: {text!r} (choose from {', '.join(MODELS)}, or a .toml file)"
    )


def _pair(text: str) -> tuple[float, float]:
    try:
        mean, sd = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 4.7,2.9") from None
    return mean, sd


def _people(text: str) -> float:
    grouped = re.fullmatch(r"\d{1,3}([, ]\d{3})+", text)
    with contextlib.suppress(ValueError):
        number = float(re.sub("[, ]", "", text) if grouped else text)
        # 5.000 is five in one country and five thousand in another.
        if number >= 1 and number.is_integer() and not re.fullmatch(r"\d{1,3}\.\d{3}", text):
            return number
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a number of people. Write it like 5000, 96,050,000 or 1.4e9"
    )


def _rate(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like gamma=0.25") from None


def _fit(args: argparse.Namespace) -> int:
    """Fit, write the files and print. The status is 1 if a failed fit left no forecast to write."""
    check_outputs(
        args, ("report", "forecast"), args.model if isinstance(args.model, Path) else None
    )
    counts = counts_from(args)
    with command_line_wording():
        table = counts.region()
    print_notes(counts)

    from epibook._analysis._analyse import analyse
    from epibook._analysis._summary import as_json, forecast_csv
    from epibook._base._files import write_new

    analysis = analyse(
        table,
        model=args.model,
        population=args.population,
        since=args.since,
        until=args.until,
        horizon=args.horizon,
        assume=dict(args.assume),
        region=counts.regions[0],
        notes=counts.notes,
        seed=args.seed,
        serial_interval=args.serial_interval,
    )
    for note in analysis.notes[len(counts.notes) :]:
        print(f"Note: {note}", file=sys.stderr)
    files = {}
    if args.report is not None:
        from epibook._analysis._report import report

        files[args.report] = report(analysis)
    if args.forecast is not None and analysis.forecast is not None:
        files[args.forecast] = forecast_csv(analysis)
    for path, text in files.items():
        write_new(path, text, force=args.force, option="--force")
        print(f"Wrote {path}.", file=sys.stderr)
    sys.stdout.write(as_json(analysis) if args.json else f"{analysis!r}\n")
    if args.forecast is not None and analysis.forecast is None:
        print(f"epibook: The fit failed, so {args.forecast} was not written.", file=sys.stderr)
        return 1
    return int(args.strict and analysis.status == "failed")


_SERIES = {"confirmed": "cases", "deaths": "deaths", "recovered": "recoveries"}


def _register_forecast(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "forecast",
        help="forecast a file of counts, with no model",
        description="Forecast a running total from its own recent past, and print how such "
        "forecasts did on earlier dates. It needs no population, and takes any number of waves.",
    )
    add = parser.add_argument
    add("--series", choices=_SERIES, help="what to forecast (default: the first that the file has)")
    add("--since", type=iso_date, metavar="DATE", help="the first date to use")
    add("--until", type=iso_date, metavar="DATE", help="the last date to use")
    add("--horizon", type=int, default=14, metavar="DAYS", help="how far to forecast (default 14)")
    add("--seed", type=int, default=0, help="for the random draws (default 0)")
    add("--json", action="store_true", help="print JSON in place of text")
    add("--forecast", metavar="FILE.csv", help="write the quantiles, as epibook fit does")
    add("--force", action="store_true", help="replace those files if they exist")
    add_reading_options(parser)
    parser.set_defaults(run=_forecast)


def _forecast(args: argparse.Namespace) -> int:
    """Forecast, write the files and print."""
    from epibook._analysis import _outlook
    from epibook._base._counts import checked_horizons
    from epibook._base._files import write_new
    from epibook._surveillance._forecast import forecast

    check_outputs(args, ("forecast",))
    checked_horizons(args.horizon)
    counts = counts_from(args)
    with command_line_wording():
        table, region = counts.region(), counts.regions[0]
    print_notes(counts)
    series = args.series or next((name for name in _SERIES if table[name].count()), "confirmed")
    known, totals = (
        table[series].dropna(),
        _outlook.within(table, args.since, args.until)[series].dropna(),
    )
    if len(totals) < 2:
        raise EpibookError(
            f"There are too few counts of {_SERIES[series]}. Check --series and the dates."
        )
    with warnings.catch_warnings(action="ignore", category=EpibookWarning):
        result = forecast(totals, _outlook.horizons(totals, args.horizon), args.seed)
    quantiles = result.quantiles()
    doubts = [doubt for doubt in result.warnings if doubt.code != "incomplete-end"]
    doubts += _outlook.incomplete_end(totals, table)  # the same doubt, with a flag as its remedy
    record = _outlook.track_record(
        totals, args.horizon, {"trend": _outlook.by_trend(totals, args.seed)}
    )

    if args.forecast is not None:
        text = _outlook.quantiles_csv("trend", region, result.origin, quantiles, known)
        write_new(args.forecast, text, force=args.force, option="--force")
        print(f"Wrote {args.forecast}.", file=sys.stderr)
    if args.json:
        document = {
            "version": _outlook.VERSION,
            "region": region,
            "series": series,
            "until": f"{result.origin:%Y-%m-%d}",
            "forecast": _outlook.quantiles_json(quantiles),
            "track_record": _outlook.as_records(record),
            "warnings": doubts,
            "notes": counts.notes,
        }
        print(json.dumps(document, indent=2, allow_nan=False))
        return 0
    last = result.totals.iloc[-1]
    texts = [_outlook.expectation("trend forecast", quantiles, known, last, _SERIES[series])]
    texts += [_outlook.described(record), *(f"Warning: {doubt}" for doubt in doubts)]
    rows = quantiles[[0.5, 0.05, 0.95]].set_axis(["median", "5%", "95%"], axis=1).rename_axis(None)
    print(f"Total {_SERIES[series]}, from {last:,.0f} on {result.origin:%Y-%m-%d}:")
    print(
        rows.to_string(float_format="{:,.0f}".format),
        *(textwrap.fill(t, 100, break_on_hyphens=False) for t in texts),
        sep="\n\n",
    )
    return 0


def iso_date(text: str) -> datetime.date:
    """Read a date among the arguments."""
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date like 2020-02-04") from None


def check_outputs(
    args: argparse.Namespace, flags: tuple[str, ...], model: Path | None = None
) -> None:
    """Refuse at once what could not be written at the end."""
    from epibook._base._files import check_target

    paths = [path for path in (getattr(args, flag) for flag in flags) if path is not None]
    for path in paths:
        if model and model.exists() and Path(path).exists() and model.samefile(path):
            raise EpibookError(
                f"{path} is the model, which is never replaced. Choose another name."
            )
        with contextlib.suppress(OSError):  # one of the two is missing, so they are not the same
            source = sys.stdin.fileno() if args.file == "-" else Path(args.file).expanduser()
            if os.path.samestat(os.stat(source), Path(path).stat()):  # noqa: PTH116
                raise EpibookError(
                    f"{path} is the file of counts, which is never replaced. Choose another name."
                )
    targets = [check_target(path, force=args.force, option="--force") for path in paths]
    if len({str(target).casefold() for target in targets}) < len(targets):
        raise EpibookError(f"--{flags[0]} and --{flags[1]} name the same file. Give each its own.")
