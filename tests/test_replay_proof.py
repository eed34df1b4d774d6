"""What a replay says of contents that it could not prove."""

import pytest

import bdatrace
from bdatrace.replayer.proof_gaps import why_unproven

from .building import ROOT
from .support import assert_proven, calls_of, environment, only_problem, read_records, replay, tagged, write_records

LIST = ROOT / "tests" / "traces" / "v1-list.bdat"
COMPARED = ROOT / "tests" / "traces" / "v1-compared.bdat"


def without_digests(records):
    return [record for record in records if isinstance(record, dict) or record[0] != "digest"]


@pytest.fixture
def mismatching():
    records = read_records(LIST)
    tagged(records, "digest")[0][5] ^= 1
    return records


@pytest.mark.parametrize("flags", [(), ("--contents", "warn")])
def test_a_proven_replay_passes(flags):
    assert_proven(replay(LIST, "--require-proof", *flags))


def test_nothing_checked_fails(trace):
    write_records(trace, without_digests(read_records(LIST)))
    assert replay(trace)["problems"] == []
    message = only_problem(replay(trace, "--require-proof", status=1), "missing-proof")
    assert "no contents were checked: the trace has no digest" in message
    assert "capture it again" in message


def test_a_newer_trace_has_another_cause_for_unproven_ranges():
    assert "cannot map" in why_unproven(ROOT / "tests" / "traces" / "v2-device-local.bdat")


def test_unproven_ranges_fail():
    lenient = replay(COMPARED)
    assert_proven(lenient)
    assert lenient["contents"]["unproven"] > 0
    message = only_problem(replay(COMPARED, "--require-proof", status=1), "missing-proof")
    assert "unproven: either the host or the device" in message


def test_the_option_that_left_nothing_to_check_is_named():
    report = replay(LIST, "--require-proof", "--contents", "off", status=1)
    assert "--contents off" in only_problem(report, "missing-proof")
    digested = [digest[4] for digest in tagged(read_records(LIST), "digest")]
    result = bdatrace.replay(LIST, require_proof=True, ignore_buffers=digested, env=environment())
    (problem,) = result.problems
    assert (result.status, result.ok, problem.kind) == (1, False, "missing-proof")
    assert "leave out --ignore-buffer" in problem.message


def test_a_forgiven_mismatch_is_no_proof(mismatching, trace):
    write_records(trace, mismatching)
    replay(trace, "--contents", "warn")
    mismatch, missing = replay(trace, "--contents", "warn", "--require-proof", status=1)["problems"]
    assert (mismatch["is_warning"], missing["kind"]) == (True, "missing-proof")
    only_problem(replay(trace, "--require-proof", status=1), "content-mismatch")


def test_other_problems_keep_their_status(trace):
    only_problem(replay(LIST, "--require-proof", "--gpu", 9, status=5), "no-device")
    cut_short = replay(write_records(trace, read_records(COMPARED)[:-3]), "--require-proof", status=4)
    assert [problem["kind"] for problem in cut_short["problems"]] == ["incomplete-trace", "missing-proof"]


def test_a_mismatch_in_an_image_is_placed_in_its_memory(mismatching, trace):
    image, device = 1000, calls_of(mismatching, "vkCreateBuffer")[0][1]
    create_image = [command[0] for command in mismatching[1][2]].index("vkCreateImage")
    # A linear, two-dimensional RGBA image of 4 by 2 pixels, for transfers.
    info = [None, 0, 1, 37, [4, 2, 1], 1, 1, 1, 1, 2, 0, 0, None, 0]
    digest = tagged(mismatching, "digest")[0]
    digest[2:5] = 16, 32, image
    mismatching.insert(mismatching.index(digest), [create_image, device, info, None, image, 0])
    message = only_problem(replay(write_records(trace, mismatching), status=1), "content-mismatch")
    assert "image 1000 does not hold what it did at capture, in bytes 16 to 47 of its memory" in message
    assert message.endswith("use --contents warn")
