"""Debian 13 on aarch64, with pages of 16 KiB as on Apple's machines. `make test-aarch64` runs these."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest

from ..building import BUILD, GPU_LAYER, ROOT
from ..support import assert_proven, workload
from ..test_model import GPU_TRAITS
from .guest import NOBODY, boot
from .programs import Programs

pytestmark = [pytest.mark.aarch64, pytest.mark.timeout(1800)]

SYSTEM = BUILD / "aarch64" / "root"
# These are paths in the guest.
CHECKOUT = "/opt/bdatrace"
PACKAGES = "/usr/local/lib/python3.13/dist-packages"
BDATRACE = ["python3", "-m", "bdatrace"]
WORKLOAD, MODEL = (f"{CHECKOUT}/build/programs/{name}/{name}" for name in ("workload", "model"))
LAVAPIPE = {"VK_ICD_FILENAMES": "/usr/share/vulkan/icd.d/lvp_icd.json"}
GPU = LAVAPIPE | {
    "VK_INSTANCE_LAYERS": GPU_LAYER,
    "VK_LAYER_PATH": f"{CHECKOUT}/build/programs/gpu_layer",
    "GPU_LAYER_TRAITS": ",".join(GPU_TRAITS),
}


def copy_checkout(copy):
    """Keeps the files' times and the copy's own build, so that only what has changed is compiled again."""
    copy.mkdir(parents=True, exist_ok=True)
    for folder in copy.iterdir():
        if folder.is_dir() and folder.name != "build":
            shutil.rmtree(folder)
    for name in ("analysis", "bdatrace", "codegen", "formats", "layer", "replayer", "samples", "tests", "tracer"):
        shutil.copytree(ROOT / name, copy / name, symlinks=True, ignore=shutil.ignore_patterns("_native", "*.pyc"))


def cross_compile(copy):
    # The system's own libraries ask for a newer C library than the compiler's.
    compiler = ["aarch64-linux-gnu-gcc", f"-L{SYSTEM}/usr/lib/aarch64-linux-gnu", "-Wl,--allow-shlib-undefined"]
    options = {"cwd": copy, "env": os.environ | {"CC": shlex.join(compiler)}, "check": True}
    subprocess.run([sys.executable, "-m", "codegen.native"], **options)
    programs = "from tests.building import *; program('workload'); program('model'); gpu_layer()"
    subprocess.run([sys.executable, "-c", programs], **options)


def install_packages(folder):
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    platforms = [f"--platform=manylinux_2_{glibc}_aarch64" for glibc in (17, 28)]
    pip = [sys.executable, "-m", "pip", "--quiet", "install", "--upgrade", "--no-compile", "--only-binary=:all:"]
    subprocess.run([*pip, "--python-version=3.13", *platforms, "--target", folder, *wanted], check=True)
    (folder / "bdatrace.pth").write_text(CHECKOUT)


@pytest.fixture(scope="module")
def guest():
    assert SYSTEM.exists(), "Debian for aarch64 is not installed; `make test-aarch64` installs it"
    copy = SYSTEM / CHECKOUT.lstrip("/")
    copy_checkout(copy)
    cross_compile(copy)
    install_packages(SYSTEM / PACKAGES.lstrip("/"))
    with boot(BUILD / "aarch64" / "kernel", "aarch64", SYSTEM) as booted:
        assert booted.text(["uname", "-m"]) == "aarch64\n"
        assert booted.text(["getconf", "PAGESIZE"]) == "16384\n"
        booted.run(["ldconfig"])
        yield booted


@pytest.fixture
def programs(guest, tmp_path):
    return Programs(guest, BDATRACE, "kernel", tmp_path)


def test_the_demo(programs):
    printed, report = programs.capture_and_replay("demo", ["python3", f"{CHECKOUT}/samples/linked_list.py"], **LAVAPIPE)
    assert printed == "walked 96 nodes in 3 allocations: the sum is 299536\n"
    assert_proven(report)


def test_sanitize_finds_the_dangling_pointer(guest):
    command = [*BDATRACE, "sanitize", "--", "python3", f"{CHECKOUT}/samples/dangling_pointer.py"]
    printed = guest.text(command, status=1, **LAVAPIPE)
    assert "dangling-pointer: read of 4 bytes" in printed
    assert "16 bytes into buffer 'nodes'" in printed


@pytest.mark.parametrize("user", [0, NOBODY])
def test_next_frame(programs, user):
    programs.check_next_frame(WORKLOAD, user, **LAVAPIPE)


@pytest.mark.parametrize(("seed", "user", "tracker"), [(1, 0, "kernel"), (2, NOBODY, "kernel"), (3, NOBODY, "compare")])
@pytest.mark.parametrize(("device", "variables"), [("plain", LAVAPIPE), ("gpu", GPU)], ids=["plain", "gpu"])
def test_the_model(programs, device, variables, seed, user, tracker):
    programs.tracker = tracker
    programs.check_model(MODEL, seed, device, user, BDATRACE_WRITE_TRACKING=tracker, **variables)


def replay_from_host(guest, trace, *flags):
    return json.loads(guest.text([*BDATRACE, "replay", "--json", *flags, f"/host{trace}"], **LAVAPIPE))


def test_a_trace_from_the_host_keeps_its_addresses(guest, captured):
    """Its allocations share pages here, and some are freed while their neighbours are in use."""
    assert_proven(replay_from_host(guest, captured(workload("reissue", 20))))


def test_an_import_from_the_host_keeps_its_address(guest):
    assert_proven(replay_from_host(guest, ROOT / "tests" / "traces" / "v1-import.bdat"))


def test_a_trace_from_the_host_replays_portably(guest, captured):
    report = replay_from_host(guest, captured(workload("list")), "--portable")
    assert report["translated"] > 0
    assert report["contents"]["matched"] == report["contents"]["checked"] > 0
