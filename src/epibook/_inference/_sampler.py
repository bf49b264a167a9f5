"""Ensemble Markov chain Monte Carlo, with emcee's proposals (Foreman-Mackey and colleagues, 2013).

Walkers of one ensemble are not independent, so R-hat must not compare them. Several ensembles run
side by side, and never use each other's walkers. They only share each call to the solver.

The walkers start as draws from the prior, and the likelihood is switched on by degrees (tempering).
That only chooses the start. If the fit found several optima, some walkers start on each. A mixture
is then fitted to the walkers' paths, and held fixed as an independence proposal. It gives fresh
draws in few steps, and lets walkers jump between peaks in the right proportions.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import emcee
import numpy as np
from arviz_stats.base import array_stats
from scipy.cluster.vq import kmeans, vq
from scipy.special import softmax

from epibook._base._errors import SolverError
from epibook._base._parallel import progress
from epibook._base._types import Array

Density = Callable[[Array], Array]
ENSEMBLES, WALKERS = 4, 64
_MOST_R_HAT, _LEAST_EFFECTIVE = 1.01, 2000
_KEPT_STEPS, _WARM_UP = 40, 12
_FREEDOM, _CLUSTERS = 8, 5
_STAGES, _STEPS_A_STAGE = 100, 6


class Chains(NamedTuple):
    """The kept draws, shape (draw, coordinate), and each coordinate's diagnostics."""

    w: Array
    r_hat: Array
    effective: Array
    settled: Any  # does it pass the checks of Vehtari and colleagues (2021)?
    steps: int

    @classmethod
    def judged(cls, w: Array, chain: Array, least: int, steps: int) -> "Chains":
        """Judge a chain of shape (step, ensemble, walker, coordinate), from which `w` was kept."""
        by_ensemble = chain.transpose(3, 1, 0, 2).reshape(w.shape[1], ENSEMBLES, -1)
        by_walker = chain.reshape(len(chain), -1, w.shape[1]).T  # for the autocorrelation
        tail = array_stats.ess(by_walker, method="tail", prob=(0.05, 0.95))
        r_hat = array_stats.rhat(by_ensemble)
        effective = np.minimum(array_stats.ess(by_walker), tail)
        return cls(w, r_hat, effective, (r_hat < _MOST_R_HAT) & (effective > least), steps)


def moves() -> list[tuple[Any, float]]:
    """Return the proposals, and how often each is used."""
    return [
        (emcee.moves.DEMove(sigma=0.3), 0.4),
        (emcee.moves.DEMove(gamma0=0.15, sigma=0.5), 0.1),  # short steps, for a curved ridge
        (emcee.moves.DEMove(gamma0=1.0), 0.1),  # jumps from one peak to another
        (emcee.moves.KDEMove(), 0.4),
    ]


class _Mixture:
    """An independence proposal: Student's t for each peak, and for each cluster within a peak."""

    def __init__(self, w: Array, optima: Array, rng: np.random.Generator) -> None:
        size, groups, weights = w.shape[1], [], []
        nearest = np.linalg.norm(w[:, np.newaxis] - optima, axis=2).argmin(axis=1)
        for peak in (w[nearest == i] for i in np.unique(nearest)):
            white = np.linalg.svd(peak - peak.mean(axis=0), full_matrices=False)[0]
            starts = white[rng.choice(len(peak), _CLUSTERS)]
            cluster = vq(white, kmeans(white, starts, thresh=1e-3 / len(peak) ** 0.5)[0])[0]
            groups += [peak, *(peak[cluster == i] for i in range(_CLUSTERS))]
            weights += [0.4, *(0.6 * np.mean(cluster == i) for i in range(_CLUSTERS))]
        usable = [i for i, group in enumerate(groups) if len(group) > 10 * size]
        self.weights = np.take(weights, usable) / np.take(weights, usable).sum()
        self.means = np.array([groups[i].mean(axis=0) for i in usable])
        spreads = [np.cov(groups[i].T) + 1e-12 * np.eye(size) for i in usable]
        self.roots = np.linalg.cholesky(spreads)
        self.inverses = np.linalg.inv(self.roots).transpose(0, 2, 1)
        self.offsets = np.log(self.weights) - np.linalg.slogdet(self.roots)[1]

    def _log_density(self, w: Array) -> Array:
        squares = np.square((w - self.means[:, np.newaxis]) @ self.inverses).sum(axis=2)
        terms = self.offsets[:, None] - (_FREEDOM + w.shape[1]) / 2 * np.log1p(squares / _FREEDOM)
        return np.logaddexp.reduce(terms)

    def get_proposal(self, walkers: Array, _: Any, random: Any) -> tuple[Array, Array]:
        part = random.choice(len(self.weights), len(walkers), p=self.weights)
        steps = (self.roots[part] @ random.randn(*walkers.shape, 1))[:, :, 0]
        stretch = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (len(walkers), 1)))
        new = self.means[part] + steps * stretch
        return new, self._log_density(walkers) - self._log_density(new)


def _step(w: Array, heights: Array, density: Density, move: Any, random: Any) -> None:
    """Advance the walkers, shape (ensemble, walker, coordinate): one half, given the other half."""
    order = random.permutation(w.shape[1])
    halves = [np.split(order, 2), np.split(order, 2)[::-1]]
    for half, rest in [[order, order]] if isinstance(move, _Mixture) else halves:
        proposals = [move.get_proposal(each[half], [each[rest]], random) for each in w]
        new, factors = map(np.array, zip(*proposals, strict=True))
        found = density(new.reshape(-1, w.shape[2])).reshape(factors.shape)
        accepted = np.log(random.rand(*found.shape)) < found - heights[:, half] + factors
        w[:, half] = np.where(accepted[..., np.newaxis], new, w[:, half])
        heights[:, half] = np.where(accepted, found, heights[:, half])


def sample(
    log_prior: Density,
    log_likelihood: Density,
    from_prior: Array,
    optima: Array,
    *,
    draws: int,
    max_steps: int,
    rng: np.random.Generator,
) -> Chains:
    """Bring the walkers from the prior to the posterior, and sample until they have settled."""
    size, plain = from_prior.shape[1], moves()
    for move, _ in plain:
        move.setup(from_prior)
    proposals = list(plain)
    random = np.random.RandomState(rng.integers(2**32))

    def advance(w: Array, power: float, kept: int, every: int) -> Array:
        def density(w: Array) -> Array:
            return log_prior(w) + power * log_likelihood(w)

        w, weights = w.copy(), np.array([weight for _, weight in proposals])
        heights, chain = density(w.reshape(-1, size)).reshape(w.shape[:2]), []
        for _ in range(kept):
            for chosen in rng.choice(len(proposals), every, p=weights / weights.sum()):
                _step(w, heights, density, proposals[chosen][0], random)
            chain.append(w.copy())
            bar.update(every)
        return np.array(chain)

    walkers = max(WALKERS, 8 * size)
    with progress("Sampling", 2 * _WARM_UP) as bar, np.errstate(all="ignore"):
        w, power = from_prior.reshape(ENSEMBLES, -1, size), 0.0
        for _ in range(_STAGES):
            flat = w.reshape(-1, size)
            scores = np.where(np.isfinite(log_prior(flat)), log_likelihood(flat), -np.inf)
            scores = scores.reshape(w.shape[:2])
            rise = min(_next_rise(each, 1 - power) for each in scores)
            chosen = [rng.choice(len(each), walkers, p=softmax(rise * each)) for each in scores]
            # Copies are moved slightly apart, since proposals are built from differences.
            w = w[np.arange(ENSEMBLES)[:, np.newaxis], chosen]
            w += 1e-6 * rng.standard_normal(w.shape)
            power += rise
            bar.total += _STEPS_A_STAGE
            w = advance(w, power, 1, _STEPS_A_STAGE)[-1]
            if power > 1 - 1e-12:
                break
        # The fit's search may have found peaks that the walkers passed by.
        both = np.vstack([optima, w.reshape(-1, size)])
        at_optima, at_walkers = np.split(log_prior(both) + log_likelihood(both), [len(optima)])
        optima = optima[at_optima > at_walkers.max() - 10]
        if len(optima) > 1 or at_optima.max() > at_walkers.max() + 1:
            seeds = np.resize(optima, (walkers // 2, size))
            w[:, : len(seeds)] = seeds + 1e-3 * rng.standard_normal((ENSEMBLES, *seeds.shape))
        peaks = optima if len(optima) else w[0, :1]
        paths = [advance(w, 1, _WARM_UP if len(optima) < 2 else 10 * _WARM_UP, 1)]

        def tuned(w: Array, kept: int, every: int) -> Array:
            """Fit the mixture to the later half of the last run, and then run again."""
            mixture = _Mixture(paths.pop()[-max(kept // 2, 8) :].reshape(-1, size), peaks, rng)
            # The longer that the runs must be, the less the mixture is relied on.
            proposals[:] = [*plain[: 3 if every < 4 else 4], (mixture, 3 / min(every, 4))]
            paths.append(advance(w, 1, kept, every))
            return paths[-1]

        w = tuned(paths[-1][-1], _WARM_UP, 1)[-1]
        return until_settled(tuned, w, draws, max_steps, 1, bar)


def until_settled(
    advance: Callable[[Array, int, int], Array],
    w: Array,
    draws: int,
    max_steps: int,
    every: int,
    bar: Any,
) -> Chains:
    """Sample in runs of doubling length, until one passes the checks. Only the last is kept.

    ``advance(w, kept, every)`` returns the walkers after each `every` steps, `kept` times.
    """
    kept = max(_KEPT_STEPS, -(-draws // w[..., 0].size))
    while True:
        bar.total += kept * every
        chain = advance(w, kept, every)
        rows = np.linspace(0, chain[..., 0].size - 1, draws).round().astype(int)
        w = chain.reshape(-1, chain.shape[-1])[rows]
        run = Chains.judged(w, chain, _LEAST_EFFECTIVE, kept * every)
        if run.settled.all() or 2 * run.steps > max_steps:
            return run
        w, every = chain[-1], 2 * every


def _next_rise(scores: Array, most: float) -> float:
    """Return a rise in the likelihood's power that leaves about half of the walkers in play."""
    usable = np.isfinite(scores).sum()
    if not usable:
        raise SolverError(
            "The model could not be solved at any value drawn from the priors. "
            "Check the priors' units, or narrow them."
        )
    rise = most
    while 1 / (softmax(rise * scores) ** 2).sum() < min(usable, WALKERS) / 2:
        rise *= 0.8
    return rise
