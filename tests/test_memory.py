"""The host's writes arrive, and the device's are checked, with both ways of finding the host's."""

import pytest

from .support import (
    api_case,
    assert_proven,
    calls_of,
    capture,
    only_problem,
    read_records,
    replay,
    summary_of,
    tagged,
    workload,
    write_records,
)

CASES = [
    "fileread",
    "mappings",
    "rewrite",
    "shared_page",
    "late_write_event",
    "late_write_semaphore",
    "partial_write",
    "device_timestamps",
    "copied_timestamps",
    "passing_value",
    "shared_word",
    "counter_usage",
    "large_in_flight",
    "own_segv_handler",
    "closes_fds",
]


@pytest.mark.parametrize("case", CASES)
def test_case(case, trace, tracking, driver):
    capture(trace, workload(case), driver=driver, **tracking)
    assert_proven(replay(trace, "--timeout", 60, driver=driver))


def test_each_way_is_really_the_one_in_use(captured, tracking):
    (device,) = summary_of(captured(workload("list"), **tracking)).devices
    assert device["write_tracking"] == tracking["BDATRACE_WRITE_TRACKING"]


@pytest.mark.parametrize("case", ["mappings", "rewrite", "shared_page"])
def test_memory_that_is_not_coherent(case, trace, tracking):
    capture(trace, workload(case), BDATRACE_ADDRESS_TEST="non-coherent", **tracking)
    assert summary_of(trace).commands["vkFlushMappedMemoryRanges"]
    assert_proven(replay(trace, BDATRACE_ADDRESS_TEST="non-coherent"))
    assert_proven(replay(trace))


def test_memory_from_the_driver_itself_is_tracked_too(trace):
    """As on a GPU, it does not begin as zeros."""
    capture(trace, api_case("render_pass"), BDATRACE_ADDRESS_LAYER="off", MALLOC_PERTURB_=90)
    report = replay(trace, BDATRACE_ADDRESS_LAYER="off", MALLOC_PERTURB_=165)
    assert report["contents"]["matched"] == report["contents"]["checked"] > 0


def test_only_the_changed_part_of_a_large_mapping_is_recorded(trace, tracking):
    capture(trace, workload("scatter", 4), **tracking)
    assert 900 * 8 <= sum(len(record[3]) for record in tagged(read_records(trace), "write")) <= 4 * 256 * 2 * 64


def test_the_bytes_written_back_are_needed(captured, trace, tracking):
    records = read_records(captured(workload("rewrite"), **tracking))
    records.remove([record for record in records[1:] if record[0] in ("write", "patch")][-1])
    assert replay(write_records(trace, records), status=1)["problems"][0]["kind"] == "content-mismatch"


def test_a_shader_that_varies_is_a_content_mismatch_that_can_be_set_aside(captured):
    trace = captured(workload("atomic_append"))
    # Another driver orders the appends differently for certain.
    assert "'appended'" in only_problem(replay(trace, status=1, driver="swiftshader"), "content-mismatch")
    assert_proven(replay(trace, "--ignore-buffer", "appended", driver="swiftshader"))


def test_changed_work_is_found_even_if_it_left_the_bytes_as_they_were(captured, trace, tracking):
    source = captured(workload("same_result"), **tracking)
    assert replay(source)["contents"] == {"checked": 1, "matched": 1, "unproven": 0}
    records = read_records(source)
    push = calls_of(records, "vkCmdPushConstants")[1]
    push[-1] = bytes(8) + push[-1][8:]
    assert "buffer 'result'" in only_problem(replay(write_records(trace, records), status=1), "content-mismatch")


def test_the_replay_waits_for_what_the_program_polled(captured, trace, tracking):
    source = captured(workload("poll_then_overwrite"), **tracking)
    assert_proven(replay(source))
    records = read_records(source)
    assert tagged(records, "awaited")
    hasty = [records[0], *(record for record in records[1:] if record[0] not in ("awaited", "settled"))]
    assert replay(write_records(trace, hasty), status=1)["problems"][0]["kind"] == "content-mismatch"


def test_a_result_that_is_read_among_frames_in_flight_is_proved_before_it_is_overwritten(captured, tracking):
    records = read_records(captured(workload("shared_page"), **tracking))
    first_wait = records.index(calls_of(records, "vkWaitForFences")[0])
    second_wait = records.index(calls_of(records, "vkWaitForFences")[1], first_wait + 1)
    assert "digest" in [record[0] for record in records[first_wait:second_wait]]
