"""Local identifiability, from the sensitivity matrix ∂(fitted point)/∂log(value).

A zero column is a value with no effect. Linearly dependent columns are values that act only in
combination. The inverse of the Fisher information gives each value's standard error. See Brun,
Reichert and Künsch (2001).
"""

from dataclasses import dataclass, replace
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from epibook._base._language import listed, tr
from epibook._base._types import Array
from epibook._inference._estimate import check_for
from epibook._inference._problem import Problem

if TYPE_CHECKING:
    from epibook._inference._fit import Fit

_VAGUE = 3.0  # a value that is not known to within this factor is weakly determined


@dataclass(frozen=True, repr=False)
class Identifiability:
    """What the data can and cannot estimate. It displays as a list of sentences.

    Attributes
    ----------
    no_effect : tuple of str
        Values that do not change what was fitted.
    confounded : tuple of tuple of str
        Groups of values whose changes can cancel exactly.
    weak : tuple of str
        Free values that matter, but that these data do not fix to within a factor of three.
    sentences : tuple of str
    """

    no_effect: tuple[str, ...]
    confounded: tuple[tuple[str, ...], ...]
    weak: tuple[str, ...]
    sentences: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join(self.sentences)

    def _repr_html_(self) -> str:
        return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in self.sentences) + "</ul>"


def identifiability(fit: "Fit") -> Identifiability:
    """Report, in words, what the fitted series can reveal about the model's values.

    The method is local: it takes the derivative of every fitted point with respect to the
    logarithm of every free value and every parameter, at the estimate. A zero column is a value
    with no effect. Columns that depend on each other are values that act only in combination.
    Parameters that were held fixed are included, since an estimate can rest on such a choice.
    Use `profile` to see how far each value can go.
    """
    check_for("identifiability", fit)
    problem = fit._problem
    held = {
        name: None
        for one in problem.places.values()
        for name, value in one.inputs.values.items()
        if value and name not in (*one.names, *one.inputs.starts, *problem.names)
    }
    names = [*problem.names, *held]
    slopes = sensitivities(problem, fit._z, names)
    idle, groups = dependencies(slopes, names)
    series = listed({name: None for one in problem.places.values() for name in one.data.parts})
    groups = {group: how for group, how in groups.items() if set(group) & set(problem.names)}
    sentences = [
        tr(
            "{name} has no effect on {series}, so these data cannot estimate it.",
            name=name,
            series=series,
        )
        for name in idle
    ]
    for group, how in groups.items():
        fixed = [name for name in group if name not in problem.names]
        rests = (
            tr(" The fit rests on the value assumed for {names}.", names=listed(fixed))
            if fixed
            else ""
        )
        sentences.append(how + rests)

    tied = {n for group in groups if set(group) <= set(problem.names) for n in group}
    able = [name for name in problem.names if name not in (*idle, *tied)]
    columns = slopes[:, : len(problem.names)]
    covariance = np.linalg.pinv(columns.T @ columns, rcond=NIL**2, hermitian=True)
    error = dict(zip(problem.names, np.sqrt(np.abs(np.diag(covariance))), strict=True))
    weak = [name for name in able if 1.96 * error[name] > np.log(_VAGUE)]
    if weak:
        sentences.append(
            tr("These data do not fix {names} to within a factor of three.", names=listed(weak))
        )
    for i, a in enumerate(problem.names):
        for j, b in enumerate(problem.names[:i]):
            if a in able and b in able and abs(covariance[i, j]) > 0.95 * error[a] * error[b]:
                correlation = covariance[i, j] / (error[a] * error[b])
                sentences.append(
                    tr(
                        "The estimates of {one} and {other} trade off "
                        "(correlation {correlation:.2f}).",
                        one=b,
                        other=a,
                        correlation=correlation,
                    )
                )
    if sound := [name for name in able if name not in weak]:
        sentences.append(
            tr(
                "If the model and its noise are right, the data fix {names} to within a "
                "factor of three.",
                names=listed(sound),
            )
        )
    return Identifiability(tuple(idle), tuple(groups), tuple(weak), tuple(sentences))


NIL = 1e-6  # relative to the strongest effect, an effect below this is the solver's rounding


def sensitivities(problem: Problem, z: Array, names: list[str]) -> Array:
    """Return ∂(fitted point)/∂log(value), in standard deviations, shape (point, name)."""
    slopes, end = np.zeros((problem.data.y.size, len(names))), 0
    index, means = {name: i for i, name in enumerate(names)}, []
    for place, one in problem.places.items():
        own = {n: index[m] for n in one.inputs.values for m in (n, f"{n}[{place}]") if m in index}
        part, end = slice(end, end + one.data.y.size), end + one.data.y.size
        mean, change = _differences(one, z[problem.axes[place]], list(own))
        slopes[part, list(own.values())] = change.T
        means.append(mean)
    return slopes * np.sqrt(problem.precision(z[None], np.hstack(means), problem.data.y[None])).T


def _differences(problem: Problem, z: Array, names: list[str]) -> tuple[Array, Array]:
    """Return one place's means, and their central differences for the logarithm of each name."""
    values = problem.inputs.values | {n: v[0] for n, v in problem.changes(z[None]).items()}
    step = 1e-4
    changes = {name: np.full(2 * len(names) + 1, values[name]) for name in names}
    for i, name in enumerate(names):
        if values[name]:
            changes[name][2 * i : 2 * i + 2] *= np.exp([step, -step])
        elif name in problem.free:  # an estimate of exactly zero can only move up
            changes[name][2 * i] = 2 * step * (problem.free[name].guess or problem.free[name].upper)
    solver = replace(problem.solver, rtol=1e-12, failures={})
    p, y0 = problem.inputs.arrays(changes)
    mean = problem.at_points(solver.select(solver.states(p, y0), p))
    return mean[-1:], np.nan_to_num(mean[:-1:2] - mean[1::2]) / (2 * step)


def dependencies(slopes: Array, names: list[str]) -> tuple[list[str], dict[tuple[str, ...], str]]:
    """Return the names with no effect, and a sentence for each group that acts as one."""
    sizes = np.linalg.norm(slopes, axis=0)
    idle = [i for i, size in enumerate(sizes) if size <= NIL * sizes.max()]
    active, basis = [i for i in range(len(names)) if i not in idle], list[int]()
    slopes = np.asarray(
        np.linalg.qr(slopes, mode="r")
    )  # the same lengths and angles, in fewer rows
    spread = np.linalg.svd(slopes[:, active] / sizes[active], compute_uv=False)
    if (spread > NIL).sum() == len(active):
        return [names[i] for i in idle], {}
    groups = {}
    for i in active:
        column, others = slopes[:, i] / sizes[i], slopes[:, basis] / sizes[basis]
        share = np.linalg.lstsq(others, column)[0]
        if np.linalg.norm(column - others @ share) > NIL / 10:
            basis.append(i)
            continue
        powers = {
            j: s * sizes[i] / sizes[j] for j, s in zip(basis, share, strict=True) if abs(s) > 1e-3
        }
        group = (*(names[j] for j in powers), names[i])
        how = tr("{names} act only in combination: a change in one can be undone by the rest.")
        if len(powers) == 1 and abs(abs(power := sum(powers.values())) - 1) < 1e-4:
            how = (
                tr("{names} act only as a product.")
                if power > 0
                else tr("{names} act only as a ratio.")
            )
        groups[group] = how.format(names=listed(group))
    return [names[i] for i in idle], groups
