"""The generated C: its text, and its numbers for each width, compiler, thread count and CPU."""

import os
import platform
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
import tangled
from probes import Probe

import ocgen
from ocgen.cli.main import main
from ocgen.codegen.targets import native_target, runnable_targets
from ocgen.codegen.toolchain import find_compiler, has_vector_maths

TESTS = Path(__file__).parents[1]
GOLDEN = TESTS / "golden" / "pendulum.c"


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {' and '.join(missing)}")


def run(*command, **variables):
    environment = os.environ | variables
    done = subprocess.run(command, capture_output=True, text=True, cwd=TESTS, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def rest_of_the_maths(x):
    """What the tangled problem does not call."""
    functions = sp.tan, sp.asin, sp.acos, sp.atan, sp.sinh, sp.cosh, sp.asinh, sp.atanh, sp.erfc
    terms = [f(x) for f in (*functions, sp.floor, sp.sign)] + [sp.acosh(2 + x), sp.Mod(x, 0.3)]
    return sum(terms) + sp.Min(x, 0.2) + sp.sin(1e6 * x) / 1e12 + sp.log(1 + sp.exp(x))


def numbers():
    problem = tangled.declare()
    sweeps = [tangled.sweep(problem.nlp(mesh=ocgen.Mesh(n, 1))) for n in (*range(1, 10), 43)]
    jet = Probe({"rest": rest_of_the_maths})("rest", np.linspace(-0.95, 0.95, 27))
    return np.concatenate([*sweeps, *map(np.ravel, jet)])


@pytest.fixture(scope="module")
def native():
    return numbers()


@pytest.mark.parametrize("lanes", [target.lanes for target in runnable_targets()])
@pytest.mark.parametrize("compiler", [pytest.param(c, marks=needs(c)) for c in ("gcc", "clang")])
def test_widths_and_compilers_agree(native, monkeypatch, compiler, lanes):
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setenv("OCGEN_LANES", str(lanes))
    assert native_target().lanes == lanes
    np.testing.assert_allclose(numbers(), native, 1e-12, 1e-13, equal_nan=False)


def pendulum(mesh=None, gravity=9.81, limit=2):
    problem = ocgen.Problem("pendulum")
    g, length = problem.constant("g", gravity), problem.constant("length", 1)
    swing = problem.phase("swing", t0=0, tf=(1, 10), mesh=mesh)
    angle = swing.state("angle", initial=0, final=sp.pi)
    speed = swing.state("speed", initial=0, final=0)
    torque = swing.control("torque", bounds=(-limit, limit))
    swing.dynamics({angle: speed, speed: torque - g / length * sp.sin(angle)})
    problem.minimize(swing.integral(torque**2))
    return problem


def c_text(problem):
    sources = problem.compile()._sources
    return "\n".join(sources[name] for name in sorted(sources) if name.endswith(".c"))


def test_the_source_is_the_same_for_any_mesh_bound_or_constant():
    assert c_text(pendulum(ocgen.Mesh(2, 5))) == c_text(
        pendulum(ocgen.Mesh(200_000, 5, "lobatto"), gravity=1.62, limit=7)
    )


def test_the_golden_copy():
    """After a change that is meant, run this with OCGEN_REFRESH_GOLDEN=1 and read the diff."""
    text = c_text(pendulum())
    if os.environ.get("OCGEN_REFRESH_GOLDEN"):
        GOLDEN.write_text(text, encoding="utf-8")
    assert text == GOLDEN.read_text(encoding="utf-8"), "OCGEN_REFRESH_GOLDEN=1 accepts the change"


def test_the_source_does_not_depend_on_the_hash_seed():
    code = (
        "import tangled; from ocgen.model.formulate import formulate\n"
        "from ocgen.codegen.generate import generate\n"
        "from ocgen.codegen.statement import statement_of\n"
        "print(generate(statement_of(formulate(tangled.problem)))['vector0.c'], end='')"
    )
    theirs = run(sys.executable, "-c", code, PYTHONHASHSEED="7")
    assert theirs == tangled.problem.compile()._sources["vector0.c"]


@needs("objdump")
@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86-64 instructions")
def test_the_shuttles_hessian_is_vector_code():
    problem = runpy.run_path(str(TESTS.parent / "examples" / "shuttle_reentry.py"))["problem"]
    library, target = problem.compile()._program._libraries["problem"], native_target()
    functions = run("objdump", "-d", library).split("\n\n")
    kernel = "".join(text for text in functions if re.match(r"\w+ <\w+phase0_hessian", text))
    if target.lanes == 1:
        pytest.skip("scalar code was asked for")
    register = {2: "xmm", 4: "ymm", 8: "zmm"}[target.lanes]
    assert len(re.findall(rf"(mul|add|sub)\d*pd .*%{register}", kernel)) > 200
    assert not re.search(r"(mul|add|sub|div)\d*sd ", kernel)
    if has_vector_maths(find_compiler(), target):
        assert re.search(rf"call.*<_ZGV.N{target.lanes}v_exp", kernel)


THREADS = """
import hashlib, os, sys
import ocgen, tangled

def digest(threads):
    os.environ["OMP_NUM_THREADS"] = threads
    nlp = tangled.problem.nlp(mesh={"fixed": ocgen.Mesh(50_001, 2), "free": ocgen.Mesh(30_001, 2)})
    return hashlib.sha256(tangled.sweep(nlp)).digest()

alone = digest("1")
assert digest("2") == alone
if hasattr(os, "fork"):
    if os.fork() == 0:
        os._exit(digest("3") != alone)
    sys.exit(os.wait()[1] != 0)
"""


def test_threads_change_no_bit_and_survive_a_fork():
    run(sys.executable, "-c", THREADS)


SANITIZED = """
import numpy as np
import ocgen, tangled
from ocgen.codegen import schedule

schedule.PIECE_SIZE = 150
for method in tangled.METHODS:
    for count in (*range(1, 10), 33, 515):
        nlp = tangled.problem.nlp(mesh=ocgen.Mesh(count, 2 if method == "lobatto" else 1, method))
        assert np.isfinite(tangled.sweep(nlp)).all()
    for wild in (np.nan, np.inf, -1e300):
        nlp.hessian(np.full(nlp.n, wild), np.ones(nlp.m), 1.0)
for library in ("problem", "runtime"):
    assert b"__asan_report" in nlp._program._libraries[library].read_bytes()
"""


@needs("gcc")
def test_kernels_and_runtime_under_the_sanitizers():
    sanitizer = run("gcc", "-print-file-name=libasan.so").strip()
    if not os.path.isabs(sanitizer):
        pytest.skip("needs gcc's address sanitizer")
    compiler = "gcc -fsanitize=address,undefined -fno-sanitize-recover=all"
    variables = {"CC": compiler, "LD_PRELOAD": sanitizer, "ASAN_OPTIONS": "detect_leaks=0"}
    run(sys.executable, "-c", SANITIZED, **variables)


@needs("make", "aarch64-linux-gnu-gcc", "qemu-aarch64")
def test_neon_derivatives_under_emulation(tmp_path):
    options = ["--intervals", "3", "--points", "3", "--target", "portable"]
    assert main(["build", str(TESTS / "tangled.py"), "-o", str(tmp_path), *options]) == 0
    tools = ["CC=aarch64-linux-gnu-gcc", "AR=aarch64-linux-gnu-ar", "RUN=qemu-aarch64"]
    flags = ["CFLAGS=-O1 -Wall -Wextra -Werror", "LDFLAGS=-static"]
    assert "passed" in run("make", "-C", tmp_path / "tangled" / "c", *tools, *flags, "check")
