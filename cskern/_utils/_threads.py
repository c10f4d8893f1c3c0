"""Threads for compiled loops, which release the GIL.

Pools live for one call. That keeps forked processes safe, needs no OpenMP, and
leaves the calling thread free to answer Ctrl-C between tasks.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from queue import SimpleQueue
from types import SimpleNamespace
from typing import Any, TypeVar

from gstools import config
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")

_in_pool = threading.local()


def thread_count() -> int:
    """Return the threads to use: ``gstools.config.NUM_THREADS``, or all cores."""
    if getattr(_in_pool, "active", False):
        return 1
    if config.NUM_THREADS is not None:
        return max(1, int(config.NUM_THREADS))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """Cut ``range(count)`` into (start, stop) pieces of at most ``size``."""
    return [(start, min(start + size, count)) for start in range(0, count, size)]


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    done: Callable[[Item], object] | None = None,
) -> list[Result]:
    """Apply ``function`` to the items on all threads, and keep their order.

    ``done`` is called in the calling thread after each item, in their order, so that
    sums made there do not depend on the threads. A single item, or a call from within
    another ``parallel_map``, runs in the calling thread.
    """
    items = list(items)
    report = done or (lambda item: None)
    results: list[Any] = [None] * len(items)
    threads = min(thread_count(), len(items)) if len(items) > 1 else 1
    if threads == 1:
        for index, item in enumerate(items):
            results[index] = function(item)
            report(item)
        return results

    # Ctrl-C inside ThreadPoolExecutor.submit can leave one of its locks held, and the
    # workers stuck. These two containers have no lock that Python code holds.
    pending = deque([*range(len(items)), *[None] * threads])  # None stops a worker
    finished: SimpleQueue[int | BaseException] = SimpleQueue()

    def work() -> None:
        _in_pool.active = True
        try:
            while (index := pending.popleft()) is not None:
                results[index] = function(items[index])
                finished.put(index)
        except BaseException as error:
            finished.put(error)

    workers = []
    try:
        for _ in range(threads):
            worker = threading.Thread(target=work, name="cskern", daemon=True)
            worker.start()
            workers.append(worker)
        ready: set[int] = set()
        for index, item in enumerate(items):
            while index not in ready:
                outcome = finished.get()
                if isinstance(outcome, BaseException):
                    raise outcome
                ready.add(outcome)
            report(item)
    finally:
        pending.extendleft([None] * threads)
        for worker in workers:
            worker.join()
    return results


def progress_bar(enabled: bool, total: float | None, label: str) -> Any:
    """Return a tqdm bar, to be used in a ``with`` block; silent unless enabled."""
    return tqdm(total=total, desc=label, disable=not enabled, unit_scale=True)


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


# BLAS's thread count is global, so overlapping callers get their lowest limit.
_limit = SimpleNamespace(lock=threading.Lock(), requests=[], original=[])
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        after_in_child=lambda: setattr(_limit, "lock", threading.Lock())
    )


def _apply_limit() -> None:
    for library, count in zip(_blas().lib_controllers, _limit.original, strict=True):
        library.set_num_threads(min([count, *_limit.requests]))
        # threadpoolctl 3.8 would ignore every other thread from now on, and so leave
        # the limit in place if another one is the last to finish.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Hold BLAS to at most ``count`` threads."""
    with _limit.lock:
        if not _limit.requests:
            _limit.original = [lib.num_threads for lib in _blas().lib_controllers]
        _limit.requests.append(count)
        _apply_limit()
    try:
        yield
    finally:
        with _limit.lock:
            _limit.requests.remove(count)
            _apply_limit()


def single_blas_thread() -> AbstractContextManager[None]:
    """Hold BLAS to one thread, while our own threads share out the cores."""
    return blas_threads(1)
