"""Composes the commands that move an image's texels to and from a staging buffer."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from itertools import groupby
from typing import Any, NamedTuple

from ..analysis.state.images import Image, Subresource
from ..analysis.state.work import Queue, Run, Work
from ..analysis.vulkan_enums import QUEUE_FAMILY_IGNORED, ImageAspectBit, ImageLayout, ImageUsageBit
from .errands import ACCESS_MASKS, Errands

_DEPTH_AND_STENCIL = ImageAspectBit.DEPTH | ImageAspectBit.STENCIL


class Region(NamedTuple):
    part: Subresource
    offset: int
    """Where the part's texels start in the staging buffer."""
    size: int


def why_uncopyable(image: Image) -> str | None:
    """Why the image cannot be copied to a buffer, in words that follow its name. None if it can be."""
    if image.samples > 1:
        return "has several samples for each texel, which no Vulkan command copies to a buffer"
    if image.usage & ImageUsageBit.TRANSIENT_ATTACHMENT:
        return "is a transient attachment, which allows no copies"
    return None if image.format else "has a format that this version of bdatrace does not know"


def queue_for(image: Image, errands: Errands, work: Work, last_uses: Mapping[Hashable, Run]) -> Queue:
    """The queue to copy the image on: if possible the last to use it, whose family alone may rely on its texels."""
    last_use = last_uses.get(image.texels)
    queue = work.queues.get(last_use.queue) if last_use else None
    needs_graphics = any(aspect.bit & _DEPTH_AND_STENCIL for aspect in image.aspects)
    if queue and not work.is_held(queue.id) and (errands.devices.can_draw(queue) or not needs_graphics):
        return queue
    return errands.queue_of(image.device)


def lay_out(image: Image, parts: Iterable[Subresource], start: int = 0) -> list[Region]:
    """Gives each part of the image a place in a staging buffer, from `start` on."""
    regions = []
    for part in parts:
        aspect = image.aspect(part.aspect)
        start += -start % math.lcm(aspect.block_size, 16)
        regions.append(Region(part, start, aspect.size(*image.extent_at(part.level))))
        start += regions[-1].size
    return regions


def transitions(image: Image, changes: Mapping[Subresource, tuple[int, int]]) -> list[dict[str, Any]]:
    """Barriers from an old layout to a new one. Aspects that change alike share one, as Vulkan may require."""
    masks: dict[tuple[int, int, int, int], int] = defaultdict(int)
    for (level, layer, bit), (old, new) in changes.items():
        is_plane = not bit & _DEPTH_AND_STENCIL and not image.is_disjoint
        if old != new:
            masks[old, new, level, layer] |= ImageAspectBit.COLOR if is_plane else bit
    rows = sorted((old, new, level, mask, layer) for (old, new, level, layer), mask in masks.items())
    barriers = []
    # Layers that follow each other have the same difference from their place in the list.
    for (old, new, level, mask, _), run in groupby(enumerate(rows), lambda row: (*row[1][:4], row[1][4] - row[0])):
        layers = [row[4] for _, row in run]
        span = {"aspectMask": mask, "baseMipLevel": level, "levelCount": 1}
        barriers.append(
            {
                **ACCESS_MASKS,
                "oldLayout": old,
                "newLayout": new,
                "srcQueueFamilyIndex": QUEUE_FAMILY_IGNORED,
                "dstQueueFamilyIndex": QUEUE_FAMILY_IGNORED,
                "image": image.id,
                "subresourceRange": span | {"baseArrayLayer": layers[0], "layerCount": len(layers)},
            }
        )
    return barriers


def _with_all_aspects(image: Image, regions: list[Region]) -> list[Subresource]:
    places = dict.fromkeys(region.part[:2] for region in regions)
    return [Subresource(level, layer, aspect.bit) for level, layer in places for aspect in image.aspects]


def _copy_regions(image: Image, regions: list[Region]) -> dict[str, Any]:
    described = [
        {
            "bufferOffset": offset,
            "imageSubresource": {"aspectMask": bit, "mipLevel": level, "baseArrayLayer": layer, "layerCount": 1},
            "imageExtent": image.aspect(bit).extent(*image.extent_at(level)),
        }
        for (level, layer, bit), offset, _ in regions
    ]
    return {"regionCount": len(described), "pRegions": described}


def copy_out(
    errands: Errands, commands: int, image: Image, layouts: Mapping[Subresource, int], regions: list[Region], to: int
) -> None:
    """Copies regions to the buffer `to`. The image is left in another layout, so the replay cannot go on afterwards."""
    readable = ImageLayout.TRANSFER_SRC_OPTIMAL
    changes = {part: (layouts.get(part, image.initial_layout), readable) for part in _with_all_aspects(image, regions)}
    errands.barrier(commands, transitions(image, changes))
    errands.composer.call(
        "vkCmdCopyImageToBuffer",
        commandBuffer=commands,
        srcImage=image.id,
        srcImageLayout=readable,
        dstBuffer=to,
        **_copy_regions(image, regions),
    )


def copy_in(
    errands: Errands,
    commands: int,
    image: Image,
    layouts: Mapping[Subresource, int],
    regions: list[Region],
    source: int,
) -> None:
    """Fills regions of a new image from the buffer `source`, and gives each part its layout. `regions` may be empty."""
    writable = ImageLayout.TRANSFER_DST_OPTIMAL
    filled = dict.fromkeys(_with_all_aspects(image, regions), writable)
    if regions:
        errands.barrier(commands, transitions(image, dict.fromkeys(filled, (image.initial_layout, writable))))
        errands.composer.call(
            "vkCmdCopyBufferToImage",
            commandBuffer=commands,
            srcBuffer=source,
            dstImage=image.id,
            dstImageLayout=writable,
            **_copy_regions(image, regions),
        )
    changes = {part: (filled.get(part, image.initial_layout), layout) for part, layout in layouts.items()}
    errands.barrier(commands, transitions(image, changes))
