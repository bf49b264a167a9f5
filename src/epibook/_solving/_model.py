"""A compartment model, declared once as flows, and its reproduction numbers.

Each state x follows dx/dt = f, where f = Σ inflows − Σ outflows. In discrete time with the step h,
it follows x(t + h) = x(t) + h f.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import sympy

from epibook._base._display import Shown
from epibook._base._errors import ModelError, choices
from epibook._base._language import listed
from epibook._base._times import Times, as_date, as_days, as_index, is_date
from epibook._base._types import Array
from epibook._solving._inputs import Inputs, Values, flatten, inputs_for, split_runs
from epibook._solving._schedule import Schedule
from epibook._solving._solve import Solver
from epibook._solving._tolerance import RTOL
from epibook._symbolic import _next_generation as ngm
from epibook._symbolic._disease_free import disease_free
from epibook._symbolic._movements import at_risk, check_arrows, infections, populations
from epibook._symbolic._parse import TIME, names_in, parse, start_name
from epibook._symbolic._system import System
from epibook._symbolic._typeset import diagram, equations


class Model:
    """A system of differential or difference equations, declared as flows between compartments.

    Parameters
    ----------
    flows : mapping
        From an arrow to its rate, in people per unit of time. ``"S -> I"`` moves people,
        ``"-> S"`` is an inflow and ``"S ->"`` an outflow. A rate is read as arithmetic and never
        executed. It may use ``+ - * / **``, ``exp log sqrt sin cos tanh abs min max``, time ``t``
        and ``a if t < t1 else b``. Any other name that is no state or output is a parameter.
        Inside a function, as in ``cos(2 * pi * t)``, ``pi`` is 3.14159 unless you give it a value.
        Whole equations can be solved and fitted, but R0 and random runs need arrows.
    infected : sequence of str, optional
        The states that carry infection. Needed for the reproduction number.
    outputs : mapping, optional
        Named formulas, such as ``{"cases": "A + R"}``. They can be fitted and plotted like
        states, and used in rates and in other outputs.
    labels, units : mapping, optional
        What each name means, and its unit, for diagrams, tables and sliders.
    new_infections : sequence of str, optional
        The flows that the reproduction number counts as new infections, such as ``["S -> E"]``.
        By default they are those that the infected drive, and that enter an infected state from
        outside them. Shedding into water or air is not counted.
    step : float, optional
        Makes time discrete: x(t + step) = x(t) + step · f(x(t)), where f is the inflows less the
        outflows. Steps count from a run's first time, and a time between two steps lies on the
        straight line between them.
    signed : bool
        Let states go below zero, and a step take more out of a state than it holds. By default such
        a run is refused. Use it for states that are not people, or to show a faulty model.

    Attributes
    ----------
    states, parameters, outputs, infected : tuple of str
        The names, in order of first appearance.
    labels, units : dict
    step : float or None

    Examples
    --------
    >>> sir = Model({"S -> I": "beta * S * I / N", "I -> R": "gamma * I"}, infected=["I"])
    >>> sir.r0()
    beta/gamma
    >>> halving = Model({"I ->": "0.5 * I"}, step=1)
    >>> halving.solve({}, {"I": 8}, range(4))["I"].tolist()
    [8.0, 4.0, 2.0, 1.0]
    """

    def __init__(
        self,
        flows: Mapping[str, str | float],
        *,
        infected: Sequence[str] = (),
        outputs: Mapping[str, str] | None = None,
        labels: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        new_infections: Sequence[str] | None = None,
        step: float | None = None,
        signed: bool = False,
    ) -> None:
        system = System(flows, infected, outputs or {}, new_infections, step, signed=signed)
        self._system = system
        self.step = system.step
        self.states, self.parameters = system.states, system.parameters
        self.outputs, self.infected = tuple(system.outputs), system.infected
        self.labels, self.units = dict(labels or {}), dict(units or {})

    def __repr__(self) -> str:
        return (
            f"Model with states {', '.join(self.states)}; parameters {', '.join(self.parameters)}"
        )

    def __eq__(self, other: object) -> bool:
        """Models are equal if their states, equations and outputs are, however written."""
        if not isinstance(other, Model):
            return NotImplemented
        mine, theirs = (m._system.derivatives | m._system.outputs for m in (self, other))
        return (
            (self.states, self.step) == (other.states, other.step)
            and set(self.infected) == set(other.infected)
            and mine.keys() == theirs.keys()
            and all(sympy.simplify(mine[name] - theirs[name]) == 0 for name in mine)
        )

    def __hash__(self) -> int:
        return hash(self.states)

    def equations(self) -> Shown:
        """Return the differential or difference equations, typeset for a notebook."""
        return equations(self._system)

    def diagram(self) -> Shown:
        """Return the flow diagram, for a notebook. Its ``source`` is SVG."""
        return diagram(self._system, self.labels)

    def derivatives(self) -> dict[str, sympy.Expr]:
        """Return each state's rate of change. Every symbol is a plain ``sympy.Symbol(name)``."""
        return dict(self._system.derivatives)

    def expression(self, formula: str) -> sympy.Expr:
        """Return a formula in the model's names as SymPy, with outputs written out in full."""
        parsed = parse(formula, "the formula")
        known = (*self._system.columns, *self.parameters, TIME.name)
        for name in names_in(parsed):
            if name not in known:
                raise ModelError(
                    f"The model has no {name!r}, in {formula!r}. {choices(name, known)}"
                )
        return self._system.expand(parsed)

    def jacobian(self) -> sympy.Matrix:
        """Return the matrix of ∂(rate of change of state i)/∂(state j)."""
        states = [sympy.Symbol(state) for state in self.states]
        return sympy.Matrix(list(self._system.derivatives.values())).jacobian(states)

    @property
    def new_infections(self) -> tuple[str, ...]:
        """The flows that the reproduction number counts as new infections."""
        check_arrows(self._system, {})
        return tuple(dict.fromkeys(move.arrow for move in infections(self._system)))

    def disease_free(self) -> dict[str, sympy.Expr]:
        """Return the equilibrium in which nobody is, or has been, infected.

        Where the equations leave a population's size open, it is the sum of its starting values,
        named like ``S(0)``. A parameter that does nothing but divide the contacts, as ``N`` does in
        ``beta * S * I / N``, stands for that sum, whatever its name.
        """
        check_arrows(self._system, {})
        return dict(disease_free(self._system))

    def next_generation(
        self, *, at: Mapping[str, str | float] | None = None
    ) -> tuple[sympy.Matrix, sympy.Matrix]:
        """Return F (new infections) and V (other movement), in the order of `infected`.

        They are taken at the disease-free equilibrium, or else `at` a state of your choice,
        such as ``{"S": "N"}``, in which the states left out are empty.
        """
        check_arrows(self._system, {})
        point = self.disease_free() if at is None else self._point(at)
        return ngm.next_generation(self._system, point)

    def _point(self, at: Mapping[str, str | float]) -> dict[str, sympy.Expr]:
        point = dict.fromkeys(self.states, sympy.S.Zero)
        for name, value in at.items():
            if name not in point:
                raise ModelError(f"{name!r} in at is no state. {choices(name, self.states)}")
            point[name] = parse(str(value), f"the value of {name!r}", references=True)
        risked = set(at_risk(self._system))
        for group in populations(self._system):
            if group & risked and not group & at.keys() and at:
                raise ModelError(
                    f"at names no state of the population with {listed(sorted(group & risked))}, "
                    "so it would be empty. Give its size too, or 0 if you mean that."
                )
        return point

    def r0(
        self,
        *,
        at: Mapping[str, str | float] | None = None,
        parameters: Values | None = None,
        initial: Values | None = None,
        start: Any = None,
    ) -> Any:
        """Return the basic reproduction number: the largest eigenvalue of F V⁻¹.

        Parameters
        ----------
        at : mapping, optional
            See `next_generation`.
        parameters, initial : mapping, optional
            As for `solve`. With them the result is a number, however large the model. Starting
            values are needed only where they set a population's size.
        start : date, optional
            The date of t = 0, if a value is a date or follows a `Schedule` of dates.

        Returns
        -------
        sympy.Expr or float
            If a rate depends on time, so does the formula. The number is that of t = 0.
        """
        system = self._system
        point = None if at is None else self._point(at)
        if parameters is None and initial is None:
            ngm.check_r0(system, {})
            if point is None:
                ngm.check_equilibrium(system, point := self.disease_free(), ())
            return ngm.r0_formula(system, point)
        given = flatten(
            system, {} if parameters is None else parameters, {} if initial is None else initial
        )
        absent = {name: 0 for name in map(start_name, self.states) if name not in given}
        date = None if start is None else as_date("start", start)
        dated = (v.values.index[0] if isinstance(v, Schedule) else v for v in given.values())
        if date is None and any(map(is_date, dated)):
            raise ModelError(
                "A value is a date, or follows dates. Give the date of t = 0 as start."
            )
        inputs = Inputs(system, given | absent, {}, date)
        values = inputs.named() | {"t": 0.0}
        ngm.check_r0(system, values)
        point = point or ngm.equilibrium_for(system, values)
        needed = names_in(sympy.Tuple(*point.values()))
        wanted = absent.keys() & map(start_name, at_risk(system))
        if missing := [name for name in needed if name in wanted or name not in values]:
            raise ModelError(
                f"R0 depends on {listed(missing)}, since the equations leave the size of a "
                "population open. Give starting values in initial, or numbers in at."
            )
        if at is None:
            ngm.check_equilibrium(system, point, inputs.changing)
        f, v = ngm.numeric_matrices(system, ngm.at_point(point, values))
        ngm.refuse_fault(ngm.faults(f, v)[0])
        return float(ngm.radii(ngm.next_generations(f, v))[0])

    def solve(
        self,
        parameters: Values,
        initial: Values,
        times: Times,
        *,
        rtol: float = RTOL,
        atol: float | None = None,
    ) -> pd.DataFrame:
        """Solve once, with SciPy's LSODA. A run with many switches uses the compiled stepper.

        A discrete-time model is iterated exactly, and needs no tolerances.

        Parameters
        ----------
        parameters, initial : mapping
            A value for every parameter, and for every state at the first of the `times`. A
            value may be a formula in the others, as in ``{"S": "N - I", "I": 1, "R": 0}``.
            A parameter may also be a `Schedule`, or a date, which stands for its day number.
        times : numbers or dates
            In rising order. With dates, ``t`` counts days from the first.
        rtol, atol : float, optional
            The error allowed in a step. By default each state keeps its relative accuracy however
            small it gets, down to 1e-250. If you give `atol`, a state below it is lost.

        Returns
        -------
        pandas.DataFrame
            A row per time; a column per state, then one per output.

        Raises
        ------
        EpibookError
            If a value is missing or impossible, or the run blows up, stalls or goes below zero.
        """
        index = as_index(times)
        inputs = inputs_for(self._system, parameters, initial, index)
        solver = Solver(inputs.system, as_days(index), self._system.columns, rtol, atol)
        values = solver.one(*inputs.arrays())
        solver.report(1)
        return pd.DataFrame(values, index=index, columns=solver.columns)

    def solve_many(
        self,
        parameters: pd.DataFrame | Values,
        initial: pd.DataFrame | Values,
        times: Times,
        *,
        columns: Sequence[str] | None = None,
        rtol: float = RTOL,
        atol: float | None = None,
        jobs: int | None = None,
    ) -> Array:
        """Solve many runs with a compiled Dormand–Prince stepper. Stiff runs go to LSODA.

        Parameters
        ----------
        parameters, initial : pandas.DataFrame or mapping
            A row per run; or as for `solve`, with an array wherever the runs differ. A column
            of `parameters` named like ``I(0)`` sets that starting value.
        times, rtol, atol
            As for `solve`.
        columns : sequence of str, optional
            The states and outputs to return; by default the states.
        jobs : int, optional
            How many cores to use; by default all.

        Returns
        -------
        numpy.ndarray
            Shape (run, time, column). A run that fails is NaN, and a warning gives the reason.
        """
        index = as_index(times)
        inputs, varied = split_runs(self._system, parameters, initial, index)
        wanted = [columns] if isinstance(columns, str) else columns or self.states
        solver = Solver(inputs.system, as_days(index), wanted, rtol, atol)
        values = solver.many(*inputs.arrays(varied), jobs=jobs)
        solver.report(len(values))
        return values


def effective_r(model: Model, *, parameters: Values, initial: Values, times: Times) -> pd.Series:
    """Return, at each time, how many people one case would infect if nothing changed further.

    It is the largest eigenvalue of F V⁻¹ (see `Model.next_generation`), taken at the run's
    current state and rates instead of at the disease-free equilibrium. A rate that is not
    proportional to the infected counts by its mean for each case. The arguments are those
    of `Model.solve`.
    """
    run = model.solve(parameters, initial, times)
    inputs, days = inputs_for(model._system, parameters, initial, run.index), as_days(run.index)
    states = {state: run[state].to_numpy() for state in model.states}
    radius = r_during(model._system, inputs.named(inputs.scheduled(days)) | states | {"t": days})
    return pd.Series(radius, index=run.index, name="effective R")


def r_during(system: System, values: Values) -> Array:
    """Return the effective reproduction number for arrays of states, parameters and times."""
    check_arrows(system, values)
    f, v = ngm.per_case_matrices(system, values)
    if system.new_infections is not None:
        ngm.refuse_fault(ngm.faults(f, v).max())
    radius = ngm.radii(ngm.next_generations(f, v))
    if np.isnan(radius).any():
        raise ModelError(
            "At some time an infected state has no way out, or a rate is undefined, so the "
            "reproduction number is too. Check that the rates of leaving are positive."
        )
    return radius
