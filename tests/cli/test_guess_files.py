"""--guess with a table, however it was saved, and the flags that came with it."""

import json

import pytest
from commands import EXAMPLES, ocgen, write

from ocgen import ModelError, Progress
from ocgen.cli.terminal import StatusLine
from ocgen.results.spreadsheet_reading import read_csv

WELLS = """import ocgen

problem = ocgen.Problem("wells")
tilt = problem.constant("tilt", 0.3)
p = problem.parameter("p", guess=0.9)
phase = problem.phase("only", t0=0, tf=1)
x = phase.state("x", initial=0)
phase.dynamics({x: 1})
problem.minimize((p**2 - 1) ** 2 + tilt * p)
"""
PLAIN = "t,x\n0,1.5\n2,-1250.25\n"


def read(folder, content, names=("t", "x")):
    (folder / "g.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_csv(folder / "g.csv", names, {"phase": ["Climb"]}, {"time": "t"})


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n,,\n")),
        *(PLAIN.replace(",", mark) for mark in (";", "\t", "|", "   ", " , ")),
        "Höhe, t = 0 bis 2\n\nt;x\n0;1,5\n2;-1.250,25\n".encode("cp1252"),
        'sep=,\n"t","x"\n"0","1,5"\n"2","-1250,25"',
        'X (m),Time [s]\n1.5,0\n"\N{MINUS SIGN}1,250.25",2\n',
        "t,x\ns,m\n0,1.5D0\n2,-1.25025e3\n",
        ",t,x\n0,0,1.5\n1,2,-1250.25\n",
        "# t x\n0 1.5\n# a note\n2 -1250.25\n",
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == {"t": [0, 2], "x": [1.5, -1250.25]}


def test_names_are_matched_exactly_before_loosely(tmp_path):
    sheet = read(tmp_path, "T,t,x[0],'=y,PHASE\n1,2,3,4,climb\n", ["t", "T", "x", "x[0]", "=y"])
    assert sheet == {"T": [1], "t": [2], "x[0]": [3], "=y": [4], "phase": ["Climb"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no header"),
        ("0,1\n1,2\n", "has no header"),
        ("t,x\n", "no rows under its header on line 1"),
        ("Title\nt,xx\n0,1\n", "line 2: the column 'xx' is not known. Did you mean 'x'"),
        ("t,x,X\n0,1,2\n", "line 1: two columns are 'x'"),
        ("t,x\n\n0,1\n1,2 m\n", "line 4: '2 m' in column 'x' is not a number"),
        ("t,x\n0,1\n1,2,5\n", "line 3: '5' is in column 3"),
        ("t;x\n0;1,234\n", "line 2: '1,234' in column 'x' may have a decimal mark or a thousands"),
        ("t,x\n0,1.2.3\n", "line 2: '1.2.3' in column 'x' is not a number"),
        ("t,x\n#DIV/0!,1\n1,2\n", "line 2: '#DIV/0!' in column 't' is not a number"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text"),
    ],
)
def test_a_fault_names_its_line(tmp_path, content, message):
    with pytest.raises(ModelError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,x\n0,1\n\n1,\n", "'x' is NaN or blank on line 4 of"),
        ("Title\nt,x\n1,1\n0,1\n", "'t' goes back from 1 to 0 on line 4 of"),
    ],
)
def test_a_bad_guess_names_its_line(tmp_path, content, message):
    outcome = ocgen("solve", write(tmp_path), "--guess", write(tmp_path, content, "g.csv"))
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize("flags", [["--guess", "g.csv"], ["--starts", "9", "--solver", "ocgen"]])
def test_flags_lead_to_the_other_well(tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    file, _ = write(tmp_path, WELLS), write(tmp_path, "T;P\n0;-1,5\n1;\n", "g.csv")
    assert json.loads(ocgen("solve", file, "--json").out)["parameters"]["p"] > 0.9
    report = json.loads(ocgen("solve", file, "--json", *flags).out)
    assert report["parameters"]["p"] < -1
    assert sum(run["iterations"] for run in report["history"]) == report["iterations"]
    assert report["solver"] == report["history"][-1]["solver"]
    swept = json.loads(ocgen("sweep", file, "--json", "--set", "tilt=0.2:0.4:2", *flags).out)
    assert [case["parameters"]["p"] < -1 for case in swept["cases"]] == [True, True]


def test_the_table_of_a_solve_starts_another(tmp_path):
    file, table = EXAMPLES / "goddard_three_phase.py", tmp_path / "flight.csv"
    first = json.loads(ocgen("solve", file, "--json", "-o", table).out)
    second = json.loads(ocgen("solve", file, "--json", "--guess", table).out)
    assert second["objective"] == pytest.approx(first["objective"], rel=1e-6)
    assert second["history"][0]["iterations"] < first["history"][0]["iterations"]


def test_the_time_limit_flag(tmp_path):
    outcome = ocgen("solve", write(tmp_path), "--json", "--time-limit", "1e-9")
    report = json.loads(outcome.out)
    assert (outcome.status, report["status"]) == (1, "time limit")
    assert report["history"][0]["mesh_error"] is None


def test_the_progress_line_gives_the_reason(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    line = StatusLine()
    line.is_live = True
    line.show_iteration(Progress(2, 150, 17, 1.2345678, 1e-3, 1e-2, "colder start"))
    assert "colder start" in capsys.readouterr().err
