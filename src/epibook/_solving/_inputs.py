"""Parameter values and starting values, checked once against a model."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import sympy
from numpy.typing import ArrayLike

from epibook._base._errors import ModelError, choices
from epibook._base._times import as_days, day_numbers, is_date, start_of
from epibook._base._types import Array
from epibook._solving._schedule import Schedule, scheduled, value_at
from epibook._symbolic._evaluate import evaluate
from epibook._symbolic._parse import TIME, names_in, parse, start_name
from epibook._symbolic._system import System, substitute

Values = Mapping[str, Any]
_PART_OF_DATE = re.compile(r"\d\d?[-/]\d\d?|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\.0)?")


def flatten(system: System, parameters: Values, initial: Values) -> dict[str, Any]:
    """Merge both into one mapping, in which starting values are named like ``I(0)``."""
    for label, given in (("parameters", parameters), ("initial", initial)):
        if not isinstance(given, Mapping | pd.Series | pd.DataFrame):
            raise ModelError(f"{label} is {given!r:.80}. Give a dictionary of names and values.")
    starts = {}
    for name, value in initial.items():
        if name not in system.states:
            raise ModelError(
                f"There is a starting value for {name!r}, which is no state. "
                f"{choices(name, system.states)}"
            )
        starts[start_name(name)] = value
    given = dict(parameters.items())
    return given | {name: value for name, value in starts.items() if name not in given}


@dataclass(frozen=True)
class _Parsed:
    """A value's formula, which needs no parsing."""

    formula: sympy.Expr

    def __repr__(self) -> str:
        return repr(str(self.formula))


class Inputs:
    """Everything that a run needs, by name.

    `start` is the date of t = 0, if the times are dates. `first` is the time at which runs begin.

    Attributes
    ----------
    system : System
        What a solver integrates: the model's own, with any schedules written into it.
    values : dict
        The plain numbers. Starting values are named like ``I(0)``. A date is its day number.
    formulas : dict
        What was given as text, as SymPy expressions in the names of `values` and `schedules`.
    schedules : dict
    dates : list of str
        Which values were given as dates.
    """

    def __init__(
        self,
        system: System,
        parameters: Values,
        initial: Values,
        start: pd.Timestamp | None = None,
        first: float = 0.0,
    ) -> None:
        self.system, self.start, self._declared, self._first = system, start, system, first
        self.starts = [start_name(state) for state in system.states]
        given = flatten(system, parameters, initial)
        self.schedules = {n: v for n, v in given.items() if isinstance(v, Schedule)}
        self.dates = [name for name, value in given.items() if is_date(value)]
        if wrong := [name for name in (*self.schedules, *self.dates) if name in self.starts]:
            raise ModelError(f"{wrong[0]} is {given[wrong[0]]!r}. A starting value is a number.")
        given |= {n: day_numbers(repr(n), [given[n]], start)[0] for n in self.dates}
        at_start = {sympy.Symbol(s): sympy.Symbol(start_name(s)) for s in system.states}
        self.texts = {name: text for name, text in given.items() if isinstance(text, str)}
        written = {
            name: parse(text, f"the value of {name!r}", references=True).xreplace(at_start)
            for name, text in self.texts.items()
        }
        written |= {
            name: value.formula for name, value in given.items() if isinstance(value, _Parsed)
        }
        self._given = given
        if start is not None:
            _refuse_unclear_dates(system, given, written)
        if "pi" not in given and _means_the_number(system, written):
            written["pi"] = sympy.pi
        self._check_names(given, written)
        self._written, self.formulas = written, substitute(written)
        plain = [name for name in given if name not in written and name not in self.schedules]
        self.values = {name: _number(name, given[name]) for name in plain}
        self._at_first = {n: v[0] for n, v in self.scheduled(np.array([first], float)).items()}
        if self.schedules:
            self.system = scheduled(system, self.schedules, self.formulas, start, first)
        for name, value in self.named().items():
            if not math.isfinite(value):
                raise ModelError(f"{name} = {given[name]!r} is not a finite number. Correct it.")
            if name in self.starts and value < 0:
                formula = f"{given[name]!r} = " if name in written else ""
                raise ModelError(
                    f"The starting value {name} = {formula}{float(value):g} is negative. "
                    "A compartment starts with zero or more people."
                )

    def but(self, changes: Values) -> tuple["Inputs", dict[str, str]]:
        """Return the inputs after `changes`, in whose formulas a name means its value before.

        Also return, for each plain value that is still in use, what it is now called.
        """
        if not isinstance(changes, Mapping):
            raise ModelError("Give the changes as a dictionary, such as {'beta': '0.5 * beta'}.")
        before = {name: f"{name} before" for name in changes if name in self._given}
        renamed = {sympy.Symbol(name): sympy.Symbol(old) for name, old in before.items()}
        given = {before.get(name, name): value for name, value in self._given.items()}
        formulas = {before.get(name, name): f for name, f in self._written.items()}
        # What a changed value was made from keeps its old meaning there.
        formulas |= {
            before[n]: f.xreplace(renamed) for n, f in self.formulas.items() if n in before
        }
        for name, value in changes.items():
            given[name] = value
            if isinstance(value, str) and not is_date(value):
                formula = parse(value, f"the value of {name!r}", references=True)
                formulas[name] = formula.xreplace(
                    {sympy.Symbol(n): f for n, f in self.formulas.items() if n != "pi"}
                ).xreplace(renamed)
        needed = _needed(formulas, [*self._declared.parameters, *self.starts, *changes])
        given |= {name: _Parsed(formula) for name, formula in formulas.items()}
        kept = {name: value for name, value in given.items() if name in needed}
        names = {name: before.get(name, name) for name in self.values}
        inputs = Inputs(self._declared, kept, {}, self.start, self._first)
        return inputs, {name: now for name, now in names.items() if now in kept}

    @property
    def changing(self) -> set[str]:
        """The names that follow a schedule, directly or through a formula."""
        uses = {n for n, f in self.formulas.items() if self.schedules.keys() & set(names_in(f))}
        return uses | self.schedules.keys()

    def needed_for(self, names: Iterable[str]) -> set[str]:
        """Return the given names, and every name that their formulas lead to."""
        return _needed(self._written, names)

    def scheduled(self, times: Array) -> dict[str, Array]:
        """Return each schedule's values at the given times."""
        return {n: value_at(n, s, self.start, times) for n, s in self.schedules.items()}

    def _check_names(self, given: Values, written: Mapping[str, sympy.Expr]) -> None:
        uses = dict(self.system.first_use)
        for name, formula in written.items():
            if formula.has(TIME):
                raise ModelError(
                    f"The value of {name!r} uses t. Write that formula among the model's outputs "
                    "or in its rate, or give a Schedule."
                )
            uses |= {used: given[name] for used in names_in(formula) if used not in uses}
        known = {*given, *written, *self.starts}
        missing = [name for name in uses if name not in known]
        problems = [
            f"The parameter {name!r}, used in {uses[name]!r}, has no value: give it one, "
            "or correct the spelling."
            for name in missing
        ]
        problems += [
            f"The model has no parameter {name!r}. {choices(name, uses)}"
            for name in given
            if name not in uses and name not in self.starts
        ]
        problems += [
            f"The state {state!r} has no starting value: add it to initial."
            for state in self.system.states
            if start_name(state) not in given
        ]
        if problems:
            raise ModelError(" ".join(problems))

    def check_adjustable(self, name: str) -> str:
        """Return the name if it is a plain number, which may be varied; else say why not."""
        if name in self.schedules:
            raise ModelError(f"{name!r} follows a Schedule. Multiply it by a value, and vary that.")
        if name in self.formulas:
            raise ModelError(f"{name!r} follows from a formula. Vary what the formula uses.")
        if name not in self.values:
            raise ModelError(f"There is no value {name!r} to vary. {choices(name, self.values)}")
        return name

    def named(self, changes: Mapping[str, ArrayLike] | None = None) -> dict[str, Any]:
        """Return every value by name, after `changes` (numbers or arrays) to the plain ones.

        A schedule gives its value at the beginning of the run.
        """
        values: dict[str, Any] = {**self.values, **self._at_first, **(changes or {})}
        return values | {name: evaluate(f, values) for name, f in self.formulas.items()}

    def arrays(
        self, changes: Mapping[str, Array] | None = None, runs: int = 1
    ) -> tuple[Array, Array]:
        """Return parameters and starting values as arrays (run, name), in the model's order."""
        for name, value in (changes or {}).items():
            runs = len(value)
            if name not in self.values:
                self.check_adjustable(name)
        values = self.named(changes)
        p, y0 = np.zeros((runs, len(self.system.parameters))), np.empty((runs, len(self.starts)))
        constant = self.system.parameters[: p.shape[1] - self.system.timetable.rows.shape[1]]
        for array, names in ((p, constant), (y0, self.starts)):
            for i, name in enumerate(names):
                array[:, i] = values[name]
        return p, y0


def _needed(formulas: Mapping[str, sympy.Expr], names: Iterable[str]) -> set[str]:
    found = set(names)
    for _ in formulas:
        found.update(*(names_in(formulas[name]) for name in found & formulas.keys()))
    return found


def _refuse_unclear_dates(system: System, given: Values, written: Mapping[str, sympy.Expr]) -> None:
    """Refuse a value such as "23/10" or 20201023 that helps to set when a rate changes."""
    moments = {
        name for switch in system.switches if switch.period == 0 for name in names_in(switch.time)
    }
    for name, value in given.items():
        if name in _needed(written, moments) and _PART_OF_DATE.fullmatch(str(value).strip()):
            raise ModelError(
                f"{name} = {value!r} sets a time, and looks like a date. Write a date like "
                "'2020-10-23', or give a plain number of days from the start."
            )


def _means_the_number(system: System, written: Mapping[str, sympy.Expr]) -> bool:
    """Is pi used, and only where it can be no rate: inside a function, or as 2 * pi in a value?"""
    if "pi" not in system.parameters and not any("pi" in names_in(f) for f in written.values()):
        return False
    values = (f for f in written.values() if f.as_coeff_Mul()[0] == 1)
    formulas = sympy.Tuple(*system.derivatives.values(), *values)
    inside = formulas.atoms(sympy.sin, sympy.cos, sympy.exp, sympy.Pow)
    return "pi" not in names_in(formulas.xreplace({part: sympy.Dummy() for part in inside}))


def _number(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Real) or (isinstance(value, sympy.Expr) and value.is_real):
        return float(value)
    advice = "Give one number, or a formula."
    if isinstance(value, pd.Series):
        advice = "For a value that changes with time, give Schedule(series)."
    elif isinstance(value, Mapping):
        advice = "Values by place need data with a column for each place. Or choose one place."
    raise ModelError(f"The value of {name!r} is {value!r:.80}. {advice}")


def inputs_for(system: System, parameters: Values, initial: Values, index: pd.Index) -> Inputs:
    """Return the inputs of a run over the times in `index`."""
    return Inputs(system, parameters, initial, start_of(index), as_days(index)[0])


def _is_timed(rows: pd.Index, times: pd.Index, alone: bool) -> bool:
    """Could these be times? Plain row numbers could, if they reach through half of the run."""
    if not alone or rows.dtype.kind not in "if" or not rows.is_monotonic_increasing:
        return isinstance(rows, pd.DatetimeIndex)
    return 2 * len(rows) >= as_days(times)[-1] or not rows.equals(pd.RangeIndex(len(rows)))


def split_runs(
    system: System, parameters: Values, initial: Values, index: pd.Index
) -> tuple[Inputs, Values]:
    """Separate what is the same in every run from the columns that hold a value per run."""
    given = flatten(system, parameters, initial)
    columns, alone = {}, () if isinstance(parameters, pd.DataFrame) else parameters
    for name, value in given.items():
        if isinstance(value, pd.Series) and _is_timed(value.index, index, name in alone):
            raise ModelError(
                f"{name!r} seems to be indexed by time. For a value that changes with time, give "
                "Schedule(series). For one value per run, give series.to_numpy()."
            )
        if np.ndim(value) == 1 and any(map(is_date, np.asarray(value)[:1])):
            columns[name] = day_numbers(repr(name), value, start_of(index))
        elif np.ndim(value):
            try:
                columns[name] = np.asarray(value, float)
            except (TypeError, ValueError):
                raise ModelError(f"The values of {name!r} must all be numbers.") from None
    shapes = {column.shape for column in columns.values()}
    if len(shapes) > 1 or any(len(shape) > 1 or not shape[0] for shape in shapes):
        sizes = ", ".join(f"{name}: {column.shape}" for name, column in columns.items())
        raise ModelError(f"Give one value per run, for one or more runs. The shapes are {sizes}.")
    inputs = inputs_for(system, given | {n: column[0] for n, column in columns.items()}, {}, index)
    for name, value in inputs.named(columns).items():
        wrong = ~np.isfinite(value) | ((value < 0) & (name in inputs.starts))
        if np.any(wrong):
            run = int(np.argmax(wrong))
            raise ModelError(
                f"In run {run}, {name} = {value[run]:g}. Values must be finite, "
                "and starting values must not be negative."
            )
    return inputs, columns
