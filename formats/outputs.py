"""Writes a command's output without losing what was there."""

import contextlib
import os
from collections.abc import Iterator

from .errors import UsageError
from .paths import StrPath


def check_output(path: StrPath, force: bool, source: StrPath | None = None) -> None:
    """Call this before the work starts."""
    name = os.fspath(path)
    if os.path.isdir(name):
        raise UsageError(f"cannot write {name}: it is a folder; name a file with -o")
    if source and os.path.exists(name) and os.path.exists(source) and os.path.samefile(source, name):
        raise UsageError(f"{name} is the trace itself; give another name with -o")
    if os.path.lexists(name) and not force:
        raise UsageError(f"{name} exists; give --force to replace it, or another name with -o")
    if not os.path.isdir(folder := os.path.dirname(name) or "."):
        raise UsageError(f"cannot write {name}: there is no folder {folder}; create it, or give another name with -o")


@contextlib.contextmanager
def replacing(path: StrPath) -> Iterator[int]:
    """A descriptor, which the caller closes. The file takes the place of `path` only if the block succeeds."""
    target = os.path.realpath(path)
    # A device or a pipe is not to be replaced.
    is_special = os.path.exists(target) and not os.path.isfile(target)
    unfinished = target if is_special else os.path.join(os.path.dirname(target), f".bdatrace-{os.urandom(6).hex()}")
    try:
        yield os.open(unfinished, os.O_WRONLY | (0 if is_special else os.O_CREAT | os.O_EXCL), 0o666)
        os.replace(unfinished, target)
    except OSError as error:
        raise UsageError(f"cannot write {os.fspath(path)}: {error.strerror}; give another name with -o") from None
    finally:
        with contextlib.suppress(OSError):
            if not is_special:
                os.unlink(unfinished)
