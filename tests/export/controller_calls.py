"""The steps of controller_calls.c, with the built package in the folder that is the argument."""

import sys
from importlib import import_module
from math import cos, sin

sys.path.insert(0, sys.argv[1])
CHANGES = {10: {"rope": 1.5}, 15: {"goal": ([0, 2.05, 3], [1, -1, 0.5])}}

for iterations in (None, 1):
    controller = import_module("crane").controller(iterations=iterations)
    for k in range(40):
        if k == 30:
            controller.reset()
        state = [0.1 * k, 1.4 * sin(0.3 * k), 0.1 * cos(k), 1e200 * (k == 25)]
        (push,) = controller.step(
            state, t=0.1 * k - 1 if k == 20 else None, constants=CHANGES.get(k)
        )
        print(f"step {controller.success:d} {push:.12g}")
assert "sympy" not in sys.modules
