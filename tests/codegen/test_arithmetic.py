"""Compilers that relax the rules of arithmetic, whether or not their flags can be seen."""

import shutil
import sys

import numpy as np
import pytest
import sympy as sp
from probes import Probe

import ocgen

REORDERING = "-fassociative-math -fno-signed-zeros -fno-trapping-math"
RELAXED = [
    ("gcc", REORDERING, "breaks sin"),
    ("clang", REORDERING, "breaks sin"),
    ("gcc", "-ffinite-math-only", "hides NaN"),
    ("clang", "-fno-honor-nans", "hides NaN"),
    ("gcc", "-fsingle-precision-constant", "single precision"),
    ("gcc", "-fno-signed-zeros", "sign of zero"),
]


def sines():
    return Probe({"sin": lambda x: sp.sin(x)})("sin", np.arange(9.0)).value


@pytest.mark.parametrize(("compiler", "flags", "message"), RELAXED)
def test_relaxed_arithmetic_is_refused_even_from_a_script(
    monkeypatch, tmp_path, compiler, flags, message
):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    script = tmp_path / "cc"
    script.write_text(f'#!/bin/sh\nexec {compiler} "$@" {flags}\n', "utf-8")
    script.chmod(0o755)
    monkeypatch.setenv("CC", str(script))
    with pytest.raises(ocgen.BuildError, match=message):
        sines()
    assert sys.float_info.min / 2 > 0


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_flags_that_cancel_or_do_no_harm_are_accepted(monkeypatch):
    monkeypatch.setenv("CC", "gcc -ffinite-math-only -fno-finite-math-only -fno-trapping-math")
    np.testing.assert_allclose(sines(), np.sin(np.arange(9.0)), 1e-15)
