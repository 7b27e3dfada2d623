"""The least time to cover `distance` from rest to rest. Its control switches once.

The files of the first release in tests/data/ were made from this one, so it must not change.
"""

import sympy as sp

import ocgen

problem = ocgen.Problem("sprint")
distance = problem.constant("distance", 7.3)
brake = problem.constant(sp.Symbol("brake", positive=True), 0.6)
gain = problem.constant("gain", 1)
spare = problem.parameter("spare", bounds=(-1, 1), guess=0.1, scale=1, unit="m")
line = ocgen.table("line", [-1, 0, 1], [-1, 0, 1])
run = problem.phase("run", t0=0, tf=(0.1, 50), time_guess=(0, 5), mesh=ocgen.Mesh(6, 4))
x = run.state("x", initial=0, final=distance, unit="m")
v = run.state("v", initial=0, final=0, guess=1)
angle = run.state("angle", initial=0)
u = run.control("u", bounds=(-brake, 1))
run.dynamics({x: v, v: gain * u, angle: sp.cos(x / 10) * v / 10})
run.subject_to(v <= 100, name="slack")
problem.minimize(run.tf + (line(spare) - 0.5) ** 2)
