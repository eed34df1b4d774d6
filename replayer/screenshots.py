"""Writes presented images as PNG files."""

from typing import Any

import numpy as np
from PIL import Image

from .binding import lib

# format -> the bytes in a texel, the first bit of red, green and blue, and how many bits each has
_LAYOUTS: dict[int, tuple[int, tuple[int, ...], tuple[int, ...]]] = {
    lib.VK_FORMAT_R8G8B8A8_UNORM: (4, (0, 8, 16), (8, 8, 8)),
    lib.VK_FORMAT_R8G8B8A8_SRGB: (4, (0, 8, 16), (8, 8, 8)),
    lib.VK_FORMAT_B8G8R8A8_UNORM: (4, (16, 8, 0), (8, 8, 8)),
    lib.VK_FORMAT_B8G8R8A8_SRGB: (4, (16, 8, 0), (8, 8, 8)),
    lib.VK_FORMAT_A2R10G10B10_UNORM_PACK32: (4, (20, 10, 0), (10, 10, 10)),
    lib.VK_FORMAT_A2B10G10R10_UNORM_PACK32: (4, (0, 10, 20), (10, 10, 10)),
    lib.VK_FORMAT_R5G6B5_UNORM_PACK16: (2, (11, 5, 0), (5, 6, 5)),
    lib.VK_FORMAT_R16G16B16A16_UNORM: (8, (0, 16, 32), (16, 16, 16)),
}


def texel_size(image_format: int) -> int | None:
    """None for a format that cannot be written."""
    return _LAYOUTS[image_format][0] if image_format in _LAYOUTS else None


def write_png(path: str, texels: bytes, image_format: int, width: int, height: int) -> None:
    """Without alpha, as an opaque window shows it."""
    size, shifts, widths = _LAYOUTS[image_format]
    packed: Any = np.frombuffer(texels, f"<u{size}").reshape(height, width)
    tops = [(1 << bits) - 1 for bits in widths]
    channels = [((packed >> shift & top) * 255 + top // 2) // top for shift, top in zip(shifts, tops, strict=True)]
    Image.fromarray(np.dstack(channels).astype(np.uint8)).save(path, "PNG")
