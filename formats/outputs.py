"""Writes a command's output without losing what was there."""

import contextlib
import os
import stat
import sys
from collections.abc import Iterator
from typing import IO, Any

from .arguments import as_path
from .errors import UsageError
from .interruption import cleaned_up_by
from .paths import StrPath

STANDARD_OUTPUT = "-"

_PIECE_SIZE = 1 << 20
_OTHER_NAME = "give another name with -o"


def as_output(given: Any, name: str = "output") -> str:
    """Only the text "-" is standard output. A `Path` of that name is a file, since `Path` drops the "./" of "./-"."""
    path = as_path(given, name)
    return f"./{path}" if path == STANDARD_OUTPUT and isinstance(given, os.PathLike) else path


def output_name(path: str) -> str:
    return "standard output" if path == STANDARD_OUTPUT else path


def _check_standard_output(is_text: bool) -> None:
    if sys.__stdout__ is None:
        raise UsageError("standard output is closed; name a file with -o")
    if os.isatty(1) and not is_text:
        raise UsageError(
            "standard output is a terminal, and this output is binary; redirect it, or name a file with -o"
        )


def open_standard_output(is_text: bool = False) -> int:
    """A descriptor, which the caller closes."""
    _check_standard_output(is_text)
    if sys.stdout:
        sys.stdout.flush()
    return os.dup(1)


def refuse_to_replace(path: str, source: StrPath, noun: str) -> None:
    """Not even --force lets an output take the place of what it is made from."""
    if os.path.exists(path) and os.path.exists(source) and os.path.samefile(source, path):
        raise UsageError(f"{path} is the {noun} itself; give another name with -o")


def check_output(path: str, force: bool, source: StrPath | None = None, is_text: bool = False) -> None:
    """Call this before the work starts. `source` is the trace that is being read."""
    if path == STANDARD_OUTPUT:
        _check_standard_output(is_text)
        return
    if not path:
        raise UsageError("the output's name is empty; name a file with -o")
    if os.path.isdir(path):
        raise UsageError(f"cannot write {path}: it is a folder; name a file with -o")
    if source:
        refuse_to_replace(path, source, "trace")
    if os.path.lexists(path) and not force:
        raise UsageError(f"{path} exists; give --force to replace it, or another name with -o")
    if not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise UsageError(f"cannot write {path}: there is no folder {folder}; create it, or give another name with -o")


def is_stream(path: str) -> bool:
    """Whether it is a pipe or a device such as /dev/null, which holds nothing that writing could destroy."""
    return os.path.exists(path) and stat.S_IFMT(os.stat(path).st_mode) in (stat.S_IFIFO, stat.S_IFCHR)


def check_output_folder(path: str, contents: str) -> None:
    if not path:
        raise UsageError(f"the name of the folder for the {contents} is empty; name one, or give . for this one")
    if path == STANDARD_OUTPUT:
        raise UsageError(f"{contents} are separate files, which cannot go to standard output; name a folder")


def remove_quietly(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)


def _open_nameless(folder: str) -> int | None:
    """A file that can be given a name later. None where the system has no such files."""
    with contextlib.suppress(OSError):
        if os.path.isdir("/proc/self/fd"):
            return os.open(folder, os.O_WRONLY | os.O_TMPFILE, 0o666)
    return None


@contextlib.contextmanager
def _replacing_file(path: str) -> Iterator[int]:
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    unfinished = os.path.join(folder, f".bdatrace-{os.urandom(6).hex()}")
    with cleaned_up_by(lambda: remove_quietly(unfinished)):
        # Without a name, not even SIGKILL leaves it behind, and that is how the writer of screenshots is ended.
        if (nameless := _open_nameless(folder)) is None:
            yield os.open(unfinished, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        else:
            with open(nameless, "wb"):
                yield os.dup(nameless)
                # The descriptor is not used, but without one Python calls link(), which does not follow this link.
                os.link(f"/proc/self/fd/{nameless}", unfinished, src_dir_fd=nameless)
        os.replace(unfinished, target)


@contextlib.contextmanager
def replacing(path: str, remedy: str = _OTHER_NAME) -> Iterator[int]:
    """A descriptor, which the caller closes. A file takes the place of `path` only if the block succeeds.

    Standard output, a device or a pipe is written to as it is.
    """
    try:
        if path == STANDARD_OUTPUT:
            yield open_standard_output(is_text=True)
        elif os.path.exists(path) and not os.path.isfile(path):
            yield os.open(path, os.O_WRONLY)
        else:
            with _replacing_file(path) as fd:
                yield fd
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UsageError(f"cannot write {output_name(path)}: {error.strerror}; {remedy}") from None


def write_output(path: str, data: bytes, remedy: str = _OTHER_NAME) -> None:
    with replacing(path, remedy) as fd, open(fd, "wb") as file:
        file.write(data)


def copy_output(path: str, source: IO[bytes]) -> None:
    source.seek(0)
    with replacing(path) as fd, open(fd, "wb") as file:
        while piece := source.read(_PIECE_SIZE):
            file.write(piece)
