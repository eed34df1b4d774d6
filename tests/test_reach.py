"""Programs in unusual surroundings: with fewer privileges, as another user, or without address randomisation."""

import os
import platform
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from bdatrace.layer.environment import layer_folder

from .building import ROOT
from .support import (
    BDATRACE,
    DRIVERS,
    assert_proven,
    capture,
    capturing,
    cli,
    environment,
    ordinary_user,
    read_records,
    replay,
    run,
    tagged,
    workload,
)

NOBODY = 65534
AS_NOBODY = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
FIXED_LAYOUTS = {
    "setarch": ["setarch", platform.machine(), "-R"],
    "gdb": ["gdb", "-q", "-nx", "-batch", "-return-child-result", "-ex", "run", "--args"],
}
IMPORT_TOKEN = 0xBD13

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root has privileges to give up")


@pytest.fixture
def list_as_nobody():
    """The command of a workload that runs as another user, who cannot read the checkout, with the stub loaded."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        stub = shutil.copytree(layer_folder("stub"), Path(folder, "stub"))
        program = shutil.copy(workload("list")[0], folder)
        yield [*AS_NOBODY, "env", f"XDG_CONFIG_DIRS={stub}", program, "list"]


@needs_root
def test_a_child_without_capabilities_is_captured(trace):
    assert_proven(replay(capture(trace, [*ordinary_user(), *workload("list")])))


@needs_root
def test_a_child_without_capabilities_is_followed_to_its_exec(trace):
    capture(trace, [*ordinary_user(), *workload("exec_self")])
    assert "another program" in cli("info", trace).stdout
    assert trace.with_suffix(".2.bdat").exists()


def test_a_child_in_another_network_namespace_is_captured(trace):
    unshare = ["unshare", "--net"] if os.geteuid() == 0 else ["unshare", "--net", "--map-current-user"]
    if run([*unshare, "true"]).returncode:
        pytest.skip("namespaces are not allowed")
    assert_proven(replay(capture(trace, [*unshare, *workload("list")])))


@needs_root
def test_a_child_of_another_user_goes_untraced_and_capture_says_so(trace, list_as_nobody):
    finished = cli("capture", "-o", trace, "--", "sh", "-c", '"$@"; exit', "sh", *list_as_nobody)
    assert (finished.returncode, finished.stdout, trace.exists()) == (4, "list ok\n", False)
    assert f"it runs as uid {NOBODY}, and capture as uid 0" in finished.stderr
    assert "never used Vulkan" not in finished.stderr


@needs_root
def test_a_stranger_is_turned_away_and_does_not_fail_the_capture(trace):
    script = (
        "import os, socket, sys; os.setuid(int(sys.argv[2])); peer = socket.socket(socket.AF_UNIX); "
        "peer.settimeout(5); peer.connect('\\0' + sys.argv[1]); print(peer.recv(1))"
    )
    gate = trace.with_name("gate")
    os.mkfifo(gate)
    command = ["sh", "-c", 'echo "$BDATRACE_RECORDER_NAME"; cat "$0"; exec "$@"', str(gate), *workload("list")]
    with capturing(trace, command) as recorder:
        name = recorder.stdout.readline().strip()
        for _ in range(2):
            assert run([sys.executable, "-c", script, name, NOBODY]).stdout == "b''\n"
        gate.write_text("")
        _, messages = recorder.communicate()
    assert (recorder.returncode, messages.count(f"uid {NOBODY}"), trace.exists()) == (0, 1, True)


@needs_root
def test_the_stub_tells_another_users_socket_nothing(list_as_nobody):
    name = f"bdatrace-test-{os.urandom(8).hex()}"
    variables = environment(BDATRACE_RECORDER=os.devnull, BDATRACE_RECORDER_NAME=name)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"\0{name}")
        listener.listen()
        listener.settimeout(60)
        with subprocess.Popen(list_as_nobody, env=variables) as program, listener.accept()[0] as connection:
            connection.shutdown(socket.SHUT_WR)
            assert connection.recv(4) == b""
    assert program.returncode == 0


@pytest.mark.parametrize("launcher", FIXED_LAYOUTS.values(), ids=list(FIXED_LAYOUTS))
class TestWithoutAddressRandomisation:
    def assert_replays(self, trace, launcher):
        finished = run([*BDATRACE, "replay", "--require-proof", trace], launcher=launcher)
        assert finished.returncode == 0, finished.stdout + finished.stderr

    def test_an_import_does_not_need_the_programs_own_address(self, trace, launcher):
        capture(trace, [*launcher, *workload("heap_import")])
        batches = [record for record in tagged(read_records(trace), "opaque") if record[1] == "VkMemoryAllocateInfo"]
        assert [token >> 48 == IMPORT_TOKEN for batch in batches for token in batch[4]] == [False, False]
        self.assert_replays(trace, launcher)

    def test_a_version_1_import_finds_its_address_free(self, launcher):
        """Its pages lie next to the dynamic linker, where every process with that layout has some of its own."""
        self.assert_replays(ROOT / "tests" / "traces" / "v1-import-fixed-layout.bdat", launcher)


@pytest.mark.parametrize(
    ("variables", "advice"),
    [
        ({"VK_ICD_FILENAMES": DRIVERS["lavapipe"]}, "add a colon to the end of VK_ICD_FILENAMES,"),
        ({"VK_DRIVER_FILES": DRIVERS["lavapipe"]}, "add a colon to the end of VK_DRIVER_FILES,"),
        ({"VK_ICD_FILENAMES": DRIVERS["lavapipe"], "VK_DRIVER_FILES": DRIVERS["lavapipe"]}, "NAMES and VK_DRIVER"),
        ({"NCNN_VULKAN_DRIVER": "libvulkan_lvp.so"}, "unset NCNN_VULKAN_DRIVER"),
        ({"VK_DRIVER_FILES": DRIVERS["lavapipe"] + ":"}, None),
    ],
)
def test_capture_names_what_may_have_led_a_program_round_the_loader(trace, variables, advice):
    message = cli("capture", "-o", trace, "true", **{"VK_ICD_FILENAMES": ""} | variables).stderr
    assert "never used Vulkan" in message
    assert advice in message if advice else "ncnn" not in message
