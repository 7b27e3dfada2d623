"""What differs on Windows and macOS. Most of it can be tried anywhere."""

import ctypes
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from ocgen.codegen import locks, store, targets, toolchain
from ocgen.codegen.cache import Sources, shared_library

HOLDER = """
import pathlib, sys
from ocgen.codegen.locks import locked
with locked(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


def test_a_lock_excludes_other_processes_until_its_holder_is_killed(tmp_path):
    path, pipes = tmp_path / "a lock é", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, path], **pipes) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(BlockingIOError), locks.locked(path, wait=False):
            pass
        holder.kill()
    with locks.locked(path):
        pass
    assert not os.listdir(tmp_path)


def test_a_lock_excludes_other_threads(tmp_path):
    count = tmp_path / "count"
    count.write_text("0")

    def add(_):
        with locks.locked(tmp_path / "lock"):
            count.write_text(str(int(count.read_text()) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(40)))
    assert count.read_text() == "40"


def test_an_entry_in_use_is_removed_whole_or_not_at_all(monkeypatch, tmp_path):
    monkeypatch.setenv("OCGEN_CACHE", str(tmp_path))
    sources = Sources({"a.c": "int answer(void) { return 7; }"})
    library = shared_library("in use", lambda: sources, targets.native_target())
    loaded, files = ctypes.CDLL(str(library)), os.listdir(library.parent)
    (entry,) = store.entries(store.cache_folder())
    assert store.remove(entry) or os.listdir(library.parent) == files
    assert loaded.answer() == 7


def test_windows_waits_for_a_file_that_is_briefly_out_of_reach(monkeypatch):
    refusals = [PermissionError(), PermissionError()]

    def rename():
        if refusals:
            raise refusals.pop()
        return "renamed"

    monkeypatch.setattr(sys, "platform", "win32")
    assert locks.patiently(rename) == "renamed"


def test_the_cache_is_where_each_system_keeps_one(monkeypatch, tmp_path):
    for name in ("OCGEN_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    monkeypatch.setattr(store, "_user", lambda: "me")
    monkeypatch.setattr(sys, "platform", "win32")
    assert store.cache_folder() == tmp_path / "ocgen" / "user-me"
    monkeypatch.setattr(sys, "platform", "darwin")
    assert store.cache_folder().parts[-4:] == ("Library", "Caches", "ocgen", "user-me")


def test_cc_on_windows_keeps_its_backslashes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = toolchain._words(r'"C:\Program Files\zig.exe" cc -IC:\include')
    assert words == [r"C:\Program Files\zig.exe", "cc", r"-IC:\include"]


@pytest.mark.parametrize(
    ("system", "has_apples_tools", "chosen"),
    [
        ("linux", False, "gcc"),
        ("win32", False, "zig"),
        ("darwin", False, "zig"),
        ("darwin", True, "gcc"),
    ],
)
def test_the_compiler_of_each_system(monkeypatch, tmp_path, system, has_apples_tools, chosen):
    for name in ("CC", "DEVELOPER_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(toolchain.shutil, "which", lambda name: f"/usr/bin/{name}")
    monkeypatch.setattr(toolchain, "_ziglang", lambda: toolchain.Compiler(("zig", "cc")))
    monkeypatch.setattr(toolchain, "_APPLE_TOOLS", [tmp_path] * has_apples_tools)
    monkeypatch.setattr(sys, "platform", system)
    assert toolchain.find_compiler().command[0].endswith(chosen)


def test_libraries_of_one_system_are_not_taken_for_anothers(monkeypatch):
    monkeypatch.setattr(targets, "architecture", lambda: "x86_64")
    kinds = []
    for system in ("linux", "darwin", "win32"):
        monkeypatch.setattr(sys, "platform", system)
        kinds.append(targets.machine_kind())
    assert len(set(kinds)) == 3 and kinds[0] == "x86_64"  # as released packages have it
