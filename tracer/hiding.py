"""Guesses which hidden extension or feature a program missed, if it gave up without asking for any.

No layer sees which name a program looks for in a list, or which flag it tests. But that name is usually in its file.
"""

import contextlib
import mmap
import os
import re
import signal

from ..formats.summary import Summary
from .process import Process

_SPARSE = "sparseBinding"
_MOST_NAMED = 3
_LARGEST_SCRIPT = 1 << 20
_EXTENSION_NAME = rb"VK_[A-Z]+_[a-z0-9]\w*"


def _names_in(text: bytes | mmap.mmap) -> set[str]:
    names = {name.decode() for name in re.findall(_EXTENSION_NAME, text)}
    return names | {_SPARSE} if text.find(b"vkQueueBindSparse") >= 0 else names


def _mentioned_by(process: Process) -> set[str]:
    """The names in its executable, its arguments, and the scripts among those."""
    names = _names_in(" ".join(process.program).encode())
    for argument in ("", *process.program[1:]):
        path = os.path.join(process.working_dir, argument) if argument else process.executable
        with contextlib.suppress(OSError, ValueError):
            if os.path.isfile(path) and (not argument or os.path.getsize(path) <= _LARGEST_SCRIPT):
                with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as text:
                    names |= _names_in(text)
    return names


def _gave_up_early(summary: Summary) -> bool:
    ending = summary.ending or {}
    has_failed = bool(ending.get("status")) or ending.get("signal") == signal.SIGABRT
    return has_failed and not any(name.startswith("vkQueueSubmit") for name in summary.commands)


def guess_at_hidden_wish(summary: Summary, process: Process) -> str | None:
    """A warning, unless the program got on without, or a note already has what it asked for."""
    if any(kind == "hidden-extension" for kind, _ in summary.notes):
        return None
    if not summary.hidden or (summary.devices and not _gave_up_early(summary)):
        return None
    missed = list(summary.hidden)
    mentioned = _mentioned_by(process)
    choices = [[name for name in missed if name in evidence] for evidence in (summary.sought, mentioned)]
    names = min(filter(None, choices), key=len, default=[] if summary.devices else missed)
    if not names:
        return None
    what = "failed before its first submit" if summary.devices else "made no device"
    start = f"{os.path.basename(process.program[0])} {what}, perhaps because bdatrace hides"
    if len(names) > _MOST_NAMED:
        return f"{start} {len(missed)} extensions and features of this device; `bdatrace info` lists them"
    queues = {_SPARSE: f"{_SPARSE} and the queue flag VK_QUEUE_SPARSE_BINDING_BIT"}
    return f"{start} {', and '.join(f'{queues.get(name, name)} ({summary.hidden[name]})' for name in names)}"
