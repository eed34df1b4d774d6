"""Traces go from one driver to another, which has other extensions, features, queues and memory."""

import re

import pytest

from bdatrace.layer.environment import VALIDATION_LAYER

from .. import test_gpu_path
from ..building import program
from ..gpus import as_gpu, radv
from ..support import UNSUPPORTED, api_case, cli, only_problem, replay, run, validation_messages, workload
from .support import MOVED, assert_contents_proven, replay_portably

CASES = run([program("api"), "--list"]).stdout.split()
# Debian 12's validation layer crashes on what these use, with or without bdatrace.
TOO_NEW_FOR_VALIDATION = re.compile(
    "descriptors2|device_generated|host_image_copy|junk_dynamic_rendering|shader_object|map_memory2"
)
# These wait for a value that only a device which executes can give.
NEED_EXECUTION = {"carry_queries", "events", "query_occlusion", "query_timestamp", "timeline_signal_from_thread"}
# These run on the target too, but not in the way that was captured.
ADAPT_TO_THE_DEVICE = {"shader_objects_binary", "pointer_composites"}


def run_validated(case, trace, source, targets, display):
    """Replays on each target what the case did on the source. Returns None if the source cannot run it."""
    is_validated = not TOO_NEW_FOR_VALIDATION.search(case)
    layers = {"VK_INSTANCE_LAYERS": VALIDATION_LAYER} if is_validated else {}
    captured = cli("capture", "-o", trace, *api_case(case), DISPLAY=display, **layers, **source)
    if captured.returncode == UNSUPPORTED:
        return None
    replays = []
    for target in targets:
        contents = "off" if "AMDGPU_GPU_ID" in target else "strict"
        flags = ["--portable", "--timeout", 60, "--contents", contents, *(["--validate"] if is_validated else [])]
        replays.append(cli("replay", trace, *flags, **MOVED, **target))
        assert validation_messages(replays[-1]) <= validation_messages(captured), target
    return replays


def assert_runs_unless_something_is_lacking(replayed, case, **target):
    if replayed.returncode == 0:
        return
    assert replayed.returncode == 5, replayed.stderr
    assert case in ADAPT_TO_THE_DEVICE or run(api_case(case), **target).returncode == UNSUPPORTED, replayed.stderr
    assert re.search(r"call \d+ \(vk\w+\)", replayed.stderr)


@pytest.mark.parametrize("case", CASES)
def test_from_lavapipe_to_swiftshader_and_radv(case, trace, display):
    # SwiftShader's compiler crashes on pointer_variables, with or without bdatrace.
    targets = [] if case == "pointer_variables" else [{"driver": "swiftshader"}]
    targets += [] if case in NEED_EXECUTION else [radv()]
    replays = run_validated(case, trace, {"driver": "lavapipe25"}, targets, display)
    for replayed, target in zip(replays, targets, strict=True):
        assert_runs_unless_something_is_lacking(replayed, case, **target)


@pytest.mark.parametrize(
    "case",
    [
        "address_suballocated",
        "address_imported_host",
        "render_pass",
        "indirect_draw",
        "pointer_composites",
        "pointer_stages",
        "misfit_buffers",
    ],
)
def test_from_navi21_to_polaris10(case, trace, display):
    (replayed,) = run_validated(case, trace, radv(), [radv("polaris10")], display)
    assert replayed.returncode == 0


class TestWhatTheDeviceLacks:
    def test_what_is_not_used_is_dropped_with_one_note(self, captured):
        trace = captured(api_case("address_usage2"), driver="lavapipe25")
        assert "--portable" in only_problem(replay(trace, status=5, driver="swiftshader"), "no-device")
        report = replay_portably(trace, driver="swiftshader")
        assert_contents_proven(report)
        (note,) = report["warnings"]
        assert "goes without: VK_KHR_maintenance5" in note

    def test_an_extension_is_found_in_the_core(self, captured):
        assert_contents_proven(replay_portably(captured(api_case("address_vulkan11_khr")), driver="swiftshader"))

    @pytest.mark.parametrize(
        ("case", "wording"),
        [
            ("multi_draw", r"call \d+ \(vkCmdDrawMultiEXT\) needs feature multiDraw"),
            ("transform_feedback", r"depends on shader \d+ from call \d+ .* needs feature transformFeedback"),
            ("mesh_shader", r"depends on pipeline \d+ from call \d+ .* needs feature meshShader"),
        ],
    )
    def test_what_is_used_is_named(self, case, wording, captured):
        report = replay_portably(captured(api_case(case), driver="lavapipe25"), status=5, driver="swiftshader")
        assert re.search(wording, only_problem(report, "no-device"))


@pytest.mark.parametrize("case", [*test_gpu_path.CASES, "upload_on_second_queue"])
def test_a_gpus_queues_and_memory_types_fold_onto_lavapipes(case, captured):
    trace = captured(workload(case), **as_gpu("queues", "non-coherent", "device-local", "uncached"))
    assert_contents_proven(replay_portably(trace))


@pytest.mark.parametrize("source", ["swiftshader", "lavapipe"])
def test_buffers_and_images_that_do_not_fit_get_memory_of_their_own(source, captured, driver):
    assert_contents_proven(replay_portably(captured(api_case("misfit_buffers"), driver=source), driver=driver))


def test_a_descriptor_pool_grows(captured):
    trace = captured(api_case("small_descriptor_pool"))
    assert replay_portably(trace, "--contents", "off", **radv())["problems"] == []
    assert run(api_case("small_descriptor_pool"), **radv()).returncode == UNSUPPORTED
