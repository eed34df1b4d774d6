"""Hands out a trace's calls thread by thread, since threads interleave differently in each run."""

import marshal
import os
from collections import deque
from collections.abc import Callable
from typing import IO

from .stream import Entry, Stream

_BATCH = 1024


class _Backlog:
    """One thread's calls that were read before their turn. The middle of a long queue lies in a file."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._front: deque[Entry] = deque()
        self._stored: deque[tuple[int, int]] = deque()
        self._back: list[Entry] = []

    def append(self, entry: Entry) -> None:
        self._back.append(entry)
        if len(self._back) == _BATCH:
            offset = self._scratch.seek(0, os.SEEK_END)
            self._stored.append((offset, self._scratch.write(marshal.dumps(self._back))))
            self._back = []

    def front(self) -> deque[Entry]:
        """Empty only if the whole queue is."""
        if not self._front and self._stored:
            offset, size = self._stored.popleft()
            self._scratch.seek(offset)
            self._front.extend(marshal.loads(self._scratch.read(size)))
        elif not self._front:
            self._front, self._back = deque(self._back), []
        return self._front


class Threads:
    def __init__(self, stream: Stream, scratch: IO[bytes]) -> None:
        self._entries = stream.entries
        self._scratch = scratch
        self._backlogs: dict[int, _Backlog] = {}
        self._unclaimed: dict[int, Entry] = {}
        """The first call of each thread that is not yet the counterpart of one in the other trace."""
        self.waiting = 0

    def _hold(self, entry: Entry) -> None:
        if entry[1] not in self._backlogs:
            self._backlogs[entry[1]] = _Backlog(self._scratch)
            self._unclaimed[entry[1]] = entry
        self._backlogs[entry[1]].append(entry)
        self.waiting += 1

    def claim(self, fits: Callable[[Entry], bool]) -> int | None:
        """The first unclaimed thread whose first call fits; or else any; or else None."""
        found = next((thread for thread, entry in self._unclaimed.items() if fits(entry)), None)
        while found is None and (entry := next(self._entries, None)):
            if entry[1] not in self._backlogs and fits(entry):
                found = entry[1]
            self._hold(entry)
        if found is None:
            found = next(iter(self._unclaimed), None)
        return None if found is None else self._unclaimed.pop(found)[1]

    def take(self, thread: int) -> Entry | None:
        if self.waiting and (front := self._backlogs[thread].front()):
            self.waiting -= 1
            return front.popleft()
        for entry in self._entries:
            if entry[1] == thread:
                return entry
            self._hold(entry)
        return None

    def leftover(self) -> Entry | None:
        """The earliest call that was never taken."""
        fronts = [front[0] for backlog in self._backlogs.values() if (front := backlog.front())]
        return min(fronts, key=lambda entry: entry[0]) if fronts else next(self._entries, None)
