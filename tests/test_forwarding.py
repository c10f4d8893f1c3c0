"""``import cskern as gs`` offers all of GSTools, and leaves GSTools as it was."""

import ast
import inspect
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import gstools as gs
import pytest

import cskern as ck
from cskern._utils._threads import thread_count

MODULES = [""] + [
    found.name.removeprefix("gstools")
    for found in pkgutil.walk_packages(gs.__path__, "gstools.")
    if "._" not in found.name
]
REPLACED = [
    (gs.SRF, ck.fields.SRF),
    (gs.CondSRF, ck.fields.CondSRF),
    (gs.Spherical, ck.models.Spherical),
    (gs.vario_estimate, ck.fitting.vario_estimate),
    *((getattr(gs.krige, name), vars(ck.krige)[name]) for name in gs.krige.__all__),
]

# Run in a new interpreter, with a folder that holds a module of a later GSTools.
FIRST_IMPORT = """
import importlib, pkgutil, sys
import gstools as gs

gs.__path__.append(sys.argv[1])
names = [m.name for m in pkgutil.walk_packages(gs.__path__, "gstools.")]
modules = [gs, *map(importlib.import_module, names)]
gs.Later, gs.krige.Later = gs.later.Later, gs.later.Later
gs.__all__ += ["Later", "later"]

def state():
    owners = modules + [v for m in modules for v in vars(m).values() if callable(v)]
    return [
        (getattr(owner, "__module__", None), name, id(value))
        for owner in owners
        for name, value in getattr(owner, "__dict__", {}).items()
        if name != "__slotnames__"
    ] + [(m.__name__, m.__spec__.name, *getattr(m, "__all__", [])) for m in modules]

before = state()
import cskern.tools.geometric as geometric
from cskern.later.inner import Krige
from cskern import *
import cskern as ck

for name in names:
    if "._" not in name:
        importlib.import_module(name.replace("gstools", "cskern"))
assert state() == before
assert geometric is gs.tools.geometric and later is gs.later
assert Later is ck.krige.Later is gs.Later
assert (Gaussian, SRF, field.SRF) == (gs.Gaussian, ck.fields.SRF, ck.fields.SRF)
"""


@pytest.mark.parametrize("path", MODULES)
def test_each_name_is_forwarded_or_replaced(path):
    ours, theirs = import_module(f"cskern{path}"), import_module(f"gstools{path}")
    assert set(getattr(theirs, "__all__", [])) <= set(getattr(ours, "__all__", []))
    for name, value in list(vars(theirs).items()):
        if name.startswith("_"):
            continue
        if inspect.ismodule(value) and value.__name__ == f"gstools{path}.{name}":
            expected = import_module(f"cskern{path}.{name}")
        else:
            expected = next((new for old, new in REPLACED if old is value), value)
        assert getattr(ours, name) is expected, name
        assert name in dir(ours)


def test_gstools_is_unchanged_and_later_names_are_forwarded(tmp_path):
    (tmp_path / "later").mkdir()
    (tmp_path / "later/__init__.py").write_text("class Later: pass")
    (tmp_path / "later/inner.py").write_text("from gstools import Krige")
    subprocess.run([sys.executable, "-c", FIRST_IMPORT, tmp_path], check=True)


def test_settings_reach_both_packages(monkeypatch):
    monkeypatch.setattr(ck.config, "NUM_THREADS", 37)
    assert gs.config.NUM_THREADS == thread_count() == 37


@pytest.mark.parametrize("path", ["", ".krige", ".field", ".sphere", ".krige.base"])
def test_unknown_names_are_refused(path):
    with pytest.raises(AttributeError, match=f"'cskern{path}' has no attribute 'typo'"):
        _ = import_module(f"cskern{path}").typo
    with pytest.raises(ModuleNotFoundError, match=f"'cskern{path}.typo'"):
        import_module(f"cskern{path}.typo")


def test_the_stubs_show_every_name():
    folder = Path(ck.__file__).parent
    shown = set()
    for node in ast.walk(ast.parse((folder / "__init__.pyi").read_text())):
        if isinstance(node, ast.ImportFrom) and node.names[0].name == "*":
            shown.update(import_module(node.module).__all__)
        elif isinstance(node, ast.alias) and node.asname:
            shown.add(node.asname)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            shown.add(node.id)
    assert {*ck.__all__, *(name for name in dir(gs) if name[0] != "_")} <= shown
    for name in shown:
        value = getattr(ck, name)
        if inspect.ismodule(value) and not (folder / name).is_dir():
            assert (
                f"from gstools.{name} import *" in (folder / f"{name}.pyi").read_text()
            )
