"""Small problems with closed-form answers, and the examples."""

import functools
import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import sympy as sp

import ocgen

EXAMPLES = Path(__file__).parents[1] / "examples"
OPTIMA = json.loads((EXAMPLES / "optima.json").read_text(encoding="utf-8"))
METHODS = ("radau", "radau-right", "lobatto")


@functools.cache
def example(name):
    return SimpleNamespace(**runpy.run_path(str(EXAMPLES / f"{name}.py")))


def one_phase(**times):
    problem = ocgen.Problem("test")
    return problem, problem.phase("only", **times)


def least_effort(limit=None, scale=None, sense=1):
    """Minimise the integral of u²/2 for x' = u, from 0 to `goal` in unit time."""
    problem, phase = one_phase(t0=0, tf=1)
    goal = problem.constant("goal", 1)
    x = phase.state("x", initial=0, final=goal, scale=scale)
    u = phase.control("u", bounds=None if limit is None else (-limit, limit), scale=scale)
    phase.dynamics({x: u})
    phase.subject_to(x + u <= 100, name="slack")
    (problem.minimize if sense > 0 else problem.maximize)(sense * phase.integral(u**2 / 2))
    return problem


def regulator():
    """Minimise the integral of (x² + u²)/2 for x' = u from 1, so that x = cosh(2 - t)/cosh(2)."""
    problem, phase = one_phase(t0=0, tf=2)
    x, u = phase.state("x", initial=1), phase.control("u")
    phase.dynamics({x: u})
    problem.minimize(phase.integral((x**2 + u**2) / 2))
    return problem


def rest_to_rest():
    """Minimise the integral of u² for x'' = u, over unit distance in unit time. That is 12."""
    problem, phase = one_phase(t0=0, tf=1)
    x, v = phase.state("x", initial=0, final=1), phase.state("v", initial=0, final=0)
    u = phase.control("u")
    phase.dynamics({x: v, v: u})
    problem.minimize(phase.integral(u**2))
    return problem


def slide_with_far_too_much_time():
    """The brachistochrone of the examples, with up to 1,000 s and no guess."""
    problem, phase = one_phase(t0=0, tf=(0, 1000))
    x, y = phase.state("x", initial=0, final=10), phase.state("y", initial=0, final=5)
    v, angle = phase.state("v", initial=0), phase.control("angle", bounds=(0, sp.pi))
    phase.dynamics({x: v * sp.sin(angle), y: v * sp.cos(angle), v: 9.80665 * sp.cos(angle)})
    problem.minimize(phase.tf)
    return problem


def sprint(speed_limit=None):
    """Cover `distance` from rest to rest in the least time, with -`brake` <= u <= 1."""
    problem, phase = one_phase(t0=0, tf=(0.1, 50))
    distance, brake = problem.constant("distance", 7.3), problem.constant("brake", 0.6)
    x = phase.state("x", initial=0, final=distance)
    v = phase.state("v", initial=0, final=0, bounds=(None, speed_limit))
    u = phase.control("u", bounds=(-brake, 1))
    phase.dynamics({x: v, v: u})
    problem.minimize(phase.tf)
    return problem
