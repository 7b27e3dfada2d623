"""An NLP as a chain of stages, one for each interval. The class mirrors ocgen_controller.h."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocgen.arrays import Floats, Indices, Integers, Mask
from ocgen.runtime.nlp import MeshNLP

CARRIED, INPUT, DEFINED, ROW = range(4)  # the kinds of slot, in their order


@dataclass(frozen=True, eq=False)
class Stages:
    count: int
    carried: Indices
    inputs: Indices
    first_slot: Indices
    items: Indices
    equations: Indices
    first_output: Indices
    outputs: Indices
    first_term: Indices
    term_entries: Indices
    term_sources: Indices
    first_bend: Indices
    bend_entries: Indices
    bend_sources: Indices
    first_block: Indices
    block_sizes: Indices
    first_inner: Indices
    inner_entries: Indices
    inner_rows: Indices
    inner_columns: Indices


def stages_of(nlp: MeshNLP, is_limited: Mask) -> Stages:
    """`is_limited` is by item: the variables, and then the rows."""
    n, count = nlp.n, len(nlp.layout.blocks[0].grid.counts)
    rows, columns = (part.astype(np.intp) for part in nlp.jacobianstructure())
    firsts, seconds = nlp.hessianstructure()
    equation, rank = _definitions(nlp)
    stage, is_summed = _stages(nlp, equation)
    defined = np.flatnonzero(equation >= 0)
    defines = np.full(nlp.m, -1)
    defines[equation[defined]] = defined

    # An entry counts in the stage of its row, or of its variable if the row is a running sum.
    term_stage = np.where(is_summed[rows], np.maximum(stage[columns], 0), stage[n + rows])
    bend_stage = np.maximum(np.maximum(stage[firsts], stage[seconds]), 0)
    born, last = stage.copy(), np.maximum(stage, 0)
    np.minimum.at(born, n + rows, term_stage)
    for used, when in ((columns, term_stage), (firsts, bend_stage), (seconds, bend_stage)):
        np.maximum.at(last, used, when)
    is_row = np.append(np.zeros(n, bool), (defines < 0) & is_limited[n:])
    last[n:] = np.where(is_row[n:], last[n:], born[n:])
    carried = _spans(born + 1, last)
    own, sums = np.flatnonzero(stage[:n] >= 0), _spans(born, np.where(is_row, last, born - 1))
    slots = _Slots(
        count,
        n + nlp.m,
        np.append(rank, np.zeros(nlp.m, np.intp)),
        (*carried, CARRIED),
        (own, stage[own], np.where(equation[own] < 0, INPUT, DEFINED)),
        (*sums, ROW),
    )

    is_defined = slots.kinds == DEFINED
    is_new = is_defined & (np.diff(slots.ranks, prepend=-1) != 0)
    blocks, block_firsts = np.where(is_defined, np.cumsum(is_new) - 1, -1), np.flatnonzero(is_new)
    entries = np.flatnonzero((defines[rows] >= 0) | is_row[n + rows])
    owners = np.where(defines[rows] >= 0, defines[rows], n + rows)[entries]
    targets = slots.find(owners, term_stage[entries])
    sources = slots.find(columns[entries], term_stage[entries])
    is_inner = (blocks[targets] >= 0) & (blocks[targets] == blocks[sources])
    inner = blocks[targets[is_inner]]
    # A running sum goes on from what it is handed, with the 1 that follows the Jacobian's entries.
    handed = np.flatnonzero((slots.kinds == CARRIED) & (slots.items >= n))
    terms = _by_owner(
        np.append(targets[~is_inner], slots.find(slots.items[handed], slots.stages[handed])),
        len(slots.items),
        np.append(entries[~is_inner], np.full(len(handed), len(rows))),
        slots.places[np.append(sources[~is_inner], handed)],
    )
    left, right = slots.find(firsts, bend_stage), slots.find(seconds, bend_stage)
    apart = np.flatnonzero(left != right)
    bends = _by_owner(
        np.append(left, right[apart]),
        len(slots.items),
        np.append(np.arange(len(left)), apart),
        slots.places[np.append(right, left[apart])],
    )
    later = np.flatnonzero((slots.kinds == CARRIED) & (slots.stages > 0))
    limited = np.flatnonzero(np.where(np.arange(len(stage)) < n, is_limited & (stage >= 0), is_row))
    outputs = np.append(
        slots.find(slots.items[later], slots.stages[later] - 1), slots.find(limited, stage[limited])
    )
    tables = (
        *(np.bincount(slots.stages[slots.kinds == k], minlength=count) for k in (CARRIED, INPUT)),
        slots.firsts,
        slots.items,
        np.where(is_defined, n + equation[np.minimum(slots.items, n - 1)], -1),
        *_by_owner(slots.stages[outputs], count, slots.places[outputs]),
        *terms,
        *bends,
        *_by_owner(slots.stages[block_firsts], count, np.bincount(blocks[is_defined])),
        *_by_owner(
            inner,
            len(block_firsts),
            entries[is_inner],
            *(ends[is_inner] - block_firsts[inner] for ends in (targets, sources)),
        ),
    )
    return Stages(count, *(table.astype(np.int32) for table in tables))


class _Slots:
    """The items that each stage works with, in the order of all the stages."""

    def __init__(
        self, count: int, size: int, ranks: Integers, *parts: tuple[Integers, Integers, object]
    ) -> None:
        """Each part has items, their stages, and their kinds."""
        arrays = (np.broadcast_arrays(*map(np.asarray, part)) for part in parts)
        items, stages, kinds = map(np.concatenate, zip(*arrays, strict=True))
        ranks = np.where(kinds == DEFINED, ranks[items], -1)
        order = np.lexsort((items, ranks, kinds, stages))
        self.items, self.stages = items[order], stages[order]
        self.kinds, self.ranks = kinds[order], ranks[order]
        self.firsts = np.searchsorted(self.stages, np.arange(count + 1))
        self.places = np.arange(len(order)) - self.firsts[self.stages]
        self._size, keys = size, self.stages * size + self.items
        self._sorter = np.argsort(keys, kind="stable")
        self._keys = keys[self._sorter]

    def find(self, items: Integers | Indices, stages: Integers) -> Integers:
        """Of a running sum's two slots, the one that it hands on."""
        return self._sorter[np.searchsorted(self._keys, stages * self._size + items, "right") - 1]


def _spans(firsts: Integers, lasts: Integers) -> tuple[Integers, Integers]:
    """Each item, with each stage from its first to its last."""
    counts = np.maximum(lasts - firsts + 1, 0)
    items = np.repeat(np.arange(len(counts)), counts)
    return items, firsts[items] + np.arange(len(items)) - (np.cumsum(counts) - counts)[items]


def _by_owner(owners: Integers, count: int, *arrays: Integers) -> tuple[Integers, ...]:
    """Where each owner's entries start, and the arrays in that order."""
    order = np.argsort(owners, kind="stable")
    return np.searchsorted(owners[order], np.arange(count + 1)), *(a[order] for a in arrays)


def _definitions(nlp: MeshNLP) -> tuple[Integers, Integers]:
    """By variable: the row that defines it or -1, and a rank. In a stage, those of one rank are
    found together, after all of lower rank."""
    layout, (block,) = nlp.layout, nlp.layout.blocks
    equation, rank = np.full(nlp.n, -1), np.arange(nlp.n)
    equation[list(layout.linear.defined.values())] = list(layout.linear.defined)
    block.states_in(equation)[:, 1:] = block.rows_in(np.arange(nlp.m))[: block.states]
    # The steps of held controls come first, then the states, and then the auxiliary variables.
    block.states_in(rank)[:] = nlp.n + _order_of_states(nlp)[:, np.newaxis]
    rank[layout.first_auxiliary :] += nlp.n + block.states
    return equation, rank


def _order_of_states(nlp: MeshNLP) -> Integers:
    """A state comes after those that drive it, and with those that it also drives."""
    description = nlp.layout.description
    rates = description.phases[0].rates
    drives: Floats = np.eye(len(rates))
    for state, rate in enumerate(rates):
        drives[state, [k for kind, k in description.graph.inputs([rate]) if kind == "state"]] = 1
    for _ in range(len(rates).bit_length()):
        drives = np.minimum(drives @ drives, 1.0)
    keys = drives.sum(axis=1) * len(rates) + (drives * drives.T).argmax(axis=1)
    return np.unique(keys, return_inverse=True)[1]


def _stages(nlp: MeshNLP, equation: Integers) -> tuple[Integers, Mask]:
    """By item, with -1 for the measured state. And by row, whether it is a running sum."""
    layout, (block,) = nlp.layout, nlp.layout.blocks
    description, intervals = layout.description, block.grid.point_intervals()
    assert description.recession is not None
    stage = np.zeros(nlp.n + nlp.m, np.intp)
    variables, own_rows = stage[: nlp.n], stage[nlp.n :]
    # An unknown that only the point functions read can wait for the end.
    variables[: len(description.unknowns)] = intervals[-1]
    along = description.graph.inputs(description.phases[0].expressions)
    variables[[k for kind, k in along if kind == "unknown"]] = 0
    block.states_in(variables)[:, 1:] = block.controls_in(variables)[:] = intervals
    block.states_in(variables)[: description.recession.measured, 0] = -1
    for control, parts in block.held.items():
        variables[block.first_column(block.states + control) :][: len(parts.numbers)] = (
            parts.intervals
        )
    for column, auxiliary in enumerate(layout.auxiliaries, layout.first_auxiliary):
        variables[column] = max(0, *variables[list(auxiliary.terms)])
    block.rows_in(own_rows)[:] = intervals
    rows, columns = nlp.jacobianstructure()
    np.maximum.at(own_rows, rows, variables[columns])
    return stage, np.arange(nlp.m) < layout.active_point_rows
