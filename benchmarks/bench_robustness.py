"""Hard layouts.

Ordinary kriging with the global solver, mean and variance on a grid.
"""

import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np

import cskern as ck
from benchmarks.hard_cases import CASES, Case
from benchmarks.harness import Row, in_fresh_process, seconds

_WARNINGS = {"averaged": "repeats averaged", "ill-conditioned": "ill-conditioned"}


def attempt(make: Callable[[], Case]) -> str:
    model, pos, values, axes = make()
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            krige = ck.krige.Ordinary(model, pos, values, solver="global")
            mean, variance = krige.structured(axes)
        except MemoryError:
            return f"refused after {seconds(time.perf_counter() - start)}"
    text = " ".join(str(warning.message) for warning in caught)
    notes = [f"warns: {note}" for word, note in _WARNINGS.items() if word in text]
    assert np.isfinite(mean).all() and np.all(variance >= 0)
    return ", ".join([seconds(time.perf_counter() - start), *notes])


def run() -> Iterator[Row]:
    for make in CASES:
        outcome, peak = in_fresh_process(attempt, make)
        yield Row(make.__doc__ or "", f"{outcome}, {peak:.2f} GiB")
