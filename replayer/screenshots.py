"""Writes presented images as PNG files."""

from pathlib import Path

from ..analysis.images import formats
from ..analysis.images.texels import can_decode, png_of
from ..formats.outputs import write_output
from .binding import lib

_REMEDY = "choose another folder"


def texel_size(image_format: int) -> int | None:
    """None for a format that cannot be written."""
    described = formats.image_format(image_format)
    if described is None:
        return None
    aspect = described.aspects[0]
    has_colour_texels = aspect.bit == lib.VK_IMAGE_ASPECT_COLOR_BIT and aspect.block_extent == (1, 1, 1)
    return aspect.block_size if has_colour_texels and can_decode(described, aspect) else None


def write_png(path: str, texels: bytes, image_format: int, width: int, height: int) -> list[str]:
    """Without alpha, as an opaque window shows it. The format must be one that has a `texel_size`.

    Gives remarks on values that had to be clamped or scaled, and on a different file that was replaced.
    """
    described = formats.image_format(image_format)
    assert described is not None
    png = png_of(texels, described, described.aspects[0], width, height, is_opaque=True)
    remarks = [png.remark] if png.remark else []
    file = Path(path)
    if file.is_file() and file.read_bytes() != png.data:
        remarks.append("a different file of this name was replaced; use --screenshot-dir to keep runs apart")
    write_output(path, png.data, _REMEDY)
    return remarks
