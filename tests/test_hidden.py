"""What stays hidden reads false, and both `capture` and `info` say what it is."""

import sys

import pytest

from .building import ROOT
from .gpus import radv
from .support import cli, run, workload

LAVAPIPE = {"driver": "lavapipe25"}


@pytest.mark.parametrize(
    ("question", "device", "alone", "captured", "said"),
    [
        ("identifier_feature", radv(), "1", "0", "made no device"),
        ("identifier_extension", radv(), "", "VkErrorExtensionNotPresent", "hid"),
        ("sparse_feature", LAVAPIPE, "1", "0", "made no device"),
        ("sparse_device", LAVAPIPE, "", "VkErrorFeatureNotPresent", "asked for sparseBinding"),
    ],
)
def test_a_program_that_wants_something_hidden(question, device, alone, captured, said, trace):
    command = [sys.executable, ROOT / "tests" / "programs" / "asking.py", question]
    name = "sparseBinding" if "sparse" in question else "VK_EXT_shader_module_identifier"
    assert run(command, **device).stdout.strip() == alone
    finished = cli("capture", "-o", trace, *command, **device)
    assert finished.stdout.strip() == captured
    assert said in finished.stderr and name in finished.stderr
    assert name in cli("info", trace).stdout


def test_a_program_that_gets_its_device_is_not_warned(trace):
    assert "warning" not in cli("capture", "-o", trace, *workload("list"), **LAVAPIPE).stderr
    assert "sparseBinding" in cli("info", trace).stdout
