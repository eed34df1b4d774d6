"""Inputs that once went wrong, run through the fuzzers' own targets. These need neither clang nor atheris."""

import os
import subprocess

import pytest

from ..building import BUILD
from ..formats.crafting import command_index, packed
from ..support import calls_of, read_records, workload
from .native_build import HERE, build_target, target_variables
from .reader_target import run_one
from .seeds import PORTABLE_FLAGS

VK_ERROR_INITIALIZATION_FAILED = -3


@pytest.fixture(scope="module")
def refusal(tmp_path_factory):
    """Runs records under ASan and UBSan, and gives the executor's reason to refuse them, if any."""
    folder = tmp_path_factory.mktemp("target")
    inputs = [HERE / "single_input.c", BUILD / "objects" / "generated_api_tables.o"]
    target = build_target(folder / "target", ["-O0"], inputs)
    variables = os.environ | target_variables(folder) | {"BDATRACE_FUZZ_VERBOSE": "1"}
    # The leak checker needs ptrace, which containers often forbid.
    variables["ASAN_OPTIONS"] += ":detect_leaks=0"

    def refusal_of(records, flags=0):
        finished = subprocess.run(
            [target], input=bytes([flags, 0, 0, 0]) + packed(records), env=variables, capture_output=True
        )
        assert finished.returncode == 0, finished.stderr.decode()
        return finished.stdout.decode().strip()

    return refusal_of


@pytest.fixture
def records(captured):
    return read_records(captured(workload("two_devices")))


def devices_of(records):
    return [call[4] for call in calls_of(records, "vkCreateDevice")]


def test_the_targets_accept_a_real_trace(refusal, records):
    assert refusal(records) == ""
    run_one(b"\0" + packed(records))


def test_columns_are_picked_once_for_a_reader_that_wants_both_forms(refusal):
    assert refusal([["columns", 1, 0, 2, bytes(64)]]) == "a record names no mapped memory"


def test_a_command_buffer_cannot_outlive_its_device_in_the_pool_of_another(refusal, records):
    first, second = calls_of(records, "vkCreateCommandPool")[:2]
    assert first[1] != second[1]
    end = records.index(second) + 1
    calls = [
        [command_index(records, "vkAllocateCommandBuffers"), first[1], [None, second[4], 0, 1], [9999], 0],
        [command_index(records, "vkDestroyDevice"), first[1], None],
        [command_index(records, "vkEndCommandBuffer"), 9999, 0],
    ]
    assert refusal(records[:end] + calls) == "an allocation is made from no pool of its device"


def test_a_swapchain_of_another_device_does_not_keep_images_alive(refusal, records):
    first, second = devices_of(records)[:2]
    end = records.index(calls_of(records, "vkCreateDevice")[1]) + 1
    fields = next(row[1] for row in records[1][1] if row[0] == "VkSwapchainCreateInfoKHR")
    calls = [
        [command_index(records, "vkCreateSwapchainKHR"), second, [None] * len(fields), None, 9000, 0],
        [command_index(records, "vkGetSwapchainImagesKHR"), first, 9000, 1, [9001], 0],
        [command_index(records, "vkDestroyDevice"), first, None],
        [command_index(records, "vkDestroyImage"), second, 9001, None],
    ]
    assert refusal(records[:end] + calls) == "an id names no live object (image)"


def test_python_is_not_handed_a_device_that_was_never_made(refusal, records):
    calls_of(records, "vkCreateDevice")[0][-1] = VK_ERROR_INITIALIZATION_FAILED
    assert refusal(records) == "a call is made on an object that was not made"


def test_a_portable_replay_binds_to_memory_of_a_type_that_cannot_exist(refusal, records):
    for call in calls_of(records, "vkAllocateMemory"):
        call[2][-1] = 256
    assert refusal(records, flags=PORTABLE_FLAGS[0]) == ""
