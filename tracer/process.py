"""A traced process, which may be any descendant of the program that was started."""

import contextlib
import fcntl
import os
import select
import struct
import time
from collections.abc import Callable
from typing import Any

from ..formats.descriptors import open_process

_PIDFD_GET_INFO = 0xC040FF0B
_PIDFD_INFO_EXIT = 8
_PATIENCE_SECONDS = 5


def _read_proc(pid: int | str, name: str) -> bytes:
    try:
        with open(f"/proc/{pid}/{name}", "rb") as file:
            return file.read()
    except OSError:
        return b""


def _read_link(pid: int, name: str) -> str:
    try:
        return os.readlink(f"/proc/{pid}/{name}")
    except OSError:
        return ""


def is_inherited_by_any(variable: str) -> bool:
    """Whether a live process has `variable`, given as NAME=VALUE, in its environment."""
    entry = os.fsencode(variable) + b"\0"
    return any(entry in _read_proc(pid, "environ") for pid in os.listdir("/proc") if pid.isdigit())


class Process:
    def __init__(self, pid: int, await_return_code: Callable[[], int] | None) -> None:
        """`await_return_code` is given for our own child, whose status only its parent can collect."""
        self.pid = pid
        arguments = _read_proc(pid, "cmdline")[: 1 << 15].removesuffix(b"\0").split(b"\0")
        self.program = tuple(argument.decode(errors="backslashreplace") for argument in arguments)
        self.executable = _read_link(pid, "exe")
        self.working_dir = _read_link(pid, "cwd")
        self._await_return_code = await_return_code
        self._pidfd: int | None = None
        with contextlib.suppress(OSError):
            self._pidfd = open_process(pid)

    def close(self) -> None:
        if self._pidfd is not None:
            os.close(self._pidfd)

    def ending(self) -> dict[str, Any]:
        """How it came to give up its memory."""
        # The link can be read only while the process has an address space, which after an exec is a new one.
        if os.path.exists(f"/proc/{self.pid}/exe") and not self._has_exited(0):
            return {"reason": "exec"}
        code = self._await_return_code() if self._await_return_code else self._descendants_return_code()
        if code is None:
            return {"reason": "unknown"}
        return {"reason": "signal", "signal": -code} if code < 0 else {"reason": "exit", "status": code}

    def _has_exited(self, seconds: float) -> bool:
        if self._pidfd is None:
            return False
        watcher = select.poll()
        watcher.register(self._pidfd, select.POLLIN)
        return bool(watcher.poll(seconds * 1000))

    def _descendants_return_code(self) -> int | None:
        if self._pidfd is None or not self._has_exited(_PATIENCE_SECONDS):
            return None
        for _ in range(3):
            # Until its parent collects it, the status is in /proc. Afterwards Linux 6.15 and later still have it.
            fields = _read_proc(self.pid, "stat").rpartition(b")")[2].split()
            if fields[:1] == [b"Z"]:
                return os.waitstatus_to_exitcode(int(fields[49]))
            with contextlib.suppress(OSError):
                info = fcntl.ioctl(self._pidfd, _PIDFD_GET_INFO, struct.pack("Q56x", _PIDFD_INFO_EXIT))
                known, status = struct.unpack("Q52xi", info)
                if known & _PIDFD_INFO_EXIT:
                    return os.waitstatus_to_exitcode(status)
            time.sleep(0.001)
        return None
