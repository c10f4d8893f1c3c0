"""Show the arguments of ``structured`` and ``unstructured``.

GSTools' own pass ``*args, **kwargs`` on to a call, so ``help()`` says nothing of them.
"""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

FieldClass = TypeVar("FieldClass", bound=type)

_POSITIONS = {
    "structured": "The axes of the grid, or a gridded ``xarray.DataArray``.",
    "unstructured": "Points of shape (dim, n).",
}
_PLACES = {"structured": "on a grid", "unstructured": "at scattered points"}


def with_mesh_calls(cls: FieldClass) -> FieldClass:
    """Give a field's two methods the signature and the docstring of its call."""
    for mesh_type in _POSITIONS:
        setattr(cls, mesh_type, _mesh_call(cls, mesh_type))
    return cls


def _mesh_call(cls: Any, mesh_type: str) -> Callable[..., Any]:
    # It still passes everything on, since a subclass's call may take more.
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        return getattr(super(cls, self), mesh_type)(*args, **kwargs)

    method.__name__, method.__qualname__ = mesh_type, f"{cls.__name__}.{mesh_type}"
    method.__module__ = cls.__module__
    method.__doc__ = _docstring(inspect.getdoc(cls.__call__) or "", mesh_type)
    vars(method)["__signature__"] = _signature(cls.__call__)
    return method


def _signature(call: Callable[..., Any]) -> inspect.Signature:
    """Leave out ``mesh_type``. The arguments after it can only be given by name."""
    signature = inspect.signature(call)
    parameters = list(signature.parameters.values())
    place = list(signature.parameters).index("mesh_type")
    named = [one.replace(kind=one.KEYWORD_ONLY) for one in parameters[place + 1 :]]
    return signature.replace(parameters=parameters[:place] + named)


def _docstring(of_call: str, mesh_type: str) -> str:
    """Return the parameters and returns of a call, for one type of mesh."""
    sections = of_call[of_call.find("Parameters\n") :].partition("\nExamples\n")[0]
    pos = f"pos : array_like, optional\n    {_POSITIONS[mesh_type]}\n"
    pos += "    Default: the last ones.\n"
    for name, entry in ("pos", pos), ("mesh_type", ""):
        sections = re.sub(rf"(?m)^{name} : .*\n(?:    .*\n)*", entry, sections)
    return f"Call this object {_PLACES[mesh_type]}.\n\n{sections}"
