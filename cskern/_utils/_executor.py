"""Run tasks on a user's executor without sending them a factor.

A factor is hundreds of times larger than the points and the model that determine it.
So tasks carry the means to build it, and each worker process does that once.
"""

import os
import threading
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from functools import partial
from types import SimpleNamespace
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

from gstools import config

Item = TypeVar("Item")
Value = TypeVar("Value")
Result = TypeVar("Result")

# A task of the global solver carries all the data, and repeats the work at the top of
# the factor's tree.
MAX_TASKS = 32

# The objects that this process has. A worker cannot know when its client has finished,
# so it keeps the latest one alive.
_built = SimpleNamespace(lock=threading.RLock(), all=WeakValueDictionary(), latest=None)
# The tasks that run here on a client's number of threads, and this process's own one.
_guests = SimpleNamespace(count=0, own_threads=None)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        after_in_child=lambda: setattr(_built, "lock", threading.RLock())
    )


class WorkerCache(Generic[Value]):
    """A small, picklable handle of a large object, which each process builds once.

    ``build()`` must be picklable, and make an equal of ``value``. Threads and forks
    of this process use ``value`` itself, as long as its owner keeps it.
    """

    def __init__(self, build: Callable[[], Value], value: Value) -> None:
        self.build = build
        self.key = uuid.uuid4().hex
        _built.all[self.key] = value

    def get(self) -> Value:
        """Return the object, and build it if this process does not have it."""
        with _built.lock:
            value = _built.all.get(self.key)
            if value is None:
                _built.latest = None
                value = _built.latest = _built.all[self.key] = self.build()
            return value


def require_executor(executor: Any) -> None:
    """Refuse what is neither an executor nor None."""
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a concurrent.futures.Executor, such as "
            f"ProcessPoolExecutor() or Dask's client.get_executor(), not {executor!r}."
        )


def executor_map(
    executor: Executor | None,
    function: Callable[[Any], Result],
    items: Iterable[Item],
    done: Callable[[Item], object] | None = None,
    prepare: Callable[[Item], Any] = lambda item: item,
) -> list[Result]:
    """Apply a picklable function to the items on an executor, or here without one.

    The function gets ``prepare(item)``, which is made here while earlier tasks run.
    ``done`` is called after each item. An error or Ctrl-C cancels the remaining tasks.
    The tasks follow this process's ``gstools.config.NUM_THREADS``, if that is set.
    """
    items = list(items)
    require_executor(executor)
    futures: list[Future[Result]] = []
    results = []
    try:
        if executor is not None:
            if config.NUM_THREADS is not None:
                function = partial(_with_threads, config.NUM_THREADS, function)
            futures.extend(executor.submit(function, prepare(i)) for i in items)
        for number, item in enumerate(items):
            if futures:
                results.append(futures[number].result())
            else:
                results.append(function(prepare(item)))
            if done is not None:
                done(item)
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results


def _with_threads(
    threads: int, function: Callable[[Item], Result], item: Item
) -> Result:
    """Run a task under the client's setting, and give the worker its own back."""
    with _built.lock:
        if not _guests.count:
            _guests.own_threads = config.NUM_THREADS
        _guests.count += 1
        config.NUM_THREADS = threads
    try:
        return function(item)
    finally:
        with _built.lock:
            _guests.count -= 1
            if not _guests.count:
                config.NUM_THREADS = _guests.own_threads
