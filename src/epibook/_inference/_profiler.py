"""The walks along a deterministic fit's profiles, for values, dispersions and quantities.

A value is frozen at each point. A derived quantity is held by a penalty on its distance from a
target.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import scipy
from scipy.special import chdtri, fdtri

from epibook._base._errors import Doubt, EpibookError, choices, tails
from epibook._base._in_kernel import shared
from epibook._base._language import listed, tr
from epibook._base._parallel import slices
from epibook._base._times import Times
from epibook._base._types import Array
from epibook._inference._fit import Fit
from epibook._inference._minimise import Block, information, minimise
from epibook._inference._problem import Problem
from epibook._solving._quantities import Quantities
from epibook._solving._solve import Solver

Hold = Callable[[list[int], Array, Array], tuple[Array, Array, Array]]


def axes_of(problem: Problem, names: Sequence[str]) -> list[int]:
    """Return the coordinate of each name, or say what the choices are."""
    known = {f"k({k})": i for i, k in enumerate(problem.data.dispersed, len(problem.names))}
    known |= {name: i for i, name in enumerate(problem.names + problem.noises)}
    for name in (name for name in names if name not in known):
        raise EpibookError(f"{name!r} was not free in this fit. {choices(name, known)}")
    return [known[name] for name in names]


def dispersions(fit: Fit, names: Sequence[str], level: float) -> Array:
    """Return the estimate and the interval of some dispersions, a row for each."""
    (profiler := Profiler(fit, level)).values(names)
    return np.array([profiler.ends[name] for name in names])


class Profiler:
    """Walks down and up from each optimum, and gathers the intervals, the curves and the notes."""

    def __init__(self, fit: Fit, level: float) -> None:
        self.fit, self.problem, self.cutoff = fit, fit._problem, cutoff_for(fit._problem, level)
        losses = np.maximum(fit.log_likelihood + fit._problem.loss_at(fit._optima), 0)
        self.optima = [o for o in zip(fit._optima, losses, strict=True) if o[1] < self.cutoff]
        self.ends: dict[str, Array] = {}
        self.curves: dict[str, pd.Series] = {}
        self.notes: list[Doubt] = []
        if len(self.optima) > 1:
            text = tr(
                "The fit has {count} separate optima. Each interval spans them all, and may hold "
                "values between them that fit badly."
            )
            self.notes.append(Doubt(text.format(count=len(self.optima)), code="several-optima"))

    def values(self, names: Sequence[str]) -> None:
        """Profile free values and dispersions, by freezing each at a series of points."""
        problem, each, axes = self.problem, 2 * len(self.optima), axes_of(self.problem, names)
        origins, tops = zip(*map(self._origins, axes), strict=True)
        walks = [
            _Walk(z, z[i], limits[i], self.cutoff, base=lost)
            for i, own in zip(axes, origins, strict=True)
            for z, lost in own
            for limits in (problem.lower, problem.upper)
        ]
        hold = partial(_hold_values, problem, np.repeat(tops, each), np.repeat(axes, each))
        walks = _advance(walks, hold)
        for name, i, part in zip(names, axes, slices(len(walks), each), strict=True):
            ends, curve = _gather(walks[part], partial(problem.along, i))
            if i >= len(problem.names):  # the estimate stays the fit's own
                k, curve = np.exp(self.fit._z[i]), curve.clip(lower=0)
                ends = np.array([k, min(ends[1], k), max(ends[2], k)])
            self.ends[name], self.curves[name] = ends, curve

    def _origins(self, axis: int) -> tuple[list[tuple[Array, float]], float]:
        """Return where a coordinate's walks set out, each with its loss; and its profile's top."""
        problem = self.problem
        if axis < len(problem.names):
            return self.optima, self.fit.log_likelihood
        own = np.arange(problem.guess.size) == axis

        def adjusted(log_k: float) -> float:
            z = np.where(own, log_k, self.fit._z)
            return float(problem.loss(z[None], self.fit._mean, y[None])[0] + _cox_reid(problem, z))

        y, reach = problem.data.y, (problem.lower[axis], problem.upper[axis])
        best = scipy.optimize.minimize_scalar(adjusted, bounds=reach, options={"xatol": 0.01})
        return [(np.where(own, best.x, z), lost) for z, lost in self.optima], -best.fun

    def quantity(self, place: str, label: str, formula: str, times: Times | None) -> None:
        """Profile a derived quantity, by a penalty on its distance from a series of targets."""
        problem, penalised = self.problem, PenalisedFit(self.fit, place, label, formula, times)
        walks = [
            _Walk(z, at, at + reach, self.cutoff, base=lost)
            for z, lost in self.optima
            if np.isfinite(at := penalised.at(z[np.newaxis])[0])
            for reach in (-25, 25)
        ]
        walks = _advance(walks, partial(PenalisedFit.hold, penalised))
        self.ends[label], self.curves[label] = _gather(walks, np.exp)
        if np.isinf(self.ends[label][1:]).all() and penalised.is_constant():
            self.ends[label][1:] = self.ends[label][0]
            text = tr("{name}: no free value changes it.", name=label)
            self.notes.append(Doubt(text, code="constant-quantity", subject=label))
        for side, walk in zip(("lower", "upper"), _outermost(walks), strict=True):
            pinned = {doubt.subject for doubt in problem.doubts_of_bounds(walk.z)}
            pinned -= problem.on_bounds(self.fit._z).keys()
            if pinned and walk.end != np.inf:
                text = tr(
                    "{name}: the {side} end rests on the search's bound for {names}, so a "
                    "wider search may move it.",
                    name=label,
                    side=tr(side),
                    names=listed(sorted(pinned)),
                )
                self.notes.append(Doubt(text, code=f"{side}-end-on-bound", subject=label))


def cutoff_for(problem: Problem, level: float) -> float:
    tails(level)
    if not (problem.data.n_squares or problem.data.dispersed):
        return float(chdtri(1, 1 - level)) / 2
    spare = problem.data.y.size - len(problem.names)
    if spare < 1:
        raise EpibookError("No data are left over to measure the noise. Free fewer values.")
    return float(problem.data.y.size * np.log1p(fdtri(1, spare, level) / spare) / 2)


@dataclass
class _Walk:
    """One side of one profile: stride outward until the cutoff is passed, then close in on it.

    It works with the square root of the loss, which is nearly straight.
    """

    z: Array
    origin: float
    limit: float
    cutoff: float
    base: float = 0.0  # the log-likelihood already lost at the origin
    stride: float = 0.02
    end: float | None = None
    stalls: int = 0
    points: dict[float, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.side = 1 if self.limit > self.origin else -1
        self.inner, self.outer = (self.origin, np.sqrt(self.base / self.cutoff)), (np.nan, np.nan)
        self.points[self.origin] = self.base
        if abs(self.limit - self.origin) < 1e-9:
            self.end = np.inf

    def crossing(self) -> float:
        (a, at_a), (b, at_b) = self.inner, self.outer
        return a + (b - a) * ((1 - at_a) / (at_b - at_a) if np.isfinite(at_b) else 0.5)

    def target(self) -> float:
        if np.isnan(self.outer[0]):
            return self.inner[0] + self.side * min(self.stride, abs(self.limit - self.inner[0]))
        middle = (self.inner[0] + self.outer[0]) / 2
        return 0.9 * self.crossing() + 0.1 * middle

    def record(self, z: Array, position: float, lost: float) -> None:
        height = np.sqrt(max(lost, 0) / self.cutoff)
        advance = self.side * (position - self.inner[0])
        self.points[position] = lost
        stalled = advance < 0.1 * self.stride and height <= 1 and np.isnan(self.outer[0])
        if stalled and self.stalls < 3 and abs(position - self.limit) > 1e-9:
            # One refit can fail by chance. Only repeated failure shows that there is no way on.
            self.stalls, self.stride = self.stalls + 1, self.stride / 3
        elif height > 1:
            self.outer = (position, height)
        elif advance > 0:
            rise = max(height - self.inner[1], 1e-9)
            stuck = advance < 0.1 * self.stride and rise < 1e-3 and np.isnan(self.outer[0])
            self.stride = min(advance * min(0.25 / rise, 3), 1.0) if advance > 1e-9 else self.stride
            self.z, self.inner = z, (position, height)
            if stuck or abs(position - self.limit) < 1e-9:
                self.end = np.inf
        elif np.isnan(self.outer[0]):  # a quantity that cannot be dragged any further
            self.end = np.inf
        narrow = abs(self.outer[0] - self.inner[0]) < 1e-5
        if not np.isnan(self.outer[0]) and (abs(height - 1) < 2e-3 or narrow):
            self.end = self.crossing()


@shared
def _advance(walks: list[_Walk], hold: Hold) -> list[_Walk]:
    """Return the finished walks. They move together, and so share each call to the solver."""
    walks = copy.deepcopy(walks)
    for _ in range(80):
        rows = [row for row, walk in enumerate(walks) if walk.end is None]
        if not rows:
            break
        starts = np.array([walks[row].z for row in rows])
        found = hold(rows, starts, np.array([walks[row].target() for row in rows]))
        for row, z, position, lost in zip(rows, *found, strict=True):
            walks[row].record(z, position, lost)
    for walk in walks:
        if walk.end is None:
            walk.end = np.inf if np.isnan(walk.outer[0]) else walk.crossing()
    return walks


def _hold_values(
    problem: Problem, tops: Array, axes: Array, rows: list[int], z: Array, targets: Array
) -> tuple[Array, Array, Array]:
    frozen = np.arange(z.shape[1]) == axes[rows, np.newaxis]
    z = np.where(frozen, targets[:, np.newaxis], z)
    z, loss, _ = minimise(problem, z, problem.data.y, frozen=frozen, steps=100)
    for i in np.flatnonzero(axes[rows] >= len(problem.names)):
        loss[i] += _cox_reid(problem, z[i])
    return z, targets, loss + tops[rows]


def _cox_reid(problem: Problem, z: Array) -> float:
    """Return half the log determinant of the free values' information.

    The identity is added, so that a value which the data do not fix takes nothing from the noise.
    """
    free = len(problem.names)
    known = information(problem, z, problem.data.y)[:free, :free]
    return float(np.linalg.slogdet(known + np.eye(free))[1] / 2)


def _outermost(walks: Sequence[_Walk]) -> list[_Walk]:
    """Of the walks down and up from each optimum, return the two that went furthest."""

    def distance(walk: _Walk) -> float:
        return np.inf if walk.end is None or walk.end == np.inf else walk.side * walk.end

    return [max(walks[side::2], key=distance) for side in (0, 1)]


def _gather(walks: Sequence[_Walk], unscale: Callable[[Array], Array]) -> tuple[Array, pd.Series]:
    positions = np.array([walks[0].origin, *(walk.end for walk in _outermost(walks))], float)
    ends = np.where(np.isinf(positions), [np.nan, -np.inf, np.inf], unscale(positions))
    curve = pd.Series({at: lost for walk in walks for at, lost in walk.points.items()}).sort_index()
    curve = curve[np.isfinite(curve) & np.isfinite(curve.index)]
    return ends, curve.set_axis(unscale(curve.index.to_numpy()))


_WIDEST = 0.01  # the greatest width of the penalty, in log units


class PenalisedFit:
    """The fit's objective with one more data point: the log of a quantity, and its target.

    Wherever the penalised search ends, it is the best fit among those that share its value of
    the quantity. So it lies exactly on the profile, though it falls short of the target.
    """

    def __init__(self, fit: Fit, place: str, label: str, formula: str, times: Times | None) -> None:
        problem, own = fit._problem, fit.at(place) if place else fit
        self.z, self.top, self.problem = fit._z, fit.log_likelihood, problem
        self.names, self.lower, self.upper = problem.names, problem.lower, problem.upper
        self.one = one = own._problem
        self.axes = self.problem.axes[place][: len(one.names)]
        self.quantity = Quantities(fit.model, {label: formula})
        self.quantity.check(one.inputs)
        period = own._period(times)
        grid = self.quantity.grid(one.inputs, one.changes(own._optima), period)
        self.solver = Solver(one.inputs.system, grid, self.quantity.columns)
        self.width, self.here = _WIDEST, self.at(fit._z[np.newaxis])[0]
        if not np.isfinite(self.here):
            raise EpibookError(f"{formula!r} is not positive. Use bootstrap for its interval.")
        self.quantity.compute(one.inputs, one.changes(own._z[None]), period)  # for its warnings
        self._tighten()

    def _tighten(self) -> None:
        """Narrow the penalty to a tenth of the quantity's standard error, so that it prevails.

        A nearby target moves the quantity by the share s² / (s² + width²) of the distance, which
        reveals the standard error s.
        """
        for _ in range(3):
            z = self._refit(self.z[np.newaxis], np.array([self.here + self.width]))
            share = abs(self.at(z)[0] - self.here) / self.width
            if share > 0.98:
                return
            self.width *= max(np.sqrt(share / (1 - share)), 0.1) / 10

    def is_constant(self) -> bool:
        """Is the quantity the same halfway to every bound, as a conserved total is?"""
        z = self.z
        moved = [z + np.diag(limit - z) / 2 for limit in (self.lower, self.upper)]
        return bool((abs(self.at(np.vstack(moved)) - self.here) < 1e-9).all())

    @property
    def blocks(self) -> list[Block]:
        return [*self.problem.blocks, Block(self._log_quantity, self.axes)]

    def _log_quantity(self, z: Array) -> Array:
        values = self.one.inputs.named(self.one.changes(z))
        found = self.quantity.of(values, self.solver.times, self.one.curves(z, self.solver))
        with np.errstate(all="ignore"):
            return np.log(found)

    def at(self, z: Array) -> Array:
        """Return the logarithm of the quantity for each candidate."""
        return self._log_quantity(z[:, self.axes])[:, 0]

    def loss(self, z: Array, mean: Array, y: Array) -> Array:
        penalty = np.nan_to_num((mean[:, -1] - y[:, -1]) / self.width, nan=np.inf) ** 2 / 2
        return self.problem.loss(z, mean[:, :-1], y[:, :-1]) + penalty

    def precision(self, z: Array, mean: Array, y: Array) -> Array:
        data = self.problem.precision(z, mean[:, :-1], y[:, :-1])
        return np.hstack([data, np.full((len(z), 1), self.width**-2)])

    def _refit(self, z: Array, targets: Array) -> Array:
        y = np.column_stack([np.tile(self.problem.data.y, (len(z), 1)), targets])
        return minimise(self, z, y, steps=100).z

    def hold(self, rows: list[int], z: Array, targets: Array) -> tuple[Array, Array, Array]:
        z = self._refit(z, targets)
        z = self._refit(z, 2 * targets - self.at(z))  # aim past it by the shortfall
        return z, self.at(z), self.problem.loss_at(z) + self.top
