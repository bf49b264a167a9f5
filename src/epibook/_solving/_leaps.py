"""The Euler-multinomial step (Bretó, He, Ionides and King, 2009), compiled, for many runs at once.

A state of n people has outflows with rates a₁, a₂, … In a step of length h, Binomial(n, p) people
leave it, with p = 1 − exp(−h Σaⱼ / n), and they are shared among the outflows in proportion to aⱼ.
In a discrete-time model p = h Σaⱼ / n, so that the mean is the model's own step. An inflow is
Poisson(a h).

Binomials are exact. They are drawn by inversion where the mean is small, and otherwise by
Hörmann's (1993) transformed rejection, BTRS. NumPy's sampler prepares tables that pay only when
n and p repeat, and here they never do. Here each stage is one loop over many runs, which the
processor's vector instructions speed up.
"""

import math

import numpy as np
from numpy.typing import NDArray

from epibook._base._types import Array
from epibook._solving._compile import call, inlined, kernel
from epibook._solving._gillespie import BAD_RATE, DONE, EMPTY_SOURCE

LANES = 512
OVERDRAWN = 4
_SMALL_MEAN = 30.0  # BTRS needs a mean of 10 or more
_TAYLOR = np.array([1 / math.factorial(i) for i in range(1, 15)])
_NEAR = 28
_LARGEST_SMALL = 150  # with such a mean, a larger count has a chance below 1e-50


@inlined
def _uniforms(key: NDArray[np.uint64], out: Array, count: int) -> None:
    """Draw from (0, 1) by SplitMix64 (Steele, Lea and Flood, 2014), whose state is ``key[0]``."""
    gamma, state = np.uint64(0x9E3779B97F4A7C15), key[0]
    for j in range(count):
        z = state + gamma * np.uint64(j)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        out[j] = (np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52
    key[0] = state + gamma * np.uint64(count)


@inlined
def _series(x: float) -> float:
    """Return (exp(x) − 1) / x to full precision, for |x| ≤ 1/2, with vector instructions."""
    even, odd, square = 0.0, 0.0, x * x
    for i in range(12, -1, -2):
        even, odd = even * square + _TAYLOR[i], odd * square + _TAYLOR[i + 1]
    return even + x * odd


@inlined
def _by_inversion(n: Array, odds: Array, mass: Array, u: Array, k: Array, count: int) -> None:
    """Find where each distribution function passes u. `mass` begins as the chance of 0."""
    for j in range(count):
        k[j] = 0
    for i in range(1, _LARGEST_SMALL, 2):
        going, first, second = 0, 1 / i, 1 / (i + 1)
        for j in range(count):
            rise = (n[j] + 1) * odds[j]
            left, following = u[j] - mass[j], mass[j] * (rise * first - odds[j])
            u[j], mass[j] = left - following, following * (rise * second - odds[j])
            more = (left > 0) & (left > following) & (following > 0)
            k[j] += (1.0 if left > 0 else 0.0) + (1.0 if more else 0.0)
            going += more
        if not going:
            break


@inlined
def _near_mode(n: Array, p: Array, k: Array, ratio: Array, count: int) -> None:
    """Compute f(k) / f(mode) for the binomial's mass function f, if k is near enough the mode."""
    for j in range(count):
        mode, q = np.floor((n[j] + 1) * p[j]), 1 - p[j]
        low, gap = min(k[j], mode), abs(k[j] - mode)
        rise, fall, above, below = (n[j] - low) * p[j], (low + 1) * q, 1.0, 1.0
        for i in range(_NEAR):
            above *= rise - i * p[j] if i < gap else 1.0
            below *= fall + i * q if i < gap else 1.0
        exact = above / below if k[j] > mode else below / above
        ratio[j] = exact if (gap <= _NEAR) & (fall < 1e10) else np.nan


@inlined
def _under_density(v: float, k: float, n: float, p: float) -> bool:
    """Is v at most f(k) / f(mode)?"""
    mode, q = np.floor((n + 1) * p), 1 - p
    # The squeeze of Kachitvichyanukul and Schmeiser (1988) spares most calls of lgamma.
    log_v, gap, variance = math.log(v), abs(k - mode), n * p * q
    if gap < variance / 2 - 1:
        centre = -gap * gap / (2 * variance)
        margin = gap / variance * ((gap * (gap / 3 + 0.625) + 1 / 6) / variance + 0.5)
        if abs(log_v - centre) > margin:
            return log_v < centre
    ways = math.lgamma(mode + 1) - math.lgamma(k + 1)
    ways += math.lgamma(n - mode + 1) - math.lgamma(n - k + 1)
    return log_v <= ways + (k - mode) * math.log(p / q)


@inlined
def _attempt(n: Array, p: Array, u: Array, v: Array, k: Array, count: int) -> None:
    """Propose a k by BTRS. It stands if v then is under the density; v = 0 marks a sure one."""
    for j in range(count):
        sd = math.sqrt(n[j] * p[j] * (1 - p[j]))
        b = 1.15 + 2.53 * sd
        edge = 0.5 - abs(u[j] - 0.5)
        hat = (-0.0873 + 0.0248 * b + 0.01 * p[j]) / edge
        k[j] = np.floor((2 * hat + b) * (u[j] - 0.5) + n[j] * p[j] + 0.5)
        height = v[j] * (2.83 * b + 5.1) * sd * edge / (b * (hat + b * edge))
        height = 0.0 if (edge >= 0.07) & (v[j] * b <= 0.92 * b - 4.2) else height
        v[j] = height if (k[j] >= 0) & (k[j] <= n[j]) else np.inf


@inlined
def _binomials(
    key: NDArray[np.uint64],
    people: Array,
    chance: Array,
    log_none: Array,
    out: Array,
    lanes: int,
    work: Array,
    lane: NDArray[np.int64],
) -> None:
    """Draw Binomial(people, chance) in each lane. `log_none` is n log(1 − p), or NaN if unknown."""
    n, p, u, v, k = work[0], work[1], work[2], work[3], work[4]
    count = 0
    for j in range(lanes):
        mean = people[j] * min(chance[j], 1 - chance[j])
        out[j], lane[count] = 0, j
        count += (mean > 0) & (mean < _SMALL_MEAN)
    for i in range(count):
        j = lane[i]
        n[i], p[i], v[i] = people[j], min(chance[j], 1 - chance[j]), log_none[j]
        if chance[j] > 0.5 or math.isnan(v[i]):
            v[i] = n[i] * math.log1p(-p[i])
    for i in range(count):
        none = 1 + v[i] / 128 * _series(v[i] / 128)  # exp(v) is this to the power of 128
        for _ in range(7):
            none *= none
        p[i], v[i] = p[i] / (1 - p[i]), none
    _uniforms(key, u, count)
    _by_inversion(n, p, v, u, k, count)
    for i in range(count):
        out[lane[i]] = min(k[i], n[i])

    count = 0
    for j in range(lanes):
        lane[count] = j
        count += people[j] * min(chance[j], 1 - chance[j]) >= _SMALL_MEAN
    while count:
        for i in range(count):
            j = lane[i]
            n[i], p[i] = people[j], min(chance[j], 1 - chance[j])
        _uniforms(key, u, count)
        _uniforms(key, v, count)
        _attempt(n, p, u, v, k, count)
        doubtful = 0
        for i in range(count):
            out[lane[i]] = k[i]
            lane[doubtful], n[doubtful], p[doubtful] = lane[i], n[i], p[i]
            k[doubtful], v[doubtful] = k[i], v[i]
            doubtful += v[i] > 0
        _near_mode(n, p, k, u, doubtful)
        count = 0
        for i in range(doubtful):
            if math.isnan(u[i]):
                u[i] = v[i] <= 1 and _under_density(v[i], k[i], n[i], p[i])
            lane[count] = lane[i]
            count += v[i] > min(u[i], 1.0)
    for j in range(lanes):
        out[j] = people[j] - out[j] if chance[j] > 0.5 else out[j]


@inlined
def _copy(source: Array, target: Array, count: int) -> None:
    for j in range(count):
        target[j] = source[j]


@kernel
def advance(
    rates_at: int,
    ends: NDArray[np.int64],
    parameters: Array,
    steps: Array,
    entries: Array,
    linear: bool,
    x: Array,
    first: int,
    last: int,
    rng: np.random.Generator,
    key: NDArray[np.uint64],
) -> tuple[int, int, float]:
    """Move the runs ``x[state, first:last]`` through `steps`; return (status, event, time).

    ``ends[event]`` holds the event's source, and then each state that it adds one to; -1 stands
    for none. Events of one source are adjacent. `parameters` has a row per run, or a single row.
    Step i has the scheduled values ``entries[i]``. `linear` marks a discrete-time model.
    `rng` draws the inflows, and `key` seeds the binomials.
    """
    events, states, width = len(ends), len(x), parameters.shape[1]
    y, p = np.empty(states * LANES), np.empty(width * LANES)
    rates, moved, clock = np.empty(events * LANES), np.empty(events * LANES), np.empty(LANES + 1)
    total, chance, log_none = np.empty(LANES), np.empty(LANES), np.empty(LANES)
    work, lane = np.empty((5, LANES)), np.empty(LANES + 1, np.int64)
    status = DONE, 0, 0.0
    for begin in range(first, last, LANES):
        lanes = min(LANES, last - begin)
        for i in range(states):
            _copy(x[i, begin:], y[i * LANES :], lanes)
        for i in range(width):
            for j in range(lanes):
                p[i * LANES + j] = parameters[min(begin + j, len(parameters) - 1), i]
        for step in range(steps.size - 1):
            t, h = steps[step], steps[step + 1] - steps[step]
            for i in range(entries.shape[1]):
                for j in range(lanes):
                    p[(width - entries.shape[1] + i) * LANES + j] = entries[step, i]
            for j in range(lanes):
                clock[j] = t
            clock[LANES] = lanes
            call(rates_at, clock, y, p, rates)
            for e in range(events):
                rate, sound = rates[e * LANES :], True
                for j in range(lanes):
                    sound &= (rate[j] >= 0) & (rate[j] < 1e17)
                if not sound:
                    return BAD_RATE, e, t

            e = 0
            while e < events:
                source, stop, count = ends[e, 0], e + 1, moved[e * LANES :]
                if source < 0:
                    for j in range(lanes):
                        count[j] = rng.poisson(rates[e * LANES + j] * h)
                    e = stop
                    continue
                while stop < events and ends[stop, 0] == source:
                    stop += 1
                people = y[source * LANES :]
                for j in range(lanes):
                    total[j] = 0
                for f in range(e, stop):
                    rate = rates[f * LANES :]
                    for j in range(lanes):
                        total[j] += rate[j]
                empty = over = large = False
                for j in range(lanes):
                    hazard = total[j] * h / max(people[j], 1.0)
                    empty |= (hazard > 0) & (people[j] < 1)
                    over |= hazard > 1 + 1e-9
                    chance[j] = min(hazard, 1.0) if linear else hazard * _series(-hazard)
                    large |= hazard > 0.5
                    log_none[j] = np.nan if linear else -total[j] * h
                if empty:
                    return EMPTY_SOURCE, e, t
                for j in range(lanes if large and not linear else 0):
                    chance[j] = -math.expm1(log_none[j] / max(people[j], 1.0))
                if linear and over and status[0] == DONE:
                    status = OVERDRAWN, e, t
                _binomials(key, people, chance, log_none, count, lanes, work, lane)
                for f in range(e + 1, stop):  # each outflow takes its share, and passes on the rest
                    before, count = moved[(f - 1) * LANES :], moved[f * LANES :]
                    for j in range(lanes):
                        rest = 0.0
                        for g in range(f, stop):
                            rest += rates[g * LANES + j]
                        chance[j] = rest / max(rest + rates[(f - 1) * LANES + j], 1e-300)
                        log_none[j] = np.nan
                    _binomials(key, before, chance, log_none, count, lanes, work, lane)
                    for j in range(lanes):
                        before[j] -= count[j]
                e = stop

            for e in range(events):
                count = moved[e * LANES :]
                for end in range(ends.shape[1]):
                    if ends[e, end] >= 0:
                        people, sign = y[ends[e, end] * LANES :], 1.0 if end else -1.0
                        for j in range(lanes):
                            people[j] += sign * count[j]
        for i in range(states):
            _copy(y[i * LANES :], x[i, begin:], lanes)
    return status
