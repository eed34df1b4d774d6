"""Opens the files that traces go into, without losing what was there."""

import contextlib
import os
import stat

from ..formats.errors import UsageError
from ..formats.interruption import register_cleanup, uninterrupted, unregister_cleanup
from ..formats.outputs import STANDARD_OUTPUT, check_output, open_standard_output, remove_quietly

_CREATE = os.O_WRONLY | os.O_CREAT | os.O_EXCL


class Outputs:
    """The first process gets the name given; later ones get NAME.2.bdat, NAME.3.bdat and so on.

    Standard output takes only the first.
    """

    def __init__(self, path: str, force: bool) -> None:
        self._path = path
        self._force = force
        self._number = 1
        self._is_new = path != STANDARD_OUTPUT and not os.path.lexists(path)
        self._first: int | None = None
        if not self._is_new:
            check_output(path, force)
        if path == STANDARD_OUTPUT:
            self._first = open_standard_output()
            return
        try:
            # An existing file is emptied only when there is a trace to put in it.
            with uninterrupted() if self._is_new else contextlib.nullcontext():
                self._first = os.open(path, _CREATE if self._is_new else os.O_WRONLY | os.O_CREAT, 0o666)
                register_cleanup(self._remove_if_unused)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise UsageError(f"cannot write {path}: {cause}; name another file with -o") from None

    def open_next(self) -> tuple[str, int]:
        if self._first is not None:
            fd = self._first
            self._first = None
            if self._path != STANDARD_OUTPUT and stat.S_ISREG(os.fstat(fd).st_mode):
                os.ftruncate(fd, 0)
            return self._path, fd
        if self._path == STANDARD_OUTPUT:
            raise OSError("standard output takes only one trace; name a file with -o to record every process")
        stem, extension = os.path.splitext(self._path)
        while True:
            self._number += 1
            path = f"{stem}.{self._number}{extension}"
            with contextlib.suppress(FileExistsError):
                return path, os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC if self._force else _CREATE, 0o666)

    def _remove_if_unused(self) -> None:
        if self._first is not None and self._is_new:
            remove_quietly(self._path)

    def close(self) -> None:
        self._remove_if_unused()
        unregister_cleanup(self._remove_if_unused)
        if self._first is not None:
            os.close(self._first)
