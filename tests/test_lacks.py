"""What a portable replay knows about the extensions and features that a device lacks."""

import re
import struct
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from vulkan_object import get_vulkan_object

from bdatrace.replayer.portable import dispensable, lacks
from bdatrace.replayer.portable.feature_uses import FEATURE_USES
from bdatrace.replayer.portable.lacks import Lacks, Use, belongs_to, promoted_after, without_unmet
from codegen.model import Api

from .gpus import radv
from .support import run

V1_0, V1_1, V1_2, V1_3, V1_4 = (1 << 22 | minor << 12 | 230 for minor in range(5))
SPIRV_HEADER = struct.pack("<5I", 0x07230203, 0x10000, 0, 1, 0)


@pytest.fixture(scope="module")
def api() -> Api:
    return Api(get_vulkan_object())


@pytest.fixture(scope="module")
def feature_names(api: Api) -> set[str]:
    structs = [item for item in api.structs.values() if item.is_features or item.name == "VkPhysicalDeviceFeatures"]
    return {field.name for item in structs for field in item.fields if field.type == "VkBool32"}


def without(*dropped: str, having: tuple[str, ...] = (), version: int = V1_3) -> Lacks:
    def split(names: tuple[str, ...]) -> tuple[set[str], set[str]]:
        extensions = {name for name in names if name.startswith("VK_")}
        return extensions, set(names) - extensions

    return Lacks(*split(dropped), *split(having), version)


def constant(api: Api, enum: str, name: str) -> int:
    return next(field.value for field in api.registry.enums[enum].fields if field.name == name)


def extension_number(value: int) -> int:
    return (value - 1_000_000_000) // 1000 + 1


def compiled(folder: Path, extension: str, statement: str) -> bytes:
    source, spirv = folder / "shader.comp", folder / "shader.spv"
    source.write_text(
        f"#version 460\n#extension {extension} : require\n"
        f"layout(binding = 0) buffer Data {{ uint word; }};\nvoid main() {{ {statement} }}"
    )
    subprocess.run(["glslangValidator", "--target-env", "vulkan1.2", "-o", spirv, source], check=True)
    return spirv.read_bytes()


@cache
def offered_by(driver: str) -> tuple[set[str], int]:
    """The device extensions and the version of a real driver."""
    output = (run(["vulkaninfo"], **radv()) if driver == "radv" else run(["vulkaninfo"], driver)).stdout
    device = output.partition("Device Properties and Extensions")[2]
    minor = int(re.findall(r"apiVersion\s*=.*?1\.(\d+)\.\d+", device)[0])
    return set(re.findall(r"(VK_\w+)\s*: extension revision", device)), 1 << 22 | minor << 12


def test_the_tables_name_real_features_and_extensions(api: Api, feature_names: set[str]) -> None:
    named = {name for providers in FEATURE_USES for name in providers.split()}
    named |= {name for names in (dispensable.HINT_STRUCTS | dispensable.HINT_COMMANDS).values() for name in names}
    named |= {*dispensable.BUFFER_USAGE_FEATURES.values(), *dispensable.STOOD_IN_FOR}
    assert named - feature_names - api.registry.extensions.keys() - api.registry.versions.keys() == set()
    assert {providers.split()[0] for providers in FEATURE_USES} <= feature_names


def test_every_rule_names_a_real_owner_and_scalar_field(api: Api, feature_names: set[str]) -> None:
    owners = api.structs | {name: command for name, command in api.commands.items() if name == command.canonical}
    uses = without(*feature_names, version=V1_0).uses
    assert len(uses) == sum(map(len, FEATURE_USES.values()))
    for use in uses:
        fields = {field.name: field for field in owners[use.owner].fields}
        if use.test == lacks.Test.ANY:
            assert use.field == ""
            continue
        assert fields[use.field].shape == "value", use
        assert fields[use.field].kind in ("uint", "float", "enum", "flags"), use
        assert use.test != lacks.Test.HAS_BITS or use.value.bit_count() == 1, use


def test_every_constant_of_a_rule_has_its_fields_type(api: Api) -> None:
    registry = api.registry
    rules = [rule for rules in FEATURE_USES.values() for rule in rules if " VK_" in rule]
    assert rules
    for rule in rules:
        owner, name, _, value = re.split("[. ]", rule)
        type_name = next(field.type for field in (api.structs | api.commands)[owner].fields if field.name == name)
        type_name = registry.flags[type_name].bitmaskName if type_name in registry.flags else type_name
        values = registry.enums[type_name].fields if type_name in registry.enums else registry.bitmasks[type_name].flags
        assert value in {item.name for item in values}, rule


def test_no_rule_matches_pipeline_state_that_was_left_zero(feature_names: set[str]) -> None:
    uses = [use for use in without(*feature_names).uses if use.owner.startswith("VkPipeline")]
    assert uses
    assert [use for use in uses if use.test == lacks.Test.EQUALS and use.value == 0] == []
    assert [use for use in uses if use.test == lacks.Test.DIFFERS and use.value != 0] == []


def test_a_float_is_compared_by_its_bits() -> None:
    wide = Use("vkCmdSetLineWidth", "lineWidth", lacks.Test.ABOVE, 0x3F800000, "feature wideLines")
    assert wide in without("wideLines").uses


@pytest.mark.parametrize(
    ("feature", "having", "version"),
    [
        ("drawIndirectCount", ("VK_KHR_draw_indirect_count",), V1_2),
        ("extendedDynamicState", (), V1_3),
        ("extendedDynamicState3PolygonMode", ("shaderObject",), V1_2),
    ],
)
def test_a_feature_is_not_missed_where_something_else_allows_its_use(
    feature: str, having: tuple[str, ...], version: int
) -> None:
    assert {use.needs for use in without(feature, version=V1_2).uses} == {f"feature {feature}"}
    assert without(feature, having=having, version=version).uses == []


def test_promotions_are_followed_both_ways() -> None:
    older, newer = "VK_EXT_line_rasterization", "VK_KHR_line_rasterization"
    assert without(newer).extension_numbers == {260: f"extension {newer}", 535: f"extension {newer}"}
    assert without(newer, having=(older,)).extension_numbers == {}
    assert without(older, having=(newer,)).extension_numbers == {}
    assert without(older, version=V1_4).extension_numbers == {}


def test_values_that_an_enabled_extension_borrows_stay() -> None:
    dropped = "VK_EXT_vertex_input_dynamic_state"
    assert without(dropped).extension_numbers == {353: f"extension {dropped}"}
    assert without(dropped, having=("VK_EXT_shader_object",)).extension_numbers == {}


def test_what_the_replay_stands_in_for_never_counts() -> None:
    dropped = ("VK_KHR_swapchain", "VK_KHR_present_wait", "VK_EXT_hdr_metadata", "VK_EXT_external_memory_host")
    assert without(*dropped, version=V1_0).extension_numbers == {}


def test_hints_go_only_where_they_are_unavailable() -> None:
    assert without("VK_EXT_memory_priority").hints == ["VkMemoryPriorityAllocateInfoEXT"]
    assert without("memoryPriority", having=("VK_EXT_memory_priority",)).hints == ["VkMemoryPriorityAllocateInfoEXT"]
    assert "VkExternalMemoryImageCreateInfo" in without("VK_EXT_external_memory_dma_buf").hints
    assert "vkSetPrivateData" in without("VK_EXT_private_data", version=V1_2).hint_commands
    assert without("VK_EXT_private_data", version=V1_3).hint_commands == []


def test_buffer_usage_goes_with_its_extension_or_feature() -> None:
    assert without("VK_KHR_acceleration_structure").buffer_usage == 0x180000
    assert without("bufferDeviceAddress").buffer_usage == 0x20000
    assert without("VK_KHR_buffer_device_address", "VK_KHR_maintenance5").buffer_usage == 0


@pytest.mark.parametrize("target", ["lavapipe", "swiftshader"])
def test_all_of_radv_on_a_cpu_driver(api: Api, target: str) -> None:
    recorded, _ = offered_by("radv")
    offered, version = offered_by(target)
    kept = without_unmet(recorded & offered, version)
    assert "VK_KHR_maintenance1" in kept
    found = Lacks(recorded - kept, set(), kept, set(), version)
    assert "extension VK_EXT_conservative_rasterization" in found.extension_numbers.values()
    assert "VkDeviceMemoryOverallocationCreateInfoAMD" in found.hints
    assert found.buffer_usage & 0x201FF == 0
    structure_types = {field.name: field.value for field in api.registry.enums["VkStructureType"].fields}
    valid = {item.sType for name in kept for item in api.registry.extensions[name].structs if item.sType}
    assert {extension_number(structure_types[name]) for name in valid}.isdisjoint(found.extension_numbers)


def test_a_shader_with_64_bit_integers(tmp_path: Path) -> None:
    code = compiled(tmp_path, "GL_ARB_gpu_shader_int64", "word = uint(uint64_t(word) * word >> 32);")
    assert without("shaderInt64").of_shader(code) == "feature shaderInt64"
    assert without("shaderFloat64", having=("shaderInt64",)).of_shader(code) is None
    assert without("shaderFloat64").of_shader(code) is None


def test_a_shader_with_a_ray_query(tmp_path: Path) -> None:
    code = compiled(tmp_path, "GL_EXT_ray_query", "rayQueryEXT query; word = uint(rayQueryProceedEXT(query));")
    assert without("VK_KHR_ray_query").of_shader(code) == "extension VK_KHR_ray_query"


def test_a_capability_stays_while_anything_enables_it() -> None:
    write_without_format = SPIRV_HEADER + struct.pack("<HHI", 17, 2, 56)
    feature = "shaderStorageImageWriteWithoutFormat"
    assert without(feature, version=V1_2).of_shader(write_without_format) == f"feature {feature}"
    assert without(feature, version=V1_3).of_shader(write_without_format) is None


@given(st.sampled_from([b"", SPIRV_HEADER, SPIRV_HEADER + b"\x0a\0", SPIRV_HEADER + b"\x11\0"]), st.binary())
def test_junk_needs_nothing(start: bytes, rest: bytes) -> None:
    assert without("wideLines").of_shader(start + rest) is None


@pytest.mark.parametrize(
    ("name", "extensions", "version", "expected"),
    [
        ("VULKAN_1_4_FEATURES", set(), V1_3, False),
        ("VULKAN_1_4_FEATURES", set(), V1_4, True),
        ("VULKAN_1_1_FEATURES", set(), V1_1, False),
        ("FEATURES_2", set(), V1_0, True),
        ("LINE_RASTERIZATION_FEATURES", set(), V1_3, False),
        ("LINE_RASTERIZATION_FEATURES", {"VK_EXT_line_rasterization"}, V1_3, True),
        ("EXTENDED_DYNAMIC_STATE_2_FEATURES_EXT", set(), V1_3, False),
    ],
)
def test_which_structs_a_device_takes(api: Api, name: str, extensions: set[str], version: int, expected: bool) -> None:
    structure_type = constant(api, "VkStructureType", f"VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_{name}")
    assert belongs_to(structure_type, extensions, version) is expected


def test_extensions_that_became_core() -> None:
    promoted = promoted_after(V1_3, V1_4)
    assert {"VK_KHR_maintenance5", "VK_KHR_push_descriptor", "VK_EXT_line_rasterization"} <= promoted
    assert "VK_KHR_synchronization2" in promoted_after(V1_2, V1_4) - promoted
    assert promoted_after(V1_4, V1_3) == set()


def test_unmet_dependencies_take_their_dependents_with_them() -> None:
    rays = {"VK_KHR_ray_query", "VK_KHR_acceleration_structure", "VK_KHR_deferred_host_operations"}
    assert without_unmet(rays, V1_2) == rays
    assert without_unmet(rays, V1_1) == {"VK_KHR_deferred_host_operations"}
    assert without_unmet(rays - {"VK_KHR_deferred_host_operations"}, V1_2) == set()
    assert without_unmet({"VK_KHR_swapchain", "VK_NEW_unknown"}, V1_0) == {"VK_KHR_swapchain", "VK_NEW_unknown"}


def test_nothing_is_loaded_while_nothing_is_dropped() -> None:
    script = """
import sys
from bdatrace.replayer.portable import lacks
lacks.Lacks(set(), set(), set(), set(), 0)
print(lacks._packed_tables.cache_info().misses, sorted({"numpy", "vulkan", "vulkan_object"} & set(sys.modules)))
"""
    assert run([sys.executable, "-c", script]).stdout == "0 []\n"
