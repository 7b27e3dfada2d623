"""The C of a problem on one mesh, with its tables, programs and build files."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from ocgen.codegen.files import environment, read_templates
from ocgen.codegen.generate import generate
from ocgen.codegen.spelling import comment
from ocgen.codegen.statement import statement_of
from ocgen.control.design import design
from ocgen.description import Description
from ocgen.errors import ModelError, warn
from ocgen.export import tables
from ocgen.export.controller import exported_controller
from ocgen.export.jumps import side_kernels, side_source
from ocgen.export.solver import solver_context, solver_files
from ocgen.reformulation.epigraph import KINKS
from ocgen.reformulation.samples import SWITCHES
from ocgen.runtime.nlp import MeshNLP
from ocgen.solvers.scaling import Scaling, default_scaling
from ocgen.transcription.layout import Layout
from ocgen.transcription.moving_jumps import moving_signals
from ocgen.version import __version__

# A compiler needs some hundreds of bytes of memory for each number in a table.
MAX_NONZEROS = 5_000_000

_RUNTIME = ("ocgen_arithmetic.h", "ocgen_evaluate.c", "ocgen_linear.h", "ocgen_sweep.h")
_JUMP_MESSAGE = "the path crosses a jump, and so may not be optimal; end a phase there"


class _Series(NamedTuple):
    """As in the exported header."""

    phase: int
    name: str
    unit: str
    first: int
    size: int
    fractions: str


def standalone_files(
    nlp: MeshNLP, prefix: str, *, native: bool, meshes: Any = None
) -> dict[str, str]:
    """The text of each file, by its path. `meshes` are those that were asked for, if any."""
    layout, plan = nlp.layout, replace(nlp.geometry.plan, threads=1)
    description = layout.description
    if (count := plan.jacobian_size + plan.hessian_size) > MAX_NONZEROS:
        raise ModelError(
            f"On this mesh the C would have tables for {count:,} nonzeros, and the limit is "
            f"{MAX_NONZEROS:,}. Build with fewer intervals: the Python package takes any mesh."
        )
    statement = statement_of(description)
    for index, phase in enumerate(description.phases):
        for signal in moving_signals(description, index).values():
            warn(
                f"Phase {phase.name!r} has free times, and the exported C cannot see the jumps of "
                f"signal {signal.name!r} move with them. Its answer may not be optimal: fix the "
                'times, or use interpolation="linear". The Python package is not affected.'
            )
    generated = generate(statement, prefix)
    files = {f"src/{name}": text for name, text in generated.items() if name[-2:] in (".c", ".h")}
    if sides := side_kernels(nlp, prefix):
        files["src/sides.c"] = side_source(nlp, sides)
    sources = [f"src/{prefix}_nlp.c", *(path for path in files if path.endswith(".c"))]
    runtime = read_templates("runtime")
    # As headers, since one file includes them all and keeps their symbols to itself.
    files |= {f"src/{name[:-2]}.h": runtime[name] for name in _RUNTIME}
    controller = None
    if description.receding is not None:
        controller = exported_controller(design(nlp.program, meshes, None), prefix)
    solver, scaling = solver_files(prefix, has_controller=bool(controller)), default_scaling(nlp)
    solver_sources = [f"src/{prefix}_solver.c", *(path for path in solver if path.endswith(".c"))]
    rendered = [
        ("header.h", f"{prefix}.h"),
        ("nlp.c", sources[0]),
        ("solver.c", solver_sources[0]),
        *((f"{name}.c", f"programs/{name}.c") for name in ("run", "check", "solve")),
        *((name, name) for name in ("Makefile", "CMakeLists.txt", "README.md")),
    ]
    if controller:
        own = f"src/{prefix}_controller.c"
        files |= controller.files
        solver_sources += [own, *(path for path in controller.files if path.endswith(".c"))]
        rendered += [("controller.c", own), ("loop.c", "programs/loop.c")]
    context = {
        "controller": controller,
        "name": prefix,
        "NAME": prefix.upper(),
        "title": comment(description.name),
        "version": __version__,
        "native": native,
        "sources": sources,
        "solver_sources": solver_sources,
        "description": description,
        "layout": layout,
        "plan": plan,
        "plan_tables": tables.Initialiser("oc_plan", plan),
        "built_in": _built_in_constants(description),
        "series": list(_series(layout)),
        "side_kernels": sides,
        "has_kinks": any(name in KINKS or name in SWITCHES for name, _, _ in statement.records),
        "jump_message": _JUMP_MESSAGE,
        "string": tables.string,
        "comment": comment,
    }
    context |= _arrays(nlp, scaling) | solver_context(nlp, scaling)
    for template, path in rendered:
        files[path] = environment().get_template(f"export/{template}.j2").render(context)
    return files | solver


def _arrays(nlp: MeshNLP, scaling: Scaling) -> dict[str, Any]:
    limits = {"x_low": nlp.lb, "x_high": nlp.ub, "g_low": nlp.cl, "g_high": nlp.cu}
    sizes = {"x": scaling.variables, "g": scaling.row_sizes}
    plain: dict[str, Any] = {"x_guess": nlp.x0}
    plain["x_scaling"], plain["g_scaling"] = 1 / scaling.variables, scaling.rows
    plain["jacobian_rows"], plain["jacobian_columns"] = nlp.jacobianstructure()
    plain["hessian_rows"], plain["hessian_columns"] = nlp.hessianstructure()
    fractions = []
    for block in nlp.layout.blocks:
        grid = block.grid
        nodes = grid.node_fractions[: grid.last_node + 1]
        if block.states:
            fractions.append(tables.array(f"oc_phase{block.phase}_nodes", nodes))
        for control in block.held:
            starts = nlp.layout.description.phases[block.phase].controls[control].hold[:-1]
            fractions.append(tables.array(f"oc_phase{block.phase}_parts{control}", starts))
        if block.controls > len(block.held):
            fractions.append(tables.array(f"oc_phase{block.phase}_points", grid.fractions))
    return {
        "public_arrays": [
            *(tables.bounds(name, values, sizes[name[0]]) for name, values in limits.items()),
            *(tables.array(*item) for item in plain.items()),
        ],
        "fractions": fractions,
        "objective_scaling": float(scaling.objective),
    }


def _series(layout: Layout) -> Iterator[_Series]:
    description = layout.description
    for index, unknown in enumerate(description.unknowns):
        if unknown.kind == "parameter":
            yield _Series(-1, unknown.name, unknown.unit, index, 1, "NULL")
    for block in layout.blocks:
        for index, variable in enumerate(description.phases[block.phase].variables):
            is_state = index < block.states
            count = block.grid.last_node + 1 if is_state else block.grid.size
            fractions = f"oc_phase{block.phase}_{'nodes' if is_state else 'points'}"
            if variable.hold:
                count = len(variable.hold) - 1
                fractions = f"oc_phase{block.phase}_parts{index - block.states}"
            first = block.first_column(index)
            yield _Series(block.phase, variable.name, variable.unit, first, count, fractions)


def _built_in_constants(description: Description) -> set[int]:
    """Those whose values have gone into the tables, through a bound or a fixed time."""
    ranges = [unknown.bounds for unknown in description.unknowns]
    ranges += [row.bounds for row in description.constraints]
    nodes = [end.time for end in description.ends]
    # A constraint on constants alone was checked once, and has no row.
    nodes += [row.offset for row in description.linear_rows if not row.terms]
    for phase in description.phases:
        nodes += [phase.t0, phase.tf, phase.duration]
        ranges += [path.bounds for path in phase.paths]
        ranges += [limits for v in phase.variables for limits in (v.bounds, v.initial, v.final)]
    nodes += [side for limits in ranges for side in (limits.low, limits.high)]
    inputs = description.graph.inputs(node for node in nodes if node is not None)
    return {index for kind, index in inputs if kind == "constant"}
