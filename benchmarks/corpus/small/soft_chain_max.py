"""Four masses on springs, with soft limits written as a price on Max(0, abs(x) - 2). It is convex.

The value is from a CasADi transcription with slacks.
"""

import sympy as sp

import ocgen

problem = ocgen.Problem("soft_chain_max")
run = problem.phase("run", t0=0, tf=5)
q = [run.state(f"q{i}", initial=start) for i, start in enumerate([3.5, 3.5, 0, 0])]
v = [run.state(f"v{i}", initial=0) for i in range(4)]
u = [run.control(f"u{i}", bounds=(-0.5, 0.5)) for i in range(3)]
places, pushes = [0, *q, 0], [*u, 0]
for i in range(4):
    run.dynamics({q[i]: v[i], v[i]: places[i] - 2 * q[i] + places[i + 2] + pushes[i]})
excess = sum(sp.Max(0, abs(x) - 2) for x in q + v)
problem.minimize(run.integral(sum(x**2 for x in q + v) + 2 * sum(f**2 for f in u) + 100 * excess))

EXPECTED = 408.438
RTOL = 1e-4
