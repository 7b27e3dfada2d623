"""The fastest flying lap of an oval, for a car with wings and a limit on its power.

Distance along the centre line is the clock. The track and the car's mass, power and grip are those
of the race car of Dymos; here the car is a point, and its tyres share one friction circle.
"""

import math
from itertools import accumulate

import sympy as sp

import ocgen

MASS, POWER, GRIP, DRAG, DOWNFORCE, G = 800, 960e3, 1.68, 1.2, 2.4, 9.8
TIGHT, WIDE = (25 * math.pi, 1 / 50), (45 * math.pi, 1 / 90)  # length, curvature
TRACK = [(150, 0), TIGHT, (100, 0), WIDE, (300, 0), TIGHT, (100, 0), WIDE, (155, 0)]
ends = list(accumulate(length for length, _ in TRACK))

problem = ocgen.Problem("racing_lap")
lap = problem.phase("lap", t0=0, tf=ends[-1])
offset = lap.state("offset", bounds=(-4, 4), unit="m")
heading = lap.state("heading", unit="rad")
speed = lap.state("speed", bounds=(1, None), guess=30, unit="m/s")
forward = lap.control("forward", unit="m/s²")
sideways = lap.control("sideways", unit="m/s²")

pieces = [(curvature, lap.t < end) for (_, curvature), end in zip(TRACK, ends, strict=True)]
bend = sp.Piecewise(*pieces, (0, True))
pace = (1 - offset * bend) / (speed * sp.cos(heading))  # seconds a metre
lap.dynamics(
    {
        offset: pace * speed * sp.sin(heading),
        heading: pace * sideways / speed - bend,
        speed: pace * (forward - DRAG * speed**2 / MASS),
    }
)
grip = GRIP * (G + DOWNFORCE * speed**2 / MASS)
lap.subject_to(forward**2 + sideways**2 <= grip**2, name="tyres")
lap.subject_to(MASS * forward * speed <= POWER, name="engine")
problem.link(lap, lap, skip=[lap.t])
problem.minimize(lap.integral(pace))

if __name__ == "__main__":
    print(f"Lap time: {problem.solve().objective:.3f} s")
