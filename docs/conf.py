"""Sphinx configuration. The gallery is written from the scripts in ``examples/``."""

import ast
from pathlib import Path

import cskern

project = "cskern"
author = "The cskern developers"
copyright = "2026, the cskern developers"
release = cskern.__version__

# GSTools documents the names that are only forwarded.
for package in cskern, cskern.krige:
    package.__all__ = [name for name in package.__all__ if name in vars(package)]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
# GSTools' docstrings refer to pages of its own documentation.
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
# Types such as "array_like, shape (dim, n)" are prose, not links.
napoleon_use_param = False
html_theme_options = {"description": "Compactly supported covariances for GSTools"}

GALLERY_PAGE = """\
# {title}

{text}

![{title}](../images/{name}.png)

Run it with `python docs/examples/{name}.py`.

```{{literalinclude}} ../examples/{name}.py
:lines: {first_line}-
```
"""


def write_gallery(app):
    gallery = Path(app.srcdir, "gallery")
    gallery.mkdir(exist_ok=True)
    for script in Path(app.srcdir, "examples").glob("*.py"):
        module = ast.parse(script.read_text(encoding="utf-8"))
        title, _, text = ast.get_docstring(module).partition("\n")
        page = GALLERY_PAGE.format(
            title=title.rstrip("."),
            text=text.strip(),
            name=script.stem,
            first_line=module.body[1].lineno,
        )
        (gallery / f"{script.stem}.md").write_text(page, encoding="utf-8")


def setup(app):
    app.connect("builder-inited", write_gallery)
