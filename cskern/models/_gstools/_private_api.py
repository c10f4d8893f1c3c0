"""What cskern knows of GSTools beyond its documented interface."""

import copy
import re
from functools import cache
from typing import Any

import gstools as gs

# The Hankel transform, which GSTools replaces whenever its settings change.
SHARED_STATE = frozenset({"_sft"})


class UndecoratedModel(gs.CovModel):
    """A base whose subclasses keep their docstrings as they are written."""

    _add_doc = False

    def cor(self, h: Any) -> Any:
        """Return the correlation at lags in units of ``len_rescaled``."""
        raise NotImplementedError


def copy_of(model: gs.CovModel) -> gs.CovModel:
    """Return a deep copy, in half the time since it shares the Hankel transform."""
    shared = [vars(model).get(name) for name in SHARED_STATE]
    return copy.deepcopy(model, {id(state): state for state in shared})


@cache
def base_attributes() -> frozenset[str]:
    """Return the names under which a ``CovModel`` keeps its own state."""
    return frozenset(vars(gs.Gaussian(dim=1)))


def replaced_kriging_steps(kind: type) -> list[str]:
    """Return the steps of GSTools' dense kriging that a subclass of it overrides."""
    private = [name for name in vars(gs.Krige) if re.match("_[a-z]", name)]
    return [
        name
        for name in (*private, "pre_pos")
        if getattr(kind, name) is not getattr(gs.Krige, name)
    ]
