"""When the driver crashes, hangs or lacks something, the replay says where and what."""

import os
import pty
import subprocess

import pytest

import bdatrace

from .support import (
    BDATRACE,
    api_case,
    calls_of,
    cli,
    environment,
    only_problem,
    read_records,
    replay,
    sample,
    tagged,
    workload,
    write_records,
)


@pytest.fixture
def dangling(captured):
    return captured(sample("dangling_pointer"), status=1)


@pytest.mark.parametrize("setting", ["", "without-guard-pages"])
def test_a_dangling_pointer_is_named(dangling, driver, setting):
    opened = bdatrace.open(dangling)
    nodes = opened.buffer("nodes")
    freed = next(memory.destroyed for memory in opened.allocations if memory.id == nodes.memory)
    message = only_problem(replay(dangling, status=6, driver=driver, BDATRACE_ADDRESS_TEST=setting), "crash")
    assert (
        f"{nodes.address + 16:#x}, which is 16 bytes into buffer 'nodes', whose memory was freed at call {freed}"
        in message
    )
    assert "(vkQueue" in message
    assert "`bdatrace sanitize`" in message and "--portable" in message


def test_a_crash_that_no_pointer_explains(captured, trace):
    records = read_records(captured(workload("list")))
    for call in calls_of(records, "vkCreateComputePipelines"):
        call[4][0][3] = 0  # the layout
    message = only_problem(replay(write_records(trace, records), status=6), "crash")
    assert "(vkCreateComputePipelines)" in message and "Try --portable" in message
    assert "pointer" not in message and "buffer" not in message
    assert "--portable" not in replay(trace, "--portable", status=6)["problems"][0]["message"]


def test_the_library_survives_a_crash(dangling):
    result = bdatrace.replay(dangling, env=environment())
    assert (result.status, result.ok, [problem.kind for problem in result.problems]) == (6, False, ["crash"])


@pytest.fixture
def endless(captured, trace):
    records = read_records(captured(workload("spin")))
    upload = next(record for record in tagged(records, "write") if b"\xe5\xbe\0\0" in record[3])
    upload[3] = upload[3].replace(b"\xe5\xbe\0\0", b"\1\0\0\0")
    return write_records(trace, records)


def test_a_hang(endless):
    assert "(vkWaitForFences)" in only_problem(replay(endless, "--timeout", 1, status=6), "hang")


def test_a_lost_device(endless):
    # Mesa declares the device lost when a wait lasts longer than this.
    message = only_problem(replay(endless, status=6, MESA_VK_MAX_TIMEOUT=300), "device-lost")
    assert "VK_ERROR_DEVICE_LOST" in message
    assert "(vkWaitForFences)" in message


def test_progress_is_shown_on_a_terminal_only(endless):
    screen, terminal = pty.openpty()
    subprocess.run(
        [*BDATRACE, "replay", endless, "--timeout", "1"], env=environment(), stdout=terminal, stderr=terminal
    )
    assert b"replaying" in os.read(screen, 1 << 16)
    assert "replaying" not in cli("replay", endless, "--timeout", 1).stderr


def test_missing_extensions_and_features_are_listed(captured):
    trace = captured(api_case("ray_query"), driver="lavapipe25")
    message = only_problem(replay(trace, status=5, driver="swiftshader"), "no-device")
    for name in ("extension VK_KHR_ray_query", "extension VK_KHR_acceleration_structure", "feature rayQuery"):
        assert name in message


def test_a_missing_memory_type(captured, trace):
    records = read_records(captured(workload("list")))
    tagged(records, "device")[0][2]["memory_types"] = [0x21]
    assert "memory type" in only_problem(replay(write_records(trace, records), status=5), "no-device")


def test_a_missing_device_or_driver(captured):
    trace = captured(workload("list"))
    assert "0: llvmpipe" in only_problem(replay(trace, "--gpu", 3, status=5), "no-device")
    assert "Vulkan driver" in only_problem(replay(trace, status=5, VK_ICD_FILENAMES="/nonesuch.json"), "no-device")


def test_the_captured_device_is_preferred_and_another_can_be_chosen(captured):
    both = ":".join(environment(driver)["VK_ICD_FILENAMES"] for driver in ("lavapipe", "swiftshader"))
    trace = captured(workload("hidden"), driver="swiftshader")
    assert "SwiftShader" in replay(trace, VK_ICD_FILENAMES=both)["devices"][0]
    assert len({replay(trace, "--gpu", number, VK_ICD_FILENAMES=both)["devices"][0] for number in (0, 1)}) == 2


@pytest.mark.parametrize("command", ["vkEndCommandBuffer", "vkQueueSubmit"])
def test_a_result_that_differs(captured, trace, command):
    records = read_records(captured(workload("list")))
    call = calls_of(records, command)[0]
    (tagged(records, "result")[0] if command == "vkQueueSubmit" else call)[-1] = -1
    message = only_problem(replay(write_records(trace, records), status=1), "result-mismatch")
    assert f"({command}) gave VK_SUCCESS, and gave VK_ERROR_OUT_OF_HOST_MEMORY at capture" in message
