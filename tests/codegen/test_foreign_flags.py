"""Flags that users keep in CC, or that a wrapper adds."""

import ctypes

import pytest
from commands import needs_posix, ocgen, write

from ocgen.codegen import build, cache, targets, toolchain
from ocgen.errors import BuildError

SOURCES = cache.Sources({"a.c": "int answer(void) { return 7; }"})


@pytest.fixture
def compiler():
    return " ".join(f'"{word}"' for word in toolchain.find_compiler().command)


def test_hidden_visibility_in_cc_hides_nothing(monkeypatch, compiler):
    monkeypatch.setenv("CC", f"{compiler} -fvisibility=hidden")
    library = cache.shared_library("hidden", lambda: SOURCES, targets.portable_target())
    assert ctypes.CDLL(str(library)).answer() == 7


@needs_posix
def test_a_wrapper_that_hides_functions_is_named(monkeypatch, tmp_path, compiler):
    wrapper = tmp_path / "hiding-cc"
    wrapper.write_text(f'#!/bin/sh\nexec {compiler} "$@" -O0 -fvisibility=hidden\n')
    wrapper.chmod(0o755)
    monkeypatch.setenv("CC", str(wrapper))
    with pytest.raises(BuildError, match=r"hiding-cc.*-fvisibility=hidden"):
        build.runtime_library(targets.portable_target())


def test_another_cpu_with_the_same_vectors_builds_its_own(monkeypatch):
    """The compiler may have been told -march=native, where ocgen cannot see it."""
    target, features = targets.portable_target(), targets._cpu_features()
    here = cache.shared_library("tuned", lambda: SOURCES, target)
    monkeypatch.setattr(targets, "_cpu_features", lambda: features | {"some_new_instruction"})
    assert cache.shared_library("tuned", lambda: SOURCES, target) != here


def test_a_portable_build_refuses_a_native_compiler(monkeypatch, tmp_path, compiler):
    monkeypatch.setenv("CC", f"{compiler} -march=native")
    outcome = ocgen("build", write(tmp_path), "--target", "portable", "-o", tmp_path / "out")
    assert outcome.status == 2 and "would not be portable" in outcome.err


def test_numpy_sees_the_features_that_linux_lists():
    """It is the only source on other systems."""
    wanted = {"avx2", "fma", "avx512f", "avx512dq", "avx512vl"}
    assert targets._features_from_numpy() & wanted == targets._cpu_features() & wanted
