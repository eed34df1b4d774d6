"""What stays hidden reads false, and both `capture` and `info` say what it is."""

import re
import sys

import pytest

from .building import ROOT
from .gpus import radv
from .support import cli, run, workload

ASKING = ROOT / "tests" / "programs" / "asking.py"
LAVAPIPE = {"driver": "lavapipe25"}
IDENTIFIER = "VK_EXT_shader_module_identifier"


def extensions_in(message):
    return re.findall(r"VK_[A-Z]+_[a-z]\w+", message)


@pytest.mark.parametrize(
    ("question", "device", "alone", "captured", "said"),
    [
        (["identifier_feature"], radv(), "1", "0", f"made no device, perhaps because bdatrace hides {IDENTIFIER} ("),
        (["listed_extension", IDENTIFIER], radv(), "True", "False", f"hides {IDENTIFIER} (the trace would hold"),
        (["enabled_extension", IDENTIFIER], radv(), "", "VkErrorExtensionNotPresent", f"asked for {IDENTIFIER}"),
        (["sparse_feature"], LAVAPIPE, "1", "0", "made no device, perhaps because bdatrace hides sparseBinding"),
        (["sparse_queue"], LAVAPIPE, "True", "False", "the queue flag VK_QUEUE_SPARSE_BINDING_BIT"),
        (["sparse_device"], LAVAPIPE, "", "VkErrorFeatureNotPresent", "asked for sparseBinding"),
    ],
)
def test_a_program_that_wants_something_hidden(question, device, alone, captured, said, trace):
    command = [sys.executable, ASKING, *question]
    is_sparse = "sparse" in question[0]
    assert run(command, **device).stdout.strip() == alone
    finished = cli("capture", "-o", trace, *command, **device)
    assert finished.stdout.strip() == captured
    assert said in finished.stderr
    assert extensions_in(finished.stderr) == ([] if is_sparse else [IDENTIFIER])
    assert ("sparseBinding" if is_sparse else IDENTIFIER) in cli("info", trace).stdout


def test_a_name_in_the_programs_file_is_a_clue(trace, tmp_path):
    (tmp_path / "script.py").write_text(f"{ASKING.read_text()}# needs {IDENTIFIER}")
    command = [sys.executable, "script.py", "any_extension"]
    assert extensions_in(cli("capture", "-o", trace, *command, cwd=tmp_path, **radv()).stderr) == [IDENTIFIER]


def test_with_no_clue_they_are_counted_and_not_listed(trace):
    message = cli("capture", "-o", trace, sys.executable, ASKING, "any_extension", **radv()).stderr
    assert ("features of this device; `bdatrace info` lists them" in message, extensions_in(message)) == (True, [])


def test_an_extension_that_the_device_lacks_is_not_called_hidden(trace):
    finished = cli("capture", "-o", trace, sys.executable, ASKING, "enabled_extension", IDENTIFIER, **LAVAPIPE)
    assert (finished.stdout, extensions_in(finished.stderr)) == ("VkErrorExtensionNotPresent\n", [])


def test_a_program_that_gets_its_device_is_not_warned(trace):
    assert "warning" not in cli("capture", "-o", trace, *workload("list"), **LAVAPIPE).stderr
    assert "sparseBinding" in cli("info", trace).stdout
