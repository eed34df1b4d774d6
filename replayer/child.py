"""The process in which the driver runs, so that its crash is only a report."""

import marshal
import mmap
import os
from typing import NoReturn

from ..formats.errors import Error, TraceError
from ..formats.memory_limit import is_lack_of_memory, memory_remedy
from ..formats.reader import TraceFile
from .protocol import EVENTS_FD, SHARED_FD, STATUS_SIZE, Ended, Job, Reporter


def _await_job() -> Job:
    with open(0, "rb", closefd=False) as source:
        data = source.read()
    if not data:
        # This child was started early, and the command has ended without a replay.
        os._exit(0)
    return Job(*marshal.loads(data))


def _play(reporter: Reporter, status: memoryview) -> None:
    job = _await_job()
    try:
        trace = TraceFile(job.path)
    except TraceError as error:
        raise Ended("unreadable", text=str(error)) from None
    # These load Vulkan. They come second, so that a file that is no trace is called that even where it is missing.
    from . import native
    from .player import Player

    native.watch_process()
    try:
        Player(job, reporter, status, trace).play()
    except OSError as error:
        from ..formats.temporary import is_lack_of_room

        if job.saved_path and is_lack_of_room(error):
            raise Ended("cannot-save", errno=error.errno) from None
        raise


def main() -> NoReturn:
    os.ftruncate(SHARED_FD, STATUS_SIZE)
    status = memoryview(mmap.mmap(SHARED_FD, STATUS_SIZE)).cast("Q")
    reporter = Reporter(EVENTS_FD, status)
    try:
        _play(reporter, status)
    except Ended as ending:
        reporter.send(ending.kind, **ending.details)
    except TraceError as error:
        reporter.send("damaged", text=str(error))
    except Exception as error:
        if is_lack_of_memory(error):
            reporter.send("no-device", text=f"the replayer itself ran out of memory; {memory_remedy()}")
        elif isinstance(error, Error | OSError):
            reporter.send("usage", text=str(error))
        else:
            reporter.send("own-fault", text=repr(error))
    reporter.send("over")
    # The driver may still be running work that will never end, so nothing is torn down.
    os._exit(0)
