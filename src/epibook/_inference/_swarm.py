"""A random model with its reports, and one pass of the bootstrap particle filter through them."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import sympy

from epibook._base._errors import EpibookError, whole_number
from epibook._base._language import listed
from epibook._base._parallel import cores, room_for, slices
from epibook._base._times import DAY
from epibook._base._types import Array
from epibook._inference._data import Data, Observations, Points
from epibook._inference._observed import Free, Observed
from epibook._inference._problem import Coordinates
from epibook._solving._inputs import Inputs, Values, flatten
from epibook._solving._model import Model
from epibook._solving._stochastic import Process, whole_people
from epibook._symbolic._evaluate import evaluate
from epibook._symbolic._parse import names_in
from epibook._symbolic._system import is_flow

STEP = 0.25
_MOST = 10_000_000
_BLOCK = 2560  # particles that share a stream of random numbers, and so a core
Perturb = Callable[[Array, np.random.Generator], Array]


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
        self.model, self.data = model, Observations(data, start)
        self.start, self.stops = self.data.start, self.data.times
        counted, counters = self.data.counting(model._system)
        # The events are counted directly, so only the counters' parameters are wanted.
        system = counted.but(states=model.states, flows=model._system.flows)
        shares = {name: value for name, value in counters.items() if isinstance(value, Free)}
        super().__init__(flatten(model._system, parameters, initial) | shares, self.data)
        for name, series in self.data.series.items():
            _check_series(name, series.observed, estimating=bool(self.names))
        self.walks = {n: v for n, v in self.guesses.items() if isinstance(v, RandomWalk)}
        given = self.guesses | {name: walk.start for name, walk in self.walks.items()}
        self.inputs = Inputs(system, given, {}, self.start, self.stops[0])
        if wrong := self.walks.keys() & self.inputs.starts:
            raise EpibookError(f"{listed(wrong)} is a starting value, so it takes no random walk.")
        self.flows = list(filter(is_flow, self.data.series))
        self.process = Process(self.inputs, {}, self.flows, step, usual=STEP)
        self.process.check_times(self.stops)
        whole_people(model, self.inputs.arrays()[1])
        self.formulas = {
            name: model._system.expand(series.share)
            if is_flow(name)
            else self.inputs.system.expand(sympy.Symbol(system.check_column(name)))
            for name, series in self.data.series.items()
        }
        """What each series measures; for a flow, the share of it that is reported."""

    @property
    def index(self) -> pd.Index:
        """The stops, as the user's times."""
        if self.start is None:
            return pd.Index(self.stops, name="t")
        return (self.start + pd.Index(self.stops) * DAY).round("s").rename("date")


class Swarm:
    """The particles. Iterating over it filters the data once, and yields each stop's time.

    Attributes
    ----------
    x : array, shape (state, particle)
        The states, and then each observed flow's count since the last stop.
    seen, baseline : array, shape (series, particle)
        Each series' value now, and where its current report began.
    log_walks : array, shape (walk, particle)
    z : array
        The free values: a row for each particle, or one row for all.
    log_mean, effective, parents
        Of the last resampling: the log of the mean weight, (Σw)² / Σw², and each particle's parent.
    """

    def __init__(
        self,
        hidden: HiddenModel,
        z: Array,
        particles: int,
        seed: Any,
        jobs: int | None,
        perturb: Perturb | None = None,
    ) -> None:
        self.hidden, self.z, self.size, self.perturb = hidden, z, particles, perturb
        self.overdrawn = ""  # where a discrete-time model's step was too long
        series = len(hidden.data.series)
        rows = [len(hidden.model.states) + len(hidden.flows), series, series, len(hidden.walks)]
        self._parts = [slice(*ends) for ends in pairwise(np.cumsum([0, *rows]))]
        self._hold(room_for(sum(rows), particles, copies=4))
        self._blocks = slices(particles, _BLOCK)
        seeds = np.random.SeedSequence(seed).spawn(len(self._blocks) + 1)
        self.rng, *self._streams = (np.random.Generator(np.random.SFC64(s)) for s in seeds)
        self._workers = min(cores(jobs), len(self._blocks))
        self._p, y0 = hidden.inputs.arrays(hidden.changes(z))
        typical = (np.median(each, axis=0, keepdims=True) for each in (self._p, y0))
        self._step = hidden.process.step_for(next(typical), next(typical), hidden.stops)
        self._all[:] = 0
        self.x[: y0.shape[1]] = y0.T.round().clip(min=0)
        self.log_walks[:] = np.log([walk.start for walk in hidden.walks.values()])[:, np.newaxis]
        # A search may have pushed a starting value below zero.
        self._possible = np.where((y0 < 0).any(axis=1), -np.inf, 0) if (y0 < 0).any() else 0

    def _hold(self, everything: Array) -> None:
        self._all = everything
        self.x, self.seen, self.baseline, self.log_walks = (everything[p] for p in self._parts)

    def __iter__(self) -> Iterator[float]:
        before = self.hidden.stops[0]
        with ThreadPoolExecutor(self._workers) as pool:
            for t in self.hidden.stops:
                if t > before:
                    self.wander(t - before)
                    self.move(before, t, pool)
                self.observe(before, t)
                self.resample(self.reweight(t) + (0 if t > before else self._possible))
                yield t
                self.begin_reports(t)
                before = t

    def wander(self, span: float) -> None:
        """Let the random walks, and any perturbed free values, take their step."""
        if self.perturb:
            self.z = self.perturb(self.z, self.rng)
        for row, walk in zip(self.log_walks, self.hidden.walks.values(), strict=True):
            row += walk.sd * np.sqrt(span) * self.rng.standard_normal(self.size)
        if self.perturb or self.hidden.walks:
            self._p = self.hidden.inputs.arrays(self._changes())[0]

    def move(self, before: float, t: float, pool: ThreadPoolExecutor) -> None:
        """Run every particle's outbreak on to `t`."""
        steps = self.hidden.process.steps(before, t, self._p, self._step)

        def work(worker: int) -> None:
            for i in range(worker, len(self._blocks), self._workers):
                fault = self.hidden.process.advance(
                    self.x, self._p, steps, self._blocks[i], self._streams[i]
                )
                self.overdrawn = self.overdrawn or fault

        others = pool.map(work, range(1, self._workers))
        work(0)  # waking a thread takes long, so this one works too
        list(others)

    def observe(self, before: float, t: float) -> None:
        """Bring each series' value up to `t`."""
        counts = iter(self.x[len(self.hidden.model.states) :])
        for seen, (name, formula) in zip(self.seen, self.hidden.formulas.items(), strict=True):
            if is_flow(name):
                share = evaluate(
                    formula, self.values((before + t) / 2) if names_in(formula) else {}
                )
                count = next(counts)
                seen += share * count
                count[:] = 0
            else:
                seen[:] = evaluate(formula, self.values(t))

    def reweight(self, t: float) -> Array:
        """Return log w = log p(the reports at `t` | particle)."""
        log_w, data = np.zeros(1), self.hidden.data
        for series, seen, baseline in zip(
            data.series.values(), self.seen, self.baseline, strict=True
        ):
            if (row := series.end.searchsorted(t)) < series.end.size and series.end[row] == t:
                mean, y = _expected(series, seen - baseline, row), series.y[row]
                k = data.dispersion(self.z, series.name)
                chance = series.log_density(y, mean, None if k is None else k[:, 0], row)
                impossible = np.isnan(chance) | ((y > 0) & (mean < 1e-200))
                log_w = log_w + np.where(impossible, -np.inf, chance)
        return log_w

    def resample(self, log_w: Array) -> None:
        """Resample systematically: one random offset, and then evenly spaced picks."""
        top, n = log_w.max(), self.size
        if top == -np.inf or log_w.size == 1:
            self.log_mean, self.effective = float(top), 0.0 if top == -np.inf else float(n)
            self.parents = np.arange(n)
            return
        w = np.exp(log_w - top)
        running = w.cumsum()
        ends = (running * (n / running[-1]) + self.rng.random()).astype(np.intp)
        self.parents = np.bincount(ends, minlength=n)[:n].cumsum().clip(max=n - 1)
        self.log_mean = float(top + np.log(running[-1] / n))
        self.effective = float(running[-1] ** 2 / (w * w).sum())
        self._hold(self._all.take(self.parents, axis=1))
        self.z = self.z[self.parents] if len(self.z) > 1 else self.z

    def begin_reports(self, t: float) -> None:
        """Set the baseline of each series whose next report counts from `t`."""
        for i, series in enumerate(self.hidden.data.series.values()):
            if series.begin is not None and t in series.begin:
                self.baseline[i] = self.seen[i]

    def _changes(self, some: Any = slice(None)) -> dict[str, Array]:
        walks = zip(self.hidden.walks, np.exp(self.log_walks[:, some]), strict=True)
        return self.hidden.changes(self.z) | dict(walks)

    def values(self, t: float, some: Any = slice(None)) -> dict[str, Any]:
        """Return the states and parameters of `some` particles, with the scheduled ones at `t`."""
        inputs, system = self.hidden.inputs, self.hidden.inputs.system
        values = inputs.named(self._changes(some) | inputs.scheduled(np.array([t])))
        values |= dict(zip(system.parameters[::-1], system.timetable.at(t)[::-1], strict=False))
        return values | dict(zip(system.states, self.x[:, some], strict=False)) | {"t": t}


def checked_particles(particles: int) -> int:
    """Return the number of particles, if it is within the limit."""
    if whole_number("particles", particles, 2) > _MOST:
        raise EpibookError(f"particles is {particles:,}. Give at most {_MOST:,}.")
    return particles


def _expected(series: Points, value: Array, row: Any) -> Array:
    """Return the mean of a report, given the value of its series in each particle."""
    if np.isnan(value).all() or (series.tested is not None and value.max() > 1 + 1e-9):
        raise EpibookError(
            f"At t = {series.end[row]:g}, {series.name!r} is {value.max():.3g}. It must be "
            "defined, and with binomial noise it must be a share. Correct its formula."
        )
    if series.tested is None:
        return value.clip(min=1e-300)
    return value.clip(1e-300, 1) * series.tested[row]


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
