"""Programs that follow pointers replay at their old addresses, and each proof of that can fail."""

import itertools
import sys

import pytest

import bdatrace

from .building import preload
from .repeats import REPLAYS
from .support import (
    DRIVERS,
    assert_proven,
    calls_of,
    capture,
    cli,
    environment,
    only_problem,
    read_records,
    replay,
    run,
    sample,
    tagged,
    workload,
    write_records,
)

WORKLOADS = ["list", "hidden", "fileread"]
SAMPLES = [
    "linked_list",
    "linked_list_uvec2",
    "instances",
    "staging",
    "debug_channel",
    "ray_query",
    "descriptor_buffer",
]


@pytest.mark.parametrize("name", WORKLOADS + SAMPLES)
def test_replays_every_time(name, trace):
    variables = environment("lavapipe25" if name in ("ray_query", "descriptor_buffer") else "lavapipe")
    for attempt in range(REPLAYS):
        if attempt % (REPLAYS // 2) == 0:
            command = workload(name) if name in WORKLOADS else sample(name)
            assert bdatrace.capture(command, trace, force=True, env=variables).status == 0
        result = bdatrace.replay(trace, env=variables)
        assert result.ok, result.problems
        assert result.addresses.matched == result.addresses.checked > 0
        assert result.contents.matched == result.contents.checked > 0
        assert result.unproven == 0


@pytest.mark.parametrize(("source", "target"), list(itertools.permutations(DRIVERS, 2)))
def test_encoded_pointers_replay_on_another_driver(captured, source, target):
    report = replay(captured(workload("hidden"), driver=source), driver=target)
    assert_proven(report)
    assert report["addresses"]["checked"] == 65


def test_two_captures_get_different_addresses(tmp_path):
    first, second = (bdatrace.open(capture(tmp_path / name, workload("list", 1))).buffers[0] for name in "ab")
    assert first.address != second.address
    assert first.opaque_address not in (0, None, first.address)


def test_without_opaque_addresses_it_stops_at_the_first_address(captured):
    trace = captured(workload("hidden"))
    report = replay(trace, "--no-opaque-addresses", status=1)
    first = next(bdatrace.open(trace).calls("vkGetBufferDeviceAddress"))
    assert report["addresses"] == {"checked": 1, "matched": 0}
    assert report["calls"] == report["problems"][0]["call"] == first.number
    assert f"was at {bdatrace.open(trace).buffers[0].address:#x}" in only_problem(report, "address-mismatch")


def with_one_value_changed(source, target):
    records = read_records(source)
    upload = tagged(records, "write")[5]
    upload[3] = upload[3][:8] + bytes([upload[3][8] ^ 1]) + upload[3][9:]
    return write_records(target, records)


def test_a_changed_input_byte_is_found_in_the_buffer_that_it_affects(captured, trace, tracking):
    with_one_value_changed(captured(workload("list"), **tracking), trace)
    report = replay(trace, status=1)
    assert {problem["kind"] for problem in report["problems"]} == {"content-mismatch"}
    (message,) = [problem["message"] for problem in report["problems"] if "buffer 'result'" in problem["message"]]
    assert "--contents warn" in message
    assert "--ignore-buffer" in message
    assert report["contents"]["matched"] == report["contents"]["checked"] - len(report["problems"])


def test_work_that_is_left_out_is_not_covered_by_pasting_its_result(captured, trace, tracking):
    records = read_records(captured(workload("list"), **tracking))
    calls_of(records, "vkCmdDispatch")[0][2] = 0
    assert "buffer 'result'" in only_problem(replay(write_records(trace, records), status=1), "content-mismatch")


def test_a_content_mismatch_can_be_a_warning_ignored_or_unchecked(captured, trace):
    with_one_value_changed(captured(workload("list")), trace)
    assert replay(trace, "--contents", "warn")["problems"][0]["is_warning"]
    for flags in (
        ["--ignore-buffer", "result"],
        ["--ignore-buffer", bdatrace.open(trace).buffer("result").id],
        ["--contents", "off"],
    ):
        report = replay(trace, *flags)
        assert (report["problems"], report["contents"]["checked"]) == ([], 0)
    unknown = cli("replay", trace, "--ignore-buffer", "nonesuch")
    assert (unknown.returncode, "no buffer 'nonesuch'" in unknown.stderr) == (2, True)


def test_an_occupied_range_gives_the_real_error(captured, tmp_path):
    trace = captured(workload("list"))
    # The last one, so that the allocations around the occupied page are seen to succeed.
    memory = bdatrace.open(trace).allocations[-1]
    report = replay(trace, status=3, LD_PRELOAD=preload("occupy", tmp_path), OCCUPIED_ADDRESS=memory.address)
    message = only_problem(report, "invalid-opaque-capture-address")
    expected = [
        "VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS",
        f"call {memory.created} (vkAllocateMemory)",
        f"memory {memory.id}",
    ]
    expected += [f"{memory.size} bytes", f"{memory.address:#x}", "Likely cause: the range is taken"]
    assert [part for part in expected if part not in message] == []


@pytest.mark.parametrize("struct", ["VkBufferCreateInfo", "VkMemoryAllocateInfo"])
def test_another_drivers_token_is_refused(captured, trace, struct):
    records = read_records(captured(workload("list"), driver="swiftshader"))
    next(record for record in tagged(records, "opaque") if record[1] == struct)[4][0] = 0x800000100000
    message = only_problem(replay(write_records(trace, records), status=3), "invalid-opaque-capture-address")
    assert "Likely cause: another device or driver than at capture" in message
    assert "'result'" in message


@pytest.mark.parametrize(
    ("place", "value"), [(2, [["VkBufferCreateInfo", "nonesuch", 1]]), (3, []), (4, []), (4, [-1]), (3, ["id"])]
)
def test_a_batch_of_buffer_addresses_that_makes_no_sense_is_refused(captured, trace, place, value):
    records = read_records(captured(workload("list")))
    batch = next(record for record in tagged(records, "opaque") if record[1] == "VkBufferCreateInfo")
    batch[3:] = batch[3][:1], batch[4][:1]
    batch[place] = value
    assert "not as the format describes" in only_problem(replay(write_records(trace, records), status=4), "bad-trace")


def test_zero_is_a_valid_token_for_a_buffer(trace):
    capture(trace, workload("hidden"), BDATRACE_ADDRESS_TEST="zero-buffer-tokens")
    assert {buffer.opaque_address for buffer in bdatrace.open(trace).buffers} == {0}
    assert_proven(replay(trace))


def test_where_nobody_provides_the_feature(trace, captured):
    finished = cli("capture", "-o", trace, *workload("again"), BDATRACE_ADDRESS_LAYER="off")
    assert (finished.returncode, finished.stdout) == (0, "again ok\n")
    assert finished.stderr.count("neither the driver nor the address layer") == 1
    assert replay(trace, status=1)["addresses"] == {"checked": 1, "matched": 0}
    report = replay(captured(workload("list")), status=1, BDATRACE_ADDRESS_LAYER="off")
    assert report["addresses"] == {"checked": 1, "matched": 0}
    assert "can only be compared" in report["warnings"][0]


def test_a_replay_that_checked_nothing_says_so(captured):
    assert "nothing was checked" in cli("replay", captured(workload("empty"))).stdout


def test_the_rules_are_in_python(trace, captured):
    script = (
        "import sys, bdatrace; from bdatrace.layer import interceptors;"
        "interceptors.INTERCEPTORS['VkMemoryAllocateInfo'] = lambda request: None;"
        "sys.exit(bdatrace.capture(sys.argv[2:], sys.argv[1]).status)"
    )
    assert run([sys.executable, "-c", script, trace, *workload("list")]).returncode == 0
    changed, usual = (
        {record[1] for record in tagged(read_records(path), "opaque")} for path in (trace, captured(workload("list")))
    )
    assert usual - changed == {"VkMemoryAllocateInfo"}
    assert "got no opaque address" in only_problem(replay(trace, status=1), "address-mismatch")


def test_calls_are_kept_as_the_application_made_them(captured):
    records = read_records(captured(workload("list")))
    assert {call[2][1] for call in calls_of(records, "vkCreateBuffer")} == {0}
    assert ["VkBufferCreateInfo", "flags", 0x10] in [
        change for record in tagged(records, "opaque") for change in record[2]
    ]


def test_the_addresses_can_be_listed_side_by_side(captured):
    trace = captured(sample("linked_list"))
    nodes = bdatrace.open(trace).buffer("nodes")
    rows = [line.split() for line in cli("replay", trace, "--list-addresses").stdout.splitlines()]
    assert [str(nodes.id), "nodes", f"{nodes.address:#x}", f"{nodes.address:#x}", "same"] in [row[1:] for row in rows]
