"""Bounded Levenberg–Marquardt steps for many searches at once.

SciPy's `least_squares` takes one problem at a time, and spends far longer between solves than the
compiled solver spends in them. Here all the starts of a fit, or a hundred bootstrap replicates,
share each call to the solver. For counts the step is Fisher scoring, which is the same step with
each point weighted by one over its variance. Each search ignores its neighbours.

The data may come in blocks, such as places, which each depend on a few coordinates. The derivatives
are taken block by block, so their cost grows only in proportion to the blocks.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from epibook._base._types import Array

Flags = NDArray[np.bool_]
_STEP = 1e-6  # of the finite differences
_NUDGES = np.array([0.01, -0.01])  # the same, for a dispersion
_LONGEST = 1.5  # no value changes more than about fourfold in one step
_FEW_RUNS = 64  # up to here, a call to the solver costs more than its runs


class Block:
    """A stretch of the data. `predict` gives its means from the coordinates in `axes` alone."""

    def __init__(self, predict: Callable[[Array], Array], axes: NDArray[np.intp]) -> None:
        self.predict, self.steps = predict, np.eye(axes.size + 1, axes.size, -1)
        leading = axes.tolist() == list(range(axes.size))  # then a slice does, and is quicker
        self.axes: Any = slice(axes.size) if leading else axes
        self.square = slice(None), self.axes if leading else axes[:, np.newaxis], self.axes

    def around(self, z: Array, shift: Array, first: int) -> Array:
        """Return the means at `z` and after a step along each axis, from the `first` of those."""
        points = z[:, np.newaxis, self.axes] + shift[:, np.newaxis, self.axes] * self.steps[first:]
        means = self.predict(points.reshape(len(z) * points.shape[1], points.shape[2]))
        return means.reshape(*points.shape[:2], means.shape[1])


class Objective(Protocol):
    """See `Problem`. Only the first ``len(names)`` coordinates move the mean."""

    names: list[str]
    lower: Array
    upper: Array

    @property
    def blocks(self) -> list[Block]: ...
    def loss(self, z: Array, mean: Array, y: Array) -> Array: ...
    def precision(self, z: Array, mean: Array, y: Array) -> Array: ...


class Optimum(NamedTuple):
    """Where each search ended."""

    z: Array
    loss: Array
    converged: Flags

    @classmethod
    def joined(cls, parts: Iterable["Optimum"]) -> "Optimum":
        """Return the searches of several batches as one."""
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


def minimise(
    objective: Objective,
    z: Array,
    y: Array,
    *,
    frozen: Flags | None = None,
    steps: int = 300,
    tolerance: float = 1e-7,
) -> Optimum:
    """Search from each row of `z`, for the data in the same row of `y`, leaving `frozen` alone.

    A search ends when no step promises more log-likelihood than the `tolerance`.
    """
    lower, upper, free = objective.lower, objective.upper, len(objective.names)
    z = np.clip(z, lower, upper)
    y = np.broadcast_to(y, (len(z), y.shape[-1]))
    frozen = np.zeros(z.shape, bool) if frozen is None else frozen
    noises = [i for i in range(free, z.shape[1]) if not frozen[:, i].all()]
    with np.errstate(all="ignore"):
        attempt = partial(_Trial, objective, objective.blocks, noises)
        trial = attempt(z, y)
        ends = Optimum(z, trial.loss.copy(), np.isfinite(trial.loss))
        rows = np.flatnonzero(ends.converged)  # from here on, arrays hold only the running searches
        if not rows.size:
            return ends
        (g, h), here, loss = trial.slopes(rows), z[rows], trial.loss[rows]
        y, frozen = y[rows], frozen[rows]
        damping, growth, crawling = np.outer([1e-4, 2, 0], np.ones(rows.size))
        for _ in range(steps):
            least, most = lower - here, upper - here
            held = frozen | (np.where(g > 0, least, np.where(g < 0, most, 1)) == 0)
            step = _step(g, h, damping, held, least, most, free)
            promised = -np.vecdot(step, g + np.vecdot(h, step[:, np.newaxis]) / 2)
            trial = attempt(np.minimum(np.maximum(here + step, lower), upper), y)
            gain = loss - trial.loss
            better = gain > 0
            np.copyto(here, trial.z, where=better[:, np.newaxis])
            loss = np.fmin(loss, trial.loss)

            # Nielsen's (1999) rule, with a faster fall after a step that kept its promise.
            kept = np.fmax(gain / promised, 0)
            change = np.where(better, np.maximum(0.1, 1 - (2 * kept - 1) ** 3), growth)
            damping, growth = np.maximum(damping * change, 1e-15), np.where(better, 2, 2 * growth)
            idle = (np.abs(promised) < tolerance) | (better & (gain < tolerance))
            arrived = (np.abs(promised) < tolerance / 1000) & (damping < 1e-6)  # on no ridge either
            crawling = (crawling + 1 + 2 * arrived) * idle
            going = (crawling < 3) & (damping < 1e12)
            if (moved := np.count_nonzero(better := better & going)) == rows.size:
                g, h = trial.slopes(slice(None))
                continue
            if moved:
                g[better], h[better] = trial.slopes(better)
            if np.count_nonzero(going) < rows.size:
                ends.z[rows], ends.loss[rows] = here, loss
                if not going.any():
                    return ends
                state = rows, here, loss, y, frozen, g, h, damping, growth, crawling
                rows, here, loss, y, frozen, g, h, damping, growth, crawling = (
                    x[going] for x in state
                )
    ends.z[rows], ends.loss[rows], ends.converged[rows] = here, loss, False
    return ends


def information(objective: Objective, z: Array, y: Array) -> Array:
    """Return the Fisher information of the coordinates, at one candidate."""
    noises = list(range(len(objective.names), z.size))
    with np.errstate(all="ignore"):
        return _Trial(objective, objective.blocks, noises, z[None], y[None]).slopes([0])[1][0]


class _Trial:
    """The loss at each row of `z`. Its neighbours are solved too, if that spares a second call."""

    def __init__(
        self, objective: Objective, blocks: list[Block], noises: list[int], z: Array, y: Array
    ) -> None:
        self.objective, self.blocks, self.noises, self.z, self.y = objective, blocks, noises, z, y
        self.shift = np.where(z + _STEP > objective.upper, -_STEP, _STEP)
        few = len(z) * (min(len(block.steps) for block in blocks) - 1) <= _FEW_RUNS
        self.nearby = [block.around(z, self.shift, 0) for block in blocks] if few else []
        means = [x[:, 0] for x in self.nearby] or [b.predict(z[:, b.axes]) for b in blocks]
        self.mean = np.concatenate(means, axis=1)
        self.loss = objective.loss(z, self.mean, y)

    def slopes(self, rows: Any) -> tuple[Array, Array]:
        """Return the loss's gradient and its expected second derivatives, in some rows."""
        z, mean, y, shift, end = self.z[rows], self.mean[rows], self.y[rows], self.shift[rows], 0
        gradient, hessian = np.zeros(z.shape), np.zeros((*z.shape, z.shape[1]))
        precision, errors = self.objective.precision(z, mean, y)[:, np.newaxis], mean - y
        for i, block in enumerate(self.blocks):
            around = self.nearby[i][rows, 1:] if self.nearby else block.around(z, shift, 1)
            part, end = slice(end, end + around.shape[2]), end + around.shape[2]
            change = around - (centre := mean[:, np.newaxis, part])
            change[~np.isfinite(change)] = 0
            # A change within rounding is no slope: following it would make a useless value wander.
            felt = (np.abs(change) > 1e-12 * np.abs(centre) + 1e-300).any(axis=2)
            jacobian = change * (felt / shift[:, block.axes])[:, :, np.newaxis]
            weighted = jacobian * precision[:, :, part]
            gradient[:, block.axes] += np.vecdot(weighted, errors[:, np.newaxis, part])
            hessian[block.square] += weighted @ jacobian.mT
        # A dispersion does not move the mean, and is orthogonal to what does.
        for i in self.noises:
            both, means, ys = (np.concatenate([x, x]) for x in (z, mean, y))
            both[:, i] += _NUDGES.repeat(len(z))
            up, down = self.objective.loss(both, means, ys).reshape(2, -1)
            gradient[:, i] = slope = (up - down) / 0.02
            bend = np.abs(up - 2 * self.loss[rows] + down) / 0.01**2
            hessian[:, i, i] = np.maximum(bend, np.abs(slope) / _LONGEST)
        if not math.isfinite(np.vdot(gradient, gradient) + np.vdot(hessian, hessian)):
            broken = ~np.isfinite(gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))
            gradient[broken] = hessian[broken] = 0
        return gradient, hessian


def _step(
    g: Array, h: Array, damping: Array, held: Flags, least: Array, most: Array, free: int
) -> Array:
    """Return the damped Newton step. What would cross a bound stops on it, and the rest adapts."""
    scale, system, right = h.diagonal(axis1=1, axis2=2) * ~held, h.copy(), -g
    scale[:, :free] = scale[:, :free].max(axis=1, keepdims=True, initial=0)
    system.reshape(len(h), -1)[:, :: g.shape[1] + 1] += damping[:, np.newaxis] * scale + 1e-200
    inside = np.zeros(g.shape)
    for _ in range(3):
        if pinned := np.count_nonzero(held):
            system = np.where(held[:, :, np.newaxis], np.eye(g.shape[1]), system)
            right = np.where(held, inside, right)
        try:
            step = np.linalg.solve(system, right[:, :, np.newaxis])[:, :, 0]
        except np.linalg.LinAlgError:
            step = np.vecdot(np.linalg.pinv(system), right[:, np.newaxis])
        step = np.where(held, inside, step) if pinned else step
        if not np.abs(step).max() <= _LONGEST:
            step = step if np.isfinite(step).all() else np.nan_to_num(step)
            step *= _LONGEST / np.maximum(np.abs(step).max(axis=1, keepdims=True), _LONGEST)
        inside = np.minimum(np.maximum(step, least), most)
        if not np.count_nonzero(crossed := inside != step):
            break
        held = held | crossed
    return inside
