"""The manual keeps up with the code: names, messages, links and printed output."""

import ast
import inspect
import re
import runpy
from pathlib import Path

import pytest
from helpers.public_names import exports

import cskern as ck

DOCS = Path(__file__).parents[1] / "docs"


def first_cells(page):
    return re.findall(r"^\|([^|]*)", (DOCS / page).read_text("utf-8"), re.MULTILINE)


def texts_in(node):
    constants = (n.value for n in ast.walk(node) if isinstance(n, ast.Constant))
    return [value for value in constants if isinstance(value, str)]


def test_the_api_reference_lists_each_public_name_once():
    names = re.findall(r"`(ck\.[\w.]+)`", "".join(first_cells("api.md")))
    listed = [id(eval(name)) for name in names]
    public = {
        id(item): name for name, item in exports().items() if not inspect.ismodule(item)
    }
    assert [name for key, name in public.items() if key not in listed] == []
    assert sorted(listed) == sorted(public)


def test_troubleshooting_quotes_true_messages_and_every_warning():
    quotes = re.findall(r"“(.*?)”", "".join(first_cells("troubleshooting.md")))
    quotes = [[part.strip() for part in quote.split("…")] for quote in quotes]
    texts, warnings = [], []
    for path in Path(ck.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Constant):
                texts.append(str(node.value))
            elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "warn":
                warnings.append("".join(texts_in(node.args[0])))
    everything = "\n".join(texts)
    assert [part for quote in quotes for part in quote if part not in everything] == []

    assert any(warnings)
    unlisted = [
        message
        for message in filter(None, warnings)
        if not any(all(part in message for part in quote) for quote in quotes)
    ]
    assert unlisted == []


def test_links_lead_to_files_of_the_repository():
    """Sphinx checks the anchors, but also accepts the pages that it generates."""
    dead = [
        f"{page.name}: {target}"
        for page in [DOCS.parent / "README.md", *DOCS.glob("*.md")]
        for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text("utf-8"))
        if target.startswith(("api/", "gallery/"))
        or not (page.parent / target).exists()
    ]
    assert dead == []


@pytest.mark.parametrize(
    ("shown", "is_current"),
    [("RMSE  2.501", True), ("RMSE 2.6", False), ("CRPS 2.5", False), ("RMSE", False)],
)
def test_stale_output_is_noticed_and_can_be_updated(tmp_path, shown, is_current):
    run = runpy.run_path(DOCS / "run_code.py")["run"]
    page = tmp_path / "page.md"
    text = "```python\nprint(1)\n```\n\n```python\nprint('RMSE', 2.5)\n```\n\n```text\n"
    page.write_text(f"{text}{shown}\n```\n")
    assert run(page) is is_current
    assert run(page, update=True)
    assert page.read_text() == f"{text}RMSE 2.5\n```\n"
