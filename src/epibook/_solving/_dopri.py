"""The Dormand–Prince 5(4) pair with dense output, compiled.

The coefficients are those of Dormand and Prince (1980), with Shampine's (1986) interpolant.

Several runs advance side by side, in lanes, each with its own step size, so that the processor can
do their arithmetic together. State ``i`` of lane ``j`` is at ``i * LANES + j``. A run's result does
not depend on its lane or its neighbours. The compiler turns a loop into vector instructions only if
it is plain and its length is not a constant, which is why the loops are written as they are. They
read bare pointers, because code for arrays takes several times as long to compile.
"""

import math
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from epibook._solving._compile import Floats, Integers, call, inlined, kernel, pointers
from epibook._solving._tolerance import FAINT, FLOOR, REGROWTH, UNDERSHOOT

DONE, WENT_NEGATIVE, TOO_MANY_STEPS, BROKE_DOWN, REGREW = range(5)
LANES = 16

# The weights of the seven stages' rates. All have one length, so one compiled loop serves them.
_STAGE_2 = (1 / 5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
_STAGE_3 = (3 / 40, 9 / 40, 0.0, 0.0, 0.0, 0.0, 0.0)
_STAGE_4 = (44 / 45, -56 / 15, 32 / 9, 0.0, 0.0, 0.0, 0.0)
_STAGE_5 = (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0.0, 0.0, 0.0)
_STAGE_6 = (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0.0, 0.0)
_RESULT = (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0.0)
_ERROR = (71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_MIDDLE = (
    -12715105075 / 11282082432,
    0.0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)


class Batch(NamedTuple):
    """The runs to solve, each into ``out[run, time, state]``, with how it ended in `status`.

    ``switches[run]`` holds sorted times that no step may cross; a single row serves every run.
    From ``entry_times[i]`` on, the last parameters are ``entries[i]``. Both lists of times end
    with infinity. For `atol` and `cap`, see `_tolerance`. With `watch`, a run in which a state
    grows back from near `atol` ends as REGREW.
    """

    parameters: Floats
    initial: Floats
    switches: Floats
    entry_times: Floats
    entries: Floats
    times: Floats
    atol: Floats
    out: Floats
    status: Integers
    rtol: float
    cap: float
    max_steps: int
    watch: bool


class _Sizes(NamedTuple):
    runs: int
    states: int
    parameters: int
    scheduled: int
    switches: int  # zero if the runs share one row
    times: int


class _Work(NamedTuple):
    """What the lanes hold."""

    # For every state of every lane:
    y: Floats  # the state reached
    z: Floats  # the state at a stage, and then at the end of the step
    h: Floats  # the lane's step size
    atol: Floats
    trough: Floats  # the least size that a fading state has had; negative once it has grown back
    lowest: Floats
    k1: Floats  # the stages' rates. Once a step is judged, k2 to k4 hold its interpolant
    k2: Floats
    k3: Floats
    k4: Floats
    k5: Floats
    k6: Floats
    k7: Floats
    p: Floats  # for every parameter of every lane
    # For every lane:
    t: Floats  # the time reached
    wish: Floats  # the step size that the error allows
    end: Floats  # the end of the present piece, over which the rates are smooth
    low: Floats  # with `high`, just inside the piece: rates are never read from beyond a jump
    high: Floats
    reached: Floats  # where the step being tried ends
    misfit: Floats  # that step's squared error, as a share of what is allowed
    run: Integers  # one more than the run's number, or zero if the lane is idle
    switch: Integers  # the next switch, the next entry of the timetable, and the next time to store
    entry: Integers
    row: Integers
    steps: Integers
    now: Floats  # the times for the rates, and then the number of lanes in use


def integrate(rhs: int, batch: Batch) -> None:
    """Solve a batch. Its `out` must be contiguous doubles, and its `status` contiguous too."""
    (runs, states), width = batch.initial.shape, batch.parameters.shape[1]
    switches = batch.switches.shape[1] * (len(batch.switches) > 1)
    sizes = _Sizes(runs, states, width, batch.entries.shape[1], switches, batch.times.size)
    # Asking an array for its address is slow, so the inputs and the lanes' room share one.
    offsets, blank = _layout(states, width)
    packed = np.concatenate([*batch[:7], blank], axis=None, dtype=float)
    *inputs, room = accumulate([8 * x.size for x in batch[:7]], initial=packed.ctypes.data)
    room += -room % 64  # so that no vector straddles two lines of the processor's cache
    given = Batch._make([*inputs, batch.out.ctypes.data, batch.status.ctypes.data, *batch[9:]])
    _advance(rhs, given, sizes, _Work._make((room + offsets).tolist()))


@cache
def _layout(states: int, parameters: int) -> tuple[Any, Any]:
    """Return where each part of `_Work` begins, in bytes, and zeros for them all."""
    offsets = 8 * LANES * np.array([0, *[states] * 13, parameters, *[1] * 12]).cumsum()
    return offsets, np.zeros(offsets[-1] // 8 + 3 * LANES)


@kernel
def _advance(rhs: int, given: Batch, n: _Sizes, room: _Work) -> None:
    batch, work = pointers(given), pointers(room)
    lanes, size, waiting = LANES if n.runs > LANES else n.runs, n.states * LANES, n.runs * 0
    work.now[LANES] = lanes
    while True:
        busy = fresh = False
        for j in range(lanes):
            if not work.t[j] < work.end[j]:
                waiting = _turn(batch, n, work, j, waiting)
                fresh |= work.run[j] > 0
            busy |= work.run[j] > 0
        if not busy:
            return
        for j in range(lanes):
            left = work.end[j] - work.t[j]
            arrives = 1.01 * work.wish[j] >= left
            h = work.h[j] = left if arrives else work.wish[j]
            work.reached[j] = work.end[j] if arrives else work.t[j] + h
            work.now[j] = _most(work.t[j], work.low[j])
        for m in range(size - LANES):
            work.h[m + LANES] = work.h[m]
        if fresh:  # otherwise the last stage of the step before serves as the first
            call(rhs, work.now, work.y, work.p, work.k1)
        _stage(rhs, work, lanes, size, 1 / 5, _STAGE_2, work.k2)
        _stage(rhs, work, lanes, size, 3 / 10, _STAGE_3, work.k3)
        _stage(rhs, work, lanes, size, 4 / 5, _STAGE_4, work.k4)
        _stage(rhs, work, lanes, size, 8 / 9, _STAGE_5, work.k5)
        _stage(rhs, work, lanes, size, 1.0, _STAGE_6, work.k6)
        _stage(rhs, work, lanes, size, 1.0, _RESULT, work.k7)
        _judge(batch, n, work, lanes, size)
        _end_step(batch, n, work, lanes, size)


@inlined
def _least(a: Any, b: Any) -> Any:
    return b if b < a else a


@inlined
def _most(a: Any, b: Any) -> Any:
    return b if b > a else a


@inlined
def _turn(batch: Batch, n: _Sizes, work: _Work, j: int, waiting: int) -> int:
    """Move a lane on to its next piece, or to the next run. Return the run that then waits."""
    first, last = batch.times[0], batch.times[n.times - 1]
    while not (work.run[j] and work.t[j] < last):
        for i in range(n.states if work.run[j] else 0):
            m, run = i * LANES + j, work.run[j] - 1
            if work.trough[m] < 0:
                batch.status[run] = REGREW
            elif work.lowest[m] < -UNDERSHOOT * work.atol[m] and batch.status[run] == DONE:
                batch.status[run] = WENT_NEGATIVE
        work.run[j], work.end[j] = 0, work.t[j]
        if waiting == n.runs:
            return waiting
        for i in range(n.states):
            m, value = i * LANES + j, batch.initial[waiting * n.states + i]
            work.y[m] = work.lowest[m] = batch.out[waiting * n.times * n.states + i] = value
            work.atol[m], work.trough[m] = batch.atol[waiting], math.inf
        for i in range(n.parameters):
            work.p[i * LANES + j] = batch.parameters[waiting * n.parameters + i]
        work.t[j], work.wish[j], work.switch[j] = first, 2e-4 * (last - first), waiting * n.switches
        batch.status[waiting], work.row[j], work.entry[j], work.steps[j] = DONE, 1, 0, 0
        work.run[j] = waiting = waiting + 1
    t = work.t[j]
    while batch.switches[work.switch[j]] <= t:
        work.switch[j] += 1
        work.wish[j] = 1e-6 * (last - first)  # a pulse may be about to rise
    while batch.entry_times[work.entry[j]] <= t:
        work.entry[j] += 1
    for i in range(n.scheduled):
        place = (n.parameters - n.scheduled + i) * LANES + j
        work.p[place] = batch.entries[(work.entry[j] - 1) * n.scheduled + i]
    end = _least(_least(batch.switches[work.switch[j]], batch.entry_times[work.entry[j]]), last)
    margin = _least(1e-12 * (1 + abs(end)), (end - t) / 4)
    work.end[j], work.low[j], work.high[j] = end, t + margin, end - margin
    return waiting


@inlined
def _blend(weights: tuple[float, ...], work: _Work, m: int) -> float:
    """Return a weighted sum of the stages' rates. The compiler drops the terms with no weight."""
    k = (work.k1, work.k2, work.k3, work.k4, work.k5, work.k6, work.k7)
    total = weights[0] * k[0][m]
    for stage in range(1, 7):
        if weights[stage] != 0:
            total += weights[stage] * k[stage][m]
    return total


@inlined
def _stage(
    rhs: int, work: _Work, lanes: int, size: int, share: float, weights: Any, out: Floats
) -> None:
    """Move `z` to the given share of each lane's step, and evaluate the model there."""
    for m in range(size):
        work.z[m] = work.y[m] + work.h[m] * _blend(weights, work, m)
    for j in range(lanes):
        work.now[j] = _least(_most(work.t[j] + share * work.h[j], work.low[j]), work.high[j])
    call(rhs, work.now, work.z, work.p, out)


@inlined
def _judge(batch: Batch, n: _Sizes, work: _Work, lanes: int, size: int) -> None:
    """Set each lane's misfit, and the size of its next step."""
    squares, tiny_step = work.k2, 1e-9 * (batch.times[n.times - 1] - batch.times[0])
    for m in range(size):
        large, atol = _most(abs(work.y[m]), abs(work.z[m])), work.atol[m]
        # A state that leaves zero, or meets a jump, has no relative accuracy to keep.
        relaxed = (work.y[m] == 0) | (work.h[m] < tiny_step)
        slack = atol if relaxed else _least(atol, batch.cap * (large + FLOOR))
        share = work.h[m] * _blend(_ERROR, work, m) / (batch.rtol * large + slack)
        squares[m] = share * share + 0.0 * work.z[m]  # an infinite state makes this NaN
    for m in range(size - LANES):
        squares[m + LANES] += squares[m]
    for j in range(lanes):
        misfit = work.misfit[j] = squares[size - LANES + j] / n.states
        # Approximate misfit**(-1/10) by misfit**(-3/32), as square roots are faster than pow.
        eighth = math.sqrt(math.sqrt(math.sqrt(misfit + 1e-30)))
        factor = 0.9 * math.sqrt(math.sqrt(eighth)) / eighth
        wish = work.h[j] * (_least(factor, 10.0) if factor > 0.2 else 0.2)
        cut_short = (work.h[j] < work.wish[j]) & (factor > 1)  # by the end of a piece
        work.wish[j] = _most(wish, work.wish[j]) if cut_short else wish


@inlined
def _end_step(batch: Batch, n: _Sizes, work: _Work, lanes: int, size: int) -> None:
    """Keep each good step, and store the states at the wanted times that it passes."""
    y, z, h, a, b, c = work.y, work.z, work.h, work.k3, work.k4, work.k2
    for m in range(size):
        c[m] = h[m] * _blend(_MIDDLE, work, m)
    for m in range(size):
        a[m] = h[m] * work.k1[m] - (z[m] - y[m])
        b[m] = z[m] - y[m] - h[m] * work.k7[m] - a[m]
    for j in range(lanes):
        run, row, reached = work.run[j] - 1, work.row[j], work.reached[j]
        if run >= 0 and work.misfit[j] <= 1:
            while row < n.times and batch.times[row] <= reached:
                u, place = (batch.times[row] - work.t[j]) / h[j], (run * n.times + row) * n.states
                v, m = (reached - batch.times[row]) / h[j], j
                while m < size:  # written so that the end of the step is exact
                    bend = a[m] + u * (b[m] + v * c[m])
                    batch.out[place] = z[m] - v * (z[m] - y[m] - u * bend)
                    m, place = m + LANES, place + 1
                row += 1
            work.t[j], work.row[j] = reached, row
        else:
            for i in range(n.states):
                m = i * LANES + j
                z[m], work.k7[m] = y[m], work.k1[m]
        work.steps[j] += 1
        stuck, last = work.t[j] + work.wish[j] == work.t[j], batch.times[n.times - 1]
        if (stuck or work.steps[j] >= batch.max_steps) and run >= 0 and work.t[j] < last:
            batch.status[run], work.t[j] = BROKE_DOWN if stuck else TOO_MANY_STEPS, last
    for m in range(size if batch.watch else 0):
        large, atol, low = abs(z[m]), work.atol[m], work.trough[m]
        fading = (large < abs(y[m])) & (large < FAINT * atol)
        lower = _least(low, _most(large, atol)) if fading else low
        work.trough[m] = -1.0 if large > REGROWTH * low else lower
    for m in range(size):
        y[m], work.k1[m], work.lowest[m] = z[m], work.k7[m], _least(work.lowest[m], z[m])
