"""Ipopt from each place that may have one, and life with none."""

import importlib.util
import math
import os
import sys

import pytest
from commands import ocgen as command
from commands import run
from problems import EXAMPLES, least_effort, sprint

import ocgen
from ocgen.solvers import choice, interior_point, ipopt_library, ipopt_places


@pytest.fixture
def installed(monkeypatch):
    """Replaces all that is installed by the given candidates."""
    caches = ipopt_library._installed, ipopt_library.has_cyipopt

    def install(*candidates):
        monkeypatch.setattr(ipopt_library, "candidates", lambda: candidates)
        for cache in caches:
            cache.cache_clear()

    monkeypatch.delenv("OCGEN_IPOPT", raising=False)
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    yield install
    install()


def test_with_none_problems_are_solved_and_failures_reported(installed):
    installed()
    assert sprint().solve().objective == pytest.approx(math.sqrt(14.6 * (1 + 1 / 0.6)))
    failed = least_effort(limit=0.5).solve(mesh=ocgen.Mesh(2, 2), refine=False, check=False)
    assert failed.status == "infeasible"
    assert {run.solver for run in failed.history} == {"ocgen"}
    outcome = command("doctor")
    assert outcome.status == 0 and "pip install casadi" in outcome.out


def test_with_none_a_problem_that_would_suit_it_better_is_solved(installed, monkeypatch):
    monkeypatch.setattr(interior_point, "_ALWAYS_SUITS", 0)
    monkeypatch.setattr(interior_point, "suits", lambda *owners: False)
    installed()
    assert not choice.has_ipopt()
    assert least_effort().solve().objective == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solver": "ipopt"}, "found no Ipopt.*pip install casadi"),
        ({"options": {"mu_oracle": "loqo"}}, "mu_oracle='loqo'.*pip install casadi"),
        ({"options": {"max_iters": 3}}, "Did you mean 'max_iter'"),
    ],
)
def test_with_none_asking_for_it_says_how_to_get_one(installed, arguments, message):
    installed()
    with pytest.raises(ocgen.OcgenError, match=message):
        sprint().solve(**arguments)


def test_one_that_does_not_load_is_passed_over_or_named(installed, tmp_path):
    working = [each for each in ipopt_places.candidates() if os.path.isfile(each[1])]
    (tmp_path / "broken").write_text("no library")
    installed(("cyipopt", str(tmp_path / "broken")))
    assert not ipopt_library.has_ipopt()
    assert "That of cyipopt cannot be used" in ipopt_library.no_ipopt()
    installed(("cyipopt", str(tmp_path / "broken")), *working)
    assert ipopt_library.has_ipopt() == bool(working)


@pytest.mark.skipif(not importlib.util.find_spec("casadi"), reason="CasADi is not installed")
def test_casadis_solves_without_importing_casadi():
    code = f"""
import runpy, sys
sys.modules["cyipopt"] = None
from ocgen.solvers.ipopt_library import find_ipopt
solution = runpy.run_path({str(EXAMPLES / "moon_lander.py")!r})["problem"].solve(solver="ipopt")
print(find_ipopt().source, "casadi" in sys.modules, solution.objective)
"""
    outcome = run(sys.executable, "-c", code)
    source, is_imported, objective = outcome.out.split()
    assert (source, is_imported) == ("CasADi", "False")
    assert float(objective) == pytest.approx(2 * math.sqrt(17), rel=1e-8)


@pytest.mark.parametrize(
    ("system", "names"),
    [
        ("linux", ["lib/libipopt.so.3", "lib/libipopt.so", "lib/libsipopt.so.3"]),
        (
            "darwin",
            ["lib/libipopt.3.dylib", "lib/libipopt.dylib", "lib/libipoptamplinterface.dylib"],
        ),
        ("win32", ["Library/bin/ipopt-3.dll", "Library/bin/sipopt-3.dll"]),
    ],
)
def test_condas_is_found_by_its_name_on_each_system(monkeypatch, tmp_path, system, names):
    for name in ("conda-meta/history", *names):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    monkeypatch.setenv("CONDA_PREFIX", str(tmp_path))
    monkeypatch.setattr(sys, "platform", system)
    found = [path for path in ipopt_places._of_conda() if tmp_path in path.parents]
    assert found == [tmp_path / name for name in names[:-1]]
