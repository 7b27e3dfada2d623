"""What a first run makes for later ones: ocgen's own C, and Python from its templates."""

import io
import sys

import pytest

from ocgen.codegen import build
from ocgen.codegen.bytecode import kept_code
from ocgen.codegen.targets import native_target


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_the_build_of_its_own_c_shows_once_and_only_on_a_terminal(stream, tmp_path, monkeypatch):
    monkeypatch.setenv("OCGEN_CACHE", str(tmp_path))
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream())
    for _ in range(2):
        build._fixed_library({"one.c": "int one = 1;"}, (), native_target())
    shown = sys.stderr.getvalue()
    assert shown.count("once for this machine") == (stream is Terminal)
    assert not shown.rstrip("\r").rpartition("\r")[2].strip()


def test_kept_code_follows_its_inputs_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setattr(sys, "pycache_prefix", str(tmp_path))

    def value(inputs, source):
        names = {}
        exec(kept_code("test", inputs, lambda: f"value = {source}"), names)
        return names["value"]

    assert [value("a", 1), value("a", 2), value("b", 3)] == [1, 1, 3]
    (path,) = tmp_path.rglob("-test*")
    path.write_bytes(path.read_bytes()[:-5])
    assert [value("b", 4), value("b", 5)] == [4, 4]
