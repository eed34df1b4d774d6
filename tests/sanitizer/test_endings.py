"""Runs that do not end by themselves: findings come at once, and a signal leaves nothing behind."""

import contextlib
import os
import signal
import subprocess
from dataclasses import replace

import pytest

import bdatrace
from bdatrace.cli.sanitize import _grown_counts
from bdatrace.replayer import supervisor

from ..support import BDATRACE, environment, program_of
from ..test_replay_stalls import IMPATIENT_BDATRACE
from .scenes import ARGUMENTS, COPY

# Past the end of its buffer it reads zeros, and so never finds the 7.
SEARCH = (
    ARGUMENTS + "void main() { for (int i = 0; push.source.w[push.index + i % 2] != 7; i++) push.target.w[0] = i; }"
)


@contextlib.contextmanager
def running(tmp_path, *arguments, command=BDATRACE):
    """The command in a process group of its own. Afterwards, no process and no temporary file may be left."""
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    command = ["env", "--default-signal=INT", *command, *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command, env=environment("lavapipe25", TMPDIR=temporary), process_group=0, **pipes
    ) as process:
        try:
            yield process
            with pytest.raises(ProcessLookupError):
                os.killpg(process.pid, 0)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert list(temporary.iterdir()) == []


def ending_of(process):
    output, messages = process.communicate(timeout=100)
    assert "bdatrace/" not in messages, messages
    return process.returncode, output, messages


@pytest.fixture
def endless(scene):
    return scene.pipeline(comp=SEARCH).run("data", "out", 64).run("data", "out", 64).trace()


def test_a_loop_that_a_bad_read_keeps_from_ending(endless, monkeypatch):
    monkeypatch.setattr(supervisor, "_STALL_SECONDS", 3)
    met = []
    result = bdatrace.sanitize(endless, env=environment("lavapipe25"), on_finding=met.append)
    assert (result.status, [finding.kind for finding in result.findings]) == (1, ["out-of-bounds-pointer"])
    assert [finding.address for finding in met] == [result.findings[0].address]
    (problem,) = result.replay.problems
    assert (problem.kind, "a bad read gives zeros" in problem.message) == ("hang", True)
    assert result.coverage.submits == 0


def test_a_short_timeout_does_not_lose_that_finding(endless):
    assert bdatrace.sanitize(endless, env=environment("lavapipe25"), timeout=6).status == 1


@pytest.fixture
def finding_then_endless(scene):
    """The loop stays inside its buffer."""
    scene.pipeline(comp=COPY).pipeline("search", comp=SEARCH).run(0, "out")
    return scene.then("submit", ["searching", "search", ["data", "out", 0]]).then("wait").trace()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_finding_is_shown_while_the_run_goes_on(number, finding_then_endless, tmp_path):
    with running(tmp_path, "sanitize", finding_then_endless, "--timeout", 1000) as process:
        assert ": null-pointer: read of 4 bytes" in process.stdout.readline()
        process.send_signal(number)
        assert ending_of(process)[0] == 128 + number


def test_a_count_that_grows_after_the_finding_was_shown(scene):
    (finding,) = scene.pipeline(comp=COPY).run(0, "out").run(0, "out").run(0, "out").sanitize().findings
    (line,) = _grown_counts([finding], shown=[replace(finding, count=1)])
    assert line == f"the null-pointer of call {finding.call} at main.comp:{finding.line} happened 3 times in all"
    assert list(_grown_counts([finding], shown=[finding])) == []


@pytest.mark.parametrize(
    ("number", "cause"), [(signal.SIGKILL, "memory runs out"), (signal.SIGTERM, "Another process")]
)
def test_a_killed_replay_is_no_crash_of_the_driver(number, cause, finding_then_endless, tmp_path):
    with running(tmp_path, "replay", "--portable", finding_then_endless, command=IMPATIENT_BDATRACE) as process:
        assert "no progress" in process.stderr.readline()
        os.kill(program_of(process), number)
        status, _, messages = ending_of(process)
    assert (status, "crashed" in messages) == (6, False)
    assert f"the replaying process was killed ({number.name}) at " in messages
    assert cause in messages


@pytest.mark.parametrize("has_submitted", [False, True])
@pytest.mark.parametrize(("number", "send"), [(signal.SIGTERM, os.kill), (signal.SIGINT, os.killpg)])
def test_a_signal_while_the_program_runs(number, send, has_submitted, scene, tmp_path):
    if has_submitted:
        scene.pipeline(comp=COPY).run("data", "out")
    with running(tmp_path, "sanitize", "--", *scene.then("pause").command()) as process:
        assert process.stdout.readline() == "paused\n"
        send(process.pid, number)
        assert ending_of(process)[0] == 128 + number


def test_what_ran_before_ctrl_c_is_still_checked(scene, tmp_path):
    scene.pipeline(comp=COPY).run("data", "out", 64).then("pause")
    with running(tmp_path, "sanitize", "--", *scene.command()) as process:
        assert process.stdout.readline() == "paused\n"
        os.killpg(process.pid, signal.SIGINT)
        status, output, _ = ending_of(process)
    assert (status, ": out-of-bounds-pointer: " in output) == (1, True)
