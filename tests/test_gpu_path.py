"""The main job on lavapipe made to behave as a GPU: no write is lost, and nothing is called proved that was not."""

import re

import pytest

import bdatrace
from bdatrace.layer.environment import VALIDATION_LAYER

from .building import preload
from .gpus import as_gpu
from .support import (
    api_case,
    assert_wholly_proven,
    calls_of,
    capture,
    cli,
    environment,
    only_problem,
    read_records,
    replay,
    validation_messages,
    workload,
    write_records,
)

MIB = 1 << 20

# Each case with the traits that it needs.
CASES = {
    "hidden": [],
    "non_coherent_list": ["non-coherent"],
    "non_coherent_reset": ["non-coherent"],
    "non_coherent_neighbours": ["non-coherent"],
    "device_local": ["device-local"],
    "timestamp_overwritten": [],
    "timestamp_copy_recorded_first": [],
    "zeros_over_image": [],
    "offscreen_game": [],
    "stage_signal": [],
    "split_barrier": [],
    "gated_upload": [],
    "gated_upload_shared": [],
    "waits_ahead_of_gate": [],
    "beside_held_queue": ["queues"],
}
WINDOW_CASES = {
    "present_beside_held_queue": ["queues"],
    "present_on_held_queue": ["queues"],
    "acquire_fence_ahead_of_gate": [],
    "latency_sleep": ["low-latency"],
}


@pytest.fixture
def tracking(tracking_and_user):
    return tracking_and_user


def prove(trace, command, tracking, **gpu):
    """Captures the command and returns the report of a replay that proved all of it."""
    capture(trace, command, **gpu, **tracking)
    report = replay(trace, "--timeout", 20, **gpu)
    assert_wholly_proven(report)
    return report


def assert_contents_differ(trace, **gpu):
    assert {problem["kind"] for problem in replay(trace, status=1, **gpu)["problems"]} == {"content-mismatch"}


@pytest.mark.parametrize("case", CASES)
def test_case(case, trace, tracking):
    prove(trace, workload(case), tracking, **as_gpu(*CASES[case]))


@pytest.mark.parametrize("case", WINDOW_CASES)
def test_case_with_a_swapchain(case, trace, tracking):
    prove(trace, workload(case), tracking, driver="lavapipe25", **as_gpu(*WINDOW_CASES[case]))


class TestWorkIsCheckedWhenTheProgramKnowsItDone:
    def test_after_an_upload_on_a_queue_that_it_never_waits_for(self, trace, tracking):
        report = prove(trace, workload("upload_on_second_queue", 100), tracking, **as_gpu("queues"))
        assert report["contents"]["checked"] > 100

    def test_by_the_fence_of_a_present(self, trace, tracking):
        report = prove(trace, workload("present_fence", 20), tracking, driver="lavapipe25", **as_gpu())
        assert report["contents"]["checked"] >= 20

    def test_by_a_wait_for_any_of_two_fences(self, trace, tracking):
        prove(trace, workload("any_fence"), tracking, **as_gpu())
        records = read_records(trace)
        # The first is the work behind the fence that ended the wait. It now runs no workgroup.
        calls_of(records, "vkCmdDispatch")[0][2] = 0
        assert_contents_differ(write_records(trace, records), **as_gpu())


class TestAWrongReplayIsFound:
    def test_without_its_dispatches(self, captured, tracking):
        assert_contents_differ(captured(workload("list"), **as_gpu(), **tracking), **as_gpu("no-dispatch"))

    def test_in_memory_that_is_not_coherent(self, trace, tracking):
        prove(trace, workload("non_coherent_fill"), tracking, **as_gpu("non-coherent"))
        assert_contents_differ(trace, **as_gpu("non-coherent", "wrong-fill"))

    def test_in_a_linear_image(self, trace, tracking):
        prove(trace, workload("linear_image"), tracking, **as_gpu())
        records = read_records(trace)
        calls_of(records, "vkCmdClearColorImage")[0][4] = bytes(16)
        assert_contents_differ(write_records(trace, records), **as_gpu())


def test_the_trace_does_not_hold_what_the_device_wrote(trace, tracking):
    prove(trace, workload("mapped_render_target", 20), tracking, **as_gpu())
    assert 8 * MIB < trace.stat().st_size < 9 * MIB


def test_extract_gives_the_bytes_of_the_replay_alone(trace, tracking):
    capture(trace, workload("half_filled"), **as_gpu(), **tracking)
    extracted = bdatrace.extract_buffer(trace, "result", env=environment(**as_gpu("shifted-fill")))
    assert list(memoryview(extracted).cast("I")) == [0x11111111] * 4 + [7] * 4


def test_extract_from_a_dedicated_allocation_is_valid(captured, tmp_path):
    trace, output = captured(workload("dedicated")), tmp_path / "out"
    finished = cli("extract", trace, "--buffer", "dedicated", "-o", output, VK_INSTANCE_LAYERS=VALIDATION_LAYER)
    assert (finished.returncode, validation_messages(finished)) == (0, set())
    assert list(memoryview(output.read_bytes()).cast("I")) == [7] * 64


def test_a_taken_address_that_the_driver_calls_a_lack_of_memory(captured, tracking, tmp_path):
    trace = captured(workload("list"), **as_gpu(), **tracking)
    address = bdatrace.open(trace).allocations[-1].address
    taken = {"LD_PRELOAD": preload("occupy", tmp_path), "OCCUPIED_ADDRESS": address}
    report = replay(trace, status=3, **as_gpu("taken-is-oom"), **taken)
    assert "VK_ERROR_OUT_OF_DEVICE_MEMORY" in only_problem(report, "invalid-opaque-capture-address")


def test_capture_says_that_group_handles_cannot_be_repeated(trace):
    command = api_case("ray_tracing_pipeline")
    finished = cli("capture", "-o", trace, "--", *command, driver="lavapipe25", **as_gpu("no-group-replay"))
    assert finished.returncode == 0
    assert re.search("group handles|GroupHandleCaptureReplay", finished.stderr)
