"""The 12-state quadrotor joins a fast, climbing figure of eight, in gusts. SI units."""

import numpy as np

from benchmarks.models import quadrotor
from benchmarks.models.closed_loop import Loop, Timing, Tracked
from benchmarks.models.statement import Variable

TIMING = Timing(period=0.04, parts=25, steps=400)
AMPLITUDES = np.array([3.0, 1.2, 0.8])
FREQUENCIES = np.array([1.1, 2.2, 1.65])  # rad/s
OFFSET = (-0.2, 0.2, -0.2)  # from the figure, at the start
HOVER = quadrotor.MASS * quadrotor.GRAVITY / 4
THRUST = (0.5, 1.3 * HOVER)  # of a rotor; the tightest turns ask for more
# Weight, final weight and noise: of position, velocity, attitude and spin.
GROUPS = ((20, 10, 0.002), (1, 2, 0.02), (1, 1, 0.002), (0.1, 0.05, 0.04))


def loop() -> Loop:
    model = quadrotor.model()
    flight = model.phases[0]
    angles = np.outer(FREQUENCIES, TIMING.times)
    position = AMPLITUDES[:, None] * np.sin(angles)
    velocity = (AMPLITUDES * FREQUENCIES)[:, None] * np.cos(angles)
    targets = [*position, *velocity, *[0.0] * 6]
    start = [*OFFSET, *velocity[:, 0], *[0.0] * 6]
    states = []
    for index, (state, target) in enumerate(zip(flight.states, targets, strict=True)):
        weight, final_weight, noise = GROUPS[index // 3]
        variable = Variable(state.symbol, initial=float(start[index]))
        states.append(Tracked(variable, weight, target, final_weight, noise))
    return Loop(
        "quadrotor_loop",
        TIMING,
        states,
        controls=[
            Tracked(Variable(rotor.symbol, [HOVER], THRUST), 0.5, HOVER)
            for rotor in flight.controls
        ],
        rates=[rate.subs(model.constants) for rate in flight.rates],
    )
