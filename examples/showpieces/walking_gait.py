"""One periodic step of a five-link walker with no ankle torque, with the least effort.

The robot is RABBIT, as in Kelly, An introduction to trajectory optimization, SIAM Review 59(4),
2017. Links count from the stance foot: shin, thigh, torso, thigh, shin. Angles are from upright.
"""

import math

import numpy as np
import sympy as sp

import ocgen

MASSES, INERTIAS = [3.2, 6.8, 20, 6.8, 3.2], [0.93, 1.08, 2.22, 1.08, 0.93]
LIMB, STRIDE, DURATION = 0.4, 0.5, 0.7
POSE = np.array([-0.3, 0.7, 0, -0.5, -0.6])

problem = ocgen.Problem("walking_gait")
step = problem.phase("step", t0=0, tf=DURATION)
q = step.state(
    "q", size=5, bounds=(-math.pi / 2, math.pi / 2), guess=[POSE, POSE[::-1]], unit="rad"
)
w = step.state("w", size=5, bounds=(-10, 10), guess=(POSE[::-1] - POSE) / DURATION, unit="rad/s")
torque = step.control("torque", size=4, bounds=(-100, 100), unit="N m")
dw = sp.Matrix([step.rate(speed) for speed in w])

up = [sp.Matrix([-sp.sin(angle), sp.cos(angle)]) for angle in q]
knee, hip = LIMB * up[0], LIMB * (up[0] + up[1])
swing_knee, foot = hip - LIMB * up[3], hip - LIMB * (up[3] + up[4])
joints = [sp.zeros(2, 1), knee, hip, hip, swing_knee]
centres = [
    knee - 0.128 * up[0],
    hip - 0.163 * up[1],
    hip + 0.425 * up[2],
    hip - 0.163 * up[3],
    swing_knee - 0.128 * up[4],
]
speeds = [centre.jacobian(q) * w for centre in centres]
loads = [v.jacobian(q) * w + v.jacobian(w) * dw + sp.Matrix([0, 9.81]) for v in speeds]


def moment(point, links, linear, angular):
    """Of these links about a point: with speeds their angular momentum, and with loads its rate."""
    total = 0
    for k in links:
        arm = centres[k] - point
        total += MASSES[k] * (arm[0] * linear[k][1] - arm[1] * linear[k][0])
        total += INERTIAS[k] * angular[k]
    return total


step.dynamics({q: w})
step.implicit_dynamics(
    [moment(joints[k], range(k, 5), loads, dw) - u for k, u in enumerate([0, *torque])]
)
step.subject_to([q[0] <= q[1], q[4] <= q[3]], name="knees")

# At heel strike the legs swap, and each outer chain keeps its angular momentum about its joint.
for k, joint in enumerate([foot, swing_knee, hip, hip, knee]):
    after, before = (
        moment(joints[k], range(k, 5), speeds, w),
        moment(joint, range(5 - k), speeds, w),
    )
    problem.subject_to(sp.Eq(step.initial(after), step.final(before)))
    problem.subject_to(sp.Eq(step.initial(q[k]), step.final(q[4 - k])))
lift = (foot.jacobian(q) * w)[1]
problem.subject_to([sp.Eq(step.final(foot[0]), STRIDE), sp.Eq(step.final(foot[1]), 0)])
problem.subject_to([step.initial(lift) >= 0, step.final(lift) <= 0])
problem.minimize(step.integral(torque.dot(torque)))

if __name__ == "__main__":
    print(f"Least effort: {problem.solve().objective:.3f} N² m² s")
