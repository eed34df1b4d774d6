"""Third-party programs give the same output under capture as alone, and replay. `make clients` runs them all."""

import contextlib
import re
import struct
import subprocess

import pytest

import bdatrace
from bdatrace.analysis.submits import SUBMITS
from bdatrace.formats.reader import TraceFile

from .building import BUILD, ROOT
from .gpus import radv
from .portable.support import replay_portably, validate_rewritten_shaders
from .support import BDATRACE, capture, cli, environment, replay, run, submit_count, summary_of

SOURCES, TOOLS = ROOT / "tests" / "clients", BUILD / "clients" / "bin"
# They run until a signal comes.
FOR_A_WHILE = ["timeout", "3"]
ZINK = ["env", "MESA_LOADER_DRIVER_OVERRIDE=zink", "GALLIUM_DRIVER=zink", "LIBGL_ALWAYS_SOFTWARE=1"]
ZINK_25 = [*ZINK, f"LD_LIBRARY_PATH={BUILD / 'zink-25'}", "LIBGL_KOPPER_DRI2=1", "ZINK_DESCRIPTORS=db"]
READ_BACK = ["glmark2", "--validate", "--off-screen", "-b", "build", "-b", "texture"]
FFMPEG = (
    "ffmpeg -v error -nostdin -init_hw_device vulkan=vk:0 -filter_hw_device vk -f lavfi -i testsrc=s=128x128:d=0.2 "
    "-vf format=rgba,hwupload,hflip_vulkan,hwdownload,format=rgba -f framemd5 -"
)
IREE = "--device=vulkan --module=add.vmfb --function=add --input=16xi32=40 --input=16xi32=2 --expected_output=16xi32=42"
MPV = (
    "mpv --no-config --really-quiet --no-audio --vo=gpu --gpu-api=vulkan --gpu-context=x11vk --gpu-sw --untimed "
    "av://lavfi:testsrc=s=160x120:d=0.4"
)
QT_QUICK = ["env", "QSG_RHI_BACKEND=vulkan", "QT_QPA_PLATFORM=xcb", "/usr/lib/qt6/bin/qml"]
NCNN = [TOOLS / "python", SOURCES / "pool_ncnn.py"]
# What capture advises for a program that would load the driver by itself.
THROUGH_THE_LOADER = ["sh", "-c", 'VK_ICD_FILENAMES="$VK_ICD_FILENAMES:" exec "$@"', "sh"]

# name -> the command, its status, and what its replay must have checked
CLIENTS = {
    "vkcube": (["vkcube", "--c", "20"], 0, ["frames"]),
    "vulkaninfo": (["vulkaninfo", "--summary"], 0, []),
    "vkd3d": ([*FOR_A_WHILE, "vkd3d-gears"], 124, ["frames"]),
    "zink": ([*ZINK, *FOR_A_WHILE, "glxgears"], 124, ["frames"]),
    "zink_readback": ([*ZINK, *READ_BACK], 0, ["contents"]),
    "zink_descriptor_buffers": ([*ZINK_25, *READ_BACK], 0, ["contents"]),
    "ffmpeg": (FFMPEG.split(), 0, ["contents"]),
    "wgpu": ([TOOLS / "python", SOURCES / "squares_wgpu.py"], 0, ["contents"]),
    "chromium": ([TOOLS / "python", SOURCES / "squares_chromium.py"], 0, ["contents"]),
    "mpv": (MPV.split(), 0, ["frames"]),
    "qt_quick": ([*QT_QUICK, SOURCES / "turning.qml"], 0, ["frames"]),
    "ncnn": ([*THROUGH_THE_LOADER, *NCNN], 0, ["contents"]),
    "iree": ([TOOLS / "iree-run-module", *IREE.split()], 0, ["addresses", "contents"]),
    "slangpy": ([TOOLS / "python", SOURCES / "table_slangpy.py"], 0, ["addresses", "contents"]),
}
QUICK = {"vkcube", "vulkaninfo"}
RUNS = [
    pytest.param(name, driver, marks=[] if name in QUICK else [pytest.mark.clients])
    for name in CLIENTS
    for driver in ("lavapipe", "lavapipe25")
    if name not in ("slangpy", "zink_descriptor_buffers") or driver == "lavapipe25"
]


def without_layers(output):
    """vulkaninfo lists the layers, ours among them."""
    lines = [line.split() for line in re.sub(r"Layers: count = \d+|-{4,}", "", output).splitlines()]
    return [words for words in lines if words and not words[0].startswith("VK_LAYER_BDATRACE")]


def assert_last_submits_stand_alone(command, status, trace, **options):
    capture(trace, command, status, ["--prove", "all"], **options)
    # The very last ones may only tidy up, or be cut off by the signal.
    with contextlib.closing(TraceFile(trace)) as file:
        kinds = [record.values[0] for record in file.records(file.schema.indices_of(*SUBMITS), ["digest", "frame"])]
    last_proof = max(place for place, kind in enumerate(kinds) if isinstance(kind, str))
    first = max(sum(isinstance(kind, int) for kind in kinds[:last_proof]) - 1, 1)
    cut = trace.with_name("cut.bdat")
    # Chromium sometimes draws on into a multisampled image. No cut can carry that, and trim advises an earlier start.
    for start in range(first, 0, -1):
        finished = cli("trim", trace, "--submits", f"{start}-{submit_count(trace)}", "-o", cut, **options)
        if not re.search(r"error: .*cannot carry image .* several samples", finished.stderr):
            break
    assert finished.returncode == 0, finished.stderr
    report = replay(cut, "--require-proof", "--timeout", 60, **options)
    assert all(report[proof]["matched"] == report[proof]["checked"] for proof in ("contents", "frames"))


@pytest.mark.parametrize(("name", "driver"), RUNS)
def test_client(name, driver, trace, tmp_path, display):
    command, status, proofs = CLIENTS[name]
    if name == "mpv":
        # It takes a CPU device only if that is named.
        device = re.search(r"deviceName += (.*)", run(["vulkaninfo", "--summary"], driver).stdout)[1]
        command = [*command, f"--vulkan-device={device}"]
    if name == "iree":
        flags = ["--iree-hal-target-device=vulkan", "--iree-vulkan-dispatch-abi=bda", "-o", tmp_path / "add.vmfb"]
        subprocess.run([TOOLS / "iree-compile", *flags, SOURCES / "add.mlir"], check=True)
    alone = run(command, driver, tmp_path, DISPLAY=display)
    captured = cli("capture", "-o", trace, *command, driver=driver, cwd=tmp_path, DISPLAY=display)
    assert (alone.returncode, captured.returncode) == (status, status), captured.stderr
    assert without_layers(captured.stdout) == without_layers(alone.stdout)
    report = replay(trace, "--timeout", 60, driver=driver)
    assert report["calls"] > 50
    assert all(report[proof]["checked"] for proof in proofs)
    # Chromium also draws with Vulkan, so a trace alone does not show that its page did.
    assert name != "chromium" or summary_of(trace).commands["vkCmdDispatch"]
    assert "descriptor_buffers" not in name or summary_of(trace).commands["vkGetDescriptorEXT"]
    assert cli("check", trace).returncode == 0
    assert replay_portably(trace, driver=driver)["contents"] == report["contents"]
    assert cli("sanitize", trace, "--timeout", 60, driver=driver).returncode == 0
    assert validate_rewritten_shaders(trace) > 0 or "addresses" not in proofs
    if submit_count(trace):
        assert_last_submits_stand_alone(command, status, trace, driver=driver, cwd=tmp_path, DISPLAY=display)


@pytest.mark.clients
def test_slangpy_from_radv_gives_on_any_driver_what_it_wanted(trace, driver):
    """Its own check fails at capture, since nothing executes there."""
    assert run([*BDATRACE, "capture", "-o", trace, *CLIENTS["slangpy"][0]], **radv()).returncode == 1
    with bdatrace.open(trace) as opened:
        buffers = [buffer.id for buffer in opened.buffers if buffer.size == 16]
    found = [bdatrace.extract_buffer(trace, key, portable=True, env=environment(driver)) for key in buffers]
    assert struct.pack("<4I", 44, 33, 22, 11) in found
