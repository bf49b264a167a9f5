"""Several places in one fit or filter: a panel of units, as pomp calls it (Bretó and others, 2020).

The places are independent, given the values that they share. So each keeps the model, data and
coordinates that it would have alone, and the log-likelihoods add up.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from epibook._base._counts import by_day
from epibook._base._errors import EpibookError, choices
from epibook._base._language import listed
from epibook._base._times import as_days, is_date
from epibook._base._types import Array
from epibook._inference._data import Data, Observations
from epibook._inference._observed import Free, Observed
from epibook._inference._problem import Coordinates, Problem
from epibook._solving._inputs import Values
from epibook._solving._model import Model
from epibook._symbolic._parse import names_in, parse
from epibook._symbolic._system import is_flow

Method = TypeVar("Method", bound=Callable[..., pd.DataFrame])
_MOST_FREE = 1000
_BY_PLACE = ("weight", "reported", "delay", "out_of", "covers")


def each_place(
    make: Callable[..., Any], data: Data, parameters: Values, initial: Values, start: Any
) -> dict[str, Any]:
    """Return ``make(data, parameters, initial, start)`` for each place, if there are places."""
    given = {
        name: s if isinstance(s, Observed) else Observed(s)
        for name, s in (data.items() if isinstance(data, Mapping) else ())
    }
    places, own = _places_of(given), {}
    for place in places:
        with naming(place):
            series = {name: _own_series(name, s, place) for name, s in given.items()}
            own[place] = {name: s for name, s in series.items() if s.values.count()} or series
    if places and start is None:
        starts = []
        for place in places:
            with naming(place):
                starts.append(Observations(own[place], None).start)
        start = min(filter(None, starts), default=None)
    made = {}
    for place in places:
        values = [own_values(each, place, places) for each in (parameters, initial)]
        first = own_value("start", start, place)
        with naming(place):
            made[place] = make(own[place], *values, first)
    return made


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Begin any error with the place that it is about."""
    try:
        yield
    except EpibookError as error:
        raise type(error)(f"{place}: {error}") from None


def _places_of(given: Mapping[str, Observed]) -> list[str]:
    columns = {n: list(map(str, getattr(s.values, "columns", ()))) for n, s in given.items()}
    places = list(dict.fromkeys(place for names in columns.values() for place in names))
    for name, names in columns.items():
        if isinstance(given[name].values, pd.DataFrame) and (
            not names or "" in names or len(set(names)) < len(names)
        ):
            raise EpibookError(
                f"Give the data for {name!r} one column, with a name, for each place."
            )
        if missing := [place for place in places if place not in names]:
            raise EpibookError(
                f"The data for {name!r} have no column for {listed(missing)}. Give every series "
                "the same places. Where one was not measured, fill its column with NaN."
            )
    return places


def _own_series(name: str, observed: Observed, place: str) -> Observed:
    """Return one place's column. Rows that are there only for other places are left out."""
    fields = {field: own_value(field, getattr(observed, field), place) for field in _BY_PLACE}
    values = by_day(own_value(name, observed.values, place), "the data", numbered=True, clock=True)
    if is_flow(name) and not observed.increments and values.count() > 2:
        own, rows = (np.diff(as_days(each.index)).min() for each in (values.dropna(), values))
        if own > 1.5 * rows and fields["covers"] is None:
            raise EpibookError(
                f"The counts of {name!r} are at least {own:g} apart, and the table's rows only "
                f"{rows:g}. Say which time each count covers, with Observed(..., covers={own:g}) "
                f"or covers={rows:g}, or with a dictionary of them by place."
            )
        values = values.dropna() if own > 1.5 * rows else values
    return replace(observed, values=values, **fields)


def own_value(name: str, value: Any, place: str) -> Any:
    """Return a place's entry in a mapping by place. Any other value is the same for all."""
    named = isinstance(value, pd.Series) and value.index.inferred_type in ("string", "categorical")
    if not (isinstance(value, Mapping | pd.DataFrame) or (named and not is_date(value.index[0]))):
        return value
    entries = {str(key): entry for key, entry in value.items()}
    if place not in entries:
        raise EpibookError(
            f"{name} has no value for the place {place!r}. Add one, or leave that place out of the "
            f"data. {choices(place, entries)}"
        )
    return replace(entry, each=True) if isinstance(entry := entries[place], Free) else entry


def own_values(values: Values, place: str, places: Sequence[str]) -> Values:
    """Return the values that hold in a place. A name like ``beta[Henan]`` is for it alone."""
    if not isinstance(values, Mapping | pd.Series):
        return values
    own, alone = {}, {}
    for label, value in values.items():
        name, where = split_name(label, places)
        if not where:
            own[name] = own_value(name, value, place)
        elif where == place:
            alone[name] = own_value(name, {place: value}, place)
    return own | alone


def split_name(label: Any, places: Any) -> tuple[Any, str]:
    """Split ``beta[Henan]`` into a name and a place. Other labels have no place."""
    name, _, rest = str(label).partition("[")
    return (name, rest[:-1]) if rest.endswith("]") and rest[:-1] in places else (label, "")


class Joined(Coordinates):
    """The coordinates of several places: the shared values, each place's own, the dispersions.

    Attributes
    ----------
    labels : dict
        For each place, from the names of its free values to what they are called here.
    shared : list of str
    """

    several = True

    def __init__(self, places: dict[str, Any]) -> None:
        self._places, self.model = places, next(iter(places.values())).model
        self.labels = {
            place: {n: f"{n}[{place}]" if free.each else n for n, free in one.free.items()}
            for place, one in places.items()
        }
        given = {
            label: places[place]._given[name]
            for place, labels in self.labels.items()
            for name, label in labels.items()
        }
        self.shared = [name for name, free in given.items() if not free.each]
        data = Observations.joined({place: one.data for place, one in places.items()})
        self.start = data.start
        if len(given) > _MOST_FREE:
            raise EpibookError(
                f"There are {len(given):,} free values, and the limit is {_MOST_FREE:,}. Share "
                "some values, or take fewer places at a time."
            )
        dated = [name for name, free in given.items() if is_date(free.guess)]
        if dated and len({one.start for one in places.values()}) > 1:
            raise EpibookError(
                f"{dated[0]} is a free date, so the places need the same start. Give one start."
            )
        Coordinates.__init__(self, {name: given[name] for name in self.shared} | given, data)
        if any("k" in one.guesses for one in places.values()):
            self.noises = [f"k({name})" for name in data.dispersed]
        index = {name: i for i, name in enumerate(self.names)}
        self._axes = {
            place: np.array(
                [index[label] for label in self.labels[place].values()]
                + [len(index) + data.dispersed.index(k) for k in one.data.dispersed],
                int,
            )
            for place, one in places.items()
        }

    @property
    def places(self) -> dict[str, Any]:
        """Each place on its own."""
        return self._places

    @property
    def axes(self) -> dict[str, Any]:
        """Where each place's coordinates stand among these."""
        return self._axes

    @property
    def own_axes(self) -> list[Any]:
        """For each place, the coordinates that no other place has."""
        first, last = len(self.shared), len(self.names)
        return [axes[(first <= axes) & (axes < last)] for axes in self.axes.values()]


class JointProblem(Joined, Problem):
    """A `Problem` for several places."""

    def predict(self, z: Array) -> Array:
        """Return what each candidate expects at each data point of each place."""
        return np.hstack([one.predict(z[:, self.axes[p]]) for p, one in self.places.items()])

    def solved_to(self, rtol: float) -> "JointProblem":
        """Return the same problem, with another tolerance for its solvers."""
        other = copy.copy(self)
        other._places = {place: one.solved_to(rtol) for place, one in self.places.items()}
        return other


def problem_for(
    model: Model, data: Data, parameters: Values, initial: Values, start: Any
) -> Problem:
    """Return the problem of one place, or of several if the data have a column for each."""
    places = each_place(lambda *given: Problem(model, *given), data, parameters, initial, start)
    problem = JointProblem(places) if places else Problem(model, data, parameters, initial, start)
    problem.check_free()
    return problem


def placed(problem: Coordinates, quantities: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Return each place's quantities, with labels like ``R0[Henan]``.

    A label that names a place is for it alone. A formula in the shared values stands only once.
    """
    if not isinstance(problem, Joined) or not isinstance(quantities, Mapping):
        return {next(iter(problem.places)): quantities}  # type: ignore[dict-item]
    found: dict[str, dict[str, str]] = {}
    for label, formula in quantities.items():
        names = names_in(parse(formula, f"the quantity {label!r}", references=True))
        if (where := split_name(label, problem.places)[1]) or set(names) <= set(problem.shared):
            found.setdefault(where or next(iter(problem.places)), {})[label] = formula
        else:
            for place in problem.places:
                found.setdefault(place, {})[f"{label}[{place}]"] = formula
    return found


def by_place(method: Method) -> Method:
    """Let a method that returns a table serve several places, by stacking their tables."""

    @wraps(method)
    def stacked(self: Any, *arguments: Any, **options: Any) -> pd.DataFrame:
        if not self.places:
            return method(self, *arguments, **options)
        tables = {}
        for place in self.places:
            with naming(place):
                tables[place] = getattr(self.at(place), method.__name__)(*arguments, **options)
        return pd.concat(tables, names=["place"])

    return cast(Method, stacked)


def checked_place(place: Any, places: Sequence[str]) -> str:
    """Return the name of a place, or say what the choices are."""
    if str(place) not in places:
        raise EpibookError(f"There is no place {place!r}. {choices(place, places)}")
    return str(place)
