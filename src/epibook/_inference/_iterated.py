"""Maximum likelihood for a random model, by iterated filtering: IF2 (Ionides and others, 2015).

Each particle carries its own free values, which take a small random step at every report.
Resampling favours the values that explain the data. The filter is run again and again, each time
from the last swarm and with smaller steps, so that the swarm settles on the maximum.

Each pass also begins with a step that has the shape of the swarm itself. The swarm is longest along
a ridge of the likelihood, which equal steps in all directions would climb very slowly.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epibook._base._display import Summarised, digits
from epibook._base._errors import Doubt, warn, whole_number
from epibook._base._parallel import in_threads, progress
from epibook._base._types import Array
from epibook._inference._data import Data
from epibook._inference._particles import Filtered
from epibook._inference._swarm import HiddenModel, Swarm, checked_particles
from epibook._solving._inputs import Values
from epibook._solving._model import Model
from epibook._symbolic._parse import names_in

# How far a value wanders in one pass, on its logarithmic scale: in the first pass, and the last.
_FIRST_SD, _LAST_SD = 0.6, 0.02
_STRETCH = 0.5
_JUDGES = 10  # times as many particles judge where each search ended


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
        Any reason to doubt it is in its ``warnings``, and is also issued as an `EpibookWarning`.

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
    hidden = HiddenModel(model, data, parameters, initial, start, step)
    hidden.check_free()
    checked_particles(particles)
    z = np.vstack([hidden.guess, hidden.hypercube(whole_number("starts", starts) - 1, seed)])
    traces = np.empty((starts, whole_number("iterations", iterations) + 1, z.shape[1] + 1))
    ends: dict[int, Filtered] = {}
    with progress("Iterated filtering", starts * iterations) as bar:

        def work(i: int) -> None:
            _search(hidden, z[i], particles, [seed, i], traces[i], bar, jobs if starts == 1 else 1)
            ends[i] = Filtered(hidden, _end(traces[i]), _JUDGES * particles, [seed, i, 0, 1], 1)

        in_threads(work, range(starts), label="Searches", jobs=jobs)
    result = IteratedFit(hidden, traces, [ends[i] for i in range(starts)], seed, jobs)
    warn(*result.warnings)
    return result


def _search(
    hidden: HiddenModel,
    z: Array,
    particles: int,
    seed: list[int],
    trace: Array,
    bar: Any,
    jobs: int | None,
) -> None:
    """Fill `trace` with the start, and then each pass's mean of the swarm and log-likelihood."""
    inputs = hidden.inputs
    read = [name for formula in hidden.formulas.values() for name in names_in(formula)]
    throughout = inputs.needed_for([*inputs.system.parameters, *hidden.model.parameters, *read])
    # A value that only sets the starting state takes its whole step before the run.
    early = np.array(
        [name not in throughout for name in hidden.names] + [False] * len(hidden.data.dispersed)
    )
    rng, swarm = np.random.default_rng(seed), np.tile(z, (particles, 1))

    trace[0] = *z, np.nan

    def moved(sd: Array, z: Array, rng: np.random.Generator) -> Array:
        z = z + sd * rng.standard_normal(z.shape)
        z = hidden.upper - np.abs(hidden.upper - z)  # reflected at the bounds
        return np.minimum(hidden.lower + np.abs(z - hidden.lower), hidden.upper)

    for i, sd in enumerate(np.geomspace(_FIRST_SD, _LAST_SD, len(trace) - 1), 1):
        shape = _STRETCH * np.atleast_2d(np.cov(swarm.T))
        swarm = swarm + rng.multivariate_normal(np.zeros(z.size), shape, particles, method="eigh")
        swarm = moved(sd * early, swarm, rng)
        perturb = partial(moved, sd * ~early / np.sqrt(hidden.stops.size))
        run = Swarm(hidden, swarm, particles, [*seed, i], jobs, perturb)
        total, swarm = sum(run.log_mean for _ in run), run.z
        trace[i] = *swarm.mean(axis=0), total
        bar.update()


def _end(trace: Array) -> Array:
    """Return a search's estimate: the mean of its last passes, which smooths out their noise."""
    return trace[-max(len(trace) // 6, 1) :, :-1].mean(axis=0)


class IteratedFit(Summarised):
    """The result of `iterated_filter`. It displays as a table of estimates.

    Attributes
    ----------
    estimates : pandas.Series
    dispersion : dict
        As for a `Fit`.
    log_likelihood, error : float
        From a fresh filter at the estimates, so that choosing the best search does not flatter it.
    filtered : Filtered
        That filter.
    searches : pandas.DataFrame
        Where each search ended, with its ``log_likelihood`` and ``error``.
    trace : pandas.DataFrame
        The swarm's mean, and the ``log_likelihood`` of the perturbed model, by search and
        iteration. Iteration 0 is the start.
    warnings : list of str
        Each also has the ``code`` of its `EpibookWarning`.
    """

    def __init__(
        self, hidden: HiddenModel, traces: Array, ends: list[Filtered], seed: int, jobs: int | None
    ) -> None:
        z = np.array([_end(trace) for trace in traces])
        heights, errors = np.array([(end.log_likelihood, end.error) for end in ends]).T
        best = int(heights.argmax())
        self.filtered = Filtered(hidden, z[best], ends[best]._particles, [seed, 0, 0, 2], jobs)
        self.log_likelihood, self.error = self.filtered.log_likelihood, self.filtered.error
        self.estimates = pd.Series(hidden.natural(z[best]), hidden.names, name="estimate")
        self.dispersion = hidden.data.dispersions(z[best])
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
            text = (
                "Only one search reached the best log-likelihood, so it may not be the maximum. "
                "Use more starts or iterations, or narrower bounds."
            )
            self.warnings.append(Doubt(text, code="unsettled"))
        # The swarm is reflected at a bound, so it stops a little short of one.
        self.warnings += hidden.doubts_of_bounds(z[best], within=3 * _LAST_SD)

    def plot(
        self, title: str = "How the searches settled", *, alt: str = "", to: Any = None
    ) -> None:
        """Show each search's values and log-likelihood, by iteration. See `plots.figure`."""
        from epibook._inference._figures import searches

        searches(self, title, alt, to)

    def _summary(self) -> tuple[pd.DataFrame, str]:
        return self.estimates.to_frame(), (
            f"The best of {len(self.searches)} searches: log-likelihood {self.log_likelihood:.1f}, "
            f"with a Monte Carlo error of {digits(self.error, 1)}."
        )
