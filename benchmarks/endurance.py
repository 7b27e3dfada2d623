"""Whether a controller's step time and memory stay flat: `python -m benchmarks.endurance`.

The cart-pole's controller takes a million steps. It is given the states of its closed loop over and
over, with one absurd measurement in each pass.
"""

import resource
import time

import numpy as np

from benchmarks import models
from benchmarks.tools import ocgen_loop
from benchmarks.tools.plant import Plant

STEPS, REPORTS = 1_000_000, 5
ABSURD = 1e6


def main() -> None:
    loop = models.loop("cart_pole_loop")
    states = Plant(loop).run(ocgen_loop.Controller(loop, None)).states[: loop.timing.steps].copy()
    states[len(states) // 2] = ABSURD
    times, seconds = loop.timing.times.tolist(), np.ones(STEPS // REPORTS)
    for iterations in (None, 1):
        controller = ocgen_loop.declare(loop).controller(iterations=iterations)
        for report in range(1, REPORTS + 1):
            failures = 0
            for step in range(len(seconds)):
                state, now = states[step % len(states)], times[step % len(states)]
                started = time.perf_counter()
                controller.step(state, t=now)
                seconds[step] = time.perf_counter() - started
                failures += not controller.success
            print(
                f"iterations={iterations}, to step {report * len(seconds):,}: "
                f"median {1e6 * np.median(seconds):.0f} µs, {failures} failed, "
                f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss:,} kB",
                flush=True,
            )


if __name__ == "__main__":
    main()
