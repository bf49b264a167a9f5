"""The wording of what a search, or a profile, found reason to doubt."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np

from epibook._base._display import digits
from epibook._base._errors import Doubt
from epibook._base._language import listed, tr
from epibook._solving._solve import Solver

if TYPE_CHECKING:
    from epibook._inference._fit import Fit

_AS_GOOD = 1.92  # another optimum is warned of if it is within this of the best


def of_search(
    fit: "Fit", idle: list[str], groups: Mapping[tuple[str, ...], str]
) -> tuple[dict[str, str], list[Doubt]]:
    """Return a note for each doubtful estimate, and the warnings about the search and its data."""
    problem = fit._problem
    bounded = [doubt for doubt in problem.doubts_of_bounds(fit._z) if doubt.subject not in idle]
    notes = dict.fromkeys(idle, tr("no effect"))
    notes |= {name: tr("not separable") for group in groups for name in group}
    for doubt in bounded:
        side = tr("lower bound") if doubt.code == "on-lower-bound" else tr("upper bound")
        notes[doubt.subject] = tr("on {side}", side=side)
    doubts = []
    for name in idle:
        text = tr("{name} has no effect on the fit, so its value is not an estimate.", name=name)
        doubts.append(Doubt(text, code="no-effect", subject=name))
    doubts += [
        Doubt(f"{how} Hold one of them fixed.", code="confounded") for how in groups.values()
    ]
    doubts += [*_of_optima(fit, idle), *bounded, *problem.data.doubts]
    if not fit.converged:
        text = "The search had not settled. Try other guesses, or free less."
        doubts.append(Doubt(text, code="unsettled"))
    run = Solver(problem.inputs.system, problem.data.times, ())
    run.many(*problem.inputs.arrays(problem.changes(fit._z[np.newaxis])))
    return notes, doubts + run.doubts(1)


def _of_optima(fit: "Fit", idle: list[str]) -> list[Doubt]:
    tied = fit.optima[fit.optima["log_likelihood"] > fit.log_likelihood - _AS_GOOD]
    if len(tied) < 2:
        return []
    other = tied.iloc[1].drop([*idle, "log_likelihood"])
    text = (
        f"{len(tied)} separate sets of values fit about equally well. Another is "
        f"{listed(f'{name} = {digits(x)}' for name, x in other.items())}. The data cannot choose "
        "between them: see the fit's optima, and narrow the bounds if you know which is right."
    )
    return [Doubt(text, code="several-optima")]


def spans_optima(count: int) -> Doubt:
    """Note that a profile's intervals cover several optima."""
    text = (
        f"The fit has {count} separate optima. Each interval spans them all, and may hold values "
        "between them that fit badly."
    )
    return Doubt(text, code="several-optima")


def constant(label: str) -> Doubt:
    """Note that a profiled quantity does not move."""
    return Doubt(f"{label}: no free value changes it.", code="constant-quantity", subject=label)


def end_on_bound(label: str, side: str, names: Collection[str]) -> Doubt:
    """Note that the bounds of these values stopped one side of a quantity's profile."""
    text = (
        f"{label}: the {side} end rests on the search's bound for {', '.join(sorted(names))}, so a "
        "wider search may move it."
    )
    return Doubt(text, code=f"{side}-end-on-bound", subject=label)


def better_fit(gain: float) -> Doubt:
    """Say that a profile rose above the fit that it began from."""
    text = f"The profile found a fit better by {gain:.2g} log units. Try another seed."
    return Doubt(text, code="better-fit")
