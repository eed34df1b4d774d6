"""Carries images over: the layout of every part, and the texels that the range may see."""

from dataclasses import dataclass, field

from ...analysis.state.images import Image, Subresource
from ...analysis.state.layouts import UNSEEN_BY_SHADERS, Fate
from ...analysis.state.work import Queue, Run
from ...analysis.vulkan_enums import ImageLayout, ImageUsageBit
from ..errands import Errands
from ..image_copies import Region, copy_in, copy_out, lay_out, queue_for, why_uncopyable
from .saved import Saved, Ticket
from .survey import Survey

_STAGING_SIZE = 128 << 20


@dataclass
class _Batch:
    """The images that go through one staging buffer."""

    queue: Queue
    regions: dict[Image, list[Region]] = field(default_factory=dict)
    size: int = 0
    ticket: Ticket | None = None


class CarriedImages:
    def __init__(self, survey: Survey, is_portable: bool) -> None:
        self._survey = survey
        self._is_portable = is_portable
        self.warnings: list[str] = []
        self._batches: list[_Batch] = []
        has_memory = [image for image in survey.images.values() if self._has_memory(image)]
        self.opaque = [image for image in has_memory if not self._goes_as_bytes(image)]
        """The images whose bytes in memory are laid out in the driver's own way."""
        # Of images that share memory, the one used last has to be filled last.
        has_memory.sort(key=lambda image: survey.last_uses.get(image.texels, Run(0, 0)))
        self._parts = {image: self._parts_to_copy(image) for image in has_memory if survey.layouts[image.id]}
        self.copied = {image.swapchain or image.id for image, parts in self._parts.items() if parts}
        """The images, and the swapchains, that have to allow transfers."""
        self.changed = {
            image.id for image, parts in self._parts.items() if parts and not image.usage & ImageUsageBit.TRANSFER_DST
        }
        """The images that have to allow transfers, and were not created to."""

    def _has_memory(self, image: Image) -> bool:
        return all(self._survey.lineage.is_alive(memory) for memory, _ in image.places)

    def _goes_as_bytes(self, image: Image) -> bool:
        """Whether the host can see the image's texels in memory, so that they are carried over with that memory."""
        if not image.is_linear or not image.places:
            return False
        memory = self._survey.inventory.allocations[image.places[0][0]]
        # Another driver lays out what the device writes in its own way.
        is_elsewhere = self._is_portable and self._survey.layouts[image.id]
        return self._survey.devices.is_mappable(memory.device, memory.memory_type) and not is_elsewhere

    def _parts_to_copy(self, image: Image) -> list[Subresource]:
        if self._goes_as_bytes(image):
            return []
        fates = self._survey.fates.get(image.texels, {})
        is_for_shaders = image.usage & (ImageUsageBit.SAMPLED | ImageUsageBit.STORAGE)
        layouts = self._survey.layouts[image.id]
        # Nothing in a trace says when a shader reads an image.
        exposed = {part for part, layout in layouts.items() if is_for_shaders and layout not in UNSEEN_BY_SHADERS}
        if not (reason := why_uncopyable(image)):
            is_plain_attachment = not image.usage & ImageUsageBit.TRANSFER_SRC
            return [
                part
                for part, layout in sorted(layouts.items())
                if layout != ImageLayout.UNDEFINED
                if fates.get(part) is not Fate.DISCARDED
                or part in exposed
                or not (layout in UNSEEN_BY_SHADERS or is_plain_attachment)
            ]
        is_left_to_shaders = exposed - fates.keys() and self._is_in_a_descriptor(image)
        if is_left_to_shaders or any(fates.get(part) is Fate.READ for part in layouts):
            raise self._survey.cannot_carry("image", image.id, reason)
        if exposed:
            self.warnings.append(
                f"{self._survey.label('image', image.id)} {reason}, so its texels are left out. "
                "That matters only if a shader samples it before the range draws it anew"
            )
        return []

    def _is_in_a_descriptor(self, image: Image) -> bool:
        descriptors = (descriptor for held in self._survey.descriptors.sets.values() for descriptor in held.values())
        return any(self._survey.views.get(key) == image.id for descriptor in descriptors for key in descriptor.objects)

    def _batch_for(self, queue: Queue) -> _Batch:
        if not self._batches or self._batches[-1].queue != queue or self._batches[-1].size >= _STAGING_SIZE:
            self._batches.append(_Batch(queue))
        return self._batches[-1]

    def save(self, errands: Errands, saved: Saved) -> None:
        survey = self._survey
        for image, parts in self._parts.items():
            batch = self._batch_for(queue_for(image, errands, survey.work, survey.last_uses))
            batch.regions[image] = regions = lay_out(image, parts, batch.size)
            batch.size = regions[-1].offset + regions[-1].size if regions else batch.size
        for batch in (batch for batch in self._batches if batch.size):
            staging = errands.create_staging(batch.queue.device, batch.size)
            with errands.commands(batch.queue) as commands:
                for image, regions in batch.regions.items():
                    if regions:
                        copy_out(errands, commands, image, survey.layouts[image.id], regions, staging.buffer)
            batch.ticket = saved.ask(survey.window.cut, (staging.memory, 0, batch.size, staging.buffer))

    def restore(self, errands: Errands, saved: Saved) -> None:
        for batch in self._batches:
            device = batch.queue.device
            staging = errands.create_staging(device, batch.size) if batch.ticket else None
            if staging and batch.ticket:
                saved.restore(errands.composer, batch.ticket, staging.memory, holds_zeros=True)
            is_programs = batch.queue.id in self._survey.work.queues
            with errands.commands(batch.queue if is_programs else errands.queue_of(device)) as commands:
                for image, regions in batch.regions.items():
                    source = staging.buffer if staging else 0
                    copy_in(errands, commands, image, self._survey.layouts[image.id], regions, source)
            if staging:
                errands.destroy_staging(staging)
