"""The manual: its code runs and prints what it says, its links resolve, its reference is whole.

OCGEN_REFRESH_PICTURES=1 also redraws the pictures that those pages draw.
"""

import ast
import inspect
import os
import re
import runpy
import shlex
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from PIL import Image

import ocgen
from ocgen.cli.main import main
from ocgen.results.record import Run
from ocgen.solve.remedies.table import REMEDIES
from ocgen.status import Status

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
FOLDERS = ("docs", "examples", "benchmarks", "tests")
PAGES = sorted([*ROOT.glob("*.md"), *(p for f in FOLDERS for p in (ROOT / f).rglob("*.md"))])
EXPORTED = [
    item
    for item in (getattr(ocgen, name) for name in ocgen.__all__)
    if inspect.isclass(item) and not issubclass(item, Exception)
]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return [code for kind, code in FENCED.findall(page.read_text("utf-8")) if kind == language]


def run(page, capsys, **names):
    """Runs a page's Python. A comment after a `print` is what it must print."""
    checked = 0
    for code in blocks(page, "python"):
        for statement in ast.parse(code).body:
            capsys.readouterr()
            exec(compile(ast.Module([statement], []), page.name, "exec"), names)
            source, _, promised = code.splitlines()[statement.lineno - 1].partition("  # ")
            if source.startswith("print(") and promised:
                assert capsys.readouterr().out == promised + "\n", source
                checked += 1
    assert checked
    return names


def keep_picture(drawn, name):
    if os.environ.get("OCGEN_REFRESH_PICTURES"):
        picture = Image.open(f"{drawn}.png").convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        picture.save(DOCS / "pictures" / f"{name}.png", optimize=True)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.filterwarnings("error::ocgen.OcgenWarning")
def test_readme(empty_folder, capsys):
    names = run(ROOT / "README.md", capsys)
    assert names["solution"].objective == pytest.approx(2 * np.sqrt(17), rel=1e-7)
    assert (empty_folder / "lander.png").exists()


@pytest.mark.filterwarnings("error::ocgen.OcgenWarning")
def test_tutorial(empty_folder, capsys):
    page = DOCS / "tutorial.md"
    (empty_folder / "tram.py").write_text(blocks(page, "python")[0], "utf-8")
    names = run(page, capsys)
    for command in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(command)
        assert (program, main(arguments)) == ("ocgen", 0), command
    assert ocgen.load("windy.npz").objective == pytest.approx(names["windy"].objective)
    for written in ("tram.csv", "windy.png", "times.csv", "times.png", "built/tram/c/tram.h"):
        assert (empty_folder / written).exists()
    for name in ("tram", "route"):
        keep_picture(name, f"tutorial_{name}")


def test_accuracy_page(capsys):
    names = {}
    exec(blocks(DOCS / "tutorial.md", "python")[0], names)
    run(DOCS / "accuracy.md", capsys, **names)


def test_other_solvers_page(capsys):
    pytest.importorskip("cyipopt")
    pytest.importorskip("unopy")
    names = runpy.run_path(str(ROOT / "examples" / "solvers" / "uno_sqp.py"))
    exec(blocks(DOCS / "tutorial.md", "python")[0], names)
    run(DOCS / "other-solvers.md", capsys, **names)


def test_migrating_page(capsys):
    run(DOCS / "migrating.md", capsys)


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each relative link."""
    text = re.sub(r"`[^`\n]*`|^    .*$", "", prose(page), flags=re.MULTILINE)
    for link in re.findall(r"\]\(([^)\s]+)\)", text):
        if not re.match(r"[a-z]+:", link):
            path, _, anchor = unquote(link).partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve(page):
    broken = [
        f"{os.path.relpath(target, ROOT)}#{anchor}".rstrip("#")
        for target, anchor in links(page)
        if not target.exists()
        or (anchor and target.suffix == ".md" and anchor not in anchors(target))
    ]
    assert not broken


def test_index_lists_every_page():
    index = DOCS / "README.md"
    listed = {target.name for target, _ in links(index)}
    assert {page.name for page in DOCS.glob("*.md") if page != index} <= listed


def section(title):
    """The part of the reference under a heading."""
    parts = re.split(r"^#+ (.+)$", prose(DOCS / "api.md"), flags=re.MULTILINE)
    return parts[parts.index(title) + 1]


def call(name, function):
    """As the reference spells it: with defaults, and without `self` or annotations."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"`{name}{inspect.Signature(bare)}`".replace("'", '"')


def members(kind):
    """Those that `__init__` sets as well as those of the class."""
    sources = (inspect.getsource(base) for base in kind.__mro__ if "ocgen" in base.__module__)
    assigned = re.findall(r"^ +(self\..*?) = ", "".join(sources), re.MULTILINE)
    names = {*dir(kind), *inspect.get_annotations(kind)}
    names.update(re.findall(r"self\.(\w+)", " ".join(assigned)))
    return {name for name in names if not name.startswith("_")}


def test_reference_lists_the_package():
    listed = re.findall(r"`(\w+)`", " ".join(first_cells(section("API reference"))))
    assert sorted(listed) == sorted([*ocgen.__all__, "ocgen"])
    for name in ("Problem", "Mesh", "table", "from_casadi", "load"):
        assert call(name, getattr(ocgen, name)) in section(name)


def first_cells(text):
    return re.findall(r"^\| (.*?) \|", text, re.MULTILINE)


@pytest.mark.parametrize("kind", [*EXPORTED, Run])
def test_reference_lists_the_members(kind):
    title = "History" if kind is Run else kind.__name__
    table = re.search(r"^\| member .*?\n$", section(title), re.MULTILINE | re.DOTALL)
    cells = " ".join(first_cells(table[0]))
    assert set(re.findall(r"`(\w+)[`(]", cells)) == members(kind)
    for name, function in inspect.getmembers(kind, inspect.isfunction):
        assert name.startswith("_") or call(name, function) in cells


def test_every_status_is_explained():
    assert {f'`"{status}"`' for status in Status} <= {*first_cells(prose(DOCS / "accuracy.md"))}


def test_every_remedy_is_described_in_order():
    table = (
        (DOCS / "accuracy.md").read_text("utf-8").partition("| reason |")[2].partition("\n\n")[0]
    )
    described = [line.split("|")[1].strip() for line in table.splitlines()[2:]]
    assert described == [remedy.name for remedy in REMEDIES]
