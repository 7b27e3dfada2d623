"""A cart catches its pendulum from 40 degrees, and then moves between set points. SI units."""

from math import pi, radians

import numpy as np

from benchmarks.models import cart_pole
from benchmarks.models.closed_loop import Loop, Timing, Tracked
from benchmarks.models.statement import Variable

TIMING = Timing(period=0.05, parts=20, steps=400)
SET_POINTS = (0.0, 1.5, -1.0, 0.5, -1.5, 1.0, 0.0)
STEPS_AT_EACH = 61


def loop() -> Loop:
    model = cart_pole.model()
    swing = model.phases[0]
    x, theta, v, omega = (state.symbol for state in swing.states)
    goal = np.repeat(SET_POINTS, STEPS_AT_EACH)[: len(TIMING.times)]
    return Loop(
        "cart_pole_loop",
        TIMING,
        states=[
            Tracked(Variable(x, initial=0), 10, goal, final_weight=10, noise=0.002),
            Tracked(Variable(theta, [pi], initial=pi - radians(40)), 10, pi, 10, noise=0.002),
            Tracked(Variable(v, initial=0), 0.1, final_weight=1, noise=0.02),
            Tracked(Variable(omega, initial=0), 0.1, final_weight=1, noise=0.04),
        ],
        controls=[Tracked(swing.controls[0], 0.01)],
        rates=[rate.subs(model.constants) for rate in swing.rates],
    )
