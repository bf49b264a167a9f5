"""Maximum likelihood or least squares, by a multi-start search.

The estimate minimises −Σ log p(yᵢ | μᵢ(θ)), where μ(θ) is the model's solution and p is the noise
of `Observed`. `_search` chooses the starts, and `_minimise` advances them together.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epibook._base._display import digits
from epibook._base._errors import EpibookError, warn
from epibook._base._language import tr
from epibook._base._times import DAY, Times, as_index
from epibook._base._types import Array
from epibook._inference import _doubts
from epibook._inference._data import Data
from epibook._inference._estimate import Estimate
from epibook._inference._identifiability import dependencies, sensitivities
from epibook._inference._places import by_place, checked_place, problem_for, split_name
from epibook._inference._problem import Problem
from epibook._inference._residuals import of_residuals, of_stays
from epibook._inference._search import TIE, other_optima, search
from epibook._solving._inputs import Values
from epibook._solving._model import Model
from epibook._solving._solve import Solver
from epibook._symbolic._parse import start_name


def fit(
    model: Model,
    data: Data,
    *,
    parameters: Values,
    initial: Values,
    start: Any = None,
    starts: int = 16,
    seed: int = 0,
    jobs: int | None = None,
    checks: bool = True,
) -> "Fit":
    """Estimate the values marked `Free`, by least squares or maximum likelihood.

    Parameters
    ----------
    model : Model
    data : mapping
        From a state, an output or a flow such as ``"E -> I"`` to its observations: a Series,
        fitted by least squares, or an `Observed`, which can ask for a likelihood. Series may have
        gaps, and different times. For several places, give a DataFrame with a column for each.
    parameters, initial : mapping
        As for `Model.solve`, with ``Free(guess, lower, upper)`` for each value to estimate. Places
        share it, unless it has ``each=True``. Any value may also be a dictionary by place. There
        may be up to 1,000 free values.
    start : date or dictionary by place, optional
        The date at which `initial` holds; by default the earliest in the data, or one report
        before the first count of a flow. Data indexed by numbers start at t = 0.
    starts : int
        How many searches to run: one from the guesses, the others from the most promising of a
        Latin hypercube over the bounds. The best wins. With several places, a fifth as many run
        jointly, and then each place's own values are searched again.
    seed : int
        Fixes the hypercube.
    jobs : int, optional
        How many cores to use. The result does not depend on it.
    checks : bool
        Whether to hold the fitted curve against the data: residuals in streaks, errors beyond the
        noise, a poor last week, an implausible stay. Turn it off to repeat somebody else's method:
        a fit to a bare running total then gets intervals too, though they are far too narrow.

    Returns
    -------
    Fit
        Any reason to doubt it is in its ``warnings``, and is also issued as an `EpibookWarning`.

    Examples
    --------
    >>> sir = Model({"S -> I": "beta * S * I / N", "I -> R": "gamma * I"}, infected=["I"])
    >>> school = fit(
    ...     sir,
    ...     {"I": load("boarding_school").set_index("day")["in_bed"]},
    ...     parameters={"beta": Free(1, 0.1, 10), "gamma": Free(0.5, 0.01, 5), "N": 763},
    ...     initial={"S": 762, "I": 1, "R": 0},
    ... )
    >>> school.estimates.round(2).to_dict()
    {'beta': 1.67, 'gamma': 0.44}
    """
    problem = problem_for(model, data, parameters, initial, start)
    (z, loss, converged), best = search(problem, starts, seed, jobs)
    rivals = other_optima(problem, z[converged], loss[converged], z[best], loss[best])
    result = Fit(problem, z[best], bool(converged[best]), checks=checks, rivals=rivals)
    warn(*result.warnings)
    return result


class Fit(Estimate):
    """The result of `fit`. It displays as a table of estimates.

    Attributes
    ----------
    model : Model
    estimates : pandas.Series
        The free values. Starting values are named like ``I(0)``, and a place's own values like
        ``beta[Henan]``. A date is its day number, here and in every interval.
    places : list of str
        Empty, unless the data had a column for each place. Curves then have the index
        (place, time), here and in every result that is made from this fit.
    dates : dict
        The values that were given as dates, as Timestamps.
    values : dict
        Every value that was given as a number or was free, by the same names.
    parameters, initial : dict
        What was passed to `fit`, with the estimates in place: ready for `Model.solve`. A value
        that differs between places is a dictionary.
    start : pandas.Timestamp or None
        The date of t = 0.
    dispersion : dict
        The k of each negative-binomial series.
    squared_error : float
        The sum of squared differences between data and model, times any weights.
    log_likelihood, aic : float
        Least squares counts as normal noise with one estimated variance. Compare these only
        between fits to the same data points.
    increments : list of str
        The running totals that were fitted by their rises.
    converged : bool
    warnings : list of str
        Each also has the ``code`` of its `EpibookWarning`.
    """

    _takers = ("bootstrap", "identifiability", "posterior", "profile")

    def __init__(
        self,
        problem: Problem,
        z: Array,
        converged: bool,
        *,
        checks: bool = False,
        rivals: Array | None = None,
    ) -> None:
        self.converged, self._checks = converged, checks
        slopes = sensitivities(problem, z, problem.names)
        idle, groups = dependencies(slopes, problem.names)
        self._unknowable = [*idle, *(name for group in groups for name in group)]
        self._hold(problem, z := _tidy(problem, z, idle))
        # Where values act as one, the optima form a ridge, and its points are no rivals.
        self._optima = np.vstack([z] if rivals is None or groups else [z, *rivals])
        self._parts = {place: self._part(place) for place in self.places}
        self._name_values()
        self._measure()
        self._notes, self.warnings = _doubts.of_search(self, idle, groups)
        if checks:
            poor = of_residuals(problem, self.residuals(), self.dispersion)
            self.warnings += poor + of_stays(problem, z, slopes, poor=bool(poor))
        for place, part in self._parts.items():
            part.warnings = [
                doubt
                for doubt in self.warnings
                if split_name(doubt.subject, self._parts)[1] in (place, "")
            ]
        self.warnings = _doubts.gathered(self.warnings, self.places)

    def _part(self, place: str) -> "Fit":
        part = super()._part(place)
        part._optima, part._notes, part._parts = self._optima[:, self._problem.axes[place]], {}, {}
        part._unknowable = [
            name for name in part._problem.names if {name, f"{name}[{place}]"} & {*self._unknowable}
        ]
        part._name_values()
        part._measure()
        part.aic = np.nan
        return part

    def at(self, place: str) -> "Fit":
        """Return one place of a fit to several, to solve or plot on its own."""
        return self._parts[checked_place(place, self.places)]

    def _name_values(self) -> None:
        """Put the estimates in their places among the values that were given."""
        if self.places:
            self.parameters, self.initial = self._merged("parameters"), self._merged("initial")
            self.values, self.dates, self._texts, self._schedules = (
                self._merged(kind, flat=True)
                for kind in ("values", "dates", "_texts", "_schedules")
            )
            return
        inputs = self._problem.inputs
        self._texts, self._schedules = inputs.texts, inputs.schedules
        own = [start_name(state) for state in self.model.states]
        values = inputs.values | dict(
            zip(self._problem.names, self.estimates.tolist(), strict=True)
        )
        self.values = {n: v for n, v in values.items() if n in own or n not in inputs.starts}
        self.dates = {name: (self.start + values[name] * DAY).round("s") for name in inputs.dates}
        given = inputs.texts | self.values | self.dates | inputs.schedules
        self.initial = {state: given[start_name(state)] for state in self.model.states}
        needed = inputs.needed_for([*self.model.parameters, *own])
        self.parameters = {n: value for n, value in given.items() if n in needed and n not in own}

    def _merged(self, kind: str, *, flat: bool = False) -> dict[str, Any]:
        """Merge the places' dictionaries. What differs is by place, or `flat` by its label."""
        found: dict[str, dict[str, Any]] = {}
        for place, part in self._parts.items():
            for name, value in getattr(part, kind).items():
                found.setdefault(name, {})[place] = value
        merged: dict[str, Any] = {}
        for name, each in found.items():
            own = {f"{name}[{place}]": value for place, value in each.items()}
            first, free = next(iter(each.values())), not own.keys().isdisjoint(self.estimates.index)
            if not free and list(each.values()) == [first] * len(self.places):
                merged[name] = first
            else:
                merged |= own if flat else {name: each}
        return merged

    def _measure(self) -> None:
        """Compute how well the estimate, and each other optimum, fits."""
        problem, data = self._problem, self._problem.data
        self._mean = problem.predict(self._z[np.newaxis])
        self.increments = [name for name, s in data.series.items() if s.observed.increments]
        weights = np.where(data.weights > 0, data.weights, 1)
        self.squared_error = float(weights @ (data.y - self._mean[0]) ** 2)
        self.log_likelihood = -problem.loss(self._z[None], self._mean, data.y[None]).item()
        self.aic = 2 * (self._z.size + bool(data.n_squares)) - 2 * self.log_likelihood

    @cached_property
    def optima(self) -> pd.DataFrame:
        """A row for each distinct optimum that the starts found and that fits nearly as well.

        The first is the estimate. Intervals and posteriors cover them all.
        """
        heights = -self._problem.loss_at(self._optima)
        return pd.DataFrame(self._problem.changes(self._optima) | {"log_likelihood": heights})

    @by_place
    def solve(self, times: Times) -> pd.DataFrame:
        """Return the fitted model's states and outputs at `times`, from its start onward.

        An observed flow has a column too: its running total of reports since the start.
        """
        problem, days = self._problem, self._days(times)
        solver = Solver(problem.inputs.system, problem.grid(days), problem.inputs.system.columns)
        run = solver.one(*problem.inputs.arrays(problem.changes(self._z[None])), compiled=True)
        solver.report(1)
        columns = zip(solver.columns, run.T[:, np.newaxis], strict=True)
        seen = [problem.as_seen(name, y, solver.times, days)[0] for name, y in columns]
        return pd.DataFrame(np.transpose(seen), as_index(times), solver.columns)

    def summary(self) -> str:
        """Return a report as text: the estimates, the values held, the quality and the warnings."""
        held = {n: digits(v) for n, v in self.values.items() if n not in self.estimates}
        held |= {name: f"{date:%Y-%m-%d}" for name, date in self.dates.items() if name in held}
        held |= {name: repr(value) for name, value in self._schedules.items()}
        listing = ", ".join(f"{n} = {v}" for n, v in (held | self._texts).items())
        lines = [repr(self), f"Held: {listing or 'nothing'}."]
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])

    def plot(self, title: str = "", *, to: Any = None) -> None:
        """Show each series with the fitted curve, and its standardised residuals below.

        Several places get a small panel each. With `to`, a path or a binary file, a PNG is written
        there instead.
        """
        from epibook._inference._figures import fitted

        fitted(self, title, to)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain numbers, text and lists, ready for ``json.dump``."""
        return {
            "version": 1,
            "estimates": self.estimates.to_dict(),
            "values": dict(self.values),
            "formulas": dict(self._texts),
            "dates": {name: date.isoformat() for name, date in self.dates.items()},
            "schedules": {
                name: {
                    "between": schedule.between,
                    "times": schedule.values.index.astype(str).tolist(),
                    "values": schedule.values.tolist(),
                }
                for name, schedule in self._schedules.items()
            },
            "start": None if self.start is None else self.start.isoformat(),
            "points": int(self._problem.data.y.size),
            "dispersion": dict(self.dispersion),
            "squared_error": self.squared_error,
            "log_likelihood": self.log_likelihood,
            "aic": float(self.aic),
            "converged": self.converged,
            "warnings": [{"code": text.code, "text": str(text)} for text in self.warnings],
        }

    def residuals(self) -> pd.DataFrame:
        """Return a row per fitted point, indexed by time.

        The columns are ``series``, ``observed``, ``fitted``, ``residual`` (observed less fitted)
        and ``standardised`` (the residual over its standard deviation under the noise model).
        """
        problem, mean = self._problem, self._mean
        precision = problem.precision(self._z[np.newaxis], mean, problem.data.y[np.newaxis])[0]
        table = {
            "series": [series.name for series in problem.data.series.values() for _ in series.y],
            "observed": problem.data.y,
            "fitted": mean[0],
            "residual": problem.data.y - mean[0],
            "standardised": (problem.data.y - mean[0]) * np.sqrt(precision),
        }
        first, *rest = (series.index for series in problem.data.series.values())
        return pd.DataFrame(table, index=first.append(rest))

    def _check_for(self, method: str) -> None:
        """Refuse a fit to a running total too, since its errors are not independent."""
        super()._check_for(method)
        places = self._problem.places.values() if self._checks else ()
        for series in (s for one in places for s in one.data.series.values() if s.begin is None):
            name, steps = series.name, np.diff(series.y)
            rising = (steps > 0).sum() >= max(4, 10 * (steps < 0).sum())
            if rising and method != "identifiability" and self.model._system.accumulates(name):
                raise EpibookError(
                    f"{name} is a running total, so each of its errors lasts, and intervals from "
                    "this fit would be far too narrow. Fit its rises: Observed(totals, "
                    "noise='negbin', increments=True). To repeat somebody else's method, give fit "
                    "checks=False."
                )

    def _summary(self) -> tuple[pd.DataFrame, str]:
        table = self.estimates.to_frame()
        notes = {name: f"{date:%Y-%m-%d %H:%M}" for name, date in self.dates.items()} | self._notes
        if table.index.isin(notes).any():
            table["note"] = [notes.get(name, "") for name in table.index]
        quality = tr(
            "log-likelihood {value:.1f}, AIC {aic:.1f}", value=self.log_likelihood, aic=self.aic
        )
        if not self._problem.data.counted:
            quality = tr("squared error {value}", value=digits(self.squared_error))
        dispersions = {split_name(n, self.places)[0]: k for n, k in self.dispersion.items()}
        for name, k in dispersions.items():
            size = digits(k, 2) if k < 1e4 else tr("nil (Poisson)")
            quality += tr(", dispersion of {name} {k}", name=name, k=size)
        return table, tr(
            "Fitted to {count} points: {quality}.", count=self._problem.data.y.size, quality=quality
        )


def _tidy(problem: Problem, z: Array, idle: list[str]) -> Array:
    """Put values that have no effect back at their guesses, if that costs nothing."""
    places, both = [problem.names.index(name) for name in idle], np.array([z, z])
    both[1, places] = problem.guess[places]
    before, after = problem.loss_at(both)
    return both[int(after <= before + TIE)]
