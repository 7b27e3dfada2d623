"""The modelling chapter runs as printed, and the compiler's quotes what it generates."""

import pytest
from test_docs import DOCS, ROOT, blocks, run

from ocgen import limits


@pytest.mark.filterwarnings("error::ocgen.OcgenWarning")
def test_modelling(capsys):
    page = DOCS / "modelling.md"
    run(page, capsys)
    for name in ("MAX_POINTS", "MAX_INTERVAL_POINTS", "MAX_GRAPH_NODES", "MAX_INDEX"):
        assert f"| {getattr(limits, name):,}" in page.read_text("utf-8")


def test_compiler():
    (quoted,) = blocks(DOCS / "compiler.md", "c")
    assert quoted in (ROOT / "tests" / "golden" / "pendulum.c").read_text("utf-8")
