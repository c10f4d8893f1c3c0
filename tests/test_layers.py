"""Imports point down the layers, and only exported names are public."""

import importlib
import re
from pathlib import Path

import pytest

import cskern as ck

PACKAGE = Path(ck.__file__).parent
LAYERS = {
    "radial": 1,
    "models": 2,
    "sparse": 3,
    "fitting": 4,
    "krige": 4,
    "fields": 5,
    "sphere": 6,
    "extremes": 7,
}
SOURCES = sorted(
    path.relative_to(PACKAGE)
    for path in PACKAGE.rglob("*")
    if path.suffix in (".py", ".pyi", ".pyx", ".pxd")
    and path != PACKAGE / "__init__.py"
)
IMPORT = re.compile(r"^\s*(?:from|c?import) +([\w.]+)", re.MULTILINE)


def layer_of(parts):
    """The helpers at the top of the package lie below every layer."""
    return LAYERS[parts[0]] if not parts[0].startswith("_") else 0


def test_imports_point_down():
    for source in SOURCES:
        text = re.sub(r'""".*?"""', "", (PACKAGE / source).read_text(), flags=re.DOTALL)
        for module in IMPORT.findall(text):
            top, *parts = module.split(".")
            assert top, f"{source} has a relative import"
            assert (source.parts[0], top) != ("radial", "gstools"), source
            if top == "cskern":
                assert parts, f"{source} imports the whole package"
                assert layer_of(parts) <= layer_of(source.parts), f"{source}: {module}"


def test_modules_are_private_and_compiled_ones_have_stubs():
    for source in SOURCES:
        assert source.name.startswith("_"), source
        if source.suffix == ".pyx":
            assert source.with_suffix(".pyi") in SOURCES


@pytest.mark.parametrize("package", ["cskern", *(f"cskern.{name}" for name in LAYERS)])
def test_public_names_are_documented(package):
    module = importlib.import_module(package)
    assert module.__all__
    for name in module.__all__:
        assert getattr(module, name).__doc__, name
