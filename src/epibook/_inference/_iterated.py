"""Maximum likelihood for a random model, by iterated filtering: IF2 (Ionides and others, 2015).

Each particle carries its own free values, which take a small random step at every report.
Resampling favours the values that explain the data. The filter is run again and again, each time
from the last swarm and with smaller steps, so that the swarm settles on the maximum.

Each pass also begins with a step that has the shape of the swarm itself. The swarm is longest along
a ridge of the likelihood, which equal steps in all directions would climb very slowly.

Several places are filtered in turn, and each hands the shared values on to the next. That is panel
iterated filtering (Bretó, Ionides and King, 2020). A place never resamples the others' own values.
"""

from typing import Any

import numpy as np
import pandas as pd

from epibook._base._display import digits
from epibook._base._errors import Doubt, EpibookError, warn, whole_number
from epibook._base._in_kernel import shared
from epibook._base._language import tr
from epibook._base._parallel import in_threads, progress
from epibook._base._types import Array
from epibook._inference._data import Data
from epibook._inference._estimate import Estimate
from epibook._inference._particles import Filtered
from epibook._inference._problem import Coordinates
from epibook._inference._swarm import HiddenModel, checked_particles, each_hidden, hidden_for
from epibook._solving._inputs import Values
from epibook._solving._model import Model

# How far a value wanders in one pass, on its logarithmic scale: in the first pass, and the last.
_FIRST_SD, _LAST_SD = 0.6, 0.02
_STRETCH = 0.5
JUDGES = 10  # times as many particles judge where each search ended


def iterated_filter(
    model: Model,
    data: Data,
    *,
    parameters: Values,
    initial: Values,
    start: Any = None,
    particles: int = 1000,
    step: float | None = None,
    starts: int = 4,
    iterations: int = 60,
    seed: int = 0,
    jobs: int | None = None,
) -> "IteratedFit":
    """Estimate the values marked `Free` in a random model, by iterated filtering (IF2).

    Parameters
    ----------
    model, data, parameters, initial, start, particles, step, seed, jobs
        As for `particle_filter`, with ``Free(guess, lower, upper)`` for each value to estimate. A
        negative binomial's dispersion is estimated too, unless it is given.
    starts : int
        How many searches to run: one from the guesses, the others from a Latin hypercube over the
        bounds. A filter with ten times the particles judges where each ends, and the best wins.
    iterations : int
        How many times each search filters the data.

    Returns
    -------
    IteratedFit
        Give it to `profile` or `posterior` for intervals. Any reason to doubt it is in its
        ``warnings``, and is also issued as an `EpibookWarning`.

    Examples
    --------
    Of 1,000 patients, 393 recover in the first day, which is 1 − exp(−0.5) of them.

    >>> import pandas as pd
    >>> recoveries = Observed(pd.Series({1: 393, 2: 239, 3: 145}), noise="poisson")
    >>> found = iterated_filter(
    ...     Model({"I -> R": "gamma * I"}), {"I -> R": recoveries},
    ...     parameters={"gamma": Free(0.1, 0.01, 5)}, initial={"I": 1000, "R": 0},
    ... )
    >>> round(float(found.estimates["gamma"]), 1)
    0.5
    """
    problem = hidden_for(model, data, parameters, initial, start, step)
    problem.check_free()
    checked_particles(particles)
    z = np.vstack([problem.guess, problem.hypercube(whole_number("starts", starts) - 1, seed)])
    found = _searches(problem, z, particles, whole_number("iterations", iterations), seed, jobs)
    result = IteratedFit(problem, *found, particles, seed, jobs)
    warn(*result.warnings)
    return result


@shared
def _searches(
    problem: Coordinates, z: Array, particles: int, iterations: int, seed: int, jobs: int | None
) -> tuple[Array, Array]:
    """Return the trace of a search from each row of `z`, and its end's log-likelihood and error."""
    traces, ends = np.empty((len(z), iterations + 1, z.shape[1] + 1)), np.empty((len(z), 2))
    within = jobs if len(z) == 1 else 1
    with progress("Iterated filtering", len(z) * iterations) as bar:

        def work(i: int) -> None:
            traces[i] = search(problem, z[i], particles, iterations, [seed, i], bar, jobs=within)
            end = Filtered(problem, end_of(traces[i]), JUDGES * particles, [seed, i, 0, 1], within)
            ends[i] = end.log_likelihood, end.error

        in_threads(work, range(len(z)), label="Searches", jobs=jobs)
    return traces, ends


def search(
    problem: Coordinates,
    z: Array,
    particles: int,
    iterations: int,
    seed: list[int],
    bar: Any,
    held: int | None = None,
    steps: list[float] | None = None,
    jobs: int | None = 1,
) -> Array:
    """Return the start, and then each pass's mean of the swarm with its log-likelihood.

    The coordinate `held` stays as it is. Each place's step suits the swarm, unless it is given.
    """
    rng, swarm, trace = np.random.default_rng(seed), np.tile(z, (particles, 1)), [[*z, np.nan]]
    places = each_hidden(problem, np.arange(z.size))
    users = np.bincount(np.concatenate([axes for _, axes in places]))
    sizes = (np.arange(z.size) != held) / np.sqrt(users)
    for i, sd in enumerate(np.geomspace(_FIRST_SD, _LAST_SD, iterations), 1):
        total = 0.0
        for place, (hidden, axes) in enumerate(places):
            own, early = swarm[:, axes], _only_at_the_start(hidden)
            shape = _STRETCH * np.atleast_2d(np.cov(own.T))
            stretch = rng.multivariate_normal(0 * axes, shape, particles, method="eigh")
            own += stretch * (sizes[axes] > 0) * (users[axes] == 1 if place else 1)
            own += sd * sizes[axes] * early * rng.standard_normal(own.shape)
            own = hidden.reflected(own)
            step = steps[place] if steps else hidden.step_at(np.median(own, axis=0))
            sds = sd * sizes[axes] * ~early / np.sqrt(hidden.stops.size)
            run = hidden.sweep(own, step, [*seed, i, place], sds).run(particles, jobs=jobs)
            swarm[:, axes] = run.carried()[len(hidden.walks) :].T
            total += run.conditional.sum()
        trace.append([*swarm.mean(axis=0), total])
        bar.update()
    return np.array(trace)


def _only_at_the_start(hidden: HiddenModel) -> Any:
    """Which values only set the starting state? They take their whole step before the run."""
    read, noises = hidden.process.in_lanes[1], len(hidden.data.dispersed)
    return np.array([name not in read for name in hidden.names] + [False] * noises, bool)


def end_of(trace: Array) -> Array:
    """Return a search's estimate: the mean of its last passes, which smooths out their noise."""
    return trace[-max(len(trace) // 6, 1) :, :-1].mean(axis=0)


class IteratedFit(Estimate):
    """The result of `iterated_filter`. It displays as a table of estimates.

    Attributes
    ----------
    estimates : pandas.Series
    dispersion, dates : dict
    places : list of str
        As for a `Fit`.
    log_likelihood, error : float
        From a fresh filter at the estimates, so that choosing the best search does not flatter it.
    aic : float
        Its Monte Carlo error is twice `error`.
    filtered : Filtered
        That filter, with its ``band``, ``paths`` and ``scenario``.
    searches : pandas.DataFrame
        Where each search ended, with its ``log_likelihood`` and ``error``.
    trace : pandas.DataFrame
        The swarm's mean, and the ``log_likelihood`` of the perturbed model, by search and
        iteration. Iteration 0 is the start.
    warnings : list of str
        Each also has the ``code`` of its `EpibookWarning`.
    """

    _takers = ("posterior", "profile")

    def __init__(
        self,
        hidden: Coordinates,
        traces: Array,
        ends: Array,
        particles: int,
        seed: int,
        jobs: int | None,
    ) -> None:
        z, (heights, errors) = np.array([end_of(trace) for trace in traces]), ends.T
        best = int(heights.argmax())
        self._ends, self._effort = z, (particles, traces.shape[1] - 1)
        self._seed, self._jobs = seed, jobs
        self._hold(hidden, z[best])
        self.filtered = Filtered(hidden, z[best], JUDGES * particles, [seed, 0, 0, 2], jobs)
        self.log_likelihood, self.error = self.filtered.log_likelihood, self.filtered.error
        self.aic = 2 * z.shape[1] - 2 * self.log_likelihood
        self.searches = pd.DataFrame(
            hidden.changes(z) | {"log_likelihood": heights, "error": errors}
        )
        rows = traces.reshape(-1, traces.shape[2])
        self.trace = pd.DataFrame(
            hidden.changes(rows) | {"log_likelihood": rows[:, -1]},
            pd.MultiIndex.from_product(map(range, traces.shape[:2]), names=["search", "iteration"]),
        )
        self.warnings = list(self.filtered.warnings)
        reach = 2 + 2 * np.hypot(known := np.nan_to_num(errors), known[best])
        if len(ends) > 1 and (heights > heights[best] - reach).sum() < 2:
            text = tr(
                "Only one search reached the best log-likelihood, so it may not be the maximum. "
                "Use more starts or iterations, or narrower bounds."
            )
            self.warnings.append(Doubt(text, code="unsettled"))
        # The swarm is reflected at a bound, so it stops a little short of one.
        self.warnings += hidden.doubts_of_bounds(z[best], within=3 * _LAST_SD)

    def at(self, place: str) -> "IteratedFit":
        """Return one of several places, with its own estimates and filter."""
        part = self._part(place)
        part.filtered, part.aic = self.filtered.at(place), np.nan
        part.log_likelihood, part.error = part.filtered.log_likelihood, part.filtered.error
        return part

    def _check_for(self, method: str) -> None:
        super()._check_for(method)
        if np.isinf(self.log_likelihood):
            raise EpibookError(
                f"No particle could have given the reports, so there is no fit for {method}. Run "
                "iterated_filter with other guesses, more particles or noisier reports."
            )

    def plot(self, title: str = "", *, alt: str = "", to: Any = None) -> None:
        """Show each search's values and log-likelihood, by iteration. See `plots.figure`."""
        from epibook._inference._particle_figures import searches

        searches(self, title, alt, to)

    def _summary(self) -> tuple[pd.DataFrame, str]:
        return self.estimates.to_frame(), tr(
            "The best of {count} searches: log-likelihood {value:.1f}, with a Monte Carlo error of "
            "{error}.",
            count=len(self.searches),
            value=self.log_likelihood,
            error=digits(self.error, 1),
        )
