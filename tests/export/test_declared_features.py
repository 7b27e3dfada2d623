"""Vectors, held controls, signals and soft limits, in a built package and in exported C."""

import re

import numpy as np
import pytest
from test_export import STRICT, build, needs, python_with_no_compiler, succeed

# Each held input would be the mean of its part's signal, (1, 3) and (2, 6), but for a soft limit.
MODEL = """
import ocgen
problem = ocgen.Problem("follow")
goal = problem.signal("goal", [0, 1, 2], [[0, 2], [2, 2], [3, 6]], interpolation="step")
run = problem.phase("run", t0=0, tf=4, mesh=ocgen.Mesh(3, 2))
x, u = run.state("x", size=2, initial=0), run.control("u", size=2, hold=2)
run.dynamics({x: u})
run.subject_to(u[1] <= 4, penalty=2)
run.subject_to((-9, run.rate(u), 9))
problem.minimize(run.integral((u - goal).dot(u - goal)))
"""
CALLER = r"""
#include <stdio.h>
#include "follow.h"
int main(void) {
    const follow_series *u = follow_find("run", "u");
    printf("%s %s %d %g\n", u[0].name, u[1].name, u[1].count, u[1].fractions[1]);
    return follow_find("run", "u[") != NULL;
}
"""


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    return build(tmp_path_factory.mktemp("follow"), MODEL, "--target", "portable")


def test_the_package_takes_new_data_with_no_compiler(package, tmp_path):
    code = """
import follow
for constants in ({}, {"goal": ([0, 3], [[1, 1], [3, 1]])}):
    solution = follow.solve(constants=constants)
    print(solution.objective, *solution.sample("u", [0, 2]).ravel())
"""
    status, out, err = python_with_no_compiler(package, code, tmp_path)
    assert status == 0, err
    np.testing.assert_allclose(
        [*map(float, out.split())], [8, 1, 3, 2, 5, 2, 1, 2, 1, 1], atol=1e-6
    )


@needs("make", "gcc")
def test_the_c_is_right_under_the_sanitizers(package, tmp_path):
    folder, flags = (
        package / "c",
        f"{STRICT} -O0 -fsanitize=address,undefined -fno-sanitize-recover",
    )
    succeed("make", "-s", "-C", folder, "check", "CC=gcc", flags)
    out = succeed("make", "-s", "-C", folder, "run", "CC=gcc", flags)
    assert float(re.search(r"^objective (\S+)", out, re.MULTILINE)[1]) == pytest.approx(8, rel=1e-6)
    (tmp_path / "caller.c").write_text(CALLER)
    sources = tmp_path / "caller.c", *folder.glob("*.a")
    succeed(
        "gcc",
        "-fsanitize=address,undefined",
        "-I",
        folder,
        *sources,
        "-lm",
        "-o",
        tmp_path / "caller",
    )
    assert succeed(tmp_path / "caller") == "u[0] u[1] 2 0.5\n"
