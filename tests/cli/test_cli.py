"""The commands, but for `build`, against closed forms and published optima."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from commands import EXAMPLES, MOVE, needs_posix, ocgen, run, write

from ocgen import load
from ocgen.cli.arguments import _parsers


@pytest.fixture
def move(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(tmp_path)


def test_the_shuttles_summary_is_short_and_has_the_published_crossrange():
    status, out, err = ocgen("solve", EXAMPLES / "shuttle_reentry.py")
    assert (status, err) == (0, "")
    assert "34.1412 " in out
    assert len(out.splitlines()) < 10


def test_json_is_alone_on_standard_output(move):
    move.write_text(f"print('chatter')\n{MOVE}")
    words = "solve", move, "--json", "--verbose", "--set", "goal=3"
    status, out, err = run(sys.executable, "-m", "ocgen", *words)
    report = json.loads(out)
    assert (status, report["success"], report["objective"]) == (0, True, pytest.approx(4.5))
    assert report["mesh_error"] < 1e-6
    assert "chatter" in err
    assert "Iterations" in err


def test_mesh_options_and_files(move):
    words = "--intervals", 3, "--points", 4, "--method", "lobatto", "--no-refine"
    assert ocgen("solve", move, *words, "-o", "first.npz", "--plot", "first.svg").status == 0
    mesh = load("first.npz").mesh["slide"]
    assert (len(mesh._counts()), set(mesh._counts()), mesh.method) == (3, {4}, "lobatto")
    assert "<svg" in Path("first.svg").read_text()
    assert ocgen("solve", move, "--guess", "first.npz", "-o", "second.csv").status == 0
    *_, last = csv.DictReader(Path("second.csv").read_text(encoding="utf-8-sig").splitlines())
    assert float(last["x"]) == pytest.approx(2)


def test_an_infeasible_problem_is_status_1(move):
    status, out, _ = ocgen("solve", move, "--set", "goal=11", "--json")
    assert (status, json.loads(out)["success"]) == (1, False)


def test_an_error_is_json_too(move):
    status, out, _ = ocgen("solve", "absent.py", "--json")
    assert (status, json.loads(out)["success"], json.loads(out)["objective"]) == (2, False, None)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("slove move.py", "Did you mean 'solve'?"),
        ("move.py", "ocgen solve move.py"),
        ("solve mvoe.py", "Did you mean 'move.py'?"),
        ("solve --tolerence 1e-3 move.py", "Did you mean '--tolerance'?"),
        ("solve move.py --method lobato", "Did you mean 'lobatto'?"),
        ("solve move.py --set gian=2", "Did you mean 'gain'?"),
        ("solve move.py --option max_iters=5", "max_iters"),
        ("solve move.py --set gain=1,5", "decimal point"),
        ("solve move.py --set gain=nan", "not a finite number"),
        ("solve move.py --set gain=1 --set gain=2", "twice"),
        ("solve move.py --set gain=1:2:3", "ocgen sweep"),
        ("solve move.py --intervals 0", "whole number"),
        ("solve move.py --intervals 1e12", "limit"),
        ("solve move.py -o move.py", "problem file"),
        ("solve move.py -o nowhere/out.npz", "no folder nowhere"),
        ("solve move.py --plot out.doc", ".png"),
        ("solve move.py --guess move.py", "move.py"),
        ("sweep move.py --set gian=1:2:3", "Did you mean 'gain'?"),
        ("sweep move.py --set gain=1:2", "START:STOP:COUNT"),
        ("sweep move.py --set gain=1:2:2000 --set goal=1:2:2000", "4,000,000 cases"),
    ],
)
def test_bad_input_is_status_2_with_a_remedy(move, line, message):
    status, out, err = ocgen(*line.split())
    assert (status, out) == (2, "")
    assert message in err
    assert move.read_text() == MOVE


@needs_posix
def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_last_iterate(tmp_path):
    screen, terminal = os.openpty()
    words = "solve", EXAMPLES / "shuttle_reentry.py", "--intervals", "1000", "-o", "last.npz"
    process = subprocess.Popen(
        [sys.executable, "-m", "ocgen", *words],
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=terminal,
    )
    os.close(terminal)
    shown = b""
    while not re.search(rb"\(5000 points\) +iter \d+ +obj", shown):
        shown += os.read(screen, 1000)
    process.send_signal(signal.SIGINT)
    out, _ = process.communicate(timeout=120)
    os.close(screen)
    assert process.returncode == 130
    assert b"not a solution" in out
    assert load(tmp_path / "last.npz").status == "interrupted"


def test_a_sweep_makes_a_grid_and_survives_failed_cases(move):
    words = "--set", "gain=1:2:2", "--set", "goal=3:15:2", "-o", "t.csv", "--plot", "t.png"
    status, out, _ = ocgen("sweep", move, *words)
    assert status == 1
    assert "3 of 4 cases solved" in out
    rows = list(csv.DictReader(Path("t.csv").read_text(encoding="utf-8-sig").splitlines()))
    cases = [(float(row["gain"]), float(row["goal"])) for row in rows]
    assert cases == [(1, 3), (1, 15), (2, 3), (2, 15)]
    assert [float(rows[k]["objective"]) for k in (0, 2, 3)] == pytest.approx([4.5, 1.125, 28.125])
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")


def test_check_reports_sizes_and_draws_them(move):
    status, out, err = ocgen("check", move, "--intervals", 2, "--points", 3, "--plot", "s.svg")
    assert (status, err) == (0, "")
    assert "13 variables, 6 constraints" in out
    assert Path("s.svg").exists()


@pytest.mark.parametrize(
    ("term", "jumps"),
    [
        ("sp.sign(x - 1)", True),
        ("sp.Piecewise((1, (x > 1) & (u < 3)), (x, True))", True),
        ("sp.Piecewise((1, x > 300), (x, True))", True),
        ("sp.floor(u)", True),
        ("sp.Mod(x, 3)", True),
        ("sp.sign(x) * x**2 + sp.Max(x, u) + sp.Piecewise((1, x > 1), (x, True))", False),
        ("sp.Heaviside(phase.t - 0.5) + sp.sign(gain - 2)", False),
    ],
)
def test_check_warns_of_jumps_but_not_of_kinks(move, term, jumps):
    move.write_text(MOVE.replace("gain * u", f"gain * u + {term}"))
    _, _, err = ocgen("check", move)
    assert ("the rate of 'x' jumps as" in err) == jumps


def test_check_suits_its_steps_to_a_tiny_state(move):
    tiny = MOVE.replace("gain * u", "1e-9 * (u + sp.sin(1e9 * x))")
    move.write_text(tiny.replace('"goal", 2', '"goal", 2e-9'))
    assert ocgen("check", move).status == 0


def test_check_traces_a_nan(move):
    move.write_text(MOVE.replace("gain * u", "u + sp.log(x - 5)"))
    status, out, _ = ocgen("check", move)
    assert status == 1
    assert re.search(r"(?s)FAILED.*log", out)


@pytest.mark.parametrize("derivative", ["gradient", "jacobian", "hessian"])
def test_check_finds_a_wrong_derivative(move, monkeypatch, derivative):
    from ocgen.runtime.nlp import Callbacks

    right = getattr(Callbacks, derivative)
    monkeypatch.setattr(Callbacks, derivative, lambda *arguments: 1.01 * right(*arguments))
    status, out, _ = ocgen("check", move)
    assert status == 1
    assert f"disagree with the {derivative}" in out.lower()


def test_doctor_passes_here_and_names_a_missing_compiler(monkeypatch):
    status, out, _ = ocgen("doctor")
    assert status == 0
    assert re.search(
        r"(?s)compiler.*vector width.*vector maths.*Ipopt [^\n]*from [^\n]*ipopt.*cache.*right", out
    )
    monkeypatch.setenv("CC", "no-such-cc")
    status, out, _ = ocgen("doctor")
    assert status == 2
    assert out.count("no-such-cc") == 1


def test_the_cache_is_shown_and_cleared(tmp_path, monkeypatch):
    from ocgen.codegen.cache import Sources, shared_library
    from ocgen.codegen.targets import native_target

    monkeypatch.setenv("OCGEN_CACHE", str(tmp_path))
    library = shared_library("one", lambda: Sources({"a.c": "int one;"}), native_target())
    assert "1 entry" in ocgen("cache").out
    assert ocgen("cache", "--clear").status == 0
    assert not library.exists()
    assert "0 entries" in ocgen("cache").out


def test_the_manual_has_every_option():
    manual = (EXAMPLES.parent / "docs" / "command-line.md").read_text(encoding="utf-8")
    actions = (action for parser in _parsers()[1].values() for action in parser._actions)
    flags = {flag for action in actions for flag in action.option_strings}
    assert {flag for flag in flags if flag not in manual} <= {"-h", "--help"}
