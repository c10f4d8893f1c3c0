"""Offer GSTools' names and modules under cskern's, without changing GSTools.

A module of GSTools is offered as itself, so that assignments such as
``cskern.config.NUM_THREADS = 1`` reach it. One that holds something that cskern
replaces gets a mirror instead: a module that looks its names up in the original.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def forward_gstools(*packages: ModuleType) -> None:
    """Complete cskern's packages from those of the same name in GSTools."""
    finder = _Forwarder(packages)
    for package in packages:
        finder.mirror(package)
    # Further back, the usual finder would load second copies from GSTools' folders.
    sys.meta_path.insert(0, finder)


def _source_name(name: str) -> str:
    return "gstools" + name.removeprefix("cskern")


class _Forwarder:
    """The finder and loader of GSTools' modules under cskern's name."""

    def __init__(self, packages: Sequence[ModuleType]) -> None:
        self.own_packages = [package.__name__ for package in packages]
        # By identity, which also finds aliases such as vario_estimate_unstructured.
        self.replacements: dict[int, Any] = {}
        for package in packages:
            source = vars(import_module(_source_name(package.__name__)))
            for name in package.__all__:
                if callable(source.get(name)):
                    self.replacements[id(source[name])] = getattr(package, name)

    def find_spec(
        self, name: str, path: Any = None, target: Any = None
    ) -> ModuleSpec | None:
        if not name.startswith("cskern.") or "._" in name or name in self.own_packages:
            return None
        parent = sys.modules.get(_source_name(name).rpartition(".")[0])
        if not hasattr(parent, "__path__") or not (
            source := find_spec(_source_name(name))
        ):
            return None
        is_package = source.submodule_search_locations is not None
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Ask for a blank module: importlib would overwrite the original's spec."""

    def exec_module(self, module: ModuleType) -> None:
        source = import_module(_source_name(module.__name__))
        parent = sys.modules[module.__name__.rpartition(".")[0]]
        # importlib stores a module in its parent, so a mirror's must be cskern's.
        if parent.__name__.startswith("cskern") and any(
            id(value) in self.replacements for value in vars(source).values()
        ):
            module.__doc__ = source.__doc__
            self.mirror(module)
        else:
            sys.modules[module.__name__] = source  # the import returns this entry

    def mirror(self, module: ModuleType) -> None:
        """Give a module each public name of its source that it lacks."""
        source, names = import_module(_source_name(module.__name__)), vars(module)

        def public() -> list[str]:
            return [name for name in dir(source) if not name.startswith("_")]

        exports = [*names.get("__all__", []), *getattr(source, "__all__", public())]
        names["__all__"] = list(dict.fromkeys(exports))
        names["__getattr__"] = partial(self._look_up, module.__name__, source)
        names["__dir__"] = lambda: list({*names, *public()})

    def _look_up(self, owner: str, source: ModuleType, name: str) -> Any:
        if name.startswith("_") or not hasattr(source, name):
            raise AttributeError(f"module {owner!r} has no attribute {name!r}")
        value = getattr(source, name)
        if value is not None and value is sys.modules.get(f"{source.__name__}.{name}"):
            return import_module(f"{owner}.{name}")
        return self.replacements.get(id(value), value)
