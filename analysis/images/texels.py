"""Turns texels into a PNG file with 8 bits a channel. docs/images.md says which value becomes which pixel."""

import io
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .formats import Aspect, ImageFormat
from .unpacking import Channels, can_unpack, unpack

_Shaded = tuple[Channels, list[str]]  # channels of bytes, and the clauses of a remark on them


class PngImage(NamedTuple):
    data: bytes
    remark: str | None  # a sentence on what was scaled or clamped


def _bytes_of_fractions(values: NDArray[Any]) -> NDArray[np.uint8]:
    """Maps 0 to black and 1 to white. What lies beyond is clamped, and NaN is black."""
    fractions = np.nan_to_num(values.clip(0, 1).astype(np.float64), copy=False)
    return (fractions * 255 + 0.5).astype(np.uint8)


def _texels_with(flags_by_channel: list[NDArray[np.bool_]], what: str) -> list[str]:
    count = np.count_nonzero(np.logical_or.reduce(flags_by_channel))
    return [f"{count:,} {'texel has' if count == 1 else 'texels have'} {what}"] if count else []


def _shade_unsigned_normalized(channels: Channels, bits: dict[str, int]) -> _Shaded:
    shaded = {}
    for name, values in channels.items():
        top = (1 << bits[name]) - 1
        shaded[name] = values if top == 255 else (values.astype(np.uint32) * 255 + top // 2) // top
    return shaded, []


def _shade_signed_normalized(channels: Channels, bits: dict[str, int]) -> _Shaded:
    shaded = {}
    for name, values in channels.items():
        fractions = values / ((1 << (bits[name] - 1)) - 1)
        # Directions need their negative half, but an alpha of 0 still means transparent.
        shaded[name] = _bytes_of_fractions(fractions if name == "A" else (fractions + 1) / 2)
    return shaded, ["black is -1, mid-grey is 0 and white is 1"]


def _shade_integers(channels: Channels) -> _Shaded:
    """Scales integers to fit a byte.

    The colours share a scale, to keep their proportions. Alpha has its own, or large colours would hide it.
    """
    shaded = dict(channels)
    clauses = []
    colours = [name for name in channels if name != "A"]
    alpha = [name for name in channels if name == "A"]
    for names, darkest, lightest in ((colours, "black", "white"), (alpha, "transparent", "opaque")):
        low = min([0, *(int(channels[name].min()) for name in names)])
        high = max([0, *(int(channels[name].max()) for name in names)])
        if low < 0 or high > 255:
            for name in names:
                shaded[name] = _bytes_of_fractions((channels[name].astype(np.float64) - low) / float(high - low))
            clauses.append(f"integers are scaled so that {darkest} is {low} and {lightest} is {high}")
    return shaded, clauses


def _shade_floats(channels: Channels, *, is_depth: bool = False) -> _Shaded:
    clauses = []
    finite = [numbers for values in channels.values() if (numbers := values[np.isfinite(values)]).size]
    if finite:
        low = min(float(numbers.min()) for numbers in finite)
        high = max(float(numbers.max()) for numbers in finite)
        span = f"values run from {low:.7g} to {high:.7g}"
        if low < 0 or high > 1:
            clauses.append(f"{span} and are clamped to between 0 (black) and 1 (white)")
        elif is_depth:
            clauses.append(f"{span}, where 0 is black and 1 is white")
    clauses += _texels_with([np.isnan(values) for values in channels.values()], "a NaN, shown as 0")
    clauses += _texels_with([np.isinf(values) for values in channels.values()], "an infinity, clamped")
    return {name: _bytes_of_fractions(values) for name, values in channels.items()}, clauses


def _shade(channels: Channels, aspect: Aspect) -> _Shaded:
    # Only the alpha of an sRGB format differs from its other components, and both are shown as they are.
    numeric_format = aspect.components[0].numeric_format
    bits = {component.channel: 8 if aspect.is_compressed else component.bits for component in aspect.components}
    if "D" in channels:
        white = (1 << bits["D"]) - 1 if numeric_format == "UNORM" else 1
        return _shade_floats({"D": channels["D"] / white}, is_depth=True)
    if numeric_format in ("UNORM", "SRGB"):
        return _shade_unsigned_normalized(channels, bits)
    if numeric_format == "SNORM":
        return _shade_signed_normalized(channels, bits)
    if numeric_format in ("UINT", "SINT", "USCALED", "SSCALED"):
        return _shade_integers(channels)
    if aspect.is_compressed:
        # Pillow clamps BC6H as it decodes, so there is no telling whether anything was lost.
        clauses = ["any values beyond 0 (black) and 1 (white) are clamped"]
        if numeric_format == "SFLOAT":
            # Pillow loses the sign of an endpoint that is stored as a difference from another.
            clauses.append("blocks that hold negative values may come out too bright")
        return channels, clauses
    return _shade_floats(channels)


def _picture(shaded: Channels) -> Image.Image:
    """Merges the channels into a picture. One channel is grey, and two are red and green."""
    bands = {name: Image.fromarray(values.astype(np.uint8)) for name, values in shaded.items()}
    first = next(iter(bands.values()))
    if len(bands) == 1:
        return first
    mode = "RGBA" if "A" in bands else "RGB"
    return Image.merge(mode, [bands[name] if name in bands else Image.new("L", first.size) for name in mode])


def can_decode(format: ImageFormat, aspect: Aspect) -> bool:
    """Whether `png_of` takes this aspect of the format."""
    return can_unpack(format, aspect)


def png_of(
    texels: bytes, format: ImageFormat, aspect: Aspect, width: int, height: int, *, is_opaque: bool = False
) -> PngImage:
    """A picture of one tightly packed slice. With `is_opaque`, colour is RGB whatever channels it has.

    `width` and `height` are the mip level's, as for `Aspect.size`: a subsampled plane gives a smaller picture.
    """
    if not can_decode(format, aspect):
        raise ValueError(f"{format.name} cannot be decoded")
    channels = unpack(texels, format, aspect, width, height)
    if is_opaque and len(channels) > 1:
        channels.pop("A", None)
    # Arithmetic on a signalling NaN would print a warning.
    with np.errstate(invalid="ignore"):
        shaded, clauses = _shade(channels, aspect)
    picture = _picture(shaded)
    if is_opaque and channels.keys().isdisjoint("DS"):
        picture = picture.convert("RGB")
    file = io.BytesIO()
    picture.save(file, "PNG")
    remark = "; ".join(clauses)
    return PngImage(file.getvalue(), f"{remark[0].upper()}{remark[1:]}." if remark else None)
