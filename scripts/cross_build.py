"""Builds all of ocgen's C for macOS and Windows, and resolves its dependencies there.

    pip install ziglang uv
    python scripts/cross_build.py [platform ...]

Nothing that it builds is run.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import ziglang

from ocgen.codegen import build, toolchain
from ocgen.codegen.targets import _VECTOR_TARGETS
from ocgen.export.standalone import standalone_files

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

# zig's name for each, and uv's.
PLATFORMS = {
    "aarch64-macos": "aarch64-apple-darwin",
    "x86_64-macos": "x86_64-apple-darwin",
    "x86_64-windows-gnu": "x86_64-pc-windows-msvc",
}
PYTHONS = "3.11", "3.12", "3.13", "3.14"
STRICT = "-Wall", "-Wextra", "-Werror"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder


def build_libraries(platform, compiler, compiled, scratch):
    libraries = {
        "runtime": (build.runtime_sources(), build.RUNTIME_FLAGS),
        "solver": (build.solver_sources(has_controller=True), ()),
        "problem": (compiled._sources, ("-O1",)),
    }
    suffix = ".dylib" if "macos" in platform else ".dll"
    targets = _VECTOR_TARGETS[platform.partition("-")[0]]
    for target in targets:
        command = [*toolchain.base_command(compiler, target), *STRICT]
        for name, (files, flags) in libraries.items():
            folder = write(scratch / target.name / name, files)
            toolchain.compile_library([*command, *flags], folder, name + suffix)
        print(f"{platform}, {target.name}: linked {', '.join(libraries)}", flush=True)


def build_export(platform, compiler, compiled, folder):
    write(folder, standalone_files(compiled.nlp()._inner, "exported", native=False))
    sources = sorted(folder.glob("src/**/*.c"))
    # solve.c needs an Ipopt for that platform.
    programs = [path for path in sorted(folder.glob("programs/*.c")) if path.stem != "solve"]
    for program in programs:
        command = [*compiler.command, "-std=c11", "-O2", *STRICT, program, *sources]
        subprocess.run([*command, "-lm", "-o", folder / program.stem], check=True)
    print(f"{platform}, exported C: linked {', '.join(p.stem for p in programs)}", flush=True)


def resolve(platform):
    for python in PYTHONS:
        command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", ROOT / "pyproject.toml"]
        command += ["--only-binary=:all:", "--extra=casadi", "--extra=cc", "--no-annotate"]
        command += [f"--python-platform={PLATFORMS[platform]}", f"--python-version={python}"]
        pins = subprocess.check_output([*command, "--no-header"], text=True).split()
        shown = [pin for pin in pins if pin.startswith(("casadi", "cyipopt", "ziglang"))]
        print(f"{platform}, Python {python}: {len(pins)} wheels, with {', '.join(shown)}")


def main():
    import loops
    import tangled

    compiled, controlled = tangled.declare().compile(), loops.spring()
    zig = str(Path(ziglang.__file__).with_name("zig"))
    for platform in sys.argv[1:] or PLATFORMS:
        resolve(platform)
        compiler = toolchain.Compiler((zig, "cc", "-target", platform))
        with tempfile.TemporaryDirectory() as scratch:
            build_libraries(platform, compiler, compiled, Path(scratch))
            build_export(platform, compiler, compiled, Path(scratch, "export"))
            build_export(platform, compiler, controlled, Path(scratch, "controller"))


if __name__ == "__main__":
    main()
