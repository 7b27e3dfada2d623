"""Choosing a compiler and a target."""

import ctypes
import importlib.util
import shutil
import sys

import pytest

from ocgen.codegen import targets, toolchain
from ocgen.codegen.cache import Sources, shared_library
from ocgen.errors import BuildError

PROBE = """
#include <math.h>
typedef double Lanes __attribute__((vector_size(8 * OCGEN_LANES)));
int lanes(void) { return sizeof(Lanes) / sizeof(double); }
int sees_nan(double x) { return isnan(x) != 0; }
double sum_of_squares(double x) {
    Lanes v = x + (Lanes){0};
    double sum = 0;
    v *= v;
    for (int i = 0; i < OCGEN_LANES; i++) sum += v[i];
    return sum + EXTRA;
}
"""


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("target", targets.runnable_targets(), ids=lambda target: target.name)
def test_every_runnable_target_builds_and_runs(monkeypatch, compiler, target):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    monkeypatch.setenv("CC", f"{compiler} '-DEXTRA=(2 - 1)'")
    library = ctypes.CDLL(shared_library(PROBE, lambda: Sources({"probe.c": PROBE}), target))
    library.sum_of_squares.restype = ctypes.c_double
    assert library.lanes() == target.lanes
    assert library.sum_of_squares(ctypes.c_double(3)) == 9 * target.lanes + 1
    assert library.sees_nan(ctypes.c_double(float("nan")))
    assert sys.float_info.min / 2 > 0  # loading it has not switched subnormals off


@pytest.mark.parametrize(
    ("machine", "features", "limit", "native", "portable"),
    [
        ("x86_64", "sse2 avx2 fma avx512f avx512dq avx512vl", "", "avx512", "sse2"),
        ("x86_64", "sse2 avx2 fma avx512f avx512dq avx512vl", "4", "avx2", "sse2"),
        ("x86_64", "sse2 avx2 fma avx512f", "", "avx2", "sse2"),
        ("x86_64", "sse2 avx avx2", "8", "sse2", "sse2"),
        ("x86_64", "sse2 avx2 fma", "1", "scalar", "sse2"),
        ("arm64", "", "", "neon", "neon"),
        ("riscv64", "", "", "scalar", "scalar"),
    ],
)
def test_the_widest_target_is_chosen(monkeypatch, machine, features, limit, native, portable):
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(targets.platform, "machine", lambda: machine)
    monkeypatch.setattr(targets, "_cpu_features", lambda: frozenset(features.split()))
    monkeypatch.setenv("OCGEN_LANES", limit)
    assert (targets.native_target().name, targets.portable_target().name) == (native, portable)


def test_a_wrong_width_is_refused(monkeypatch):
    monkeypatch.setenv("OCGEN_LANES", "3")
    with pytest.raises(BuildError, match="1, 2, 4 or 8"):
        targets.native_target()


@pytest.mark.parametrize(
    ("machine", "library", "command", "expected"),
    [
        ("x86_64", "glibc 2.22", ("gcc",), True),
        ("x86_64", "glibc 2.17", ("gcc",), False),
        ("x86_64", "glibc 2.36", ("python", "-m", "ziglang", "cc"), False),
        ("x86_64", "linux", ("gcc",), False),
        ("aarch64", "glibc 2.36", ("gcc",), False),
        ("aarch64", "glibc 2.39", ("clang",), True),
    ],
)
def test_vector_maths_only_where_it_links(monkeypatch, machine, library, command, expected):
    monkeypatch.setattr(toolchain, "architecture", lambda: machine)
    monkeypatch.setattr(toolchain, "c_library", lambda: library)
    flags = toolchain.base_command(toolchain.Compiler(command), targets.portable_target())
    assert ("-DOCGEN_NO_VECTOR_MATHS" not in flags) == expected


def test_with_no_compiler_ziglang_is_used_or_suggested(monkeypatch, tmp_path):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "ziglang").mkdir()
    (tmp_path / "ziglang" / "__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "ziglang", raising=False)
    program, word = toolchain.find_compiler().command
    assert (program.removesuffix(".exe"), word) == (str(tmp_path / "ziglang" / "zig"), "cc")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(BuildError, match=r"found none.*pip install ziglang"):
        toolchain.find_compiler()


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("no-such-cc -O2", "'no-such-cc'"),
        (f'"{sys.executable}" -ffast-math', "hides NaN"),
        ("'gcc", "not a command"),
    ],
)
def test_a_wrong_cc_is_refused(monkeypatch, value, message):
    monkeypatch.setenv("CC", value)
    with pytest.raises(BuildError, match=message):
        toolchain.find_compiler()
