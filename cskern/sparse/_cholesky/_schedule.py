"""Share out a walk over the tree of fronts among threads.

Light subtrees are tasks of their own and form the first wave. Each heavier node above
them is one task, in the wave after those of its children. Tasks of a wave are
independent, and a walk from the root takes the waves in reverse.
"""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from cskern._utils._threads import blas_threads, parallel_map, thread_count
from cskern._utils._types import FloatArray, IndexArray, OffsetArray

# In floating-point operations: below the first a thread is not worth starting, and
# above the second Ctrl-C would wait for a task too long.
_LIGHTEST_TASK = 1e8
_HEAVIEST_TASK = 3e10
# Below this, BLAS's own threads gain little, and stall if the cores are busy.
_LIGHTEST_FOR_BLAS = 2e9
# Below this, BLAS starts no threads anyway, and to forbid them would take longer.
_TINY = 1e4


class Task(NamedTuple):
    """The nodes ``start <= node < stop``: a whole subtree, or a single node."""

    cost: float
    start: int
    stop: int


class Job(NamedTuple):
    """A call to make on some thread."""

    cost: float
    call: Callable[[], object]


def subtree_sums(values: Any, first_descendant: OffsetArray) -> FloatArray:
    """Add up a quantity of the nodes over each node's subtree."""
    running = np.concatenate([[0.0], np.cumsum(values)])
    return running[1:] - running[first_descendant]


def plan_waves(
    parent: IndexArray, first_descendant: OffsetArray, cost: FloatArray
) -> list[list[Task]]:
    """Return the waves from the leaves up; the first, of subtrees, may be empty."""
    below = subtree_sums(cost, first_descendant)
    limit = np.clip(below[-1] / (6 * thread_count()), _LIGHTEST_TASK, _HEAVIEST_TASK)
    heavy = below > limit
    tops = np.flatnonzero(~heavy & (heavy[parent] | (parent < 0))).tolist()
    waves = [[Task(below[top], first_descendant[top], top + 1) for top in tops]]
    level = np.ones(parent.size, dtype=int)
    for node in np.flatnonzero(heavy).tolist():
        if level[node] == len(waves):
            waves.append([])
        waves[level[node]].append(Task(cost[node], node, node + 1))
        level[parent[node]] = max(level[parent[node]], level[node] + 1)
    return waves


def run_jobs(jobs: Sequence[Job], bar: Any = None) -> list[Any]:
    """Run independent jobs, the longest first, and count their cost on a bar.

    Their results come in that order.
    """
    jobs = sorted(jobs, key=lambda job: -job.cost)
    threads, total = thread_count(), sum(job.cost for job in jobs)

    def count(job: Job) -> None:
        if bar is not None:
            bar.update(job.cost)

    if 2 * len(jobs) <= threads and total > _LIGHTEST_FOR_BLAS:
        # Too few jobs for the cores: BLAS shares out each of them instead.
        results = []
        with blas_threads(threads):
            for job in jobs:
                results.append(job.call())
                count(job)
        return results
    with blas_threads(1) if total > _TINY else nullcontext():
        return parallel_map(lambda job: job.call(), jobs, count)
