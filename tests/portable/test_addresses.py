"""Pointers lead to the right bytes although every buffer lies somewhere else."""

import json
import re
import struct

import pytest

import bdatrace
from bdatrace.replayer.portable.patcher import patcher

from ..building import ROOT
from ..gpus import as_gpu, radv
from ..support import (
    api_case,
    calls_of,
    cli,
    environment,
    only_problem,
    read_records,
    replay,
    sample,
    workload,
    write_records,
)
from .support import (
    ANY_TABLE,
    MOVED,
    assert_contents_proven,
    complaints_about,
    replay_portably,
    validate_rewritten_shaders,
)

RELEASED = ROOT / "tests" / "traces"
RADV_DESCRIPTORS = RELEASED / "v2-radv-descriptors.bdat"
# The buffer in which each program checks its own result. On RADV, where nothing executes, it finds none there.
RESULTS = {
    "linked_list": "result",
    "linked_list_uvec2": "result",
    "instances": "pixels",
    "staging": "pixels",
    "debug_channel": "debug channel",
    "ray_query": "result",
}
WORKLOAD_IS_WRONG = 71


def extracted(trace, buffer, driver, portable=True):
    return bdatrace.extract_buffer(trace, buffer, portable=portable, env=environment(driver), timeout=60)


class TestCapturedOnRadv:
    def test_hidden_pointers_give_the_sum_that_the_program_wanted(self, captured, driver):
        trace = captured(workload("hidden"), status=WORKLOAD_IS_WRONG, **radv())
        wanted = extracted(captured(workload("hidden")), "result", "lavapipe", portable=False)
        assert struct.unpack_from("<II", wanted)[1] == 64
        assert extracted(trace, "result", driver) == wanted

    @pytest.mark.parametrize("name", RESULTS)
    def test_a_sample_gives_its_result(self, name, captured):
        trace = captured(sample(name), status=1, **radv())
        wanted = extracted(captured(sample(name), driver="lavapipe25"), RESULTS[name], "lavapipe25", portable=False)
        assert any(wanted)
        assert extracted(trace, RESULTS[name], "lavapipe25") == wanted
        assert validate_rewritten_shaders(trace) > 0

    @pytest.mark.parametrize("case", ["pointer_atomics", "ray_shader_records", "ray_device_instances", "ray_indirect"])
    def test_a_case_gives_its_result(self, case, captured):
        """A result is a buffer whose bytes the replay of the capture on RADV finds changed."""
        trace = captured(api_case(case), status=1, **radv())
        problems = replay_portably(trace, status=1, driver="lavapipe25")["problems"]
        results = [int(re.search(r"--ignore-buffer (\d+)", problem["message"])[1]) for problem in problems]
        wanted = bdatrace.extract_buffer(
            captured(api_case(case), driver="lavapipe25"), results[0], env=environment("lavapipe25")
        )
        assert bdatrace.extract_buffer(trace, results[0], portable=True, env=environment("lavapipe25")) == wanted

    def test_no_sample_is_left_out(self):
        # One is wrong on purpose. The other's descriptors have sizes on RADV that no CPU driver has.
        tested_elsewhere = {"dangling_pointer", "descriptor_buffer"}
        assert {path.stem for path in (ROOT / "samples").glob("*.py")} == {*RESULTS, *tested_elsewhere}

    def test_without_the_option_it_is_refused_and_the_option_is_suggested(self, captured):
        report = replay(captured(workload("unchecked_list"), **radv()), status=3)
        assert "--portable" in only_problem(report, "invalid-opaque-capture-address")

    def test_extract_takes_the_option(self, captured, tmp_path):
        trace = captured(workload("unchecked_list"), **radv())
        assert cli("extract", trace, "--portable", "--buffer", "result", "-o", tmp_path / "sum").returncode == 0
        assert struct.unpack_from("<II", (tmp_path / "sum").read_bytes())[1] == 64


def test_the_same_replay_fails_without_the_translation(captured):
    """With the program's questions taken out, nothing notices that its buffers have moved."""
    records = read_records(captured(workload("hidden")))
    assert_contents_proven(replay_portably(captured(workload("hidden"))))
    questions = {id(call) for call in calls_of(records, "vkGetBufferDeviceAddress")}
    trace = write_records(
        captured(workload("hidden")).with_name("unasked.bdat"), [r for r in records if id(r) not in questions]
    )
    report = replay(trace, "--no-opaque-addresses", status=6, **MOVED)
    assert "a fault at address" in only_problem(report, "crash")


def test_wrong_work_is_still_found(captured):
    report = replay_portably(captured(workload("hidden")), status=1, **as_gpu("no-dispatch"))
    assert "buffer 'result'" in only_problem(report, "content-mismatch")


def test_a_trace_from_a_driver_without_capture_replay(captured, driver):
    assert_contents_proven(replay_portably(captured(workload("hidden"), **MOVED), driver=driver))


@pytest.mark.parametrize("path", sorted(set(RELEASED.glob("*.bdat")) - {RADV_DESCRIPTORS}), ids=lambda path: path.name)
def test_the_traces_of_every_release(path):
    report = replay_portably(path, driver="lavapipe25")
    assert report["contents"]["matched"] == report["contents"]["checked"]
    assert report["contents"]["checked"] or report["frames"]["checked"]


def test_a_released_trace_with_descriptor_buffers_moves_only_where_their_sizes_allow():
    assert replay_portably(RADV_DESCRIPTORS, "--contents", "off", **radv("navi31"))["problems"] == []
    refused = replay_portably(RADV_DESCRIPTORS, status=5, driver="lavapipe25")
    assert "descriptors have other sizes" in only_problem(refused, "no-device")


@pytest.mark.parametrize("case", [("reissue",), ("many_allocations",), ("roam_briefly", 20000), ("heap_import",)])
def test_addresses_that_are_reused_many_or_imported(case, captured):
    assert_contents_proven(replay_portably(captured(workload(*case))))


def test_the_summary_does_not_count_translated_addresses_as_matched(captured):
    trace = captured(workload("hidden"))
    assert "addresses: 65 translated, so none checked\n" in cli("replay", "--portable", trace).stdout
    assert json.loads(cli("replay", "--portable", "--json", trace).stdout)["translated"] == 65
    assert bdatrace.replay(trace, portable=True, env=environment()).translated == 65


def test_a_dangling_pointer_is_named_and_does_not_take_the_driver_down(captured, driver):
    report = replay_portably(
        captured(sample("dangling_pointer"), status=1, **radv()), "--contents", "off", status=1, driver=driver
    )
    assert "16 bytes into buffer 'nodes', whose memory was freed" in only_problem(report, "bad-access")


def test_a_call_with_an_address_in_no_buffer_is_not_made(captured, trace):
    records = read_records(captured(api_case("ray_query"), driver="lavapipe25"))
    calls_of(records, "vkGetBufferDeviceAddress")[0][-1] += 1 << 40
    report = replay_portably(write_records(trace, records), status=1, driver="lavapipe25")
    assert "(vkCmdBuildAccelerationStructuresKHR) has the address 0x" in only_problem(report, "bad-access")


def test_the_shader_that_patches_instances_and_tables_is_valid():
    assert complaints_about(patcher(ANY_TABLE)) == ""
    assert complaints_about(patcher(ANY_TABLE)[:-4]) != ""


def test_a_buffer_can_be_extracted_after_a_bad_access(captured, tmp_path):
    trace = captured(sample("dangling_pointer"), status=1, **radv())
    finished = cli("extract", trace, "--portable", "--buffer", "result", "-o", tmp_path / "sum")
    # The second of the two nodes is the one that is gone, and its value reads as zero.
    assert (finished.returncode, struct.unpack("<II", (tmp_path / "sum").read_bytes())) == (0, (2, 1))
    assert "whose memory was freed" in finished.stderr
