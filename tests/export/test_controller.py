"""The manual's crane, as a built package and as exported C."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from exports import STRICT, build, needs, succeed

HERE = Path(__file__).parent
PAGE = (HERE.parents[1] / "docs" / "control.md").read_text("utf-8")
SANITIZE = "-fsanitize=address,undefined", "-fno-sanitize-recover"


def block(language):
    return re.search(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)[1]


def steps(out):
    return np.array(re.findall(r"^step (\d) (\S+)$", out, re.MULTILINE), dtype=float)


@needs("make", "gcc")
def test_the_c_gives_pythons_controls_under_the_sanitizers(tmp_path):
    package = build(tmp_path, block("python"))
    bare = os.environ | {"CC": "no-such-cc", "OCGEN_CACHE": str(tmp_path / "empty")}
    expected = steps(
        succeed(sys.executable, HERE / "controller_calls.py", package.parent, env=bare)
    )
    assert np.flatnonzero(expected[:, 0] == 0).tolist() == [25, 65]

    folder, flags = package / "c", " ".join([STRICT, "-O0", *SANITIZE])
    out = succeed("make", "-s", "-j2", "-C", folder, "loop", "CC=gcc", flags, "ARGS=110 1")
    t, x, v = np.loadtxt(out.splitlines()).T[:3]
    assert (t[-1], x[85], v.max()) == pytest.approx((10.9, 4, 1.2), abs=0.15)

    compile = "gcc", "-std=c11", "-Wall", "-Wextra", "-Werror", *SANITIZE, "-I", folder
    succeed(
        *compile, HERE / "controller_calls.c", folder / "libcrane.a", "-lm", "-o", tmp_path / "a"
    )
    np.testing.assert_allclose(steps(succeed(tmp_path / "a")), expected, atol=1e-7)

    (tmp_path / "manual.c").write_text(block("c"), "utf-8")
    succeed(*compile, "-fsyntax-only", tmp_path / "manual.c")
    symbols = succeed("nm", "-g", folder / "libcrane.a")
    assert not re.findall(r" U (?:m|c|re)alloc$| [TDRB] (?!crane_|__odr)\S+", symbols, re.MULTILINE)
