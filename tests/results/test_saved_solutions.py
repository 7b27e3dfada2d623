"""A file of each version of the format, and the manual's code that reads results.

The files in data/ are never rewritten: they stand for those that users have kept.
"""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from matplotlib import pyplot

import ocgen

ROOT = Path(__file__).parents[2]
VERSION_1 = ROOT / "tests" / "data" / "solution_version_1.npz"
SPEED = 17**0.5  # at the switch
SWITCH = (SPEED - 2) / 1.5


def two_phase_lander():
    """The problem whose solution the files hold."""
    problem = ocgen.Problem("lander")
    g = problem.constant("g", 1.5)
    thrust = problem.parameter("thrust", bounds=(0, 3), guess=2, unit="m/s²")
    fall = problem.phase("fall", t0=0, time_guess=(0, 2), mesh=ocgen.Mesh(1, 3, "radau"))
    burn = problem.phase("burn", time_guess=(2, 4), mesh=ocgen.Mesh(2, 3, "lobatto"))
    h, v = fall.state("h", initial=10, unit="m"), fall.state("v", initial=-2)
    burn.state(h, final=0, guess=(5, 0), unit="m"), burn.state(v, guess=(-4, 0))
    u = burn.control("u", guess=2)
    fall.dynamics({h: v, v: -g}), burn.dynamics({h: v, v: u - g})
    burn.subject_to(sp.Eq(u, thrust), name="steady")
    problem.subject_to(sp.Eq(burn.final(v), 0), name="soft")
    problem.link(fall, burn)
    problem.minimize(burn.integral(u))
    return problem


def test_version_1_is_read(tmp_path):
    solution = ocgen.load(VERSION_1)
    assert (solution.success, solution.constants) == (True, {"g": 1.5})
    assert solution.objective == pytest.approx(2 * SPEED)
    assert solution.value(["thrust", "fall.tf"]) == pytest.approx([3, SWITCH])
    assert solution.sample("v", [1, 2]) == pytest.approx([-3.5, 1.5 * (2 - SWITCH) - SPEED])
    assert solution.mesh["burn"] == ocgen.Mesh([0, 0.5, 1], [3, 3], "lobatto")
    assert solution.costate("h", 1) == pytest.approx(1.5 / SPEED)
    assert solution.multiplier("soft") == pytest.approx(-2)
    assert solution.multiplier("steady", 3) == pytest.approx(1.5 / SPEED * (3 - SWITCH))
    # The fuel is √((4 + 20 g) · 3 / (3 - g)).
    assert solution.sensitivity("g") == pytest.approx(SPEED * (20 / 34 + 1 / 1.5))
    solution.to_csv(tmp_path / "a.csv")
    solution.save(tmp_path / "again.npz")
    assert ocgen.load(tmp_path / "again.npz").sensitivity("g") == solution.sensitivity("g")


def test_the_entries_of_the_second_release_are_read():
    """u = 2 and then 1, at a price of 1 and then 2, with a penalty on u > 1."""
    solution = ocgen.load(VERSION_1.with_name("second_release.npz"))
    assert solution.sample(["u", "q"], [0.5, 1.5]).ravel() == pytest.approx([2, 1, 1, 2], abs=1e-3)
    assert (solution.objective, solution.sensitivity("k[0]")) == pytest.approx((7, 6), abs=1e-3)
    assert solution.constants["k"].tolist() == [1, 2] and solution.history[-1].solver == "ipopt"
    assert "slow" in solution._repr_html_()
    for old in (solution, ocgen.load(VERSION_1)):
        assert np.isnan([*vars(old.accuracy).values()]).all()


def test_version_1_serves_as_a_guess():
    problem, guess = two_phase_lander(), ocgen.load(VERSION_1)
    assert problem.solve(guess=guess).iterations <= 3
    assert problem.solve(guess=guess, constants={"g": 1}).objective == pytest.approx(6)


def code_of(page):
    return "\n".join(
        re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)
    )


def test_the_code_in_the_pages_on_results_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(ROOT / "examples" / "moon_lander.py"))
    exec(code_of("results.md") + code_of("file-format.md"), names)
    pyplot.close("all")
    solution = names["solution"]
    assert names["value"] == pytest.approx(solution.sample("h", solution.t[-1] / 2))
    assert np.loadtxt("lander.csv", delimiter=",", skiprows=1)[:, 1].tolist() == list(solution["h"])


def test_the_gallery_shows_every_example():
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    for example in (ROOT / "examples").glob("*.py"):
        assert f"(../examples/{example.name})" in gallery
        assert f"(pictures/{example.stem}.png)" in gallery
        assert (ROOT / "docs" / "pictures" / f"{example.stem}.png").exists()
