"""`bdatrace extract`."""

import io

import pytest
from PIL import Image

import bdatrace

from .support import (
    api_case,
    cli,
    environment,
    sample,
    workload,
)


def test_a_buffer_before_and_after_the_work(captured, tmp_path):
    trace = captured(sample("linked_list"))
    submit = next(bdatrace.open(trace).calls("vkQueueSubmit")).number
    assert bdatrace.extract_buffer(trace, "result", submit - 1, env=environment()) == bytes(8)
    assert cli("extract", trace, "--buffer", "result", "--at", submit, "-o", tmp_path / "out").returncode == 0
    assert list(memoryview((tmp_path / "out").read_bytes()).cast("I")) == [96, 299536]


def test_memory_that_the_host_never_mapped(captured):
    trace = captured(sample("staging"))
    opened = bdatrace.open(trace)
    mapped = {call.args["memory"] for call in opened.calls("vkMapMemory")}
    hidden = [buffer for buffer in opened.buffers if buffer.memory not in mapped]
    contents = [bdatrace.extract_buffer(trace, buffer.id, env=environment()) for buffer in hidden]
    assert [len(data) for data in contents] == [buffer.size for buffer in hidden]
    words = {word for data in contents for word in memoryview(data[: len(data) // 8 * 8]).cast("Q")}
    assert any(opened.resolve(word) for word in words)


def test_shaders(captured, tmp_path):
    trace = captured(workload("list"))
    assert cli("extract", trace, "--shaders", "-o", tmp_path).returncode == 0
    files = sorted(path.read_bytes() for path in tmp_path.glob("*.spv"))
    assert files == sorted(shader.code for shader in bdatrace.open(trace).shaders())
    assert files[0].startswith(b"\x03\x02\x23\x07")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--buffer", "nonesuch"], "has no buffer"),
        (["--buffer", "result", "--at", 1], "choose a call from"),
        ([], "either"),
    ],
)
def test_wrong_usage(captured, tmp_path, flags, message):
    finished = cli("extract", captured(workload("list")), *flags, "-o", tmp_path / "out")
    assert (finished.returncode, message in finished.stderr, (tmp_path / "out").exists()) == (2, True, False)


def pixels_of(image):
    return Image.open(io.BytesIO(image.png))


def images_in(trace):
    with bdatrace.open(trace) as opened:
        return {call.args["pImage"]: call.args["pCreateInfo"] for call in opened.calls("vkCreateImage")}


def test_a_swapchain_image_at_a_call(captured, display, tmp_path):
    trace = captured(api_case("window"), DISPLAY=display)
    with bdatrace.open(trace) as opened:
        images = next(filter(None, (call.args["pSwapchainImages"] for call in opened.calls("vkGetSwapchainImagesKHR"))))
        second = list(opened.calls("vkQueuePresentKHR"))[1]
        image = images[second.args["pPresentInfo"]["pImageIndices"][0]]
    assert cli("extract", trace, "--image", image, "--at", second.number, "-o", tmp_path / "a.png").returncode == 0
    assert Image.open(tmp_path / "a.png").getcolors() == [(64 * 48, (60, 215, 14))]


@pytest.mark.parametrize("portable", [False, True])
def test_depth_and_stencil_of_images_that_allow_no_copies(captured, portable):
    """The case draws three rounds of points at depths of 1/4, 2/4 and 3/4, with stencil values from 0x51."""
    trace = captured(api_case("carry_depth_stencil"))
    depths = [image for image, info in images_in(trace).items() if info["format"].startswith("VK_FORMAT_D")]
    options = {"portable": portable, "env": environment()}
    extracted = [bdatrace.extract_image(trace, image, **options) for image in depths]
    assert [image.format[10:13] for image in extracted] == ["D16", "D32", "D24"]
    for image in extracted:
        assert {64, 128, 191} <= {value for _, value in pixels_of(image).getcolors()}
    stencil = pixels_of(bdatrace.extract_image(trace, depths[2], stencil=True, **options))
    assert {0x51, 0x52, 0x53} <= {value for _, value in stencil.getcolors()}


def test_each_level_and_layer_is_a_picture_of_its_own(captured):
    trace = captured(api_case("carry_image_layouts"))
    image, info = next((key, info) for key, info in images_in(trace).items() if info["arrayLayers"] > 1)
    first, smaller, other = (
        bdatrace.extract_image(trace, image, env=environment(), **part) for part in ({}, {"level": 1}, {"layer": 1})
    )
    assert (first.width, smaller.width * 2, other.width) == (info["extent"]["width"],) * 3
    assert first.png != other.png


@pytest.mark.parametrize(
    ("case", "flags", "message"),
    [
        ("carry_image_layouts", ["--level", 40], "has no mip level 40; choose one from 0 to"),
        ("carry_image_layouts", ["--layer", -1], "has no layer -1"),
        ("carry_image_layouts", ["--stencil"], "which has no stencil"),
        ("carry_image_layouts", ["--at", 1], "choose a call from"),
        ("carry_image_layouts", ["--image", "nonesuch"], "give the id of one (image "),
        ("carry_multisample_loaded", [], "several samples"),
    ],
)
def test_an_image_that_cannot_be_written(captured, tmp_path, case, flags, message):
    trace = captured(api_case(case))
    finished = cli("extract", trace, "--image", min(images_in(trace)), *flags, "-o", tmp_path / "out")
    assert (finished.returncode, message in finished.stderr, (tmp_path / "out").exists()) == (2, True, False)
