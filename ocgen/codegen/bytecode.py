"""Python that ocgen derives from its own headers and templates, kept with its modules' bytecode.

Parsing those anew would take a tenth of a second in every process.
"""

from __future__ import annotations

import contextlib
import hashlib
import importlib.util
import marshal
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import CodeType


def kept_code(name: str, inputs: str, source: Callable[[], str]) -> CodeType:
    """`inputs` stands for all that the source depends on. A file that will not do is replaced."""
    path = Path(importlib.util.cache_from_source(str(Path(__file__).with_name(f"-{name}.py"))))
    stamp = importlib.util.MAGIC_NUMBER + inputs.encode()
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if content[:32] == hashlib.sha256(stamp + content[32:]).digest():
            code: CodeType = marshal.loads(content[32:])
            return code
    code = compile(source(), f"<{name}>", "exec")
    if not sys.dont_write_bytecode:
        body, draft = marshal.dumps(code), f"{path}.{os.getpid()}-{threading.get_ident()}"
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            Path(draft).write_bytes(hashlib.sha256(stamp + body).digest() + body)
            os.replace(draft, path)
    return code
