"""Compiled stochastic steppers: Gillespie's direct method (1977), and tau-leaping (2001).

With rates aⱼ, the direct method waits an exponential time of rate Σ aⱼ, and picks event j with
chance aⱼ / Σ aⱼ. A leap of length τ draws Poisson(aⱼ τ) events of each kind, with the rates of its
midpoint.
"""

import numpy as np
from numpy.typing import NDArray

from epibook._base._types import Array
from epibook._solving._compile import call, kernel

DONE, TOO_MANY_EVENTS, BAD_RATE, EMPTY_SOURCE = 0, 1, 2, 3
_MOST_CHANGE = 0.1


@kernel
def run(
    rates_at: int,
    parameters: Array,
    entries: NDArray[np.int64],
    y0: Array,
    ends: NDArray[np.int64],
    stops: Array,
    rows: NDArray[np.int64],
    leap: bool,
    max_events: int,
    rng: np.random.Generator,
    out: Array,
) -> tuple[int, int, float]:
    """Simulate one outbreak into ``out[time, state]``; return (status, flow, time).

    ``ends[flow]`` holds the flow's source, target and counters; the outside world is -1, an extra
    state at the end. Between two `stops`, time is held at the midpoint, and the parameters are the
    row that `entries` names. The state at a stop is stored in its entry of `rows`, unless that is
    negative.
    """
    n, flows = y0.size, len(ends)
    y, middle, rates = np.full(n + 1, np.inf), np.empty(n + 1), np.empty(flows)
    for i in range(n):
        y[i] = out[0, i] = y0[i]
    events = 0
    for stop in range(1, stops.size):
        t, end = stops[stop - 1], stops[stop]
        now, p = (t + end) / 2, parameters[entries[stop - 1]]
        while t < end:
            call(rates_at, now, y, p, rates)
            total = 0.0
            for j in range(flows):
                if not 0 <= rates[j] < np.inf:
                    return BAD_RATE, j, t
                if rates[j] > 0 and y[ends[j, 0]] < 1:
                    return EMPTY_SOURCE, j, t
                total += rates[j]
            if total == 0:
                break
            if leap:
                # No leap is so long that it changes a state by much.
                h = end - t
                for j in range(flows):
                    if rates[j] > 0:
                        room = min(y[ends[j, 0]], max(y[ends[j, 1]], 1 / _MOST_CHANGE))
                        h = min(h, _MOST_CHANGE * room / rates[j])
                events += h < end - t
                if events > max_events:
                    return TOO_MANY_EVENTS, 0, t
                # The rates expected half-way through the leap make the mean second-order.
                for i in range(n + 1):
                    middle[i] = y[i]
                for j in range(flows):
                    middle[ends[j, 0]] -= rates[j] * h / 2
                    middle[ends[j, 1]] += rates[j] * h / 2
                for i in range(n):
                    middle[i] = max(middle[i], 0.0)
                call(rates_at, now, middle, p, rates)
                for j in range(flows):
                    if not 0 <= rates[j] < 1e17:
                        return BAD_RATE, j, t
                    moved = min(float(rng.poisson(rates[j] * h)), y[ends[j, 0]])
                    y[ends[j, 0]] -= moved
                    for i in ends[j, 1:]:
                        y[i] += moved
                t = t + h if h < end - t else end
                continue
            t -= np.log(1 - rng.random()) / total
            if t < end:
                events += 1
                if events > max_events:
                    return TOO_MANY_EVENTS, 0, t
                pick, chosen = rng.random() * total, 0
                for j in range(flows):
                    if rates[j] > 0 and pick >= 0:
                        chosen = j
                    pick -= rates[j]
                y[ends[chosen, 0]] -= 1
                for i in ends[chosen, 1:]:
                    y[i] += 1
        if rows[stop] >= 0:
            for i in range(n):
                out[rows[stop], i] = y[i]
    return DONE, 0, stops[-1]
