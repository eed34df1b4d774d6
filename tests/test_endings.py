"""However the program ends, the trace has every call that returned."""

import os
import random
import signal
import struct
import time

import pytest

import bdatrace

from .repeats import KILL_SEEDS
from .support import assert_proven, capture, capturing, only_problem, program_of, replay, summary_of, workload


@pytest.mark.parametrize(
    ("case", "status", "ending"),
    [
        ("killed", 137, {"reason": "signal", "signal": signal.SIGKILL}),
        ("die_segv", 139, {"reason": "signal", "signal": signal.SIGSEGV}),
        ("die_abort", 134, {"reason": "signal", "signal": signal.SIGABRT}),
        ("die_exit", 9, {"reason": "exit", "status": 9}),
    ],
)
def test_a_death_leaves_a_complete_trace(case, status, ending, trace, tracking):
    summary = summary_of(capture(trace, workload(case, 50), status=status, **tracking))
    assert (summary.complete, summary.ending, summary.commands["vkQueueSubmit"]) == (True, ending, 50)
    assert_proven(replay(trace))


def test_the_fatal_submit_is_there_with_its_uploads(trace, driver):
    summary = summary_of(capture(trace, workload("die_in_submit", 3), status=139, driver=driver))
    assert (summary.complete, summary.commands["vkQueueSubmit"]) == (True, 4)
    assert "a fault at address 0x1" in only_problem(replay(trace, status=6, driver=driver), "crash")


@pytest.mark.parametrize("seed", range(KILL_SEEDS))
def test_a_threaded_program_killed_at_random_moments(seed, trace, tmp_path):
    moments, journal = random.Random(seed), tmp_path / "journal"
    for attempt in range(25):
        with capturing(trace, workload("journal"), JOURNAL_FILE=journal) as recorder:
            assert recorder.stdout.readline() == "ready\n"
            time.sleep(moments.uniform(0, 0.03))
            os.kill(program_of(recorder), signal.SIGKILL)
            assert recorder.wait() == 137
        entries = struct.iter_unpack("=40s3Q", journal.read_bytes())
        returned = {name.rstrip(b"\0").decode(): sum(counts) for name, *counts in entries}
        with bdatrace.open(trace) as opened:
            assert opened.complete
            for name, count in returned.items():
                assert count <= opened.command_counts.get(name, 0) <= count + 3, (attempt, name)
            fills = [[], [], []]
            for call in opened.calls("vkCmdFillBuffer"):
                fills[call.args["dstOffset"] // 256].append(call.args["data"])
        assert all(numbers == list(range(len(numbers))) for numbers in fills)
        if attempt % 10 == 0:
            assert replay(trace, "--timeout", 60)["problems"] == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
@pytest.mark.parametrize("send", [os.kill, os.killpg], ids=["to_bdatrace", "to_the_group"])
def test_a_signal_reaches_the_program_once(number, send, trace):
    with capturing(trace, workload("until_signal")) as recorder:
        assert recorder.stdout.readline() == "ready\n"
        send(recorder.pid, number)
        assert recorder.stdout.readline() == f"{number.name} 1\n"
        assert recorder.wait() == 0
    assert summary_of(trace).commands["vkDestroyInstance"] == 1
    assert_proven(replay(trace))


def test_a_signal_that_ends_the_program_closes_the_trace(trace):
    with capturing(trace, workload("record_then_sleep", 60)) as recorder:
        assert recorder.stdout.readline() == "ready\n"
        recorder.terminate()
        assert recorder.wait() == 128 + signal.SIGTERM
    summary = summary_of(trace)
    assert (summary.ending, summary.commands["vkCmdDispatch"]) == ({"reason": "signal", "signal": signal.SIGTERM}, 100)
