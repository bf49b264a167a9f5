"""Time the marking of a class of 30 solved labs, confined and unconfined, side by side."""

import argparse
import time

from epibook._base._files import packaged_book
from epibook._labs._hand_ins import HandIn
from epibook._labs._kernel import Kernels
from epibook._labs._make import generate, master
from epibook._labs._mark import mark_all

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--lab", default="wuhan")
parser.add_argument("--students", type=int, default=30)
args = parser.parse_args()

lab = generate(master(packaged_book(), args.lab))
hand_ins = [HandIn(f"{n}.ipynb", lab.solution) for n in range(args.students)]
Kernels().prepare()  # compiles the solver, the first time
for confined in (False, True):
    began = time.perf_counter()
    (kernels := Kernels(confined=confined)).prepare()
    rows = mark_all(hand_ins, lab, seconds=300, jobs=None, kernels=kernels)
    assert all(row.scores == row.possible for row in rows)
    print(f"{'confined' if confined else 'unconfined':10} {time.perf_counter() - began:6.1f} s")
