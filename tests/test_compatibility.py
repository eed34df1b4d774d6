"""What releases promise: their traces replay, and their names and flags stay."""

import json

import pytest

import bdatrace

from .building import ROOT, preload
from .gpus import radv
from .support import assert_proven, cli, replay
from .surface import PROMISED, surface

TRACES = ROOT / "tests" / "traces"
CALLS_IN_TRACE = {
    "v1-list": 108,
    "v1-shared-page": 226,
    "v1-compared": 226,
    "v2-shared-page": 221,
    "v2-device-local": 58,
    "v2-polled": 87,
}


@pytest.mark.parametrize(("name", "calls"), CALLS_IN_TRACE.items())
def test_a_released_trace_opens_whole_and_replays(name, calls, driver):
    with bdatrace.open(TRACES / f"{name}.bdat") as trace:
        assert trace.complete
        assert len([call.args for call in trace.calls()]) == trace.call_count == calls
    report = replay(TRACES / f"{name}.bdat", driver=driver)
    assert_proven(report)
    assert report["calls"] == calls


def test_a_trace_replays_on_a_system_with_larger_pages(tmp_path):
    assert_proven(replay(TRACES / "v1-list.bdat", LD_PRELOAD=preload("large_pages", tmp_path)))


def test_a_trimmed_trace_with_frames(driver):
    report = replay(TRACES / "v2-trimmed-frames.bdat", driver=driver)
    assert (report["problems"], report["frames"]["checked"], report["calls"] > 90) == ([], 2, True)


def test_a_trace_with_a_drivers_own_descriptor_data():
    report = replay(TRACES / "v2-radv-descriptors.bdat", **radv())
    assert (report["problems"], report["calls"], report["addresses"]["matched"]) == ([], 452, 54)


def test_a_trace_whose_descriptors_are_swapped():
    report = replay(TRACES / "v2-swapped-descriptors.bdat", driver="lavapipe25")
    assert_proven(report)
    assert (report["calls"], report["contents"]["matched"]) == (464, 14)


def test_the_fixed_json_keys():
    trace = TRACES / "v1-list.bdat"
    info, buffers, check = (
        json.loads(cli(command, trace, "--json").stdout) for command in ("info", "buffers", "check")
    )
    assert (info["version"], info["complete"], info["calls"], info["commands"]["vkQueueSubmit"]) == (1, True, 108, 1)
    first = {
        "id": 9,
        "name": "result",
        "size": 64,
        "address": "0x20c21d1c0000",
        "opaque_address": "0xbd12000000000001",
        "memory": 10,
        "offset": 0,
    }
    assert first.items() <= buffers[0].items()
    assert check["findings"] == []


def test_nothing_promised_is_gone():
    assert PROMISED - surface() == set()


def test_everything_public_is_promised():
    assert surface() - PROMISED == set()
