"""Presented frames are proved, and timed."""

import itertools
import json

import pytest
from PIL import Image

import bdatrace

from .building import ROOT
from .gpus import as_gpu
from .support import (
    api_case,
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

VKCUBE = ["vkcube", "--c", "300"]
RGBA16_FLOAT = 97


@pytest.fixture
def cube(captured, display):
    return captured(VKCUBE, DISPLAY=display)


def test_the_first_frames_are_kept_and_then_ever_fewer(cube):
    presents, kept = 0, []
    records = read_records(cube)
    present = calls_of(records, "vkQueuePresentKHR")[0][0]
    for record in records[1:]:
        presents += record[0] == present
        kept += [presents] * (record[0] == "frame")
    assert kept[:3] == [1, 2, 3]
    assert all(later >= earlier + earlier // 2 for earlier, later in itertools.pairwise(kept))
    report = replay(cube, "--require-proof")
    assert (report["frames"], report["warnings"]) == ({"checked": len(kept), "matched": len(kept)}, [])


def test_a_trace_without_its_draws_fails_and_says_how_to_see_that(cube, trace):
    records = read_records(cube)
    write_records(trace, without(records, calls_of(records, "vkCmdDraw")))
    report = replay(trace, status=1)
    assert "frame 1 looks different" in (message := only_problem(report, "frame-mismatch"))
    assert "--screenshots 1" in message
    assert report["frames"]["matched"] == 0
    assert replay(trace, "--contents", "warn")["problems"][0]["is_warning"]
    assert replay(trace, "--contents", "off")["frames"]["checked"] == 0


def test_the_frame_next_to_the_right_one_looks_different(cube, trace):
    records = read_records(cube)
    _, second, third = tagged(records, "frame")[:3]
    second[3:] = third[3:]
    assert "frame 2 looks different than at capture." in only_problem(
        replay(write_records(trace, records), status=1), "frame-mismatch"
    )


def test_another_drivers_rounding_is_a_warning(cube):
    report = replay(cube, driver="swiftshader")
    assert report["frames"]["matched"] < report["frames"]["checked"]
    assert (report["problems"], "round differently" in report["warnings"][0]) == ([], True)


@pytest.mark.parametrize("flags", [[], ["--portable"]])
def test_a_slight_difference_on_the_captured_driver_is_a_mismatch(cube, trace, flags):
    records = read_records(cube)
    second = tagged(records, "frame")[1]
    second[3] ^= 1
    report = replay(write_records(trace, records), *flags, status=1)
    assert "frame 2 differs slightly" in only_problem(report, "frame-mismatch")
    assert (report["frames"]["checked"] - report["frames"]["matched"], report["warnings"]) == (1, [])
    assert replay(trace, *flags, "--contents", "warn")["problems"][0]["is_warning"]


def test_a_frame_that_nobody_drew_matches_where_new_memory_is_junk(captured, display):
    report = replay(
        captured(workload("present_fence"), DISPLAY=display, driver="lavapipe25"), **as_gpu(), driver="lavapipe25"
    )
    assert report["frames"]["matched"] == report["frames"]["checked"] > 0


def test_taking_frames_is_valid_vulkan(trace, display):
    finished = cli("capture", "--prove", "all", "-o", trace, "vkcube", "--c", 9, "--validate", DISPLAY=display)
    assert (finished.returncode, "Validation" in finished.stdout + finished.stderr) == (0, False)
    replayed = cli("replay", trace, "--validate")
    assert ("frames: 9 of 9 matched" in replayed.stdout, replayed.stderr) == (True, "")


def test_floating_point_frames(captured, display, trace, tmp_path):
    """No window system here offers them, so the trace is changed. The thumbnails still have to look the same."""
    records = read_records(captured(api_case("window"), DISPLAY=display))
    for call in calls_of(records, "vkCreateSwapchainKHR"):
        call[2][4] = RGBA16_FLOAT
    tagged(records, "device")[0][2]["driver_version"] += 1
    write_records(trace, without(records, calls_of(records, "vkCmdCopyImageToBuffer"), tagged(records, "digest")))
    report = replay(trace, "--screenshots", 2, "--screenshot-dir", tmp_path)
    assert (report["frames"]["checked"] >= 3, report["frames"]["matched"]) == (True, 0)
    assert Image.open(report["screenshots"][0]).getcolors() == [(64 * 48, (60, 215, 14))]


def test_a_malformed_thumbnail(cube, trace):
    records = read_records(cube)
    tagged(records, "frame")[0][6] = b"short"
    assert "thumbnail" in only_problem(replay(write_records(trace, records), status=4), "bad-trace")


class TestLoop:
    def test_frames(self, cube):
        finished = cli("replay", cube, "--loop", 2, "--json")
        timing = json.loads(finished.stdout)["timing"]
        assert (timing["unit"], len(timing["loading"]), [len(run) for run in timing["times"]]) == (
            "frame",
            2,
            [300] * 2,
        )
        ordered = sorted(time for run in timing["times"] for time in run)
        assert timing["median"] == pytest.approx((ordered[299] + ordered[300]) / 2)
        assert 0 < ordered[0] == timing["extremes"][0] <= timing["quartiles"][0] <= timing["median"]

    def test_submits(self):
        finished = cli("replay", ROOT / "tests" / "traces" / "v1-list.bdat", "--loop", 3)
        assert "timed 3 runs of 1 submit\nsubmit time: median " in finished.stdout

    def test_a_trace_with_nothing_to_time(self, captured):
        result = bdatrace.replay(captured(workload("empty")), loop=1, env=environment())
        assert (result.timing, "nothing was timed" in result.warnings[0]) == (None, True)
        with pytest.raises(bdatrace.UsageError, match="1 or more"):
            bdatrace.replay(captured(workload("empty")), loop=0)
