"""Records one process: answers its questions and moves its records into a trace."""

import threading
import time
from collections.abc import Callable

from .._version import VERSION
from ..formats.outputs import output_name
from ..formats.scanner import BadRecord
from ..formats.writer import TraceWriter
from ..layer.answers import Answers
from .channel import Channel
from .hiding import guess_at_hidden_wish
from .process import Process
from .results import CapturedTrace

_FRAME_SIZE = 1 << 20
_POLL_MILLISECONDS = 25
# A recorder that is killed loses what it has not written: at most this, a poll, and one frame's compression.
_FLUSH_SECONDS = 0.2
_NOTES_OF_LOSS = ("call-too-large", "missed-write")


def _why_unwritten(path: str, error: Exception) -> str:
    # Few captures come to this, and loading it would slow the start of each.
    from ..formats.temporary import full_folder_text, is_in_temporary_folder, is_lack_of_room

    cause = error.strerror if isinstance(error, OSError) else str(error) or "out of memory"
    if is_lack_of_room(error) and is_in_temporary_folder(path):
        return full_folder_text(cause)
    return f"cannot write {output_name(path)}: {cause}"


class Recorder:
    def __init__(self, channel: Channel, process: Process, path: str, fd: int, warn: Callable[[str], None]) -> None:
        self.process = process
        self._channel: Channel | None = channel
        self._channel_lock = threading.Lock()
        self._path = path
        self._fd = fd
        self._warn = warn
        self._answers = Answers(warn)
        self._writer: TraceWriter | None = None
        self._opaque_records = b""
        self._unfinished_record = b""
        self._has_failed = False
        self.thread = threading.Thread(target=self._run, args=(channel,), daemon=True)
        self.thread.start()

    def wake(self) -> None:
        """Have it look at once whether the process has gone."""
        with self._channel_lock:
            if self._channel:
                self._channel.wake()

    def result(self) -> CapturedTrace:
        summary = self._writer.summary() if self._writer else None
        notes = summary.notes if summary else []
        for _, text in notes:
            self._warn(text)
        if summary and (guess := guess_at_hidden_wish(summary, self.process)):
            self._warn(guess)
        is_complete = not self._has_failed and all(kind not in _NOTES_OF_LOSS for kind, _ in notes)
        calls = summary.calls if summary else 0
        size = self._writer.size if self._writer else 0
        signal = summary.ending.get("signal") if summary and summary.ending else None
        commands = summary.commands if summary else {}
        submits = sum(count for name, count in commands.items() if name.startswith("vkQueueSubmit"))
        process = self.process
        return CapturedTrace(self._path, process.pid, process.program, calls, size, is_complete, signal, submits)

    def _run(self, channel: Channel) -> None:
        facts = {"writer": VERSION, "program": self.process.program, "pid": self.process.pid, "time": int(time.time())}
        try:
            self._writer = TraceWriter(self._fd, facts)
            self._record(channel, self._writer)
        except (OSError, MemoryError, BadRecord) as error:
            self._has_failed = True
            channel.stop()
            self._warn(f"{_why_unwritten(self._path, error)}; the trace ends here and the program goes on untraced")
        except BaseException:
            self._has_failed = True
            raise
        finally:
            # Once this end is detached, the stub no longer waits for it.
            with self._channel_lock:
                self._channel = None
                channel.close()
            if self._writer:
                self._writer.close()
            self.process.close()

    def _record(self, channel: Channel, writer: TraceWriter) -> None:
        deadline = 0.0
        while not channel.is_deserted():
            if question := channel.question():
                channel.answer(self._answers.reply(question))
            if time.monotonic() >= deadline:
                deadline = time.monotonic() + _FLUSH_SECONDS
                channel.flush_threads()
                self._move_to_trace(channel, writer, channel.available())
                writer.flush()
            elif channel.available() >= _FRAME_SIZE or len(self._opaque_records) >= _FRAME_SIZE:
                self._move_to_trace(channel, writer, min(channel.available(), _FRAME_SIZE))
            else:
                self._gather_opaque(channel)
            channel.wait(_FRAME_SIZE, _POLL_MILLISECONDS)
        self._move_to_trace(channel, writer, channel.available())
        # The process died while it wrote this one, so its call had not returned.
        self._unfinished_record = b""
        is_salvaged = False
        while not is_salvaged:
            is_salvaged = channel.salvage_threads()
            self._move_to_trace(channel, writer, channel.available())
        writer.flush()
        writer.finish(self.process.ending())

    def _gather_opaque(self, channel: Channel) -> None:
        self._opaque_records += self._answers.opaque_records(*channel.take_opaque())

    def _move_to_trace(self, channel: Channel, writer: TraceWriter, size: int) -> None:
        # Gathered after `size` was read, they cover every object that those records make, and go ahead of them.
        self._gather_opaque(channel)
        data = channel.take(self._opaque_records + self._unfinished_record, size)
        self._opaque_records = b""
        self._unfinished_record = bytes(data[writer.append(data) :])
