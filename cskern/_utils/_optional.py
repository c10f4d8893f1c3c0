"""Import a package that only some features need."""

from importlib import import_module
from typing import Any


def import_optional(module: str, extra: str, feature: str) -> Any:
    """Return a module, or say which of cskern's extras brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{feature} needs {module.partition('.')[0]}. Install it, as with "
            f'pip install "cskern[{extra}]".'
        ) from error
