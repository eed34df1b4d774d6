"""NVK, Turnip, Honeykrisp and RADV from Mesa 26, on stand-ins for their kernel halves.

No command executes there. So the drivers show that addresses are repeated, that calls are valid and that the
sanitizer's shaders compile; and lavapipe, which runs their traces, shows that nothing is missing from those.
"""

import json
import struct

import pytest

import bdatrace

from ..gpus import STAND_INS, lavapipe26, stand_in, validated
from ..support import (
    api_case,
    cli,
    environment,
    feature_case,
    ordinary_user,
    read_records,
    replay,
    sample,
    tagged,
    validation_messages,
    workload,
    write_records,
)

pytestmark = pytest.mark.platforms

DEVICE_NAMES = {"nvk": "NVK", "turnip": "Turnip", "asahi": "Apple M1", "radv": "RADV"}
EVERYWHERE = ["address_dedicated_image", "address_suballocated", "carry_device_local_pointers"]
# The others are for the drivers that have what they need. RADV cannot present on its stand-in.
CASES = [
    *((name, api_case, case) for name in STAND_INS for case in EVERYWHERE),
    *((name, api_case, "window") for name in ("nvk", "turnip", "asahi")),
    *((name, api_case, "pointer_vertex_data") for name in ("nvk", "turnip", "radv")),
    *((name, api_case, "ray_query") for name in ("turnip", "radv")),
    *((name, feature_case, "descriptor_buffer_staged") for name in ("nvk", "turnip", "radv")),
    *((name, feature_case, "descriptor_buffer_structure") for name in ("turnip", "radv")),
    ("radv", api_case, "ray_tracing_pipeline"),
]


def on(name):
    # The X server has no GPU, so frames have to go through the host's memory.
    return validated(stand_in(name)) | {"NOTHING_EXECUTES": "1", "MESA_VK_WSI_DEBUG": "sw"}


def run_validly(*arguments, status=0, **options):
    finished = cli(*arguments, **options)
    assert (finished.returncode, validation_messages(finished)) == (status, set()), finished.stdout + finished.stderr
    return finished.stdout


def capture_replay_and_sanitize(command, trace, **options):
    """Returns the replay's report and the sanitizer's coverage."""
    run_validly("capture", "-o", trace, "--", *command, **options)
    replayed = json.loads(run_validly("replay", trace, "--json", **options))
    assert replayed["problems"] == []
    sanitized = json.loads(run_validly("sanitize", trace, "--json", **options))
    assert (sanitized["findings"], sanitized["coverage"]["not_covered"]) == ([], [])
    return replayed, sanitized["coverage"]


@pytest.mark.parametrize("launcher", [(), ordinary_user()], ids=["as-is", "ordinary-user"])
@pytest.mark.parametrize("name", STAND_INS)
def test_the_main_job(name, launcher, trace):
    replayed, coverage = capture_replay_and_sanitize(workload("unchecked_list"), trace, launcher=launcher, **on(name))
    assert DEVICE_NAMES[name] in replayed["devices"][0]
    assert replayed["addresses"] == {"checked": 65, "matched": 65}
    assert (coverage["shaders"], coverage["submits"]) == (1, 1)


@pytest.mark.parametrize(("name", "kind", "case"), CASES, ids=[f"{name}-{case}" for name, _, case in CASES])
def test_case(name, kind, case, trace, display):
    replayed, coverage = capture_replay_and_sanitize(kind(case), trace, DISPLAY=display, **on(name))
    assert replayed["addresses"]["matched"] + replayed["frames"]["matched"] > 0
    assert coverage["submits"] > 0


@pytest.mark.parametrize("name", ["nvk", "asahi", "radv"])
def test_the_older_address_extension(name, trace):
    """Its shaders name an extension of SPIR-V that the KHR extension, which is enabled in its place, does not bring."""
    replayed, coverage = capture_replay_and_sanitize(feature_case("ext_address"), trace, **on(name))
    assert (replayed["addresses"], coverage["shaders"]) == ({"checked": 3, "matched": 3}, 1)
    with bdatrace.open(trace) as opened:
        assert b"SPV_EXT_physical_storage_buffer" in next(opened.shaders()).code


@pytest.mark.parametrize("name", STAND_INS)
def test_it_is_the_opaque_address_that_places_a_buffer(name, captured, trace):
    """A driver that ignored it might still repeat its addresses, since it is asked for the same in the same order."""
    records = read_records(captured(workload("unchecked_list"), **stand_in(name)))
    distance = 64 << 20
    for batch in tagged(records, "opaque"):
        batch[4] = [address and address - distance for address in batch[4]]
    (first,) = replay(write_records(trace, records), "--list-addresses", status=1, **stand_in(name))["address_checks"]
    assert int(first["recorded"], 16) - int(first["replayed"], 16) == distance


@pytest.mark.parametrize("launcher", [(), ordinary_user()], ids=["as-is", "ordinary-user"])
@pytest.mark.parametrize("name", STAND_INS)
def test_a_trace_gives_its_result_where_work_executes(name, launcher, trace):
    """The sample fails its own check, since nothing ran."""
    run_validly("capture", "-o", trace, *sample("linked_list"), status=1, launcher=launcher, **on(name))
    result = bdatrace.extract_buffer(trace, "result", portable=True, env=environment(**lavapipe26()))
    assert struct.unpack("<II", result) == (96, 299536)


@pytest.mark.parametrize("name", STAND_INS)
def test_and_its_bug(name, trace):
    run_validly("capture", "-o", trace, *sample("dangling_pointer"), status=1, **on(name))
    finding = bdatrace.sanitize(trace, env=environment(**lavapipe26())).findings[0]
    assert (finding.kind, "16 bytes into buffer 'nodes'" in finding.message) == ("dangling-pointer", True)


@pytest.mark.parametrize("name", STAND_INS)
def test_the_validation_layer_is_heard(name, trace):
    assert validation_messages(cli("capture", "-o", trace, *api_case("unknown_struct"), **on(name)))


def test_honeykrisp_cannot_check_a_vertex_shader_and_says_so(trace):
    run_validly("capture", "-o", trace, *api_case("pointer_vertex_data"), **on("asahi"))
    sanitized = cli("sanitize", trace, **on("asahi"))
    assert (sanitized.returncode, validation_messages(sanitized)) == (5, set())
    assert "lacks vertexPipelineStoresAndAtomics" in sanitized.stderr


@pytest.mark.parametrize(("name", "offset", "warnings"), [("nvk", 1024, 1), ("nvk", 65536, 0), ("turnip", 1024, 0)])
def test_capture_warns_of_a_buffer_that_its_flag_has_made_a_misfit(name, offset, warnings, trace):
    finished = cli("capture", "-o", trace, "--", *workload("bound_at", offset), **stand_in(name))
    assert (finished.returncode, finished.stderr.count("follow vkGetBufferMemoryRequirements")) == (0, warnings)
