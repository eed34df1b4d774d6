import io
import random
import re
import struct
from math import inf, nan

import pytest
from PIL import Image
from vulkan_object import get_vulkan_object

from bdatrace.analysis.images.formats import image_format
from bdatrace.analysis.images.texels import can_decode, png_of
from bdatrace.replayer import screenshots

pytestmark = pytest.mark.filterwarnings("error")

VALUES = {
    field.name.removeprefix("VK_FORMAT_"): field.value
    for field in get_vulkan_object().enums["VkFormat"].fields
    if field.value
}
SIGNED = "Black is -1, mid-grey is 0 and white is 1."
BC6H_CLAMPED = "Any values beyond 0 (black) and 1 (white) are clamped"


def pack(layout, *values):
    return struct.pack(f"<{layout}", *values)


def block(*fields):
    """16 bytes from (value, bits) pairs, lowest bit first."""
    return int("".join(f"{value:0{bits}b}" for value, bits in reversed(fields)), 2).to_bytes(16, "little")


def decode(name, texels, width, height=1, aspect=0, **options):
    described = image_format(VALUES[name])
    png = png_of(texels, described, described.aspects[aspect], width, height, **options)
    picture = Image.open(io.BytesIO(png.data))
    return [picture.getpixel((x, y)) for y in range(picture.height) for x in range(picture.width)], png.remark


@pytest.mark.parametrize(
    ("name", "level", "aspects"),
    [
        ("R8G8B8_UNORM", (5, 3, 2), [(1, 3, (5, 3, 2), 90)]),
        ("D16_UNORM_S8_UINT", (5, 3, 1), [(2, 2, (5, 3, 1), 30), (4, 1, (5, 3, 1), 15)]),
        ("D24_UNORM_S8_UINT", (5, 3, 1), [(2, 4, (5, 3, 1), 60), (4, 1, (5, 3, 1), 15)]),
        ("D32_SFLOAT_S8_UINT", (5, 3, 1), [(2, 4, (5, 3, 1), 60), (4, 1, (5, 3, 1), 15)]),
        ("BC1_RGB_UNORM_BLOCK", (5, 3, 1), [(1, 8, (5, 3, 1), 16)]),
        ("ASTC_4x4x3_UNORM_BLOCK_EXT", (5, 3, 4), [(1, 16, (5, 3, 4), 64)]),
        ("G8B8G8R8_422_UNORM", (6, 2, 1), [(1, 4, (6, 2, 1), 24)]),
        ("G8_B8R8_2PLANE_420_UNORM", (6, 4, 1), [(16, 1, (6, 4, 1), 24), (32, 2, (3, 2, 1), 12)]),
    ],
)
def test_aspects_are_laid_out_as_a_copy_leaves_them(name, level, aspects):
    described = image_format(VALUES[name])
    assert described.name == f"VK_FORMAT_{name}"
    assert [(one.bit, one.block_size, one.extent(*level), one.size(*level)) for one in described.aspects] == aspects


def test_an_unknown_format_has_no_description():
    assert image_format(0) is None
    assert image_format(999) is None


def test_the_registrys_components_agree_with_each_formats_name():
    for name, value in VALUES.items():
        aspect, *others = image_format(value).aspects
        if not others and not aspect.is_compressed:
            named = re.findall(r"([RGBADS])(\d+)", re.sub("_(FPENCODING|SFIXED).*", "", name))
            assert [(one.channel, str(one.bits)) for one in aspect.components if one.channel != "E"] == named


@pytest.mark.parametrize(
    ("name", "texels", "pixels"),
    [
        ("R8_UNORM", bytes([0, 7, 255]), [0, 7, 255]),
        ("A8_UNORM", bytes([9]), [9]),
        ("R8G8_UNORM", bytes([1, 2]), [(1, 2, 0)]),
        ("B8G8R8_SRGB", bytes([1, 2, 3, 4, 5, 6]), [(3, 2, 1), (6, 5, 4)]),
        ("B8G8R8A8_SRGB", bytes([1, 2, 3, 0]), [(3, 2, 1, 0)]),
        ("A8B8G8R8_SRGB_PACK32", pack("I", 0x04030201), [(1, 2, 3, 4)]),
        ("R4G4_UNORM_PACK8", bytes([0x1F]), [(17, 255, 0)]),
        ("B4G4R4A4_UNORM_PACK16", pack("H", 0x1234), [(51, 34, 17, 68)]),
        ("R5G6B5_UNORM_PACK16", pack("H", 0b11111_100000_00001), [(255, 130, 8)]),
        ("A1R5G5B5_UNORM_PACK16", pack("H", 0b1_00000_10000_11111), [(0, 132, 255, 255)]),
        ("A2B10G10R10_UNORM_PACK32", pack("I", 1 << 30 | 512 << 10 | 1023), [(255, 128, 0, 85)]),
        ("R10X6G10X6_UNORM_2PACK16", pack("2H", 0xFFC0, 0x003F), [(255, 0, 0)]),
        ("R16G16B16_UNORM", pack("3H", 65535, 32768, 257), [(255, 128, 1)]),
        ("G8B8G8R8_422_UNORM", bytes([1, 2, 3, 4]), [(4, 1, 2), (4, 3, 2)]),
        ("R32G32B32A32_UINT", pack("4I", 0, 1, 255, 3), [(0, 1, 255, 3)]),
        ("R16_SSCALED", pack("2h", 0, 200), [0, 200]),
        ("S8_UINT", bytes([0, 1, 255]), [0, 1, 255]),
        ("R16G16B16A16_SFLOAT", pack("4e", 0, 0.5, 1, 0.25), [(0, 128, 255, 64)]),
        ("R32G32B32_SFLOAT", pack("3f", 0.2, 0.5, 1), [(51, 128, 255)]),
        ("R64_SFLOAT", pack("2d", 0.5, 0.75), [128, 191]),
        ("R16G16_SFIXED5_NV", pack("2h", 16, 32), [(128, 255, 0)]),
        ("B10G11R11_UFLOAT_PACK32", pack("I", 0b01110_10000_01110_000000_01111_000000), [(255, 128, 191)]),
        ("E5B9G9R9_UFLOAT_PACK32", pack("I", 16 << 27 | 64 << 18 | 128 << 9 | 256), [(255, 128, 64)]),
        ("BC1_RGBA_UNORM_BLOCK", pack("2HI", 0x001F, 0xF800, 0b11_01), [(255, 0, 0, 255), (0, 0, 0, 0)]),
        ("BC1_RGB_SRGB_BLOCK", pack("2HI", 0x001F, 0xF800, 0b11_00), [(0, 0, 255), (0, 0, 0)]),
        ("BC2_UNORM_BLOCK", pack("Q2HI", 0xF3, 0xF800, 0x001F, 0b10_00), [(255, 0, 0, 51), (170, 0, 85, 255)]),
        ("BC3_UNORM_BLOCK", pack("2BH4x2HI", 70, 0, 0b010_000, 0x07E0, 0, 0), [(0, 255, 0, 70), (0, 255, 0, 60)]),
        ("BC4_UNORM_BLOCK", pack("2BH4x", 80, 10, 0b010_001_000), [80, 10, 70]),
        ("BC5_UNORM_BLOCK", pack("B7xB7x", 80, 200), [(80, 200, 0)]),
        # Mode 6: two endpoints of 7 bits for each channel, and a lowest bit for each endpoint.
        ("BC7_UNORM_BLOCK", block((64, 7), (5, 14), (10, 14), (15, 14), (127, 14), (1, 2)), [(11, 21, 31, 255)]),
    ],
)
def test_values_that_fit_need_no_remark(name, texels, pixels):
    assert decode(name, texels, len(pixels)) == (pixels, None)


@pytest.mark.parametrize(
    ("name", "texels", "pixels", "remark"),
    [
        ("R8_SNORM", pack("4b", -128, -127, 0, 127), [0, 0, 128, 255], SIGNED),
        ("R16G16B16A16_SNORM", pack("4h", -32767, 0, 32767, 0), [(0, 128, 255, 0)], SIGNED),
        ("A2R10G10B10_SNORM_PACK32", pack("I", 1 << 30 | 513 << 20 | 511), [(0, 128, 255, 255)], SIGNED),
        ("BC4_SNORM_BLOCK", pack("2bH4x", 127, -127, 0b001_000), [255, 0], SIGNED),
        ("BC5_SNORM_BLOCK", pack("b7xb7x", 0, -127), [(128, 0, 0)], SIGNED),
        # The mode with two plain endpoints of 10 bits, in which 1023 is 65504, or if signed a little below 0.
        ("BC6H_UFLOAT_BLOCK", block((3, 5), (1023, 10), (0, 10), (500, 10)), [(255, 0, 255)], BC6H_CLAMPED),
        ("BC6H_SFLOAT_BLOCK", block((3, 5), (1023, 10), (0, 10), (500, 10)), [(0, 0, 255)], BC6H_CLAMPED),
        ("R16G16_UINT", pack("2H", 1000, 200), [(255, 51, 0)], "that black is 0 and white is 1000."),
        ("R8_SINT", pack("3b", -100, 0, 100), [0, 128, 255], "that black is -100 and white is 100."),
        ("R64_SINT", pack("2q", -(2**63), 2**63 - 1), [0, 255], f"black is {-(2**63)} and white is {2**63 - 1}."),
        ("R16G16B16A16_UINT", pack("4H", 1, 2, 3, 300), [(1, 2, 3, 255)], "transparent is 0 and opaque is 300."),
        ("R32_SFLOAT", pack("3f", -2, 0.5, 8), [0, 128, 255], "Values run from -2 to 8 and are clamped"),
        ("R64_SFLOAT", pack("d", 1e308), [255], "to 1e+308 and are clamped"),
        ("R16G16_SFLOAT", pack("2e", nan, nan), [(0, 0, 0)], "1 texel has a NaN, shown as 0."),
        ("R32_SFLOAT", pack("3f", inf, -inf, 1), [255, 0, 255], "2 texels have an infinity, clamped."),
        ("B10G11R11_UFLOAT_PACK32", pack("I", 0x7C1 << 11 | 0x7C0), [(255, 0, 0)], "as 0; 1 texel has an infinity"),
        ("D16_UNORM", pack("3H", 0, 32768, 65535), [0, 128, 255], "from 0 to 1, where 0 is black and 1 is white."),
        ("X8_D24_UNORM_PACK32", pack("2I", 0xAB800000, 0xCDFFFFFF), [128, 255], "from 0.5 to 1,"),
        ("D24_UNORM_S8_UINT", pack("I", 0xAB800000), [128], "from 0.5 to 0.5,"),
        ("D32_SFLOAT", pack("2f", 0.25, 0.5), [64, 128], "from 0.25 to 0.5,"),
    ],
)
def test_scaling_and_clamping_are_remarked_on(name, texels, pixels, remark):
    shown, said = decode(name, texels, len(pixels))
    assert shown == pixels
    assert remark in said


def test_stencil_and_planes_are_pictures_of_their_own():
    assert decode("D32_SFLOAT_S8_UINT", bytes([3, 4]), 2, aspect=1) == ([3, 4], None)
    assert decode("G8_B8R8_2PLANE_420_UNORM", bytes([1, 2, 3, 4]), 2, 2) == ([1, 2, 3, 4], None)
    assert decode("G8_B8R8_2PLANE_420_UNORM", bytes([5, 6]), 2, 2, aspect=1) == ([(5, 6, 0)], None)


def test_blocks_are_cut_off_at_the_edges():
    pixels, _ = decode("BC4_UNORM_BLOCK", pack("B7x" * 4, 1, 2, 3, 4), 5, 5)
    assert pixels == [1, 1, 1, 1, 2] * 4 + [3, 3, 3, 3, 4]


def test_an_opaque_picture_ignores_alpha():
    assert decode("R16G16B16A16_SFLOAT", pack("4e", 0, 0.5, 1, nan), 1, is_opaque=True) == ([(0, 128, 255)], None)
    assert decode("R8_UNORM", bytes([7]), 1, is_opaque=True) == ([(7, 7, 7)], None)


def test_what_cannot_be_decoded_is_refused():
    with pytest.raises(ValueError, match="take 8 bytes, not 7"):
        decode("R32_UINT", bytes(7), 2)
    with pytest.raises(ValueError, match="cannot be decoded"):
        decode("ASTC_4x4_UNORM_BLOCK", bytes(16), 4, 4)


def test_every_format_decodes_or_is_a_documented_exception():
    noise = random.Random(0)
    for name, value in VALUES.items():
        described = image_format(value)
        for aspect in described.aspects:
            assert can_decode(described, aspect) != bool(re.search("ETC2|EAC|ASTC|PVRTC|BOOL|FPENCODING", name)), name
            if can_decode(described, aspect):
                png = png_of(noise.randbytes(aspect.size(18, 6, 1)), described, aspect, 18, 6)
                assert Image.open(io.BytesIO(png.data)).size == aspect.extent(18, 6, 1)[:2], name


def test_screenshots_take_colour_formats_with_texels_of_their_own(tmp_path):
    half_floats = VALUES["R16G16B16A16_SFLOAT"]
    assert screenshots.texel_size(half_floats) == 8
    screenshots.write_png(str(tmp_path / "frame.png"), pack("4e", 0, 0.5, 2, 0), half_floats, 1, 1)
    assert Image.open(io.BytesIO((tmp_path / "frame.png").read_bytes())).getpixel((0, 0)) == (0, 128, 255)
    for name in ("D16_UNORM", "BC7_UNORM_BLOCK", "G8_B8R8_2PLANE_420_UNORM", "R8_BOOL_ARM"):
        assert screenshots.texel_size(VALUES[name]) is None
    assert screenshots.texel_size(0) is None
