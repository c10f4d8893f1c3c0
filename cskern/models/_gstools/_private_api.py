"""What cskern knows of GSTools beyond its documented interface."""

import copy
import re
from functools import cache
from typing import Any

import gstools as gs
import numpy as np
from gstools.field.generator import Fourier, Generator

from cskern._utils._types import FloatArray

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


def refuse_skipped_overrides(field: gs.field.Field) -> None:
    """Refuse a subclass that replaces a step of GSTools' which cskern does not take."""
    skipped = {
        gs.field.Field: ["pre_pos"],
        gs.CondSRF: ["get_scaling"],
        # Its private members are the steps of its dense algebra.
        gs.Krige: [name for name in vars(gs.Krige) if re.match("_[a-z]", name)],
    }
    steps = [
        name
        for base, names in skipped.items()
        for name in names
        if isinstance(field, base)
        and getattr(type(field), name) is not getattr(base, name)
    ]
    if steps:
        raise TypeError(
            f"{field.name} overrides {', '.join(steps)}, which cskern's methods skip. "
            "Derive it from GSTools' own class (import gstools)."
        )


def unchecked_transforms(normalizer: gs.normalizer.Normalizer) -> list[Any]:
    """Return ``normalize`` and ``denormalize``, without GSTools' checks of range."""
    base, kind = gs.normalizer.Normalizer, type(normalizer)
    return [
        getattr(
            normalizer,
            f"_{name}" if getattr(kind, name) is getattr(base, name) else name,
        )
        for name in ("normalize", "denormalize")
    ]


def random_modes(generator: Generator) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the wave vectors (modes, dim), and the factors on cosines and on sines."""
    if isinstance(generator, Fourier):
        vectors, scale = generator.modes, generator._spectrum_factor
    else:
        vectors = generator._cov_sample
        scale = np.sqrt(generator.model.var / generator.mode_no)
    vectors = np.ascontiguousarray(vectors.T, dtype=float)
    return vectors, scale * generator._z_1, scale * generator._z_2


def forget_model(generator: Generator) -> None:
    """Make the next update of one of GSTools' generators take its model as new."""
    generator._model = None


def state_of(generator: Generator) -> dict[str, Any]:
    """Return a generator's state for `restore_state`, without GSTools' lambda.

    That does not pickle, and makes a deep copy draw from the original's stream.
    """
    stream = generator._rng._master_rng._master_rng_fct
    return vars(generator) | {"_rng": stream.get_state()}


def restore_state(generator: Generator, state: dict[str, Any]) -> None:
    """Fill an empty generator from the result of `state_of`."""
    vars(generator).update(state)
    generator._rng = gs.random.RNG(generator.seed)
    generator._rng._master_rng._master_rng_fct.set_state(state["_rng"])
