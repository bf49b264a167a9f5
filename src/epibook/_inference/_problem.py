"""What is fitted to what: the likelihood as a function of scaled coordinates.

Every method takes a batch, a row per candidate, so that many searches advance together.
"""

import copy
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from epibook._base._collector import without_collector
from epibook._base._display import digits
from epibook._base._errors import Doubt, EpibookError, whole_number
from epibook._base._language import tr
from epibook._base._times import as_date, is_date
from epibook._base._types import Array
from epibook._inference import _noise
from epibook._inference._data import Data, Observations
from epibook._inference._minimise import Block
from epibook._inference._observed import Free, in_days
from epibook._solving._inputs import Inputs, Values, flatten
from epibook._solving._model import Model
from epibook._solving._solve import Solver
from epibook._surveillance._delays import ended_by

_TRIAL_STEPS = (5000, 40_000, 320_000)
_DATE_UNIT = 10  # days: moving a date by this much is like multiplying a rate by e


@lru_cache(maxsize=64)
def _cube(points: int, size: int, seed: int) -> Array:
    with without_collector():
        from scipy.stats import qmc  # slow to import
    return qmc.LatinHypercube(size, rng=seed).random(points)


class Coordinates:
    """The free values, as the coordinates in which they are searched.

    A candidate `z` holds the free values on a logarithmic scale (arcsinh, where the range reaches
    zero), so that 1e-4 and 1e4 are equally easy to move. A date is on a plain scale. Each
    dispersion's logarithm follows.
    """

    several = False

    def __init__(self, given: Values, data: Observations) -> None:
        free = {name: value for name, value in given.items() if isinstance(value, Free)}
        self.names, self._given, self.data = list(free), free, data
        self.noises = [f"k({name})" for name in data.dispersed]
        """The dispersions' names in a table. One that is alone is plain k, if that name is free."""
        if len(self.noises) == 1 and "k" not in given:
            self.noises = ["k"]
        self.free = {name: in_days(name, value, data.start) for name, value in free.items()}
        self.guesses = {**given, **{name: value.guess for name, value in free.items()}}
        """What was given, with each free value at its guess."""
        guess, lower, upper = np.reshape(
            [(f.guess, f.lower, f.upper) for f in self.free.values()], (-1, 3)
        ).T
        self._dated = np.array([is_date(value.guess) for value in free.values()], bool)
        self._log = lower > 0
        self._all_log = bool((self._log & ~self._dated).all())
        self._unit = np.where(guess != 0, np.abs(guess) / 10, (upper - lower) / 1000)
        self._limits = lower, upper
        extra = np.ones(len(data.dispersed))
        low, high = np.log(_noise.DISPERSION_RANGE)
        self.guess = np.r_[self.scaled(guess), np.log(10) * extra]
        self.lower = np.r_[self.scaled(lower), low * extra]
        self.upper = np.r_[self.scaled(upper), high * extra]

    @property
    def places(self) -> dict[str, Any]:
        """Each place on its own. Here there is one, with no name."""
        return {"": self}

    @property
    def axes(self) -> dict[str, Any]:
        """Where each place's coordinates stand among these."""
        return {"": np.arange(self.guess.size)}

    def check_free(self) -> None:
        """Refuse if there is nothing to estimate."""
        if not self.names:
            raise EpibookError(
                "Nothing is to be fitted. Mark a value as Free(guess, lower, upper)."
            )

    def scaled(self, values: Array) -> Array:
        """Return the coordinates of free values."""
        with np.errstate(all="ignore"):
            z = np.where(self._log, np.log(values), np.arcsinh(values / self._unit))
        return np.where(self._dated, values / _DATE_UNIT, z)

    def natural(self, z: Array) -> Array:
        """Return the free values at `z`."""
        z = z[..., : len(self.names)]
        if self._all_log:  # the usual case, and a search comes here at every step
            return np.minimum(np.maximum(np.exp(z), self._limits[0]), self._limits[1])
        rate = np.where(self._dated, 0, z)
        values = np.where(self._log, np.exp(rate), self._unit * np.sinh(rate))
        return np.clip(np.where(self._dated, z * _DATE_UNIT, values), *self._limits)

    def reflected(self, z: Array) -> Array:
        """Return candidates, with any coordinate that is past a bound reflected at it."""
        z = self.upper - np.abs(self.upper - z)
        return np.minimum(self.lower + np.abs(z - self.lower), self.upper)

    def with_noises(self, z: Array) -> Array:
        """Return the free values at `z`, and then the dispersions."""
        return np.concatenate([self.natural(z), np.exp(z[..., len(self.names) :])], axis=-1)

    def along(self, axis: int, positions: Array) -> Array:
        """Return the values of one coordinate at some positions."""
        return self.with_noises(np.outer(positions, np.ones(self.guess.size)))[:, axis]

    def changes(self, z: Array) -> dict[str, Array]:
        """Return the free values at `z`, by name."""
        return dict(zip(self.names, self.natural(z).T, strict=True))

    def hypercube(self, points: int, seed: int) -> Array:
        """Return candidates whose free values form a Latin hypercube over the bounds."""
        z, free = np.tile(self.guess, (points, 1)), len(self.names)
        cube = _cube(points, free, whole_number("seed", seed, 0))
        z[:, :free] = self.lower[:free] + (self.upper - self.lower)[:free] * cube
        return z

    def doubts_of_bounds(self, z: Array, within: float = 1e-3) -> list[Doubt]:
        """Doubt each estimate that sits on a bound of the search."""
        doubts = []
        for name, side in self.on_bounds(z, within).items():
            if not self.is_physical(name, side):
                bound = getattr(self._given[name], side)
                text = tr(
                    "{name} sits on its {side}, {bound}, so the bound decides it and the data do "
                    "not.",
                    name=name,
                    side=tr("lower bound") if side == "lower" else tr("upper bound"),
                    bound=as_date(name, bound).date() if is_date(bound) else digits(bound),
                )
                doubts.append(Doubt(text, code=f"on-{side}-bound", subject=name))
        return doubts

    def on_bounds(self, z: Array, within: float = 1e-3) -> dict[str, str]:
        """Return "lower" or "upper" for each free value of one candidate that is on a bound."""
        return {
            name: side
            for side, bounds in (("lower", self.lower), ("upper", self.upper))
            for name, here, bound in zip(self.names, z, bounds, strict=False)
            if abs(here - bound) < within
        }

    def is_physical(self, name: str, side: str) -> bool:
        """Did the user say that this bound is a limit of the value, and not of the search?"""
        return self.free[name].physical in (side, "both")


class Problem(Coordinates):
    """A model, its data and its free values."""

    def __init__(
        self, model: Model, data: Data, parameters: Values, initial: Values, start: Any
    ) -> None:
        self.model, self.data = model, Observations(data, start)
        self.start, times = self.data.start, self.data.times
        if times[0]:
            raise EpibookError("Data that are indexed by day number start at 0. Leave start out.")
        for series in self.data.series.values():
            k = series.observed.dispersion
            if isinstance(k, str) and (k in parameters or k in self.data.series):
                raise EpibookError(
                    f"The dispersion's name {k!r} is taken. Choose another, and leave it out of "
                    "the parameters. To hold a dispersion, give its number to Observed."
                )
        system, counters = self.data.counting(model._system)
        super().__init__(flatten(model._system, parameters, initial) | counters, self.data)
        self.inputs = Inputs(system, self.guesses, {}, self.start)
        delays = {name: s.observed.delay for name, s in self.data.series.items()}
        self.delays = {name: delay for name, delay in delays.items() if delay is not None}
        grid = self.grid(times)
        self.solver = Solver(self.inputs.system, grid, list(delays), fading_matters=False)
        self._ended = {name: ended_by(delay, times, grid) for name, delay in self.delays.items()}
        # A wild trial is given up after several times the steps that the user's guess needs. If
        # even the guess is stiff, every trial gets the slower fallback.
        solved = partial(self.solver.states, *self.inputs.arrays())
        enough = (n for n in _TRIAL_STEPS if np.isfinite(solved(give_up_after=n // 8)).all())
        with without_collector():  # the first solve loads numba
            self._trial_steps = next(enough, None)
        self._check_shares()

    def _check_shares(self) -> None:
        for name, series in self.data.series.items():
            if series.tested is not None:
                mean = self.predict(self.guess[np.newaxis])[0, self.data.parts[name]]
                if (share := (mean / series.tested).max()) > 1.001:
                    raise EpibookError(
                        f"With binomial noise, {name!r} must be a share, but it reaches "
                        f"{share:.3g}. Declare an output such as '{name} / N', and observe that."
                    )

    @property
    def blocks(self) -> list[Block]:
        """What `minimise` needs to predict the data, place by place."""
        return [
            Block(one.predict, self.axes[place][: len(one.names)])
            for place, one in self.places.items()
        ]

    def solved_to(self, rtol: float) -> "Problem":
        """Return the same problem, with another tolerance for its solver."""
        other = copy.copy(self)
        other.solver = replace(self.solver, rtol=rtol)
        return other

    def grid(self, days: Array) -> Array:
        """Return zero and `days`, with enough times between them to follow any delayed flow."""
        step = 0.25 * max(1, np.ceil(days[-1] / 500))
        return np.union1d(days, np.arange(0, days[-1] or step, step) if self.delays else 0)

    def as_seen(self, name: str, curves: Array, grid: Array, days: Array) -> Array:
        """Return a column at `days`, after any delay. `curves` has a row per run on the `grid`."""
        if name in self.delays:
            return np.diff(curves, axis=1) @ ended_by(self.delays[name], days, grid).T
        return curves[:, grid.searchsorted(days)]

    def curves(self, z: Array, solver: Solver) -> Array:
        """Return shape (candidate, time, column); NaN where a candidate cannot be run."""
        p, y0 = self.inputs.arrays(self.changes(z), len(z))
        states = solver.states(p, y0, give_up_after=self._trial_steps)
        if not y0.min(initial=0) >= 0:
            states[(y0 < 0).any(axis=1)] = np.nan
        return solver.select(states, p)

    def predict(self, z: Array) -> Array:
        """Return what each candidate expects at each data point."""
        return self.at_points(self.curves(z, self.solver))

    def at_points(self, curves: Array) -> Array:
        """Read off, from the curves of `solver`, the values that the data are compared with."""
        mean = np.empty((len(curves), self.data.y.size))
        for i, series in enumerate(self.data.series.values()):
            part = mean[:, self.data.parts[series.name]]
            seen, times = curves[:, :, i], self.solver.times
            if series.name in self.delays:
                seen, times = np.diff(seen, axis=1) @ self._ended[series.name].T, self.data.times
            part[:] = seen.take(times.searchsorted(series.end), axis=1)
            if series.begin is not None:
                part -= seen.take(times.searchsorted(series.begin), axis=1)
            if series.tested is not None:
                part *= series.tested
        return mean

    def loss(self, z: Array, mean: Array, y: Array) -> Array:
        """Return minus the log-likelihood; infinite where a candidate cannot be run."""
        total = -self.data.log_likelihood(z, mean, y)
        total[~np.isfinite(total)] = np.inf
        return total

    def loss_at(self, z: Array) -> Array:
        """Return the loss of each candidate, for the data themselves."""
        with np.errstate(all="ignore"):
            return self.loss(z, self.predict(z), self.data.y[np.newaxis])

    def precision(self, z: Array, mean: Array, y: Array) -> Array:
        """Return one over the variance of each data point."""
        return self.data.precision(z, mean, y)
