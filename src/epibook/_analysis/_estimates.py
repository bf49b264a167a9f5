"""The table of estimates: each value, its interval, and where it came from."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from epibook._base._counts import lowered
from epibook._base._errors import Doubt
from epibook._inference._fit import Fit
from epibook._inference._profile import profile
from epibook._solving._quantities import Quantities
from epibook.catalogue._likelihood import Fitted
from epibook.catalogue._models import Meaning

LEVEL = 0.95
DERIVED = {
    "growth": "growth rate of new cases per day, at first",
    "doubling_time": "days in which new cases doubled, at first",
    "R0": "basic reproduction number",
}
_FEWEST_RISES = 7


def early_growth(totals: pd.Series) -> tuple[list[float], pd.Timestamp]:
    """Return the exponential growth rate with the ends of its interval, and its last date.

    It is a negative-binomial regression of the rises on time. If they have peaked, it ends where
    they reached a quarter of the peak.
    """
    days = (totals.index - totals.index[0]).days.to_numpy()
    y, spans, t = np.diff(lowered(totals)), np.diff(days), (days[1:] + days[:-1]) / 2
    smooth = pd.Series(y / spans).rolling(max(7 // int(np.median(spans)), 1), 1, center=True).mean()
    peaked = smooth.iloc[-1] < 0.9 * smooth.max()
    n = min(max((smooth > smooth.max() / 4).argmax(), _FEWEST_RISES), y.size) if peaked else y.size
    y, spans, t = y[:n], spans[:n], t[:n]
    mean = y + 0.5
    for _ in range(20):  # iteratively reweighted least squares
        weights = np.sqrt(mean / (1 + mean / 10))
        line, cov = np.polyfit(t, np.log(mean / spans) + y / mean - 1, 1, w=weights, cov=True)
        mean = (spans * np.exp(np.polyval(line, t))).clip(1e-6)
    reach = stdtrit(n - 2, (1 + LEVEL) / 2) * np.sqrt(cov[0, 0])
    return [line[0], line[0] - reach, line[0] + reach], totals.index[n]


def estimates(fitted: Fitted, meaning: Meaning, *, failed: bool) -> pd.DataFrame:
    """Return ``estimate``, ``lower``, ``upper``, ``source`` and ``meaning``, a row per value.

    An end is infinite where the data do not fix it, and NaN where there is no interval. The
    growth rate comes first. R0 has a value only if the user gave the infectious period.
    """
    fit, plan, data = fitted
    inputs = fit._problem.inputs
    rates = [name for name in fit.estimates.index if name not in inputs.starts]
    starts = [name for name in fit.estimates.index if name in inputs.starts]
    formulas = {name: "spread / S(0)" for name in inputs.formulas if name in meaning.names}
    unknown = meaning.period is not None and meaning.period not in plan.given
    formulas |= {"R0": meaning.r0} if meaning.r0 and not unknown else {}
    held = {"assumed": plan.assumed, "measured": plan.measured, "given": plan.given}

    sources = dict.fromkeys(rates, "fitted")
    sources |= {name: source for source, names in held.items() for name in names}
    sources |= dict.fromkeys(starts, "fitted") | dict.fromkeys(formulas, "derived")
    derived = Quantities(fit.model, formulas)
    derived.check(inputs)
    named = inputs.named(fit.estimates.to_dict())
    row = derived.of(named, np.zeros(1), np.empty((1, 0, 0)))[0]
    values = fit.values | dict(zip(derived.formulas, row, strict=True))
    table = pd.DataFrame(
        {"estimate": [values[name] for name in sources], "lower": np.nan, "upper": np.nan},
        index=list(sources),
    )
    table["source"] = list(sources.values())
    table["meaning"] = [_meaning(name, meaning) for name in sources]
    if failed:
        table["source"] = table["source"].replace(["fitted", "derived"], "failed fit")
    else:
        _add_intervals(table, fit, derived, rates)
    if (
        unknown and plan.removal and not failed
    ):  # any rate of infection fits, with one of removal to match
        tied = [n for n in (*formulas, *rates) if n in (*formulas, "beta", "spread", plan.removal)]
        table.loc[tied, ["lower", "upper", "source"]] = [np.nan, np.nan, "describes the curve"]
    growth = early_growth(data.confirmed)[0]
    doubling = [np.log(2) / r if r > 0 else np.inf for r in (growth[0], growth[2], growth[1])]
    lead = {"growth": [*growth, "counts"]}
    lead["doubling_time"] = [*(doubling if growth[0] > 0 else [np.nan] * 3), "counts"]
    if unknown or (failed and meaning.r0):
        lead["R0"] = [np.nan, np.nan, np.nan, "failed fit" if failed else "needs the period"]
    lead = {name: row for name, row in lead.items() if name not in meaning.names}
    first = pd.DataFrame([[*row, DERIVED[n]] for n, row in lead.items()], list(lead), table.columns)
    return pd.concat([first, table.drop(index=list(lead), errors="ignore")])


def _add_intervals(table: pd.DataFrame, fit: Fit, derived: Quantities, rates: list[str]) -> None:
    formulas = derived.formulas
    ends = ["lower", "upper"]
    varying = {
        name: formulas[name]
        for name in formulas
        if {str(symbol) for symbol in derived.expressions[name].free_symbols}
        & {*fit.estimates.index, "R0"}
    }
    profiles = profile(fit, quantities=varying, level=LEVEL)
    table.loc[profiles.intervals.index, ends] = profiles.intervals[ends]
    for name, side in itertools.product(varying, ends):
        # An end that only a bound of the search stops is no end.
        reached = (f"{side}-end-on-bound", name) in {(n.code, n.subject) for n in profiles.notes}
        reached &= np.isinf(table.loc[rates, ends]).any(axis=None)
        if reached or side in _sides_on_bounds(fit, derived, name):
            table.loc[name, side] = np.inf if side == "upper" else -np.inf
    for name, note in fit._notes.items():
        table.loc[name, "source"] = note


def _sides_on_bounds(fit: Fit, derived: Quantities, label: str) -> set[str]:
    """Return the sides to which a quantity would move if the estimates could pass their bounds."""
    sides = set()
    for name, bound in fit._problem.on_bounds(fit._z).items():
        changes = fit.estimates.to_dict() | {
            name: fit.values[name] + np.array([0, 1e-6 * (abs(fit.values[name]) or 1)])
        }
        both = derived.of(fit._problem.inputs.named(changes), np.zeros(1), np.empty((2, 0, 0)))
        before, after = both[:, list(derived.formulas).index(label)]
        if abs(slope := after - before) > 1e-12 * abs(before):
            sides.add("upper" if (slope > 0) == (bound == "upper") else "lower")
    return sides


def _meaning(name: str, meaning: Meaning) -> str:
    if name.endswith("(0)"):
        return f"{meaning.names[name.removesuffix('(0)')]}, at the start"
    return (DERIVED | meaning.names)[name]


def unknowns(table: pd.DataFrame) -> list[str]:
    """Say which values the data leave open. A starting value that may be nil does not count."""
    is_seed = table.index.str.endswith("(0)") & (table.index != "S(0)")
    rows = table[~is_seed & (table["source"] != "counts")]  # growth may well be near zero
    open_ = rows.index[np.isinf(rows[["lower", "upper"]]).any(axis=1)]
    vague = rows.index[(rows["lower"] > 0) & (rows["upper"] > 10 * rows["lower"])]
    names = [name for name in rows.index if name in open_ or name in vague]
    if not names:
        return []
    return [
        Doubt(
            f"These data cannot estimate {', '.join(names)}: the interval has an open end, or "
            "spans more than a factor of ten. Quote the interval, and not the estimate.",
            code="cannot-estimate",
        )
    ]
