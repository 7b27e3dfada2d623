"""A car follows a slalom, as a bicycle with tyres that saturate. SI units.

The reference is at times faster than the car may go, and turns tighter than it may steer. The two
bounded states get no noise: a state kicked past its bound must be back by a tool's first node, and
the tools would then solve different problems.
"""

import numpy as np
import sympy as sp

from benchmarks.models.closed_loop import Loop, Timing, Tracked
from benchmarks.models.statement import Variable

TIMING = Timing(period=0.05, parts=40, steps=400)
MASS, YAW_INERTIA, GRAVITY = 1500.0, 2500.0, 9.81
FRONT, REAR = 1.2, 1.5  # from the centre of mass to each axle
GRIP, TYRE_STIFFNESS, TYRE_SHAPE = 0.9, 7.0, 1.4
DRAG = 0.4
TOP_SPEED, STEERING, STEERING_RATE = 16.5, 0.08, 0.4
ACCELERATION = (-6.0, 2.0)


def loop() -> Loop:
    x, y, heading, forward, sideways = sp.symbols("x y heading forward sideways")
    yaw_rate, steering, turning, acceleration = sp.symbols("yaw_rate steering turning acceleration")
    front = _tyre(steering - sp.atan((sideways + FRONT * yaw_rate) / forward), REAR)
    rear = _tyre(-sp.atan((sideways - REAR * yaw_rate) / forward), FRONT)
    resistance = front * sp.sin(steering) + DRAG * forward**2

    times = TIMING.times
    speed, course = 15 + 2 * np.sin(0.6 * times), 0.35 * np.sin(1.1 * times)
    velocity = speed * np.exp(1j * course)
    path = np.append(0, np.cumsum(velocity[1:] + velocity[:-1])) * TIMING.period / 2
    return Loop(
        "car_loop",
        TIMING,
        states=[
            Tracked(Variable(x, [0, 30], initial=0), 2, path.real, final_weight=2, noise=0.01),
            Tracked(Variable(y, initial=-1), 2, path.imag, final_weight=2, noise=0.01),
            Tracked(Variable(heading, initial=0), 10, course, final_weight=10, noise=0.001),
            Tracked(Variable(forward, [14], (5, TOP_SPEED), initial=14), 1, speed, final_weight=1),
            Tracked(Variable(sideways, initial=0), 0.1, final_weight=0.1, noise=0.02),
            Tracked(Variable(yaw_rate, initial=0), 0.1, final_weight=0.1, noise=0.005),
            Tracked(Variable(steering, bounds=(-STEERING, STEERING), initial=0), 1, final_weight=1),
        ],
        controls=[
            Tracked(Variable(turning, bounds=(-STEERING_RATE, STEERING_RATE)), 10),
            Tracked(Variable(acceleration, bounds=ACCELERATION), 0.2),
        ],
        rates=[
            forward * sp.cos(heading) - sideways * sp.sin(heading),
            forward * sp.sin(heading) + sideways * sp.cos(heading),
            yaw_rate,
            acceleration - resistance / MASS + sideways * yaw_rate,
            (front * sp.cos(steering) + rear) / MASS - forward * yaw_rate,
            (FRONT * front * sp.cos(steering) - REAR * rear) / YAW_INERTIA,
            turning,
        ],
    )


def _tyre(slip: sp.Expr, other_arm: float) -> sp.Expr:
    """An axle's lateral force. The farther the other axle is, the more weight this one carries."""
    load = MASS * GRAVITY * other_arm / (FRONT + REAR)
    return GRIP * load * sp.sin(TYRE_SHAPE * sp.atan(TYRE_STIFFNESS * slip))
