"""The 1.4 validation layer has nothing to say about any command, on lavapipe 26."""

import pytest

import bdatrace

from ..gpus import as_gpu, lavapipe26, validated
from ..support import (
    api_case,
    calls_of,
    cli,
    feature_case,
    read_records,
    sample,
    submit_count,
    summary_of,
    validation_messages,
    workload,
    write_records,
)

pytestmark = pytest.mark.platforms

# Between them they need each kind of call that bdatrace adds or changes. All are valid by themselves.
PROGRAMS = {
    api_case: [
        "address_dedicated_image",
        "address_imported_host",
        "address_usage2",
        "address_vulkan11_khr",
        "address_vulkan14",
        "carry_depth_stencil",
        "carry_descriptor_sets",
        "carry_dynamic_rendering",
        "carry_image_layouts",
        "carry_imageless",
        "carry_queries",
        "carry_synchronization",
        "device_generated_commands",
        "host_image_copy",
        "pointer_mesh",
        "pointer_shader_object",
        "pointer_stages",
        "ray_query_compacted",
        "ray_shader_records",
        "window",
        "window_imageless",
    ],
    feature_case: ["descriptor_buffer_staged", "device_group_window", "shared_host_subrange"],
    workload: ["hidden", "late_write_semaphore", "linear_image", "present_fence"],
    sample: ["staging"],
}
# These take the paths that only a GPU's queues and memory call for.
ON_A_GPU = {
    api_case: ["carry_device_local_pointers", "carry_memory_bindings"],
    workload: ["beside_held_queue", "dedicated", "non_coherent_list"],
}


def each_of(programs):
    return [pytest.param(kind, name, id=name) for kind, names in programs.items() for name in names]


def commands_on(trace):
    """Each way in which a command runs a trace."""
    folder = trace.parent
    cut = folder / "cut.bdat"
    with bdatrace.open(trace) as opened:
        buffers = [buffer.id for buffer in opened.buffers if buffer.memory]
        images = [call.args["pImage"] for call in opened.calls("vkCreateImage")]
    screenshots = ["--screenshots", 1, "--screenshot-dir", folder] if summary_of(trace).frames else []
    yield ["replay", trace, *screenshots]
    yield ["replay", trace, "--portable"]
    yield ["sanitize", trace]
    if (last := submit_count(trace)) > 1:
        yield ["trim", trace, "--submits", last, "-o", cut]
        yield ["replay", cut]
    if buffers:
        yield ["extract", trace, "--buffer", buffers[-1], "-o", folder / "buffer.bin"]
    if images:
        yield ["extract", trace, "--image", images[0], "-o", folder / "image.png"]


def other_commands_on(trace):
    """Those that run a trace in one of the same ways, so that one program is enough for them."""
    with bdatrace.open(trace) as opened:
        buffer = opened.buffers[0].id
    yield ["replay", trace, "--validate", "--loop", 1]
    yield ["show", trace, buffer, "--as", "uint"]
    yield ["report", trace, "--sanitize", "-o", trace.with_suffix(".html")]
    yield ["trim", trace, "--portable", "--submits", 2, "-o", trace.with_name("moved.bdat")]


def messages_of(arguments, variables):
    finished = cli(*arguments, **variables)
    assert finished.returncode == 0, (arguments, finished.stdout + finished.stderr)
    return validation_messages(finished)


def assert_all_is_valid(command, trace, variables):
    assert messages_of(["capture", "--prove", "all", "-o", trace, "--", *command], variables) == set()
    for arguments in commands_on(trace):
        assert messages_of(arguments, variables) == set(), arguments


@pytest.mark.parametrize(("kind", "name"), each_of(PROGRAMS))
def test_no_command_adds_a_message(kind, name, trace, display):
    assert_all_is_valid(kind(name), trace, validated(lavapipe26()) | {"DISPLAY": display})


@pytest.mark.parametrize(("kind", "name"), each_of(ON_A_GPU))
def test_nor_with_a_gpus_traits(kind, name, trace):
    gpu = as_gpu("queues", "device-local", "non-coherent", on=lavapipe26())
    assert_all_is_valid(kind(name), trace, validated(gpu))


def test_nor_do_the_other_commands(captured, trace):
    records = read_records(captured(api_case("carry_image_layouts"), **lavapipe26()))
    for arguments in [*other_commands_on(write_records(trace, records)), ["diff", trace, trace], ["doctor"]]:
        assert messages_of(arguments, validated(lavapipe26())) == set(), arguments


class TestSilenceMeansSomething:
    def test_an_error_in_a_program_is_seen_under_capture(self, trace):
        messages = messages_of(["capture", "-o", trace, *api_case("unknown_struct")], validated(lavapipe26()))
        assert "VUID-VkBufferCreateInfo-pNext-pNext" in messages

    def test_an_error_in_a_trace_is_seen_under_each_command(self, captured, trace):
        records = read_records(captured(api_case("carry_image_layouts"), **lavapipe26()))
        unknown_flag = 0x100
        calls_of(records, "vkCreateCommandPool")[0][2][1] |= unknown_flag
        write_records(trace, records)
        for arguments in [*commands_on(trace), *other_commands_on(trace)]:
            messages = messages_of(arguments, validated(lavapipe26()))
            assert messages == {"VUID-VkCommandPoolCreateInfo-flags-parameter"}, arguments

    def test_the_layer_is_heard_under_doctor(self):
        """Nothing can be planted in doctor's own program, but the layer has advice for any."""
        advising = validated(lavapipe26()) | {"VK_KHRONOS_VALIDATION_VALIDATE_BEST_PRACTICES": "true"}
        assert any(name.startswith("BestPractices") for name in messages_of(["doctor"], advising))
