"""Carries descriptors over. Each is written where it last was, since drivers may read a set when it is bound."""

from collections import defaultdict
from collections.abc import Container
from itertools import groupby
from typing import Any

from ...analysis.state.descriptors import Descriptor, Payload, Slot
from ...formats.composing import Composer
from .survey import Survey

_Entry = tuple[int, Slot, Descriptor]


def _write_of(entries: list[_Entry]) -> dict[str, Any]:
    """The VkWriteDescriptorSet for neighbouring descriptors of one binding."""
    descriptor_set, slot, first = entries[0]
    values = [descriptor.value for _, _, descriptor in entries]
    write = {
        "dstSet": descriptor_set,
        "dstBinding": slot.binding,
        "dstArrayElement": slot.element,
        "descriptorCount": len(values),
        "descriptorType": first.type,
    }
    if first.payload is Payload.INLINE_BYTE:
        inline = {"dataSize": len(values), "pData": bytes(values)}
        return write | {"pNext": [("VkWriteDescriptorSetInlineUniformBlock", inline)]}
    if first.payload is Payload.STRUCTURE:
        structures = {"accelerationStructureCount": len(values), "pAccelerationStructures": values}
        return write | {"pNext": [("VkWriteDescriptorSetAccelerationStructureKHR", structures)]}
    return write | {first.payload.value: values}


class CarriedDescriptors:
    def __init__(self, survey: Survey, kept: Container[int]) -> None:
        """A descriptor whose object is not kept is left unwritten, which is no less usable than a stale one."""
        self._survey = survey
        self.by_call: dict[int, list[_Entry]] = defaultdict(list)
        for descriptor_set, descriptors in survey.descriptors.sets.items():
            for slot, descriptor in sorted(descriptors.items()) if survey.lineage.is_alive(descriptor_set) else ():
                if all(key in kept and self._was_alive(key, descriptor.written) for key in descriptor.objects):
                    self.by_call[descriptor.written].append((descriptor_set, slot, descriptor))

    def _was_alive(self, object_id: int, call: int) -> bool:
        return (self._survey.lineage.origins[object_id].ended or call + 1) > call

    def restore(self, call: int, composer: Composer) -> None:
        """Writes the descriptors again that this call was the last to write."""

        def neighbourhood(numbered: tuple[int, _Entry]) -> tuple[int, ...]:
            place, (descriptor_set, slot, descriptor) = numbered
            return descriptor_set, slot.binding, slot.element - place, descriptor.type

        entries = self.by_call[call]
        writes = [_write_of([entry for _, entry in run]) for _, run in groupby(enumerate(entries), neighbourhood)]
        device = self._survey.descriptors.devices[entries[0][0]]
        composer.call(
            "vkUpdateDescriptorSets", device=device, descriptorWriteCount=len(writes), pDescriptorWrites=writes
        )
