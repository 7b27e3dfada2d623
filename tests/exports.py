"""Builds problems with `ocgen build`, and runs what that writes."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from commands import ocgen, run, write

STRICT = "CFLAGS=-O1 -Wall -Wextra -Werror"


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {' and '.join(missing)}")


needs_ipopt = pytest.mark.skipif(
    not list(Path("/usr/include").glob("coin*/IpStdCInterface.h")),
    reason="needs coinor-libipopt-dev",
)


def succeed(*command, **settings):
    status, out, err = run(*command, **settings)
    assert status == 0, out + err
    return out


def objective(out):
    return float(re.search(r"objective.* (\S+)\n", out)[1])


def build(folder, text, *options):
    status, out, err = ocgen("build", write(folder, text), "-o", folder / "é built", *options)
    assert status == 0, err
    (folder / "move.py").unlink()
    return Path(out.splitlines()[0].removeprefix("Wrote "))


def python_with_no_compiler(package, code, tmp_path):
    bare = {"CC": "no-such-cc", "OCGEN_CACHE": str(tmp_path / "empty")}
    code = f"import sys; sys.path.insert(0, {str(package.parent)!r})\n{code}"
    return run(sys.executable, "-c", code, env=os.environ | bare, cwd=tmp_path)
