"""Uncertainty as draws of the free values, and the parametric bootstrap that makes such draws.

`Samples` turns draws into curves, derived quantities and predicted observations. `Draws` come from
a prior or a posterior. A `Bootstrap` comes from refits to data simulated from the fit (Efron and
Tibshirani, 1993), with Hesterberg's (2015) expanded percentile intervals. A `Scenario` runs each
draw again with some values changed.
"""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from epibook._base._display import Summarised
from epibook._base._errors import EpibookError, tails, warn, whole_number
from epibook._base._parallel import slices, spread
from epibook._base._times import Times, as_days, as_index
from epibook._base._types import Array
from epibook._inference import _noise
from epibook._inference._fit import Fit
from epibook._inference._minimise import Optimum, minimise
from epibook._inference._problem import Problem
from epibook._solving._inputs import Values
from epibook._solving._model import r_during
from epibook._solving._quantities import Quantities
from epibook._solving._solve import Solver


class Samples(Summarised):
    """Sets of a fit's free values, and the curves and quantities that follow from each."""

    def __init__(self, fit: Fit, z: Array, seed: int) -> None:
        self.fit, self._problem, self._z, self._seed = fit, fit._problem, z, seed
        self._inputs = fit._problem.inputs
        self._names = {name: name for name in fit._problem.names}

    def _changes(self, z: Array) -> dict[str, Array]:
        """Return the free values by their names in `_inputs`, with at least one column."""
        values = self._problem.changes(z)
        used = {self._names[name]: values[name] for name in values if name in self._names}
        return used or {name: np.full(len(z), x) for name, x in self._inputs.values.items()}

    def _curves(self, z: Array, column: str, days: Array) -> Array:
        """Return shape (set, day), for `days` that begin at zero."""
        solver = Solver(self._inputs.system, self._problem.grid(days), [column])
        values = solver.many(*self._inputs.arrays(self._changes(z)))[:, :, 0]
        solver.report(len(values))
        return self._problem.as_seen(column, values, solver.times, days)

    def _table(self, of: Callable[[Array], Array], index: Any, level: float) -> pd.DataFrame:
        """Return an estimate and an interval for each column of ``of(z)``."""
        return _central(pd.DataFrame(of(self._z), columns=index), level)

    def scenario(self, changes: Values) -> "Scenario":
        """Ask what would have happened if some values had been different.

        Parameters
        ----------
        changes : mapping
            From a parameter, or a starting value such as ``"I(0)"``, to a number, a date, a
            `Schedule` or a formula. In a formula each name has its fitted value, so
            ``{"lockdown": "lockdown - 7"}`` is a week earlier in every draw. To halve a rate from
            some day on, give ``{"beta": "beta * cut", "cut": Schedule(...)}``. Values that the fit
            was given as formulas follow the changes.

        Examples
        --------
        ``school`` is the result in the example of `fit`.

        >>> fewer = bootstrap(school, replicates=100).scenario({"beta": "0.5 * beta"})
        >>> bool(fewer.averted("R", [60])["lower"].iloc[0] > 100)
        True
        """
        return Scenario(self, changes)

    def _derived(self, z: Array, quantities: Mapping[str, str], times: Times | None) -> Array:
        problem = self._problem
        days = problem.times if times is None else self.fit._grid(as_index(times))[0]
        return Quantities(problem.model, quantities).compute(self._inputs, self._changes(z), days)

    def paths(
        self, column: str, times: Times, *, increments: bool = False, noise: bool = False
    ) -> pd.DataFrame:
        """Return a state or output for each set of values: a row per time, a column per set.

        Parameters
        ----------
        column : str
            A state, an output or an observed flow. A flow is its running total of reports.
        times : numbers or dates
        increments : bool
            Give the rise from each time to the next. The first row is NaN.
        noise : bool
            Add the noise of reporting, which makes these possible observations. `column` must
            have been fitted. A running total that was fitted by its increments continues from
            its last report, and is NaN before that.
        """
        problem, index = self._problem, as_index(times)
        self.fit._grid(index)
        wanted = as_days(index, self.fit.start)
        series = next((s for s in problem.series if s.name == column), None)
        anchored = noise and series is not None and series.begin is not None and not increments
        days = np.union1d(wanted, [0.0])
        if anchored and series is not None:  # noise accumulates day by day after the last report
            days = np.union1d(days, np.arange(series.end[-1], wanted[-1] + 1))
        values = self._curves(self._z, column, days)

        rows = days.searchsorted(wanted)
        scatter = partial(_scatter, self.fit, np.random.default_rng([self._seed, 1]), column)
        if noise and (series is None or column in problem.tested):
            reason = "is a share" if series else "was not fitted"
            raise EpibookError(f"{column!r} {reason}, so its noise is unknown. Omit noise.")
        if anchored and series is not None:
            last = int(days.searchsorted(series.end[-1]))
            rises = scatter(np.diff(values[:, last:], axis=1), self._z)
            values[:, :last], values[:, last : last + 1] = np.nan, series.last_value
            values[:, last + 1 :] = series.last_value + rises.cumsum(axis=1)
        values = values[:, rows]
        if noise and series is not None and series.begin is None:
            values = scatter(values, self._z)
        if increments:
            values = np.diff(values, axis=1, prepend=np.nan)
            if noise and series is not None and series.begin is not None:
                values = scatter(values, self._z)
        return pd.DataFrame(values.T, index=index)


class Draws(Samples):
    """Draws from a prior or a posterior. They display as a table of 95% intervals."""

    _kind = "prior"

    def __init__(self, fit: Fit, z: Array, seed: int) -> None:
        super().__init__(fit, z, seed)
        problem = self._problem
        self.draws = pd.DataFrame(problem.changes(z))
        self.dispersion = pd.DataFrame(
            np.exp(z[:, len(problem.names) :]), columns=problem.dispersed
        )

    def quantities(
        self, quantities: Mapping[str, str], *, times: Times | None = None
    ) -> pd.DataFrame:
        """Return derived quantities, such as ``{"R0": "R0"}``, with a row per draw.

        A formula may use ``final(X)``, ``peak(X)``, ``peak_time(X)`` (in days from the start),
        ``R0`` and the parameters, where X is a state or output. `times` is the period that they
        sum up; by default that of the data.
        """
        return pd.DataFrame(self._derived(self._z, quantities, times), columns=list(quantities))

    def intervals(
        self,
        quantities: Mapping[str, str] | None = None,
        *,
        times: Times | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Return the median as ``estimate``, and the central interval as ``lower`` and ``upper``.

        The rows are the free values, or else `quantities`.
        """
        return _central(
            self.draws if quantities is None else self.quantities(quantities, times=times), level
        )

    def paths(
        self, column: str, times: Times, *, increments: bool = False, noise: bool = False
    ) -> pd.DataFrame:
        """Return a state or output: a row per time, a column per draw. See `Bootstrap.paths`."""
        problem, index = self._problem, as_index(times)
        paths = super().paths(column, index, increments=increments, noise=noise)
        if not noise or column in problem.counted:
            return paths
        if not self._has_noise(column):
            raise EpibookError(
                f"{column!r} was fitted by least squares, so only the data tell the size of its "
                "noise, and the prior has none. Omit noise."
            )
        centre = super().paths(column, index, increments=increments)
        series = next(s for s in problem.series if s.name == column)
        if series.begin is not None and not increments:
            centre += series.last_value - super().paths(column, series.index[-1:]).iloc[0]
        return centre + (paths - centre) * self._noise_sizes()

    def band(
        self, column: str, times: Times, *, increments: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """Return pointwise intervals around the median curve, in the form of `Bootstrap.band`."""
        index = as_index(times)
        table = _central(self.paths(column, index, increments=increments).T, level)
        if self._has_noise(column):
            reports = _central(
                self.paths(column, index, increments=increments, noise=True).T, level
            )
            table = table.join(reports[["lower", "upper"]].add_prefix("prediction_"))
        return table

    def _has_noise(self, column: str) -> bool:
        problem = self._problem
        fitted = problem.counted if self._kind == "prior" else problem.parts
        return column in fitted and column not in problem.tested

    def _noise_sizes(self) -> Array:
        """Draw σ of least squares, as a multiple of the one estimate that `Bootstrap` uses.

        Given the free values, σ² is the sum of squares over a χ² with a degree for each point.
        """
        problem = self._problem
        squares = problem.spread(problem.predict(self._z), problem.y)[:, 0]
        least = problem.spread(self.fit._mean, problem.y)[0, 0]
        spare = max(problem.y.size - len(problem.names), 1) / problem.y.size
        chance = np.random.default_rng([self._seed, 2]).chisquare(problem.n_squares, len(squares))
        return np.sqrt(squares / least * spare * problem.n_squares / chance)

    def _summary(self) -> tuple[pd.DataFrame, str]:
        sentence = f"Medians and 95% intervals of {len(self.draws):,} draws from the {self._kind}."
        return self.intervals(), sentence


def _central(draws: pd.DataFrame, level: float) -> pd.DataFrame:
    """Return a row for each column of draws. Failed runs are left out."""
    ends = draws.quantile([0.5, *tails(level)])
    return ends.set_axis(["estimate", "lower", "upper"]).T


_TOGETHER = 125  # replicates that share each call to the solver


def bootstrap(
    fit: Fit, *, replicates: int = 500, seed: int = 0, jobs: int | None = None
) -> "Bootstrap":
    """Refit the model to data simulated from `fit` and its noise.

    The spread of the refits shows what chance alone does to the estimates, if the model and its
    noise are right. Least squares on running totals breaks that assumption, because each error is
    carried into all later totals; its intervals are far too narrow.

    Where the size of the noise was estimated too, plain percentiles cover too seldom. So intervals
    and bands reach as far into the tails as Student's t would (Hesterberg's expanded percentiles).

    Parameters
    ----------
    fit : Fit
    replicates : int
    seed : int
        The same seed gives the same result on any number of cores.
    jobs : int, optional
        How many cores to use; by default all. The fits go through joblib, so
        `joblib.parallel_config` can send them to a cluster.

    Examples
    --------
    ``school`` is the result in the example of `fit`.

    >>> refits = bootstrap(school, replicates=200)
    >>> round(float(refits.samples["beta"].median()), 1)
    1.7
    """
    problem, count = fit._problem, whole_number("replicates", replicates, 2)
    y, z = simulated(fit, count, seed), fit._optima
    pieces = [y[part] for part in slices(count, _TOGETHER)]
    found = spread(partial(_refit, problem, z), pieces, label="Bootstrap", jobs=jobs)
    z, _, converged = map(np.concatenate, zip(*found, strict=True))
    unsettled = int((~converged).sum())
    if unsettled > 0.05 * count:
        warn(
            f"Over 5% of the {count} refits had not settled, so the intervals may be too narrow.",
            code="unsettled-refits",
        )
    return Bootstrap(fit, z, unsettled, seed)


def simulated(fit: Fit, count: int, seed: int) -> Array:
    """Return data drawn from a fit and its noise, shape (replicate, point)."""
    rng, z = np.random.default_rng(seed), fit._z[np.newaxis]
    y = np.empty((count, fit._problem.y.size))
    for name, part in fit._problem.parts.items():
        y[:, part] = _scatter(fit, rng, name, np.tile(fit._mean[:, part], (count, 1)), z)
    return y


def _refit(problem: Problem, z: Array, y: Array) -> Optimum:
    """Refit from each optimum, and keep the best. Equal ones take turns."""
    found = minimise(problem, np.repeat(z, len(y), axis=0), np.tile(y, (len(z), 1)))
    rows = np.arange(len(y))
    turn = np.arange(len(z))[:, np.newaxis] == rows % len(z)
    best = (found.loss.reshape(len(z), -1) - 0.01 * turn).argmin(axis=0) * len(y) + rows
    return Optimum(found.z[best], found.loss[best], found.converged[best])


def _scatter(fit: Fit, rng: np.random.Generator, name: str, mean: Array, z: Array) -> Array:
    """Add the noise of the series `name` to expected values, shape (replicate, time)."""
    problem = fit._problem
    if (n := problem.tested.get(name)) is not None:
        return rng.binomial(n.round().astype(int), _noise.expected(mean, n) / n).astype(float)
    if name in problem.counted:
        return _noise.draw(rng, _noise.expected(mean), problem.dispersion(z, name))
    spare = max(1 - len(problem.names) / problem.y.size, 1 / problem.y.size)
    variance = problem.spread(fit._mean, problem.y)[0, 0] / problem.weights[problem.parts[name]][0]
    return rng.normal(mean, np.sqrt(variance / spare))


class Bootstrap(Samples):
    """The result of `bootstrap`. It displays as a table of 95% intervals.

    Attributes
    ----------
    fit : Fit
    samples : pandas.DataFrame
        The estimates, a row per replicate.
    unsettled : int
        How many refits ran out of steps. They are kept, at the best point that they reached.
    """

    def __init__(self, fit: Fit, z: Array, unsettled: int, seed: int) -> None:
        super().__init__(fit, z, seed)
        self.unsettled, self.samples = unsettled, pd.DataFrame(self._problem.changes(z))

    def intervals(
        self,
        quantities: Mapping[str, str] | None = None,
        *,
        times: Times | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Return percentile intervals: columns ``estimate``, ``lower`` and ``upper``.

        The rows are `quantities`, as for `Draws.quantities`. By default they are the free values;
        an end is then infinite where only the search's bound stops it.
        """
        if quantities is not None:
            derived = partial(self._derived, quantities=quantities, times=times)
            return self._table(derived, list(quantities), level)
        problem = self._problem
        table = self._table(problem.natural, problem.names, level)
        for side, beyond in (("lower", -np.inf), ("upper", np.inf)):
            reached = problem.on_bounds(problem.scaled(table[side].to_numpy()))
            names = [n for n in reached if reached[n] == side and not problem.is_physical(n, side)]
            table.loc[names, side] = beyond
        table.loc[self.fit._unknowable, ["lower", "upper"]] = [-np.inf, np.inf]
        return table

    def band(
        self, column: str, times: Times, *, increments: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """Return pointwise intervals for a curve, a row per time. See `paths` for the arguments.

        ``lower`` and ``upper`` enclose the uncertainty of the mean, around ``estimate``. For a
        fitted series, ``prediction_lower`` and ``prediction_upper`` enclose an observation.
        """
        estimate = self.fit.solve(times)[self._problem.inputs.system.check_column(column)]
        table = pd.DataFrame({"estimate": estimate.diff() if increments else estimate})
        for prefix, noise in (("", False), ("prediction_", True)):
            if not noise or column in self._problem.parts.keys() - self._problem.tested.keys():
                paths = self.paths(column, table.index, increments=increments, noise=noise)
                table[[f"{prefix}lower", f"{prefix}upper"]] = self._ends(paths.T, level).T
        return table

    def _table(self, of: Callable[[Array], Array], index: Any, level: float) -> pd.DataFrame:
        values = of(np.vstack([self.fit._z, self._z]))
        lower, upper = self._ends(values[1:], level)
        return pd.DataFrame({"estimate": values[0], "lower": lower, "upper": upper}, index=index)

    def _ends(self, draws: Array | pd.DataFrame, level: float) -> Array:
        """Return each column's interval, shape (2, column). Failed runs are left out."""
        problem, reach = self._problem, np.array(tails(level))
        if problem.n_squares or problem.dispersed:
            spare = max(problem.y.size - len(problem.names), 1)
            # A fitted dispersion is too tight by this factor; `_scatter` mends a fitted variance.
            stretch = np.sqrt(problem.y.size / spare) if problem.dispersed else 1
            reach = ndtr(stretch * stdtrit(spare, reach))
        return pd.DataFrame(draws).quantile(reach).to_numpy()

    def _summary(self) -> tuple[pd.DataFrame, str]:
        return self.intervals(), f"95% intervals from {len(self.samples)} bootstrap replicates."


class Scenario:
    """The result of ``scenario``: every draw run again, with some values changed.

    Draw i here and draw i of the fit share all else, so the interval of their difference leaves
    out the uncertainty that they have in common. No interval allows for the model being wrong.
    Tables have the columns ``estimate``, ``lower`` and ``upper``.
    """

    def __init__(self, fitted: Samples, changes: Values) -> None:
        self._fitted, self._changed, self._changes = fitted, copy.copy(fitted), changes
        self._changed._inputs, self._changed._names = fitted._inputs.but(changes)

    def __repr__(self) -> str:
        changes = ", ".join(f"{name} = {value}" for name, value in self._changes.items())
        return f"<Scenario of {len(self._fitted._z):,} paired draws: {changes or 'no change'}>"

    def _curves(
        self, side: Samples, column: str, index: pd.Index, increments: bool, z: Array
    ) -> Array:
        days, rows = side.fit._grid(index)
        values = side._curves(z, column, days)[:, rows]
        return np.diff(values, axis=1, prepend=np.nan) if increments else values

    def paths(self, column: str, times: Times, *, increments: bool = False) -> pd.DataFrame:
        """Return a row per time and a column per draw, in the order of the fit's own ``paths``."""
        return Samples.paths(self._changed, column, times, increments=increments)

    def band(
        self, column: str, times: Times, *, increments: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """Return pointwise intervals for a state, an output or an observed flow."""
        index = as_index(times)
        curves = partial(self._curves, self._changed, column, index, increments)
        return self._fitted._table(curves, index, level)

    def averted(self, column: str, times: Times, *, level: float = 0.95) -> pd.DataFrame:
        """Return the fit's curve less the scenario's, with intervals from the paired draws.

        For a running total, these are the cases averted by each time. Extra cases are negative.
        """
        index = as_index(times)
        fitted, changed = (
            partial(self._curves, side, column, index, False)
            for side in (self._fitted, self._changed)
        )
        return self._fitted._table(lambda z: fitted(z) - changed(z), index, level)

    def effective_r(self, times: Times, *, level: float = 0.95) -> pd.DataFrame:
        """Return pointwise intervals for R(t), as `effective_r` defines it."""
        side, index = self._changed, as_index(times)
        (days, rows), inputs, model = side.fit._grid(index), side._inputs, side.fit.model

        def r(z: Array) -> Array:
            changes, solver = side._changes(z), Solver(inputs.system, days, model.states)
            states = solver.many(*inputs.arrays(changes))[:, rows]
            solver.report(len(z))
            values = {name: np.reshape(x, (-1, 1)) for name, x in changes.items()}
            values = inputs.named(values | inputs.scheduled(days[rows])) | {"t": days[rows]}
            values |= dict(zip(model.states, states.transpose(2, 0, 1), strict=True))
            out = np.full(states.shape[:2], np.nan)
            for runs in slices(len(z), max(100_000 // len(index), 1)):
                known = np.isfinite(states[runs]).all(axis=2)
                flat = {n: np.broadcast_to(x, out.shape)[runs][known] for n, x in values.items()}
                out[runs][known] = r_during(model._system, flat)
            return out

        return self._fitted._table(r, index, level)

    def compare(
        self, quantities: Mapping[str, str], *, times: Times | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return intervals for quantities such as ``{"Cases": "final(cases)"}``.

        Each has four rows: ``fitted``, ``scenario``, ``difference`` (the scenario less the fit) and
        ``ratio`` (the scenario over the fit). See `Draws.quantities` for the arguments.
        """

        def four(z: Array) -> Array:
            a, b = (side._derived(z, quantities, times) for side in (self._fitted, self._changed))
            with np.errstate(all="ignore"):
                return np.stack([a, b, b - a, b / a], axis=2).reshape(len(z), -1)

        kinds = ["fitted", "scenario", "difference", "ratio"]
        return self._fitted._table(
            four, pd.MultiIndex.from_product([list(quantities), kinds]), level
        )
