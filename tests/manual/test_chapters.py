"""The chapters run as printed, and the compiler's quotes what it generates."""

import runpy
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from problems import example
from test_docs import DOCS, ROOT, blocks, keep_picture, run

from ocgen import limits


@pytest.mark.filterwarnings("error::ocgen.OcgenWarning")
def test_modelling(capsys):
    page = DOCS / "modelling.md"
    run(page, capsys)
    for name in ("MAX_POINTS", "MAX_INTERVAL_POINTS", "MAX_GRAPH_NODES", "MAX_INDEX"):
        assert f"| {getattr(limits, name):,}" in page.read_text("utf-8")


def test_compiler():
    (quoted,) = blocks(DOCS / "compiler.md", "c")
    assert quoted in (ROOT / "tests" / "golden" / "pendulum.c").read_text("utf-8")


@pytest.mark.filterwarnings("error::ocgen.OcgenWarning")
def test_data(capsys, monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    run(DOCS / "data.md", capsys)


@pytest.mark.filterwarnings("error::ocgen.OcgenWarning")
def test_control(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    run(DOCS / "control.md", capsys)
    assert (tmp_path / "crane.png").exists()
    keep_picture("crane", "control_crane")


def test_sweeps(monkeypatch):
    """A thread stands in for the cluster, whose address is only an example."""
    names = dict(vars(example("shuttle_reentry")))
    local, on_dask = blocks(DOCS / "sweeps.md", "python")
    exec(local, names)
    assert len(names["crossranges"]) == len(names["cases"])
    dask = SimpleNamespace(Client=lambda address: ThreadPoolExecutor(1))
    monkeypatch.setitem(sys.modules, "distributed", dask)
    del names["cases"][2:]
    exec(on_dask, names)
    found = [solution.objective for solution in names["solutions"]]
    assert found == pytest.approx(names["crossranges"][:2])


def test_the_robot_may_have_fingers_that_mimic_each_other(tmp_path, monkeypatch):
    pytest.importorskip("adam.casadi")
    finger = """<link name="f{k}">
    <inertial><mass value="0.5"/><origin xyz="0 0 0" rpy="0 0 0"/>
    <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial></link>
    <joint name="finger{k}" type="prismatic"><parent link="link7"/><child link="f{k}"/>
    <origin xyz="0 0 0" rpy="0 0 0"/><limit lower="0" upper="1" effort="1" velocity="1"/>
    {m}</joint>"""
    hand = finger.format(k=1, m="") + finger.format(k=2, m='<mimic joint="finger1"/>')
    arm = (ROOT / "examples/robots/arm.urdf").read_text("utf-8")
    recipe = (DOCS / "casadi.md").read_text("utf-8").split("```python")[1].split("start, goal")[0]
    (tmp_path / "robots").mkdir()
    monkeypatch.chdir(tmp_path)
    masses = []
    for text in (arm, arm.replace("</robot>", hand + "</robot>")):
        (tmp_path / "robots/arm.urdf").write_text(text, "utf-8")
        exec(recipe, names := {})
        masses.append(float(names["robot"].mass_matrix_fun()(np.eye(4), np.zeros(7))[0, 0]))
    assert masses[1] - masses[0] == pytest.approx(1)


def test_casadi(capsys, monkeypatch):
    """The arm's torques are CasADi's own, and its work is the change of its potential energy."""
    pytest.importorskip("adam.casadi")
    monkeypatch.chdir(ROOT / "examples")
    names = run(DOCS / "casadi.md", capsys)
    solution, robot, example = (
        names["solution"],
        names["robot"],
        runpy.run_path("robots/seven_joint_arm.py"),
    )
    theirs = example["inverse_dynamics"]().map(len(solution.t))(*solution[["q", "v", "a"]])
    np.testing.assert_allclose(solution[names["torque"]], theirs.full(), atol=1e-10)
    start, goal = (robot.CoM_position_fun()(np.eye(4), names[key])[2] for key in ("start", "goal"))
    work = solution.value(names["move"].integral(names["torque"].dot(names["v"])))
    assert work == pytest.approx(9.80665 * float(robot.get_total_mass() * (goal - start)), rel=1e-6)
