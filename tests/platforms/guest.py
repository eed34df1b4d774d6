"""Another Linux under QEMU, without KVM or a network. It reads the host's files, and writes only to its own memory."""

import base64
import contextlib
import os
import shlex
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from ..building import BUILD

MEMORY = "2G"
NOBODY = 65534
# QEMU's options for each machine, and the machine's console. Pointer authentication is very slow to emulate.
MACHINES = {
    "x86_64": (["-cpu", "max"], "ttyS0"),
    "aarch64": (["-machine", "virt", "-cpu", "neoverse-n1"], "ttyAMA0"),
}
VIRTIOFSD = BUILD / "virtiofsd"
ANSWER = "guest: "


class Guest:
    """Commands run in /scratch, which is empty at first. All of the host's files are also under /host."""

    def __init__(self, qemu):
        self._qemu = qemu
        self._next_answer()

    def _next_answer(self):
        console = []
        for line in self._qemu.stdout:
            if line.startswith(ANSWER):
                return line.removeprefix(ANSWER).strip()
            console.append(line)
        raise AssertionError(f"the guest has stopped:\n{''.join(console)}")

    def run(self, command, user=0, status=0, **variables):
        """Returns the bytes that the command printed. It has to end with `status`."""
        variables = {"PATH": "/usr/bin:/usr/sbin", "HOME": "/scratch", "TMPDIR": "/scratch", **variables}
        words = [
            *("/usr/bin/env", "-i", "--chdir=/scratch", *(f"{name}={value}" for name, value in variables.items())),
            *("/usr/bin/setpriv", f"--reuid={user}", f"--regid={user}", "--clear-groups", *map(str, command)),
        ]
        print(base64.b64encode(shlex.join(words).encode()).decode(), file=self._qemu.stdin, flush=True)
        ending, *outputs = self._next_answer().split(",")
        out, err = map(base64.b64decode, outputs)
        assert int(ending) == status, f"{command} ended with status {ending}:\n{(out + err).decode(errors='replace')}"
        return out

    def text(self, command, **options):
        return self.run(command, **options).decode()

    def let_anyone_reach(self, *paths):
        self.run(["chmod", "a+rx", *{folder for path in paths for folder in (path, *path.parents)}])


def _pack_initramfs(kernel, root, folder):
    files = shutil.copytree(kernel / "initramfs", folder / "files")
    shutil.copy(Path(__file__).with_name("guest-init"), files / "init")
    (files / "root-folder").write_text(str(root))
    names = "\n".join(os.listdir(files)).encode()
    archive = folder / "initramfs"
    subprocess.run(["cpio", "--quiet", "-o", "-H", "newc", "-O", archive], input=names, cwd=files, check=True)
    return archive


def _file_server(descriptor):
    (loader,) = VIRTIOFSD.glob("usr/lib/*-linux-gnu/ld-linux*")
    server = [loader, "--library-path", loader.parent, VIRTIOFSD / "usr" / "libexec" / "virtiofsd"]
    options = ["--shared-dir=/", "--readonly", "--sandbox=none", "--cache=always", "--log-level=error"]
    # An overlay does not reach into the mounts below its lower folder.
    return [*server, f"--fd={descriptor}", *options, "--no-announce-submounts"]


def _emulator(machine, kernel, initramfs, files):
    options, console = MACHINES[machine]
    return [
        *(f"qemu-system-{machine}", *options, "-accel", "tcg", "-m", MEMORY, "-nodefaults", "-no-reboot"),
        *("-display", "none", "-serial", "stdio", "-kernel", kernel / "vmlinuz", "-initrd", initramfs),
        *("-object", f"memory-backend-memfd,id=memory,size={MEMORY},share=on", "-machine", "memory-backend=memory"),
        *("-chardev", f"socket,id=files,path={files}", "-device", "vhost-user-fs-pci,chardev=files,tag=host"),
        *("-append", f"console={console} loglevel=1 panic=-1 mitigations=off no_timer_check cryptomgr.notests"),
    ]


@contextlib.contextmanager
def _running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def boot(kernel, machine="x86_64", root=Path("/")):
    """`kernel` is a folder that scripts/platforms/unpack-kernel made, and `root` the one that becomes the guest's."""
    for needed in kernel, VIRTIOFSD:
        assert needed.exists(), f"{needed} is not installed; `make platform-tools` or `make test-aarch64` installs it"
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(folder / "socket"))
            listener.listen()
            stack.enter_context(_running(_file_server(listener.fileno()), pass_fds=[listener.fileno()]))
        command = _emulator(machine, kernel, _pack_initramfs(kernel, root, folder), folder / "socket")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "errors": "replace"}
        yield Guest(stack.enter_context(_running(command, **pipes)))
