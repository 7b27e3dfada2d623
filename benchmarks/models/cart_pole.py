"""A pendulum swung upright by its cart, with the least effort (Kelly, 2017). SI units."""

from math import pi

import sympy as sp

from benchmarks.models.statement import Model, Phase, Variable

CART_MASS, LENGTH, GRAVITY = 1.0, 0.5, 9.81


def model() -> Model:
    x, theta, v, omega, force, bob_mass = sp.symbols("x theta v omega force bob_mass")
    sine, cosine = sp.sin(theta), sp.cos(theta)
    push = force + bob_mass * LENGTH * omega**2 * sine
    inertia = CART_MASS + bob_mass * sine**2
    swing = Phase(
        states=[
            Variable(x, [0, 1], (-2, 2), initial=0, final=1),
            Variable(theta, [0, pi], initial=0, final=pi),
            Variable(v, initial=0, final=0),
            Variable(omega, initial=0, final=0),
        ],
        controls=[Variable(force, bounds=(-20, 20))],
        rates=[
            v,
            omega,
            (push + bob_mass * GRAVITY * cosine * sine) / inertia,
            -(push * cosine + (CART_MASS + bob_mass) * GRAVITY * sine) / (LENGTH * inertia),
        ],
        tf=(2, 2),
        tf_guess=2,
        running_cost=force**2,
    )
    return Model("cart_pole", [swing], {bob_mass: 0.3}, optimum=58.80766746)
