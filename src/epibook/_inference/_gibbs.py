"""Metropolis within Gibbs, for the posterior of several places.

Given the shared values, the places are independent. So one run of the model tests a proposal for
every place's own values, and each is accepted by itself. A second run tests new shared values, and
carries the places' values along with them. The cost of a draw then grows only with the places.
"""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from epibook._base._parallel import in_threads, progress, slices
from epibook._base._types import Array
from epibook._inference._minimise import information
from epibook._inference._places import JointProblem
from epibook._inference._priors import Priors
from epibook._inference._sampler import ENSEMBLES, WALKERS, Chains, until_settled

_FREEDOM = 6  # of the Student's t from which fresh values are proposed
_WARM_UP = (3, 5, 8, 8)  # steps, after each of which the proposals are tuned again


class _Frame:
    """Coordinates u in which a sample is roughly standard normal, and the blocks are independent.

    A place's values are measured from their regression on the shared values and their products.
    """

    def __init__(self, w: Array, shared: Any, own: list[Any]) -> None:
        self.shared, self.centre, self.root = shared, w.mean(axis=0), np.zeros((w.shape[1],) * 2)
        curved = list(combinations_with_replacement(range(shared.size), 2))
        self.pairs = np.array(curved if 50 * len(curved) < len(w) else [], int).reshape(-1, 2).T
        self.scale = w[:, shared].std(axis=0)
        self.slopes = np.linalg.lstsq(self._terms(w), w - self.centre)[0]
        self.slopes[:, shared] = 0
        rest = w - self._expected(w)
        for axes in (shared, *own):
            square = rest[:, axes].T @ rest[:, axes] / len(w) + 1e-14 * np.eye(axes.size)
            self.root[np.ix_(axes, axes)] = np.linalg.cholesky(square).T
        self.inverse = np.linalg.inv(self.root)

    def _terms(self, w: Array) -> Array:
        s = (w - self.centre)[:, self.shared] / self.scale
        return np.c_[np.ones(len(s)), s, s[:, self.pairs[0]] * s[:, self.pairs[1]]]

    def _expected(self, w: Array) -> Array:
        return self.centre + self._terms(w) @ self.slopes

    def standard(self, w: Array) -> Array:
        return (w - self._expected(w)) @ self.inverse

    def back(self, u: Array) -> Array:
        rest = u @ self.root
        return rest + self._expected(self.centre + rest)


class Gibbs:
    """Independent chains. For least squares, log σ is one more shared coordinate, the last."""

    def __init__(self, problem: JointProblem, priors: Priors, rng: np.random.Generator) -> None:
        self.problem, self.priors, self.rng, data = problem, priors, rng, problem.data
        self.size, self.own = problem.guess.size, problem.own_axes
        self.member = np.zeros((self.size + bool(data.n_squares), len(self.own) + 1))
        for i, axes in enumerate(self.own):
            self.member[axes, i] = 1
        self.shared = np.flatnonzero(~self.member.any(axis=1))
        self.member[self.shared, -1] = 1
        self.firsts = np.cumsum([0, *(one.data.y.size for one in problem.places.values())])[:-1]
        self.history: list[Array] = []
        self.failures: list[float] = []

    def heights(self, w: Array) -> Array:
        """Return the log density in parts: a column for each place, then the shared prior."""
        data, z = self.problem.data, self.priors.candidates(self.priors.bounded(w[:, : self.size]))
        priors = self.priors.log_densities(w[:, : self.size]).clip(min=-1e300)
        out = priors @ self.member[: self.size]

        def work(rows: slice) -> None:
            with np.errstate(all="ignore"):
                mean, variance = self.problem.predict(z[rows]), np.exp(2 * w[rows, -1:])
                points = data.pointwise(z[rows], mean, data.y[np.newaxis], variance)
            out[rows, :-1] += np.add.reduceat(points, self.firsts, axis=1)

        in_threads(work, slices(len(w), 128), label="Solving", jobs=None)
        self.failures.append(np.isnan(out[:, :-1]).mean())
        return np.where(np.isfinite(out), out, -np.inf)

    def start(self, optima: Array) -> Array:
        """Scatter the chains around the fit's optima, by the curvature of the likelihood."""
        problem, priors, data = self.problem, self.priors, self.problem.data
        z = np.resize(optima, (ENSEMBLES * WALKERS, self.size))
        covariance = np.linalg.inv(information(problem, optima[0], data.y) + np.eye(self.size))
        z = z + self.rng.multivariate_normal(np.zeros(self.size), covariance, len(z), method="eigh")
        w = priors.unbounded(priors.values(problem.reflected(z)))
        outside = (w < -60) | (w > 27)  # where a prior is narrower than the bounds
        w = np.where(outside, priors.unbounded(priors.draw(self.rng, len(w))), w)
        if data.n_squares:
            sigma = np.log(data.spread(problem.predict(optima[:1]), data.y).item()) / 2
            w = np.c_[w, self.rng.normal(sigma, (2 * data.n_squares) ** -0.5, len(w))]
        self.history = [w]
        return w

    def step(self, frame: _Frame, u: Array, heights: Array, *, shared: bool) -> None:
        """Propose, for each block, either fresh values or a random step of a random length."""
        rng, moving = self.rng, self.member[:, -1] == shared
        fresh = (rng.random(heights.shape) < 0.7) @ self.member.T > 0
        length = np.exp(rng.uniform(-3, 0.5, heights.shape)) @ self.member.T
        new = np.where(
            fresh, rng.standard_t(_FREEDOM, u.shape), u + length * rng.standard_normal(u.shape)
        )
        new = np.where(moving, new, u)
        hastings = fresh * (_FREEDOM + 1) / 2 * np.log((_FREEDOM + new**2) / (_FREEDOM + u**2))
        found = self.heights(frame.back(new))
        if shared:
            gain = (found.sum(axis=1) - heights.sum(axis=1) + hastings.sum(axis=1))[:, np.newaxis]
        else:
            gain = found - heights + hastings @ self.member
        accepted = np.broadcast_to(np.log(rng.random(gain.shape)) < gain, heights.shape)
        u[:] = np.where(accepted @ self.member.T > 0, new, u)
        heights[:] = np.where(accepted, found, heights)

    def sample(self, optima: Array, draws: int, max_steps: int) -> Chains:
        """Tune the proposals, and sample until the chains have settled."""

        def advance(w: Array, kept: int, every: int) -> Array:
            frame = _Frame(np.vstack(self.history[len(self.history) // 2 :]), self.shared, self.own)
            w = w.reshape(ENSEMBLES * WALKERS, -1)
            u, heights, self.history = frame.standard(w), self.heights(w), []
            for _ in range(kept):
                for shared in [False, True] * every:
                    self.step(frame, u, heights, shared=shared)
                self.history.append(frame.back(u))
                bar.update(every)
            return np.reshape(self.history, (kept, ENSEMBLES, WALKERS, -1))

        with progress("Sampling", sum(_WARM_UP)) as bar, np.errstate(all="ignore"):
            w = self.start(optima)
            for steps in _WARM_UP:
                w = advance(w, steps, 1)[-1]
            run = until_settled(advance, w, draws, max_steps, 1, bar)
        w, r_hat, effective, settled = (x[..., : self.size] for x in run[:4])
        return Chains(w, r_hat, effective, settled, run.steps)
