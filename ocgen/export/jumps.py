"""C that tells on which side of each jump a point lies, so that an export can doubt its answer."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ocgen.codegen.files import environment
from ocgen.codegen.kernels import Output
from ocgen.codegen.schedule import Scheduler
from ocgen.codegen.spelling import Function, Speller, comment
from ocgen.codegen.statement import statement_of
from ocgen.graph.nodes import Graph, Node
from ocgen.graph.operations import Term
from ocgen.reformulation.samples import find_jumps
from ocgen.runtime.nlp import MeshNLP
from ocgen.transcription.block import Block


class Sides(NamedTuple):
    """A scalar kernel for one phase. Its end values are one point's variables and fraction."""

    block: Block
    functions: list[Function]
    results: int
    carried: int
    memo: int


def side_kernels(nlp: MeshNLP, prefix: str) -> list[Sides]:
    """With no objective there is no optimum to miss."""
    blocks = nlp.layout.blocks if nlp.program.has_objective else []
    return [sides for block in blocks if (sides := _sides_of(nlp, block, prefix)) is not None]


def side_source(nlp: MeshNLP, kernels: list[Sides]) -> str:
    description = nlp.layout.description
    return environment().get_template("problem/kernels.c.j2").render(
        title=comment(description.name),
        has_tables=bool(description.tables),
        functions=[function for sides in kernels for function in sides.functions],
        is_vector=False,
    )  # fmt: skip


def _sides_of(nlp: MeshNLP, block: Block, prefix: str) -> Sides | None:
    description = nlp.layout.description
    phase = description.phases[block.phase]
    found = find_jumps(nlp.layout.binding, block.phase, phase.expressions, varies_constants=True)
    switches = sorted(
        n for n in set[Node]().union(*found.values()) if description.graph.is_vector[n]
    )
    if not switches:
        return None
    graph = Graph(description.graph.records)
    keys = [("state", k) for k in range(block.states)]
    keys += [*(("control", k) for k in range(block.controls)), ("fraction", 0)]
    as_ends = {graph.input(*key): graph.input("end", k) for k, key in enumerate(keys)}
    nodes = graph.substitute([_side(graph, switch) for switch in switches], as_ends)
    names = *(variable.name for variable in phase.variables), "fraction"
    scheduler = Scheduler(graph, is_vector=False)
    schedule = scheduler.schedule([Output(node, "entries", k, "") for k, node in enumerate(nodes)])
    speller = Speller(scheduler, replace(statement_of(description), rows=(), ends=names), None)
    functions = [
        speller.function(f"{prefix}_phase{block.phase}_sides_{k}", piece, schedule.carried)
        for k, piece in enumerate(schedule.pieces)
    ]
    return Sides(block, functions, len(nodes), schedule.carried, speller.memo)


def _side(graph: Graph, switch: Node) -> Node:
    name, arguments, _ = graph.records[switch]
    if name != "mod":
        return switch
    return (Term(graph, arguments[0]) * Term(graph, arguments[1]) ** -1).call("floor").node
