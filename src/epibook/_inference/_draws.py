"""Uncertainty as draws of the free values, and the parametric bootstrap that makes such draws.

`Samples` turns draws into curves, derived quantities and predicted observations. `Draws` come from
a prior or a posterior. A `Bootstrap` comes from refits to data simulated from the fit (Efron and
Tibshirani, 1993), with Hesterberg's (2015) expanded percentile intervals.
"""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from epibook._base._display import Summarised
from epibook._base._errors import Doubt, EpibookError, tails, warn, whole_number
from epibook._base._language import tr
from epibook._base._parallel import slices, spread
from epibook._base._times import Times, as_index
from epibook._base._types import Array
from epibook._inference import _noise
from epibook._inference._estimate import check_for
from epibook._inference._fit import Fit
from epibook._inference._minimise import Optimum, minimise
from epibook._inference._places import by_place, placed
from epibook._inference._problem import Problem
from epibook._inference._profiler import dispersions
from epibook._inference._scenario import Scenario
from epibook._solving._inputs import Values
from epibook._solving._quantities import Quantities
from epibook._solving._solve import Solver


class Samples(Summarised):
    """Sets of a fit's free values, and the curves and quantities that follow from each."""

    converged = True
    _unchanged: Any  # in a scenario, the sets as they were

    def __init__(self, fit: Fit, z: Array, seed: int) -> None:
        self.fit, self._problem, self._z, self._seed = fit, fit._problem, z, seed
        self.places = fit.places
        self._whole: Any = self
        self._names = {name: name for name in fit._problem.names}
        if not self.places:
            self._inputs = fit._problem.inputs
        self._tabulate()

    def _tabulate(self) -> None:
        """Make the public tables of the sets."""

    def at(self, place: str) -> Self:
        """Return the same sets for one of several places, with that place's curves alone."""
        fit, part = self.fit.at(place), copy.copy(self)
        seed = self._seed + 2**32 * (1 + self.places.index(str(place)))  # for noise of its own
        Samples.__init__(part, fit, self._z[:, self._problem.axes[str(place)]], seed)
        part._whole = self
        return part

    def _changes(self, z: Array) -> dict[str, Array]:
        """Return the free values by their names in `_inputs`, with at least one column."""
        values = self._problem.changes(z)
        used = {self._names[name]: values[name] for name in values if name in self._names}
        return used or {name: np.full(len(z), x) for name, x in self._inputs.values.items()}

    def _curves(self, z: Array, column: str, days: Array) -> Array:
        """Return shape (set, day)."""
        solver = Solver(self._inputs.system, self._problem.grid(days), [column])
        values = solver.many(*self._inputs.arrays(self._changes(z)))[:, :, 0]
        solver.report(len(values))
        return self._problem.as_seen(column, values, solver.times, days)

    def _at(self, column: str, index: pd.Index, increments: bool, z: Array) -> Array:
        """Return a column, or its rises, at the times of `index`: shape (set, time)."""
        values = self._curves(z, column, self.fit._days(index))
        return np.diff(values, axis=1, prepend=np.nan) if increments else values

    def _reach(self, level: float) -> Array:
        """Return the two quantiles at which an interval ends."""
        return np.array(tails(level))

    def _estimate(self, of: Callable[[Array], Array], draws: pd.DataFrame) -> Array:
        return draws.median().to_numpy()

    def _has_noise(self, column: str) -> bool:
        series = self._problem.data.series.get(column)
        return series is not None and series.tested is None

    def _table(self, of: Callable[[Array], Array], index: Any, level: float) -> pd.DataFrame:
        """Return an estimate and an interval for each column of ``of(z)``, less failed runs."""
        draws = pd.DataFrame(of(self._z))
        lower, upper = draws.quantile(self._reach(level)).to_numpy()
        table = {"estimate": self._estimate(of, draws), "lower": lower, "upper": upper}
        note = {} if self.converged else {"note": tr("not converged")}
        return pd.DataFrame(table | note, index=index)

    def intervals(
        self,
        quantities: Mapping[str, str] | None = None,
        *,
        times: Times | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Return a table with the columns ``estimate``, ``lower`` and ``upper``.

        The rows are the free values and any dispersion k; or else `quantities`, as for
        `Draws.quantities`. The estimate of a bootstrap is that of its fit, and that of other draws
        is their median. If a sampler has not converged, a column ``note`` says so.
        """
        if quantities is None:
            return self._of_free_values(level)
        derived = partial(self._derived, quantities=quantities, times=times)
        return self._table(derived, self._labels(quantities), level)

    def _of_free_values(self, level: float) -> pd.DataFrame:
        problem = self._problem
        return self._table(problem.with_noises, problem.names + problem.noises, level)

    @by_place
    def band(
        self, column: str, times: Times, *, increments: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """Return pointwise intervals for a curve, a row per time. See `paths` for the arguments.

        ``lower`` and ``upper`` enclose the uncertainty of the mean, around ``estimate``. For a
        fitted series, ``prediction_lower`` and ``prediction_upper`` enclose an observation.
        """
        index = as_index(times)
        table = self._table(partial(self._at, column, index, increments), index, level)
        if self._has_noise(column):
            reports = self.paths(column, index, increments=increments, noise=True)
            ends = reports.quantile(self._reach(level), axis=1).T.to_numpy()
            table[["prediction_lower", "prediction_upper"]] = ends
        return table

    def scenario(self, changes: Values) -> "Scenario":
        """Ask what would have happened if some values had been different.

        Parameters
        ----------
        changes : mapping
            From a parameter, or a starting value such as ``"I(0)"``, to a number, a date, a
            `Schedule` or a formula. In a formula each name has its fitted value, so
            ``{"lockdown": "lockdown - 7"}`` is a week earlier in every draw. To halve a rate from
            some day on, give ``{"beta": "beta * cut", "cut": Schedule(...)}``. Values that the fit
            was given as formulas follow the changes. With several places, a change may be a
            dictionary by place, and a name like ``"beta[Henan]"`` changes that place alone.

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
        if self.places:
            each = placed(problem, quantities).items()
            return np.hstack(
                [self.at(p)._derived(z[:, problem.axes[p]], q, times) for p, q in each]
            )
        wanted = Quantities(problem.model, quantities)
        return wanted.compute(self._inputs, self._changes(z), self.fit._period(times))

    def _labels(self, quantities: Mapping[str, str]) -> list[str]:
        return [label for own in placed(self._problem, quantities).values() for label in own]

    @by_place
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
        days = wanted = self.fit._days(index)
        series = problem.data.series.get(column)
        anchored = noise and series is not None and series.begin is not None and not increments
        if anchored and series is not None:  # noise accumulates day by day after the last report
            days = np.union1d(days, np.arange(series.end[-1], wanted[-1] + 1))
        values = self._curves(self._z, column, days)

        rows = days.searchsorted(wanted)
        scatter = partial(_scatter, self.fit, np.random.default_rng([self._seed, 1]), column)
        if noise and (series is None or series.tested is not None):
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

    def _tabulate(self) -> None:
        problem, z = self._problem, self._z
        self.draws = pd.DataFrame(problem.changes(z))
        self.dispersion = pd.DataFrame(
            np.exp(z[:, len(problem.names) :]), columns=problem.data.dispersed
        )

    def quantities(
        self, quantities: Mapping[str, str], *, times: Times | None = None
    ) -> pd.DataFrame:
        """Return derived quantities, such as ``{"R0": "R0"}``, with a row per draw.

        A formula may use ``final(X)``, ``peak(X)``, ``peak_time(X)`` (in days from the start),
        ``R0`` and the parameters, where X is a state or output. `times` is the period that they
        sum up; by default that of the data.

        With several places, each gets a column like ``R0[Henan]``. A label that already ends like
        that is for its place alone, and a formula in the shared values stands only once.
        """
        values = self._derived(self._z, quantities, times)
        return pd.DataFrame(values, columns=self._labels(quantities))

    @by_place
    def paths(
        self, column: str, times: Times, *, increments: bool = False, noise: bool = False
    ) -> pd.DataFrame:
        """Return a state or output: a row per time, a column per draw. See `Bootstrap.paths`."""
        problem, index = self._problem, as_index(times)
        paths = super().paths(column, index, increments=increments, noise=noise)
        if not noise or (series := problem.data.series[column]).observed.noise != "normal":
            return paths
        if not self._has_noise(column):
            raise EpibookError(
                f"{column!r} was fitted by least squares, so only the data tell the size of its "
                "noise, and the prior has none. Omit noise."
            )
        centre = super().paths(column, index, increments=increments)
        if series.begin is not None and not increments:
            centre += series.last_value - super().paths(column, series.index[-1:]).iloc[0]
        return centre + (paths - centre) * self._whole._noise_sizes

    def _has_noise(self, column: str) -> bool:
        return super()._has_noise(column) and (
            self._kind != "prior" or self._problem.data.series[column].observed.noise != "normal"
        )

    def _variances(self, mean: Array) -> Array:
        """Draw σ² of least squares for each row of means, as a column.

        Given the free values, it is the sum of squares over a χ² with a degree for each point.
        """
        data, rng = self._problem.data, np.random.default_rng([self._seed, 2])
        n = max(data.n_squares, 1)
        return data.spread(mean, data.y) * n / rng.chisquare(n, (len(mean), 1))

    @cached_property
    def _noise_sizes(self) -> Array:
        """Each draw's σ, as a multiple of the one estimate that `Bootstrap` uses."""
        return np.sqrt(self._variances(self._problem.predict(self._z))[:, 0] / _variance(self.fit))

    def _pointwise(self) -> Array:
        """Return the log density of each data point, shape (draw, point)."""
        data, mean = self._problem.data, self._problem.predict(self._z)
        return data.pointwise(self._z, mean, data.y[np.newaxis], self._variances(mean))

    def _summary(self) -> tuple[pd.DataFrame, str]:
        sentence = tr("Medians and 95% intervals of {count:,} draws from the posterior.")
        if self._kind == "prior":
            sentence = tr("Medians and 95% intervals of {count:,} draws from the prior.")
        return self.intervals(), sentence.format(count=len(self.draws))


_TOGETHER = 125  # replicates that share each call to the solver


def bootstrap(
    fit: Fit, *, replicates: int = 500, seed: int = 0, jobs: int | None = None
) -> "Bootstrap":
    """Refit the model to data simulated from `fit` and its noise.

    The spread of the refits shows what chance alone does to the estimates, if the model and its
    noise are right. A fit to a bare running total breaks that assumption, because each error is
    carried into all later totals. It is refused, unless it was made with ``checks=False``.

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
    check_for("bootstrap", fit)
    problem, count = fit._problem, whole_number("replicates", replicates, 2)
    y, z = simulated(fit, count, seed), fit._optima
    pieces = [y[part] for part in slices(count, _TOGETHER)]
    found = spread(partial(_refit, problem, z), pieces, label="Bootstrap", jobs=jobs)
    z, _, converged = Optimum.joined(found)
    unsettled = int((~converged).sum())
    if unsettled > 0.05 * count:
        warn(
            Doubt(
                tr(
                    "Over 5% of the {count} refits had not settled, so the intervals may be too "
                    "narrow.",
                    count=count,
                ),
                code="unsettled-refits",
            )
        )
    return Bootstrap(fit, z, unsettled, seed)


def simulated(fit: Fit, count: int, seed: int) -> Array:
    """Return data drawn from a fit and its noise, shape (replicate, point)."""
    rng, z = np.random.default_rng(seed), fit._z[np.newaxis]
    y = np.empty((count, fit._problem.data.y.size))
    for name, part in fit._problem.data.parts.items():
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
    problem, series = fit._problem, fit._problem.data.series[name]
    if (n := series.tested) is not None:
        return rng.binomial(n.round().astype(int), _noise.expected(mean, n) / n).astype(float)
    if series.observed.noise != "normal":
        return _noise.draw(rng, _noise.expected(mean), problem.data.dispersion(z, name))
    return rng.normal(mean, np.sqrt(_variance(fit._whole) / series.observed.weight))


def _variance(fit: Fit) -> float:
    """Return the variance of least squares, allowing for the values that were fitted."""
    data, free = fit._problem.data, len(fit._problem.names)
    return float(data.spread(fit._mean, data.y)[0, 0] * data.y.size / max(data.y.size - free, 1))


class Bootstrap(Samples):
    """The result of `bootstrap`. It displays as a table of 95% intervals.

    An end of an interval is infinite where only the search's bound stops it. A dispersion has the
    interval of `profile`: each refit follows its noise too closely, so their k is too high.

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
        self.unsettled = unsettled

    def _tabulate(self) -> None:
        self.samples = pd.DataFrame(self._problem.changes(self._z))

    def _of_free_values(self, level: float) -> pd.DataFrame:
        """An end is infinite where only the search's bound stops it."""
        problem, table = self._problem, super()._of_free_values(level)
        for side, beyond in (("lower", -np.inf), ("upper", np.inf)):
            reached = problem.on_bounds(problem.scaled(table[side][problem.names].to_numpy()))
            names = [n for n in reached if reached[n] == side and not problem.is_physical(n, side)]
            table.loc[names, side] = beyond
        if problem.noises:
            whole = self.fit._whole._problem
            own = [whole.noises[whole.data.dispersed.index(k)] for k in problem.data.dispersed]
            table.loc[problem.noises] = dispersions(self.fit._whole, own, level)
        table.loc[self.fit._unknowable, ["lower", "upper"]] = [-np.inf, np.inf]
        return table

    def _estimate(self, of: Callable[[Array], Array], draws: pd.DataFrame) -> Array:
        return of(self.fit._z[np.newaxis])[0]

    def _reach(self, level: float) -> Array:
        problem, reach = self.fit._whole._problem, np.array(tails(level))
        if problem.data.n_squares or problem.data.dispersed:
            spare = max(problem.data.y.size - len(problem.names), 1)
            # A fitted dispersion is too tight by this factor; `_scatter` mends a fitted variance.
            stretch = np.sqrt(problem.data.y.size / spare) if problem.data.dispersed else 1
            reach = ndtr(stretch * stdtrit(spare, reach))
        return reach

    def _summary(self) -> tuple[pd.DataFrame, str]:
        sentence = tr("95% intervals from {count} bootstrap replicates.", count=len(self.samples))
        return self.intervals(), sentence
