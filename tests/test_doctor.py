"""`doctor` says that capture and replay work only once it has seen them work."""

import json
import os
import signal

import pytest

import bdatrace
from bdatrace import _doctor

from .building import preload
from .gpus import radv
from .support import DRIVERS, cli, environment, read_records, tagged, without, write_records

VERDICT = "capture and replay work here"


def test_a_healthy_machine(driver, tracking):
    finished = cli("doctor", "--json", driver=driver, **tracking)
    (device,) = json.loads(finished.stdout)["devices"]
    assert (finished.returncode, device["provider"]) == (0, "address layer")
    assert (device["copies"], device["failure"]) == (True, None)
    assert device["write_tracking"] == tracking["BDATRACE_WRITE_TRACKING"]


def test_a_device_that_runs_no_commands_is_not_said_to_have_the_right_contents():
    finished = cli("doctor", **radv())
    assert (finished.returncode, "with its addresses, but the device copies nothing" in finished.stdout) == (0, True)


def test_one_device_of_two_works():
    both = radv() | {"VK_ICD_FILENAMES": f"{radv()['VK_ICD_FILENAMES']}:{DRIVERS['swiftshader']}"}
    finished = cli("doctor", BDATRACE_ADDRESS_LAYER="off", **both)
    assert (finished.returncode, f"{VERDICT}, but only on device" in finished.stdout) == (0, True)
    assert finished.stdout.count("capture and replay: failed: nothing provides") == 1


@pytest.mark.parametrize(
    ("variables", "remedy"),
    [
        ({"VK_ICD_FILENAMES": "/nonesuch.json"}, "install mesa-vulkan-drivers"),
        ({"BDATRACE_ADDRESS_LAYER": "off"}, "BDATRACE_ADDRESS_LAYER unset"),
    ],
)
def test_each_problem_comes_with_its_remedy(variables, remedy):
    finished = cli("doctor", **variables)
    assert (finished.returncode, remedy in finished.stdout) == (5, True)


@pytest.mark.parametrize(
    ("mode", "number", "problem"),
    [
        ("capture", signal.SIGABRT, "the program crashes under capture"),
        ("capture", signal.SIGKILL, "the program was killed from outside, by SIGKILL"),
        ("replay", signal.SIGABRT, "the replay failed: "),
    ],
)
def test_a_capture_or_a_replay_that_dies(mode, number, problem, tmp_path):
    finished = cli("doctor", LD_PRELOAD=preload("break_in_mode", tmp_path), BROKEN_MODE=mode, BROKEN_BY=int(number))
    assert (finished.returncode, f"problem: {problem}" in finished.stdout) == (5, True)
    assert VERDICT not in finished.stdout


def without_records(tag):
    def capture(command, trace):
        result = bdatrace.capture(command, trace)
        records = read_records(trace)
        write_records(trace, without(records, tagged(records, tag)))
        return result

    return capture


def on_a_device_that_runs_nothing(command, trace):
    return bdatrace.capture(command, trace, env=environment(**radv()))


@pytest.mark.parametrize(
    ("capture", "problem"),
    [
        (without_records("write"), "does not hold what it did at capture"),
        (without_records("digest"), "nothing to compare"),
        (on_a_device_that_runs_nothing, "wrong results under capture"),
    ],
)
def test_a_capture_that_goes_wrong_in_silence(capture, problem, monkeypatch):
    monkeypatch.setattr(os, "environ", environment())
    monkeypatch.setattr(_doctor, "capture", capture)
    (found,) = _doctor.examine()["problems"]
    assert problem in found
