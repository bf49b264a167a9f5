"""Profile-likelihood confidence intervals (Venzon and Moolgavkar, 1988; Raue and colleagues, 2009).

The profile of a value θ is the greatest log-likelihood over all other values, with θ held. The
interval is the set of θ whose profile is within a cutoff of the maximum.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from epibook._base._display import Summarised
from epibook._base._errors import Doubt, EpibookError, warn
from epibook._base._language import sentences, tr
from epibook._base._parallel import progress, slices
from epibook._base._times import Times
from epibook._base._types import Array
from epibook._inference._estimate import check_for
from epibook._inference._fit import Fit
from epibook._inference._iterated import IteratedFit
from epibook._inference._particle_profile import monte_carlo_profile
from epibook._inference._places import placed
from epibook._inference._problem import Problem
from epibook._inference._profiler import Profiler, axes_of, cutoff_for

_TOGETHER = 16  # values whose profiles share each call to the solver


@dataclass(frozen=True, repr=False, eq=False)
class Profile(Summarised):
    """The result of `profile`. It displays as a table of intervals.

    Attributes
    ----------
    intervals : pandas.DataFrame
        Columns ``estimate``, ``lower`` and ``upper``. An end is infinite, and displays as
        "unbounded", where the data allow everything out to the bounds of the search.
    curves : dict
        For each row, a Series from its value to the log-likelihood lost by holding it there.
    cutoff : float
        The loss at which an interval ends.
    level : float
    notes : tuple of str
        Where the end of a quantity's interval rests on a bound of the search, or nothing moves it.
    points : dict
        For a random model, the noisy losses from which each curve was smoothed. Each row then has
        its own cutoff, and `cutoff` is the greatest.
    """

    intervals: pd.DataFrame
    curves: dict[str, pd.Series]
    cutoff: float
    level: float
    notes: tuple[Doubt, ...]
    points: dict[str, pd.Series] = field(default_factory=dict)

    def _summary(self) -> tuple[pd.DataFrame, str]:
        said = [tr("{level:g}% profile-likelihood intervals.", level=100 * self.level)]
        if np.isinf(self.intervals[["lower", "upper"]].to_numpy()).any():
            said += [tr("Unbounded: the data allow everything out to the bounds of the search.")]
        said += [tr("They allow for Monte Carlo error.")] if self.points else []
        return self.intervals, sentences([*said, *self.notes])


def profile(
    fit: Fit | IteratedFit,
    *,
    names: Sequence[str] | None = None,
    quantities: Mapping[str, str] | None = None,
    times: Times | None = None,
    level: float = 0.95,
) -> Profile:
    """Compute profile-likelihood confidence intervals.

    Each value is held at a series of points in turn, and the others are fitted again.

    An interval ends where the log-likelihood has fallen by half the χ² quantile (1.92 at 95%).
    Where the size of the noise was estimated too, the cutoff is n/2 · log(1 + F/(n − p)) for n
    points and p free values, which is exact in linear regression and tends to the same limit.

    A fitted curve follows its noise a little, so the best k is too high, above all with many free
    values. Its profile therefore has Cox and Reid's (1987) adjustment, which moves it down.

    A random model is refitted by iterated filtering. Its profile is smoothed, and the cutoff is
    raised to allow for Monte Carlo error (Ionides and colleagues, 2017). Each value takes about
    three times as long as the fit did. It has no profiles of `quantities`: use `posterior`.

    Parameters
    ----------
    fit : Fit or IteratedFit
    names : sequence of str, optional
        Which free values to profile; by default all, with any dispersion. That is ``"k"``,
        or ``"k(I)"`` for the series I if there are several.
    quantities : mapping, optional
        Positive derived quantities to profile too, such as ``{"Final size": "final(cases)"}``.
        See `Draws.quantities` for the formulas.
    times : numbers or dates, optional
        The period that `quantities` sum up; by default that of the data.
    level : float

    Examples
    --------
    ``school`` is the result in the example of `fit`.

    >>> intervals = profile(school, quantities={"R0": "R0"}).intervals
    >>> intervals.loc["R0", ["lower", "upper"]].round(1).tolist()
    [3.5, 4.0]
    """
    check_for("profile", fit)
    known = fit._problem.names + fit._problem.noises
    names = [names] if isinstance(names, str) else known if names is None else names
    if isinstance(fit, IteratedFit):
        return _of_random_model(fit, names, quantities, level)
    profiler = Profiler(fit, level)
    each = placed(fit._problem, quantities or {}).items()
    wanted = [(place, *quantity) for place, own in each for quantity in own.items()]
    with progress("Profiling", len(names) + len(wanted)) as bar:
        for part in slices(len(names), _TOGETHER):
            profiler.values(names[part])
            bar.update(part.stop - part.start)
        for place, label, formula in wanted:
            profiler.quantity(place, label, formula, times)
            bar.update()
    if (gain := -min((curve.min() for curve in profiler.curves.values()), default=0)) > 0.05:
        warn(_better_fit(gain))
    table = _table(fit._problem, profiler.ends)
    return Profile(table, profiler.curves, profiler.cutoff, level, tuple(profiler.notes))


def _of_random_model(
    found: IteratedFit, names: Sequence[str], quantities: Any, level: float
) -> Profile:
    if quantities:
        raise EpibookError(
            "A random model has profiles of its free values only. Make the quantity one of them, "
            "as in {'R0': Free(2, 1, 9), 'beta': 'R0 * gamma'}, or give the fit to posterior."
        )
    axes, usual = axes_of(found._problem, names), cutoff_for(found._problem, level)
    rows = dict(zip(names, monte_carlo_profile(found, names, axes, usual), strict=True))
    columns: Any = ({n: rows[n][i] for n in rows} for i in range(5))
    ends, curves, points, cutoffs, tops = columns
    gain = max(tops.values(), default=-np.inf) - found.log_likelihood
    if gain > 1 + 3 * np.nan_to_num(found.error, nan=2):
        warn(_better_fit(gain))
    cutoff = max(cutoffs.values(), default=usual)
    return Profile(_table(found._problem, ends), curves, cutoff, level, (), points)


def _table(problem: Problem, ends: Mapping[str, Array]) -> pd.DataFrame:
    """Return the intervals. An open end stops at a bound that the value cannot pass."""
    table = pd.DataFrame.from_dict(dict(ends), "index", columns=["estimate", "lower", "upper"])
    for name, side in product(problem.free.keys() & ends, ("lower", "upper")):
        if problem.is_physical(name, side) and abs(table.at[name, side]) == np.inf:
            table.at[name, side] = getattr(problem.free[name], side)
    return table


def _better_fit(gain: float) -> Doubt:
    """Doubt a fit that its own profile has beaten."""
    text = tr("The profile found a fit better by {gain:.2g} log units. Try another seed.")
    return Doubt(text.format(gain=gain), code="better-fit")
