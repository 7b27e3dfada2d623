"""Equations of motion as SymPy derives them, against the same system written out by hand."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from sympy.physics import mechanics

import ocgen

t = mechanics.dynamicsymbols._t
x, angle, v, spin, force = mechanics.dynamicsymbols("x angle v spin force")
mass = sp.Symbol("mass")


def crane(equations, speeds=(v, spin)):
    """Move a cart of unit mass by 1, and leave the load that hangs from it at rest."""
    problem = ocgen.Problem("crane")
    problem.constant(mass, 0.5)
    phase = problem.phase("move", t0=0, tf=3)
    for state in (x, angle, *speeds):
        phase.state(state, initial=0, final=int(state == x))
    phase.control(force)
    equations(phase)
    problem.minimize(phase.integral(force**2))
    return problem


def by_hand(phase):
    sin, cos = sp.sin(angle), sp.cos(angle)
    push = (force + mass * sin * (spin**2 + 9 * cos)) / (1 + mass * sin**2)
    phase.dynamics({x: v, angle: spin, v: push, spin: -push * cos - 9 * sin})


def bodies(speed, turning):
    ground = mechanics.ReferenceFrame("ground")
    rope = ground.orientnew("rope", "Axis", (angle, ground.z))
    rope.set_ang_vel(ground, turning * ground.z)
    cart = mechanics.Point("cart")
    cart.set_vel(ground, speed * ground.x)
    load = cart.locatenew("load", -rope.y)
    load.v2pt_theory(cart, ground, rope)
    particles = [mechanics.Particle("cart", cart, 1), mechanics.Particle("load", load, mass)]
    return ground, particles, [(cart, force * ground.x), (load, -9 * mass * ground.y)]


def kane():
    ground, particles, loads = bodies(v, spin)
    method = mechanics.KanesMethod(
        ground, [x, angle], [v, spin], [x.diff() - v, angle.diff() - spin]
    )
    method.kanes_equations(particles, loads)
    return method


def lagrange():
    ground, particles, loads = bodies(x.diff(), angle.diff())
    energy = mechanics.Lagrangian(ground, *particles)
    method = mechanics.LagrangesMethod(energy, [x, angle], forcelist=loads, frame=ground)
    method.form_lagranges_equations()
    return method


STATES = sp.ImmutableMatrix([x, angle, v, spin])
RATES = (x.diff(), angle.diff())


def kane_full(phase):
    method = kane()
    phase.implicit_dynamics(method.mass_matrix_full * STATES.diff(t) - method.forcing_full)


def kane_mixed(phase):
    method = kane()
    phase.dynamics(method.kindiffdict())
    phase.implicit_dynamics(sp.Eq(method.mass_matrix * phase.rate(method.u), method.forcing))


def lagrange_with_speeds(phase):
    phase.implicit_dynamics([x.diff() - v, angle.diff() - spin, lagrange().eom])


FORMS = {
    "Kane, full mass matrix": (kane_full,),
    "Kane, explicit kinematics": (kane_mixed,),
    "Kane, inverted": (lambda phase: phase.dynamics({STATES: kane().rhs()}),),
    "Lagrange": (lambda phase: phase.implicit_dynamics(lagrange().eom), RATES),
    "Lagrange, named speeds": (lagrange_with_speeds,),
}


@pytest.fixture(scope="module")
def reference():
    return crane(by_hand).solve(tolerance=1e-8)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_optimum_costates_and_simulation(reference, form):
    solution, times = crane(*FORMS[form]).solve(), np.linspace(0.1, 2.9, 7)
    assert solution.objective == approx(reference.objective, 1e-6)
    for expression in (force, angle, angle.diff(t), mass * sp.sin(angle) * t):
        assert solution.sample(expression, times) == approx(
            reference.sample(expression, times), abs=1e-4
        )
    speed = x.diff() if form == "Lagrange" else v
    assert solution.costate(speed, times) == approx(reference.costate(v, times), abs=1e-3)
    assert solution.simulate().error < 1e-4


def test_lagrange_multipliers_are_algebraic_variables():
    """A pendulum in Cartesian coordinates, released from the horizontal, keeps its energy."""
    y = mechanics.dynamicsymbols("y")
    energy = (x.diff() ** 2 + y.diff() ** 2) / 2
    method = mechanics.LagrangesMethod(energy - y, [x, y], hol_coneqs=[x**2 + y**2 - 1])
    method.form_lagranges_equations()
    problem = ocgen.Problem("pendulum")
    phase = problem.phase("swing", t0=0, tf=1.5)
    states = sp.Matrix([phase.state(q, initial=int(q == x)) for q in (x, y, x.diff(), y.diff())])
    unknowns = states.diff(t).col_join(sp.Matrix([phase.control(*method.lam_vec)]))
    phase.implicit_dynamics(method.mass_matrix_full * unknowns - method.forcing_full)
    solution = problem.solve()
    assert solution[energy + y] == approx(0, abs=1e-5)
    assert solution[x**2 + y**2] == approx(1, abs=1e-5)
    assert solution[y][-1] < -0.8


def test_potentials_with_kinks_and_from_tables():
    """Each is q³ for q > 0, so all the coordinates move alike."""
    cube = ocgen.table("cube", range(-1, 4), np.arange(-1, 4) ** 3)
    q = mechanics.dynamicsymbols("q:6", real=True)
    potential = q[0] ** 3 + sp.Max(q[1], 0) ** 3 + abs(q[2]) ** 3 + cube(q[3])
    potential += q[4] ** 3 * sp.Heaviside(q[4]) + sp.sign(q[5]) * q[5] ** 3
    problem = ocgen.Problem("contact")
    phase = problem.phase("only", t0=0, tf=0.5)
    for coordinate in q:
        phase.state(coordinate, initial=1), phase.state(coordinate.diff(), initial=0)
    method = mechanics.LagrangesMethod(sum(c.diff() ** 2 for c in q) / 2 - potential, q)
    phase.implicit_dynamics(method.form_lagranges_equations())
    first, *others = problem.solve()[q]
    assert first[-1] < 0.7 and all(other == approx(first) for other in others)


@pytest.mark.parametrize("method", ["radau", "radau-right", "lobatto"])
def test_an_index_one_dae(method):
    """z = -2·x through a cubic, so x decays as exp(-2t)."""
    problem = ocgen.Problem("dae")
    phase = problem.phase("only", t0=0, tf=2)
    x, z = phase.state("x", initial=1), phase.control("z")
    rate = phase.rate(x)
    phase.implicit_dynamics([sp.sinh(rate) - sp.sinh(z), z + z**3 + 2 * x + 8 * x**3])
    solution = problem.solve(mesh=ocgen.Mesh(2, 3, method))
    assert solution[x] == approx(np.exp(-2 * solution.t), abs=1e-5)
    assert solution.simulate().error < 1e-4


def test_functions_of_the_users_own_time():
    time = sp.Symbol("s", positive=True)
    problem = ocgen.Problem("own_time")
    phase = problem.phase("only", t0=1, tf=2)
    y = phase.state(sp.Function("y", real=True)(time), initial=1)
    phase.implicit_dynamics(sp.Eq(time * y.diff(time), 2 * y))
    solution = problem.solve()
    assert solution[y] == approx(solution.t**2)


@pytest.mark.parametrize(
    ("residuals", "words"),
    [
        ([x.diff() - v], "'v' .* no equation"),
        ([x.diff() * v + v.diff()], "1 residual.* 'x', 'v'"),
        ([x.diff() - v, v.diff() - x, x * v - 1, x + v], "more than"),
        ([x.diff(t, 2) + x, v.diff()], r"Declare phase.state\(x.diff\(t\)\)"),
        ([x.diff() - v, v.diff() - force.diff()], "force' is not the rate of a state"),
        ([x.diff() - v, v.diff() - angle], "'angle' is undefined"),
        ([x.diff() - v, v.diff() - x.subs(t, t - 1)], "no delays"),
        ([x.diff() - v, v.diff() - abs(x).diff(t)], "real=True"),
    ],
)
def test_wrong_equations_are_named(residuals, words):
    problem = ocgen.Problem("wrong")
    phase = problem.phase("only", t0=0, tf=1)
    phase.state(x), phase.state(v), phase.control(force)
    phase.implicit_dynamics(residuals)
    with pytest.raises(ocgen.ModelError, match=words):
        problem.compile()
