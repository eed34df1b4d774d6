"""Reads a buffer through a shader's type: the analysis knows the type, and a replay has the bytes."""

import warnings
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .analysis.calls import Call
from .analysis.inventory import is_sparse
from .analysis.objects import Buffer
from .analysis.reading import guarded
from .analysis.sightings import Observer
from .analysis.submits import last_submit_between
from .analysis.trace import Trace
from .analysis.views.arrays import structured
from .analysis.views.choosing import BufferView, choose_view
from .analysis.views.plain import plain_type
from .analysis.views.readings import readings_of
from .analysis.work.device import Device
from .formats.arguments import wrong_argument
from .formats.errors import UsageError
from .formats.paths import StrPath
from .replayer.extraction import ReplayError, calls_with_bytes, replayed_bytes
from .replayer.options import ReplayOptions, replay_options

_LARGEST = 1 << 31


class Subject(NamedTuple):
    buffer: Buffer
    at: int
    pointers_at: int
    """The call as of which its pointers are resolved."""
    view: BufferView


class Bytes(NamedTuple):
    data: bytes
    origin: str
    note: str | None = None


def find_subject(trace: Trace, key: int | str | Buffer, at: int | None, as_type: str | None) -> Subject:
    buffer = trace.buffer(key)
    first, last = calls_with_bytes(trace, buffer, at)
    if buffer.size >= _LARGEST:
        raise UsageError(f"{buffer} is too large to decode; `bdatrace extract` writes its bytes to a file")
    with guarded(trace._file):
        readings = readings_of(trace._file, trace._inventory, trace._addresses, buffer, at or last)
        try:
            view = choose_view(buffer, readings, trace.shaders(), as_type)
        except UsageError:
            # A plain type is taken in any letter case, but a struct called Pointer or Vec4 comes first.
            if not (as_type and plain_type(as_type.lower())):
                raise
            view = choose_view(buffer, readings, trace.shaders(), as_type.lower())
    # By the end of its life, a program that is shutting down has destroyed much of what the buffer points to.
    busy = at or last_submit_between(trace._file, first, last)
    return Subject(buffer, busy if is_sparse(buffer) else at or last, busy, view)


def _recorded_bytes(trace: Trace, subject: Subject) -> bytes:
    buffer = subject.buffer
    with guarded(trace._file):
        device = Device(trace._file, trace._inventory, trace._addresses, Observer(), buffer._site[0])
        device.run(subject.at)
        return device.contents.read(*buffer._site, buffer.size)


def fetch_bytes(trace: Trace, subject: Subject, options: ReplayOptions) -> Bytes:
    """From a replay, or else a portable one, or else from the trace itself."""
    failure = None
    for is_portable in (True,) if options.is_portable else (False, True):
        try:
            data = replayed_bytes(trace, subject.buffer, subject.at, options._replace(is_portable=is_portable))
        except ReplayError as error:
            failure = str(error)
        else:
            note = (
                failure and "the bytes are from a portable replay, as the plain one failed; `bdatrace replay` says why"
            )
            return Bytes(data, "portable replay" if is_portable else "replay", note)
    note = (
        "the bytes are those that the host and transfers put there, without what shaders wrote, "
        f"as no replay got to call {subject.at}: {failure}"
    )
    return Bytes(_recorded_bytes(trace, subject), "trace", note)


def read_buffer(
    path: StrPath,
    buffer: int | str | Buffer,
    at: int | str | Call | None = None,
    *,
    as_type: str | None = None,
    portable: bool = False,
    gpu: int | None = None,
    timeout: float | None = None,
    env: Mapping[str, str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> NDArray[np.void]:
    """What `extract_buffer` gives, as a structured array of the type that shaders read it with, or of `as_type`.

    If no replay gets to the call, it warns, and gives what the trace itself shows.
    """
    options = replay_options(portable, gpu, timeout, env, progress)
    if as_type is not None and not isinstance(as_type, str):
        raise wrong_argument("as_type", as_type, "the name of a type, such as 'uint'")
    with Trace(path) as trace:
        subject = find_subject(trace, buffer, trace._moment(at), as_type)
        trace._warn_if_cut()
        fetched = fetch_bytes(trace, subject, options)
        if fetched.note and fetched.origin == "trace":
            warnings.warn(fetched.note, stacklevel=2)
        with guarded(trace._file):
            return structured(subject.view, fetched.data)
