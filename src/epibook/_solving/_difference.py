"""Discrete time: the difference equation x(t + h) = x(t) + h f(t, x(t)), as a compiled loop.

This is Euler's method, but here it is the model, and no approximation to one.
"""

import numpy as np
from numpy.typing import NDArray

from epibook._base._types import Array
from epibook._solving._compile import call, kernel


@kernel
def iterate(
    rates_at: int,
    parameters: Array,
    initial: Array,
    steps: Array,
    entries: Array,
    h: float,
    times: Array,
    out: Array,
    overdrawn: NDArray[np.int64],
) -> None:
    """Fill ``out[run, time, state]``. A time between two steps is on the line that joins them.

    The function at `rates_at` gives each state's rate of change, and then its total outflow. Step
    i begins at ``steps[i]``, with the scheduled values ``entries[i]``. ``overdrawn[run]`` is set to
    the first step and state whose outflow was more than the state held.
    """
    n, scheduled = initial.shape[1], entries.shape[1]
    y, p, rates = np.empty(n), np.empty(parameters.shape[1]), np.empty(2 * n)
    for run in range(len(initial)):
        for i in range(p.size):
            p[i] = parameters[run, i]
        for i in range(n):
            y[i] = out[run, 0, i] = initial[run, i]
        row = 1
        for step in range(steps.size - 1):
            for i in range(scheduled):
                p[p.size - scheduled + i] = entries[step, i]
            call(rates_at, steps[step], y, p, rates)
            while row < times.size and times[row] <= steps[step + 1]:
                share = (times[row] - steps[step]) / (steps[step + 1] - steps[step])
                for i in range(n):
                    out[run, row, i] = y[i] + share * h * rates[i]
                row += 1
            for i in range(n):
                if overdrawn[run, 0] < 0 and h * rates[n + i] > y[i] * (1 + 1e-9) + 1e-9:
                    overdrawn[run, 0], overdrawn[run, 1] = step, i
                y[i] += h * rates[i]
