import json
from collections import Counter

import pytest

import bdatrace

from ..building import program
from ..support import calls_of, cli, tagged


def test_calls_have_the_names_of_the_specification(bug):
    trace = bdatrace.open(bug("freed"))
    assert Counter(call.name for call in trace.calls()) == trace.command_counts
    assert [call.number for call in trace.calls()] == list(range(1, trace.call_count + 1))
    allocation = next(trace.calls("vkAllocateMemory"))
    flags = {
        "struct": "VkMemoryAllocateFlagsInfo",
        "flags": ("VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT",),
        "deviceMask": 0,
    }
    assert allocation.args["pAllocateInfo"] == {"pNext": [flags], "allocationSize": 256, "memoryTypeIndex": 0}
    assert next(trace.calls("vkCmdBindPipeline")).args["pipelineBindPoint"] == "VK_PIPELINE_BIND_POINT_COMPUTE"
    assert allocation.result == next(trace.calls("vkQueueSubmit")).result == "VK_SUCCESS"


def test_filters_combine(bug):
    trace = bdatrace.open(bug("freed"))
    assert [call.number for call in trace.calls(first=5, last=7, thread=1, frame=1)] == [5, 6, 7]
    assert [*trace.calls(thread=2), *trace.calls(frame=2)] == []
    assert [call.name for call in trace.calls(["vkQueue*", "vkCmdDispatch"], last=10**30)] == [
        "vkCmdDispatch", "vkQueueSubmit", "vkQueueWaitIdle",
    ]  # fmt: skip
    with pytest.raises(bdatrace.UsageError, match="did you mean vkQueueSubmit"):
        trace.calls("vkQueueSubmitt")


def test_a_command_stands_for_its_aliases(captured):
    trace = bdatrace.open(captured([program("api"), "address_vulkan11_khr"]))
    assert {call.name for call in trace.calls("vkGetBufferDeviceAddress")} == {"vkGetBufferDeviceAddressKHR"}


@pytest.mark.parametrize("others", [3, 5000])
def test_a_result_finds_its_call_however_late_it_comes(bug, edited, others):
    def wait_long(records):
        result = tagged(records, "result")[-1]
        place = next(place for place, record in enumerate(records) if record is result)
        busy = calls_of(records, "vkCmdDispatch") * others
        records[place : place + 1] = [["thread", 2], *busy, ["thread", 1], ["result", -4]]

    trace = edited(bug("freed"), wait_long)
    calls = list(trace.calls())
    assert [call.number for call in calls] == list(range(1, len(calls) + 1))
    assert [call.result for call in calls if "Queue" in call.name][-2:] == ["VK_SUCCESS", "VK_ERROR_DEVICE_LOST"]


def test_a_call_that_never_returned_has_no_result(bug, edited):
    def die_in_the_submit(records):
        records[records.index(["result", 0]) :] = [["end", {"reason": "signal", "signal": 11}]]

    trace = edited(bug("freed"), die_in_the_submit)
    *_, last = trace.calls()
    assert (last.name, last.result) == ("vkQueueSubmit", None)
    assert "killed by SIGSEGV" in cli("info", trace.path).stdout


@pytest.mark.parametrize(("case", "stage"), [("shader_objects", "vertex"), ("address_vulkan12", None)])
def test_shaders_are_spirv(captured, case, stage):
    trace = bdatrace.open(captured([program("api"), case], driver="lavapipe25"))
    shaders = list(trace.shaders())
    assert stage in {shader.stage for shader in shaders}
    for shader in shaders:
        assert shader.code.startswith(b"\x03\x02\x23\x07")
        assert next(trace.calls(object=shader.id)).number == shader.call


def test_a_pipeline_may_hold_its_own_shader(bug, edited):
    def move_the_code(records):
        chain = [[[row[0] for row in records[1][1]].index("VkShaderModuleCreateInfo"), module_info(records)]]
        stage = calls_of(records, "vkCreateComputePipelines")[0][4][0][2]
        stage[0], stage[3] = chain, 0

    def module_info(records):
        return calls_of(records, "vkCreateShaderModule")[0][2]

    trace = edited(bug("freed"), move_the_code)
    module, inline = trace.shaders()
    assert (inline.code, inline.stage) == (module.code, "compute")
    assert len(trace.check().findings) == 1


def test_dump_prints_text_and_json_lines(bug):
    (line,) = cli("dump", bug("freed"), "--object", "gone", "--command", "vkCreate*").stdout.splitlines()
    assert "size=256, usage=VK_BUFFER_USAGE_TRANSFER_SRC_BIT|" in line and line.endswith(") = VK_SUCCESS")
    rows = [json.loads(line) for line in cli("dump", bug("freed"), "--json", "--calls", "2-").stdout.splitlines()]
    trace = bdatrace.open(bug("freed"))
    assert [row["call"] for row in rows] == list(range(2, trace.call_count + 1))
    asked = [row["result"] for row in rows if row["command"] == "vkGetBufferDeviceAddress"]
    assert asked == [hex(buffer.address) for buffer in trace.buffers]


@pytest.mark.parametrize("flags", [("--calls", "9-3"), ("--calls", "-"), ("--object", "nobody")])
def test_dump_refuses_a_filter_that_means_nothing(bug, flags):
    finished = cli("dump", bug("freed"), *flags)
    assert (finished.returncode, finished.stdout) == (2, "")
