"""The process in which the driver runs, so that its crash is only a report."""

import marshal
import mmap
import os
import sys
from typing import NoReturn

from ..formats.errors import Error, TraceError
from ..formats.reader import TraceFile
from .protocol import STATUS_SIZE, Ended, Job, Reporter


def _play(job: Job, reporter: Reporter, status: memoryview) -> None:
    try:
        trace = TraceFile(job.path)
    except TraceError as error:
        raise Ended("unreadable", text=str(error)) from None
    from . import native
    from .player import Player

    native.watch_process()
    Player(job, reporter, status).play(trace)


def serve(job: Job, events_fd: int, status_fd: int) -> NoReturn:
    status = memoryview(mmap.mmap(status_fd, STATUS_SIZE)).cast("Q")
    reporter = Reporter(events_fd, status)
    try:
        _play(job, reporter, status)
    except Ended as ending:
        reporter.send(ending.kind, **ending.details)
    except TraceError as error:
        reporter.send("damaged", text=str(error))
    except (Error, OSError) as error:
        reporter.send("usage", text=str(error))
    except MemoryError:
        reporter.send("no-device", text="missing: memory for the replayer itself")
    reporter.send("over")
    # The driver may still be running work that will never end, so nothing is torn down.
    os._exit(0)


def main() -> NoReturn:
    events_fd, status_fd = map(int, sys.argv[1:3])
    serve(Job(*marshal.loads(os.pread(status_fd, 1 << 24, STATUS_SIZE))), events_fd, status_fd)
