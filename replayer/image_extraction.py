"""Gets an image as a PNG file by replaying up to a call."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..analysis.calls import Call
from ..analysis.images.texels import can_decode, png_of
from ..analysis.keys import find_ids, key_text
from ..analysis.objects import label
from ..analysis.reading import Reader, guarded
from ..analysis.state.devices import Devices
from ..analysis.state.images import Image, Images, Subresource
from ..analysis.state.layouts import Layouts
from ..analysis.state.lineage import Lineage
from ..analysis.state.signals import Signals
from ..analysis.state.work import Work
from ..analysis.trace import Trace
from ..analysis.vulkan_enums import ImageAspectBit, ImageLayout
from ..formats.arguments import as_flag
from ..formats.composing import Composer
from ..formats.errors import UsageError
from ..formats.numbers import LAYER, LEVEL
from ..formats.paths import StrPath
from .errands import Errands
from .extraction import saved_by
from .image_copies import copy_out, lay_out, queue_for, why_uncopyable
from .options import replay_options
from .protocol import Job

_MOST_LISTED = 8


class ExtractedImage(NamedTuple):
    png: bytes
    """The file."""
    width: int
    height: int
    format: str
    remark: str | None
    """A sentence on how values were scaled or clamped to fit, if they were."""


class _Found(NamedTuple):
    id: int
    label: str
    first_call: int
    last_call: int
    first_free_id: int


def _find(trace: Trace, key: int | str) -> _Found:
    lineage = Lineage(trace._file)
    Reader(trace._file).run(lineage)
    origins = lineage.origins
    ids = [image for image, origin in origins.items() if origin.command in ("vkCreateImage", "vkGetSwapchainImagesKHR")]
    found = find_ids(key, "image", trace._inventory.names, set(ids).__contains__)
    if len(found) != 1:
        listed = ", ".join(label("image", image, trace.name_of(image), True) for image in (found or ids)[:_MOST_LISTED])
        listed += ", ..." * (len(found or ids) > _MOST_LISTED)
        missing = trace._lacks(f"image {key_text(key)}")
        cause = f"{len(found):,} images are named {key!r}" if found else missing
        raise UsageError(f"{cause}; give the id of one ({listed})" if ids else trace._lacks("images"))
    origin = origins[found[0]]
    ends = [origins[other].ended for other in lineage.with_needs(found) if other == found[0] or other in origin.needs]
    last_call = min(filter(None, ends), default=trace.call_count + 1) - 1
    return _Found(found[0], label("image", found[0], trace.name_of(found[0])), origin.made, last_call, max(origins) + 1)


def _choose_part(image: Image, name: str, level: int, layer: int, stencil: bool) -> Subresource:
    if reason := why_uncopyable(image):
        raise UsageError(f"{name} {reason}; extract the image that it is resolved or drawn into")
    assert image.format
    if not 0 <= level < image.levels:
        raise UsageError(f"{name} has no mip level {level}; choose one from 0 to {image.levels - 1}")
    layers = image.extent_at(level)[2] if image.is_3d else image.layers
    if not 0 <= layer < layers:
        raise UsageError(f"{name} has no layer {layer}; choose one from 0 to {layers - 1}")
    aspect = image.aspects[-1 if stencil else 0]
    if stencil and aspect.bit != ImageAspectBit.STENCIL:
        raise UsageError(f"{name} is in {image.format.name}, which has no stencil; leave out --stencil")
    if not can_decode(image.format, aspect):
        raise UsageError(
            f"{name} is in {image.format.name}, which cannot be written as PNG; extract what it is drawn into"
        )
    return Subresource(level, 0 if image.is_3d else layer, aspect.bit)


def extract_image(
    path: StrPath,
    image: int | str,
    at: int | str | Call | None = None,
    *,
    level: int = 0,
    layer: int = 0,
    stencil: bool = False,
    portable: bool = False,
    gpu: int | None = None,
    timeout: float | None = None,
    env: Mapping[str, str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> ExtractedImage:
    """What the image with this id or debug name holds once call `at`, and the work submitted so far, are done.

    By default that is the last call at which it is alive. `layer` is a slice if the image has three dimensions.
    Raises Error, with the replay's status, if the replay does not get there.
    """
    options = replay_options(portable, gpu, timeout, env, progress)
    level = LEVEL.integer(level)
    layer = LAYER.integer(layer)
    stencil = as_flag(stencil, "stencil")
    with Trace(path) as trace, guarded(trace._file):
        found = _find(trace, image)
        moment = trace._moment(at)
        at = found.last_call if moment is None else moment
        if not found.first_call <= at <= found.last_call:
            raise UsageError(
                f"{found.label} is not there at call {at}; choose a call from {found.first_call} to {found.last_call}"
            )
        trace._warn_if_cut()
        work = Work()
        images = Images()
        layouts = Layouts(work, images)
        devices = Devices(work)
        Reader(trace._file).run(work, Signals(work), images, layouts, devices, last_call=at)
        described = images.images[found.id]
        part = _choose_part(described, found.label, level, layer, stencil)
        if layouts.layouts[described.texels].get(part, described.initial_layout) == ImageLayout.UNDEFINED:
            raise UsageError(f"{found.label} holds nothing at call {at}; choose a call after a submit that writes it")
        if work.held_since and not devices.main_queue(described.device):
            raise UsageError(f"at call {at}, each queue has work that waits for the host; choose another call")
        records = bytearray()
        errands = Errands(Composer(trace._file.schema, found.first_free_id, records.extend), devices)
        (region,) = regions = lay_out(described, [part])
        staging = errands.create_staging(described.device, region.size)
        with errands.commands(queue_for(described, errands, work, layouts.last_uses)) as commands:
            copy_out(errands, commands, described, layouts.layouts[described.texels], regions, staging.buffer)
    stop = (at, bytes(records), ((staging.memory, 0, region.size, staging.buffer),))
    job = Job(trace.path, stops=(stop,), copyable_images=(found.id,))
    width, height, _ = described.extent_at(level)
    aspect = described.aspect(part.aspect)
    with saved_by(job, options) as saved:
        saved.seek(layer * aspect.size(width, height, 1) if described.is_3d else 0)
        texels = saved.read()
    assert described.format
    png = png_of(texels, described.format, aspect, width, height, is_opaque=described.swapchain is not None)
    return ExtractedImage(png.data, width, height, described.format.name, png.remark)
