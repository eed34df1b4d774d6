"""The main job on AMD's real driver. No command executes there, so these are tests of addresses and of validity."""

import re

import pytest

import bdatrace
from bdatrace.layer.environment import VALIDATION_LAYER

from .gpus import radv
from .support import (
    cli,
    only_problem,
    read_records,
    replay,
    tagged,
    validation_messages,
    workload,
)


def assert_addresses_match(report, count):
    assert report["problems"] == []
    assert report["addresses"] == {"checked": count, "matched": count}
    assert report["contents"]["unproven"] == 0


@pytest.mark.parametrize("chip", ["navi21", "navi31", "renoir"])
def test_every_address_is_repeated(chip, captured, tracking):
    report = replay(captured(workload("unchecked_list"), **radv(chip), **tracking), **radv(chip))
    assert_addresses_match(report, 65)
    assert f"RADV {chip.upper()}" in report["devices"][0]


def test_a_chip_with_another_address_space_refuses_them(captured, tracking):
    trace = captured(workload("unchecked_list"), **radv(), **tracking)
    message = only_problem(replay(trace, status=3, **radv("polaris10")), "invalid-opaque-capture-address")
    assert "vkAllocateMemory" in message


def test_an_import_from_the_heap(captured, tracking):
    assert_addresses_match(replay(captured(workload("unchecked_heap_import"), **radv(), **tracking), **radv()), 2)


@pytest.mark.parametrize("case", ["unchecked_list", "unchecked_heap_import", "ray_library"])
def test_validation_has_nothing_to_say(case, trace, tracking):
    captured = cli("capture", "-o", trace, *workload(case), VK_INSTANCE_LAYERS=VALIDATION_LAYER, **radv(), **tracking)
    assert (captured.returncode, validation_messages(captured)) == (0, set())
    replayed = cli("replay", trace, "--validate", **radv())
    assert (replayed.returncode, validation_messages(replayed)) == (0, set())


def test_a_pipeline_library_is_not_asked_for_group_handles(captured):
    """That takes pipelineLibraryGroupHandles, which the program does not enable."""
    trace = captured(workload("ray_library"), **radv())
    library, _linked = (
        call.args["pPipelines"][0] for call in bdatrace.open(trace).calls("vkCreateRayTracingPipelinesKHR")
    )
    assert library not in [record[1] for record in tagged(read_records(trace), "group_handles")]
    assert replay(trace, **radv())["problems"] == []


@pytest.mark.parametrize(("case", "size", "buffers"), [("idle", 32, 3), ("idle_many", 4000, 4002)])
def test_submits_beside_idle_mappings(case, size, buffers, trace, tracking):
    finished = cli("capture", "-o", trace, *workload(case, size), **radv(), **tracking)
    assert finished.returncode == 0
    assert re.match(r"[\d.]+ ms a submit\n", finished.stdout)
    assert_addresses_match(replay(trace, **radv()), buffers)


def test_a_program_that_maps_unmappable_memory_is_told_so(trace):
    """The stand-in lets it, and what it writes there would otherwise be missing without a word."""
    finished = cli("capture", "-o", trace, *workload("maps_unmappable"), **radv())
    assert "not HOST_VISIBLE" in finished.stderr
