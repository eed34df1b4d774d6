"""RGBA8 images of one layer and one level."""

from .api import Handle, Struct, vk
from .buffers import Buffer
from .gpu import Gpu

FORMAT: int = vk.VK_FORMAT_R8G8B8A8_UNORM
TEXEL_SIZE = 4
WHOLE_IMAGE: Struct = vk.VkImageSubresourceRange(aspectMask=vk.VK_IMAGE_ASPECT_COLOR_BIT, levelCount=1, layerCount=1)


class Image:
    """An image that the caller binds to memory. After `prepare` it stays in the general layout."""

    def __init__(self, gpu: Gpu, name: str, width: int, height: int, tiling: int, usage: int) -> None:
        self._extent = vk.VkExtent3D(width=width, height=height, depth=1)
        info = vk.VkImageCreateInfo(
            imageType=vk.VK_IMAGE_TYPE_2D,
            format=FORMAT,
            extent=self._extent,
            mipLevels=1,
            arrayLayers=1,
            samples=vk.VK_SAMPLE_COUNT_1_BIT,
            tiling=tiling,
            usage=usage,
        )
        self.handle = gpu.own(vk.vkCreateImage(gpu.device, info, None), vk.vkDestroyImage)
        gpu.set_name(vk.VK_OBJECT_TYPE_IMAGE, self.handle, name)
        self.requirements = vk.vkGetImageMemoryRequirements(gpu.device, self.handle)

    def prepare(self, commands: Handle) -> None:
        barrier = vk.VkImageMemoryBarrier(
            dstAccessMask=vk.VK_ACCESS_MEMORY_READ_BIT | vk.VK_ACCESS_MEMORY_WRITE_BIT,
            oldLayout=vk.VK_IMAGE_LAYOUT_UNDEFINED,
            newLayout=vk.VK_IMAGE_LAYOUT_GENERAL,
            image=self.handle,
            subresourceRange=WHOLE_IMAGE,
        )
        stages = vk.VK_PIPELINE_STAGE_ALL_COMMANDS_BIT
        vk.vkCmdPipelineBarrier(commands, stages, stages, 0, 0, None, 0, None, 1, [barrier])

    def copy_to(self, commands: Handle, buffer: Buffer) -> None:
        layers = vk.VkImageSubresourceLayers(aspectMask=vk.VK_IMAGE_ASPECT_COLOR_BIT, layerCount=1)
        region = vk.VkBufferImageCopy(imageSubresource=layers, imageExtent=self._extent)
        vk.vkCmdCopyImageToBuffer(commands, self.handle, vk.VK_IMAGE_LAYOUT_GENERAL, buffer.handle, 1, [region])
