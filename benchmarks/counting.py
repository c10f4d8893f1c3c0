"""An executor that measures what would be sent to workers."""

import pickle
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any


class CountingExecutor(Executor):
    """Runs a pickled copy of each task at once, and keeps the size of each."""

    def __init__(self) -> None:
        self.sent: list[int] = []

    def submit(self, function: Callable[..., Any], /, *args: Any) -> Future:
        message = pickle.dumps((function, args))
        self.sent.append(len(message))
        function, args = pickle.loads(message)
        future: Future = Future()
        future.set_result(function(*args))
        return future
