"""A key under which to keep what was computed from a model's correlation."""

import copy
from typing import Any

import numpy as np

from cskern.models._gstools._support import quietly, support_of

_PROBES = np.geomspace(1.1e-6, 1.3e3, 400)


class ShapeKey:
    """Equal for models whose correlations differ by a length at most.

    A user's formula may depend on anything, so its values are part of the key.
    """

    def __init__(self, model: Any) -> None:
        self._model, length = model, float(model.len_rescaled)
        with quietly():
            values = np.round(model.correlation(_PROBES * length), 12) + 0.0
        shape = [repr(getattr(model, name)) for name in model.opt_arg]
        reach = f"{support_of(model) / length:.13e}"
        self._key = (type(model), *shape, reach, values.tobytes())

    def detach(self) -> Any:
        """Return a copy of the model, which later changes do not reach."""
        self._model = copy.deepcopy(self._model)
        return self._model

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ShapeKey) and self._key == other._key
