"""Scenarios: every draw of a fit run again, with some values changed."""

import copy
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epibook._base._errors import EpibookError
from epibook._base._parallel import slices
from epibook._base._times import Times, as_index
from epibook._base._types import Array
from epibook._inference._places import by_place, checked_place, naming, own_values
from epibook._solving._inputs import Values
from epibook._solving._model import r_during
from epibook._solving._quantities import Quantities
from epibook._solving._solve import Solver

if TYPE_CHECKING:
    from epibook._inference._draws import Samples


class Scenario:
    """The result of ``scenario``: every draw run again, with some values changed.

    Draw i here and draw i of the fit share all else, so the interval of their difference leaves
    out the uncertainty that they have in common. No interval allows for the model being wrong.
    Tables have the columns ``estimate``, ``lower`` and ``upper``.
    """

    def __init__(self, fitted: "Samples", changes: Values) -> None:
        self._fitted, self._changed, self._changes = fitted, copy.copy(fitted), changes
        self.places, self._parts = fitted.places, {}
        for place in self.places:
            own = own_values(changes, place, self.places)
            with naming(place):
                self._parts[place] = fitted.at(place).scenario(own)
        if not self.places:
            self._changed._inputs, self._changed._names = fitted._inputs.but(changes)
            self._changed._unchanged = fitted

    def at(self, place: str) -> "Scenario":
        """Return the scenario in one of several places."""
        return self._parts[checked_place(place, self.places)]

    def __repr__(self) -> str:
        changes = ", ".join(f"{name} = {value}" for name, value in self._changes.items())
        return f"<Scenario of {len(self._fitted._z):,} paired draws: {changes or 'no change'}>"

    @by_place
    def paths(self, column: str, times: Times, *, increments: bool = False) -> pd.DataFrame:
        """Return a row per time and a column per draw, in the order of the fit's own ``paths``."""
        return self._changed.paths(column, times, increments=increments)

    @by_place
    def band(
        self, column: str, times: Times, *, increments: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """Return pointwise intervals for a state, an output or an observed flow."""
        index = as_index(times)
        curves = partial(self._changed._at, column, index, increments)
        return self._fitted._table(curves, index, level)

    @by_place
    def averted(self, column: str, times: Times, *, level: float = 0.95) -> pd.DataFrame:
        """Return the fit's curve less the scenario's, with intervals from the paired draws.

        For a running total, these are the cases averted by each time. Extra cases are negative.
        """
        index = as_index(times)
        fitted, changed = (
            partial(side._at, column, index, False) for side in (self._fitted, self._changed)
        )
        return self._fitted._table(lambda z: fitted(z) - changed(z), index, level)

    @by_place
    def effective_r(self, times: Times, *, level: float = 0.95) -> pd.DataFrame:
        """Return pointwise intervals for R(t), as `effective_r` defines it."""
        side, index = self._changed, as_index(times)
        days, inputs, model = side.fit._days(index), side._inputs, side.fit.model

        def r(z: Array) -> Array:
            changes = side._changes(z)
            solver = Solver(inputs.system, np.union1d(0, days), model.states)
            states = solver.many(*inputs.arrays(changes))[:, -days.size :]
            solver.report(len(z))
            values = {name: np.reshape(x, (-1, 1)) for name, x in changes.items()}
            values = inputs.named(values | inputs.scheduled(days)) | {"t": days}
            values |= dict(zip(model.states, states.transpose(2, 0, 1), strict=True))
            out = np.full(states.shape[:2], np.nan)
            for runs in slices(len(z), max(100_000 // len(index), 1)):
                known = np.isfinite(states[runs]).all(axis=2)
                flat = {n: np.broadcast_to(x, out.shape)[runs][known] for n, x in values.items()}
                out[runs][known] = r_during(model._system, flat)
            return out

        return self._fitted._table(r, index, level)

    @by_place
    def compare(
        self, quantities: Mapping[str, str], *, times: Times | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return intervals for quantities such as ``{"Cases": "final(cases)"}``.

        Each has four rows: ``fitted``, ``scenario``, ``difference`` (the scenario less the fit) and
        ``ratio`` (the scenario over the fit). See `Draws.quantities` for the arguments. If the
        fitted outbreak ended within the data, the period is by default long enough for the
        scenario's to end too. Otherwise `times` must say when to compare.
        """
        times = self._until_ended(quantities) if times is None else times

        def four(z: Array) -> Array:
            a, b = (side._derived(z, quantities, times) for side in (self._fitted, self._changed))
            with np.errstate(all="ignore"):
                return np.stack([a, b, b - a, b / a], axis=2).reshape(len(z), -1)

        kinds = ["fitted", "scenario", "difference", "ratio"]
        return self._fitted._table(
            four, pd.MultiIndex.from_product([list(quantities), kinds]), level
        )

    def _until_ended(self, quantities: Mapping[str, str]) -> Times:
        """Return a period after which the quantities of a typical draw no longer change."""
        problem, z = self._fitted._problem, np.median(self._fitted._z, axis=0, keepdims=True)
        wanted = Quantities(problem.model, quantities)
        wanted.check(problem.inputs)
        ends = problem.data.times[-1] * np.array([0, 1, 16, 32])
        finals = [column for kind, column in wanted.summaries.values() if kind == "final"]
        fitted, changed = (
            np.reshape([side._curves(z, column, ends) for column in finals], (-1, 4)).T
            for side in (self._fitted, self._changed)
        )
        settled = np.allclose(fitted[1], fitted[3], rtol=0.05, atol=1)
        if not (settled and np.allclose(changed[2], changed[3], rtol=0.01, atol=1)):
            raise EpibookError(
                "The outbreak has not ended by the last of the data, so final(...) depends on the "
                "period. Give it as times: the data's own, or ones that reach further."
            )
        days = ends[[0, 2]]
        return days if problem.start is None else problem.start + pd.to_timedelta(days, "D")
