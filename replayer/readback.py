"""Copies what the device holds to the host, with objects of the replayer's own. None of them asks for an address."""

import contextlib
from collections.abc import Callable
from typing import Any

from .binding import NULL, check, create, ffi, lib, number, struct
from .devices import Device

_FOREVER = (1 << 64) - 1
_ALL_COMMANDS = lib.VK_PIPELINE_STAGE_ALL_COMMANDS_BIT
_ANY_ACCESS = lib.VK_ACCESS_MEMORY_READ_BIT | lib.VK_ACCESS_MEMORY_WRITE_BIT


def allocate(device: Device, needs: Any, for_host: bool) -> Any:
    memory_type = device.own_memory_type(needs.memoryTypeBits, for_host)
    info = struct(
        "VkMemoryAllocateInfo", "MEMORY_ALLOCATE_INFO", allocationSize=needs.size, memoryTypeIndex=memory_type
    )
    return create("vkAllocateMemory", "VkDeviceMemory", device.handle, info)


def _create_for_now(cleanup: contextlib.ExitStack, device: Device, noun: str, info: Any) -> Any:
    handle = create(f"vkCreate{noun}", f"Vk{noun}", device.handle, info)
    cleanup.callback(getattr(lib, f"vkDestroy{noun}"), device.handle, handle, NULL)
    return handle


def _transfer_buffer(cleanup: contextlib.ExitStack, device: Device, size: int) -> tuple[Any, Any]:
    usage = lib.VK_BUFFER_USAGE_TRANSFER_SRC_BIT | lib.VK_BUFFER_USAGE_TRANSFER_DST_BIT
    info = struct("VkBufferCreateInfo", "BUFFER_CREATE_INFO", size=size, usage=usage)
    buffer, needs = _create_for_now(cleanup, device, "Buffer", info), struct("VkMemoryRequirements")
    lib.vkGetBufferMemoryRequirements(device.handle, buffer, needs)
    return buffer, needs


def _barrier(commands: Any, image_barrier: Any = NULL, to_host: bool = False) -> None:
    access, stage = _ANY_ACCESS, _ALL_COMMANDS
    if to_host:
        access, stage = lib.VK_ACCESS_HOST_READ_BIT, lib.VK_PIPELINE_STAGE_HOST_BIT
    memory = struct("VkMemoryBarrier", "MEMORY_BARRIER", srcAccessMask=_ANY_ACCESS, dstAccessMask=access)
    lib.vkCmdPipelineBarrier(commands, _ALL_COMMANDS, stage, 0, 1, memory, 0, NULL, bool(image_barrier), image_barrier)


def _run(cleanup: contextlib.ExitStack, device: Device, queue: Any, record: Callable[[Any], None]) -> None:
    family = device.queue_families[number(queue)]
    pool_info = struct("VkCommandPoolCreateInfo", "COMMAND_POOL_CREATE_INFO", queueFamilyIndex=family)
    pool = _create_for_now(cleanup, device, "CommandPool", pool_info)
    info = struct("VkCommandBufferAllocateInfo", "COMMAND_BUFFER_ALLOCATE_INFO", commandPool=pool, commandBufferCount=1)
    commands = ffi.new("VkCommandBuffer *")
    check(lib.vkAllocateCommandBuffers(device.handle, info, commands), "vkAllocateCommandBuffers")
    lib.vkBeginCommandBuffer(commands[0], struct("VkCommandBufferBeginInfo", "COMMAND_BUFFER_BEGIN_INFO"))
    _barrier(commands[0])
    record(commands[0])
    _barrier(commands[0], to_host=True)
    check(lib.vkEndCommandBuffer(commands[0]), "vkEndCommandBuffer")
    fence = _create_for_now(cleanup, device, "Fence", struct("VkFenceCreateInfo", "FENCE_CREATE_INFO"))
    submit = struct("VkSubmitInfo", "SUBMIT_INFO", commandBufferCount=1, pCommandBuffers=commands)
    check(lib.vkQueueSubmit(queue, 1, submit, fence), "vkQueueSubmit")
    check(lib.vkWaitForFences(device.handle, 1, [fence], True, _FOREVER), "vkWaitForFences")


def _read(device: Device, queue: Any, size: int, copy_into: Callable[[Any, Any], None]) -> bytes:
    with contextlib.ExitStack() as cleanup:
        buffer, needs = _transfer_buffer(cleanup, device, size)
        memory = allocate(device, needs, for_host=True)
        cleanup.callback(lib.vkFreeMemory, device.handle, memory, NULL)
        check(lib.vkBindBufferMemory(device.handle, buffer, memory, 0), "vkBindBufferMemory")
        _run(cleanup, device, queue, lambda commands: copy_into(commands, buffer))
        mapped = ffi.new("void **")
        check(lib.vkMapMemory(device.handle, memory, 0, _FOREVER, 0, mapped), "vkMapMemory")
        whole = struct("VkMappedMemoryRange", "MAPPED_MEMORY_RANGE", memory=memory, size=_FOREVER)
        lib.vkInvalidateMappedMemoryRanges(device.handle, 1, whole)
        return bytes(ffi.buffer(mapped[0], size))


def read_memory(device: Device, memory: Any, offset: int, size: int) -> bytes:
    """Through an alias, since the application's buffer need not allow copies, nor its memory mapping."""
    with contextlib.ExitStack() as cleanup:
        start = offset - offset % _transfer_buffer(cleanup, device, size)[1].alignment
        alias, _ = _transfer_buffer(cleanup, device, offset - start + size)
        check(lib.vkBindBufferMemory(device.handle, alias, memory, start), "vkBindBufferMemory")
        region = struct("VkBufferCopy", srcOffset=offset - start, size=size)
        return _read(
            device, device.any_queue, size, lambda commands, to: lib.vkCmdCopyBuffer(commands, alias, to, 1, region)
        )


def read_presented_image(device: Device, queue: Any, image: Any, width: int, height: int, texel_size: int) -> bytes:
    presented, readable = lib.VK_IMAGE_LAYOUT_PRESENT_SRC_KHR, lib.VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL
    colour = lib.VK_IMAGE_ASPECT_COLOR_BIT

    def transition(old: int, new: int) -> Any:
        return struct(
            "VkImageMemoryBarrier", "IMAGE_MEMORY_BARRIER", srcAccessMask=_ANY_ACCESS, dstAccessMask=_ANY_ACCESS,
            oldLayout=old, newLayout=new, image=image, subresourceRange=[colour, 0, 1, 0, 1],
        )  # fmt: skip

    def copy_into(commands: Any, buffer: Any) -> None:
        region = struct("VkBufferImageCopy", imageSubresource=[colour, 0, 0, 1], imageExtent=[width, height, 1])
        _barrier(commands, transition(presented, readable))
        lib.vkCmdCopyImageToBuffer(commands, image, readable, buffer, 1, region)
        _barrier(commands, transition(readable, presented))

    return _read(device, queue, width * height * texel_size, copy_into)
