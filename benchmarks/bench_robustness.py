"""Hard layouts.

Ordinary kriging with the global solver, mean and variance on a grid, each case in a new
process. The target is under 4 GiB, or a refusal within 10 s.
"""

import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np

import cskern as ck
from benchmarks.hard_cases import CASES, Case
from benchmarks.harness import Row, in_fresh_process, seconds

_WARNINGS = {"averaged": "repeats averaged", "ill-conditioned": "ill-conditioned"}


def attempt(make: Callable[[], Case]) -> tuple[str, bool]:
    model, pos, values, axes = make()
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            krige = ck.krige.Ordinary(model, pos, values, solver="global")
            mean, variance = krige.structured(axes)
        except MemoryError:
            duration = time.perf_counter() - start
            return f"refused after {seconds(duration)}", duration < 10
    text = " ".join(str(warning.message) for warning in caught)
    notes = [f"warns: {note}" for word, note in _WARNINGS.items() if word in text]
    sound = np.isfinite(mean).all() and np.all(variance >= 0)
    return ", ".join([seconds(time.perf_counter() - start), *notes]), bool(sound)


def run() -> Iterator[Row]:
    for make in CASES:
        (outcome, sound), peak = in_fresh_process(attempt, make)
        measured = f"{outcome}, {peak:.2f} GiB"
        yield Row(make.__doc__ or "", measured, "under 4 GiB", sound and peak < 4)
