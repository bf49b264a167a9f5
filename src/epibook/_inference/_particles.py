"""The bootstrap particle filter (Gordon, Salmond and Smith, 1993), for a model that is random.

Each particle is one possible outbreak. From one report to the next, every particle moves at random.
It then gets the weight w = p(report | particle), and particles are resampled in proportion to w.
The product of the mean weights is an unbiased estimate of the likelihood.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epibook._base._counts import name_day
from epibook._base._display import digits
from epibook._base._errors import Doubt, EpibookError, choices, tails, warn, whole_number
from epibook._base._language import listed, tr
from epibook._base._parallel import progress
from epibook._base._times import Times
from epibook._base._types import Array
from epibook._inference._data import Data
from epibook._inference._estimate import Estimate
from epibook._inference._places import by_place, checked_place, naming
from epibook._inference._swarm import HiddenModel, checked_particles, each_hidden, hidden_for
from epibook._solving._inputs import Values
from epibook._solving._model import Model
from epibook._solving._stochastic import refuse_overdrawn

if TYPE_CHECKING:
    from epibook._inference._outbreaks import Outbreaks
    from epibook._inference._scenario import Scenario

_SUMMARISED = 1000  # particles behind each quantile
_AT_ONCE = 1_000_000  # a record of more numbers is summarised at once, to free its memory
_FEWEST = 25  # effective particles


def particle_filter(
    model: Model,
    data: Data,
    *,
    parameters: Values,
    initial: Values,
    start: Any = None,
    particles: int = 1000,
    step: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> "Filtered":
    """Estimate the likelihood of a random model, and its hidden states, with a particle filter.

    In each step, those who leave a state are binomial with the chance
    1 − exp(−rate per head × step). A discrete-time model keeps its own step, and the chance is
    rate per head × step.

    Parameters
    ----------
    model : Model
    data : mapping
        As for `fit`, with Poisson, negative-binomial or binomial noise. A negative binomial needs
        its `dispersion`. Write a delay as a state of the model. With a column for each place, each
        place gets a filter of its own.
    parameters, initial : mapping
        As for `fit`, with nothing free. A parameter may also be a `RandomWalk`.
    start : number or date
        The time at which `initial` holds. The default is that of `fit`.
    particles : int
        Four times as many halve the Monte Carlo error.
    step : float, optional
        The longest step. By default it is 0.25, and shorter in proportion if a rate exceeds 0.5.
    seed, jobs
        The same seed gives the same result on any number of cores.

    Returns
    -------
    Filtered
        Any reason to doubt it is in its ``warnings``, and is also issued as an `EpibookWarning`.

    Examples
    --------
    >>> sir = Model({"S -> I": "beta * S * I / 763", "I -> R": "I / 2"})
    >>> in_bed = Observed(load("boarding_school").set_index("day")["in_bed"], noise="poisson")
    >>> run = particle_filter(
    ...     sir, {"I": in_bed}, parameters={"beta": 2}, initial={"S": 762, "I": 1, "R": 0},
    ...     particles=50_000,
    ... )
    >>> int(run.band("I")["estimate"].idxmax())
    6
    """
    checked_particles(particles)
    hidden = hidden_for(model, data, parameters, initial, start, step)
    if hidden.names:
        raise EpibookError(
            f"particle_filter estimates nothing, and {listed(hidden.names)} is marked Free. Give a "
            "number, or call iterated_filter."
        )
    result = Filtered(hidden, hidden.guess, particles, [whole_number("seed", seed, 0)], jobs)
    warn(*result.warnings)
    return result


class Filtered(Estimate):
    """The result of `particle_filter`. It displays as the log-likelihood with its error.

    Attributes
    ----------
    log_likelihood : float
        Minus infinity if no particle could have given some report.
    error : float
        The Monte Carlo standard error: about how much another seed would change the
        log-likelihood. It is estimated from the particles' ancestry, and is NaN if they collapse
        onto a few, or if it would exceed 2: the log-likelihood is then too low by an unknown
        amount.
    states : pandas.DataFrame
        The mean of each state, output and random walk, given the reports up to each time.
    effective_particles : pandas.Series
        (Σw)² / Σw² at each report: how many particles of equal weight would be as informative.
    conditional : pandas.Series
        Each report's log-likelihood, given those before it. These add up to `log_likelihood`.
    places : list of str
        As for a `Fit`. With several, tables have the index (place, time).
    warnings : list of str
        Each also has the ``code`` of its `EpibookWarning`.
    """

    def __init__(
        self, problem: Any, z: Array, particles: int, seed: list[int], jobs: int | None
    ) -> None:
        self._hold(problem, z)
        self._particles, self._seed, self._jobs = particles, seed, jobs
        self._fewest, self._parts = min(_FEWEST, particles / 4), {}
        if not self.places:
            self._filter(problem)
            return
        parts = each_hidden(problem, z)
        with progress("Places", len(self.places)) as bar:
            for i, (place, own) in enumerate(zip(self.places, parts, strict=True)):
                with naming(place):
                    self._parts[place] = Filtered(*own, particles, [*seed, i + 1], jobs)
                bar.update()
        self.log_likelihood: float = sum(part.log_likelihood for part in self._parts.values())
        self.error: float = float(np.linalg.norm([part.error for part in self._parts.values()]))
        self.warnings: list[Doubt] = [
            Doubt(f"{place}: {doubt}", doubt.code, place)
            for place, part in self._parts.items()
            for doubt in part.warnings
        ]

    def _filter(self, hidden: HiddenModel) -> None:
        run = hidden.sweep(self._z[np.newaxis], hidden.step_at(self._z), self._seed)
        with progress("Filtering", hidden.stops.size) as bar:
            run.run(self._particles, keep=hidden.stops, few=_SUMMARISED, jobs=self._jobs, bar=bar)
        refuse_overdrawn("" if hidden.names else run.overdrawn)
        self._kept, self._means = run.kept(), run.means
        self._scores = np.c_[run.conditional, run.effective]
        if self._kept.size > _AT_ONCE:
            self._summaries  # noqa: B018
            del self._kept
        self.log_likelihood, error = run.log_likelihood, np.sqrt(max(run.variance, 0))
        known = np.isfinite(self.log_likelihood) and run.effective.min() >= self._fewest / 5
        self.error = float(error) if known and error < 2 else np.nan
        self.warnings = hidden.data.doubts + (
            self._doubts() if run.effective.min() < self._fewest else []
        )

    def at(self, place: str) -> "Filtered":
        """Return the filter of one of several places."""
        return self._parts[checked_place(place, self.places)]

    @cached_property
    def _summaries(self) -> dict[str, Array]:
        """Each column's mean, and then its quantiles in steps of 0.5%, at each stop."""
        hidden, rows = self._problem, self._kept
        walks, system = hidden.walking(hidden.stops).rows, hidden.inputs.system
        values = hidden.values(hidden.inputs, hidden.changes(self._z), walks, hidden.stops, rows)
        names = [*self.model.states, *self.model.outputs, *walks]
        names += ["R(t)"] if walks and self.model.infected else []
        columns = {name: hidden.column(name, system, values, rows) for name in names}
        for i, name in enumerate(hidden.data.series, len(system.states)):
            columns[f"report of {name}"] = rows[:, i] - rows[:, i + len(hidden.data.series)]
        return {
            name: np.c_[x.mean(axis=1), np.sort(x)[:, np.arange(200) * x.shape[1] // 200]]
            for name, x in columns.items()
        }

    @by_place
    def _states(self) -> pd.DataFrame:
        shown = [*self.model.states, *self.model.outputs, *self._problem.walks]
        means = {name: self._summaries[name][:, 0] for name in shown}
        means |= zip(self.model.states, self._means.T, strict=True)
        return pd.DataFrame(means, self._problem.index(self._problem.stops))

    @by_place
    def _by_report(self) -> pd.DataFrame:
        hidden = self._problem
        table = pd.DataFrame(
            self._scores, hidden.index(hidden.stops), ["conditional", "effective particles"]
        )
        return table[(hidden._reports[:, :, 0] >= 0).any(axis=1)]

    states = cached_property(lambda self: self._states())
    conditional = cached_property(lambda self: self._by_report()["conditional"])
    effective_particles = cached_property(lambda self: self._by_report()["effective particles"])

    def _doubts(self) -> list[Doubt]:
        effective = self.effective_particles
        if (lost := effective[effective == 0]).size:
            text = tr(
                "No particle could have given the report at {day}, so the log-likelihood is minus "
                "infinity. The outbreaks may all have died out. Try other values, more "
                "particles, or an inflow of imported cases.",
                day=name_day(lost.index[0]),
            )
        elif (low := effective[effective < self._fewest]).size:
            text = tr(
                "The particles collapsed: at {day}, nearly all the weight was on fewer than "
                "{count:.0f} of them. The log-likelihood is probably too low, and the bands too "
                "narrow. Use more particles, other values or noisier reports.",
                day=name_day(low.idxmin()),
                count=self._fewest,
            )
        else:
            return []
        return [Doubt(text, code="particle-collapse")]

    @by_place
    def band(
        self,
        column: str,
        times: Times | None = None,
        *,
        increments: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Return the median as ``estimate``, and an interval, given the reports up to each time.

        `column` is a state, an output or a random walk; or an observed flow, for the mean of each
        report. With a random walk, and a model that names its `infected`, it may be ``"R(t)"``.

        With `times`, it is instead the band of `paths`, which are given all the reports, and may
        reach past them. The arguments and the table are then those of a posterior's ``band``.
        """
        if times is not None:
            return self._outbreaks.band(column, times, increments=increments, level=level)
        if increments:
            raise EpibookError("Give the times between which the increments are wanted.")
        key = f"report of {column}" if column in self._problem.flows else column
        if key not in self._summaries:
            known = dict.fromkeys(name.removeprefix("report of ") for name in self._summaries)
            raise EpibookError(f"The filter has no {column!r}. {choices(column, known)}")
        return self._table(key, level).iloc[int(column in self._problem.flows) :]

    def _table(self, key: str, level: float = 0.95) -> pd.DataFrame:
        places = 1 + np.round(200 * np.array([0.5, *tails(level)])).astype(int).clip(max=199)
        index = self._problem.index(self._problem.stops)
        return pd.DataFrame(self._summaries[key][:, places], index, ["estimate", "lower", "upper"])

    @cached_property
    def _outbreaks(self) -> "Outbreaks":
        from epibook._inference._outbreaks import smoothed

        return smoothed(self)

    def paths(
        self, column: str, times: Times, *, increments: bool = False, noise: bool = False
    ) -> pd.DataFrame:
        """Return 1,000 hidden outbreaks, given all the reports: a row per time, a column for each.

        Past the last report they are forecasts. They allow for chance, but take the values as
        known: `posterior` allows for both. The arguments are those of a posterior's ``paths``.
        """
        return self._outbreaks.paths(column, times, increments=increments, noise=noise)

    def scenario(self, changes: Values) -> "Scenario":
        """Ask how the outbreaks of `paths` would go if some values were different.

        It works as a posterior's ``scenario`` does.
        """
        return self._outbreaks.scenario(changes)

    def plot(self, title: str = "", *, alt: str = "", to: Any = None) -> None:
        """Show the reports, the infected states, any random walk, and the effective particles.

        Several places get a small panel each. See `plots.figure` for the arguments.
        """
        from epibook._inference._particle_figures import filtered

        filtered(self, title, alt, to)

    def _summary(self) -> tuple[pd.DataFrame, str]:
        table = pd.DataFrame({"estimate": [f"{self.log_likelihood:.2f}"]}, [tr("log-likelihood")])
        error = digits(self.error, 2) if np.isfinite(self.error) else tr("unknown")
        table[tr("Monte Carlo error")] = error
        least = self.effective_particles.min()
        return table, tr(
            "Of {count:,} particles, at least {least:,.0f} were effective.",
            count=self._particles,
            least=least,
        )
