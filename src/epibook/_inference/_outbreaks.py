"""Hidden outbreaks of a random model: their past given the reports, their future, and scenarios.

A draw is a set of values with the seed of a filter. Running that filter again, and tracing one of
its last particles back through its ancestors, gives the draw's outbreak. Past the last report the
outbreak runs on freely.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import sympy
from scipy.special import softmax

from epibook._base._counts import usual_gap
from epibook._base._errors import EpibookError, SolverError
from epibook._base._parallel import in_threads, room_for
from epibook._base._times import Times
from epibook._base._types import Array
from epibook._inference._draws import Draws
from epibook._inference._scenario import Scenario
from epibook._inference._swarm import HiddenModel, each_hidden
from epibook._solving._inputs import Values
from epibook._solving._quantities import Quantities
from epibook._solving._stochastic import Process, refuse_overdrawn
from epibook._solving._sweep import Carried, Sweep
from epibook._symbolic._evaluate import evaluate
from epibook._symbolic._system import is_flow

_NUMBERS = 10_000_000  # a longer record skips some steps between the stops, and is interpolated
_PATHS, _FILTERS = 1000, 100
FEWEST, MOST = 128, 32_768  # particles


class Filters(NamedTuple):
    """The filters behind one place's draws. With no `seeds`, the draws have seen no report."""

    step: float
    particles: int = 0
    seeds: Any = None


class Outbreaks(Draws):
    """Draws of a random model. Each has one hidden outbreak, which all its curves describe."""

    fit: Any
    _problem: Any

    def _follow(self, filters: Mapping[HiddenModel, Filters]) -> "Outbreaks":
        self._filters = filters
        self._pasts: dict[HiddenModel, tuple[Array, Array]] = {}
        return self

    def _record_at(self, stops: Array) -> Array:
        """Return the times to record: the stops, and as many steps as there is room for."""
        hidden, p = self._problem, self._problem.inputs.arrays(self._problem.changes(self._z))[0]
        steps = hidden.process.course(stops, p, self._filters[hidden].step).steps
        stride = steps.size * (len(hidden.model.states) + 2) * len(self._z) // _NUMBERS + 1
        return np.union1d(stops.round(10), steps[::stride])

    def _past(self) -> tuple[Array, Array]:
        """Return the times of the record, and each draw's past, shape (time, row, draw)."""
        hidden, z = self._problem, self._z
        step, particles, seeds = self._filters[hidden]
        if seeds is None:
            return hidden.stops[:1], self._first_rows()[np.newaxis]
        times = self._record_at(hidden.stops)
        rows = room_for(times.size, len(self._first_rows()), len(z))

        def trace(seed: int) -> None:
            own = np.flatnonzero(seeds == seed)
            run = hidden.sweep(z[own[:1]], step, seed).run(particles, keep=times, ancestry=True)
            rows[..., own] = run.lineages(np.random.default_rng(seed).choice(particles, own.size))

        in_threads(trace, np.unique(seeds).tolist(), label="Tracing", jobs=self.fit._jobs)
        return times, rows

    def _first_rows(self) -> Array:
        hidden, count = self._problem, len(self._z)
        people = self._inputs.arrays(self._changes(self._z))[1].T.round()
        if (people < 0).any():
            raise EpibookError("In some draws a starting value is negative. Correct its formula.")
        rest = np.r_[np.zeros(2 * len(hidden.data.series)), hidden.walking(hidden.stops).z]
        return np.vstack([people, np.repeat(rest[:, np.newaxis], count, axis=1)])

    def _walks(self) -> dict[str, int]:
        """Return each random walk's row, by the name that it has in `_inputs`."""
        hidden = self._problem
        names = {name: name for name in hidden.walks} if self._as_fitted() else self._names
        return {names[name]: i for i, name in enumerate(hidden.walks) if name in names}

    def _as_fitted(self) -> bool:
        return self._inputs is self._problem.inputs

    def _own(self) -> dict[str, Array]:
        return {n: x for n, x in self._changes(self._z).items() if n not in self._walks()}

    def _onward(
        self, process: Process, stops: Array, start: Array, times: Array, some: Any
    ) -> Array:
        """Let `some` draws run freely from their `start` at the first stop, and record them."""
        hidden, own = self._problem, {name: x[some] for name, x in self._own().items()}
        course = process.course(stops, self._inputs.arrays(own)[0], self._filters[hidden].step)
        walks = hidden.walking(stops)
        walks = walks._replace(rows=self._walks(), z=[*start[len(start) - len(walks.z) :]])
        seed = np.array([4, self._as_fitted(), hidden.stops.searchsorted(stops[0]), some[0]])
        carried = walks.plus(Carried.held(own))
        run = Sweep(process, course, self._inputs.values, start, carried, [self._seed, *seed])
        refuse_overdrawn(run.run(some.size, keep=times, jobs=self.fit._jobs).overdrawn)
        return run.kept()[:, : len(start)]

    def _record(self, until: float) -> tuple[Array, Array]:
        """Return the times of a record that reaches `until`, and its rows (time, row, draw)."""
        hidden = self._problem
        gap, last = usual_gap(hidden.stops), hidden.stops[-1]
        further = np.ceil(max(until - last, 0) / gap)
        hidden.process.check_times(np.array([0, gap * further]))
        stops = np.append(hidden.stops, last + gap * np.arange(1, further + 1))
        if not self._as_fitted():
            return self._diverted(stops)
        times, rows = self._pasts[hidden] = self._pasts.get(hidden) or self._past()
        if (stops := stops[stops >= times[-1] - 1e-9]).size == 1:
            return times, rows
        later = self._record_at(stops)
        future = self._onward(hidden.process, stops, rows[-1], later, np.arange(len(self._z)))
        return np.append(times, later[1:]), np.concatenate([rows, future[1:]])

    def _diverted(self, stops: Array) -> tuple[Array, Array]:
        """Keep each fitted outbreak up to the last stop before the scenario changes a rate."""
        hidden, fitted = self._problem, self._unchanged
        process, (times, rows) = hidden.process_for(self._inputs), fitted._record(stops[-1])
        differs, rows = np.zeros((times.size, len(self._z)), bool), rows.copy()
        some = rows[:-1] + (np.arange(rows.shape[1]) < len(hidden.model.states))[:, np.newaxis]
        for t in (times[:-1] + 1e-7, times[1:] - 1e-7):
            before, after = fitted._named(t, some), self._named(t, some)
            for old, new in zip(_formulas(hidden.process), _formulas(process), strict=True):
                differs[:-1] |= ~np.isclose(evaluate(old, before), evaluate(new, after), 1e-12, 0)
        start, differs[-1] = self._first_rows()[: len(hidden.model.states)], True
        differs[0] |= (start != rows[0, : len(start)]).any(axis=0)
        rows[0, : len(start)] = start
        leaves = stops.round(10).searchsorted(times[differs.argmax(axis=0)], "right") - 1
        for stop in np.unique(leaves[leaves < stops.size - 1]):
            own, first = np.flatnonzero(leaves == stop), times.searchsorted(stops[stop].round(10))
            start = rows[first][:, own]
            rows[first:, :, own] = self._onward(process, stops[stop:], start, times[first:], own)
        return times, rows

    def _named(self, times: Array, rows: Array) -> dict[str, Any]:
        return self._problem.values(self._inputs, self._own(), self._walks(), times, rows)

    def _curves(self, z: Array, column: str, days: Array) -> Array:
        """Return shape (draw, day). Between two steps, the outbreak is interpolated."""
        times, rows = self._record(days[-1])
        days = days.clip(min=times[0])
        place = np.interp(days.round(10), times, np.arange(times.size))
        low, high = (rows[edge(place).astype(int)] for edge in (np.floor, np.ceil))
        rows, system = low + (high - low) * (place % 1)[:, None, None], self._inputs.system
        return self._problem.column(column, system, self._named(days, rows), rows).T.copy()

    def _derived(self, z: Array, quantities: Mapping[str, str], times: Times | None) -> Array:
        if self.places:
            return super()._derived(z, quantities, times)
        wanted = Quantities(self.fit.model, quantities)
        wanted.check(self._inputs)
        days = self.fit._period(times)
        if wanted.columns:
            days = np.unique(np.append(self._record(days[-1])[0].clip(days[0], days[-1]), days[0]))
        each = [self._curves(z, column, days) for column in wanted.columns]
        curves = np.reshape(each, (-1, len(z), days.size)).transpose(1, 2, 0)
        if (share := wanted._still_rising(curves).mean()) > 0.025:
            raise EpibookError(
                f"{share:.0%} of the outbreaks are at their highest when the period ends, so the "
                "peak is not known. Give later times. For a running total, ask for final(X)."
            )
        return wanted.of(self._inputs.named(self._changes(z)), days, curves)

    def _pointwise(self) -> Array:
        """Return each report's log density, given each draw's outbreak: shape (draw, point)."""
        if self.places:
            return np.hstack([self.at(place)._pointwise() for place in self.places])
        data, means = self._problem.data, []
        for s in data.series.values():
            mean = self._curves(self._z, s.name, s.end) * (1 if s.tested is None else s.tested)
            means.append(mean if s.begin is None else mean - self._curves(self._z, s.name, s.begin))
        return data.pointwise(self._z, np.hstack(means), data.y[np.newaxis], 1)

    def scenario(self, changes: Values) -> Scenario:
        """Ask how each outbreak would have gone, or would go on, if some values were different.

        `changes` are as for `Bootstrap.scenario`. An outbreak keeps its past up to the last report
        before the changes alter a rate. From there it has new luck, so the interval of a difference
        includes chance. To change only the future, give a `Schedule`.
        """
        return RandomScenario(self, changes)


def _formulas(process: Process) -> list[sympy.Expr]:
    """Return the rates, and the reported share of each flow."""
    shares = (formula for name, formula in process.series if is_flow(name))
    return [*(flow.rate for flow in process.system.flows), *shares]


class RandomScenario(Scenario):
    """A `Scenario` of a random model."""

    def effective_r(self, times: Times, *, level: float = 0.95) -> pd.DataFrame:
        """Return pointwise intervals for R(t), as `effective_r` defines it."""
        return self.band("R(t)", times, level=level)

    def _until_ended(self, quantities: Mapping[str, str]) -> Times:
        """Return a period after which the quantities' means no longer change."""
        hidden, z = self._fitted._problem, self._fitted._z
        first, span = hidden.stops[0], np.ptp(hidden.stops)
        short, long, longer = (hidden.index(first + span * np.array([0, n])) for n in (1, 3, 4))
        for side, period in ((self._fitted, short), (self._changed, long)):
            sooner, later = (side._derived(z, quantities, t).mean(axis=0) for t in (period, longer))
            if not np.allclose(sooner, later, rtol=0.05, atol=1):
                raise EpibookError(
                    "The outbreaks have not ended by the last of the data, so these quantities "
                    "depend on the period. Give it as times."
                )
        return longer


def log_likelihood(problem: Any, z: Array, steps: Any, particles: Any, seeds: Any) -> float:
    """Return an estimate at one candidate, by a filter for each place; NaN if one cannot be run."""
    places = zip(each_hidden(problem, z[np.newaxis]), steps, particles, seeds, strict=True)
    try:
        return sum(
            one.sweep(own, h, seed).run(n).log_likelihood for (one, own), h, n, seed in places
        )
    except SolverError:
        return np.nan


def enough_particles(
    hidden: HiddenModel, z: Array, step: float, noise: float, rng: np.random.Generator
) -> int:
    """Return how many particles give the log-likelihood a standard deviation of about `noise`.

    It is measured by filtering twice at each row of `z`. Its square falls as one over their number.
    """
    particles = FEWEST
    while True:
        seeds = rng.integers(2**62, size=(2 * len(z), 1))
        twice = zip(z.repeat(2, axis=0), seeds, strict=True)
        heights = [log_likelihood(hidden, row, [step], [particles], seed) for row, seed in twice]
        with np.errstate(invalid="ignore"):
            gaps = np.nan_to_num(np.abs(np.diff(heights)[::2]), nan=10).clip(max=10)
        factor = (gaps.mean() * np.sqrt(np.pi) / 2 / noise) ** 2
        more = int(np.clip(32 * np.ceil(particles * min(factor, 4) / 32), particles, MOST))
        if factor < 2 or more == MOST:
            return more
        particles = more


def smoothed(run: Any) -> Outbreaks:
    """Draw outbreaks at a filter's values, given all its reports.

    The particles of one filter soon have few ancestors, so their early paths are too alike. These
    paths come from many small filters, each in proportion to its estimate of the likelihood.
    """
    rng, filters = np.random.default_rng([*run._seed, 5]), {}
    for hidden, z in each_hidden(run._problem, run._z):
        step, seeds = hidden.step_at(z), rng.integers(2**62, size=_FILTERS)
        particles = enough_particles(hidden, np.tile(z, (10, 1)), step, 0.7, rng)
        heights = np.array([log_likelihood(hidden, z, [step], [particles], [s]) for s in seeds])
        if not np.isfinite(heights.max()) or (softmax(heights) ** 2).sum() > 0.1:
            raise EpibookError(
                "At these values hardly any outbreak comes near the reports, so no hidden paths "
                "can be drawn. Estimate the values with iterated_filter, or allow noisier reports."
            )
        filters[hidden] = Filters(step, particles, rng.choice(seeds, _PATHS, p=softmax(heights)))
    return Outbreaks(run, np.tile(run._z, (_PATHS, 1)), int(rng.integers(2**31)))._follow(filters)
