"""What `ocgen build` writes, built and run as a user would."""

import csv
import os
import platform
import re
import shutil
from pathlib import Path

import pytest
from commands import MOVE, ocgen, run, write
from exports import STRICT, build, needs, needs_ipopt, objective, python_with_no_compiler, succeed
from hypothesis import given
from hypothesis import strategies as st

from ocgen.export.folder import write_folder
from ocgen.export.naming import identifier

# Two phases, two schemes, a table, and names that would break C, Make or Python if they
# were pasted in. A body covers a distance of 2 at a speed of at most `top`, its first half at
# half of that, so the least time is 3 / top. The parameter is drawn to the table's 4 at 2.
AWKWARD = r"""
import sympy as sp
import ocgen

problem = ocgen.Problem('2 é*/ $(shell false) "\n??/')
top = problem.constant('top "%s" */\\', 1.5)
p = problem.parameter("=θ", bounds=(0, 3), guess=1)
square = ocgen.table("square", [0, 1, 2, 3, 4], [0, 1, 4, 9, 16])
first = problem.phase('a"b', t0=0, tf=(0, 9), mesh=ocgen.Mesh([0, 0.3, 1], [3, 4], "lobatto"))
second = problem.phase("c\n", tf=(0, 9), mesh=ocgen.Mesh(3, 3, "radau"))
for phase, start, end, share in ((first, 0, 1, 0.5), (second, None, 2, 1)):
    x = phase.state("x", initial=start, final=end)
    u = phase.control("u", bounds=(-1, 0))
    phase.dynamics({x: share * top * sp.exp(u)})
problem.link(first, second)
problem.maximize(-second.tf - (square(p) - 4) ** 2)
"""


@pytest.fixture(scope="module")
def move(tmp_path_factory):
    return build(tmp_path_factory.mktemp("move"), MOVE, "--intervals", 3, "--target", "portable")


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    return build(tmp_path_factory.mktemp("awkward"), AWKWARD)


def test_packages_solve_with_no_compiler_and_no_sympy(move, awkward, tmp_path):
    code = f"""
sys.path.append({str(awkward.parent)!r})
import move, {awkward.name} as awkward
print(move.nlp().m, move.solve(constants={{"goal": 3}})["u"][0], awkward.solve().objective)
from concurrent.futures import ProcessPoolExecutor
with ProcessPoolExecutor(1) as pool:
    cases = [{{"gain": 1 + k % 2}} for k in range(4)]
    print(*(solution.objective for solution in move.sweep(cases, executor=pool)))
assert "sympy" not in sys.modules
"""
    status, out, err = python_with_no_compiler(move, code, tmp_path)
    assert status == 0, err
    assert list(map(float, out.split())) == pytest.approx([15, 3, -2, 2, 0.5, 2, 0.5], rel=1e-5)


def test_a_damaged_or_outdated_package_says_so(move, tmp_path):
    copy = shutil.copytree(move, tmp_path / "move")
    os.truncate(next(copy.glob("lib/problem-*")), 1000)
    assert (
        "damaged. Run `ocgen build`" in python_with_no_compiler(copy, "import move", tmp_path).err
    )
    code = "import ocgen.version; ocgen.version.__version__ = '99'; import move"
    assert "this is 99" in python_with_no_compiler(move, code, tmp_path).err


def test_a_package_for_another_cpu_is_never_loaded(move, tmp_path):
    code = "import ocgen.codegen.targets as t; t.architecture = lambda: 'riscv64'; import move"
    assert "--target portable" in python_with_no_compiler(move, code, tmp_path).err


@needs("make", "gcc", "clang")
@pytest.mark.parametrize(
    "options",
    [
        ("CC=clang", STRICT),
        ("CC=gcc", f"{STRICT} -fsanitize=address,undefined -fno-sanitize-recover"),
    ],
    ids=["clang", "sanitizers"],
)
def test_make_check_passes(awkward, options):
    assert "passed" in succeed("make", "-C", awkward / "c", *options, "check")


@needs("make")
@pytest.mark.parametrize("callback", ["gradient", "jacobian", "hessian"])
def test_make_check_fails_on_a_wrong_derivative(move, tmp_path, callback):
    succeed("make", "-C", move / "c", STRICT)
    folder = shutil.copytree(move / "c", tmp_path / "c")
    source = folder / "src" / "move_nlp.c"
    spoil = f"if (callback == OCGEN_{callback.upper()}) out[count - 1] += 0.01;\n    oc_bits broken"
    source.write_text(source.read_text().replace("oc_bits broken", spoil))
    status, out, _ = run("make", "-C", folder, STRICT, "check")
    assert status != 0
    assert float(re.search(rf"(?i){callback} +largest relative error (\S+)", out)[1]) > 1e-4


@needs("make")
@pytest.mark.parametrize("program", ["run", pytest.param("solve", marks=needs_ipopt)])
def test_the_programs_reach_the_optimum_and_write_it(awkward, program, tmp_path):
    out = succeed("make", "-C", awkward / "c", STRICT, program)
    assert objective(out) == pytest.approx(-2, rel=1e-6)
    out = succeed(awkward / "c" / program, 'top "%s" */\\=3', "-o", tmp_path / "x.csv")
    assert objective(out) == pytest.approx(-1, rel=1e-6)
    with open(tmp_path / "x.csv", encoding="utf-8", newline="") as file:
        _, parameter, *rows = csv.reader(file)
    assert (parameter[1], float(parameter[3])) == ("'=θ", pytest.approx(2))
    path = [(float(t), float(x)) for _, name, t, x in rows if name == "x"]
    assert [x for _, x in path] == pytest.approx([max(1.5 * t, 3 * t - 1) for t, _ in path], 1e-5)
    assert {row[0] for row in rows} == {'a"b', "c\n"}


@needs("make")
@pytest.mark.parametrize("program", ["run", pytest.param("solve", marks=needs_ipopt)])
def test_a_constant_in_a_bound_cannot_be_changed_unnoticed(move, program):
    succeed("make", "-C", move / "c", STRICT, program)
    assert objective(succeed(move / "c" / program, "gain=2")) == pytest.approx(0.5)
    assert run(move / "c" / program, "goal=3").status == 2
    assert run(move / "c" / program, "gain=0.01").status == 1


@needs("make", "gcc")
def test_solve_in_the_callers_memory(move, tmp_path):
    """With x' = gain u over a distance d, the least cost is d² / (2 gain²)."""
    sources = [Path(__file__).with_name("solve_calls.c"), move / "c/src/move_solver.c"]
    sources.append(move / "c/src/solver/heap.c")  # the solver's own tests sanitize the rest
    flags = "-std=c11", "-Wall", "-Wextra", "-Werror", "-fsanitize=address,undefined"
    succeed("make", "-C", move / "c", STRICT)
    library = f"-I{move}/c", move / "c/libmove.a", "-lm"
    succeed("gcc", *flags, "-fno-sanitize-recover", *sources, *library, "-o", tmp_path / "calls")
    lines = (line.split() for line in succeed(tmp_path / "calls").splitlines())
    cases = {name: rest for name, *rest in lines}
    for name, cost in {"cold": 2, "moved": 4.5, "constant": 0.5, "warm": 2 / 2.01**2}.items():
        assert (cases[name][0], float(cases[name][1])) == ("solved", pytest.approx(cost)), name
    assert cases["exact"] == cases["cold"]
    assert int(cases["warm"][2]) < int(cases["constant"][2])
    refused = {
        "short": "memory",
        "nan": "number",
        "nan_multiplier": "number",
        "nan_bound": "bounds",
    }
    for name, status in refused.items():
        assert cases[name][0::3] == [status, "1"], name
    assert cases["limit"][0::2] == ["limit", "1"]
    assert cases["stopped"][0::2] == ["stopped", "1"]
    assert cases["weak"][0] == "infeasible"


@needs("make", "cc")
@needs_ipopt
def test_make_solve_finds_its_libraries_off_the_loaders_path(move, tmp_path):
    (tmp_path / "part.c").write_text("int part_of_ipopt;")
    succeed("cc", "-shared", "-fPIC", "part.c", "-o", "libonlyhere.so", cwd=tmp_path)
    libraries = f"IPOPT_LIBS=-L{tmp_path} -Wl,--no-as-needed -lonlyhere -lipopt"
    out = succeed("make", "--silent", "-C", move / "c", STRICT, libraries, "solve")
    assert objective(out) == pytest.approx(2)


@needs("make", "nm")
def test_symbols_have_the_prefix_and_nothing_allocates_or_is_written(move):
    succeed("make", "-C", move / "c", STRICT)
    symbols = re.findall(r" (\w) (\S+)\n", succeed("nm", move / "c" / "libmove.a"))
    defined = [name for kind, name in symbols if kind.isupper() and kind != "U"]
    assert "move_hessian" in defined
    assert all(name.startswith("move_") for name in defined)
    assert not [name for kind, name in symbols if kind in "bBC"]
    outside = {name for kind, name in symbols if kind == "U"} - set(defined)
    assert not [name for name in outside if re.search("alloc|free|sort|print|exit|abort", name)]


def manual_blocks(language):
    """The code of the page on exports, with this problem's names in place of the shuttle's."""
    page = (Path(__file__).parents[2] / "docs" / "exported-c.md").read_text("utf-8")
    names = {"shuttle_reentry": "move", "SHUTTLE_REENTRY": "MOVE", '"h"': '"x"'}
    for theirs, ours in (names | {'"weight": 200000': '"goal": 3'}).items():
        page = page.replace(theirs, ours)
    return "".join(re.findall(rf"(?s)```{language}\n(.*?)```", page))


def test_the_manuals_python_runs(move, tmp_path):
    status, out, err = python_with_no_compiler(move, manual_blocks("python"), tmp_path)
    assert status == 0, err
    assert list(map(float, out.split())) == pytest.approx([4.5, 3])


@needs("gcc")
def test_the_manuals_c_compiles(move, tmp_path):
    includes = '#include <stdio.h>\n#include <string.h>\n#include "move.h"\n'
    text = f"{includes}void use(double *low, double *high) {{\n{manual_blocks('c')}}}\n"
    flags = "-fsyntax-only", "-Wall", "-Wextra", "-Werror"
    succeed("gcc", *flags, "-I", move / "c", write(tmp_path, text, "use.c"))


@needs("cmake", "make", "g++")
def test_two_exports_link_into_one_cpp_program_with_cmake(move, awkward, tmp_path):
    other = awkward.name
    example = re.search(r"(?s)```c\n(.*?)```", (move / "c" / "README.md").read_text())[1]
    second = f"""
        #include "{other}.h"
        static {other}_workspace second;
        static bool started = [] {{
            double f;
            {other}_init(&second);
            return {other}_objective(&second, {other}_x_guess, &f) && printf("%.17g\\n", f);
        }}();
    """
    write(tmp_path, example + second, "main.cpp")
    lists = f"""
        cmake_minimum_required(VERSION 3.13)
        project(both C CXX)
        add_subdirectory("{move}/c" one)
        add_subdirectory("{awkward}/c" two)
        add_executable(both main.cpp)
        target_link_libraries(both move::nlp {other}::nlp)
    """
    write(tmp_path, lists, "CMakeLists.txt")
    succeed("cmake", "-S", tmp_path, "-B", tmp_path / "b", "-DCMAKE_BUILD_TYPE=Debug")
    succeed("cmake", "--build", tmp_path / "b")
    out = succeed(tmp_path / "b" / "both")
    assert objective(out) == pytest.approx(2)
    code = f"import {other} as p; nlp = p.nlp(); print(nlp.objective(nlp.x0))"
    expected = float(python_with_no_compiler(awkward, code, tmp_path).out)
    assert float(out.split()[0]) == pytest.approx(expected)


@needs("objdump", "make")
@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86-64 has several widths")
def test_a_portable_build_has_no_avx(move):
    succeed("make", "-C", move / "c", STRICT)
    code = succeed("objdump", "-d", move / "c" / "libmove.a", *move.glob("lib/*.so"))
    assert "mulpd" in code
    assert not re.search(r"%[yz]mm|\tv[a-z0-9]+[ps]d ", code)


def test_a_foreign_folder_is_refused(tmp_path):
    (tmp_path / "move").mkdir()
    write(tmp_path / "move", "mine", "__init__.py")
    status, _, err = ocgen("build", write(tmp_path), "-o", tmp_path)
    assert status == 2
    assert "ocgen did not make it" in err
    assert os.listdir(tmp_path / "move") == ["__init__.py"]


def test_a_second_build_loses_nothing_of_the_users(tmp_path):
    write_folder(tmp_path, {"c/same": b"1", "c/stale": b"2", "c/edited": b"3", "c/changed": b"4"})
    write(tmp_path, "my edit", "c/edited")
    write(tmp_path, "my file", "c/main.c")
    inode = (tmp_path / "c/same").stat().st_ino
    with pytest.warns(UserWarning, match="kept as edited.edited"):
        write_folder(tmp_path, {"c/same": b"1", "c/edited": b"3", "c/changed": b"5"})
    assert {path.name: path.read_text() for path in (tmp_path / "c").iterdir()} == {
        "same": "1",
        "edited": "3",
        "changed": "5",
        "edited.edited": "my edit",
        "main.c": "my file",
    }
    assert (tmp_path / "c/same").stat().st_ino == inode


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("shuttle_reentry", "shuttle_reentry"),
        ("Re-entry à Mars", "Re_entry_a_Mars"),
        ("../3 body", "problem_3_body"),
        ("time", "time_problem"),
        ("class", "class_problem"),
        ("火箭", "u706bu7bad"),
    ],
)
def test_names(name, expected):
    assert identifier(name) == expected


@given(st.text(st.characters()))
def test_any_name_gives_an_identifier(name):
    assert re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,70}", identifier(name))
