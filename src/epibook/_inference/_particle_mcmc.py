"""Particle marginal Metropolis–Hastings (Andrieu, Doucet and Holenstein, 2010).

It is Metropolis's sampler, with a particle filter's estimate in place of the likelihood. The
estimate is unbiased, and a chain keeps the one that it accepted. So the chain has the exact
posterior with any number of particles. That number only decides the cost, which is least where the
log-likelihood has a standard deviation of a little over one (Doucet and colleagues, 2015).

Proposals are fitted to the earlier draws of all chains. Some are random-walk steps, and the others
are jumps: independent draws from a smoothed copy of the earlier draws, which cross the whole
posterior in one step.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import stats

from epibook._base._errors import SolverError
from epibook._base._in_kernel import shared
from epibook._base._parallel import cores, progress
from epibook._base._types import Array
from epibook._inference._iterated import IteratedFit
from epibook._inference._outbreaks import Filters, enough_particles, log_likelihood
from epibook._inference._priors import Priors
from epibook._inference._sampler import ENSEMBLES, Chains
from epibook._inference._swarm import each_hidden, steps_at

CHAINS, _LEAST_EFFECTIVE = ENSEMBLES, 400
_NOISE = 1.1  # the standard deviation of the log-likelihood that is aimed at
_ROUND = 25  # steps between two tunings, in the warm-up
# A jump goes to one of so many earlier draws, shrunk towards their mean, plus Student's t.
_CENTRES, _SHRINK, _WIDTH, _TAILS = 300, 0.85, 0.6, 5


class _Sampler:
    """The chains, which take their steps together, so that they share each call to the priors."""

    def __init__(
        self, priors: Priors, steps: list[float], start: Array, seed: int, pool: Any
    ) -> None:
        self.priors, self.steps, self.pool = priors, steps, pool
        self.rng, self.failed = np.random.default_rng(seed), 0.0
        self.stride, self.jumps = 1.0, 0.0
        inside = priors.unbounded(priors.values(start)).clip(-15, 15)  # a prior may be narrower
        self.z = priors.candidates(priors.bounded(inside))
        self.centres, self.shape = self.z, 0.1**2 * np.eye(start.shape[1])
        self.chain: list[Array] = []
        self.chain_seeds: list[Any] = []
        self.choose_particles(np.repeat(self.z, 3, axis=0))

    def choose_particles(self, z: Array) -> None:
        """Choose each place's particles by the noise at the rows of `z`, and filter afresh."""
        noise = _NOISE / np.sqrt(len(self.steps))
        places = zip(each_hidden(self.priors.problem, z), self.steps, strict=True)
        self.particles = [enough_particles(*place, step, noise, self.rng) for place, step in places]
        self.heights, self.seeds = self._density(self.z)

    def _log_prior(self, z: Array) -> Array:
        """Return the prior density of the fit's own coordinates, in which the chains move.

        Those of `Priors` would stretch the draws near a bound into a long tail, where chains stick.
        """
        x, total = self.priors.values(z), np.zeros(len(z))
        slopes = np.abs(self.priors.values(z + 1e-6) - self.priors.values(z - 1e-6))
        for prior, own, slope in zip(self.priors.each, x.T, slopes.T, strict=True):
            inside = (prior.lower < own) & (own < prior.upper)
            total += np.where(inside, prior.distribution.logpdf(own) + np.log(slope), -np.inf)
        inside = (self.priors.problem.lower < z) & (z < self.priors.problem.upper)
        return np.where(inside.all(axis=1) & np.isfinite(total), total, -np.inf)

    def _density(self, z: Array) -> tuple[Array, Any]:
        """Return an estimate of each row's log posterior, and the seeds of its filters."""
        heights = self._log_prior(z)
        seeds = self.rng.integers(2**62, size=(len(z), len(self.steps)))

        def filtered(i: int) -> float:
            return log_likelihood(self.priors.problem, z[i], self.steps, self.particles, seeds[i])

        rows = np.flatnonzero(np.isfinite(heights))
        heights[rows] += list(self.pool(filtered, rows))
        self.failed += np.isnan(heights).mean()
        return np.where(np.isnan(heights), -np.inf, heights), seeds

    def advance(self, count: int, bar: Any) -> None:
        """Take some steps with fixed proposals. Then tune the stride and the share of jumps."""
        rng, size = self.rng, self.z.shape[1]
        gains: tuple[list[float], ...] = [], []  # the shares accepted, of steps and of jumps
        kernel = stats.multivariate_t(shape=_WIDTH**2 * self.shape, df=_TAILS)
        root = np.linalg.cholesky(self.shape) * self.stride * 2.4 / np.sqrt(size)
        for _ in range(count):
            if jump := bool(rng.random() < self.jumps):
                new = kernel.rvs(CHAINS, random_state=rng).reshape(CHAINS, size)
                new += rng.choice(self.centres, CHAINS)
                both = kernel.pdf(np.array([self.z, new])[:, :, np.newaxis] - self.centres)
                correction = np.subtract(*np.log(both.sum(axis=2)))
            else:
                new, correction = self.z + rng.standard_normal(self.z.shape) @ root.T, 0
            heights, seeds = self._density(new)
            accepted = np.log(rng.random(CHAINS)) < heights - self.heights + correction
            self.z = np.where(accepted[:, np.newaxis], new, self.z)
            self.seeds = np.where(accepted[:, np.newaxis], seeds, self.seeds)
            self.heights = np.where(accepted, heights, self.heights)
            gains[jump].append(accepted.mean())
            self.chain.append(self.z)
            self.chain_seeds.append(self.seeds)
            bar.update()
        walked, jumped = (np.mean(shares or [0]) for shares in gains)
        self.stride = min(self.stride * np.clip((walked + 0.02) / 0.17, 0.25, 2) ** 0.5, 1.5)
        self.jumps = float(np.clip(jumped * size / (jumped * size + walked + 1e-9), 0.1, 0.75))

    def tune(self) -> None:
        """Fit the proposals to the later two thirds of the draws so far."""
        z = np.concatenate(self.chain[len(self.chain) // 3 :])
        trust = len(np.unique(z[:, 0])) / (len(np.unique(z[:, 0])) + 2 * z.shape[1])
        self.centres = _SHRINK * self.rng.choice(z, _CENTRES) + (1 - _SHRINK) * z.mean(axis=0)
        earlier = self.shape * min(self.stride, 1) ** 2
        self.shape = trust * np.atleast_2d(np.cov(z.T)) + (1 - trust) * earlier

    def diagnosed(self, warm_up: int, draws: int) -> tuple[Chains, Any]:
        """Judge the chains past the warm-up and their first fifth; return draws and seeds."""
        first = max(warm_up, len(self.chain) // 5)
        chain, seeds = np.array(self.chain[first:]), np.array(self.chain_seeds[first:])
        rows = np.linspace(0, len(chain) * CHAINS - 1, draws).round().astype(int)
        w, seeds = (np.concatenate(each.swapaxes(0, 1))[rows] for each in (chain, seeds))
        w, steps = self.priors.unbounded(self.priors.values(w)), len(self.chain) - warm_up
        return Chains.judged(w, chain[:, :, np.newaxis], _LEAST_EFFECTIVE, steps), seeds


@shared
def _sample(
    priors: Priors, steps: list[float], start: Array, effort: tuple[int, int], seed: int, jobs: Any
) -> tuple[Chains, Any, list[int], float]:
    """Return the draws, their filters' seeds, each place's particles, and the share of failures."""
    (draws, max_steps), rounds, workers = effort, 6 + start.shape[1], min(cores(jobs), CHAINS)
    count = min(max(-(-draws // CHAINS), 250), max(max_steps, 10))
    with (
        ThreadPoolExecutor(workers) as pool,
        progress("Particle MCMC", rounds * _ROUND + count) as bar,
        np.errstate(all="ignore"),
    ):
        chains = _Sampler(priors, steps, start, seed, pool.map if workers > 1 else map)
        for _ in range(rounds):
            chains.advance(_ROUND, bar)
            chains.tune()
        if np.isinf(chains.heights).any():
            raise SolverError(
                "A chain found no values at which the model could give the reports. Check the "
                "priors' units, and that they allow the estimates."
            )
        chains.choose_particles(np.concatenate(chains.chain[-3 * _ROUND :: _ROUND // 4]))
        chains.failed = 0.0
        while True:
            for part in np.array_split(range(count), -(-count // 250)):
                chains.advance(part.size, bar)
                chains.tune()
            run, seeds = chains.diagnosed(rounds * _ROUND, draws)
            if run.settled.all() or (count := min(run.steps // 4, max_steps - run.steps)) < 1:
                return run, seeds, chains.particles, chains.failed / run.steps
            bar.total += count


def particle_mcmc(
    found: IteratedFit, priors: Priors, draws: int, max_steps: int, seed: int
) -> tuple[list[Filters], Chains, float]:
    """Return each place's filters, the draws, and the share of values at which the model failed.

    The chains set out from the ends of those searches that came near the best. Every filter takes
    the length of step that suits the estimates, because the step is part of the model.
    """
    heights = found.searches["log_likelihood"].to_numpy()
    near = np.argsort(-heights)[: (heights > heights.max() - 10).sum()]
    steps = steps_at(found._problem, found._z)
    start, effort = found._ends[np.resize(near, CHAINS)], (draws, max_steps)
    run, seeds, sizes, failed = _sample(priors, steps, start, effort, seed, found._jobs)
    return [*map(Filters, steps, sizes, seeds.T)], run, failed
