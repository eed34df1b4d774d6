"""SIGTERM and Ctrl-C end every command cleanly, and a child that is killed is not said to have crashed."""

import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from bdatrace.cli._group import _COMMANDS

from .support import BDATRACE, environment, workload
from .test_replay_trouble import endless as endless

# Sends the signal from within an import, where an exception is most easily lost.
SIGNAL_AT_IMPORT = """
import os, sys
def hook(event, arguments):
    if event == "import" and arguments[0] == "click":
        os.killpg(0, {number})
sys.addaudithook(hook)
"""
either_signal = pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)


@pytest.fixture
def start(tmp_path):
    """Starts a command in a process group of its own. It works in an empty folder, which is also its TMPDIR."""
    folder = tmp_path / "empty"
    folder.mkdir()

    @contextlib.contextmanager
    def started(*arguments, **variables):
        command = ["env", "--default-signal=INT", *BDATRACE, *map(str, arguments)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        variables = environment(TMPDIR=folder, **variables)
        with subprocess.Popen(command, env=variables, cwd=folder, process_group=0, **pipes) as process:
            try:
                yield process
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
        assert list(folder.iterdir()) == []

    return started


def ending_of(process):
    """The status and the messages. This waits for every process that has the pipes, so none is left behind."""
    messages = process.communicate(timeout=100)[1]
    return process.returncode, messages


def child_with_driver(process):
    while process.poll() is None:
        for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split():
            with contextlib.suppress(OSError):
                if "libvulkan_lvp" in Path(f"/proc/{pid}/maps").read_text():
                    return int(pid)
        time.sleep(0.005)
    pytest.fail(f"no child loaded the driver: {process.stderr.read()}")


def send(process, number):
    """A terminal sends Ctrl-C to the whole group, and `kill` sends to one process."""
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)


@pytest.fixture(params=["replay", "sanitize", "trim", "extract"])
def endless_command(request, endless):
    options = {"trim": ["--submits", 2, "-o", "cut.bdat"], "extract": ["--buffer", "result", "-o", "result.bin"]}
    return [request.param, endless, *options.get(request.param, [])]


@either_signal
@pytest.mark.parametrize("name", _COMMANDS)
def test_during_start_up(name, number, start, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SIGNAL_AT_IMPORT.format(number=int(number)))
    with start(name, PYTHONPATH=tmp_path) as process:
        assert ending_of(process) == (128 + number, "")


@either_signal
def test_during_a_replay(endless_command, number, start):
    with start(*endless_command) as process:
        child_with_driver(process)
        send(process, number)
        assert ending_of(process) == (128 + number, "")


@either_signal
def test_during_doctor(number, start):
    with start("doctor") as process:
        # Stopped, it cannot finish before the signal comes.
        os.kill(child_with_driver(process), signal.SIGSTOP)
        send(process, number)
        assert ending_of(process) == (128 + number, "")


@either_signal
@pytest.mark.parametrize("name", ["capture", "sanitize"])
def test_before_the_program_uses_vulkan(name, number, start):
    with start(name, "-o", "app.bdat", "--", "sh", "-c", "echo ready; exec sleep 100") as process:
        assert process.stdout.readline() == "ready\n"
        send(process, number)
        status, messages = ending_of(process)
        assert status == 128 + number
        # The signal may come before the command has learnt that the program started, and then ends both in silence.
        assert not messages or "warning: the program ended before it used Vulkan, so there is no trace\n" in messages


def test_sanitize_does_not_go_on_after_sigterm(start):
    with start("sanitize", "--", *workload("until_signal")) as process:
        assert process.stdout.readline() == "ready\n"
        process.terminate()
        assert "finding" not in process.communicate(timeout=100)[0]
        assert process.returncode == 128 + signal.SIGTERM


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM], ids=lambda number: number.name)
def test_a_killed_child(endless_command, number, start):
    with start(*endless_command) as process:
        os.kill(child_with_driver(process), number)
        status, messages = ending_of(process)
        assert (status, f"was killed ({number.name})" in messages, "crashed" in messages) == (6, True, False)
