"""What the results of `fit`, `particle_filter` and `iterated_filter` have in common."""

import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from epibook._base._display import Summarised
from epibook._base._errors import EpibookError
from epibook._base._times import DAY, Times, as_days, as_index, is_date
from epibook._base._types import Array
from epibook._inference._places import checked_place


class Estimate(Summarised):
    """A model and its data, at the candidate `_z`. It may be one place of a `_whole`."""

    def _hold(self, problem: Any, z: Array) -> None:
        self._problem, self._z, self.model, self.start = problem, z, problem.model, problem.start
        self.places: list[str] = list(problem.places) if problem.several else []
        self._whole: Any = getattr(self, "_whole", self)
        self.estimates = pd.Series(problem.natural(z), problem.names, name="estimate")
        self.dispersion: dict[str, float] = problem.data.dispersions(z)
        dated = (name for name, free in problem._given.items() if is_date(free.guess))
        self.dates = {name: (self.start + self.estimates[name] * DAY).round("s") for name in dated}

    def _part(self, place: str) -> Self:
        part, place = copy.copy(self), checked_place(place, self.places)
        part._hold(self._problem.places[place], self._z[self._problem.axes[place]])
        return part

    def _days(self, times: Times) -> Array:
        """Return the model's times for the user's."""
        if isinstance(index := as_index(times), pd.DatetimeIndex) and self.start is None:
            raise EpibookError("This fit's data had no dates. Give the times as numbers.")
        if (days := as_days(index, self.start))[0] < (first := self._problem.data.times[0]):
            begin = self.start or f"{first:g}"
            raise EpibookError(f"{index[0]} is before the fit's start. Begin at {begin}.")
        return days

    def _period(self, times: Times | None) -> Array:
        """Return the ends of a period: by default that of the data, and for one time, up to it."""
        days = self._problem.data.times if times is None else self._days(times)
        return np.array([days[0] if days.size > 1 else self._problem.data.times[0], days[-1]])

    def _check_for(self, method: str) -> None:
        """Refuse if no interval can be made from this."""
        if self._whole is not self:
            raise EpibookError(
                f"This is one place of a larger fit, whose other places also inform its values. "
                f"Give the whole fit to {method}."
            )


def check_for(method: str, result: Any) -> None:
    """Refuse what this method does not take, or what can give no interval."""
    if method not in getattr(result, "_takers", ()):
        raise EpibookError(
            f"{method} needs the result of fit, not {type(result).__name__}. For a random model, "
            "give the result of iterated_filter to profile, posterior or compare."
        )
    result._check_for(method)
