"""Writes presented images as PNG files."""

from pathlib import Path

from ..analysis.images import formats
from ..analysis.images.texels import can_decode, png_of
from .binding import lib


def texel_size(image_format: int) -> int | None:
    """None for a format that cannot be written."""
    described = formats.image_format(image_format)
    if described is None:
        return None
    aspect = described.aspects[0]
    has_colour_texels = aspect.bit == lib.VK_IMAGE_ASPECT_COLOR_BIT and aspect.block_extent == (1, 1, 1)
    return aspect.block_size if has_colour_texels and can_decode(described, aspect) else None


def write_png(path: str, texels: bytes, image_format: int, width: int, height: int) -> str | None:
    """Without alpha, as an opaque window shows it. The format must be one that has a `texel_size`.

    Gives a remark on values that had to be clamped or scaled.
    """
    described = formats.image_format(image_format)
    assert described is not None
    png = png_of(texels, described, described.aspects[0], width, height, is_opaque=True)
    Path(path).write_bytes(png.data)
    return png.remark
