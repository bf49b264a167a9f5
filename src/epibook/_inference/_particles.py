"""The bootstrap particle filter (Gordon, Salmond and Smith, 1993), for a model that is random.

Each particle is one possible outbreak. From one report to the next, every particle moves at random.
It then gets the weight w = p(report | particle), and particles are resampled in proportion to w.
The product of the mean weights is an unbiased estimate of the likelihood.
"""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import sympy
from numpy.typing import NDArray

from epibook._base._display import Summarised, digits
from epibook._base._errors import Doubt, EpibookError, choices, listed, warn, whole_number
from epibook._base._parallel import cores, progress, room_for, slices
from epibook._base._times import DAY, as_index, is_date
from epibook._base._types import Array
from epibook._inference import _noise
from epibook._inference._observed import Free, Observed, Points, prepare
from epibook._inference._problem import Coordinates, Data, series_in, start_date, with_counters
from epibook._solving._inputs import Inputs, Values, flatten
from epibook._solving._model import Model, r_during
from epibook._solving._stochastic import Process, whole_people
from epibook._symbolic._evaluate import evaluate
from epibook._symbolic._parse import names_in, parse
from epibook._symbolic._system import is_flow

STEP = 0.25
_BLOCK = 2560  # particles that share a stream of random numbers, and so a core
_SUMMARISED = 1000  # particles behind each quantile
_FEWEST = 25  # effective particles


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


def particle_filter(
    model: Model,
    data: Data,
    *,
    parameters: Values,
    initial: Values,
    start: Any = 0,
    particles: int = 1000,
    step: float = STEP,
    seed: int = 0,
    jobs: int | None = None,
) -> "Filtered":
    """Estimate the likelihood of a random model, and its hidden states, with a particle filter.

    In each step, those who leave a state are binomial with the chance
    1 − exp(−rate per head × step). A discrete-time model keeps its own step, and the chance is
    rate per head × step.

    Parameters
    ----------
    model : Model
    data : mapping
        As for `fit`, with Poisson, negative-binomial or binomial noise. A negative binomial needs
        its `dispersion`. Write a delay as a state of the model.
    parameters, initial : mapping
        As for `simulate`. A parameter may also be a `RandomWalk`.
    start : number or date
        The time at which `initial` holds. For dated data, the default is that of `fit`.
    particles : int
        Four times as many halve the Monte Carlo error.
    step : float
        The longest step.
    seed, jobs
        The same seed gives the same result on any number of cores.

    Returns
    -------
    Filtered
        Any reason to doubt it is in its ``warnings``, and is also issued as an `EpibookWarning`.

    Examples
    --------
    >>> sir = Model({"S -> I": "beta * S * I / 763", "I -> R": "I / 2"})
    >>> in_bed = Observed(load("boarding_school").set_index("day")["in_bed"], noise="poisson")
    >>> run = particle_filter(
    ...     sir, {"I": in_bed}, parameters={"beta": 2}, initial={"S": 762, "I": 1, "R": 0},
    ...     particles=50_000,
    ... )
    >>> int(run.band("I")["estimate"].idxmax())
    6
    """
    hidden = HiddenModel(model, data, parameters, initial, start, step, estimating=False)
    result = Filtered(hidden, None, particles, whole_number("seed", seed, 0), jobs)
    for message in result.warnings:
        warn(message, code=message.code)
    return result


class Weighed(NamedTuple):
    """The particles at one time, after they have been resampled."""

    row: int
    log_mean: float  # of the weights
    effective: float
    parents: NDArray[np.intp]
    x: Array
    z: Array


class HiddenModel:
    """A random model and its reports: a partially observed Markov process.

    A column of `x` is a particle. Its rows are the states, each observed flow's count since the
    last stop, each series' value and baseline, and each random walk's logarithm. A row of `z` holds
    a particle's free values, in the units of `Coordinates`.
    """

    def __init__(
        self,
        model: Model,
        data: Data,
        parameters: Values,
        initial: Values,
        start: Any,
        step: float,
        *,
        estimating: bool,
    ) -> None:
        self.model, series = model, series_in(data)
        for name, observed in series.items():
            _check_series(name, observed, estimating)
        self._read(series, start)
        counted, counters = with_counters(model._system, series)
        given = flatten(model._system, parameters, initial) | counters
        self.walks = {n: v for n, v in given.items() if isinstance(v, RandomWalk)}
        free = {n: v for n, v in given.items() if isinstance(v, Free)}
        if bool(free) != estimating:
            raise EpibookError(
                f"particle_filter estimates nothing, and {listed(free)} is marked Free. Give a "
                "number, or call iterated_filter."
                if free
                else "Nothing is to be fitted. Mark a value as Free(guess, lower, upper)."
            )
        given |= {n: v.guess for n, v in free.items()} | {n: v.start for n, v in self.walks.items()}
        # The events are counted directly, so only the counters' parameters are wanted.
        system = counted.but(states=model.states, flows=model._system.flows)
        given = {n: v for n, v in given.items() if n not in counters or n in free}
        self.inputs = Inputs(system, given, {}, self.start, self.stops[0])
        self.space = Coordinates(free, series, self.start)
        if wrong := self.walks.keys() & self.inputs.starts:
            raise EpibookError(f"{listed(wrong)} is a starting value, so it takes no random walk.")
        self.flows = [name for name in series if is_flow(name)]
        self.process = Process(self.inputs, {}, self.flows, step, usual=STEP)
        self.process.check_times(self.stops)
        whole_people(model, self.inputs.arrays()[1])
        self.formulas = {
            name: self._share(name, observed.reported)
            if is_flow(name)
            else self.inputs.system.expand(sympy.Symbol(system.check_column(name)))
            for name, observed in series.items()
        }
        """What each series measures; for a flow, the share of it that is reported."""
        self._seen = len(model.states) + len(self.flows)
        self._walked = self._seen + 2 * len(series)

    def _read(self, series: Mapping[str, Observed], start: Any) -> None:
        """Set the series, and the `stops`: the start, and each time that a report needs."""
        dated = is_date(start) or any(
            isinstance(as_index(s.values.index), pd.DatetimeIndex) for s in series.values()
        )
        self.start = start_date(series, None if start in (0, None) else start) if dated else None
        if not dated and not isinstance(start or 0, Real):
            raise EpibookError(f"start is {start!r:.80}. Give a number, as the data's times are.")
        first = 0.0 if dated else float(start or 0)
        self.series: list[Points] = []
        self.tested = {}
        for name, observed in series.items():
            s = prepare(name, observed, self.start, first)
            if observed.noise == "binomial":
                self.tested[name] = observed._tested(name, s.index, s.y)
            self.series.append(s)
        moments = [part for s in self.series for part in (s.end, s.begin) if part is not None]
        self.stops = np.unique(np.concatenate([[first], *moments]))
        self.index = (
            pd.Index(self.stops, name="t")
            if self.start is None
            else (self.start + pd.Index(self.stops) * DAY).round("s").rename("date")
        )

    def _share(self, name: str, reported: float | str | Free) -> sympy.Expr:
        if isinstance(reported, Free):
            return sympy.Symbol(f"reported({name})")
        return self.model._system.expand(parse(str(reported), "the reported fraction"))

    def changes(self, x: Array, z: Array) -> dict[str, Array]:
        """Return, by name, the values in which the particles differ."""
        return self.space.changes(z) | dict(zip(self.walks, np.exp(x[self._walked :]), strict=True))

    def values(self, x: Array, z: Array, t: float) -> dict[str, Any]:
        """Return the particles' states and parameters by name, with the scheduled ones at `t`."""
        system, table = self.inputs.system, self.inputs.system.timetable
        values = self.inputs.named(self.changes(x, z) | self.inputs.scheduled(np.array([t])))
        values |= dict(zip(system.parameters[::-1], table.at(t)[::-1], strict=False))
        return values | dict(zip(system.states, x, strict=False)) | {"t": t}

    def expected(self, x: Array, i: int) -> Array:
        """Return each particle's mean for the current report of series `i`."""
        return x[self._seen + 2 * i] - x[self._seen + 2 * i + 1]

    def sweep(
        self,
        z: Array,
        particles: int,
        seed: np.random.SeedSequence,
        *,
        jobs: int | None,
        perturb: Callable[[Array, np.random.Generator], Array] | None = None,
    ) -> Iterator[Weighed]:
        """Filter the data once. `z` has a row per particle, or one row for all."""
        blocks = slices(particles, _BLOCK)
        rng, *streams = (
            np.random.Generator(np.random.SFC64(s)) for s in seed.spawn(len(blocks) + 1)
        )
        x = room_for(self._walked + len(self.walks), particles, copies=4)
        x[:] = 0
        x[self._walked :] = np.log([walk.start for walk in self.walks.values()])[:, np.newaxis]
        p, y0 = self.inputs.arrays(self.space.changes(z))
        x[: y0.shape[1]] = y0.T.round().clip(min=0)
        impossible = (y0 < 0).any(axis=1)  # a starting value that a search has pushed below zero
        spread = np.array([walk.sd for walk in self.walks.values()])[:, np.newaxis]
        workers = min(cores(jobs), len(blocks))

        def move(worker: int, x: Array, p: Array, steps: Array) -> None:
            for i in range(worker, len(blocks), workers):
                self.process.advance(x, p, steps, blocks[i], streams[i])

        with ThreadPoolExecutor(workers) as pool:
            for row, t in enumerate(self.stops):
                before = self.stops[max(row - 1, 0)]
                if row:
                    z = z if perturb is None else perturb(z, rng)
                    walks = x[self._walked :]
                    walks += spread * np.sqrt(t - before) * rng.standard_normal(walks.shape)
                    if self.walks or perturb:
                        p = self.inputs.arrays(self.changes(x, z))[0]
                    steps = self.process.steps(before, t, p)
                    others = [pool.submit(move, i, x, p, steps) for i in range(1, workers)]
                    move(0, x, p, steps)  # waking a thread takes long, so this one works too
                    for other in others:
                        other.result()
                log_w = self._weigh(x, z, before, t)
                if row == 0 and impossible.any():
                    log_w = np.where(impossible, -np.inf, log_w)
                log_mean, effective, parents = _resample(log_w, particles, rng)
                x, z = x.take(parents, axis=1), z[parents] if len(z) > 1 else z
                yield Weighed(row, log_mean, effective, parents, x, z)
                for i, s in enumerate(self.series):
                    if s.begin is not None and t in s.begin:
                        x[self._seen + 2 * i + 1] = x[self._seen + 2 * i]

    def _weigh(self, x: Array, z: Array, before: float, t: float) -> Array:
        """Bring each series' value up to `t`, and return the log-probability of its reports."""
        log_w = np.zeros(1)
        for i, s in enumerate(self.series):
            formula, flow = self.formulas[s.name], is_flow(s.name)
            values = self.values(x, z, (before + t) / 2 if flow else t) if names_in(formula) else {}
            if flow:
                count = x[len(self.model.states) + self.flows.index(s.name)]
                x[self._seen + 2 * i] += evaluate(formula, values) * count
                count[:] = 0
            else:
                x[self._seen + 2 * i] = evaluate(formula, values)
            if (at := s.end.searchsorted(t)) == s.end.size or s.end[at] != t:
                continue
            mean, y, k = self.expected(x, i), s.y[at], self.space.dispersion(z, s.name)
            n = self.tested[s.name][at] if s.name in self.tested else None
            if np.isnan(mean).all() or (n and mean.max() > 1 + 1e-9):
                raise EpibookError(
                    f"At t = {t:g}, {s.name!r} is {mean.max():.3g}. It must be defined, and with "
                    "binomial noise it must be a share. Correct its formula."
                )
            mean = mean.clip(1e-300, 1) * n if n else mean.clip(min=1e-300)
            chance = _noise.log_probability(y, mean, None if k is None else k[:, 0], n)
            log_w = log_w + np.where(
                np.isnan(chance) | ((y > 0) & (mean < 1e-200)), -np.inf, chance
            )
        return log_w


def _check_series(name: str, observed: Observed, estimating: bool) -> None:
    if observed.noise == "normal":
        advice = "Say how its counts scatter, as in Observed(counts, noise='poisson')."
    elif observed.delay is not None:
        advice = "It has a delay. Add a state in which people wait, and observe the flow out of it."
    elif observed.noise == "negbin" and not (estimating or isinstance(observed.dispersion, Real)):
        advice = "Give its dispersion as a number, or estimate that with iterated_filter."
    else:
        return
    raise EpibookError(f"A particle filter cannot weigh the series {name!r}. {advice}")


def _resample(
    log_w: Array, particles: int, rng: np.random.Generator
) -> tuple[float, float, NDArray[np.intp]]:
    """Return the log of the mean weight, the effective number, and each new particle's parent.

    Resampling is systematic: one random offset, and then evenly spaced picks.
    """
    top = log_w.max()
    if top == -np.inf or log_w.size == 1:
        return float(top), 0 if top == -np.inf else particles, np.arange(particles)
    w = np.exp(log_w - top)
    running = w.cumsum()
    total = running[-1]
    ends = (running * (particles / total) + rng.random()).astype(np.intp)
    parents = np.bincount(ends, minlength=particles)[:particles].cumsum().clip(max=particles - 1)
    return float(top + np.log(total / particles)), float(total**2 / (w * w).sum()), parents


class _Families:
    """The Monte Carlo variance of the log-likelihood, from the particles' ancestry.

    The first particles are cut into g families. If their descendants have the shares sᵢ of the
    swarm, Σ (sᵢ − 1/g)² estimates the likelihood's relative variance (after Chan and Lai, 2013).
    That fails once few families are left. The variance so far is then set aside, and the swarm is
    cut afresh. Systematic resampling keeps each family together, so only its edges are followed.
    """

    def __init__(self, particles: int) -> None:
        self.edges = self.even = np.linspace(0, particles, min(particles, 250) + 1).astype(int)
        self.banked = self.current = 0.0

    def follow(self, parents: NDArray[np.intp]) -> None:
        self.edges = parents.searchsorted(self.edges)
        gains = np.diff(self.edges - self.even) / parents.size
        self.current = -np.log1p(-np.square(gains).sum())
        if self.current > 0.3:
            self.edges, self.banked, self.current = self.even, self.banked + self.current, 0.0

    @property
    def error(self) -> float:
        return float(np.sqrt(max(self.banked + self.current, 0)))


class Filtered(Summarised):
    """The result of `particle_filter`. It displays as the log-likelihood with its error.

    Attributes
    ----------
    log_likelihood : float
        Minus infinity if no particle could have given some report.
    error : float
        The Monte Carlo standard error: about how much another seed would change the
        log-likelihood. It is estimated from the particles' ancestry, and is too low once they
        collapse.
    states : pandas.DataFrame
        The mean of each state, output and random walk, given the reports up to each time.
    effective_particles : pandas.Series
        (Σw)² / Σw² at each report: how many particles of equal weight would be as informative.
    conditional : pandas.Series
        Each report's log-likelihood, given those before it. These add up to `log_likelihood`.
    warnings : list of str
        Each also has the ``code`` of its `EpibookWarning`.
    """

    def __init__(
        self, hidden: HiddenModel, z: Array | None, particles: int, seed: Any, jobs: int | None
    ) -> None:
        self._hidden, self._particles = hidden, whole_number("particles", particles, 2)
        self._fewest = min(_FEWEST, particles / 4)
        z = (hidden.space.guess if z is None else z)[np.newaxis]
        few = np.linspace(0, particles - 1, min(particles, _SUMMARISED)).round().astype(int)
        families, rows, means, ends = _Families(particles), [], [], []
        with progress("Filtering", hidden.stops.size) as bar:
            for now in hidden.sweep(z, particles, np.random.SeedSequence(seed), jobs=jobs):
                families.follow(now.parents)
                columns = self._columns(now.x[:, few], z, hidden.stops[now.row])
                table = np.sort(np.broadcast_arrays(*columns.values(), few)[:-1], axis=1)
                ends.append(table[:, (np.array([0.5, 0.025, 0.975]) * few.size).astype(int)])
                means.append(table.mean(axis=1))
                states = now.x[: len(hidden.model.states)]
                means[-1][: len(states)] = states.mean(axis=1)
                rows.append((now.log_mean, now.effective))
                bar.update()
        hidden.process.report()
        self._bands = dict(zip(columns, np.swapaxes(ends, 0, 1), strict=True))
        shown = [*hidden.model.states, *hidden.model.outputs, *hidden.walks]
        self.states = pd.DataFrame(means, hidden.index, list(columns))[shown]
        reported = np.isin(hidden.stops, np.concatenate([s.end for s in hidden.series]))
        table = pd.DataFrame(rows, hidden.index, ["conditional", "effective particles"], float)
        self.conditional, self.effective_particles = (table[name][reported] for name in table)
        self.log_likelihood = float(table["conditional"].sum())
        self.error = families.error if np.isfinite(self.log_likelihood) else np.nan
        self.warnings = self._doubts()

    def _columns(self, x: Array, z: Array, t: float) -> dict[str, Array]:
        hidden = self._hidden
        system, values = hidden.inputs.system, hidden.values(x, z, t)
        columns = {name: values[name] for name in (*system.states, *hidden.walks)}
        columns |= {name: evaluate(formula, values) for name, formula in system.outputs.items()}
        columns |= {
            f"report of {s.name}": hidden.expected(x, i) for i, s in enumerate(hidden.series)
        }
        if hidden.walks and hidden.model.infected:
            columns["R(t)"] = r_during(hidden.model._system, values)
        return columns

    def _doubts(self) -> list[Doubt]:
        effective = self.effective_particles
        if (lost := effective[effective == 0]).size:
            text = (
                f"No particle could have given the report at {_when(lost.index[0])}, so the "
                "log-likelihood is minus infinity. The outbreaks may all have died out. Try other "
                "values, more particles, or an inflow of imported cases."
            )
        elif (low := effective[effective < self._fewest]).size:
            text = (
                f"The particles collapsed: at {_when(low.idxmin())}, nearly all the weight was on "
                f"fewer than {self._fewest:.0f} of them. The log-likelihood is probably too "
                "low, and the bands too narrow. Use more particles, other values or noisier "
                "reports."
            )
        else:
            return []
        return [Doubt(text, code="particle-collapse")]

    def band(self, column: str) -> pd.DataFrame:
        """Return the median as ``estimate``, and a 95% interval, given the reports up to each time.

        `column` is a state, an output or a random walk; or an observed flow, for the mean of each
        report. With a random walk, and a model that names its `infected`, it may be ``"R(t)"``.
        """
        key = f"report of {column}" if column in self._hidden.flows else column
        if key not in self._bands:
            known = dict.fromkeys(name.removeprefix("report of ") for name in self._bands)
            raise EpibookError(f"The filter has no {column!r}. {choices(column, known)}")
        return self._table(key).iloc[int(column in self._hidden.flows) :]

    def _table(self, key: str) -> pd.DataFrame:
        return pd.DataFrame(self._bands[key], self._hidden.index, ["estimate", "lower", "upper"])

    def plot(self, title: str = "The filtered outbreak", *, alt: str = "", to: Any = None) -> None:
        """Show the reports, the infected states, any random walk, and the effective particles.

        See `plots.figure` for the arguments.
        """
        from epibook.plots._results import filtered

        filtered(self, title, alt, to)

    def _summary(self) -> tuple[pd.DataFrame, str]:
        table = pd.DataFrame({"estimate": [f"{self.log_likelihood:.2f}"]}, ["log-likelihood"])
        table["Monte Carlo error"] = digits(self.error, 2)
        least = self.effective_particles.min()
        return table, f"Of {self._particles:,} particles, at least {least:,.0f} were effective."


def _when(time: Any) -> str:
    return str(time).removesuffix(" 00:00:00") if is_date(time) else f"t = {time:g}"
