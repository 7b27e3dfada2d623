"""Where the benchmarks read and write."""

import os
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
PACKAGE = CHECKOUT / "benchmarks"
RESULTS = PACKAGE / "results"
CORPUS = PACKAGE / "corpus"
DOCS = CHECKOUT / "docs"
EXAMPLES = CHECKOUT / "examples"
# Several checkouts can share the peers and their builds.
CACHE = Path(os.environ.get("BENCHMARKS_CACHE") or CHECKOUT / "build_cache").resolve()
ENVIRONMENTS = CACHE / "environments"
KEPT = CACHE / "benchmarks"
SMOKE = KEPT / "smoke"
OCGEN_CACHE = KEPT / "ocgen"


def write_by_rename(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    partial.write_bytes(content)
    partial.replace(path)
