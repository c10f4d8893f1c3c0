"""Run tasks on a user's executor without sending them a factor.

A factor is hundreds of times larger than the points and the model that determine it.
So tasks carry a recipe, and each worker process builds its product once.
"""

import os
import threading
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

Item = TypeVar("Item")
Product = TypeVar("Product")
Result = TypeVar("Result")

# Each task carries the recipe, and each worker repeats the work at the top of the tree.
MAX_TASKS = 32


class _Workshop:
    """The products that this process has."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.alive: WeakValueDictionary[str, Any] = WeakValueDictionary()
        # A worker cannot know when its client has finished, so it keeps the latest.
        self.latest: Any = None


_workshop = _Workshop()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        after_in_child=lambda: setattr(_workshop, "lock", threading.RLock())
    )


class Recipe(Generic[Product]):
    """A small, picklable stand-in for a large object.

    ``build()`` must be picklable, and make an equal of ``product``. Threads and forks
    of this process use ``product`` itself, as long as its owner keeps it.
    """

    def __init__(self, build: Callable[[], Product], product: Product) -> None:
        self.build = build
        self.token = uuid.uuid4().hex
        _workshop.alive[self.token] = product

    def product(self) -> Product:
        """Return the object, and build it if this process does not have it."""
        with _workshop.lock:
            product = _workshop.alive.get(self.token)
            if product is None:
                _workshop.latest = None
                product = _workshop.latest = _workshop.alive[self.token] = self.build()
            return product


def executor_map(
    executor: Executor | None,
    function: Callable[[Item], Result],
    items: Iterable[Item],
    done: Callable[[Item], object] | None = None,
) -> list[Result]:
    """Apply a picklable function to the items on an executor, or here without one.

    ``done`` is called after each item. An error or Ctrl-C cancels the remaining tasks.
    """
    items = list(items)
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a concurrent.futures.Executor, such as "
            f"ProcessPoolExecutor() or Dask's client.get_executor(), not {executor!r}."
        )
    futures: list[Future[Result]] = []
    results = []
    try:
        if executor is not None:
            futures.extend(executor.submit(function, item) for item in items)
        for number, item in enumerate(items):
            results.append(futures[number].result() if futures else function(item))
            if done is not None:
                done(item)
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results
