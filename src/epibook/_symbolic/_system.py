"""A model's declaration, checked once, in the form that the rest of the toolkit trusts."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import sympy

from epibook._base._errors import ModelError, choices
from epibook._base._types import Array
from epibook._symbolic._breakpoints import Switch, switches
from epibook._symbolic._parse import (
    NAME,
    TIME,
    as_typed,
    names_as_written,
    names_in,
    parse,
    replaced,
)

_MOST_STEPS = 10_000_000


@dataclass(frozen=True)
class Flow:
    """People moving from `source` to `target`; None stands for the outside world."""

    source: str | None
    target: str | None
    written: sympy.Expr
    """The rate as declared, for display: outputs appear by name, and nothing is reordered."""
    rate: sympy.Expr
    """The rate in states, parameters and time alone."""

    @property
    def arrow(self) -> str:
        """The flow's name, such as ``"S -> I"``."""
        return f"{self.source or ''} -> {self.target or ''}".strip()


class Timetable(NamedTuple):
    """Scheduled values. From ``times[i]`` on, the system's last parameters are ``rows[i]``."""

    times: Array
    rows: Array

    def at(self, times: Any) -> Array:
        """Return the row that holds at each time."""
        return self.rows[self.times.searchsorted(times, "right") - 1]


def substitute(formulas: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
    """Write each formula without the names of the others, or refuse a circular definition."""
    needs = {name: set(names_in(formula)) & set(formulas) for name, formula in formulas.items()}
    done: dict[sympy.Symbol, sympy.Expr] = {}
    try:
        for name in TopologicalSorter(needs).static_order():
            done[sympy.Symbol(name)] = replaced(formulas[name], done)
    except CycleError as error:
        circle = " needs ".join(map(repr, error.args[1]))
        raise ModelError(f"A definition is circular: {circle}. Break the circle.") from None
    return {name: done[sympy.Symbol(name)] for name in formulas}


def is_flow(name: str) -> bool:
    """Does this name a flow?"""
    return "->" in str(name) or "→" in str(name)


def arrow_ends(arrow: str) -> tuple[str | None, str | None]:
    """Return the source and the target of an arrow such as ``"S -> I"``."""
    ends = [end.strip() for end in str(arrow).replace("→", "->").split("->")]
    if len(ends) != 2 or ends[0] == ends[1] or not all(NAME.fullmatch(e) for e in ends if e):
        raise ModelError(
            f"Cannot read the flow {arrow!r}. Write 'S -> I' between two different states, "
            "'-> S' for an inflow or 'S ->' for an outflow."
        )
    if TIME.name in ends:
        raise ModelError(f"The flow {arrow!r} uses 't', which is time. Rename that state.")
    return ends[0] or None, ends[1] or None


class System:
    """States, parameters, flows and outputs. See `epibook.Model` for the arguments."""

    timetable = Timetable(np.array([-np.inf]), np.empty((1, 0)))

    def __init__(
        self,
        flows: Mapping[str, str | float],
        infected: Sequence[str],
        outputs: Mapping[str, str],
        new_infections: Sequence[str] | None = None,
        step: float | None = None,
        *,
        signed: bool = False,
    ) -> None:
        self.signed = signed
        if step is not None and not (isinstance(step, Real) and 0 < float(step) < np.inf):
            raise ModelError(f"step is {step!r:.80}. Give a positive length of time, such as 1.")
        self.step = None if step is None else float(step)
        if not isinstance(flows, Mapping) or not flows:
            raise ModelError("A model needs flows, such as {'I -> R': 'gamma * I'}.")
        ends = [arrow_ends(arrow) for arrow in flows]
        self.states = tuple(dict.fromkeys(end for pair in ends for end in pair if end))
        self.infected = tuple(dict.fromkeys([infected] if isinstance(infected, str) else infected))
        for name in self.infected:
            if name not in self.states:
                raise ModelError(f"The infected {name!r} is no state. {choices(name, self.states)}")
        for name in outputs:
            if name in (*self.states, TIME.name) or not NAME.fullmatch(str(name)):
                raise ModelError(f"The output {name!r} needs a one-word name of its own.")

        definitions = {
            name: parse(str(text), f"the output {name!r}") for name, text in outputs.items()
        }
        self.outputs = substitute(definitions)
        self.definitions = {n: as_typed(e, str(outputs[n])) for n, e in definitions.items()}
        self.columns = (*self.states, *self.outputs)
        rates = [parse(str(text), f"the rate of {arrow!r}") for arrow, text in flows.items()]
        self.flows = tuple(
            Flow(*pair, as_typed(rate, str(text)), self.expand(rate))
            for pair, rate, text in zip(ends, rates, flows.values(), strict=True)
        )

        used = {name for part in (*rates, *self.definitions.values()) for name in names_in(part)}
        self.first_use: dict[str, str] = {}
        """For each parameter, the first formula that uses it, to quote in an error."""
        for text in map(str, (*flows.values(), *outputs.values())):
            for name in names_as_written(text):
                if name in used and name not in (*self.columns, TIME.name):
                    self.first_use.setdefault(name, text)
        self.parameters = tuple(self.first_use)
        chosen = [new_infections] if isinstance(new_infections, str) else new_infections
        self.new_infections = None if chosen is None else [self.flow(a).arrow for a in chosen]

    def but(self, **changes: Any) -> "System":
        """Return a copy in which some attributes are replaced."""
        other = copy.copy(self)
        for derived in ("derivatives", "switches"):
            vars(other).pop(derived, None)
        vars(other).update(changes)
        other.columns = (*other.states, *other.outputs)
        return other

    def steps(self, first: float, last: float) -> Array:
        """Return a discrete-time model's moments, from `first` until `last` is reached."""
        assert self.step is not None
        count = np.ceil((last - first) / self.step - 1e-6)
        if count > _MOST_STEPS:
            raise ModelError(
                f"With step = {self.step:g}, the run has {count:.2g} steps. Give a longer step, or "
                "leave it out to get differential equations."
            )
        return (first + self.step * np.arange(count + 1)).round(10)  # so that 10 steps of 0.1 are 1

    def flow(self, arrow: str) -> Flow:
        """Return the flow along an arrow, or say what the choices are."""
        ends = arrow_ends(arrow)
        found = [flow for flow in self.flows if (flow.source, flow.target) == ends]
        if not found:
            known = [flow.arrow for flow in self.flows]
            raise ModelError(f"The model has no flow {arrow!r}. {choices(arrow, known)}")
        return replace(found[0], rate=sympy.Add(*(flow.rate for flow in found)))

    def counting(self, arrow: str, share: sympy.Expr) -> "System":
        """Return the system with a further state, named `arrow`, that adds up part of that flow."""
        rate = self.flow(arrow.rpartition(":")[2].strip()).rate * self.expand(share)
        known = (*self.columns, TIME.name)
        uses = {name: str(share) for name in names_in(share) if name not in known} | self.first_use
        return self.but(
            states=(*self.states, arrow),
            flows=(*self.flows, Flow(None, arrow, rate, rate)),
            first_use=uses,
            parameters=tuple(uses),
        )

    def expand(self, expression: sympy.Expr) -> sympy.Expr:
        """Replace the names of outputs by their definitions."""
        return replaced(expression, {sympy.Symbol(n): e for n, e in self.outputs.items()})

    def accumulates(self, column: str) -> bool:
        """Is this state or output a running total, which no flow takes anything from?"""
        curve = self.expand(sympy.Symbol(column))
        slopes = {state: curve.diff(sympy.Symbol(state)) for state in self.states} | {"": 0}
        effects = [sympy.S(slopes[f.target or ""] - slopes[f.source or ""]) for f in self.flows]
        return not any(effect.could_extract_minus_sign() for effect in effects)

    def check_column(self, name: str) -> str:
        """Return the name if it is a state or an output; else say what the choices are."""
        if name not in self.columns:
            raise ModelError(
                f"The model has no state or output {name!r}. {choices(name, self.columns)}"
            )
        return name

    @cached_property
    def derivatives(self) -> dict[str, sympy.Expr]:
        """For each state, inflows minus outflows."""
        return {
            state: sympy.Add(
                *(flow.rate for flow in self.flows if flow.target == state),
                *(-flow.rate for flow in self.flows if flow.source == state),
            )
            for state in self.states
        }

    @cached_property
    def switches(self) -> tuple[Switch, ...]:
        """The times that a solver must not step over."""
        return self.switches_given(())

    def switches_given(self, scheduled: Sequence[str]) -> tuple[Switch, ...]:
        """Return the switches when the parameters in `scheduled` change with time too."""
        varying = frozenset((*self.states, *scheduled))
        timed = [flow.rate for flow in self.flows if flow.rate.has(TIME, sympy.Piecewise)]
        return tuple(sorted({s for rate in timed for s in switches(rate, varying)}, key=str))
