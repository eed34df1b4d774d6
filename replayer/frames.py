"""Compares a replayed frame with the digest and the thumbnail that capture recorded of it."""

from enum import Enum, auto
from typing import Any, NamedTuple

from . import native
from .binding import ffi

_THUMBNAIL_SIDE = 64
_HEADER_WORDS = 3
# Levels run from 0 to 255. Two drivers' rounding and filtering move a pixel of a thumbnail by a few.
_LOCAL_TOLERANCE = 8
_MEAN_TOLERANCE = 2


class Likeness(Enum):
    IDENTICAL = auto()
    ALIKE = auto()
    DIFFERENT = auto()


class Thumbnail(NamedTuple):
    digest: int
    """The digest of the frame at its full size."""
    width: int
    height: int
    pixels: bytes


def thumbnail_of(texels: Any, image_format: int, width: int, height: int) -> Thumbnail:
    """Makes a frame's thumbnail with formats/native/thumbnail.c, as capture did."""
    made = ffi.new("uint64_t[]", _HEADER_WORDS + _THUMBNAIL_SIDE * _THUMBNAIL_SIDE * 3 // 8)
    native.make_thumbnail(made, texels, image_format, width, height)
    return Thumbnail(made[0], made[1], made[2], bytes(ffi.buffer(made + _HEADER_WORDS, made[1] * made[2] * 3)))


def compare(recorded: Thumbnail, found: Thumbnail, frame_width: int) -> Likeness:
    if (recorded.width, recorded.height, len(recorded.pixels)) != (found.width, found.height, len(found.pixels)):
        raise ValueError("a thumbnail does not have the size that follows from its frame's")
    if recorded == found:
        return Likeness.IDENTICAL
    differences = [abs(ours - theirs) for ours, theirs in zip(found.pixels, recorded.pixels, strict=True)]
    # Drivers may disagree on the texels along an edge, which can be a whole row of those that one pixel stands for.
    one_row = 255 * found.width / frame_width
    is_alike = max(differences) <= _LOCAL_TOLERANCE + one_row and sum(differences) <= _MEAN_TOLERANCE * len(differences)
    return Likeness.ALIKE if is_alike else Likeness.DIFFERENT
