"""The sockets on which traced processes introduce themselves."""

import contextlib
import os
import select
import socket
import struct
from collections.abc import Callable, Iterator

from ..formats.errors import Error
from ..formats.interruption import uninterrupted

_BACKLOG = 128


def _bind_nameless(listener: socket.socket) -> int:
    """Bind, and give up the name at once. Returns a descriptor through which the socket can still be reached."""
    failure: OSError | None = None
    for parent in filter(None, (os.environ.get("TMPDIR"), "/tmp", "/dev/shm", ".")):
        folder = os.path.join(parent, f"bdatrace-{os.urandom(8).hex()}")
        try:
            with uninterrupted(), contextlib.ExitStack() as cleanup:
                os.mkdir(folder, 0o700)
                cleanup.callback(os.rmdir, folder)
                folder_fd = os.open(folder, os.O_PATH)
                cleanup.callback(os.close, folder_fd)
                # A socket's path is short, and the folder's may not be.
                path = f"/proc/self/fd/{folder_fd}/socket"
                listener.bind(path)
                cleanup.callback(os.unlink, path)
                return os.open(path, os.O_PATH)
        except OSError as error:
            failure = error
    raise Error(f"cannot create a socket ({failure}); mount /proc, and set TMPDIR to a writable folder")


class Listener:
    """Two sockets, neither of which can outlive us, for processes of our own user.

    `path` leads through our descriptors. It crosses network namespaces, but only a process that may inspect us can
    follow it, which one that has dropped capabilities may not. The abstract `name` is for those.
    """

    def __init__(self) -> None:
        by_path = socket.socket(socket.AF_UNIX)
        by_name = socket.socket(socket.AF_UNIX)
        self._sockets = [by_path, by_name]
        self._handle = _bind_nameless(by_path)
        by_path.listen(_BACKLOG)
        self.path = f"/proc/{os.getpid()}/fd/{self._handle}"
        self.name = f"bdatrace-{os.urandom(16).hex()}"
        try:
            by_name.bind(f"\0{self.name}")
            by_name.listen(_BACKLOG)
        except OSError:
            # A security policy may forbid abstract sockets, and most programs need only the path.
            self._sockets.pop().close()

    def _connections(self) -> Iterator[socket.socket]:
        listening = {listener.fileno(): listener for listener in self._sockets}
        watcher = select.poll()
        for fd in listening:
            watcher.register(fd, select.POLLIN)
        while listening:
            for fd, _ in watcher.poll():
                try:
                    connection, _ = listening[fd].accept()
                except OSError:
                    watcher.unregister(fd)
                    del listening[fd]
                else:
                    yield connection

    def introductions(self, on_other_user: Callable[[int, int], None]) -> Iterator[tuple[socket.socket, int, int]]:
        """Until `stop`: a connection to reply on, the process's id, and the id of its shared memory.

        A process of another user is turned away unheard, and `on_other_user` gets its id and its uid.
        """
        for connection in self._connections():
            with connection:
                try:
                    pid, uid, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
                    if uid != os.geteuid():
                        on_other_user(pid, uid)
                        continue
                    connection.settimeout(10)
                    (memory_id,) = struct.unpack("i", connection.recv(4))
                except (OSError, struct.error):
                    continue
                yield connection, pid, memory_id

    def stop(self) -> None:
        for listener in self._sockets:
            listener.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        for listener in self._sockets:
            listener.close()
        os.close(self._handle)
