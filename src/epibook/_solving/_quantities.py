"""Numbers that sum up a run: a final size, a peak, R0, or arithmetic on them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from epibook._base._errors import ModelError, choices
from epibook._base._types import Array
from epibook._solving._inputs import Inputs
from epibook._solving._model import Model
from epibook._solving._solve import Solver
from epibook._symbolic import _next_generation as ngm
from epibook._symbolic._evaluate import evaluate
from epibook._symbolic._parse import SUMMARIES, names_in, parse

_FEWEST_STEPS, _STRIDES = 240, (128, 64, 32, 16)


class Quantities:
    """Labelled formulas in ``final(X)``, ``peak(X)``, ``peak_time(X)``, ``R0`` and parameters.

    Attributes
    ----------
    expressions : dict
        From each label to a SymPy expression, whose symbols are named like ``final(cases)``.
    summaries : dict
        From each such name to its kind and column.
    """

    def __init__(self, model: Model, formulas: Mapping[str, str]) -> None:
        if not isinstance(formulas, Mapping):
            raise ModelError("Give quantities as a dictionary, such as {'Peak': 'peak(I)'}.")
        self.formulas = dict(formulas)
        self.expressions: dict[str, sympy.Expr] = {}
        self.summaries: dict[str, tuple[str, str]] = {}
        for label, text in formulas.items():
            expression = parse(text, f"the quantity {label!r}", references=True)
            for name in names_in(expression):
                kind, _, column = name.removesuffix(")").partition("(")
                if kind in SUMMARIES and column:
                    self.summaries[name] = (kind, model._system.check_column(column))
            self.expressions[label] = expression
        self.columns = list(dict.fromkeys(column for _, column in self.summaries.values()))
        peaked = {column for kind, column in self.summaries.values() if kind != "final"}
        self._peaked = [i for i, column in enumerate(self.columns) if column in peaked]
        self._system, self._lead = model._system, 0
        used = names_in(sympy.Tuple(*self.expressions.values()))
        self.needs_r0 = "R0" in used and "R0" not in model.parameters

    def check(self, inputs: Inputs) -> None:
        """Refuse a name that is neither a summary nor one of the run's values."""
        known = [*inputs.values, *inputs.formulas, "R0"]
        if self.needs_r0:
            values, system = inputs.named() | {"t": 0.0}, self._system
            try:
                ngm.check_r0(system, values)
                ngm.refuse_broken(system, point := ngm.equilibrium_for(system, values))
                ngm.check_equilibrium(system, point, inputs.changing)
            except ModelError as error:
                advice = " Then give that formula as the quantity, in place of 'R0'."
                raise ModelError(f"{error}{advice * ('r0(at=' in str(error))}") from None
        for label, expression in self.expressions.items():
            for name in names_in(expression):
                if name not in known and name not in self.summaries:
                    raise ModelError(
                        f"The quantity {self.formulas[label]!r} uses {name!r}, which is no "
                        "parameter. For a state or output write final(X), peak(X) or "
                        f"peak_time(X). {choices(name, known)}"
                    )

    def of(self, values: Mapping[str, Any], times: Array, curves: Array) -> Array:
        """Return shape (run, quantity), given `curves` of shape (run, time, `columns`)."""
        values, times, curves = dict(values), times[self._lead :], curves[:, self._lead :]
        if self.needs_r0:
            values["R0"] = ngm.r0_numbers(self._system, values)
        for name, (kind, column) in self.summaries.items():
            curve = curves[:, :, self.columns.index(column)]
            smooth = self._system.step is None
            values[name] = curve[:, -1] if kind == "final" else _peak(times, curve, smooth)[kind]
        out = np.empty((len(curves), len(self.expressions)))
        for i, expression in enumerate(self.expressions.values()):
            out[:, i] = evaluate(expression, values)
        return out

    def grid(self, inputs: Inputs, changes: Mapping[str, Array], times: Array) -> Array:
        """Return the times to solve at, for the period from the first of `times` to the last.

        If the runs begin earlier, so does the grid, and `of` leaves that time out.
        """
        self._lead = int(inputs._first < times[0])
        return np.union1d(inputs._first, self._within(inputs, changes, np.unique(times[[0, -1]])))

    def _within(self, inputs: Inputs, changes: Mapping[str, Array], ends: Array) -> Array:
        """Return the coarsest part of a very fine grid on which a few runs keep their peaks."""
        if ends.size == 1 or not self._peaked:
            return ends
        if self._system.step:
            return np.unique(self._system.steps(inputs._first, ends[1]).clip(*ends))
        fine = np.linspace(ends[0], ends[1], _FEWEST_STEPS * _STRIDES[0] + 1)
        p, y0 = inputs.arrays(changes)
        probes = np.unique(np.r_[p.argmin(0), p.argmax(0), y0.argmin(0), y0.argmax(0)])[:16]
        columns = [self.columns[i] for i in self._peaked]
        solver = Solver(inputs.system, np.union1d(inputs._first, fine), columns)
        curves = solver.many(p[probes], y0[probes], jobs=1)[:, self._lead :]
        curves = curves.transpose(0, 2, 1).reshape(-1, fine.size)
        exact = _peak(fine, curves)

        def differs(stride: int, tolerance: float) -> bool:
            error = _peak(fine[::stride], curves[:, ::stride])["peak"] - exact["peak"]
            return bool((np.abs(error) > tolerance * np.abs(exact["peak"])).any())

        for stride in _STRIDES:
            if not differs(stride, 1e-6):
                return fine[::stride]
        if differs(2, 0.05):
            raise ModelError("A peak is too narrow to locate in so long a period. End it sooner.")
        # A narrow peak, or a corner at a switch, gets more times where the probes found it.
        margin = 20 * (fine[1] - fine[0])
        window = np.nanmin(exact["peak_time"]) - margin, np.nanmax(exact["peak_time"]) + margin
        low, high = np.clip(window, *ends)
        coarse = fine[:: _STRIDES[-1]]
        return np.r_[coarse[coarse < low], np.linspace(low, high, 2000), coarse[coarse > high]]

    def _still_rising(self, curves: Array) -> Array:
        peaked = self._peaked
        if not peaked:
            return np.zeros(len(curves))
        earlier = curves[:, : -max(curves.shape[1] // 100, 1), peaked]
        last, before = curves[:, -1, peaked], earlier.max(axis=1, initial=-np.inf)
        return (last > before + 1e-4 * np.abs(last)).any(axis=1)

    def compute(
        self, inputs: Inputs, changes: Mapping[str, Array], times: Array, jobs: int | None = None
    ) -> Array:
        """Solve a run for each value in `changes`, and return shape (run, quantity)."""
        self.check(inputs)
        p, y0 = inputs.arrays(changes)
        out = np.empty((len(p), len(self.expressions)))
        times, rising = self.grid(inputs, changes, times), []
        solver = Solver(inputs.system, times, self.columns)

        def keep(runs: slice, curves: Array) -> None:
            values = inputs.named({name: column[runs] for name, column in changes.items()})
            out[runs] = self.of(values, times, curves)
            rising.append(self._still_rising(curves[:, self._lead :]))

        if self.columns:
            solver.each(p, y0, keep, jobs=jobs)
            solver.report(len(p))
            if (share := np.concatenate(rising).mean()) > 0.025:
                raise ModelError(
                    f"In {share:.0%} of the runs a curve is still rising at t = {times[-1]:g}, so "
                    "its peak is not known. Give times that reach past the peak. For a running "
                    "total, ask for final(X)."
                )
        else:
            keep(slice(None), np.empty((len(p), 0, 0)))
        return out


def _peak(times: Array, curves: Array, smooth: bool = True) -> dict[str, Array]:
    """Locate each maximum; if `smooth`, by a parabola through the nearest three points."""
    runs, best = np.arange(len(curves)), curves.argmax(axis=1)
    height, time = curves[runs, best], times[best]
    inner = smooth & (best > 0) & (best < times.size - 1)
    runs, i = runs[inner], best[inner]
    before, after = times[i] - times[i - 1], times[i + 1] - times[i]
    rise = (curves[runs, i] - curves[runs, i - 1]) / before
    fall = (curves[runs, i + 1] - curves[runs, i]) / after
    bend = (fall - rise) / (before + after)
    slope = rise + bend * before
    shift = -slope / (2 * bend)
    time[inner] += shift
    height[inner] += slope * shift / 2
    return {"peak": height, "peak_time": np.where(np.isnan(height), np.nan, time)}
