"""What the commands do with the files that they are told to write."""

import pytest
from commands import MOVE, needs_posix, ocgen, write

MEASURED = b"t,x,u\n0.0,0.1,2.0\n1.0,1.9,2.1\n"
SWEEP = ("sweep", "move.py", "--set", "goal=1:2:2")
WRITERS = {
    "table": (("solve", "move.py", "-o"), "data.csv"),
    "archive": (("solve", "move.py", "-o"), "data.npz"),
    "picture": (("solve", "move.py", "--plot"), "data.png"),
    "sweep": ((*SWEEP, "-o"), "data.csv"),
    "sweep's picture": ((*SWEEP, "--plot"), "data.svg"),
    "sparsity": (("check", "move.py", "--plot"), "data.png"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path)
    return tmp_path


def kept(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.kept*")}


@pytest.mark.parametrize(("command", "name"), WRITERS.values(), ids=WRITERS)
def test_a_users_file_is_kept_and_ocgens_own_is_replaced(folder, command, name):
    (folder / name).write_bytes(MEASURED)
    copy = name.replace(".", ".kept.")
    first, second = ocgen(*command, name), ocgen(*command, name)
    assert (first.status, second.status, "warning" in second.err) == (0, 0, False)
    assert f"kept as {copy}" in first.err
    assert kept(folder) == {copy: MEASURED}
    assert (folder / name).read_bytes() != MEASURED


def test_edits_are_kept_and_no_copy_replaces_another(folder):
    table, edits = folder / "data.csv", []
    table.touch()
    for note in (b"one", b"two", b"three"):
        assert ocgen("solve", "move.py", "-o", table).status == 0
        edits.append(table.read_bytes() + note)
        table.write_bytes(edits[-1])
    assert kept(folder) == {"data.kept.csv": edits[0], "data.kept2.csv": edits[1]}


@needs_posix
def test_the_file_behind_a_link_is_kept(folder):
    (folder / "real.csv").write_bytes(MEASURED)
    (folder / "link.csv").symlink_to("real.csv")
    assert ocgen("solve", "move.py", "-o", "link.csv").status == 0
    assert kept(folder) == {"real.kept.csv": MEASURED}


def test_a_command_that_fails_touches_nothing(folder):
    (folder / "data.csv").write_bytes(MEASURED)
    assert ocgen("solve", "move.py", "--set", "gian=1", "-o", "data.csv").status == 2
    assert ((folder / "data.csv").read_bytes(), kept(folder)) == (MEASURED, {})


@pytest.mark.parametrize(
    ("command", "name", "written", "remedy"),
    [
        (("solve", "move.py"), "a.json", "a NumPy archive", "--json"),
        (("solve", "move.py"), "a.mat", "a NumPy archive", ".csv"),
        (("solve", "move.py"), "a.xlsx", "a NumPy archive", ".csv"),
        (("solve", "move.py"), "a.png", "a NumPy archive", "--plot"),
        (SWEEP, "a.json", "a CSV table", "--json"),
    ],
)
def test_a_misleading_name_gets_one_warning_before_any_work(folder, command, name, written, remedy):
    write(folder, MOVE + "import sys; print('running', file=sys.stderr)")
    outcome = ocgen(*command, "-o", name)
    warning, rest = (line for line in outcome.err.splitlines() if not line.startswith("goal takes"))
    assert (outcome.status, rest) == (0, "running")
    assert f"{name} is written as {written}" in warning and remedy in warning


@pytest.mark.parametrize("command", {command: None for command, _ in WRITERS.values()})
def test_a_folder_is_refused(folder, command):
    outcome = ocgen(*command, "results/")
    assert (outcome.status, "names a folder" in outcome.err) == (2, True)
    assert not (folder / "results").exists()
