"""A descriptor set with one descriptor at each binding."""

from collections import Counter
from collections.abc import Sequence

from .api import Handle, vk
from .buffers import Buffer
from .gpu import Gpu


class DescriptorSet:
    def __init__(self, gpu: Gpu, stages: int, binding_types: Sequence[int]) -> None:
        self._device = gpu.device
        self._binding_types = binding_types
        bindings = [
            vk.VkDescriptorSetLayoutBinding(binding=binding, descriptorType=kind, descriptorCount=1, stageFlags=stages)
            for binding, kind in enumerate(binding_types)
        ]
        layout_info = vk.VkDescriptorSetLayoutCreateInfo(pBindings=bindings)
        self.layout = vk.vkCreateDescriptorSetLayout(gpu.device, layout_info, None)
        gpu.own(self.layout, vk.vkDestroyDescriptorSetLayout)
        sizes = [
            vk.VkDescriptorPoolSize(type=kind, descriptorCount=count) for kind, count in Counter(binding_types).items()
        ]
        pool_info = vk.VkDescriptorPoolCreateInfo(maxSets=1, pPoolSizes=sizes)
        pool = gpu.own(vk.vkCreateDescriptorPool(gpu.device, pool_info, None), vk.vkDestroyDescriptorPool)
        allocate_info = vk.VkDescriptorSetAllocateInfo(descriptorPool=pool, pSetLayouts=[self.layout])
        self.handle = vk.vkAllocateDescriptorSets(gpu.device, allocate_info)[0]

    def set_buffer(self, binding: int, buffer: Buffer, size: int) -> None:
        self._write(binding, pBufferInfo=[vk.VkDescriptorBufferInfo(buffer=buffer.handle, range=size)])

    def set_acceleration_structure(self, binding: int, structure: Handle) -> None:
        self._write(binding, pNext=vk.VkWriteDescriptorSetAccelerationStructureKHR(pAccelerationStructures=[structure]))

    def _write(self, binding: int, **resource: object) -> None:
        write = vk.VkWriteDescriptorSet(
            dstSet=self.handle,
            dstBinding=binding,
            descriptorCount=1,
            descriptorType=self._binding_types[binding],
            **resource,
        )
        vk.vkUpdateDescriptorSets(self._device, 1, [write], 0, None)
