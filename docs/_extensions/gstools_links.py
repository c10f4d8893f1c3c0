"""Link GSTools' names to its reference, without fetching its inventory.

It has a page for each class and function, named after the subpackage that lists it.
"""

from functools import cache
from pkgutil import resolve_name

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

REFERENCE = "https://geostat-framework.readthedocs.io/projects/gstools/en/stable/api"
SUBPACKAGES = (
    *("covmodel", "field", "field.generator", "field.upscaling", "krige"),
    *("normalizer", "random", "tools", "transform", "variogram"),
)


@cache
def address_of(name: str) -> str | None:
    """Return the address of a class, a function or a class's member, by any path."""
    parent, _, member = name.rpartition(".")
    try:
        item, owner = resolve_name(name), resolve_name(parent)
    except (AttributeError, ImportError, ValueError):
        return None
    item, suffix = (owner, f".{member}") if isinstance(owner, type) else (item, "")
    for subpackage in SUBPACKAGES if callable(item) else ():
        module = resolve_name(f"gstools.{subpackage}")
        if any(getattr(module, listed) is item for listed in module.__all__):
            page = f"{module.__name__}.{item.__name__}"
            return f"{REFERENCE}/{page}.html#{page}{suffix}"
    return None


def resolve(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, text: nodes.TextElement
) -> nodes.reference | None:
    package, _, name = node["reftarget"].partition(".")
    if package in ("gstools", "gs") and (address := address_of(f"gstools.{name}")):
        return nodes.reference("", "", text, internal=False, refuri=address)
    return None


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("missing-reference", resolve)
    return {"parallel_read_safe": True}
