"""Every case of the API program gives the same output under capture as alone, and replays."""

import json
from pathlib import Path

import pytest
from vulkan_object import get_vulkan_object

import bdatrace
from bdatrace.formats.paths import native_path

from .building import ROOT, preload, program
from .portable.support import MOVED, validate_rewritten_shaders
from .support import (
    DRIVERS,
    UNSUPPORTED,
    api_case,
    assert_proven,
    calls_of,
    cli,
    environment,
    only_problem,
    read_records,
    replay,
    run,
    sample,
    submit_count,
    tagged,
    write_records,
)

# Exported memory cannot be placed; test_layers.py has that case.
CASES = [case for case in run([program("api"), "--list"]).stdout.split() if case != "address_exported_fd"]


def assert_last_submit_stands_alone(case, trace, variables):
    cut, last = trace.with_name("cut.bdat"), submit_count(trace)
    if case == "carry_multisample_loaded":
        with pytest.raises(bdatrace.UsageError, match=r"cannot carry image \d+ .* several samples"):
            bdatrace.trim(trace, cut, submits=last, env=variables)
        assert not cut.exists()
        return
    bdatrace.trim(trace, cut, submits=last, env=variables, timeout=60)
    result = bdatrace.replay(cut, env=variables, timeout=60)
    assert result.ok, result.problems
    assert result.contents.matched == result.contents.checked > 0


@pytest.mark.parametrize("case", CASES)
def test_case(case, trace, display, capfd):
    supported = []
    for driver in DRIVERS:
        alone = run(api_case(case), driver, DISPLAY=display)
        if alone.returncode == UNSUPPORTED and case != "address_own_capture_replay":
            continue
        supported.append(driver)
        capfd.readouterr()
        assert bdatrace.capture(api_case(case), trace, force=True, env=environment(driver, DISPLAY=display)).status == 0
        assert capfd.readouterr().out == alone.stdout or alone.returncode == UNSUPPORTED
        result = bdatrace.replay(trace, env=environment(driver), timeout=60)
        assert result.ok, (driver, result.problems)
        assert result.contents.matched == result.contents.checked > 0
        moved = bdatrace.replay(trace, portable=True, env=environment(driver, **MOVED), timeout=60)
        assert moved.ok, (driver, moved.problems)
        assert moved.contents == result.contents
        validate_rewritten_shaders(trace)
    assert_last_submit_stands_alone(case, trace, environment(supported[-1]))
    sanitized = bdatrace.sanitize(trace, env=environment(supported[-1]), timeout=60)
    assert (sanitized.findings, sanitized.status) == ((), 0)
    assert "lavapipe25" in supported


def test_an_unknown_struct_is_reported_and_those_after_it_are_kept(trace):
    assert "struct of unknown type" in cli("capture", "-o", trace, *api_case("unknown_struct")).stderr
    records = read_records(trace)
    chain = calls_of(records, "vkAllocateMemory")[0][2][0]
    names = [None if index is None else records[1][1][index][0] for index, _ in chain]
    assert names.index(None) < names.index("VkMemoryAllocateFlagsInfo")
    assert "struct of unknown type" in replay(trace)["warnings"][0]


def test_an_import_whose_range_is_taken_fails_only_if_its_address_was_asked_for(trace, tmp_path):
    """Only in version 1 does an import lie where the program's own pages did."""
    source = ROOT / "tests" / "traces" / "v1-import.bdat"
    records = read_records(source)
    batches = [record for record in tagged(records, "opaque") if record[1] == "VkMemoryAllocateInfo"]
    token = next(token for batch in batches for token in batch[4] if token >> 48 == 0xBD13)
    taken = {"LD_PRELOAD": preload("occupy", tmp_path), "OCCUPIED_ADDRESS": (token & (1 << 48) - 1) * 4096}
    assert "the range is taken" in only_problem(replay(source, status=3, **taken), "invalid-opaque-capture-address")
    unasked = {id(call) for name in ("vkGetBufferDeviceAddress", "vkCmdDispatch") for call in calls_of(records, name)}
    write_records(trace, [record for record in records if id(record) not in unasked])
    assert replay(trace, "--contents", "off", **taken)["problems"] == []


class TestRayTracing:
    @pytest.fixture
    def records(self, captured):
        return read_records(captured(api_case("ray_tracing_pipeline"), driver="lavapipe25"))

    def test_the_capture_replay_features_are_used(self, records):
        changed = {field for record in tagged(records, "opaque") for _, field, _ in record[2]}
        assert {"accelerationStructureCaptureReplay", "rayTracingPipelineShaderGroupHandleCaptureReplay"} <= changed
        assert tagged(records, "group_handles")

    def test_a_structure_at_another_address_is_found(self, records, trace):
        calls_of(records, "vkGetAccelerationStructureDeviceAddressKHR")[0][-1] += 256
        report = replay(write_records(trace, records), status=1, driver="lavapipe25")
        assert "acceleration structure" in only_problem(report, "address-mismatch")

    def test_other_group_handles_are_found(self, records, trace):
        call = calls_of(records, "vkGetRayTracingShaderGroupHandlesKHR")[0]
        call[-2] = b"\x7f" + call[-2][1:]
        report = replay(write_records(trace, records), status=1, driver="lavapipe25")
        assert "shader group handles" in only_problem(report, "address-mismatch")

    def test_a_structures_address_is_asked_of_the_driver(self, records, trace):
        next(record for record in tagged(records, "opaque") if "Structure" in record[1])[4][0] += 256
        report = replay(write_records(trace, records), status=3, driver="lavapipe25")
        assert "acceleration structure" in only_problem(report, "invalid-opaque-capture-address")

    def test_group_handles_are_asked_of_the_driver(self, records, trace):
        record = tagged(records, "group_handles")[0]
        record[2] = b"\x7f" + record[2][1:]
        report = replay(write_records(trace, records), status=3, driver="lavapipe25")
        assert "its recorded group handles" in only_problem(report, "invalid-opaque-capture-address")

    def test_the_sample(self, captured):
        assert_proven(replay(captured(sample("ray_query"), driver="lavapipe25"), driver="lavapipe25"))


class TestCoverageReport:
    report = json.loads(Path(native_path("coverage.json")).read_text())

    def test_every_command_is_recorded_with_every_field(self):
        assert set(get_vulkan_object().commands) == {*self.report["commands"], *self.report["not_recorded"]}
        assert all("ProcAddr" in name or "EnumerateInstance" in name for name in self.report["not_recorded"])
        assert self.report["unhandled_fields"] == []

    def test_no_command_that_does_work_is_left_out_of_replays(self):
        assert [name for name in self.report["not_replayed"] if name.startswith(("vkCmd", "vkQueue"))] == []

    def test_what_the_drivers_offer_is_recorded_or_hidden_for_a_documented_reason(self, driver):
        listing = run(["vulkaninfo"], driver).stdout.split("\nDevice Extensions")[1].split("\n\n")[0]
        offered = {word for word in listing.split() if word.startswith("VK_")}
        limits = (ROOT / "docs" / "limits.md").read_text()
        assert len(offered) > 50
        for name in offered - set(self.report["extensions"]):
            assert self.report["hidden_extensions"][name]
            assert name in limits
