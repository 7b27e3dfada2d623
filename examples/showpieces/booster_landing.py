"""Land a 30-tonne booster on the least fuel, in six degrees of freedom.

The formulation is Szmuk and Açıkmeşe's (Successive convexification for 6-DoF Mars rocket powered
landing with free-final-time, 2018), with the vehicle and the start of EmbersArc's SCvx. Nothing is
made convex here, and the quaternion has all four of its ends fixed.
"""

import math

import sympy as sp

import ocgen

INERTIA, NOZZLE = sp.diag(4e6, 4e6, 1e5), sp.Matrix([0, 0, -14])
G, EXHAUST, MOST_THRUST = 9.81, 282 * 9.81, 8e5

problem = ocgen.Problem("booster_landing")
land = problem.phase("land", t0=0, tf=(1, 60), time_guess=(0, 15))
m = land.state("m", initial=30000, bounds=(22000, None), guess=(30000, 22000), unit="kg")
r = land.state("r", size=3, initial=[0, 200, 200], final=0, unit="m")
v = land.state("v", size=3, initial=[-50, -100, -50], final=[0, 0, -5], unit="m/s")
q = land.state("q", size=3, initial=0, final=0)
w = land.state("w", size=3, initial=0, final=0, unit="rad/s")
q0 = land.state("q0", initial=1, final=1)
thrust = land.control("thrust", size=3, guess=[0, 0, 0.3 * MOST_THRUST], unit="N")

strength = sp.sqrt(thrust.dot(thrust))
push = thrust + 2 * q.cross(q.cross(thrust) + q0 * thrust)
rates = {
    m: -strength / EXHAUST,
    r: v,
    v: push / m - sp.Matrix([0, 0, G]),
    q: (q0 * w + q.cross(w)) / 2,
    w: INERTIA.inv() * (NOZZLE.cross(thrust) - w.cross(INERTIA * w)),
    q0: -q.dot(w) / 2,
}
limits = {
    "ground": r[2] >= 0,
    "glide slope": math.tan(math.radians(20)) ** 2 * (r[0] ** 2 + r[1] ** 2) <= r[2] ** 2,
    "tilt": q[0] ** 2 + q[1] ** 2 <= (1 - math.cos(math.radians(70))) / 2,
    "spin": w.dot(w) <= (math.pi / 2) ** 2,
    "gimbal": math.cos(math.radians(7)) * strength <= thrust[2],
    "least throttle": strength >= 0.4 * MOST_THRUST,
    "full throttle": strength <= MOST_THRUST,
}
land.dynamics(rates)
for name, limit in limits.items():
    land.subject_to(limit, name=name)
problem.maximize(land.final(m))

if __name__ == "__main__":
    solution = problem.solve()
    print(f"Lands after {solution.t[-1]:.2f} s, on {30000 - solution.objective:.1f} kg of fuel")
