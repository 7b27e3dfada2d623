"""The benchmark models, each written once in SymPy and converted for every tool."""

from __future__ import annotations

import ast
import hashlib
import importlib
import pickle
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from benchmarks.paths import KEPT, write_by_rename

if TYPE_CHECKING:
    from benchmarks.models.closed_loop import Loop
    from benchmarks.models.statement import Model

TITLES = {
    "robot_arm": "robot arm",
    "shuttle": "shuttle",
    "quadrotor": "quadrotor",
    "orbit_raising": "orbit raising",
    "delta3": "Delta III",
    "cart_pole": "cart-pole",
    "low_thrust": "low thrust",
    "pendulum_10": "10-link pendulum",
    "pendulum_20": "20-link pendulum",
    "cart_pole_loop": "cart-pole",
    "quadrotor_loop": "quadrotor",
    "car_loop": "car",
}
POINTS_PER_INTERVAL = 5


def derive(name: str) -> Model:
    module, arguments = _module_and_arguments(name)
    model: Model = importlib.import_module(f"benchmarks.models.{module}").model(*arguments)
    return model


def load(name: str, *, scaled: bool) -> Model:
    """The model, kept on disk: Kane's method takes longer than most measurements."""
    import sympy

    form = "scaled" if scaled else "plain"
    path = KEPT / "models" / f"{name}-{form}-{sympy.__version__}-{fingerprint(sources(name))}"
    if not path.exists():
        derived = load(name, scaled=False).scaled() if scaled else derive(name)
        write_by_rename(path, pickle.dumps(derived))
    model: Model = pickle.loads(path.read_bytes())
    return model


def loop(name: str) -> Loop:
    stated: Loop = importlib.import_module(f"benchmarks.models.{name}").loop()
    return stated


def sources(name: str) -> list[Path]:
    modules = ["statement", _module_and_arguments(name)[0]]
    if name.endswith("_loop"):
        modules += ["closed_loop", name.removesuffix("_loop")]  # it may borrow those equations
    files = (Path(__file__).parent / f"{module}.py" for module in modules)
    return [file for file in files if file.exists()]


def fingerprint(files: Iterable[Path]) -> str:
    """A hash of Python files that ignores their layout and comments."""
    trees = "".join(ast.dump(ast.parse(file.read_text())) for file in files)
    return hashlib.sha256(trees.encode()).hexdigest()[:12]


def _module_and_arguments(name: str) -> tuple[str, tuple[int, ...]]:
    if name.startswith("pendulum_"):
        return "pendulum", (int(name.removeprefix("pendulum_")),)
    return name, ()
