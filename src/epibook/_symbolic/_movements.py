"""Who moves where, however the flows were written, and which movements are new infections.

One model can be declared as ``"S -> I"``, or term by term as ``"S ->"`` and ``"-> I"``, or as whole
equations with minus signs. All of these give the same movements, by three rules.

- **Signs.** A term has the sign that was written. A difference such as ``(N - 1)`` or ``(1 - p)``
  is positive, unless the user's values show otherwise.
- **Pairs.** A gain and a loss are one movement if their rates are algebraically equal.
- **Multiples.** A gain of ``p * g * I`` beside a loss of ``g * I`` is a birth, or a new infection,
  if p exceeds 1 or the gain leads back to I. Otherwise it is a share of the loss, with a warning.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import sympy

from epibook._base._errors import Doubt, ModelError, warn
from epibook._base._language import listed
from epibook._symbolic._evaluate import evaluate
from epibook._symbolic._parse import names_in
from epibook._symbolic._system import Flow, System


class Movement(NamedTuple):
    """A term of the declared flow `arrow`, with a positive rate. None is the outside world."""

    source: str | None
    target: str | None
    rate: sympy.Expr
    arrow: str
    inferred: bool = False
    """Whether the source was inferred. Its loss is then a movement of its own."""
    multiple_of: str | None = None
    """The state whose loss this gain is a multiple of, if that leaves its meaning open."""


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


def movements(system: System) -> tuple[Movement, ...]:
    """Return every movement. An inflow that is another state's outflow has that source."""
    return _reading(system).moves


def outflows(system: System) -> list[sympy.Expr]:
    """Return the total rate of leaving each state."""
    declared = [move for move in movements(system) if not move.inferred]
    return [sympy.Add(*(m.rate for m in declared if m.source == state)) for state in system.states]


def with_values(system: System, values: Mapping[str, Any]) -> System:
    """Return the system, with each sign that its algebra leaves open decided by these values."""
    negative = frozenset(
        difference
        for difference in _reading(system).open_signs
        if set(names_in(difference)) <= values.keys() - {"t"}
        and (evaluate(difference, values) < 0).all()
    )
    if negative <= system.negative:
        return system
    return with_values(_with_signs(system, system.negative | negative), values)


@lru_cache(maxsize=64)
def _with_signs(system: System, negative: frozenset[sympy.Expr]) -> System:
    return system.but(negative=negative)


def has_open_signs(system: System) -> bool:
    """Does some rate have a sign that depends on the values?"""
    return bool(_reading(system).open_signs)


class _Reading:
    """A system's movements, and the formulas whose signs they depend on."""

    def __init__(self, system: System) -> None:
        self.system, self.states = system, [sympy.Symbol(state) for state in system.states]
        self.open_signs: set[sympy.Expr] = set()
        self.larger: set[Movement] = set()  # the multiples that exceed their loss
        found = [movement for flow in system.flows for movement in self.split(flow)]
        alike = defaultdict(list)
        for i, move in enumerate(found):
            if not (move.source and move.target):
                alike[self.shape(move.rate)].append(i)
        for shape, members in alike.items():
            losses = [found[i] for i in members if found[i].source in names_in(shape)]
            if len({loss.source for loss in losses}) == 1:
                gains = [i for i in members if found[i].target not in (None, losses[0].source)]
                self.pair(found, gains, losses)
        self.moves = tuple(self.as_share(move, found) for move in found)

    def shape(self, term: sympy.Expr) -> sympy.Expr:
        """Return the part of a term that depends on the states."""
        return term.as_independent(*self.states, as_Add=False)[1]

    def is_negative(self, term: sympy.Expr) -> bool:
        if term.is_number:
            return bool(term.is_negative)
        if term.is_Mul:
            return sum(map(self.is_negative, term.args)) % 2 == 1
        if term.is_Pow:
            return bool(term.exp.is_odd) and self.is_negative(term.base)
        if isinstance(term, sympy.Piecewise):
            return all(self.is_negative(case.expr) for case in term.args if case.expr != 0)
        signs = {self.is_negative(part) for part in term.args} if term.is_Add else {False}
        if len(signs) > 1 or isinstance(term, sympy.log):
            self.open_signs.add(term)
            return term in self.system.negative
        return signs.pop()

    def terms(self, rate: sympy.Expr, flow: Flow) -> Iterator[sympy.Expr]:
        """Multiply out I * (beta * S - gamma), but not (1 - u) * S * I or (N - I) * I."""
        for term in sympy.Add.make_args(rate):
            for factor in sympy.Mul.make_args(term):
                if factor.is_Add and not any(part.is_number for part in factor.args):
                    rest = sympy.Mul(*(f for f in sympy.Mul.make_args(term) if f is not factor))
                    minus = [part for part in factor.args if self.is_negative(part)]
                    if len(minus) in (0, len(factor.args)):
                        opens = not (flow.source and flow.target)
                    else:
                        # (b - d) * I is one rate, unless it is the only way to leave I.
                        whole = not flow.source and not any(
                            other.source == flow.target for other in self.system.flows
                        )
                        opens = self.shape(rest).is_Symbol and (whole or factor.has(*self.states))
                        opens &= not any(part.has(*self.states) for part in minus)
                    if opens:
                        yield from (
                            t for part in factor.args for t in self.terms(part * rest, flow)
                        )
                        break
            else:
                yield term

    def split(self, flow: Flow) -> Iterator[Movement]:
        for term in self.terms(flow.rate, flow):
            # A negative term that is no loss from the target only corrects the terms beside it.
            if (
                self.is_negative(term)
                and (flow.target is None or flow.target in names_in(term))
                and (flow.source is None or flow.source not in names_in(term) or term == flow.rate)
            ):
                yield Movement(flow.target, flow.source, -term, flow.arrow)
            else:
                yield Movement(flow.source, flow.target, term, flow.arrow)

    def pair(self, found: list[Movement], gains: list[int], losses: list[Movement]) -> None:
        """Give a source to the gains that equal these losses, and mark those that are multiples."""

        def monomials(moves: Iterable[Movement]) -> set[sympy.Expr]:
            total = sympy.Add(*(move.rate / self.shape(move.rate) for move in moves))
            return set(sympy.Add.make_args(sympy.nsimplify(sympy.expand_mul(total), rational=True)))

        source, left = losses[0].source, monomials(losses)
        corrections = {
            -term
            for flow in self.system.flows
            if flow.source is None
            for term in sympy.Add.make_args(sympy.expand_mul(flow.rate))
            if term.could_extract_minus_sign() and flow.target not in names_in(term)
        }
        moving = {move.source for move in found}
        gains = sorted(gains, key=lambda i: found[i].target not in moving)  # counters come last
        # Births that are taken from one inflow and given to another are no part of a loss.
        gains = [i for i in gains if not {found[i].rate, -found[i].rate} & corrections]
        paired: set[int] = set()
        for group in (
            gains,
            [i for i in gains if found[i].target in moving],
            *([i] for i in gains),
        ):
            if (
                group
                and paired.isdisjoint(group)
                and (sum_ := monomials(found[i] for i in group)) <= left
            ):
                left, paired = left - sum_, paired | set(group)
        for i in gains:
            if i in paired:
                found[i] = found[i]._replace(source=source, inferred=True)
            elif left:
                gain, loss = found[i].rate / self.shape(found[i].rate), sympy.Add(*left)
                ratios = (sympy.cancel(gain / part) for part in (loss, *left))
                if any(not sympy.denom(r).free_symbols & loss.free_symbols for r in ratios):
                    self.open_signs.add(surplus := loss - gain)
                    found[i] = found[i]._replace(multiple_of=source)
                    if surplus.is_negative or surplus in self.system.negative:
                        self.larger.add(found[i])

    def as_share(self, move: Movement, moves: list[Movement]) -> Movement:
        """Take a multiple of a loss for a share of it, unless it renews the state that is left."""
        if move.multiple_of is None:
            return move
        if move in self.larger or move.arrow in (self.system.new_infections or ()):
            return move._replace(multiple_of=None)
        onward = reached(
            [move.target], (m._replace(source=m.source or m.multiple_of) for m in moves)
        )
        if move.multiple_of in onward and move.target in (self.system.infected or onward):
            return move
        return move._replace(source=move.multiple_of, inferred=True)


_reading = lru_cache(maxsize=64)(_Reading)


def warn_of_shares(moves: Iterable[Movement]) -> None:
    """Say where a gain was taken for a share of a loss, though it could be a flow of its own."""
    for move in moves:
        if move.multiple_of and move.inferred:
            warn(
                Doubt(
                    f"The term {move.rate} of {move.arrow!r} was taken as a share of those who "
                    f"leave {move.source}. To confirm that, write it as '{move.source} -> "
                    f"{move.target}'. If it is a flow of its own, give its rate a name of its own.",
                    code="assumed-movement",
                )
            )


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


class Infections(NamedTuple):
    """The movements that are new infections, and those taken as shedding instead."""

    new: list[Movement]
    shed: list[Movement]


@lru_cache(maxsize=64)
def infections(system: System) -> Infections:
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
        return Infections([move for move in driven if move.arrow in system.new_infections], [])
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
    if len(shed) == len(driven):
        return Infections(driven, [])
    return Infections([move for move in driven if move not in shed], shed)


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
    """Return the events. A loss, the gain that it pays for, and its count are one event."""
    warn_of_shares(movements(system))
    moves = _joined(system)
    used = {name for move in moves for name in names_in(move.rate)}
    counters = {m.rate: m for m in moves if m.source is None and m.target not in used}
    found, taken = [], []
    for move in moves:
        counter = counters.pop(move.rate, None) if move.source else None
        found.append((move, counter and counter.target))
        taken.append(counter)
    return [Event(m.source, m.target, c, m.rate, m.arrow) for m, c in found if m not in taken]


def _joined(system: System) -> list[Movement]:
    states, moves = [sympy.Symbol(state) for state in system.states], movements(system)
    # Births such as mu * N are independent events. Do not pair them with deaths.
    births = {
        m.arrow
        for m in moves
        if m.source is None
        and m.target in names_in(m.rate)
        and m.rate.as_independent(*states, as_Add=False)[1].is_Symbol
    }
    moves = tuple(
        m._replace(source=None, inferred=False) if m.inferred and m.arrow in births else m
        for m in moves
    )
    declared = {flow.arrow: (flow.source, flow.target) for flow in system.flows}
    if all((move.source, move.target) == declared[move.arrow] for move in moves):
        return [Movement(f.source, f.target, f.rate, f.arrow) for f in system.flows]
    losses: dict[tuple[str | None, sympy.Expr], list[Movement]] = defaultdict(list)
    for move in moves:
        if move.inferred or move.target is None:
            losses[move.source, move.rate.as_independent(*states, as_Add=False)[1]].append(move)
    # A negative term is no event: it corrects the other terms of its arrow.
    corrected = {m.arrow for m in moves if _reading(system).is_negative(m.rate)}
    whole: dict[object, Movement] = {}
    for i, m in enumerate(moves):
        key = (m.source, m.target, m.arrow) if m.arrow in corrected else i
        if m.target is not None:
            whole[key] = m._replace(rate=m.rate + whole[key].rate) if key in whole else m
    joined = list(whole.values())
    for (source, _), group in losses.items():
        rest = sympy.expand_mul(sympy.Add(*(-m.rate if m.inferred else m.rate for m in group)))
        joined += [Movement(source, None, rest, group[0].arrow)] if rest != 0 else []
    return joined
