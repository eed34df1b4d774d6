"""How the texels of each image format lie in a buffer that vkCmdCopyImageToBuffer has filled."""

import math
from functools import cache
from typing import Any, NamedTuple

import msgpack

from ...formats.paths import native_path


class Component(NamedTuple):
    """One field of a texel block. Those of a compressed format have no place, so both numbers are 0."""

    channel: str  # R, G, B, A, D for depth, S for stencil, or E for a shared exponent
    numeric_format: str  # UNORM, SFLOAT and so on
    first_bit: int  # in the block, read as one little-endian number
    bits: int


class Aspect(NamedTuple):
    """A part of an image that is copied separately: colour, depth, stencil or a plane."""

    bit: int  # of VkImageAspectFlagBits
    block_size: int  # in bytes
    block_extent: tuple[int, int, int]
    subsampling: tuple[int, int]  # what a plane divides the image's width and height by
    is_compressed: bool
    components: tuple[Component, ...]

    def extent(self, width: int, height: int, depth: int) -> tuple[int, int, int]:
        """The imageExtent that copies the whole of a mip level of this size."""
        across, down = self.subsampling
        return max(width // across, 1), max(height // down, 1), depth

    def size(self, width: int, height: int, depth: int) -> int:
        """The bytes in one tightly packed layer of a mip level of this size."""
        lengths = zip(self.extent(width, height, depth), self.block_extent, strict=True)
        return self.block_size * math.prod((length + block - 1) // block for length, block in lengths)


class ImageFormat(NamedTuple):
    name: str
    aspects: tuple[Aspect, ...]


def _aspect(fields: dict[str, Any]) -> Aspect:
    components = tuple(Component(*component) for component in fields["components"])
    return Aspect(**fields)._replace(components=components)


@cache
def _formats_by_value() -> dict[int, ImageFormat]:
    with open(native_path("image_formats.msgpack"), "rb") as file:
        table = msgpack.unpack(file, use_list=False, strict_map_key=False)
    return {value: ImageFormat(name, tuple(map(_aspect, aspects))) for value, (name, aspects) in table.items()}


def image_format(value: int) -> ImageFormat | None:
    """The format with this VkFormat number. None for VK_FORMAT_UNDEFINED and for one that the registry lacks."""
    return _formats_by_value().get(value)
