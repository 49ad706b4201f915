"""Link names such as ``mne.io.Raw.plot`` to their own project's manual.

Intersphinx would download an inventory. These manuals have a page per function or
class, so the address follows from the name, and the installed package says whether
the name exists. One that does not stays unresolved, which fails the build.
"""

import inspect
import pkgutil
from typing import Any

_MNE_PAGE = "https://mne.tools/stable/generated/{page}.html#{name}"
_PANDAS_PAGE = "https://pandas.pydata.org/docs/reference/api/{name}.html"


def address_of(name: str) -> str | None:
    """Return where a function, class or method of MNE or pandas is documented."""
    package, *path = name.split(".")
    if package not in ("mne", "pandas") or not path:
        return None
    owner = name.rpartition(".")[0]
    try:
        target = pkgutil.resolve_name(name)
    except (AttributeError, ImportError):
        return None
    if inspect.ismodule(target):
        return None
    if package == "pandas":
        return _PANDAS_PAGE.format(name=name)
    is_member = inspect.isclass(pkgutil.resolve_name(owner))
    return _MNE_PAGE.format(page=owner if is_member else name, name=name)


def _link(app: Any, env: Any, node: Any, text: Any) -> Any:
    from docutils import nodes

    address = address_of(node["reftarget"])
    if address is None:
        return None
    return nodes.reference("", "", text, internal=False, refuri=address)


def setup(app: Any) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("missing-reference", _link)
    return {"parallel_read_safe": True}
