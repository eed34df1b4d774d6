"""Writes how the texels of each image format lie in a buffer that vkCmdCopyImageToBuffer has filled."""

import re
from typing import Any

import msgpack

_Component = tuple[str, str, int, int]  # channel, numeric format, first bit in the little-endian block, bits


def _numeric_format(image_format: Any, component: Any) -> str:
    """The registry calls bfloat16 and the 8-bit floats SFLOAT, and tells them apart only in the format's name."""
    encoding = re.search(r"_FPENCODING_([A-Z0-9]+)", image_format.name)
    return encoding[1] if encoding else str(component.numericFormat)


def _components(image_format: Any) -> list[_Component]:
    widths = [0 if image_format.compressed else int(component.bits) for component in image_format.components]
    if image_format.packed and re.search(r"\dX\d", image_format.name):
        # As in R10X6G10X6: each component is at the top of a word of its own.
        first_bits = [(index + 1) * image_format.packed - bits for index, bits in enumerate(widths)]
    elif image_format.packed:
        first_bits = [sum(widths[index + 1 :]) for index in range(len(widths))]
    else:
        first_bits = [sum(widths[:index]) for index in range(len(widths))]
    components = [
        (component.type, _numeric_format(image_format, component), first_bit, bits)
        for component, first_bit, bits in zip(image_format.components, first_bits, widths, strict=True)
    ]
    # The registry does not list a shared exponent as a component.
    if exponent := re.match(r"VK_FORMAT_E(\d+)", image_format.name):
        components.append(("E", "UINT", sum(widths), int(exponent[1])))
    return components


def _aspect(bit: int, image_format: Any, subsampling: tuple[int, int] = (1, 1)) -> dict[str, Any]:
    return {
        "bit": bit,
        "block_size": image_format.blockSize,
        "block_extent": [int(length) for length in image_format.blockExtent] or [1, 1, 1],
        "subsampling": subsampling,
        "is_compressed": bool(image_format.compressed),
        "components": _components(image_format),
    }


def _depth_or_stencil_aspect(bit: int, image_format: Any, component: Any) -> dict[str, Any]:
    """Each is copied alone, into the low bits of a word whose size is a power of two."""
    bits = int(component.bits)
    return _aspect(bit, image_format) | {
        "block_size": 4 if bits == 24 else bits // 8,
        "components": [(component.type, component.numericFormat, 0, bits)],
    }


def _aspects(registry: Any, image_format: Any) -> list[dict[str, Any]]:
    bits = {
        flag.name.removeprefix("VK_IMAGE_ASPECT_").removesuffix("_BIT"): flag.value
        for flag in registry.bitmasks["VkImageAspectFlagBits"].flags
    }
    planes = [
        _aspect(bits[f"PLANE_{index}"], registry.formats[plane.compatible], (plane.widthDivisor, plane.heightDivisor))
        for index, plane in enumerate(image_format.planes)
    ]
    depth_and_stencil = [
        _depth_or_stencil_aspect(bits["DEPTH" if component.type == "D" else "STENCIL"], image_format, component)
        for component in image_format.components
        if component.type in ("D", "S")
    ]
    return planes or depth_and_stencil or [_aspect(bits["COLOR"], image_format)]


def image_formats(registry: Any) -> bytes:
    """The name and the aspects of each VkFormat, by its number. `analysis/images/formats.py` reads it."""
    table = {
        field.value: (field.name, _aspects(registry, registry.formats[field.name]))
        for field in registry.enums["VkFormat"].fields
        if field.name in registry.formats
    }
    return bytes(msgpack.packb(table))
