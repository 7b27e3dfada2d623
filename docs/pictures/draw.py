"""Redraws the pictures in this folder: python docs/pictures/draw.py [NAME]..."""

import json
import math
import runpy
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ocgen.results.sparsity_plot import plot_sparsity
from ocgen.results.sweep_report import plot_sweep

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"
OPTIMA = json.loads((EXAMPLES / "optima.json").read_text("utf-8"))


def example(name: str) -> Any:
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["problem"]


def trajectory(name: str, path: Path, **panels: bool) -> None:
    solution, optimum = example(name).solve(), OPTIMA[name]
    if not math.isclose(solution.objective, optimum["objective"], rel_tol=optimum["tolerance"]):
        sys.exit(f"{solution} is not the known optimum.")
    solution.plot(path=path, **panels)


def sparsity(path: Path) -> None:
    plot_sparsity(example("shuttle_reentry").nlp(), "shuttle_reentry", path)


def sweep(path: Path) -> None:
    cases = [{"lift_factor": factor} for factor in np.linspace(0.8, 1.2, 21)]
    plot_sweep(example("shuttle_reentry").sweep(cases), ["lift_factor"], path)


def showpiece(name: str, path: Path) -> None:
    example(f"showpieces/{name}").solve().plot(path=path)


PICTURES: dict[str, Callable[[Path], None]] = {
    **{file.stem: partial(trajectory, file.stem) for file in sorted(EXAMPLES.glob("*.py"))},
    **{file.stem: partial(showpiece, file.stem) for file in EXAMPLES.glob("showpieces/*.py")},
    "hypersensitive": partial(trajectory, "hypersensitive", mesh=True),
    "bryson_denham": partial(trajectory, "bryson_denham", costates=True, hamiltonian=True),
    "lander_details": partial(
        trajectory, "moon_lander", costates=True, hamiltonian=True, mesh=True
    ),
    "sparsity": sparsity,
    "sweep": sweep,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        path = HERE / f"{name}.png"
        PICTURES[name](path)
        # A palette makes the file a quarter of the size.
        colours = Image.open(path).convert("RGB")
        colours.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
