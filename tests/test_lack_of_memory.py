"""A lack of memory is called that, whatever form it takes."""

import pytest

from .support import calls_of, cli, only_problem, read_records, replay, workload, write_records

MIB = 1 << 20


def limited(size):
    """Each of a driver's threads, and each of their heaps, counts against the limit."""
    return {"launcher": ["prlimit", f"--as={size}"], "LP_NUM_THREADS": 1, "MALLOC_ARENA_MAX": 1}


@pytest.fixture
def enlarged(captured, trace):
    """Gives a trace whose last allocation has this size."""

    def write(size):
        records = read_records(captured(workload("list")))
        calls_of(records, "vkAllocateMemory")[-1][2][1] = size
        return write_records(trace, records)

    return write


def test_a_replay_under_a_limit(enlarged):
    message = only_problem(replay(enlarged(2048 * MIB), status=5, **limited(2048 * MIB)), "no-device")
    assert "memory ran out (VK_ERROR_OUT_OF_HOST_MEMORY)" in message
    assert "(vkAllocateMemory); `ulimit -v` limits memory to 2,048 MiB" in message


def test_a_replay_of_more_than_the_machine_has(enlarged):
    assert "memory ran out" in only_problem(replay(enlarged(1 << 42), status=5), "no-device")


def test_a_capture_under_a_limit(trace):
    finished = cli("capture", "-o", trace, *workload("large_in_flight", 900), **limited(1536 * MIB))
    assert "the program ran out of memory" in finished.stderr and "1,536 MiB" in finished.stderr


@pytest.mark.parametrize("mib", [40, 60, 150])
def test_too_little_to_start(mib, captured):
    finished = cli("replay", captured(workload("list")), **limited(mib * MIB))
    assert finished.returncode in (2, 5)
    assert f"`ulimit -v` limits memory to {mib} MiB" in finished.stderr
