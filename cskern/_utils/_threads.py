"""Threads for compiled loops, which release the GIL.

Pools live for one call. That keeps forked processes safe, needs no OpenMP, and
leaves the calling thread free to answer Ctrl-C between tasks.
"""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from queue import SimpleQueue
from types import SimpleNamespace
from typing import Any, TypeVar

from gstools import config
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from cskern._utils._memory import control_groups

Item = TypeVar("Item")
Result = TypeVar("Result")


class _ThreadState(threading.local):
    """Whether a thread is one of our workers, and its own limits on BLAS."""

    def __init__(self) -> None:
        self.in_pool = False
        self.requests: list[int] = []
        self.original: dict[Any, int] = {}


_this_thread = _ThreadState()


def thread_count() -> int:
    """Return the threads to use: ``gstools.config.NUM_THREADS``, or all our cores."""
    if _this_thread.in_pool:
        return 1
    if config.NUM_THREADS is not None:
        return max(1, int(config.NUM_THREADS))
    if hasattr(os, "sched_getaffinity"):
        return min([len(os.sched_getaffinity(0)), *_cpu_quotas()])
    return os.cpu_count() or 1


@cache
def _cpu_quotas() -> list[int]:
    """Return each CPU quota of this process's control groups, in whole cores."""
    files = {1: ["cpu.cfs_quota_us", "cpu.cfs_period_us"], 2: ["cpu.max"]}
    quotas = []
    for version, folder in control_groups("cpu"):
        # A group without a quota holds "max" or -1.
        with suppress(OSError, ValueError):
            text = " ".join((folder / name).read_text() for name in files[version])
            quota, period = map(int, text.split())
            if quota > 0:
                quotas.append(math.ceil(quota / period))
    return quotas


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Start no threads from this one, which is itself some scheduler's worker."""
    before, _this_thread.in_pool = _this_thread.in_pool, True
    try:
        with single_blas_thread():
            yield
    finally:
        _this_thread.in_pool = before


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
        try:
            # Some BLAS keep a limit for each thread, so the caller's would not do.
            with on_one_thread():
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


# Where BLAS's thread count is global, overlapping callers get their lowest limit.
_process = SimpleNamespace(lock=threading.Lock(), requests=[], original={})
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        after_in_child=lambda: setattr(_process, "lock", threading.Lock())
    )


def _set_threads(library: Any, count: int) -> None:
    if library.num_threads != count:
        library.set_num_threads(count)
    # threadpoolctl 3.8 would ignore every other thread from now on, and so leave the
    # limit in place if another one is the last to finish.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@cache
def _counts_per_thread(library: Any) -> bool:
    """Find out whether a limit binds only the thread that sets it, as with OpenMP."""
    count, elsewhere = library.num_threads, []
    reader = threading.Thread(target=lambda: elsewhere.append(library.num_threads))
    try:
        _set_threads(library, 1)
        reader.start()
        reader.join()
        return elsewhere != [library.num_threads]
    finally:
        _set_threads(library, count)


def _apply_limit(scope: Any) -> None:
    for library, count in scope.original.items():
        _set_threads(library, min([count, *scope.requests]))


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Hold BLAS to at most ``count`` threads."""
    scopes: list[Any] = [_process, _this_thread]
    with _process.lock:
        for scope in scopes:
            if not scope.requests:
                scope.original = {
                    library: library.num_threads
                    for library in _blas().lib_controllers
                    if _counts_per_thread(library) == (scope is _this_thread)
                }
        for scope in scopes:
            scope.requests.append(count)
            _apply_limit(scope)
    try:
        yield
    finally:
        with _process.lock:
            for scope in scopes:
                scope.requests.remove(count)
                _apply_limit(scope)


def single_blas_thread() -> AbstractContextManager[None]:
    """Hold BLAS to one thread, while our own threads share out the cores."""
    return blas_threads(1)
