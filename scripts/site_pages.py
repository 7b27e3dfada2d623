"""MkDocs hooks that make a whole site of pages that are written to be read in the repository.

The README is the home page, the manual's index gives the navigation, and each file or folder
outside docs/ that a page links to becomes a page too.
"""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
INDEX = DOCS / "README.md"
CODE_OR_LINK = re.compile(r"^```.*?^```$|`[^`\n]*`|\]\((?![a-z]+:|#)([^)#\s]+)", re.M | re.S)
LANGUAGES = {".py": "python", ".c": "c", ".h": "c", ".json": "json"}


def on_config(config):
    config.nav = [{"Home": "index.md"}, {"All pages": address(INDEX)}]
    for section in INDEX.read_text("utf-8").split("\n## ")[1:]:
        pages = re.findall(r"^\| \[(.+?)\]\(([\w-]+\.md)\)", section, re.M)
        config.nav.append({section.partition("\n")[0]: [{title: name} for title, name in pages]})


def on_files(files, config):
    for file in files.documentation_pages():
        files.remove(file)
    waiting, seen = [ROOT / "README.md", *DOCS.glob("*.md")], set()
    while waiting:
        path = waiting.pop()
        if path not in seen:
            seen.add(path)
            is_source = address(path).startswith("source/")
            inclusion = InclusionLevel.NOT_IN_NAV if is_source else InclusionLevel.INCLUDED
            text = relinked(path, waiting)
            files.append(File.generated(config, address(path), content=text, inclusion=inclusion))


def address(path):
    if path in (ROOT / "README.md", INDEX):
        return "pages.md" if path == INDEX else "index.md"
    if path.is_relative_to(DOCS) and path.suffix != ".py":
        return path.relative_to(DOCS).as_posix()
    return f"source/{path.relative_to(ROOT).as_posix().removesuffix('.md')}.md"


def markdown(path):
    if path.suffix == ".md":
        return path.read_text("utf-8")
    title = f"# {path.relative_to(ROOT).as_posix()}\n\n"
    if path.is_dir():
        names = sorted(name for name in os.listdir(path) if not name.startswith((".", "__")))
        return title + "".join(f"- `{name}`\n" for name in names)
    return f"{title}````{LANGUAGES.get(path.suffix, 'text')}\n{path.read_text('utf-8')}\n````\n"


def relinked(path, found):
    """The page with its links pointed into the site. The sources that they name join `found`."""

    def point(match):
        target = (path.parent / match[1]).resolve() if match[1] else None
        if target is None or not target.exists():  # MkDocs reports a broken link
            return match[0]
        if address(target).startswith("source/"):
            found.append(target)
        relative = os.path.relpath(address(target), os.path.dirname(address(path)) or ".")
        return f"]({Path(relative).as_posix()}"

    return CODE_OR_LINK.sub(point, markdown(path)) if path.suffix == ".md" else markdown(path)
