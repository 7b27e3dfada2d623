"""Problem files as people save them, and the mistakes that they make in them."""

import codecs
import json
import os
import sys

import pytest
from commands import MOVE, needs_posix, ocgen, run, write

ACCENTED = MOVE + 'assert "é" == "\\u00e9"\n'


def objective(path, *words):
    status, out, err = ocgen("solve", path, "--json", *words)
    assert status == 0, err
    return json.loads(out)["objective"]


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + ACCENTED.encode(),
        ACCENTED.replace("\n", "\r\n").encode(),
        ACCENTED.replace("\n", "\r").encode(),
        ACCENTED.rstrip().encode() + b"\r\n\x1a",
        f"# coding: cp1252\n{ACCENTED}".encode("cp1252"),
        f"# é -*- coding: latin-1 -*-\n{ACCENTED}".encode("latin-1"),
    ],
    ids=["bom", "crlf", "cr", "ctrl-z", "cp1252", "accent on the coding line"],
)
def test_encodings_and_line_ends(tmp_path, content):
    (tmp_path / "p.py").write_bytes(content)
    assert objective(tmp_path / "p.py") == pytest.approx(2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MOVE.encode("utf-16"), "UTF-16"),
        (MOVE.encode("utf-16-be"), "UTF-16"),
        (ACCENTED.encode("cp1252"), "p.py:13: byte 0xe9"),
        (b"# coding: klingon\n", "coding line"),
        (b"", "leaves no Problem"),
    ],
    ids=["utf-16", "utf-16 unmarked", "undeclared", "unknown", "empty"],
)
def test_an_unreadable_file_is_told_why(tmp_path, content, message):
    (tmp_path / "p.py").write_bytes(content)
    status, _, err = ocgen("solve", tmp_path / "p.py")
    assert status == 2
    assert message in err


@pytest.mark.parametrize("name", ["2 étapes (v1).py", "sympy.py", "ocgen.py", "no-suffix"])
def test_any_file_name(tmp_path, name):
    assert objective(write(tmp_path, name=name)) == pytest.approx(2)


def test_imports_and_data_beside_the_file_and_outputs_beside_the_user(tmp_path):
    folder = tmp_path / "mes modèles"
    folder.mkdir()
    write(folder, "GAIN = 2", "vehicle_data.py")
    write(folder, "6", "goal.txt")
    # Names of modules that ocgen imports only later.
    for name in ("scipy.py", "zipfile.py", "jinja2.py"):
        write(folder, "raise SystemExit('hidden')", name)
    text = MOVE.replace('"gain", 1', '"gain", GAIN').replace('"goal", 2', '"goal", goal')
    write(folder, f"from vehicle_data import GAIN\ngoal = float(open('goal.txt').read())\n{text}")
    words = "solve", "mes modèles/move.py", "-o", "out.npz", "--json"
    status, out, err = run(sys.executable, "-m", "ocgen", *words, cwd=tmp_path)
    assert status == 0, err
    assert json.loads(out)["objective"] == pytest.approx(4.5)
    assert (tmp_path / "out.npz").exists()


@needs_posix
@pytest.mark.skipif(not os.path.exists("/usr/share/i18n/locales/de_DE"), reason="needs locales")
def test_a_file_that_turns_on_a_decimal_comma(tmp_path):
    run("localedef", "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / "de_DE")
    german = "import locale\nlocale.setlocale(locale.LC_ALL, '')\nassert locale.str(0.5) == '0,5'\n"
    words = write(tmp_path, german + MOVE), "--set", "goal=1.5", "--option", "tol=1.5e-9"
    environment = os.environ | {"LOCPATH": str(tmp_path), "LC_ALL": "de_DE"}
    status, out, err = run(sys.executable, "-m", "ocgen", "solve", *words, env=environment)
    assert status == 0, err
    assert "objective    1.125 " in out


def test_the_script_part_does_not_run_and_problem_is_preferred(tmp_path):
    text = f'{MOVE}other = ocgen.Problem("other")\nif __name__ == "__main__":\n    1 / 0\n'
    assert objective(write(tmp_path, text)) == pytest.approx(2)
    status, _, err = ocgen("solve", write(tmp_path, text.replace("problem", "first")))
    assert status == 2
    assert "several problems (first, other)" in err


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("initial=0", "inital=0", 9, "Did you mean 'initial'?"),
        ("phase.control", "phase.contrl", 10, "Did you mean 'control'?"),
        ("ocgen.Problem", "ocgen.problem", 5, "Did you mean 'Problem'?"),
        ("gain * u}", "gian * u}", 11, "Did you mean 'gain'?"),
        ("gain * u}", "gain * u", 11, "SyntaxError"),
        ("gain * u}", "__import__('math').sin(u)}", 11, "sp.sin"),
        ("gain * u}", "u if u > 0 else 0}", 11, "sp.Piecewise"),
        ("phase.dynamics({x: gain * u})", "phase.subject_to(x == 1)", 11, "sp.Eq"),
        ("phase.dynamics({x: gain * u})", "", 9, "'x'"),
        ("(-10, 10)", "(10, -10)", 10, "'u'"),
    ],
)
def test_a_mistake_shows_the_users_line(tmp_path, old, new, line, message):
    text = MOVE.replace(old, new)
    status, out, err = ocgen("solve", write(tmp_path, text))
    assert (status, out) == (2, "")
    assert f"move.py:{line}\n    {text.splitlines()[line - 1]}\n" in err
    assert message in err
    assert "Traceback" not in err
    assert err.count(".py:") == 1


def test_a_mistake_in_an_imported_file_shows_both_lines(tmp_path):
    write(tmp_path, "def thrust():\n    return 1 / 0\n", "broken_engine.py")
    _, _, err = ocgen("check", write(tmp_path, "import broken_engine\nbroken_engine.thrust()\n"))
    assert err.index("move.py:2") < err.index("broken_engine.py:2") < err.index("ZeroDivisionError")
