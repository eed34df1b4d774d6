"""The socket on which traced processes introduce themselves."""

import contextlib
import os
import socket
import struct
from collections.abc import Iterator

from ..formats.errors import Error


def _bind_nameless(listener: socket.socket) -> int:
    """Bind, and give up the name at once. Returns a descriptor through which the socket can still be reached."""
    failure: OSError | None = None
    for parent in filter(None, (os.environ.get("TMPDIR"), "/tmp", "/dev/shm", ".")):
        folder = os.path.join(parent, f"bdatrace-{os.urandom(8).hex()}")
        try:
            with contextlib.ExitStack() as cleanup:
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
    """Its only path leads through our own descriptors: other users cannot follow it, and it cannot outlive us."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_UNIX)
        self._handle = _bind_nameless(self._socket)
        self._socket.listen(128)
        self.path = f"/proc/{os.getpid()}/fd/{self._handle}"

    def introductions(self) -> Iterator[tuple[socket.socket, int, int]]:
        """Until `stop`: a connection to reply on, the process's id, and the id of its shared memory."""
        while True:
            try:
                connection, _ = self._socket.accept()
            except OSError:
                return
            with connection:
                try:
                    connection.settimeout(10)
                    pid, _, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
                    (memory_id,) = struct.unpack("i", connection.recv(4))
                except (OSError, struct.error):
                    continue
                yield connection, pid, memory_id

    def stop(self) -> None:
        self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._socket.close()
        os.close(self._handle)
