"""The bootstrap particle filter (Gordon, Salmond and Smith, 1993), for a model that is random.

Each particle is one possible outbreak. From one report to the next, every particle moves at random.
It then gets the weight w = p(report | particle), and particles are resampled in proportion to w.
The product of the mean weights is an unbiased estimate of the likelihood.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epibook._base._counts import name_day
from epibook._base._display import Summarised, digits
from epibook._base._errors import Doubt, EpibookError, choices, warn, whole_number
from epibook._base._language import listed
from epibook._base._parallel import progress
from epibook._base._types import Array
from epibook._inference._data import Data
from epibook._inference._swarm import HiddenModel, Swarm, checked_particles
from epibook._solving._inputs import Values
from epibook._solving._model import Model, r_during
from epibook._solving._stochastic import refuse_overdrawn
from epibook._symbolic._evaluate import evaluate

_SUMMARISED = 1000  # particles behind each quantile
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
        its `dispersion`. Write a delay as a state of the model.
    parameters, initial : mapping
        As for `simulate`. A parameter may also be a `RandomWalk`.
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
    hidden = HiddenModel(model, data, parameters, initial, start, step)
    if hidden.names:
        raise EpibookError(
            f"particle_filter estimates nothing, and {listed(hidden.names)} is marked Free. Give a "
            "number, or call iterated_filter."
        )
    result = Filtered(hidden, None, particles, whole_number("seed", seed, 0), jobs)
    warn(*result.warnings)
    return result


class _Families:
    """The Monte Carlo variance of the log-likelihood, from the particles' ancestry.

    The first particles are cut into g families. If their descendants have the shares sᵢ of the
    swarm, Σ (sᵢ − 1/g)² estimates the likelihood's relative variance (after Chan and Lai, 2013).
    That fails once few families are left. The variance so far is then set aside, and the swarm is
    cut afresh. Systematic resampling keeps each family together, so only its edges are followed.
    """

    def __init__(self, particles: int) -> None:
        self.edges = self.even = np.linspace(0, particles, min(particles, 250) + 1).astype(int)
        self.banked = self.current = 0.0

    def follow(self, parents: NDArray[np.intp]) -> None:
        self.edges = parents.searchsorted(self.edges)
        gains = np.diff(self.edges - self.even) / parents.size
        self.current = -np.log1p(-np.square(gains).sum())
        if self.current > 0.3:
            self.edges, self.banked, self.current = self.even, self.banked + self.current, 0.0

    @property
    def error(self) -> float:
        return float(np.sqrt(max(self.banked + self.current, 0)))


class Filtered(Summarised):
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
    warnings : list of str
        Each also has the ``code`` of its `EpibookWarning`.
    """

    def __init__(
        self, hidden: HiddenModel, z: Array | None, particles: int, seed: Any, jobs: int | None
    ) -> None:
        self._hidden, self._particles = hidden, particles
        self._fewest = min(_FEWEST, particles / 4)
        swarm = Swarm(hidden, (hidden.guess if z is None else z)[np.newaxis], particles, seed, jobs)
        few = np.linspace(0, particles - 1, min(particles, _SUMMARISED)).round().astype(int)
        families, rows, means, ends = _Families(particles), [], [], []
        with progress("Filtering", hidden.stops.size) as bar:
            for t in swarm:
                families.follow(swarm.parents)
                columns = self._columns(swarm, few, t)
                table = np.sort(np.broadcast_arrays(*columns.values(), few)[:-1], axis=1)
                ends.append(table[:, (np.array([0.5, 0.025, 0.975]) * few.size).astype(int)])
                means.append(table.mean(axis=1))
                states = swarm.x[: len(hidden.model.states)]
                means[-1][: len(states)] = states.mean(axis=1)
                rows.append((swarm.log_mean, swarm.effective))
                bar.update()
        refuse_overdrawn(swarm.overdrawn if z is None else "")
        self._bands = dict(zip(columns, np.swapaxes(ends, 0, 1), strict=True))
        shown = [*hidden.model.states, *hidden.model.outputs, *hidden.walks]
        self.states = pd.DataFrame(means, hidden.index, list(columns))[shown]
        reported = np.isin(
            hidden.stops, np.concatenate([s.end for s in hidden.data.series.values()])
        )
        table = pd.DataFrame(rows, hidden.index, ["conditional", "effective particles"], float)
        self.conditional, self.effective_particles = (table[name][reported] for name in table)
        self.log_likelihood = -np.inf if swarm.overdrawn else float(table["conditional"].sum())
        known = (
            np.isfinite(self.log_likelihood) and self.effective_particles.min() >= self._fewest / 5
        )
        self.error = families.error if known and families.error < 2 else np.nan
        self.warnings = hidden.data.doubts + self._doubts()

    def _columns(self, swarm: Swarm, few: NDArray[np.intp], t: float) -> dict[str, Array]:
        hidden = self._hidden
        system, values = hidden.inputs.system, swarm.values(t, few)
        columns = {name: values[name] for name in (*system.states, *hidden.walks)}
        columns |= {name: evaluate(formula, values) for name, formula in system.outputs.items()}
        reports = zip(hidden.data.series, swarm.seen[:, few] - swarm.baseline[:, few], strict=True)
        columns |= {f"report of {name}": mean for name, mean in reports}
        if hidden.walks and hidden.model.infected:
            columns["R(t)"] = r_during(hidden.model._system, values)
        return columns

    def _doubts(self) -> list[Doubt]:
        effective = self.effective_particles
        if (lost := effective[effective == 0]).size:
            text = (
                f"No particle could have given the report at {name_day(lost.index[0])}, so the "
                "log-likelihood is minus infinity. The outbreaks may all have died out. Try other "
                "values, more particles, or an inflow of imported cases."
            )
        elif (low := effective[effective < self._fewest]).size:
            text = (
                f"The particles collapsed: at {name_day(low.idxmin())}, nearly all the weight was "
                f"on fewer than {self._fewest:.0f} of them. The log-likelihood is probably too "
                "low, and the bands too narrow. Use more particles, other values or noisier "
                "reports."
            )
        else:
            return []
        return [Doubt(text, code="particle-collapse")]

    def band(self, column: str) -> pd.DataFrame:
        """Return the median as ``estimate``, and a 95% interval, given the reports up to each time.

        `column` is a state, an output or a random walk; or an observed flow, for the mean of each
        report. With a random walk, and a model that names its `infected`, it may be ``"R(t)"``.
        """
        key = f"report of {column}" if column in self._hidden.flows else column
        if key not in self._bands:
            known = dict.fromkeys(name.removeprefix("report of ") for name in self._bands)
            raise EpibookError(f"The filter has no {column!r}. {choices(column, known)}")
        return self._table(key).iloc[int(column in self._hidden.flows) :]

    def _table(self, key: str) -> pd.DataFrame:
        return pd.DataFrame(self._bands[key], self._hidden.index, ["estimate", "lower", "upper"])

    def plot(self, title: str = "The filtered outbreak", *, alt: str = "", to: Any = None) -> None:
        """Show the reports, the infected states, any random walk, and the effective particles.

        See `plots.figure` for the arguments.
        """
        from epibook._inference._figures import filtered

        filtered(self, title, alt, to)

    def _summary(self) -> tuple[pd.DataFrame, str]:
        table = pd.DataFrame({"estimate": [f"{self.log_likelihood:.2f}"]}, ["log-likelihood"])
        table["Monte Carlo error"] = digits(self.error, 2) if np.isfinite(self.error) else "unknown"
        least = self.effective_particles.min()
        return table, f"Of {self._particles:,} particles, at least {least:,.0f} were effective."
