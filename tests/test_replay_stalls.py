"""A replay that makes no progress says where it is, at that time, and goes on waiting."""

import json
import subprocess
import sys

import pytest

import bdatrace
from bdatrace.replayer import supervisor

from .support import environment, run, workload
from .test_replay_trouble import endless as endless

PATIENCE = 0.5
IMPATIENT_BDATRACE = [
    sys.executable,
    "-c",
    f"import bdatrace.replayer.supervisor as supervisor; supervisor._STALL_SECONDS = {PATIENCE}\n"
    "import bdatrace.__main__; bdatrace.__main__.main()",
]


@pytest.fixture
def stall(endless):
    """The words for where the endless trace stalls. A busy machine may stall at earlier calls as well."""
    with bdatrace.open(endless) as trace:
        submit, wait = (next(trace.calls(command)).number for command in ("vkQueueSubmit", "vkWaitForFences"))
    return f"no progress for {PATIENCE} s at call {wait} (vkWaitForFences), after the submit at call {submit}"


def test_it_is_said_at_once_without_a_timeout_or_a_terminal(endless, stall):
    command = [*IMPATIENT_BDATRACE, "replay", endless]
    with subprocess.Popen(command, env=environment(), stderr=subprocess.PIPE, text=True) as replaying:
        try:
            line = next(line for line in replaying.stderr if stall in line)
            assert line.startswith("bdatrace: warning: ")
            assert "give --timeout SECONDS" in line
            with pytest.raises(subprocess.TimeoutExpired):
                replaying.wait(PATIENCE)
        finally:
            replaying.kill()


def test_it_is_said_once_and_the_timeout_still_ends_it(endless, stall):
    finished = run([*IMPATIENT_BDATRACE, "replay", endless, "--timeout", 2, "--json"])
    assert (finished.returncode, finished.stderr.count(stall)) == (6, 1)
    assert json.loads(finished.stdout)["warnings"][-1].endswith(
        f"{stall}. It goes on waiting; --timeout ends it at 2 s"
    )


def test_extract_says_it_too(endless, stall, tmp_path):
    with bdatrace.open(endless) as trace:
        buffer = trace.buffers[0].id
    options = ["--buffer", buffer, "-o", tmp_path / "bytes", "--timeout", 2]
    finished = run([*IMPATIENT_BDATRACE, "extract", endless, *options])
    assert (finished.returncode, finished.stderr.count(stall)) == (6, 1)


def test_the_library_logs_it_and_returns_it(endless, stall, monkeypatch, caplog):
    monkeypatch.setattr(supervisor, "_STALL_SECONDS", PATIENCE)
    result = bdatrace.replay(endless, timeout=2, env=environment())
    assert stall in result.warnings[-1]
    assert [(record.name, record.message) for record in caplog.records] == [
        ("bdatrace", warning) for warning in result.warnings
    ]


def test_a_replay_that_moves_says_nothing(captured, caplog):
    result = bdatrace.replay(captured(workload("list")), env=environment())
    assert (result.ok, result.warnings, caplog.records) == (True, (), [])
