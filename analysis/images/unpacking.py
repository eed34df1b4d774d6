"""Reads the numbers that texels stand for, a channel at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .formats import Aspect, Component, ImageFormat

Channels = dict[str, NDArray[Any]]  # a component's letter -> its values, in rows

_SIGNED_INTEGERS = ("SNORM", "SINT", "SSCALED", "SFIXED5")
_NUMERIC_FORMATS = ("UNORM", "SRGB", "UINT", "USCALED", "UFLOAT", "SFLOAT", *_SIGNED_INTEGERS)
_HALF_FLOAT_BITS_WITHOUT_SIGN = 15
_EXPONENT_BIAS = 15

# scheme -> its number in Pillow's decoder, and the mode that it decodes to
_BC_SCHEMES = {
    "BC1": (1, "RGBA"),
    "BC2": (2, "RGBA"),
    "BC3": (3, "RGBA"),
    "BC4": (4, "L"),
    "BC5": (5, "RGB"),
    "BC6H": (6, "RGB"),
    "BC7": (7, "RGBA"),
}


def _compression_scheme(format: ImageFormat) -> str:
    return format.name.removeprefix("VK_FORMAT_").partition("_")[0]


def can_unpack(format: ImageFormat, aspect: Aspect) -> bool:
    if aspect.is_compressed:
        return _compression_scheme(format) in _BC_SCHEMES
    return all(component.numeric_format in _NUMERIC_FORMATS for component in aspect.components)


def _stored_bits(blocks: NDArray[np.uint8], component: Component) -> NDArray[Any]:
    """The component of each block, as an unsigned number."""
    last_bit = component.first_bit + component.bits - 1
    word_bits = next(bits for bits in (8, 16, 32, 64) if component.first_bit // bits == last_bit // bits)
    index, shift = divmod(component.first_bit, word_bits)
    words: NDArray[Any] = blocks.view(f"<u{word_bits // 8}")[..., index]
    if component.bits < word_bits:
        words = (words >> shift) & ((1 << component.bits) - 1)
    return words


def _numbers(blocks: NDArray[np.uint8], component: Component) -> NDArray[Any]:
    stored = _stored_bits(blocks, component)
    if component.numeric_format == "SFLOAT":
        return stored.view(f"<f{stored.itemsize}")
    if component.numeric_format == "UFLOAT":
        # These are half floats without the sign and the end of the mantissa.
        return (stored.astype(np.uint16) << (_HALF_FLOAT_BITS_WITHOUT_SIGN - component.bits)).view(np.float16)
    if component.numeric_format not in _SIGNED_INTEGERS:
        return stored
    spare_bits = stored.itemsize * 8 - component.bits
    signed: NDArray[Any] = (stored << spare_bits).view(f"<i{stored.itemsize}") >> spare_bits
    return signed / 2**5 if component.numeric_format == "SFIXED5" else signed


def _with_shared_exponent(blocks: NDArray[np.uint8], aspect: Aspect) -> Channels:
    *mantissas, exponent = aspect.components
    powers = _stored_bits(blocks, exponent).astype(np.int32) - _EXPONENT_BIAS
    return {
        mantissa.channel: np.ldexp(_stored_bits(blocks, mantissa).astype(np.float32), powers - mantissa.bits)
        for mantissa in mantissas
    }


def _with_shared_chroma(blocks: NDArray[np.uint8], aspect: Aspect, width: int) -> Channels:
    """Unpacks 4:2:2 blocks. Each is two texels, which have a G each and share R and B."""
    channels = {}
    for channel in "RGB":
        samples = [_numbers(blocks, component) for component in aspect.components if component.channel == channel]
        channels[channel] = np.dstack([samples[0], samples[-1]]).reshape(len(blocks), -1)[:, :width]
    return channels


def _decompressed(blocks: NDArray[np.uint8], format: ImageFormat, aspect: Aspect, width: int, height: int) -> Channels:
    scheme = _compression_scheme(format)
    number, mode = _BC_SCHEMES[scheme]
    numeric_format = aspect.components[0].numeric_format
    if numeric_format == "SNORM":
        # Pillow has no signed BC4. Adding 128 to the two endpoints of each channel makes a block an unsigned one.
        blocks = blocks.reshape(-1, 8).copy()
        blocks[:, :2] ^= 0x80
    variant = "BC6HS" if numeric_format == "SFLOAT" else scheme
    picture = Image.frombytes(mode, (width, height), blocks.tobytes(), "bcn", number, variant)
    pixels = np.asarray(picture).reshape(height, width, -1)
    if numeric_format == "SNORM":
        pixels = (pixels ^ 0x80).view(np.int8)
    return {component.channel: pixels[..., index] for index, component in enumerate(aspect.components)}


def unpack(texels: bytes, format: ImageFormat, aspect: Aspect, width: int, height: int) -> Channels:
    """Unpacks the first slice of a mip level of this size.

    Normalized values stay integers, of 8 bits if they were decompressed.
    """
    size = aspect.size(width, height, 1)
    if len(texels) < size:
        raise ValueError(f"{width}x{height} texels of {format.name} take {size} bytes, not {len(texels)}")
    width, height, _ = aspect.extent(width, height, 1)
    block_width = aspect.block_extent[0]
    blocks_across = (width + block_width - 1) // block_width
    blocks = np.frombuffer(texels, np.uint8, size).reshape(-1, blocks_across, aspect.block_size)
    if aspect.is_compressed:
        return _decompressed(blocks, format, aspect, width, height)
    if block_width > 1:
        return _with_shared_chroma(blocks, aspect, width)
    if aspect.components[-1].channel == "E":
        return _with_shared_exponent(blocks, aspect)
    return {component.channel: _numbers(blocks, component) for component in aspect.components}
