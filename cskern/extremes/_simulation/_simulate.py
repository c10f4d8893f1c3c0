"""Share the fields of a simulation among threads, or among an executor's workers.

Fields come in blocks whose size depends on the sites alone, each with a random
stream of its own. So the result does not depend on who draws them.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import nullcontext
from functools import partial
from itertools import islice
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator, default_rng

from cskern._utils._executor import MAX_TASKS, WorkerCache, executor_map
from cskern._utils._memory import require_memory
from cskern._utils._positions import distinct_columns
from cskern._utils._seeds import as_entropy, stream
from cskern._utils._threads import (
    parallel_map,
    progress_bar,
    single_blas_thread,
    spans,
    thread_count,
)
from cskern._utils._types import FloatArray
from cskern.sparse._search._kd_tree import KdTree


class MaxStableSampler(Protocol):
    block_size: int

    def run(self, fields: FloatArray, rng: Generator) -> Iterator[int]:
        """Fill rows of zeros, and yield the number of new values now and then."""


SamplerFactory = Callable[[KdTree], MaxStableSampler]


def simulate(
    make_sampler: SamplerFactory,
    points: FloatArray,
    size: int,
    seed: Any,
    progress: bool,
    executor: Executor | None,
) -> FloatArray:
    """Return ``size`` fields with unit Frechet margins at the points (n, dim)."""
    entropy = as_entropy(seed)
    require_memory(
        8.0 * len(points) * (2 * size + 4 * points.shape[1] + 6),
        f"An ensemble of {size:,} fields at {len(points):,} sites",
        "Draw fewer fields at a time, with different seeds.",
    )
    if size == 0:
        return np.empty((0, len(points)))
    first, columns = distinct_columns(points.T)
    sites = points[first]
    tree = KdTree(sites)
    sampler = make_sampler(tree)
    blocks = list(enumerate(spans(size, sampler.block_size)))
    fields = np.zeros((size, len(sites)))
    with progress_bar(progress, fields.size, "simulation") as bar:
        if executor is None:
            runs = (
                sampler.run(fields[start:stop], default_rng(stream(entropy, number)))
                for number, (start, stop) in blocks
            )
            with single_blas_thread() if len(blocks) > 1 else nullcontext():
                _take_turns(runs, bar.update)
        else:
            worker_cache = WorkerCache(partial(_build, make_sampler, sites), sampler)
            counts = [(number, stop - start) for number, (start, stop) in blocks]
            per_task = -(-len(blocks) // MAX_TASKS)
            parts = executor_map(
                executor,
                partial(_draw_blocks, worker_cache, entropy, len(sites)),
                [counts[a:b] for a, b in spans(len(blocks), per_task)],
                lambda task: bar.update(len(sites) * sum(count for _, count in task)),
            )
            fields = np.concatenate(parts)
    return fields.take(np.argsort(tree.order)[columns], axis=1)


def _take_turns(runs: Iterator[Iterator[int]], report: Callable[[int], Any]) -> None:
    """Advance the runs on all threads, in turns short enough to answer Ctrl-C."""

    def turn(run: Iterator[int]) -> tuple[int, bool]:
        done, end = 0, time.monotonic() + 0.2
        for count in run:
            done += count
            if time.monotonic() > end:
                return done, False
        return done, True

    active: list[Iterator[int]] = []
    while True:
        active += islice(runs, max(0, thread_count() - len(active)))
        if not active:
            return
        results = parallel_map(turn, active)
        report(sum(done for done, _ in results))
        active = [run for run, (_, end) in zip(active, results, strict=True) if not end]


def _build(make_sampler: SamplerFactory, sites: FloatArray) -> MaxStableSampler:
    return make_sampler(KdTree(sites))


def _draw_blocks(
    worker_cache: WorkerCache, entropy: int, width: int, blocks: list[tuple[int, int]]
) -> FloatArray:
    sampler, parts = worker_cache.get(), []
    for number, count in blocks:
        parts.append(np.zeros((count, width)))
        sum(sampler.run(parts[-1], default_rng(stream(entropy, number))))
    return np.concatenate(parts)
