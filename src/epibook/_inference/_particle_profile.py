"""Monte Carlo adjusted profile intervals, MCAP (Ionides, Bretó, Park, Smith and King, 2017).

At each point of a profile, iterated filtering fits the other values, and a larger filter judges the
result. Both steps are noisy, so the points are smoothed by local quadratic regression. Near the top
the curve is −aθ², and noise moves its maximum with a variance s². The interval ends where the curve
has fallen by χ² (a s² + 1/2), which is the usual cutoff if there is no noise.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epibook._base._errors import EpibookError
from epibook._base._in_kernel import shared
from epibook._base._parallel import in_threads, progress
from epibook._base._types import Array
from epibook._inference._iterated import JUDGES, IteratedFit, end_of, search
from epibook._inference._outbreaks import log_likelihood
from epibook._inference._problem import Coordinates
from epibook._inference._swarm import steps_at

_POINTS, _TRIES = 7, 8  # on each side: evenly spaced points, and attempts to find how far they go
_SPAN = 0.75  # the share of the points behind each local regression


def monte_carlo_profile(
    found: IteratedFit, names: Sequence[str], axes: list[int], cutoff: float
) -> Iterator[tuple[Array, pd.Series, pd.Series, float, float]]:
    """Yield each interval, its curve, that curve's points, its cutoff and its top.

    `cutoff` is the one that would hold without Monte Carlo error.
    """
    problem, effort = found._problem, (*found._effort, found._seed)
    each = _points(problem, found._z, axes, effort, cutoff, found._jobs)
    for name, axis, (x, y) in zip(names, axes, each, strict=True):
        grid, curve, own = _smoothed(name, x, y, cutoff)
        lost = pd.Series((top := curve.max()) - curve, problem.along(axis, grid))
        first, last = np.flatnonzero(lost <= own)[[0, -1]]
        ends = lost.index[[curve.argmax(), first, last]].to_numpy()
        ends = np.where([False, first == 0, last == grid.size - 1], [0, -np.inf, np.inf], ends)
        yield ends, lost, pd.Series(top - y, problem.along(axis, x)).sort_index(), own, top


@shared
def _points(
    problem: Coordinates, z: Array, axes: list[int], effort: Any, cutoff: float, jobs: int | None
) -> list[Array]:
    """Return the positions and log-likelihoods of each coordinate's profile, shape (2, point)."""
    steps, (particles, iterations, seed) = steps_at(problem, z), effort
    found: dict[tuple[int, int], list[Any]] = {(a, side): [] for a in axes for side in (0, 1)}
    judges, passes = [JUDGES * particles] * len(steps), iterations // 2 + 1

    def walk(piece: tuple[int, int]) -> None:
        (axis, side), points, ends = piece, found[piece], {0.0: z}
        room = (problem.lower, problem.upper)[side][axis] - z[axis]

        def height(share: float) -> float:
            """Fit the rest, from the nearest point on the inner side, at a share of the room."""
            own = ends[max(s for s in ends if s <= share)].copy()
            own[axis], seeds = z[axis] + share * room, [seed, 6, axis, side, len(points)]
            if z.size > 1:
                own = end_of(search(problem, own, particles, passes, seeds, bar, axis, steps))
            each = [[*seeds, 0, place + 1] for place in range(len(steps))]
            total = log_likelihood(problem, own, steps, judges, each)
            ends[share] = own
            points.append((own[axis], np.nan_to_num(total, nan=-np.inf, neginf=-np.inf)))
            return points[-1][1]

        top, inner, outer, share = height(0.0), 0.0, np.inf, 0.2 / max(abs(room), 0.2)
        for _ in range(_TRIES):
            lost = top - height(share)
            if cutoff + 1.5 < lost < 2 * cutoff + 4 or (lost < 2 * cutoff + 4 and share == 1):
                break
            inner, outer = (inner, share) if lost > cutoff + 1.5 else (share, outer)
            share = min(share * np.sqrt((cutoff + 3) / np.clip(lost, 0.3, 500)), 1.0)
            share = share if inner < share < outer else (inner + min(outer, 1)) / 2
        for part in np.linspace(0, share, _POINTS + 2)[1:-1]:
            height(part)

    with progress("Profiling", None) as bar:
        in_threads(walk, list(found), label="Sides of profiles", jobs=jobs)
    return [np.transpose(found[axis, 0] + found[axis, 1]) for axis in axes]


def _local(x: Array, y: Array, at: float) -> tuple[Array, Array]:
    """Fit a parabola in x − `at` to the nearest points; return its coefficients and covariance."""
    distance = np.abs(x - at)
    weights = (1 - (distance / (1.001 * np.quantile(distance, _SPAN))) ** 3).clip(min=0) ** 3
    near = weights > 0
    return np.polyfit(x[near] - at, y[near], 2, w=np.sqrt(weights[near]), cov=True)


def _smoothed(name: str, x: Array, y: Array, cutoff: float) -> tuple[Array, Array, float]:
    """Return a fine grid, the smoothed profile on it, and the adjusted cutoff."""
    kept = y > y.max() - 4 * cutoff - 6  # far from the top, a profile is no parabola
    if np.unique(x[kept]).size < 8:
        raise EpibookError(
            f"The profile of {name} is too noisy to smooth. Run iterated_filter with more "
            "particles, or give the fit to posterior."
        )
    grid = np.linspace(x[kept].min(), x[kept].max(), 500)
    curve = np.array([_local(x[kept], y[kept], at)[0][2] for at in grid])
    (bend, _, _), covariance = _local(x[kept], y[kept], grid[curve.argmax()])
    # A flat profile has no maximum to move. Its cutoff rises by the error of its height instead.
    widening = min(
        covariance[1, 1] / (-4 * bend) if bend < 0 else np.inf, np.sqrt(covariance[2, 2])
    )
    return grid, curve, float(cutoff * (1 + 2 * widening))
