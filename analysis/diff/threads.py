"""Hands out a trace's calls thread by thread, since threads interleave differently in each run."""

import marshal
import os
from collections import deque
from collections.abc import Callable
from typing import IO, Any

from ..reading import guarded
from .stream import Entry, Stream, unpacker_of

_BYTES_PER_BATCH = 1 << 16
_BYTES_PER_ENTRY = 64

Held = tuple[int, int, list[Any] | bytes]
"""An entry; or the first call's number, the thread and the bytes of a run of calls that add to a command buffer."""


class _Backlog:
    """One thread's calls that were read before their turn. The middle of a long queue lies in a file."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._front: deque[Held] = deque()
        self._stored: deque[tuple[int, int]] = deque()
        self._back: list[Held] = []
        self._back_size = 0

    def append(self, held: Held) -> None:
        self._back.append(held)
        self._back_size += len(held[2]) if isinstance(held[2], bytes) else _BYTES_PER_ENTRY
        if self._back_size >= _BYTES_PER_BATCH:
            offset = self._scratch.seek(0, os.SEEK_END)
            self._stored.append((offset, self._scratch.write(marshal.dumps(self._empty_back()))))

    def _empty_back(self) -> list[Held]:
        back = self._back
        self._back = []
        self._back_size = 0
        return back

    def front(self) -> deque[Held]:
        """Empty only if the whole queue is."""
        if not self._front and self._stored:
            offset, size = self._stored.popleft()
            self._scratch.seek(offset)
            self._front.extend(marshal.loads(self._scratch.read(size)))
        elif not self._front:
            self._front.extend(self._empty_back())
        return self._front


class Threads:
    def __init__(self, stream: Stream, scratch: IO[bytes], holds_runs: bool) -> None:
        """With `holds_runs`, calls that add to a command buffer wait undecoded, which pays if most are skipped."""
        self._stream = stream
        self._entries = stream.entries
        self._scratch = scratch
        self._holds_runs = holds_runs
        self._backlogs: dict[int, _Backlog] = {}
        self._unclaimed: dict[int, Entry] = {}
        """The first call of each thread that is not yet the counterpart of one in the other trace."""
        self.waiting = 0
        """How many entries and runs are in the backlogs."""

    def _hold(self, entry: Entry) -> None:
        number, thread, _ = entry
        if thread not in self._backlogs:
            self._backlogs[thread] = _Backlog(self._scratch)
            self._unclaimed[thread] = entry
        self._backlogs[thread].append(entry)
        self.waiting += 1
        if self._holds_runs and (run := self._stream.cut_recording_run()):
            self._backlogs[thread].append((number + 1, thread, run))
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

    def next_call(self, thread: int) -> Entry | None:
        if self.waiting and (front := self._backlogs[thread].front()):
            number, _, held = front[0]
            if not isinstance(held, bytes):
                front.popleft()
                self.waiting -= 1
                return number, thread, held
            unpacker = unpacker_of(held)
            with guarded(self._stream.file):
                values = unpacker.unpack()
            self.skip(thread, unpacker.tell(), 1)
            return number, thread, values
        for entry in self._entries:
            if entry[1] == thread:
                return entry
            self._hold(entry)
        return None

    def ahead(self, thread: int) -> bytes:
        """Some of the thread's next records, if they are at hand undecoded."""
        if front := self._backlogs[thread].front():
            return held if isinstance(held := front[0][2], bytes) else b""
        return self._stream.ahead() if self._stream.thread == thread else b""

    def skip(self, thread: int, size: int, calls: int) -> None:
        """Passes over the start of what `ahead` gave."""
        if not (front := self._backlogs[thread].front()):
            self._stream.skip(size, calls)
            return
        number, _, run = front.popleft()
        if size < len(run):
            front.appendleft((number + calls, thread, run[size:]))
        else:
            self.waiting -= 1

    def leftover(self) -> Entry | None:
        """The earliest call that was never handed out."""
        fronts = [front[0][:2] for backlog in self._backlogs.values() if (front := backlog.front())]
        return self.next_call(min(fronts)[1]) if fronts else next(self._entries, None)
