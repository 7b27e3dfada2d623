"""Random problems on both sides of every threshold in docs/compiler.md, against NumPy.

OCGEN_DIFFERENTIAL=200 draws that many problems, and OCGEN_DIFFERENTIAL=200:300 those seeds.
"""

import json
import os
import shlex

import numpy as np
import problems
import pytest
import scipy.sparse
from random_graphs import inputs
from reference_nlp import RandomProblem

import ocgen
from ocgen.codegen import generate, schedule
from ocgen.codegen.statement import statement_of
from ocgen.codegen.targets import runnable_targets
from ocgen.codegen.toolchain import find_compiler
from ocgen.model.formulate import formulate
from ocgen.runtime import geometry
from ocgen.runtime.abi import Memory, ffi
from ocgen.runtime.nlp import MeshNLP
from ocgen.runtime.pointwise import PhaseFunctions
from ocgen.runtime.program import Program
from ocgen.transcription import grid, plan
from ocgen.transcription.binding import Binding, bind
from ocgen.transcription.pattern import BLOCK, CALLBACKS, CHUNK, TILE

SEEDS = range(*map(int, os.environ.get("OCGEN_DIFFERENTIAL", "7").split(":")))
MESHES = 5  # for each problem
# The steps in a graph and in a piece. There are seven, so that each meets every vector width.
SIZES = (24, 40), (12, 7), (20, 10**6), (30, 90), (8, 2), (16, 25), (120, schedule.PIECE_SIZE)


def draw_mesh(random, method):
    edge = random.choice([0, BLOCK, TILE, 3 * TILE, CHUNK, CHUNK + TILE, 2 * CHUNK, 3 * CHUNK])
    shared = int(method == "lobatto")
    left = max(1, edge + random.choice([-1, 0, 1, random.integers(-BLOCK, TILE)]) - shared)
    degrees, counts = random.choice([1, 2, 3, 4, 5, 6, 7, 8, 9, 17], random.integers(1, 4)), []
    while left:
        degree = min(random.choice(degrees), left)
        run = min(random.choice([1, 3, 50]), left // degree)
        counts += [int(degree) + shared] * run
        left -= degree * run
    breaks = np.append(0, np.cumsum(random.uniform(0.2, 1, len(counts))))
    return ocgen.Mesh(breaks / breaks[-1], counts, method)


def draw_segments(random, phase):
    count = random.choice([1, 1, 2, 3]) if phase.can_be_cut else 1
    method = problems.METHODS[random.integers(3)]
    pins = [{0: int(random.integers(-1, 2))} if count > 1 else {} for _ in range(count)]
    return tuple(grid.Segment(grid.Grid.of(draw_mesh(random, method)), 1 / count, p) for p in pins)


def without_tile_memo(description):
    """The kernels of the first release, which read the memo of every point."""
    files = generate.generate(statement_of(description))
    sources = {name: text.replace(" & frame->memo_mask", "") for name, text in files.items()}
    pattern = json.loads(sources[generate.PATTERN_FILE])
    for phase in pattern["phases"]:
        del phase["has_tile_memo"]
    return Program(description, sources | {generate.PATTERN_FILE: json.dumps(pattern)}, {}, "")


class Caller:
    """The callbacks on one workspace: directly, or scaled and through Ipopt's interface."""

    def __init__(self, nlp, random):
        self.nlp, self._memory = nlp, Memory()
        self._sizes = 2.0 ** random.integers(-3, 4, nlp.n)
        self._factors = [2.0 ** random.integers(-3, 4, length) for length in nlp.lengths]
        self._last, pointer = None, self._memory.pointer
        arrays = {"sizes": self._sizes, "low": np.full(nlp.n, -9.0), "high": np.full(nlp.n, 9.0)}
        arrays |= {"x": np.empty(nlp.n), "failed_x": np.empty(nlp.n)}
        arrays |= {"multipliers": np.empty(nlp.m)}
        fields = dict(zip(("model", "plan", "work"), nlp.handles, strict=True))
        fields |= {name: pointer(array) for name, array in arrays.items()}
        self._data = ffi.new("ocgen_scaled *", fields | {"factors": [*map(pointer, self._factors)]})

    def direct(self, name, x, multipliers, factor):
        if name == "objective":
            return self.nlp.objective(x)
        weights = (multipliers, factor) if name == "hessian" else ()
        out = np.full(self.nlp.lengths[CALLBACKS.index(name)], np.nan)
        return getattr(self.nlp, name)(x, *weights, out=out)

    def scaled(self, name, x, multipliers, factor):
        nlp, pointer, factors = self.nlp, self._memory.pointer, self._factors
        own = factors[CALLBACKS.index(name)]
        out, matrix = np.full(len(own), np.nan), (len(own), ffi.NULL, ffi.NULL)
        is_new, self._last = x is not self._last, x
        weights = factor / factors[0][0], nlp.m, pointer(multipliers / factors[2]), 1
        middle = {"constraints": [nlp.m], "jacobian": [nlp.m, *matrix], "hessian": weights + matrix}
        is_finite = getattr(nlp.program.runtime, f"ocgen_scaled_{name}")(
            nlp.n, pointer(x / self._sizes), is_new, *middle.get(name, ()), pointer(out), self._data
        )
        assert is_finite == np.isfinite(out).all()
        return out / own


def assert_close(found, expected, what):
    size = 1e-11 * np.abs(expected).max(initial=1e-3)
    np.testing.assert_allclose(found, expected, 1e-9, size, equal_nan=False, err_msg=what)


def compare(nlp, name, found, expected):
    if scipy.sparse.issparse(expected):
        rows, columns = getattr(nlp, f"{name}structure")()
        assert len(np.unique(rows.astype(np.int64) * nlp.n + columns)) == len(rows)
        whole = expected.tocoo()
        listed = np.isin(whole.row * np.int64(nlp.n) + whole.col, rows * np.int64(nlp.n) + columns)
        found = np.append(found, np.zeros(np.count_nonzero(~listed)))
        expected = np.append(expected[rows, columns] if len(rows) else [], whole.data[~listed])
    assert_close(found, expected, name)


def check_callbacks(random, problem, nlp):
    """In any order, at a point and at one that shares most of it, with NaN in between."""
    first = random.uniform(-1, 1, nlp.n)
    second = np.where(random.random(nlp.n) < random.choice([0.02, 0.5]), 0.9 * first, first)
    second[0] = random.choice([first[0], 0.37])  # the parameter, which every point reads
    points = [(x, random.normal(size=nlp.m), random.choice([0, 1, -0.6])) for x in (first, second)]
    expected = [problem.evaluate(nlp.layout, *point) for point in points]
    caller = Caller(nlp, random)
    for turn in random.permutation(4 * len(CALLBACKS)):
        name, which = CALLBACKS[turn // 4], turn % 2
        call = caller.scaled if turn // 2 % 2 else caller.direct
        if random.random() < 0.15:
            spoilt = np.where(random.random(nlp.n) < 0.1, np.nan, first)
            call(random.choice(CALLBACKS), spoilt, *points[0][1:])
        compare(nlp, name, call(name, *points[which]), getattr(expected[which], name))


def check_pointwise(random, problem, program):
    constants, unknowns = random.uniform(-1, 1, 1), random.random(len(program.description.unknowns))
    for index, phase in enumerate(problem.phases):
        functions = PhaseFunctions(
            program, index, Binding(program.description, constants, check=False), unknowns
        )
        for count in random.permutation([1, BLOCK + 1, TILE, TILE + 3, random.integers(1, 600)]):
            values = random.uniform(-1, 1, (3 + phase.states + phase.controls, count))
            values[0], values[1] = constants[0], unknowns[0]
            expected = [jet.value for jet in phase.functions(*inputs(values))]
            assert_close(functions(values[3:], values[2]), expected, f"at {count} points")


@pytest.mark.parametrize("seed", SEEDS)
def test_all_callbacks_agree_with_numpy(seed, monkeypatch):
    random, targets = np.random.default_rng(seed), runnable_targets()
    size, piece_size = SIZES[seed % len(SIZES)]
    monkeypatch.setenv("CC", shlex.join([*find_compiler().command, "-DOCGEN_THREAD_WORK=1"]))
    monkeypatch.setenv("OCGEN_LANES", str(targets[-1 - seed % len(targets)].lanes))
    monkeypatch.setattr(schedule, "PIECE_SIZE", piece_size)
    monkeypatch.setattr(generate, "SMALLEST_FILE", random.choice([100, 500, 10**6]))
    monkeypatch.setattr(generate, "MOST_FILES", 3)
    problem = RandomProblem(random, size)
    description = formulate(problem.declare())
    program = without_tile_memo(description) if seed % 5 == 3 else Program.build(description)

    check_pointwise(random, problem, program)
    for _ in range(MESHES):
        monkeypatch.setenv("OMP_NUM_THREADS", str(random.choice([1, 2, 5])))
        monkeypatch.setattr(plan, "MEMO_LIMIT", random.choice([0, 0, 2000, 1 << 20]))
        monkeypatch.setattr(plan, "FILL_PERIOD", random.choice([1, 20, 256]))
        monkeypatch.setattr(geometry, "LARGEST_KEPT", random.choice([0, 50_000, 50_000]))
        monkeypatch.setattr(grid, "LARGEST_SHARED", random.choice([0, 1000]))
        segments = tuple(draw_segments(random, phase) for phase in problem.phases)
        # The second finds the first one's geometry, if that was kept.
        for constant in random.uniform(-1, 1, random.integers(1, 3)):
            nlp = MeshNLP(program, bind(description, {"k": constant}), segments)
            check_callbacks(random, problem, nlp)


def test_lowered_thresholds_reach_the_cache_key(monkeypatch):
    def built():
        program = problems.regulator().compile()._program
        files = sum(name.startswith("vector") for name in program.sources)
        return program.model.phases[0].kernels[CALLBACKS.index("constraints")].piece_count, files

    assert built() == (1, 1)
    monkeypatch.setattr(schedule, "PIECE_SIZE", 3)
    pieces, files = built()
    assert pieces > 1 and files == 1
    monkeypatch.setattr(generate, "SMALLEST_FILE", 10)
    assert built()[1] > 1
    monkeypatch.setattr(generate, "MOST_FILES", 1)
    assert built() == (pieces, 1)
