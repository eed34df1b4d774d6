"""Kinds of file descriptor that `os` lacks in a Python built for an old glibc, such as conda-forge's."""

import ctypes
import os

_MFD_CLOEXEC = 1
_SYS_PIDFD_OPEN = 434  # the same on x86-64 and aarch64


def _checked(fd: int) -> int:
    if fd < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return fd


def open_memory_file(name: str) -> int:
    """An empty file that has no path."""
    libc = ctypes.CDLL(None, use_errno=True)
    if hasattr(libc, "memfd_create"):
        return _checked(libc.memfd_create(name.encode(), _MFD_CLOEXEC))
    # glibc has it from 2.27. Loading this would slow the start-up of every replay.
    from .temporary import temporary_file

    with temporary_file() as file:
        return os.dup(file.fileno())


def open_process(pid: int) -> int:
    """A pidfd."""
    libc = ctypes.CDLL(None, use_errno=True)
    return _checked(libc.syscall(*map(ctypes.c_long, (_SYS_PIDFD_OPEN, pid, 0))))
