"""Fills device-local buffers through one staging buffer."""

from collections.abc import Sequence

from .api import vk
from .buffers import Buffer, MappedBuffer
from .commands import submit
from .gpu import Gpu
from .images import TEXEL_SIZE, Image
from .outcome import skip

INITIAL_SIZE = 64


class Uploader:
    """Each upload overwrites the last one's bytes, and replaces the staging buffer if it is too small."""

    def __init__(self, gpu: Gpu) -> None:
        self._gpu = gpu
        self._staging = self._create_staging(INITIAL_SIZE)

    def upload(self, target: Buffer, data: bytes) -> None:
        self.scatter(target, [data], stride=len(data))

    def scatter(self, target: Buffer, items: Sequence[bytes], stride: int, offset: int = 0) -> None:
        """Pack `items` tightly in the staging buffer, and copy them to `target` with a region each, `stride` apart."""
        self._reserve(sum(map(len, items)))
        regions = []
        staged = 0
        for index, item in enumerate(items):
            self._staging.write(item, staged)
            regions.append(vk.VkBufferCopy(srcOffset=staged, dstOffset=offset + index * stride, size=len(item)))
            staged += len(item)
        with submit(self._gpu) as commands:
            vk.vkCmdCopyBuffer(commands, self._staging.handle, target.handle, len(regions), regions)

    def upload_through_image(self, target: Buffer, rows: Sequence[bytes]) -> None:
        """Write rows of texels to the staging buffer, and copy them out of a linear image that aliases its memory."""
        gpu = self._gpu
        width, height = len(rows[0]) // TEXEL_SIZE, len(rows)
        image = Image(
            gpu, "staging image", width, height, vk.VK_IMAGE_TILING_LINEAR, vk.VK_IMAGE_USAGE_TRANSFER_SRC_BIT
        )
        self._reserve(image.requirements.size)
        if not image.requirements.memoryTypeBits >> self._staging.memory_type & 1:
            skip("a linear image cannot share the staging buffer's memory type")
        vk.vkBindImageMemory(gpu.device, image.handle, self._staging.memory, 0)
        # Leaving the undefined layout may discard the contents, so it comes before the writes.
        with submit(gpu) as commands:
            image.prepare(commands)
        subresource = vk.VkImageSubresource(aspectMask=vk.VK_IMAGE_ASPECT_COLOR_BIT)
        layout = vk.vkGetImageSubresourceLayout(gpu.device, image.handle, subresource)
        for index, row in enumerate(rows):
            self._staging.write(row, layout.offset + index * layout.rowPitch)
        with submit(gpu) as commands:
            image.copy_to(commands, target)

    def _reserve(self, size: int) -> None:
        if size > self._staging.size:
            self._staging.destroy()
            self._staging = self._create_staging(max(size, 2 * self._staging.size))

    def _create_staging(self, size: int) -> MappedBuffer:
        return MappedBuffer(self._gpu, "staging", size, vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT)
