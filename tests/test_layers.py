"""The layers among others: validation above and below the address layer, the user's own, and another tool."""

import re

import pytest

from bdatrace.layer.environment import ADDRESS_LAYER, CAPTURE_LAYER, VALIDATION_LAYER, layer_folder

from .support import (
    api_case,
    assert_proven,
    calls_of,
    cli,
    read_records,
    replay,
    run,
    sample,
    summary_of,
    workload,
    write_records,
)

SYSTEM_LAYERS = "/usr/share/vulkan/explicit_layer.d"
PEER = "VK_LAYER_LUNARG_gfxreconstruct"
VALIDATED = {
    "hidden": lambda: workload("hidden"),
    "mappings": lambda: workload("mappings"),
    "staging": lambda: sample("staging"),
    "instances": lambda: sample("instances"),
    **{
        case: lambda case=case: api_case(case)
        for case in (
            "address_dedicated_buffer",
            "address_dedicated_image",
            "address_memory_with_plain_resources",
            "address_memory_with_preinitialized_image",
            "address_imported_host",
            "address_standalone_12",
            "window",
        )
    },
}

# What the address layer does that the specification forbids, and CPU drivers accept. docs/address-layer.md says why.
ALLOWED_BELOW = {"VUID-vkBindImageMemory-memory-02729", "VUID-vkBindImageMemory-memory-02989"}


def messages(finished):
    return set(
        re.findall(
            r"Validation (?:Error|Warning|Performance Warning): \[ ([\w-]+) \]", finished.stdout + finished.stderr
        )
    )


def layer_stack(finished):
    """From the top, as the loader prints it for the instance."""
    listing = finished.stderr.split("vkCreateInstance layer callstack")[1].split("<Drivers>")[0]
    return [name for name in re.findall(r"LAYER: +(VK_LAYER_\w+)", listing) if "device_select" not in name]


@pytest.mark.parametrize("name", VALIDATED)
def test_validation_between_the_layers_has_nothing_more_to_say(name, trace, display, driver):
    options = {"driver": driver, "DISPLAY": display, "VK_INSTANCE_LAYERS": VALIDATION_LAYER}
    alone = run(VALIDATED[name](), **options)
    captured = cli("capture", "-o", trace, *VALIDATED[name](), VK_LOADER_DEBUG="layer", **options)
    replayed = cli("replay", trace, "--validate", driver=driver, VK_LOADER_DEBUG="layer")
    assert (alone.returncode, captured.returncode, replayed.returncode) == (0, 0, 0)
    assert layer_stack(captured) == [CAPTURE_LAYER, VALIDATION_LAYER, ADDRESS_LAYER]
    assert layer_stack(replayed) == [VALIDATION_LAYER, ADDRESS_LAYER]
    assert messages(captured) | messages(replayed) <= messages(alone)


def test_a_program_that_enables_validation_itself_hears_nothing_new(trace, display, driver):
    """vkcube fails on any warning, the loader's included, and has an image that validation objects to from below."""
    command = ["vkcube", "--c", "3", "--validate"]
    alone = run(command, driver, DISPLAY=display)
    captured = cli("capture", "-o", trace, *command, driver=driver, DISPLAY=display)
    assert (captured.returncode, messages(captured)) == (alone.returncode, messages(alone))
    assert replay(trace, driver=driver)["problems"] == []


def test_validation_does_speak_of_a_replay_that_is_wrong(captured, trace):
    records = read_records(captured(workload("list")))
    records.remove(calls_of(records, "vkDestroyFence")[0])
    assert "VUID-vkDestroyDevice-device-" in " ".join(
        messages(cli("replay", write_records(trace, records), "--validate"))
    )


@pytest.mark.parametrize("name", VALIDATED)
def test_validation_below_the_address_layer_finds_only_what_is_known(name, trace, display):
    options = {"DISPLAY": display, "VK_INSTANCE_LAYERS": f"{ADDRESS_LAYER}:{VALIDATION_LAYER}"}
    captured = cli("capture", "-o", trace, *VALIDATED[name](), VK_LOADER_DEBUG="layer", **options)
    assert captured.returncode == 0
    assert layer_stack(captured) == [CAPTURE_LAYER, ADDRESS_LAYER, VALIDATION_LAYER]
    assert messages(captured) <= ALLOWED_BELOW


@pytest.mark.parametrize(
    "variables",
    [
        {"VK_LAYER_PATH": SYSTEM_LAYERS, "VK_INSTANCE_LAYERS": VALIDATION_LAYER},
        {"VK_ADD_LAYER_PATH": SYSTEM_LAYERS, "XDG_DATA_DIRS": "/nowhere", "VK_INSTANCE_LAYERS": VALIDATION_LAYER},
        {"VK_LOADER_LAYERS_ENABLE": "*validation"},
        {"VK_LOADER_LAYERS_DISABLE": "~all~", "VK_LOADER_LAYERS_ENABLE": "*validation"},
    ],
    ids=lambda variables: "+".join(variables),
)
def test_the_users_layer_variables_keep_working(trace, variables):
    captured = cli("capture", "-o", trace, *workload("list"), VK_LOADER_DEBUG="layer", **variables)
    assert set(layer_stack(captured)) == {CAPTURE_LAYER, VALIDATION_LAYER, ADDRESS_LAYER}
    assert_proven(replay(trace))


def test_gfxreconstruct_replays_encoded_pointers_over_the_address_layer(tmp_path):
    recording = tmp_path / "hidden.gfxr"
    path = {"VK_LAYER_PATH": f"{SYSTEM_LAYERS}:{layer_folder('address')}"}
    peer = {"GFXRECON_CAPTURE_FILE": recording, "GFXRECON_CAPTURE_FILE_TIMESTAMP": "false"}
    assert run(workload("hidden"), VK_INSTANCE_LAYERS=f"{PEER}:{ADDRESS_LAYER}", **path, **peer).returncode == 0
    assert run(["gfxrecon-replay", recording], VK_INSTANCE_LAYERS=ADDRESS_LAYER, **path).returncode == 0
    # Without the layer the shader follows the old addresses into nothing.
    assert run(["gfxrecon-replay", recording]).returncode != 0


def test_alone_the_address_layer_gives_an_application_the_feature(driver):
    layer = {"VK_ADD_LAYER_PATH": layer_folder("address"), "VK_INSTANCE_LAYERS": ADDRESS_LAYER}
    assert run(api_case("address_own_capture_replay"), driver).returncode == 77
    assert run(api_case("address_own_capture_replay"), driver, **layer).returncode == 0


@pytest.mark.parametrize("setting", ["", "without-guard-pages"])
def test_fifty_thousand_allocations_fit_after_as_many_were_freed(captured, setting):
    trace = captured(workload("many_allocations"))
    assert summary_of(trace).commands["vkAllocateMemory"] >= 100_000
    assert_proven(replay(trace, BDATRACE_ADDRESS_TEST=setting))


def test_a_driver_that_fails_the_probe_gets_no_placed_memory(trace):
    failing = {"BDATRACE_ADDRESS_TEST": "other-addresses"}
    finished = cli("capture", "-o", trace, *workload("list"), **failing)
    assert (finished.returncode, finished.stderr.count("not host pointers")) == (0, 1)
    assert "got no opaque address" in replay(trace, status=1, **failing)["problems"][0]["message"]
    assert cli("doctor", **failing).returncode == 5


def test_exported_memory_is_left_unplaced_with_a_warning(trace):
    finished = cli("capture", "-o", trace, *api_case("address_exported_fd"))
    assert (finished.returncode, "cannot be placed" in finished.stderr) == (0, True)
    assert "got no opaque address" in replay(trace, status=1)["problems"][0]["message"]


def test_the_stub_without_a_recorder_warns_and_lets_the_program_run():
    finished = run(workload("list"), VK_ADD_LAYER_PATH=layer_folder("stub"), VK_INSTANCE_LAYERS=CAPTURE_LAYER)
    assert (finished.returncode, finished.stderr.count("untraced")) == (0, 1)


def test_a_program_that_never_uses_vulkan_is_told_so(trace):
    finished = cli("capture", "-o", trace, "sh", "-c", "echo out; echo err >&2; exit 3")
    assert (finished.returncode, finished.stdout) == (3, "out\n")
    assert finished.stderr.startswith("err\nbdatrace: warning: the program never used Vulkan through the loader")
    assert not trace.exists()
