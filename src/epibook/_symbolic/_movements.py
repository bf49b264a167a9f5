"""Who moves where, and which movements are new infections. An arrow means what it says.

`solve` and `fit` need only each state's rate of change. R0 and random runs also need to know who
moves, so `check_arrows` refuses flows that seem to be the terms of an equation.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import sympy
from sympy.utilities.iterables import sift

from epibook._base._errors import ModelError
from epibook._base._language import listed
from epibook._symbolic._evaluate import evaluate
from epibook._symbolic._parse import names_in
from epibook._symbolic._system import System


class Movement(NamedTuple):
    """A term of the rate of the flow `arrow`. None is the outside world."""

    source: str | None
    target: str | None
    rate: sympy.Expr
    arrow: str


def without(rate: sympy.Expr, states: Iterable[str]) -> sympy.Expr:
    """Return a rate as it is when the given states are empty."""
    rest = rate.xreplace({sympy.Symbol(state): sympy.S.Zero for state in states})
    return sympy.S.Zero if rest.has(sympy.nan) else rest


def reached(starts: Iterable[str | None], moves: Iterable[Movement]) -> set[str | None]:
    """Return the states that these movements lead to from `starts`, with the starts."""
    found, size, moves = set(starts), -1, list(moves)
    while size != len(found):
        size = len(found)
        found |= {move.target for move in moves if move.source in found and move.target}
    return found


@lru_cache(maxsize=64)
def movements(system: System) -> tuple[Movement, ...]:
    """Return the terms of every flow. Those that depend alike on the states are one."""
    found = []
    for flow in system.flows:
        terms = sift(sympy.Add.make_args(flow.rate), partial(_shape, system)).values()
        found += [Movement(flow.source, flow.target, sympy.Add(*t), flow.arrow) for t in terms]
    return tuple(found)


def _shape(system: System, term: sympy.Expr) -> sympy.Expr:
    """Return the part of a term that depends on the states."""
    states = map(sympy.Symbol, system.states)
    return sympy.factor_terms(term).as_independent(*states, as_Add=False)[1]


def outflows(system: System) -> list[sympy.Expr]:
    """Return the total rate of leaving each state. A negative inflow is a way of leaving."""
    moves = [
        m._replace(source=m.target, rate=-m.rate) if _is_reversed(m) else m
        for m in movements(system)
    ]
    return [sympy.Add(*(m.rate for m in moves if m.source == state)) for state in system.states]


def _is_reversed(move: Movement) -> bool:
    minus = all(term.could_extract_minus_sign() for term in sympy.Add.make_args(move.rate))
    return bool(minus and (move.target is None or move.target in names_in(move.rate)))


def check_arrows(system: System, values: Mapping[str, Any], *, random: bool = False) -> None:
    """Refuse a negative term, and an inflow that may be people who leave another state.

    An inflow that is a multiple of another state's loss may be a share of it, or a flow of its own,
    as when a dying cell frees many viruses. Values can settle that. For R0 it matters only if the
    inflow would count as a new infection.
    """
    for move in filter(_is_reversed, movements(system)):
        raise ModelError(
            f"The rate of {move.arrow!r} has the negative term {move.rate}, so it is unclear who "
            "moves where. Write each movement as an arrow with a positive rate, such as 'S -> I' "
            "for infection, or 'I ->' for a loss."
        )
    for gain, source, ratio in _multiples(system):
        known = set(names_in(ratio)) <= values.keys()
        if ratio != 1 and known and (evaluate(ratio, values) > 1).all():
            continue
        chosen = gain.arrow in (system.new_infections or ())
        if ratio == 1 or (not chosen and _may_be_share(system, gain, source, random=random)):
            raise ModelError(
                f"The rate of {gain.arrow!r} is {'' if ratio == 1 else 'a multiple of '}the rate "
                f"at which people leave {source}. If they are the same people, write it as "
                f"'{source} -> {gain.target}', and take it out of '{source} ->'. If it is a flow "
                "of its own, give its rate a parameter of its own."
            )


@lru_cache(maxsize=64)
def _multiples(system: System) -> list[tuple[Movement, str, sympy.Expr]]:
    """Return each inflow that is a multiple of a state's loss, with that state and the ratio."""
    states, alike = [sympy.Symbol(state) for state in system.states], defaultdict(list)
    used = {name for flow in system.flows for name in names_in(flow.rate)}
    # Each member of a state adds a fixed amount to its births, which are no share of any deaths.
    slopes = {f.arrow: f.rate.diff(sympy.Symbol(f.target)) for f in system.flows if not f.source}
    births = {arrow for arrow, slope in slopes.items() if slope != 0 and not slope.has(*states)}
    for move in movements(system):
        if not move.target or not (move.source or move.arrow in births or move.target not in used):
            alike[_shape(system, move.rate)].append(move)
    return [found for shape, moves in alike.items() for found in _shares(moves, shape)]


def _shares(moves: list[Movement], shape: sympy.Expr) -> Iterator[tuple[Movement, str, sympy.Expr]]:
    for source in dict.fromkeys(m.source for m in moves if m.source in names_in(shape)):
        loss = sympy.expand_mul(sum(m.rate / shape for m in moves if m.source == source))
        gains = [move for move in moves if move.target not in (None, source)]
        together = sympy.expand_mul(sum(move.rate / shape for move in gains))
        for gain in gains:
            parts = (loss, *sympy.Add.make_args(loss))
            ratios = [sympy.cancel(x / y) for y in parts for x in (together, gain.rate / shape)]
            if any((ratio - 1).is_zero for ratio in ratios):
                yield gain, str(source), sympy.S.One
            else:
                ratios = [r for r in ratios[1::2] if not r.free_symbols & loss.free_symbols]
                ratios = [r for r in ratios if loss.free_symbols or r.is_number]
                yield from ((gain, str(source), ratio) for ratio in ratios[:1])


def _may_be_share(system: System, gain: Movement, source: str, *, random: bool) -> bool:
    """It is none if it is the births that match natural deaths, or the only way to infect."""
    moves = movements(system)
    deaths = [
        (m.source, m.rate / sympy.Symbol(m.source)) for m in moves if m.source and not m.target
    ]
    shared = {rate for state, rate in deaths if state == source} & {
        rate for state, rate in deaths if state != source
    }
    if any(rate.free_symbols and gain.rate.has(*rate.free_symbols) for rate in shared):
        return False
    if random:
        contacts = any(len({*names_in(m.rate)} & {*system.states}) > 1 for m in moves)
        named = not set(system.parameters).isdisjoint(names_in(gain.rate))
        return named and (contacts or source not in reached([gain.target], moves))
    new = infections(system)
    return gain in new and any(move.arrow != gain.arrow for move in new)


def populations(system: System) -> list[set[str]]:
    """Return the groups of states between which individuals move, such as hosts and mosquitoes.

    A state that nobody leaves, such as the dead, joins no groups together.
    """
    moves = movements(system)
    groups = {state: {state} for state in system.states}
    left = {move.source for move in moves}
    for move in moves:
        if move.source and move.target in left and move.target:
            joined = groups[move.source] | groups[move.target]
            groups |= dict.fromkeys(joined, joined)
    return list({id(group): group for group in groups.values()}.values())


@lru_cache(maxsize=64)
def infections(system: System) -> list[Movement]:
    """Return the user's choice of new infections, or else choose them.

    By default they are the movements that enter an infected state from any other, and that the
    infected drive. An inflow that only the infected of another population drive is shedding.
    """
    infected = set(system.infected)
    if not infected:
        raise ModelError("Say which states carry infection, as in Model(..., infected=['I']).")
    driven = [
        move
        for move in movements(system)
        if move.target in infected
        and move.source not in infected
        and not infected.isdisjoint(names_in(move.rate))
    ]
    if system.new_infections is not None:
        for arrow in system.new_infections:
            if all(move.arrow != arrow for move in driven):
                raise ModelError(
                    f"The flow {arrow!r} cannot be a new infection. One must enter an infected "
                    f"state ({listed(system.infected)}) from outside them, at a rate that depends "
                    "on them. Take it out of new_infections, or correct infected."
                )
        return [move for move in driven if move.arrow in system.new_infections]
    if not driven:
        raise ModelError(
            f"No flow into {', '.join(system.infected)} depends on those states, so nobody infects "
            "anybody. List in infected every state from the moment of infection."
        )
    group = {state: members for members in populations(system) for state in members}
    shed = [
        move
        for move in driven
        if move.source is None
        and group.keys() & names_in(move.rate) <= infected - group[move.target or ""]
    ]
    # Groups that infect each other in a circle are types of case, and no reservoir.
    links = [m._replace(source=name) for m in shed for name in infected & set(names_in(m.rate))]
    links += [m for m in movements(system) if {m.source, m.target} <= infected]
    shed = [m for m in shed if reached([m.target], links).isdisjoint(names_in(m.rate))]
    return [move for move in driven if move not in shed] or driven


def at_risk(system: System) -> list[str]:
    """Return the uninfected states that infection draws on, in the model's order."""
    found: set[str] = set()
    for move in movements(system):
        names = names_in(move.rate) if move.target in system.infected else []
        if not set(system.infected).isdisjoint(names):
            factors = (n for n in names if n in system.states and without(move.rate, [n]) == 0)
            found.update([move.source] if move.source else factors)
    return [state for state in system.states if state in found and state not in system.infected]


class Event(NamedTuple):
    """One person goes from `source` to `target`, and the state `counter` goes up by one."""

    source: str | None
    target: str | None
    counter: str | None
    rate: sympy.Expr
    arrow: str


def events(system: System) -> list[Event]:
    """Return an event for each flow. A state that only counts a flow is part of its event."""
    used = {name for flow in system.flows for name in names_in(flow.rate)}
    counters = {f.rate: f for f in system.flows if f.source is None and f.target not in used}
    pairs = [(f, counters.pop(f.rate, None) if f.source else None) for f in system.flows]
    taken = [counter for _, counter in pairs]
    return [
        Event(f.source, f.target, c.target if c else None, f.rate, f.arrow)
        for f, c in pairs
        if f not in taken
    ]
