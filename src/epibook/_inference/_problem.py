"""What is fitted to what: the likelihood as a function of scaled coordinates.

Every method takes a batch, a row per candidate, so that many searches advance together.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import sympy

from epibook._base._errors import EpibookError
from epibook._base._times import DAY, as_date, as_index, is_date
from epibook._base._types import Array
from epibook._inference import _noise
from epibook._inference._observed import Free, Observed, in_days, prepare
from epibook._solving._inputs import Inputs, Values, flatten
from epibook._solving._model import Model
from epibook._solving._solve import Solver
from epibook._surveillance._delays import ended_by
from epibook._symbolic._parse import parse, start_name
from epibook._symbolic._system import System, is_flow

Data: TypeAlias = Mapping[str, pd.Series | Observed] | pd.DataFrame
_TRIAL_STEPS = (5000, 40_000, 320_000)
_DATE_UNIT = 10  # days: moving a date by this much is like multiplying a rate by e


def series_in(data: Data) -> dict[str, Observed]:
    """Return each series of the data as an `Observed`."""
    if not isinstance(data, Mapping | pd.DataFrame) or not len(data.keys()):
        raise EpibookError("Say what each series measures, as in {'I': counts}.")
    return {name: s if isinstance(s, Observed) else Observed(s) for name, s in data.items()}


def start_date(series: Mapping[str, Observed], start: Any) -> pd.Timestamp | None:
    """Return the date of t = 0. By default, a flow's first count covers the usual gap."""
    indexes = {name: as_index(observed.values.index) for name, observed in series.items()}
    dated = [isinstance(index, pd.DatetimeIndex) for index in indexes.values()]
    if (any(dated) or start is not None) and not all(dated):
        raise EpibookError(
            "Index every series by date; or all by day number, with no start. Day numbers begin "
            "at 0."
        )
    if len({str(getattr(index, "tz", None)) == "None" for index in indexes.values()}) > 1:
        raise EpibookError("Only some series have a time zone. Drop it with tz_localize(None).")
    if not all(dated):
        return None
    if start is None:
        firsts = []
        for name, index in indexes.items():
            gap = index.sort_values().diff().median() if len(index) > 1 else DAY
            firsts.append(index.min() - gap * int(is_flow(name) and not series[name].increments))
        return min(firsts)
    date, zone = as_date("start", start), next(iter(indexes.values())).tz
    return date.tz_localize(zone) if date.tz is None or zone is None else date


def with_counters(system: System, series: Mapping[str, Observed]) -> tuple[System, dict[str, Any]]:
    """Return the system with a state that counts each observed flow, and the values they need."""
    values: dict[str, Any] = {}
    for name, observed in series.items():
        reported = observed.reported
        if not is_flow(name):
            if reported != 1:
                raise EpibookError(
                    f"reported applies to a flow, and {name!r} is none. For a part of it, declare "
                    f"an output such as 'rho * {name}', and fit that."
                )
            if observed.delay is not None:
                raise EpibookError(
                    f"delay applies to a flow, and {name!r} is none. Observe the flow into it, "
                    "such as 'E -> I'. For running totals, add increments=True."
                )
            continue
        values[start_name(name)] = 0
        if isinstance(reported, Free):
            values[f"reported({name})"], share = reported, sympy.Symbol(f"reported({name})")
        else:
            share = parse(str(reported), f"the reported fraction of {name!r}")
        system = system.counting(name, share)
    return system, values


class Coordinates:
    """The free values, as the coordinates in which they are searched.

    A candidate `z` holds the free values on a logarithmic scale (arcsinh, where the range reaches
    zero), so that 1e-4 and 1e4 are equally easy to move. A date is on a plain scale. Each
    dispersion's logarithm follows.
    """

    def __init__(
        self, free: Mapping[str, Free], series: Mapping[str, Observed], start: pd.Timestamp | None
    ) -> None:
        self.names = list(free)
        self.free = {name: in_days(name, value, start) for name, value in free.items()}
        self.k = {n: s.dispersion or n for n, s in series.items() if s.noise == "negbin"}
        """Each negative-binomial series' k: a number, or the name of one in `dispersed`."""
        self.dispersed = [k for k in dict.fromkeys(self.k.values()) if isinstance(k, str)]
        guess, lower, upper = np.reshape(
            [(f.guess, f.lower, f.upper) for f in self.free.values()], (-1, 3)
        ).T
        self._dated = np.array([is_date(value.guess) for value in free.values()], bool)
        self._log = lower > 0
        self._all_log = bool((self._log & ~self._dated).all())
        self._unit = np.where(guess != 0, np.abs(guess) / 10, (upper - lower) / 1000)
        self._limits = lower, upper
        extra = np.ones(len(self.dispersed))
        low, high = np.log(_noise.DISPERSION_RANGE)
        self.guess = np.r_[self.scaled(guess), np.log(10) * extra]
        self.lower = np.r_[self.scaled(lower), low * extra]
        self.upper = np.r_[self.scaled(upper), high * extra]

    def scaled(self, values: Array) -> Array:
        """Return the coordinates of free values."""
        with np.errstate(all="ignore"):
            z = np.where(self._log, np.log(values), np.arcsinh(values / self._unit))
        return np.where(self._dated, values / _DATE_UNIT, z)

    def natural(self, z: Array) -> Array:
        """Return the free values at `z`."""
        z = z[..., : len(self.names)]
        if self._all_log:  # the usual case, and a search comes here at every step
            return np.exp(z).clip(*self._limits)
        rate = np.where(self._dated, 0, z)
        values = np.where(self._log, np.exp(rate), self._unit * np.sinh(rate))
        return np.clip(np.where(self._dated, z * _DATE_UNIT, values), *self._limits)

    def changes(self, z: Array) -> dict[str, Array]:
        """Return the free values at `z`, by name."""
        return dict(zip(self.names, self.natural(z).T, strict=True))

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

    def dispersion(self, z: Array, name: str) -> Array | None:
        """Return a series' k as a column, or None if it has none."""
        if isinstance(k := self.k.get(name), str):
            return np.exp(z[:, len(self.names) + self.dispersed.index(k), np.newaxis])
        return None if k is None else np.full((len(z), 1), float(k))

    def dispersions(self, z: Array) -> dict[str, float]:
        """Return the k of each negative-binomial series, at one candidate."""
        fitted = dict(zip(self.dispersed, np.exp(z[len(self.names) :]).tolist(), strict=True))
        return {name: fitted[k] if isinstance(k, str) else k for name, k in self.k.items()}


class Problem(Coordinates):
    """A model, its data and its free values."""

    def __init__(
        self, model: Model, data: Data, parameters: Values, initial: Values, start: Any
    ) -> None:
        series = series_in(data)
        for observed in series.values():
            if isinstance(k := observed.dispersion, str) and (k in parameters or k in series):
                raise EpibookError(
                    f"The dispersion's name {k!r} is taken. Choose another, and leave it out of "
                    "the parameters. To hold a dispersion, give its number to Observed."
                )
        system, counters = with_counters(model._system, series)
        given = flatten(model._system, parameters, initial) | counters
        free = {name: value for name, value in given.items() if isinstance(value, Free)}
        if not free:
            raise EpibookError(
                "Nothing is to be fitted. Mark a value as Free(guess, lower, upper)."
            )
        self.model, self.start = model, start_date(series, start)
        self.inputs = Inputs(system, given | {n: f.guess for n, f in free.items()}, {}, self.start)
        super().__init__(free, series, self.start)
        self._read(series)

        # A wild trial is given up after several times the steps that the user's guess needs. If
        # even the guess is stiff, every trial gets the slower fallback.
        self._trial_steps: int | None = None
        at_guess = self.inputs.arrays()
        for steps in _TRIAL_STEPS:
            if np.isfinite(self.solver.states(*at_guess, give_up_after=steps // 8)).all():
                self._trial_steps = steps
                break
        for name, sizes in self.tested.items():
            if (
                share := (self.predict(self.guess[None])[0, self.parts[name]] / sizes).max()
            ) > 1.001:
                raise EpibookError(
                    f"With binomial noise, {name!r} must be a share, but it reaches {share:.3g}. "
                    f"Declare an output such as '{name} / N', and observe that."
                )

    def _read(self, series: Mapping[str, Observed]) -> None:
        self.series = [prepare(name, observed, self.start) for name, observed in series.items()]
        moments = [part for s in self.series for part in (s.end, s.begin) if part is not None]
        self.times = np.unique(np.concatenate([[0.0], *moments]))
        self.delays = {name: s.delay for name, s in series.items() if s.delay is not None}
        grid = self.grid(self.times)
        self.solver = Solver(self.inputs.system, grid, list(series), fading_matters=False)
        self._ended = {n: ended_by(delay, self.times, grid) for n, delay in self.delays.items()}

        self.y = np.concatenate([s.y for s in self.series])
        edges = np.cumsum([0, *(s.y.size for s in self.series)])
        self.parts = {s.name: slice(*edges[i : i + 2]) for i, s in enumerate(self.series)}
        self.noise = {s.name: s.observed.noise for s in self.series}
        self.tested = {
            s.name: s.observed._tested(s.name, s.index, s.y)
            for s in self.series
            if s.observed.noise == "binomial"
        }
        self.counted = [name for name, noise in self.noise.items() if noise != "normal"]
        self.weights = np.concatenate(
            [
                np.full(s.y.size, s.observed.weight * (s.name not in self.counted))
                for s in self.series
            ]
        )
        """Each point's weight in the sum of squares; zero for counts."""
        self.n_squares = int(np.count_nonzero(self.weights))

    def grid(self, days: Array) -> Array:
        """Return `days`, with enough times between them to follow any delayed flow."""
        step = 0.25 * max(1, np.ceil(days[-1] / 500))
        return np.union1d(days, np.arange(0, days[-1], step)) if self.delays else days

    def as_seen(self, name: str, curves: Array, grid: Array, days: Array) -> Array:
        """Return a column at `days`, after any delay. `curves` has a row per run on the `grid`."""
        if name in self.delays:
            return np.diff(curves, axis=1) @ ended_by(self.delays[name], days, grid).T
        return curves[:, grid.searchsorted(days)]

    def curves(self, z: Array, solver: Solver) -> Array:
        """Return shape (candidate, time, column); NaN where a candidate cannot be run."""
        p, y0 = self.inputs.arrays(self.changes(z))
        states = solver.states(p, y0, give_up_after=self._trial_steps)
        states[(y0 < 0).any(axis=1)] = np.nan
        return solver.select(states, p)

    def predict(self, z: Array) -> Array:
        """Return what each candidate expects at each data point."""
        return self.at_points(self.curves(z, self.solver))

    def at_points(self, curves: Array) -> Array:
        """Read off, from the curves of `solver`, the values that the data are compared with."""
        mean = np.empty((len(curves), self.y.size))
        for i, series in enumerate(self.series):
            part = mean[:, self.parts[series.name]]
            seen, times = curves[:, :, i], self.solver.times
            if series.name in self.delays:
                seen, times = np.diff(seen, axis=1) @ self._ended[series.name].T, self.times
            part[:] = seen[:, times.searchsorted(series.end)]
            if series.begin is not None:
                part -= seen[:, times.searchsorted(series.begin)]
            if series.name in self.tested:
                part *= self.tested[series.name]
        return mean

    def spread(self, mean: Array, y: Array) -> Array:
        """Return the variance, per unit weight, that best explains the least-squares series."""
        squares = (self.weights * (y - mean) ** 2).sum(axis=1, keepdims=True)
        exact = 1e-18 * (self.weights * y**2).sum(axis=-1, keepdims=True) + 1e-100
        return np.maximum(squares, exact) / max(self.n_squares, 1)

    def loss(self, z: Array, mean: Array, y: Array) -> Array:
        """Return minus the log-likelihood; infinite where a candidate cannot be run."""
        total = np.zeros(len(z))
        if self.n_squares:
            total += self.n_squares * (np.log(2 * np.pi * self.spread(mean, y)[:, 0]) + 1) / 2
            total -= np.log(self.weights[self.weights > 0]).sum() / 2
        for name in self.counted:
            part, k = self.parts[name], self.dispersion(z, name)
            n = self.tested.get(name)
            total -= _noise.log_probability(
                y[:, part], _noise.expected(mean[:, part], n), k, n
            ).sum(1)
        return np.where(np.isfinite(total), total, np.inf)

    def precision(self, z: Array, mean: Array, y: Array) -> Array:
        """Return one over the variance of each data point."""
        out = self.weights / self.spread(mean, y)
        for name in self.counted:
            part, k = self.parts[name], self.dispersion(z, name)
            n = self.tested.get(name)
            out[:, part] = 1 / _noise.variance(_noise.expected(mean[:, part], n), k, n)
        return out
