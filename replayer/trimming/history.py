"""Picks the program's own calls that make the kept objects, and adjusts them to the state at the cut."""

from collections.abc import Container, Iterator
from typing import Any

from ...analysis.reading import View
from ...analysis.state.lineage import Handles
from ...analysis.vulkan_enums import FenceCreateBit, ImageUsageBit, Result
from ...formats.composing import Composer
from ...formats.scanner import Record
from .spans import merged
from .survey import Survey

_TIMELINE_INFO = "VkSemaphoreTypeCreateInfo"
_VIEW_USAGE = "VkImageViewUsageCreateInfo"
# command -> its count, its array, and the struct and field in which an element names its object
_LISTS = {
    "vkFreeCommandBuffers": ("commandBufferCount", "pCommandBuffers", None),
    "vkFreeDescriptorSets": ("descriptorSetCount", "pDescriptorSets", None),
    "vkBindBufferMemory2": ("bindInfoCount", "pBindInfos", ("VkBindBufferMemoryInfo", "buffer")),
    "vkBindImageMemory2": ("bindInfoCount", "pBindInfos", ("VkBindImageMemoryInfo", "image")),
}


def recorded_commands(survey: Survey) -> Iterator[Record]:
    """The calls, up to the cut, of the recordings that the range needs."""
    schema = survey.file.schema
    cut = survey.window.cut
    spans = {
        recording.commands: (recording.begun, min(recording.ended or cut, cut) + 1) for recording in survey.recordings
    }
    names = (name for name in schema.command_names if name.startswith("vkCmd"))
    commands = schema.indices_of("vkBeginCommandBuffer", "vkEndCommandBuffer", *names)
    for record in survey.file.records(commands, spans=merged(spans.values())) if spans else ():
        start, end = spans.get(record.values[1], (0, 0))
        if start <= record.call < end:
            yield record


class History:
    def __init__(self, survey: Survey, roots: set[int], copied_images: Container[int]) -> None:
        """`roots` are the objects to keep besides the live ones."""
        self._survey = survey
        self._copied_images = copied_images
        names = ["vkCreateImageView"] if survey.has_imageless_framebuffers else []
        self.view_makers = set(survey.file.schema.indices_of(*names))
        """The commands whose calls go through `adjusted_view`, in the range too."""
        handles = Handles(survey.file)
        self.calls = {call for labels in survey.unfinished.labels.values() for call in labels}
        used = set(roots)
        for record in recorded_commands(survey):
            self.calls.add(record.call)
            used.update(handles.of(record.values))
        self.kept = survey.lineage.with_needs([*survey.lineage.alive(), *used])
        self.calls.update(call for object_id in self.kept for call in survey.lineage.calls_of(object_id))
        # A replay has to learn each descriptor that memory may hold, to prove it or to put its own in its place.
        fetched = survey.descriptors.fetched.values()
        self.calls.update(number for number, call in fetched if self._is_usable(number, call, handles))

    def _is_usable(self, number: int, call: View, handles: Handles) -> bool:
        """Whether what a vkGetDescriptorEXT describes is still there."""
        survey = self._survey
        data = call.pDescriptorInfo.data
        ranges = (data.pUniformBuffer, data.pStorageBuffer, data.pUniformTexelBuffer, data.pStorageTexelBuffer)
        address = next((info.address for info in ranges if info), data.accelerationStructure)
        owners = survey.addresses.owners(address, number) if address else []
        has_buffer = not address or any(survey.lineage.is_alive(owner.id) for owner in owners)
        return has_buffer and all(map(survey.lineage.is_alive, handles.of(call)))

    def _drop_unkept_elements(self, composer: Composer, call: dict[str, Any], name: str) -> None:
        count, array, named_in = _LISTS[name]
        call[array] = [
            item
            for item in call[array]
            if (composer.fields_of(named_in[0], item)[named_in[1]] if named_in else item) in self.kept
        ]
        call[count] = len(call[array])

    def _adjust_create_info(self, composer: Composer, call: dict[str, Any], name: str) -> None:
        survey = self._survey
        struct = f"Vk{name.removeprefix('vkCreate').removesuffix('KHR')}CreateInfo{'KHR' * name.endswith('KHR')}"
        info = composer.fields_of(struct, call["pCreateInfo"])
        if name == "vkCreateFence":
            info["flags"] &= ~FenceCreateBit.SIGNALED
            if call["pFence"] in survey.signalled:
                info["flags"] |= FenceCreateBit.SIGNALED
        elif name == "vkCreateSemaphore" and call["pSemaphore"] in survey.timelines:
            for link in (link for link in info["pNext"] if link[0] == composer.schema.struct_indices[_TIMELINE_INFO]):
                link[1] = composer.changed_struct(
                    _TIMELINE_INFO, link[1], initialValue=survey.timelines[call["pSemaphore"]]
                )
        elif name == "vkCreateImage" and call["pImage"] in self._copied_images:
            info["usage"] |= ImageUsageBit.TRANSFER_DST
        elif name == "vkCreateSwapchainKHR":
            if info["oldSwapchain"] not in self.kept:
                info["oldSwapchain"] = 0
            if call["pSwapchain"] in self._copied_images:
                info["imageUsage"] |= ImageUsageBit.TRANSFER_DST
        call["pCreateInfo"] = list(info.values())

    def adjusted_view(self, composer: Composer, values: list[Any]) -> list[Any]:
        """Gives a vkCreateImageView the usage that its image had before trimming added to it.

        An imageless framebuffer names the usage of its views, so they must not inherit the addition.
        """
        index, device, recorded, *rest = values
        info = composer.fields_of("VkImageViewCreateInfo", recorded)
        image = self._survey.images.get(info["image"])
        link = composer.schema.struct_indices[_VIEW_USAGE]
        chain = info["pNext"] or []
        if image and (image.swapchain or image.id) in self._copied_images and all(own != link for own, _ in chain):
            info["pNext"] = [*chain, [link, composer.struct(_VIEW_USAGE, {"usage": image.usage})]]
        return [index, device, list(info.values()), *rest]

    def repeat(self, record: Record, composer: Composer) -> None:
        """Writes one of the program's calls into the trimmed trace, adjusted to the state at the cut."""
        is_view = record.values[0] in self.view_makers
        index, *values = self.adjusted_view(composer, record.values) if is_view else record.values
        command = composer.schema.command(index)
        name = command.canonical
        is_adjusted = name in ("vkCreateFence", "vkCreateSemaphore", "vkCreateImage", "vkCreateSwapchainKHR")
        if is_adjusted or name in _LISTS:
            call = dict(zip((field.name for field in command.fields), values, strict=False))
            (self._adjust_create_info if is_adjusted else self._drop_unkept_elements)(composer, call, name)
            values[: len(call)] = call.values()
        composer.record(index, *values)
        if composer.awaits_result(record.values):
            composer.record("result", Result.SUCCESS)
