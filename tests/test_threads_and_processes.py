"""Order across threads, and a trace for each process."""

import shlex

import pytest

import bdatrace

from .support import assert_proven, capture, cli, environment, replay, summary_of, workload

CASES = [
    "reissue",
    "poll_fence",
    "poll_event",
    "poll_query",
    "poll_semaphore",
    "late_signal",
    "handover",
    "many_threads",
    "two_devices",
    "again",
    "fork_child",
]


@pytest.mark.parametrize("case", CASES)
def test_case(case, trace, driver):
    capture(trace, workload(case), driver=driver)
    assert [path.name for path in trace.parent.iterdir()] == [trace.name]
    assert_proven(replay(trace, "--timeout", 60, driver=driver))


@pytest.mark.parametrize("case", ["reissue", "poll_event", "poll_query", "late_signal"])
def test_case_without_the_kernels_help(case, trace):
    assert_proven(replay(capture(trace, workload(case), BDATRACE_WRITE_TRACKING="compare"), "--timeout", 60))


def test_no_call_is_lost_between_threads(trace):
    commands = summary_of(capture(trace, workload("threads", 400_000))).commands
    assert commands["vkCmdDispatch"] == commands["vkCmdCopyBuffer"] == 100_000


def buffer_counts(traces):
    return [summary_of(trace.path).commands["vkCreateBuffer"] for trace in traces]


def test_each_process_of_a_fork_gets_a_trace(trace):
    result = bdatrace.capture(workload("fork_vulkan"), trace, env=environment())
    assert (result.status, sorted(buffer_counts(result.traces))) == (0, [5, 6, 7])
    assert [entry.path for entry in result.traces] == [
        str(trace),
        *(str(trace.with_suffix(f".{n}.bdat")) for n in (2, 3)),
    ]
    for entry in result.traces:
        assert_proven(replay(entry.path))


def test_exec_ends_one_trace_and_begins_another(trace):
    first, second = bdatrace.capture(workload("exec_self"), trace, env=environment()).traces
    assert [summary_of(entry.path).ending for entry in (first, second)] == [
        {"reason": "exec"},
        {"reason": "exit", "status": 0},
    ]
    assert_proven(replay(first.path))
    assert_proven(replay(second.path))


def test_a_launcher_scripts_programs_are_listed_and_nothing_is_overwritten(trace):
    taken = trace.with_suffix(".2.bdat")
    taken.write_text("mine")
    script = f"{shlex.join(workload('list', 3))}; {shlex.join(workload('die_exit', 1))}; exit 7"
    finished = cli("capture", "-o", trace, "sh", "-c", script)
    second = trace.with_suffix(".3.bdat")
    assert (finished.returncode, taken.read_text()) == (7, "mine")
    assert f"wrote {trace}:" in finished.stderr
    assert f"wrote {second}:" in finished.stderr
    assert summary_of(trace).commands["vkCreateBuffer"] == 4
    assert summary_of(second).ending in ({"reason": "exit", "status": 9}, {"reason": "unknown"})


def test_a_program_that_outlives_its_launcher_is_recorded(trace):
    capture(trace, ["sh", "-c", f"(sleep 0.3; exec {shlex.join(workload('steady', 10))}) &"])
    assert summary_of(trace).commands["vkQueueSubmit"] == 10


def test_under_gdb(trace):
    finished = cli("capture", "-o", trace, "gdb", "-q", "-batch", "-ex", "run", "--args", *workload("fileread"))
    assert "exited normally" in finished.stdout
    assert "SIGSEGV" not in finished.stdout
    assert_proven(replay(trace))
