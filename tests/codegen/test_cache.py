"""The cache under races, damage, kills and full disks, with a real compiler."""

import ctypes
import os
import shlex
import signal
import stat
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from commands import needs_posix

from ocgen.codegen import store, toolchain
from ocgen.codegen.cache import Sources, shared_library
from ocgen.codegen.targets import native_target, runnable_targets
from ocgen.errors import BuildError, OcgenWarning

BUILD_IN_A_PROCESS = """
import ctypes
from ocgen.codegen.cache import Sources, shared_library
from ocgen.codegen.targets import native_target
files = {"a.c": "int answer(void) { return 7; }", "b.c": "int other;"}
print(ctypes.CDLL(str(shared_library("seven", lambda: Sources(files), native_target()))).answer())
"""


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("OCGEN_CACHE", str(tmp_path / "a cache é"))


@pytest.fixture
def wrap_compiler(tmp_path, monkeypatch):
    """Makes $CC a script that runs some shell code, then the real compiler."""
    if sys.platform == "win32":
        pytest.skip("needs a shell")
    real = shlex.join(toolchain.find_compiler().command)

    def wrap(code):
        script = tmp_path / "wrapped-cc"
        script.write_text(f'#!/bin/sh\nhere="${{0%/*}}"\n{code}\nexec {real} "$@"\n')
        script.chmod(0o755)
        monkeypatch.setenv("CC", str(script))

    return wrap


def build(number, target=None):
    files = {"a.c": f"int answer(void) {{ return {number}; }}", "notes.json": "{}"}
    return shared_library(str(number), lambda: Sources(files), target or native_target())


def answer(library):
    return ctypes.CDLL(str(library)).answer()


def start_build():
    command = [sys.executable, "-c", BUILD_IN_A_PROCESS]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, start_new_session=True, **pipes)


def wait_for(path):
    deadline = time.monotonic() + 60
    while not (path.exists() and path.read_text()):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_hit_asks_for_no_source_and_starts_no_process(monkeypatch):
    first = build(1)
    monkeypatch.setattr(subprocess, "Popen", None)
    assert shared_library("1", None, native_target()) == first
    assert answer(first) == 1
    assert (first.parent / "notes.json").read_text() == "{}"


def test_content_target_and_compiler_each_change_the_key(wrap_compiler):
    libraries = [build(1), build(2), build(1, runnable_targets()[0])]
    for code in (": one", ": an upgrade"):
        wrap_compiler(code)
        libraries.append(build(1))
    assert [answer(library) for library in libraries] == [1, 2, 1, 1, 1]
    assert len({library.name for library in libraries}) == 4 + (native_target().lanes > 1)


@pytest.mark.parametrize(
    "damage",
    [
        lambda library: os.truncate(library, 1000),
        lambda library: library.write_bytes(bytes(library.stat().st_size)),
        lambda library: library.unlink(),
        lambda library: (library.parent / "notes.json").write_text("{"),
        lambda library: (library.parent / "checksums").unlink(),
    ],
)
def test_a_damaged_entry_is_built_again(damage):
    damage(build(3))
    library = build(3)
    assert answer(library) == 3
    assert (library.parent / "notes.json").read_text() == "{}"


def test_eight_processes_build_once(wrap_compiler, tmp_path):
    wrap_compiler('echo "$*" >> "$here/calls"; sleep 0.2')
    processes = [start_build() for _ in range(8)]
    assert [process.communicate() for process in processes] == [("7\n", "")] * 8
    assert (tmp_path / "calls").read_text().count("-shared") == 1


def test_threads_build_once(wrap_compiler, tmp_path):
    wrap_compiler('echo call >> "$here/calls"')
    with ThreadPoolExecutor(6) as pool:
        libraries = list(pool.map(build, [4, 5] * 3))
    assert [answer(library) for library in libraries] == [4, 5] * 3
    assert (tmp_path / "calls").read_text().count("call") == 2


@pytest.mark.parametrize(
    ("send", "how"), [("killpg", "SIGKILL"), ("killpg", "SIGINT"), ("kill", "SIGINT")]
)
def test_a_stopped_build_leaves_nothing_in_the_way(wrap_compiler, tmp_path, send, how):
    wrap_compiler('[ -e "$here/go" ] || { echo $$ >> "$here/started"; exec sleep 600; }')
    process = start_build()
    wait_for(tmp_path / "started")
    getattr(os, send)(process.pid, getattr(signal, how))
    _, errors = process.communicate(timeout=60)
    if how == "SIGINT":
        assert errors.endswith("KeyboardInterrupt\n")
        assert os.listdir(store.cache_folder()) == []
        for compiler in (tmp_path / "started").read_text().split():
            with pytest.raises(ProcessLookupError):
                os.kill(int(compiler), 0)
    (tmp_path / "go").touch()
    assert start_build().communicate(timeout=60) == ("7\n", "")
    assert len(os.listdir(store.cache_folder())) == 1


def test_a_failed_build_shows_the_command_the_output_and_the_source():
    sources = Sources({"good.c": "int good;", "bad.c": "int bad = undeclared_name;"})
    with pytest.raises(BuildError, match=r"(?s)-std=c11.*bad\.c.*undeclared_name") as failure:
        shared_library("bad", lambda: sources, native_target())
    kept = Path(str(failure.value).rpartition("kept in ")[2])
    assert (kept / "bad.c").read_text() == sources.files["bad.c"]
    assert answer(build(6)) == 6


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (r"printf 'caf\351 is closed'; exit 3", "(?s)status 3.*is closed"),
        ("kill -KILL $$", "killed by signal 9"),
        ("exit 0", "wrote no library"),
        ("echo 'No space left on device'; exit 1", "No space left.*OCGEN_CACHE"),
    ],
)
def test_a_broken_compiler_gets_a_clear_error(wrap_compiler, code, message):
    wrap_compiler(code)
    with pytest.raises(BuildError, match=message):
        build(8)


def test_a_full_cache_gives_way_to_a_temporary_one(wrap_compiler):
    wrap_compiler('case $PWD in *"a cache"*) echo "No space left on device"; exit 1; esac')
    with pytest.warns(OcgenWarning, match="No space left"):
        assert answer(build(9)) == 9
    assert os.listdir(store.cache_folder()) == []


def test_a_cache_that_cannot_be_made_gives_way_to_a_temporary_one(tmp_path):
    (tmp_path / "a cache é").touch()
    with pytest.warns(OcgenWarning, match="cannot be written.*OCGEN_CACHE"):
        assert answer(build(10)) == 10


@needs_posix
@pytest.mark.skipif(
    os.name == "posix" and os.geteuid() == 0, reason="root can write to a read-only folder"
)
def test_a_read_only_cache_still_gives_hits():
    library = build(11)
    store.cache_folder().chmod(0o500)
    assert build(11) == library
    with pytest.warns(OcgenWarning, match="cannot be written"):
        assert answer(build(12)) == 12
    store.cache_folder().chmod(0o700)


@needs_posix
def test_code_is_loaded_only_from_a_private_folder():
    library = build(13)
    assert stat.S_IMODE(store.cache_folder().stat().st_mode) == 0o700
    store.cache_folder().chmod(0o777)
    with pytest.warns(OcgenWarning, match="another user"):
        assert build(13) != library


def test_the_least_recently_used_go_first_and_foreign_files_stay(monkeypatch):
    libraries = [build(number) for number in (14, 15, 16)]
    for age, library in enumerate(reversed(libraries), start=1):
        os.utime(library.parent, (0, time.time() - 3600 * age))
    foreign = store.cache_folder() / "thesis"
    foreign.mkdir()
    build(14)
    monkeypatch.setattr(store, "MAX_BYTES", 3.5 * store.entries(store.cache_folder())[0].size)
    build(17)
    assert [library.exists() for library in libraries] == [True, False, True]
    assert foreign.exists()
