"""Solve one run with SciPy, or a batch with the compiled stepper."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from epibook._base._errors import Doubt, ModelError, SolverError, warn
from epibook._base._language import tr
from epibook._base._parallel import in_threads, room_for, slices
from epibook._base._types import Array
from epibook._solving._tolerance import CAP_FACTOR, RTOL, UNDERSHOOT, default_atol
from epibook._symbolic._breakpoints import RUN_LENGTH
from epibook._symbolic._codegen import function_source
from epibook._symbolic._evaluate import evaluate
from epibook._symbolic._movements import outflows
from epibook._symbolic._system import System

EXPLICIT_STEPS = 100_000  # past this a run counts as stiff, and LSODA is the quicker
_FEW_PIECES = 30  # LSODA starts afresh in each piece, so with more it pays to compile
_MOST_SWITCHES = 1_000_000
_NEVER = np.full((1, 1), np.inf)
_CHUNK_VALUES = 700_000  # numbers held at once by each core, besides the result


@dataclass
class Solver:
    """Solves a model at fixed times, and gathers what went wrong along the way."""

    system: System
    times: Array
    columns: Sequence[str]
    rtol: float = RTOL
    atol: float | None = None
    fading_matters: bool = True  # if not, a state that never grows back needs only `atol`
    failures: dict[int, str] = field(default_factory=dict)
    negatives: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.columns = [self.system.check_column(name) for name in self.columns]
        if not 1e-13 <= self.rtol < 1 or not (self.atol is None or self.atol > 0):
            raise ModelError(
                f"rtol = {self.rtol!r} and atol = {self.atol!r} cannot be met. "
                "Give an rtol between 1e-13 and 1, and a positive atol."
            )

    def one(self, p: Array, y0: Array, *, compiled: bool = False) -> Array:
        """Return shape (time, column), given the one-row arrays of `Inputs.arrays`.

        LSODA spares the wait for the compiler, unless the model is known to be `compiled`.
        """
        switches = switch_times(self.system, p, self.times)[0]
        pieces = switches.size + self.system.timetable.times.size
        if compiled or self.system.step or pieces > _FEW_PIECES:
            states = self.states(p, y0)
            if self.failures:
                raise SolverError(self.failures.pop(0))
        else:
            states = self._by_lsoda(p[0], y0[0], switches)[np.newaxis]
            self._note_negative(0, states[0])
        return self.select(states, p)[0]

    def _by_lsoda(self, p: Array, y0: Array, switches: Array) -> Array:
        from epibook._solving import _lsoda  # SciPy's solvers are slow to import

        atol, relative = self._atol(y0[np.newaxis])[0], self.atol is None
        return _lsoda.integrate(
            self.system, p, y0, switches, self.times, self.rtol, atol, relative=relative
        )

    def many(self, p: Array, y0: Array, *, jobs: int | None = None) -> Array:
        """Return shape (run, time, column), on several cores. A failed run is all NaN."""
        out = room_for(len(p), self.times.size, len(self.columns))
        if tuple(self.columns) == self.system.states:  # nothing to select, so nothing to copy
            self._in_batches(
                lambda runs: self.states(p[runs], y0[runs], first=runs.start, out=out[runs]),
                len(p),
                jobs,
            )
        else:
            self.each(p, y0, out.__setitem__, jobs=jobs)
        return out

    def each(
        self, p: Array, y0: Array, keep: Callable[[slice, Array], None], *, jobs: int | None
    ) -> None:
        """Solve a few hundred runs at a time, and hand each batch to ``keep(runs, curves)``."""

        def work(runs: slice) -> None:
            keep(runs, self.select(self.states(p[runs], y0[runs], first=runs.start), p[runs]))

        self._in_batches(work, len(p), jobs)

    def _in_batches(self, work: Callable[[slice], object], runs: int, jobs: int | None) -> None:
        size = max(_CHUNK_VALUES // (self.times.size * len(self.system.states)), 1)
        size = min(2 ** int(np.log2(size)), 1024)  # a power of two leaves no lane idle
        in_threads(work, slices(runs, size), label="Solving", jobs=jobs)

    def states(
        self,
        p: Array,
        y0: Array,
        *,
        first: int = 0,
        give_up_after: int | None = None,
        out: Array | None = None,
    ) -> Array:
        """Return shape (run, time, state) on this thread.

        A run that defeats the explicit stepper goes to LSODA; with `give_up_after`, it is
        abandoned after that many steps instead, which suits a search's wilder trials.
        """
        from epibook._solving import _compile, _dopri  # numba loads slower than a single solve

        if out is None:
            out = np.empty((len(p), self.times.size, y0.shape[1]))
        if self.system.step:
            self._iterate(p, y0, out, first if give_up_after is None else None)
            return out
        status = np.full(len(p), _dopri.TOO_MANY_STEPS)
        if _compile.ENABLED:
            steps = give_up_after or EXPLICIT_STEPS
            self._step(p, y0, steps, out, status, watch=not self.fading_matters)
            if not np.count_nonzero(status):
                return out
            if (again := status == _dopri.REGREW).any():
                part, ends = out[again], status[again]
                self._step(p[again], y0[again], 10 * steps, part, ends, watch=False)
                out[again], status[again] = part, ends
        for run in np.flatnonzero(status):
            if status[run] != _dopri.WENT_NEGATIVE:
                out[run] = np.nan
                if give_up_after is None or not _compile.ENABLED:
                    try:
                        switches = switch_times(self.system, p[[run]], self.times)[0]
                        out[run] = self._by_lsoda(p[run], y0[run], switches)
                    except SolverError as error:
                        self.failures[first + int(run)] = str(error)
            if give_up_after is None:
                self._note_negative(first + int(run), out[run])
        return out

    def _iterate(self, p: Array, y0: Array, out: Array, first: int | None) -> None:
        """Run a discrete-time model. With `first`, the number of the first run, note faults."""
        from epibook._solving import _compile, _difference

        system, h = self.system, self.system.step
        steps = system.steps(self.times[0], self.times[-1])
        times = self.times.round(10).clip(max=steps[-1])
        rates = _compile.address_of(
            function_source(system, [*system.derivatives.values(), *outflows(system)])
        )
        where, out[:] = np.full((len(p), 2), -1), y0[:, np.newaxis]
        _difference.iterate(rates, p, y0, steps, system.timetable.at(steps), h, times, out, where)
        finite: Any = np.isfinite(out).all(axis=2)
        out[~finite.all(axis=1)] = np.nan
        if first is None:
            return
        for run in np.flatnonzero(where[:, 0] >= 0).tolist():
            step, state = where[run]
            self.negatives[first + run] = overdrawn(system.states[state], steps[step])
        for run in np.flatnonzero(~(out >= 0).all(axis=(1, 2))).tolist():
            self._note_negative(first + run, out[run])
            if not finite[run].all():
                self.failures[first + run] = (
                    f"The run blew up, or a rate became undefined, by t = "
                    f"{times[finite[run].argmin()]:.4g}. "
                    + self.negatives.get(first + run, "Look for a division by zero.")
                )

    def _step(
        self, p: Array, y0: Array, steps: int, out: Array, status: Any, *, watch: bool
    ) -> None:
        from epibook._solving import _compile, _dopri

        switches, table = switch_times(self.system, p, self.times), self.system.timetable
        batch = _dopri.Batch(
            parameters=p,
            initial=y0,
            switches=switches,
            entry_times=np.concatenate([table.times, _NEVER[0]]),
            entries=table.rows,
            times=self.times,
            atol=self._atol(y0),
            out=out,
            status=status,
            rtol=float(self.rtol),
            cap=CAP_FACTOR * self.rtol if self.atol is None and not watch else np.inf,
            max_steps=steps + 20 * (switches.shape[1] + table.times.size),
            watch=watch,
        )
        _dopri.integrate(_compile.address_of(self._source, lanes=True), batch)

    @cached_property
    def _source(self) -> str:
        from epibook._solving._dopri import LANES

        return function_source(self.system, list(self.system.derivatives.values()), LANES)

    def select(self, states: Array, p: Array) -> Array:
        """Compute the chosen states and outputs from an array (run, time, state)."""
        if tuple(self.columns) == self.system.states:
            return states
        values = {name: states[:, :, i] for i, name in enumerate(self.system.states)}
        values |= {name: p[:, i, np.newaxis] for i, name in enumerate(self.system.parameters)}
        if self.system.timetable.rows.size:
            scheduled = self.system.timetable.at(self.times).T
            values |= dict(zip(self.system.parameters[::-1], scheduled[::-1], strict=False))
        values["t"] = self.times
        out = np.empty((*states.shape[:2], len(self.columns)))
        for i, name in enumerate(self.columns):
            formula = self.system.outputs.get(name)
            out[:, :, i] = values[name] if formula is None else evaluate(formula, values)
        return out

    def doubts(self, runs: int) -> list[Doubt]:
        """Refuse negative states, unless the model allows them. Return a warning of failed runs."""

        def first(found: dict[int, str], what: str) -> str:
            lead = f"{len(found)} of {runs} runs {what}. The first is run {min(found)}. "
            return (lead if runs > 1 else "") + found[min(found)]

        if self.negatives and not self.system.signed:
            text = first(self.negatives, "take more from a state than it holds")
            raise ModelError(
                f"{text} To see such a run all the same, give Model(..., signed=True)."
            )
        failed = [first(self.failures, "failed and are NaN")] if self.failures else []
        return [Doubt(text, code="failed-runs") for text in failed]

    def report(self, runs: int) -> None:
        """Issue those warnings."""
        warn(*self.doubts(runs))

    def _atol(self, y0: Array) -> Array:
        if self.atol is not None:
            return np.full(len(y0), float(self.atol))
        return default_atol(self.rtol, y0)

    def _note_negative(self, run: int, path: Array) -> None:
        """Note a state that falls below zero by more than the solver's own error."""
        error = UNDERSHOOT * self._atol(path[:1])[0] + 10 * self.rtol * np.abs(path).max(axis=0)
        below = path < -error
        if below.any():
            row, i = np.argwhere(below)[0]
            text = tr(
                "{state} is negative from t = {time:.4g}, and falls to {lowest:.3g}. It was not "
                "clipped. Check that each flow out of it stops when it is empty.",
                state=self.system.states[i],
                time=self.times[row],
                lowest=path[:, i].min(),
            )
            self.negatives.setdefault(run, text)


def overdrawn(state: str, time: float) -> str:
    """Describe a step of a discrete-time model that is too long."""
    return (
        f"At t = {time:.4g}, one step takes more out of {state} than it holds. A rate per head "
        "times the step must be at most 1. Shorten the step, or check the rates' unit of time."
    )


def switch_times(system: System, p: Array, times: Array) -> Array:
    """Return the sorted switches inside the run, shape (run, switch), padded with infinity.

    Where all runs share them, there is a single row.
    """
    if not system.switches:
        return _NEVER
    first, last = times[0], times[-1]
    shared = (p == p[0]).all(axis=0)
    values = {n: p[: 1 if shared[i] else None, i, None] for i, n in enumerate(system.parameters)}
    values[RUN_LENGTH.name] = last - first
    parts = [_NEVER]
    for switch in system.switches:
        time = np.atleast_2d(evaluate(switch.time, values))
        if switch.period != 0:
            period = np.abs(evaluate(switch.period, values))
            with np.errstate(all="ignore"):
                count = np.nan_to_num((last - first) / period, posinf=np.inf).max()
                if count * len(p) > 20 * _MOST_SWITCHES or count > _MOST_SWITCHES:
                    raise ModelError(
                        f"A rate repeats about {count:.2g} times in the run, which is too often to "
                        "follow. Check the period in its sin or cos, and its unit of time."
                    )
                time = time + period * (np.floor((first - time) / period) + np.arange(count + 2))
        parts.append(np.where((time > first) & (time < last), time, np.inf))
    runs = max(map(len, parts))
    out = np.sort(np.hstack([np.broadcast_to(x, (runs, x.shape[1])) for x in parts]), axis=1)
    return np.ascontiguousarray(out[:, : np.isfinite(out).sum(axis=1).max() + 1])
