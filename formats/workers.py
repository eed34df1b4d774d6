"""Runs compression on other cores. concurrent.futures would do, but costs a tenth of start-up to import."""

import queue
import threading
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers(Generic[Item, Result]):
    """Applies a function to items on a few threads, and gives the results back in order."""

    def __init__(self, make_function: Callable[[], Callable[[Item], Result]], count: int = 2) -> None:
        self._jobs: queue.SimpleQueue[tuple[Item, queue.SimpleQueue[Result | Exception]] | None] = queue.SimpleQueue()
        self._outcomes: deque[queue.SimpleQueue[Result | Exception]] = deque()
        self._count = count
        for _ in range(count):
            threading.Thread(target=self._work, args=(make_function(),), daemon=True).start()

    def _work(self, function: Callable[[Item], Result]) -> None:
        while job := self._jobs.get():
            try:
                job[1].put(function(job[0]))
            except Exception as error:
                job[1].put(error)

    def __len__(self) -> int:
        return len(self._outcomes)

    def submit(self, item: Item) -> None:
        self._outcomes.append(queue.SimpleQueue())
        self._jobs.put((item, self._outcomes[-1]))

    def next_is_ready(self) -> bool:
        return bool(self._outcomes) and not self._outcomes[0].empty()

    def take(self) -> Result:
        outcome = self._outcomes.popleft().get()
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def close(self) -> None:
        for _ in range(self._count):
            self._jobs.put(None)
