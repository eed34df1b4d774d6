"""Temporary files that no signal leaves behind, and whose folder is named when it is full."""

import contextlib
import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from typing import IO

from .errors import Error
from .interruption import cleaned_up_by, uninterrupted

_LACK_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_REMEDY = "set TMPDIR to a folder with room"


def _parent() -> str:
    try:
        # It tries each candidate by writing a file.
        with uninterrupted():
            return tempfile.gettempdir()
    except FileNotFoundError:
        wanted = os.environ.get("TMPDIR") or "/tmp"
        raise Error(f"the temporary folder {wanted} is full or cannot be written; {_REMEDY}") from None


def is_lack_of_room(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in _LACK_OF_ROOM


def full_folder_text(cause: str | None) -> str:
    return f"the temporary folder {_parent()} is full ({cause}); {_REMEDY}"


@contextlib.contextmanager
def _naming_a_full_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_lack_of_room(error):
            raise Error(full_folder_text(error.strerror)) from None
        raise


@contextlib.contextmanager
def temporary_file() -> Iterator[IO[bytes]]:
    """It has no name. A lack of room within the block is taken for this file's."""
    with _naming_a_full_folder(), contextlib.ExitStack() as stack:
        # On some file systems it has a name for a moment.
        with uninterrupted():
            file = stack.enter_context(tempfile.TemporaryFile(dir=_parent()))
        yield file


@contextlib.contextmanager
def temporary_folder() -> Iterator[str]:
    folder = os.path.join(_parent(), f"bdatrace-{os.urandom(8).hex()}")
    with cleaned_up_by(lambda: shutil.rmtree(folder, ignore_errors=True)):
        with _naming_a_full_folder():
            os.mkdir(folder, 0o700)
        yield folder


@contextlib.contextmanager
def named_temporary_file() -> Iterator[IO[bytes]]:
    """As `temporary_file`, for one that a child has to open."""
    with temporary_folder() as folder, _naming_a_full_folder(), open(os.path.join(folder, "file"), "w+b") as file:
        yield file


def is_in_temporary_folder(path: str) -> bool:
    """Whether it is in one that `temporary_folder` made."""
    parent, name = os.path.split(os.path.dirname(path))
    return name.startswith("bdatrace-") and parent == tempfile.tempdir
