"""Composes ordinary calls that have the device do something for us: while we read a replay, or in a trimmed trace."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..analysis.state.devices import Devices
from ..analysis.state.work import Queue
from ..analysis.vulkan_enums import AccessBit, BufferUsageBit, PipelineStageBit
from ..formats.composing import Composer

ACCESS_MASKS = {
    "srcAccessMask": AccessBit.MEMORY_WRITE,
    "dstAccessMask": AccessBit.MEMORY_READ | AccessBit.MEMORY_WRITE,
}
# No driver asks for more memory than a buffer's size, once that is a multiple of this.
_STAGING_STEP = 1 << 16


class Staging(NamedTuple):
    device: int
    buffer: int
    memory: int


class Errands:
    def __init__(self, composer: Composer, devices: Devices) -> None:
        self.composer = composer
        self.devices = devices
        self._own_queues: dict[int, Queue] = {}

    def queue_of(self, device: int, by_call: float = math.inf) -> Queue:
        """The program's main queue. If it has not asked for one by this call, composes a call that does."""
        if queue := self.devices.main_queue(device, by_call) or self._own_queues.get(device):
            return queue
        queue = self._own_queues[device] = Queue(self.composer.new_id(), device, min(self.devices.families[device]))
        self.composer.call("vkGetDeviceQueue", device=device, queueFamilyIndex=queue.family, pQueue=queue.id)
        return queue

    def barrier(self, commands: int, transitions: list[dict[str, Any]] | None = None) -> None:
        """Makes all earlier writes visible to all later commands, and to the host."""
        memory = ACCESS_MASKS | {"dstAccessMask": ACCESS_MASKS["dstAccessMask"] | AccessBit.HOST_READ}
        self.composer.call(
            "vkCmdPipelineBarrier",
            commandBuffer=commands,
            srcStageMask=PipelineStageBit.ALL_COMMANDS,
            dstStageMask=PipelineStageBit.ALL_COMMANDS | PipelineStageBit.HOST,
            memoryBarrierCount=1,
            pMemoryBarriers=[memory],
            imageMemoryBarrierCount=len(transitions or ()),
            pImageMemoryBarriers=transitions or None,
        )

    def submit(self, queue: Queue, **info: Any) -> None:
        """Submits a VkSubmitInfo with these fields, and waits for it."""
        self.composer.call("vkQueueSubmit", queue=queue.id, submitCount=1, pSubmits=[info])
        self.composer.call("vkQueueWaitIdle", queue=queue.id)

    @contextlib.contextmanager
    def commands(self, queue: Queue) -> Iterator[int]:
        """A command buffer, which is run and waited for at the end of the block."""
        call = self.composer.call
        device = queue.device
        pool = self.composer.new_id()
        commands = self.composer.new_id()
        call("vkCreateCommandPool", device=device, pCreateInfo={"queueFamilyIndex": queue.family}, pCommandPool=pool)
        info = {"commandPool": pool, "commandBufferCount": 1}
        call("vkAllocateCommandBuffers", device=device, pAllocateInfo=info, pCommandBuffers=[commands])
        call("vkBeginCommandBuffer", commandBuffer=commands, pBeginInfo={})
        self.barrier(commands)
        yield commands
        self.barrier(commands)
        call("vkEndCommandBuffer", commandBuffer=commands)
        self.submit(queue, commandBufferCount=1, pCommandBuffers=[commands])
        call("vkDestroyCommandPool", device=device, commandPool=pool)

    def create_staging(self, device: int, size: int) -> Staging:
        call = self.composer.call
        staging = Staging(device, self.composer.new_id(), self.composer.new_id())
        size += -size % _STAGING_STEP
        buffer_info = {"size": size, "usage": BufferUsageBit.TRANSFER_SRC | BufferUsageBit.TRANSFER_DST}
        call("vkCreateBuffer", device=device, pCreateInfo=buffer_info, pBuffer=staging.buffer)
        memory_info = {"allocationSize": size, "memoryTypeIndex": self.devices.staging_type(device)}
        call("vkAllocateMemory", device=device, pAllocateInfo=memory_info, pMemory=staging.memory)
        call("vkBindBufferMemory", device=device, buffer=staging.buffer, memory=staging.memory)
        return staging

    def destroy_staging(self, staging: Staging) -> None:
        self.composer.call("vkDestroyBuffer", device=staging.device, buffer=staging.buffer)
        self.composer.call("vkFreeMemory", device=staging.device, memory=staging.memory)
