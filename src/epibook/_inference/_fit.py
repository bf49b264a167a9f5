"""Maximum likelihood or least squares, by a multi-start search.

The estimate minimises −Σ log p(yᵢ | μᵢ(θ)), where μ(θ) is the model's solution and p is the noise
of `Observed`. Searches start from a Latin hypercube, and `_minimise` advances them together.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epibook._base._display import Summarised, digits
from epibook._base._errors import Doubt, EpibookError, SolverError, listed, warn, whole_number
from epibook._base._language import tr
from epibook._base._parallel import slices, spread
from epibook._base._times import DAY, Times, as_days, as_index
from epibook._base._totals import about_slips
from epibook._base._types import Array
from epibook._inference._identifiability import dependencies, sensitivities
from epibook._inference._minimise import minimise
from epibook._inference._problem import Data, Problem
from epibook._inference._residuals import of_residuals, of_stays
from epibook._solving._inputs import Values
from epibook._solving._model import Model
from epibook._solving._solve import Solver
from epibook._symbolic._parse import start_name

_SCREENED = 8  # points tried for each one that a search starts from
_TIE = 1e-5  # in log-likelihood
_RIVAL, _AS_GOOD = 6.0, 1.92  # another optimum is kept, or warned of, within these of the best
_MOST_OPTIMA = 5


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
        gaps, and different times.
    parameters, initial : mapping
        As for `Model.solve`, with ``Free(guess, lower, upper)`` for each value to estimate.
    start : date, optional
        The date at which `initial` holds; by default the earliest in the data, or one report
        before the first count of a flow. Data indexed by numbers start at t = 0.
    starts : int
        How many searches to run: one from the guesses, the others from the most promising of a
        Latin hypercube over the bounds. The best wins.
    seed : int
        Fixes the hypercube.
    jobs : int, optional
        How many cores to use. The result does not depend on it.
    checks : bool
        Whether to hold the fitted curve against the data: residuals in streaks, errors beyond the
        noise, a poor last week, an implausible stay. Turn it off to repeat somebody else's method.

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
    problem = Problem(model, data, parameters, initial, start)
    if problem.y.size < len(problem.names):
        raise EpibookError(
            f"{problem.y.size} data points cannot fix {len(problem.names)} free values. "
            "Give more data, or hold some values fixed."
        )
    z = starting_points(problem, whole_number("starts", starts), seed)
    search = partial(minimise, problem, y=problem.y)
    found = spread(search, [z[part] for part in slices(len(z), 32)], label="Fitting", jobs=jobs)
    z, loss, converged = map(np.concatenate, zip(*found, strict=True))
    if not np.isfinite(loss).any():
        reason = next(iter(problem.solver.failures.values()), "A fitted output is undefined.")
        raise SolverError(f"The model could not be solved from any starting point. {reason}")
    best = int(np.argmax(loss <= loss.min() + _TIE))  # the earliest of equals, so ties are stable
    rivals = _other_optima(problem, z[converged], loss[converged], z[best], loss[best])
    result = Fit(problem, z[best], bool(converged[best]), checks=checks, rivals=rivals)
    for message in result.warnings:
        warn(message, code=message.code)
    return result


def _other_optima(problem: Problem, z: Array, loss: Array, best: Array, least: float) -> Array:
    """Return the ends of other searches that are nearly as good, and lie beyond a valley.

    The likelihood is maximised half-way between two ends. On one ridge it loses nothing there.
    """
    kept, free = [best], len(problem.names)
    order = np.argsort(loss, kind="stable")
    z, loss = z[order][loss[order] < least + _RIVAL], loss[order][loss[order] < least + _RIVAL]
    while len(z) and len(kept) < _MOST_OPTIMA:
        gaps = np.abs(z - kept[-1])[:, :free]
        z, loss, gaps = (each[gaps.max(axis=1) > 0.02] for each in (z, loss, gaps))
        if len(z):
            frozen = np.arange(z.shape[1]) == gaps.argmax(axis=1)[:, np.newaxis]
            middle = minimise(problem, (z + kept[-1]) / 2, problem.y, frozen=frozen, steps=60)
            apart = middle.converged & (middle.loss > loss + 0.5)
            kept += list(z[apart][:1])
            z, loss = z[apart][1:], loss[apart][1:]
    return np.array(kept)[1:]


def latin_hypercube(points: int, dimensions: int, seed: int) -> Array:
    """Return the points of SciPy's `LatinHypercube`. Importing that takes longer than a fit."""
    rng = np.random.default_rng(seed).spawn(1)[0]
    within = rng.uniform(size=(points, dimensions))
    cells = np.column_stack([rng.permutation(points) + 1 for _ in range(dimensions)])
    return (cells - within) / points


def starting_points(problem: Problem, starts: int, seed: int) -> Array:
    free = len(problem.names)
    z = np.tile(problem.guess, (_SCREENED * (starts - 1), 1))
    if starts > 1:
        lower, upper = problem.lower[:free], problem.upper[:free]
        z[:, :free] = lower + (upper - lower) * latin_hypercube(len(z), free, seed)
        with np.errstate(all="ignore"):
            loss = problem.loss(z, problem.predict(z), problem.y[np.newaxis])
        z = z[np.argsort(loss, kind="stable")[: starts - 1]]
    return np.vstack([problem.guess, z])


class Fit(Summarised):
    """The result of `fit`. It displays as a table of estimates.

    Attributes
    ----------
    model : Model
    estimates : pandas.Series
        The free values. Starting values are named like ``I(0)``. A date is its day number, here
        and in every interval.
    optima : pandas.DataFrame
        A row for each distinct optimum that the starts found and that fits nearly as well, with
        its ``log_likelihood``. The first is the estimate. Intervals and posteriors cover them all.
    dates : dict
        The values that were given as dates, as Timestamps.
    values : dict
        Every value that was given as a number or was free, by the same names.
    parameters, initial : dict
        What was passed to `fit`, with the estimates in place: ready for `Model.solve`.
    start : pandas.Timestamp or None
        The date of t = 0.
    dispersion : dict
        The k of each negative-binomial series.
    squared_error : float
        The sum of squared differences between data and model, times any weights.
    log_likelihood, aic : float
        Least squares counts as normal noise with one estimated variance. Compare these only
        between fits to the same data points.
    converged : bool
    warnings : list of str
        Each also has the ``code`` of its `EpibookWarning`.
    """

    def __init__(
        self,
        problem: Problem,
        z: Array,
        converged: bool,
        *,
        checks: bool = False,
        rivals: Array | None = None,
    ) -> None:
        self._problem, self.model, self.start = problem, problem.model, problem.start
        self.converged = converged
        slopes = sensitivities(problem, z, problem.names)
        idle, groups = dependencies(slopes, problem.names)
        self._z = z = _tidy(problem, z, idle)
        self._mean = mean = problem.predict(z[np.newaxis])

        self.estimates = pd.Series(problem.natural(z), index=problem.names, name="estimate")
        inputs, own = problem.inputs, [start_name(state) for state in self.model.states]
        values = inputs.values | self.estimates.to_dict()
        self.values = {n: v for n, v in values.items() if n in own or n not in inputs.starts}
        self.dates = {name: (self.start + values[name] * DAY).round("s") for name in inputs.dates}
        given = inputs.texts | self.values | self.dates | inputs.schedules
        self.initial = {state: given[start_name(state)] for state in self.model.states}
        needed = inputs.needed_for([*self.model.parameters, *own])
        self.parameters = {n: value for n, value in given.items() if n in needed and n not in own}
        self.dispersion = problem.dispersions(z)
        weights = np.where(problem.weights > 0, problem.weights, 1)
        self.squared_error = float(weights @ (problem.y - mean[0]) ** 2)
        self.log_likelihood = -float(problem.loss(z[np.newaxis], mean, problem.y[np.newaxis])[0])
        self.aic = 2 * (z.size + bool(problem.n_squares)) - 2 * self.log_likelihood

        self._notes = dict.fromkeys(idle, tr("no effect"))
        self.warnings = [
            Doubt(
                tr("{name} has no effect on the fit, so its value is not an estimate.", name=name),
                code="no-effect",
                subject=name,
            )
            for name in idle
        ]
        self.warnings += [
            Doubt(f"{how} Hold one of them fixed.", code="confounded") for how in groups.values()
        ]
        self._notes |= {name: tr("not separable") for group in groups for name in group}
        self._unknowable = list(self._notes)
        # Where values act as one, the optima form a ridge, and its points are no rivals.
        self._optima = np.vstack([z] if rivals is None or groups else [z, *rivals])
        self.optima = pd.DataFrame(problem.changes(self._optima))
        heights = -problem.loss(self._optima, problem.predict(self._optima), problem.y[np.newaxis])
        if len(tied := self.optima[heights > heights[0] - _AS_GOOD]) > 1:
            other = listed(f"{n} = {digits(x)}" for n, x in tied.iloc[1].drop(idle).items())
            text = (
                f"{len(tied)} separate sets of values fit about equally well. Another is {other}. "
                "The data cannot choose between them: see the fit's optima, and narrow the bounds "
                "if you know which is right."
            )
            self.warnings.append(Doubt(text, code="several-optima"))
        self.optima["log_likelihood"] = heights
        for name, side in problem.on_bounds(z).items():
            if name not in idle and not problem.is_physical(name, side):
                bound = self.dates[name].date() if name in self.dates else digits(values[name])
                which = tr("lower bound") if side == "lower" else tr("upper bound")
                self._notes[name] = tr("on {side}", side=which)
                text = tr(
                    "{name} sits on its {side}, {bound}, so the bound decides it and the data do "
                    "not.",
                    name=name,
                    side=which,
                    bound=bound,
                )
                self.warnings.append(Doubt(text, code=f"on-{side}-bound", subject=name))
        self.warnings += [
            Doubt(
                f"{len(series.overcounts)} of the totals of {series.name} were undercut by a later "
                f"one, and were treated as missing. The first is at {_when(series.overcounts[0])}.",
                code="undercut-totals",
                subject=series.name,
            )
            for series in problem.series
            if len(series.overcounts)
        ]
        self.warnings += [
            Doubt(
                about_slips(series.name, {_when(t): total for t, total in series.slips.items()}),
                code="low-total",
                subject=series.name,
            )
            for series in problem.series
            if series.slips is not None and len(series.slips)
        ]
        if not converged:
            self.warnings.append(
                Doubt(
                    "The search had not settled. Try other guesses, or free less.", code="unsettled"
                )
            )
        check = Solver(problem.inputs.system, problem.times, ())
        check.many(*problem.inputs.arrays(problem.changes(z[np.newaxis])))
        self.warnings += [Doubt(text, code="overdrawn-step") for text in check.overdrawn.values()]
        self.warnings += [Doubt(text, code="negative-state") for text in check.negatives.values()]
        if checks:
            poor = of_residuals(problem, self.residuals(), self.dispersion)
            self.warnings += poor + of_stays(problem, z, slopes, poor=bool(poor))

    def solve(self, times: Times) -> pd.DataFrame:
        """Return the fitted model's states and outputs at `times`, from its start onward.

        An observed flow has a column too: its running total of reports since the start.
        """
        index, problem = as_index(times), self._problem
        days, rows = self._grid(index)
        solver = Solver(problem.inputs.system, problem.grid(days), problem.inputs.system.columns)
        run = solver.one(*problem.inputs.arrays(problem.changes(self._z[np.newaxis])))
        solver.report(1)
        columns = zip(solver.columns, run.T[:, np.newaxis], strict=True)
        seen = {name: problem.as_seen(name, y, solver.times, days)[0, rows] for name, y in columns}
        return pd.DataFrame(seen, index=index)

    def summary(self) -> str:
        """Return a report as text: the estimates, the values held, the quality and the warnings."""
        held = {n: digits(v) for n, v in self.values.items() if n not in self.estimates}
        held |= {name: f"{date:%Y-%m-%d}" for name, date in self.dates.items() if name in held}
        held |= {name: repr(value) for name, value in self._problem.inputs.schedules.items()}
        listing = ", ".join(f"{n} = {v}" for n, v in (held | self._problem.inputs.texts).items())
        lines = [repr(self), f"Held: {listing or 'nothing'}."]
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])

    def plot(self, title: str = "The fit and its residuals", *, to: Any = None) -> None:
        """Show each series with the fitted curve, and its standardised residuals below.

        With `to`, a path or a binary file, a PNG is written there instead.
        """
        from epibook.plots._results import fitted

        fitted(self, title, to)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain numbers, text and lists, ready for ``json.dump``."""
        return {
            "version": 1,
            "estimates": self.estimates.to_dict(),
            "values": dict(self.values),
            "formulas": dict(self._problem.inputs.texts),
            "dates": {name: date.isoformat() for name, date in self.dates.items()},
            "schedules": {
                name: {
                    "between": schedule.between,
                    "times": schedule.values.index.astype(str).tolist(),
                    "values": schedule.values.tolist(),
                }
                for name, schedule in self._problem.inputs.schedules.items()
            },
            "start": None if self.start is None else self.start.isoformat(),
            "points": int(self._problem.y.size),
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
        precision = problem.precision(self._z[np.newaxis], mean, problem.y[np.newaxis])[0]
        table = {
            "series": [series.name for series in problem.series for _ in series.y],
            "observed": problem.y,
            "fitted": mean[0],
            "residual": problem.y - mean[0],
            "standardised": (problem.y - mean[0]) * np.sqrt(precision),
        }
        first, *rest = (series.index for series in problem.series)
        return pd.DataFrame(table, index=first.append(rest))

    def _grid(self, index: pd.Index) -> tuple[Array, slice]:
        """Return model times that begin at zero, and which of them are those of `index`."""
        if isinstance(index, pd.DatetimeIndex) and self.start is None:
            raise EpibookError("This fit's data had no dates. Give the times as numbers.")
        days = as_days(index, self.start)
        if days[0] < 0:
            raise EpibookError(f"{index[0]} is before the fit's start. Begin at {self.start or 0}.")
        return (np.r_[0.0, days], slice(1, None)) if days[0] else (days, slice(None))

    def _summary(self) -> tuple[pd.DataFrame, str]:
        table = self.estimates.to_frame()
        notes = {name: f"{date:%Y-%m-%d %H:%M}" for name, date in self.dates.items()} | self._notes
        if table.index.isin(notes).any():
            table["note"] = [notes.get(name, "") for name in table.index]
        quality = tr(
            "log-likelihood {value:.1f}, AIC {aic:.1f}", value=self.log_likelihood, aic=self.aic
        )
        if not self._problem.counted:
            quality = tr("squared error {value}", value=digits(self.squared_error))
        for name, k in self.dispersion.items():
            size = digits(k, 2) if k < 1e4 else tr("nil (Poisson)")
            quality += tr(", dispersion of {name} {k}", name=name, k=size)
        return table, tr(
            "Fitted to {count} points: {quality}.", count=self._problem.y.size, quality=quality
        )


def _when(time: object) -> str:
    return str(time).removesuffix(" 00:00:00")


def _tidy(problem: Problem, z: Array, idle: list[str]) -> Array:
    """Put values that have no effect back at their guesses, if that costs nothing."""
    both = np.array([z, z])
    for name in idle:
        i = problem.names.index(name)
        both[1, i] = problem.guess[i]
    with np.errstate(all="ignore"):
        before, after = problem.loss(both, problem.predict(both), problem.y[np.newaxis])
    return both[int(after <= before + _TIE)]
