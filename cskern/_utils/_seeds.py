"""Turn any form of seed into entropy, and entropy into independent streams."""

import math
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from cskern._utils._inputs import as_count


def keeps_seed(seed: Any) -> bool:
    """Tell whether ``seed`` is NaN, GSTools' word for "as before"."""
    return isinstance(seed, float | np.floating) and math.isnan(seed)


def as_entropy(seed: Any) -> int:
    """Return the whole number from which all streams derive; a random one for None."""
    if seed is None or isinstance(seed, SeedSequence | np.random.BitGenerator):
        seed = np.random.default_rng(seed)
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes(seed.bytes(16))
    return as_count(seed, "seed")


def as_legacy_seed(seed: Any) -> Any:
    """Return a seed that GSTools takes: a number from a NumPy object, else the same."""
    random = np.random
    sources = SeedSequence, random.BitGenerator, random.Generator, random.RandomState
    return as_entropy(seed) % 2**32 if isinstance(seed, sources) else seed


def stream(entropy: int, member: int, *purpose: int) -> SeedSequence:
    """Return the seed for one draw or one part of it, whoever makes it and whenever."""
    return SeedSequence(entropy, spawn_key=(member, *purpose))


def member_of(seed: SeedSequence) -> int:
    """Return the number of the draw that a `stream` belongs to."""
    return seed.spawn_key[0]
