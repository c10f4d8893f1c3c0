"""An executor that measures what would be sent to workers."""

import pickle
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any


class CountingExecutor(Executor):
    """Runs a pickled copy of each task at once, and keeps its size and its result's."""

    def __init__(self) -> None:
        self.sent: list[int] = []
        self.returned: list[int] = []
        self.working = 0.0  # CPU seconds that would be the workers'

    def submit(self, function: Callable[..., Any], /, *args: Any) -> Future:
        message = pickle.dumps((function, args))
        self.sent.append(len(message))
        start = time.process_time()
        function, args = pickle.loads(message)
        future: Future = Future()
        future.set_result(function(*args))
        self.returned.append(len(pickle.dumps(future.result())))
        self.working += time.process_time() - start
        return future
