"""Bring the data cards and CONTRIBUTING.md, which lie outside docs/, into the site.

Links between Markdown files are written so that they work in the repository, and are
translated here.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).parents[2]
_COPIES = "generated"
_LINK = re.compile(r"(?<=\]\()[\w./-]+\.md(?=[#)])")


def relink(text: str, page: str) -> str:
    """Point the links of a page, named from the repository's root, into the site."""

    def in_site(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(posixpath.dirname(page), link[0]))
        if path.startswith("docs/"):
            return path.removeprefix("docs")
        return f"/{_COPIES}/{path}"

    return _LINK.sub(in_site, text)


def _copy(app: Any, config: Any) -> None:
    for source in [_ROOT / "CONTRIBUTING.md", *_ROOT.glob("datasets/*.md")]:
        copy = Path(app.srcdir, _COPIES, source.relative_to(_ROOT))
        if not copy.exists() or copy.read_bytes() != source.read_bytes():
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(source.read_bytes())


def _translate(app: Any, name: str, source: list[str]) -> None:
    folder, _, page = name.partition("/")
    source[0] = relink(source[0], page if folder == _COPIES else f"docs/{name}")


def setup(app: Any) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("config-inited", _copy)
    app.connect("source-read", _translate)
    return {"parallel_read_safe": True}
