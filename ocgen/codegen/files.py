"""The templates that ship with ocgen."""

from __future__ import annotations

import functools
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ocgen.codegen.bytecode import kept_code

if TYPE_CHECKING:
    import jinja2


@functools.cache
def templates_folder() -> Path:
    """Inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "templates"
    return inside if inside.is_dir() else package.parent / "templates"


def read_templates(subfolder: str) -> dict[str, str]:
    """The text of each file in a folder of templates, by file name, in sorted order."""
    paths = sorted((templates_folder() / subfolder).iterdir())
    return {
        path.name: path.read_text(encoding="utf-8")
        for path in paths
        if path.is_file() and not path.name.startswith(".")
    }


@functools.cache
def environment() -> jinja2.Environment:
    """Template names are relative to the templates folder, such as "export/Makefile.j2"."""
    import jinja2

    class Loader(jinja2.FileSystemLoader):
        def load(self, environment: jinja2.Environment, name: str, globals: Any = None) -> Any:
            text = self.get_source(environment, name)[0]
            code = kept_code(
                re.sub(r"\W", "-", name),
                jinja2.__version__ + Path(__file__).read_text("utf-8") + text,
                lambda: environment.compile(text, name, raw=True),
            )
            return jinja2.Template.from_code(environment, code, globals or {})

    return jinja2.Environment(
        loader=Loader(templates_folder()),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
