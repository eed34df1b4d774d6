"""`capture --prove all` proves what the program never reads, and names the submit that went wrong."""

import pytest

import bdatrace

from .gpus import as_gpu
from .support import (
    api_case,
    assert_wholly_proven,
    calls_of,
    cli,
    environment,
    only_problem,
    read_records,
    replay,
    tagged,
    without,
    workload,
    write_records,
)

ALL = ("--prove", "all")
GPU = as_gpu("device-local")
POINTERS = api_case("carry_device_local_pointers")


@pytest.mark.parametrize("dropped", [2, 3])
def test_the_first_submit_that_went_wrong_in_device_local_memory(captured, trace, dropped):
    whole = captured(POINTERS, flags=ALL, **GPU)
    assert_wholly_proven(replay(whole, **GPU))
    with bdatrace.open(whole) as opened:
        dispatch = list(opened.calls("vkCmdDispatch"))[dropped].number
        submits = [call.number for call in opened.calls("vkQueueSubmit")]
    number, call = next((number, call) for number, call in enumerate(submits, 1) if call > dispatch)
    assert number < len(submits)
    records = read_records(whole)
    calls_of(records, "vkCmdDispatch")[dropped][2] = 0
    # The later submits may crash on the pointer that is missing.
    first, *later = bdatrace.replay(write_records(trace, records), env=environment(**GPU)).problems
    assert f"The first submit that went wrong is submit {number}, at call {call}." in first.message
    assert all("first submit" not in problem.message for problem in later)


def test_without_it_only_the_last_result_is_proved(captured):
    some, every = (tagged(read_records(captured(POINTERS, flags=flags, **GPU)), "digest") for flags in ((), ALL))
    assert {digest[1] for digest in some} < {digest[1] for digest in every}


@pytest.mark.parametrize("case", ["carry_acceleration_structures", "carry_queries", "carry_images_without_transfer"])
def test_what_varies_by_right_stays_out(captured, case):
    """A portable replay has other structures, scratch and times, and lays images out elsewhere."""
    whole = captured(api_case(case), flags=ALL, driver="lavapipe25", **GPU)
    report = replay(whole, "--portable", driver="lavapipe25", **GPU)
    assert report["contents"]["matched"] == report["contents"]["checked"] > 0


def test_what_only_the_host_wrote_is_no_proof(captured, trace):
    records = read_records(captured(api_case("carry_memory_bindings"), flags=ALL))
    work = [
        call for name in ("vkCmdDispatch", "vkCmdCopyBuffer", "vkCmdFillBuffer") for call in calls_of(records, name)
    ]
    report = replay(write_records(trace, without(records, work)), status=1)
    assert report["contents"]["matched"] == 0


def test_a_replay_that_checked_nothing_suggests_it(captured, trace):
    records = read_records(captured(POINTERS, **GPU))
    write_records(trace, without(records, tagged(records, "digest")))
    assert "capture with --prove all" in cli("replay", trace, **GPU).stdout
    assert "--prove all" in only_problem(replay(trace, "--require-proof", status=1, **GPU), "missing-proof")


@pytest.mark.parametrize("case", ["non_coherent_fill", "read_result", "mapped_after_fill"])
def test_a_mapped_result_is_counted_once(captured, case):
    gpu = as_gpu("non-coherent")
    some, every = (replay(captured(workload(case), flags=flags, **gpu), **gpu)["contents"] for flags in ((), ALL))
    assert every["matched"] == some["matched"] > 0


@pytest.mark.parametrize("flags", [(), ALL])
def test_the_bytes_around_scratch_and_structures_are_no_proof(captured, flags):
    whole = captured(api_case("ray_query"), flags=flags, driver="lavapipe25")
    assert replay(whole, driver="lavapipe25")["contents"]["checked"] == 1
