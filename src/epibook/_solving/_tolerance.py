"""How much error a step may make.

An outbreak can grow back from 1e-20 of a case, and then the date of its second wave depends on
that number's leading digits. No absolute tolerance can keep those. So by default the error allowed
in a state of size y is

    rtol * y + min(atol, cap * (y + FLOOR)),    with cap = 100 * rtol,

which never exceeds a fixed share of y, in people or in proportions. An `atol` that the user gives
has its usual meaning: there is then no cap.

The cap can make a run with a fast-fading state several times dearer, and a likelihood does not see
such small values. So a fit tries each run without the cap, and repeats it with the cap only if a
state falls below FAINT * atol and then grows REGROWTH times.
"""

import numpy as np

from epibook._base._types import Array

RTOL = 1e-8
FLOOR = 1e-250  # below this a state counts as nothing, for floating point ends soon after
CAP_FACTOR = 100
FAINT, REGROWTH = 1e6, 1e3
UNDERSHOOT = 100  # the solver's own error can take an empty state this many `atol` below zero


def default_atol(rtol: float, y0: Array) -> Array:
    """Return, for each run, `rtol` of one person or of the smallest starting value if less."""
    sizes = np.ascontiguousarray(y0.T)
    return rtol * np.maximum(np.minimum.reduce(sizes, where=sizes > 0, initial=1), 1e-30)
