"""Move a seven-joint arm between two poses in a second, with the least squared torque.

adam-robotics turns the URDF file into CasADi functions: pip install 'adam-robotics[casadi]'.
"""

from pathlib import Path

import casadi
import numpy as np
from adam.casadi import KinDynComputations

import ocgen

START = [0, 0.6, 0, 1.2, 0, 0.6, 0]
GOAL = [1.6, 1.0, 0.5, 0.5, -0.8, 1.0, 1.0]
STRENGTH = np.array([120, 120, 80, 80, 30, 20, 10])  # N m
FASTEST = 3.0  # rad/s


def inverse_dynamics() -> casadi.Function:
    """The torques, from the angles, speeds and accelerations."""
    joints = [f"joint{k}" for k in range(1, 8)]
    robot = KinDynComputations(str(Path(__file__).with_name("arm.urdf")), joints)
    q, v, a = (casadi.SX.sym(name, 7) for name in "qva")
    # The first six rows are those of a floating base, which is bolted down here.
    mass = robot.mass_matrix_fun()(np.eye(4), q)[6:, 6:]
    bias = robot.bias_force_fun()(np.eye(4), q, np.zeros(6), v)[6:]
    return casadi.Function("torques", [q, v, a], [mass @ a + bias])


def declare(torques: casadi.Function) -> ocgen.Problem:
    problem = ocgen.Problem("seven_joint_arm")
    move = problem.phase("move", t0=0, tf=1)
    q = move.state("q", size=7, initial=START, final=GOAL, bounds=(-2.9, 2.9), unit="rad")
    v = move.state("v", size=7, initial=0, final=0, bounds=(-FASTEST, FASTEST), unit="rad/s")
    a = move.control("a", size=7, unit="rad/s²")
    torque = ocgen.from_casadi(torques)(q, v, a)

    move.dynamics({q: v, v: a})
    move.subject_to((-STRENGTH, torque, STRENGTH))
    problem.minimize(move.integral(sum(load**2 for load in torque / 10) + 1e-3 * a.dot(a)))
    return problem


problem = declare(inverse_dynamics())

if __name__ == "__main__":
    solution = problem.solve()
    print(f"Effort: {solution.objective:.6f}")
    solution.plot("q", path="seven_joint_arm.png")
