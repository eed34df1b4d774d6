"""One capture: starts the program, and gives each of its processes that uses Vulkan a recorder."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from signal import SIGKILL

from ..formats.errors import UsageError
from ..formats.interruption import cleaned_up_by, end_by, uninterrupted
from ..formats.outputs import STANDARD_OUTPUT, refuse_to_replace
from ..layer.environment import with_io_wrappers, with_layers
from ..layer.settings import with_checked_settings
from .absence import why_no_address_layer, why_no_trace
from .channel import Channel
from .listener import Listener
from .outputs import Outputs
from .process import Process, is_inherited_by_any
from .recorder import Recorder
from .results import CaptureResult

# How long a launcher's children get to start using Vulkan after the launcher has gone.
_GRACE_SECONDS = 3.0


class ProgramError(UsageError):
    """The program cannot be started. The status is the one that a shell would give."""

    def __init__(self, program: str, error: OSError) -> None:
        is_missing = isinstance(error, FileNotFoundError)
        remedy = "check its name and PATH" if is_missing else "check that it is an executable file"
        super().__init__(f"cannot run {program}: {error.strerror}; {remedy}")
        self.status = 127 if is_missing else 126


def default_output(program: str) -> str:
    return f"{os.path.splitext(os.path.basename(program))[0] or 'trace'}.bdat"


class Session:
    def __init__(self, on_warning: Callable[[str], None] | None = None, ending_signals: Collection[int] = ()) -> None:
        """`ending_signals` also go to the recorded processes that the program leaves behind."""
        self._on_warning = on_warning
        self._warnings: list[str] = []
        self._recorders: list[Recorder] = []
        self._program: subprocess.Popen[bytes] | None = None
        self._has_exited = threading.Event()
        self._ending_signals = ending_signals
        self._signals_for_program_alone: list[int] = []
        self.signals: list[int] = []
        """Those that came while the program ran."""
        self._missed_a_process = False
        self._refused_users: set[int] = set()

    def take_signal(self, number: int, has_reached_group: bool) -> None:
        """Until the program runs, a signal ends the command. Afterwards it is the program's."""
        if not self._program:
            end_by(number)
            return
        self.signals.append(number)
        if has_reached_group:
            return
        if not self._has_exited.is_set():
            self._signals_for_program_alone.append(number)
        self._send_signal(number, self._program)

    def _send_signal(self, number: int, program: subprocess.Popen[bytes]) -> None:
        """To the program or, once that has gone, to the processes that are still being recorded."""
        survivors = [recorder.process.pid for recorder in self._recorders if recorder.thread.is_alive()]
        for pid in survivors if self._has_exited.is_set() else [program.pid]:
            with contextlib.suppress(OSError):
                os.kill(pid, number)

    def _warn(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.append(message)
            if self._on_warning:
                self._on_warning(message)

    def run(
        self,
        command: Sequence[str],
        output: str | None,
        force: bool,
        working_dir: str | None,
        environment: Mapping[str, str],
        exact_mappings: bool = False,
        prove: str | None = None,
    ) -> CaptureResult:
        environment = with_checked_settings(environment)
        if working_dir is not None and not os.path.isdir(working_dir):
            raise UsageError(f"the working directory {working_dir} is not a folder")
        output = default_output(command[0]) if output is None else output
        if "/" in command[0]:
            refuse_to_replace(output, os.path.join(working_dir or "", command[0]), "program")
        outputs = Outputs(output, force)
        with contextlib.closing(outputs), contextlib.closing(Listener()) as listener, contextlib.ExitStack() as stack:
            environment = with_layers(environment, capturing=True)
            environment |= {"BDATRACE_RECORDER": listener.path, "BDATRACE_RECORDER_NAME": listener.name}
            if exact_mappings:
                environment["BDATRACE_EXACT_MAPPINGS"] = "1"
            if prove:
                environment["BDATRACE_PROVE"] = prove
            environment = with_io_wrappers(environment)
            with uninterrupted():
                program = _start(command, working_dir, environment, output == STANDARD_OUTPUT)
                stack.enter_context(cleaned_up_by(lambda: _kill(program)))
                self._program = program
            acceptor = threading.Thread(target=self._accept, args=(listener, outputs, program), daemon=True)
            acceptor.start()
            try:
                self._await_all(program, listener)
            finally:
                # Also after KeyboardInterrupt: the trace is closed when the program, which got it too, has ended.
                self._await_program(program)
                listener.stop()
                acceptor.join()
                for recorder in self._recorders:
                    recorder.thread.join()
        traces = tuple(recorder.result() for recorder in self._recorders)
        if not (traces or self._missed_a_process or self._refused_users):
            was_stopped = self.signals and program.returncode
            early_end = "the program ended before it used Vulkan, so there is no trace"
            self._warn(early_end if was_stopped else why_no_trace(command[0], working_dir, environment))
        elif cause := why_no_address_layer(command[0], working_dir, environment):
            self._warn(cause)
        signal = -program.returncode if program.returncode < 0 else None
        is_complete = not self._missed_a_process and all(trace.complete for trace in traces)
        status = 128 + signal if signal else program.returncode
        return CaptureResult(status, traces, tuple(self._warnings), is_complete, signal)

    def _await_program(self, program: subprocess.Popen[bytes]) -> None:
        program.wait()
        self._has_exited.set()
        for recorder in self._recorders:
            recorder.wake()

    def _await_all(self, program: subprocess.Popen[bytes], listener: Listener) -> None:
        self._await_program(program)
        for number in set(self._signals_for_program_alone) & set(self._ending_signals):
            self._send_signal(number, program)
        deadline = time.monotonic() + _GRACE_SECONDS
        while True:
            if running := [recorder for recorder in self._recorders if recorder.thread.is_alive()]:
                running[0].thread.join()
                deadline = time.monotonic() + _GRACE_SECONDS
            elif time.monotonic() < deadline and is_inherited_by_any(f"BDATRACE_RECORDER={listener.path}"):
                time.sleep(0.02)
            else:
                return

    def _note_refusal(self, pid: int, uid: int) -> None:
        # Anyone can connect, and a stranger must neither fail the capture nor flood it with warnings.
        if self._program and _descends_from(pid, self._program.pid):
            self._missed_a_process = True
        if uid not in self._refused_users:
            self._refused_users.add(uid)
            self._warn(
                f"process {pid} goes untraced: it runs as uid {uid}, and capture as uid {os.geteuid()}; "
                "to record it, run `bdatrace capture` as that user"
            )

    def _accept(self, listener: Listener, outputs: Outputs, program: subprocess.Popen[bytes]) -> None:
        def await_return_code() -> int:
            self._has_exited.wait()
            return program.returncode

        try:
            for connection, pid, memory_id in listener.introductions(self._note_refusal):
                try:
                    with contextlib.ExitStack() as on_failure:
                        channel = on_failure.enter_context(contextlib.closing(Channel(memory_id)))
                        path, fd = outputs.open_next()
                        on_failure.pop_all()
                except OSError as error:
                    self._missed_a_process = True
                    self._warn(f"process {pid} goes untraced: {error}")
                    continue
                process = Process(pid, await_return_code if pid == program.pid else None)
                self._recorders.append(Recorder(channel, process, path, fd, self._warn))
                with contextlib.suppress(OSError):
                    connection.send(b"y")
        except Exception as error:
            # A process must never be left waiting for an answer.
            self._missed_a_process = True
            self._warn(f"the program goes on untraced: {error}")
            listener.stop()
            for _ in listener.introductions(self._note_refusal):
                pass


def _kill(program: subprocess.Popen[bytes]) -> None:
    """Goes round `Popen`, since the signal's handler may have interrupted a wait that holds its lock."""
    if program.returncode is None:
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.kill(program.pid, SIGKILL)
            os.waitpid(program.pid, 0)


def _descends_from(pid: int, ancestor: int) -> bool:
    with contextlib.suppress(OSError, IndexError):
        while pid and pid != ancestor:
            with open(f"/proc/{pid}/stat", "rb") as file:
                pid = int(file.read().rpartition(b")")[2].split()[1])
    return pid == ancestor


def _start(
    arguments: Sequence[str], working_dir: str | None, environment: dict[str, str], is_output_taken: bool
) -> subprocess.Popen[bytes]:
    """If the trace takes standard output, what the program prints goes to standard error."""
    # A relative path means what it does in the user's shell; only failing that is it in the working directory.
    is_here = working_dir is not None and os.sep in arguments[0] and os.path.exists(arguments[0])
    executable = os.path.abspath(arguments[0]) if is_here else None
    stdout = None
    if is_output_taken:
        stdout = sys.__stderr__ or subprocess.DEVNULL
    try:
        return subprocess.Popen(
            arguments, executable=executable, cwd=working_dir, env=environment, stdout=stdout, close_fds=False
        )
    except OSError as error:
        raise ProgramError(arguments[0], error) from None
