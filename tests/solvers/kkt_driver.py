"""Compiles templates/kkt/ and calls it in the way that Ipopt calls MA27."""

import functools
import os
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import cffi
import numpy as np
from kkt_matrices import Matrix

SOURCES = Path(__file__).parents[2] / "templates" / "kkt"
SINGULAR, FATAL = -5, -1

_ffi = cffi.FFI()
_header = (SOURCES / "ma27.h").read_text().splitlines()
_ffi.cdef("\n".join(line for line in _header if not line.startswith("#")))
_folder = tempfile.TemporaryDirectory(prefix="ocgen-kkt-")


def _compile(name, flags, own_source, replaced=None):
    command = [os.environ.get("CC", "cc"), "-std=c11", "-Wall", "-Wextra", "-Werror", *flags]
    output = Path(_folder.name) / name

    def compile_one(source):
        target = output.with_name(f"{source.stem}.o")
        subprocess.run([*command, f"-I{SOURCES}", "-c", source, "-o", target], check=True)
        return target

    sources = [path for path in SOURCES.glob("*.c") if path.name != replaced]
    with ThreadPoolExecutor(2) as pool:
        objects = list(pool.map(compile_one, [*sources, Path(__file__).with_name(own_source)]))
    shared = ["-shared"] * (output.suffix == ".so")
    subprocess.run([*command, *shared, *objects, "-o", output, "-lm"], check=True)
    return output


@functools.cache
def recording_library():
    """The solver, which also writes its matrices to $OCGEN_TEST_RECORD if that is set."""
    return _compile("kkt.so", ["-O1", "-fPIC", "-DOCGEN_LANES=4"], "kkt_recorder.c", "ma27.c")


def read_record(path):
    """Each matrix, with the solver's result."""
    with open(path, "rb") as file:
        while (head := np.fromfile(file, np.intc, 4)).size:
            size, primal, entries, result = head
            interval, rows, columns = (np.fromfile(file, np.intc, n) for n in head[[0, 2, 2]])
            assert interval.size == size
            values = np.fromfile(file, float, entries)
            yield Matrix(interval, primal, rows - 1, columns - 1, values), result


@functools.cache
def _sanitized_program(lanes):
    flags = ["-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    return _compile(f"replay{lanes}", [*flags, f"-DOCGEN_LANES={lanes}"], "kkt_replay.c")


def replay(lanes, series):
    """Runs under the sanitizers. Each series lists (matrix, tolerance, right side) of one pattern.

    Returns the result and the solution of every step."""
    records, sizes = [], []
    for steps in series:
        first = steps[0][0]
        head = [first.size, first.primal, first.rows.size, len(steps)]
        records.append(np.r_[head, first.interval, first.rows + 1, first.columns + 1])
        records[-1] = records[-1].astype(np.intc)
        records += [np.r_[tolerance, matrix.values, side] for matrix, tolerance, side in steps]
        sizes += [first.size + 1] * len(steps)
    stream = b"".join(record.tobytes() for record in records)
    done = subprocess.run([_sanitized_program(lanes)], input=stream, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    answers = np.split(np.frombuffer(done.stdout), np.cumsum(sizes)[:-1])
    return [(answer[0], answer[1:]) for answer in answers]


def load(path):
    return _ffi.dlopen(str(path))


def _integers(values):
    return _ffi.new("int[]", np.atleast_1d(values).tolist())


@contextmanager
def mesh_of(library, matrix):
    """Enters a context, and gives its report."""
    interval, report = _integers(matrix.interval), _ffi.new("ocgen_kkt_report *")
    context = library.ocgen_kkt_enter(matrix.size, matrix.primal, interval, report)
    try:
        yield report
    finally:
        library.ocgen_kkt_exit(context)


class Ma27:
    """One analysed pattern."""

    def __init__(self, library, matrix):
        self._library = library
        parts = matrix.size, matrix.rows.size, matrix.rows + 1, matrix.columns + 1
        self._pattern = [_integers(part) for part in parts]
        self._controls = _ffi.new("int[30]"), _ffi.new("double[5]")
        self._info, self._spare = _ffi.new("int[20]"), _ffi.new("int *")
        library.ma27id_(*self._controls)
        unused, operations = [self._spare] * 6, _ffi.new("double *")
        library.ma27ad_(*self._pattern, *unused, *self._controls, self._info, operations)

    def factorise(self, values, tolerance=1e-8):
        """The number of negative eigenvalues, or SINGULAR or FATAL."""
        self._controls[1][0] = tolerance
        entries, unused = _ffi.from_buffer("double[]", values.copy()), [self._spare] * 7
        self._library.ma27bd_(*self._pattern, entries, *unused, *self._controls, self._info)
        return self._info[0] or self._info[14]

    def solve(self, right_side):
        x, spare = np.array(right_side, dtype=float), self._spare
        self._library.ma27cd_(
            self._pattern[0],
            *(_ffi.NULL, spare, spare, spare, _ffi.NULL, spare),
            _ffi.from_buffer("double[]", x),
            *(spare, spare, *self._controls),
        )
        return x
