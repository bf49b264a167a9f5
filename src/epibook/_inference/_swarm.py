"""A random model with its reports, and how a swarm of particles is set up to filter them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import sympy

from epibook._base._errors import EpibookError, whole_number
from epibook._base._language import listed
from epibook._base._parallel import slices
from epibook._base._times import DAY
from epibook._base._types import Array
from epibook._inference._data import Data, Observations
from epibook._inference._observed import Free, Observed
from epibook._inference._places import Joined, each_place
from epibook._inference._problem import _DATE_UNIT, Coordinates
from epibook._solving._inputs import Inputs, Values, flatten
from epibook._solving._model import Model, r_during
from epibook._solving._stochastic import Process, whole_people
from epibook._solving._sweep import Carried, Sweep
from epibook._symbolic._evaluate import evaluate
from epibook._symbolic._system import System, is_flow

if TYPE_CHECKING:
    from epibook._solving._leaps import Course

STEP = 0.25
_MOST = 10_000_000


@dataclass(frozen=True)
class RandomWalk:
    """A positive parameter whose logarithm follows a random walk, for `particle_filter`.

    Attributes
    ----------
    start : float
        The value at the model's start.
    sd : float
        The standard deviation of the logarithm's change in one unit of time. With 0.1, the value
        changes by about 10% a day. It changes once for each report, and holds in between.
    """

    start: float
    sd: float

    def __post_init__(self) -> None:
        if not all(isinstance(x, Real) and 0 < float(x) < np.inf for x in (self.start, self.sd)):
            raise EpibookError(f"{self!r} cannot be used. Give two positive numbers.")


class HiddenModel(Coordinates):
    """A random model, its reports and its free values: a partially observed Markov process."""

    def __init__(
        self,
        model: Model,
        data: Data,
        parameters: Values,
        initial: Values,
        start: Any,
        step: float | None,
    ) -> None:
        self.model, self.data, self._step = model, Observations(data, start), step
        self.start, self.stops = self.data.start, self.data.times
        self.flows = list(filter(is_flow, self.data.series))
        system = _reporting(model._system, *((f, self.data.series[f].share) for f in self.flows))
        reported = (self.data.series[flow] for flow in self.flows)
        shares = {str(s.share): s.observed.reported for s in reported}
        shares = {name: value for name, value in shares.items() if isinstance(value, Free)}
        super().__init__(flatten(model._system, parameters, initial) | shares, self.data)
        for name, series in self.data.series.items():
            _check_series(name, series.observed, estimating=bool(self.names))
        self.walks = {n: v for n, v in self.guesses.items() if isinstance(v, RandomWalk)}
        given = self.guesses | {name: walk.start for name, walk in self.walks.items()}
        self.inputs = Inputs(system, given, {}, self.start, self.stops[0])
        if wrong := self.walks.keys() & self.inputs.starts:
            raise EpibookError(f"{listed(wrong)} is a starting value, so it takes no random walk.")
        self.process = self.process_for(self.inputs)
        self.process.check_times(self.stops)
        whole_people(model, self.inputs.arrays()[1])

    @cached_property
    def _courses(self) -> dict[float, "Course"]:
        return {}

    def process_for(self, inputs: Inputs) -> Process:
        """Return the model's events and series, with these inputs or those of a scenario."""
        system = inputs.system
        series = [
            (n, system.expand(sympy.Symbol(system.check_column(n)))) for n in self.data.series
        ]
        return Process(inputs, {}, series, self._step, usual=STEP)

    def index(self, days: Array) -> pd.Index:
        """Return model times as the user's times."""
        if self.start is None:
            return pd.Index(days, name="t")
        return (self.start + pd.Index(days) * DAY).round("s").rename("date")

    def step_at(self, z: Array) -> float:
        """Return the length of step that suits one candidate."""
        p, y0 = self.inputs.arrays(self.changes(z[np.newaxis]))
        return self.process.step_for(p, y0, self.stops)

    def sweep(self, z: Array, step: float, seed: Any, sds: Array | None = None) -> Sweep:
        """Return a filter that is ready to run, at the one row of `z`.

        With `sds`, each particle has its own row, whose coordinates take a random step of that
        size at every stop.
        """
        from epibook._inference._weights import address  # importing numba is slow

        p, y0 = self.inputs.arrays(changes := self.changes(z))
        if (course := self._courses.get(step)) is None or self.inputs.system.switches:
            course = self.process.course(self.stops, p, step)
            self._courses = {step: course}
        course = course._replace(reports=self._reports, weigh_at=address())
        values = self.inputs.values | {name: x[0] for name, x in changes.items()}
        values |= {f"k({name})": k for name, k in self.data.dispersions(z[0]).items()}
        carried = self.walking(self.stops)
        carried = carried if sds is None else carried.plus(self._shaken(z, sds))
        start = np.where(y0 < 0, -1, y0.round()).T
        return Sweep(self.process, course, values, start, carried, seed)

    @cached_property
    def _reports(self) -> Array:
        reports = np.full((self.stops.size, len(self.data.series), 3), np.nan)
        for own, series in zip(reports.swapaxes(0, 1), self.data.series.values(), strict=True):
            rows = self.stops.searchsorted(series.end)
            own[rows, 0], own[rows, 1] = series.y, 0 if series.tested is None else series.tested
            own[self.stops.searchsorted([] if series.begin is None else series.begin), 2] = 1
        return reports

    def walking(self, stops: Array) -> Carried:
        """Return the random walks, as values that are carried between these stops."""
        start, sd = np.reshape([(walk.start, walk.sd) for walk in self.walks.values()], (-1, 2)).T
        scales = np.full((sd.size, 7), [-np.inf, np.inf, 1, 0, 0, 0, np.inf])
        sds = np.sqrt(np.append(0, np.diff(stops)))[:, np.newaxis] * sd
        return Carried(
            {name: i for i, name in enumerate(self.walks)}, [*np.log(start)], scales, sds
        )

    def _shaken(self, z: Array, sds: Array) -> Carried:
        """Return candidates as carried values. Their scales are those of `natural`."""
        rows, noises = {name: i for i, name in enumerate(self.names)}, self.data.dispersed
        rows |= {
            f"k({s})": len(rows) + noises.index(k) for s, k in self.data._k.items() if k in noises
        }
        half = np.where(self._log | self._dated, 0, self._unit / 2)
        free = [np.where(self._log & ~self._dated, 1, half), half, _DATE_UNIT * self._dated]
        scales = np.vstack(
            [np.transpose([*free, *self._limits]), *[[1, 0, 0, 0, np.inf]] * len(noises)]
        )
        steps = (self.stops > self.stops[0])[:, np.newaxis] * sds
        return Carried(rows, [*z.T], np.c_[self.lower, self.upper, scales], steps)

    def values(
        self, inputs: Inputs, changes: Values, walks: Mapping[str, int], times: Array, rows: Array
    ) -> dict[str, Any]:
        """Return the states and values by name, given particles' ``rows[time, row, particle]``."""
        system, t = inputs.system, times[:, np.newaxis]
        carried = len(system.states) + 2 * len(self.data.series)
        changes = {**changes, **{name: np.exp(rows[:, carried + i]) for name, i in walks.items()}}
        values = inputs.named(changes | {n: x[:, None] for n, x in inputs.scheduled(times).items()})
        entries = system.timetable.at(times).T[::-1, :, np.newaxis]
        values |= dict(zip(system.parameters[::-1], entries, strict=False))
        return values | dict(zip(system.states, rows.swapaxes(0, 1), strict=False)) | {"t": t}

    def column(self, name: str, system: System, values: Values, rows: Array) -> Array:
        """Return a state, an output, a walk, R(t) or a flow's total of reports, from those."""
        shape = rows[:, 0].shape
        if name in self.flows:
            return rows[:, len(system.states) + list(self.data.series).index(name)]
        if name == "R(t)":
            flat = {n: np.broadcast_to(x, shape).ravel() for n, x in values.items()}
            parts = (
                {n: x[part] for n, x in flat.items()} for part in slices(rows[:, 0].size, 100_000)
            )
            return np.concatenate([r_during(self.model._system, x) for x in parts]).reshape(shape)
        if name not in self.walks:
            self.model._system.check_column(name)
        return np.broadcast_to(evaluate(system.expand(sympy.Symbol(name)), values), shape)


@lru_cache(maxsize=64)
def _reporting(system: System, *shares: tuple[str, sympy.Expr]) -> System:
    """Return the system with an output for each observed flow: the share of it that is reported."""
    counted = system
    for flow, share in shares:
        counted = counted.counting(flow, share)
    outputs = system.outputs | {flow: system.expand(share) for flow, share in shares}
    return counted.but(states=system.states, flows=system.flows, outputs=outputs)


def hidden_for(
    model: Model, data: Data, parameters: Values, initial: Values, start: Any, step: float | None
) -> Coordinates:
    """Return the hidden model of one place, or those of several, joined."""
    given = data, parameters, initial, start
    places = each_place(partial(HiddenModel, model, step=step), *given)
    return Joined(places) if places else HiddenModel(model, *given, step)


def each_hidden(problem: Coordinates, z: Any) -> list[tuple[HiddenModel, Any]]:
    """Return each place's hidden model, with its own coordinates of `z`."""
    return [(hidden, z[..., problem.axes[place]]) for place, hidden in problem.places.items()]


def checked_particles(particles: int) -> int:
    """Return the number of particles, if it is within the limit."""
    if whole_number("particles", particles, 2) > _MOST:
        raise EpibookError(f"particles is {particles:,}. Give at most {_MOST:,}.")
    return particles


def _check_series(name: str, observed: Observed, *, estimating: bool) -> None:
    if observed.noise == "normal":
        advice = "Say how its counts scatter, as in Observed(counts, noise='poisson')."
    elif observed.delay is not None:
        advice = "It has a delay. Add a state in which people wait, and observe the flow out of it."
    elif observed.noise == "negbin" and not (estimating or isinstance(observed.dispersion, Real)):
        advice = "Give its dispersion as a number, or estimate that with iterated_filter."
    else:
        return
    raise EpibookError(f"A particle filter cannot weigh the series {name!r}. {advice}")


def steps_at(problem: Coordinates, z: Array) -> list[float]:
    """Return the length of step that suits one candidate, in each place."""
    return [hidden.step_at(own) for hidden, own in each_hidden(problem, z)]
