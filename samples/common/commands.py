"""Records commands and runs them."""

from collections.abc import Iterator
from contextlib import contextmanager

from .api import Handle, vk
from .gpu import Gpu


@contextmanager
def submit(gpu: Gpu) -> Iterator[Handle]:
    """Give a command buffer to record. On leaving, run it and wait: the host and later work see what it wrote."""
    pool_info = vk.VkCommandPoolCreateInfo(queueFamilyIndex=gpu.queue_family)
    pool = gpu.own(vk.vkCreateCommandPool(gpu.device, pool_info, None), vk.vkDestroyCommandPool)
    allocate_info = vk.VkCommandBufferAllocateInfo(commandPool=pool, commandBufferCount=1)
    commands = vk.vkAllocateCommandBuffers(gpu.device, allocate_info)[0]
    vk.vkBeginCommandBuffer(commands, vk.VkCommandBufferBeginInfo(flags=vk.VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT))
    yield commands
    _publish_writes(commands)
    vk.vkEndCommandBuffer(commands)
    vk.vkQueueSubmit(gpu.queue, 1, [vk.VkSubmitInfo(pCommandBuffers=[commands])], None)
    vk.vkQueueWaitIdle(gpu.queue)


def _publish_writes(commands: Handle) -> None:
    barrier = vk.VkMemoryBarrier(
        srcAccessMask=vk.VK_ACCESS_MEMORY_WRITE_BIT,
        dstAccessMask=vk.VK_ACCESS_MEMORY_READ_BIT | vk.VK_ACCESS_MEMORY_WRITE_BIT,
    )
    device = vk.VK_PIPELINE_STAGE_ALL_COMMANDS_BIT
    vk.vkCmdPipelineBarrier(commands, device, device | vk.VK_PIPELINE_STAGE_HOST_BIT, 0, 1, [barrier], 0, None, 0, None)
